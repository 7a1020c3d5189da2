"""What any study can show: its figures and its tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from restore.report.blocks import Block, Diagram, Page, Section, Table
from restore.report.diagram.views import normal_view
from restore.report.folder.record import Record
from restore.report.labels import facts, figure, heading, listed

_BOOKKEEPING = ("format_version", "study", "warnings", "seconds")
_SHOWN_APART = ("convergence", "provenance")


def generic_page(record: Record) -> Page:
    document = record.document
    study = heading(document["study"].replace("-", "_"))
    numbers = [k for k, v in document.items() if type(v) in (int, float) and k not in _BOOKKEEPING]
    diagram = [Diagram([normal_view(record.drawing)])] if record.drawing else []
    sections = [Section("Network", diagram), data_section(record, unfolded=1)]
    return Page(study, record.network_name or study, facts(document, numbers[:8]), sections)


def data_section(record: Record, unfolded: int = 0, without: tuple[str, ...] = ()) -> Section:
    """Every table, and every other value of the document."""
    frames = {name: (frame, f"{name}.csv") for name, frame in record.tables.items()} or {
        name: (pd.DataFrame(rows), "") for name, rows in record.document.items() if _is_table(rows)
    }
    blocks: list[Block] = [
        Table(heading(name), frame, file, folded=number >= unfolded)
        for number, (name, (frame, file)) in enumerate(frames.items())
        if len(frame) and name not in without
    ]
    own = {key: value for key, value in record.document.items() if key not in _SHOWN_APART}
    values = pd.DataFrame(_values(own), columns=["key", "value"])
    return Section("Data", [*blocks, Table("All values", values, "result.json", folded=True)])


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _values(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _values(value, f"{prefix}{key}.")
        elif key != "warnings" and not _is_table(value):
            yield prefix + key, listed(value, 40) if isinstance(value, list) else figure(value, 7)
