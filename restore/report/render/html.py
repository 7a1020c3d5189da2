"""A page as one HTML file that needs nothing else: its data, scripts and styles are inside."""

import json
from dataclasses import is_dataclass
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment

from restore.files.bundled import PACKAGE_ROOT
from restore.report import style
from restore.report.blocks import Page, Table
from restore.report.diagram.network import Drawing
from restore.report.diagram.views import fixed_marks
from restore.report.folder.record import Record
from restore.report.labels import figure, heading, listed

_ASSETS = PACKAGE_ROOT / "report" / "assets"
_SCRIPTS = ("dom.js", "table.js", "chart.js", "diagram.js", "front.js", "explorer.js", "main.js")
_MOST_CELLS, _MOST_FOLDED_CELLS, _MOST_COLUMNS = 600_000, 200_000, 60


def render(page: Page, record: Record) -> str:
    sections = [section for section in page.sections if section.blocks]
    blocks = [block for section in sections for block in section.blocks]
    data = {
        "blocks": blocks,
        "network": record.drawing and _network(record.drawing),
        "style": {
            "supply": {key: value._asdict() for key, value in style.SUPPLY.items()},
            "symbols": {key: value._asdict() for key, value in style.SYMBOLS.items()},
            "ramp": style.RAMP,
            "unit_offset": style.UNIT_OFFSET_PX,
        },
    }
    text = json.dumps(data, default=_plain, separators=(",", ":"), allow_nan=False)
    by_phase = record.drawing and record.drawing.described.get("by_phase")
    template = Environment(autoescape=True, trim_blocks=True).from_string(_asset("page.html"))
    return template.render(
        page=page,
        sections=sections,
        warnings=record.document.get("warnings", ()),
        seconds=figure(record.document.get("seconds"), 2),
        phases="three-phase" if by_phase else "balanced",
        css=_asset("report.css"),
        data=text.replace("<", "\\u003c"),  # so that no label can end the script element
        script="\n".join(map(_asset, _SCRIPTS)),
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _network(drawing: Drawing) -> dict[str, Any]:
    keys = ("buses", "bus_names", "load_kw", "branches", "from_bus", "to_bus")
    layout = drawing.layout
    return {key: drawing.described[key] for key in keys} | {
        "xy": layout.xy.round(2).tolist(),
        "middles": layout.middles.round(2).tolist(),
        "bends": {branch: points.round(2).tolist() for branch, points in layout.bends.items()},
        "to_scale": layout.to_scale,
        "open": np.flatnonzero(~drawing.normal).tolist(),
        "marks": fixed_marks(drawing),
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Table):
        return _table(value)
    if is_dataclass(value):
        return {"type": type(value).__name__, **vars(value)}
    return _cells(np.asarray(value)) if np.ndim(value) else _cell(value.item())


def _cells(values: Any) -> list[Any]:
    if values.dtype.kind != "f":
        cells: list[Any] = values.tolist()
        return cells if values.dtype.kind in "biuU" else list(map(_cell, cells))
    finite = np.isfinite(values)
    # Eight figures are more than a page shows, and half as long as a float's seventeen.
    size = np.abs(np.where(finite & (values != 0), values, 1.0))
    scale = 10.0 ** (7 - np.floor(np.log10(size))).clip(0, 22)
    values = np.round(values * scale) / scale
    if finite.all() and not (values % 1).any():  # after rounding, as a saved table is rounded too
        return list(map(int, values.tolist()))
    rounded: list[Any] = np.where(finite, values, np.array(None)).tolist()
    return rounded


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return listed(value, 12)
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) or value in (np.inf, -np.inf):
        return None
    return value if isinstance(value, int | float) else str(value)


def _table(table: Table) -> dict[str, Any]:
    frame = table.frame.iloc[:, :_MOST_COLUMNS]
    frame = frame.head(
        (_MOST_FOLDED_CELLS if table.folded else _MOST_CELLS) // (frame.shape[1] or 1)
    )
    note = ""
    if frame.shape != table.frame.shape:
        note = "The first {:,} rows and {:,} columns of {:,} and {:,}.".format(
            *frame.shape, *table.frame.shape
        )
    return {
        "type": "Table",
        "title": table.title,
        "file": table.file,
        "folded": table.folded,
        "rows": len(table.frame),
        "note": note,
        "headings": [heading(str(name)) for name in frame.columns],
        "columns": [_cells(cells.infer_objects().to_numpy()) for _, cells in frame.items()],
    }
