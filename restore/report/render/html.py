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
_SCRIPTS = (
    "dom",
    "table",
    "axis",
    "chart",
    "room",
    "marks",
    "diagram",
    "front",
    "explorer",
    "main",
)
_MOST_CELLS, _MOST_FOLDED_CELLS, _MOST_COLUMNS = 600_000, 200_000, 60


def render(page: Page, record: Record) -> str:
    sections = [section for section in page.sections if section.blocks]
    blocks = [block for section in sections for block in section.blocks]
    data = {
        "blocks": blocks,
        "network": record.drawing and _network(record.drawing),
        "style": _style(),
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
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _style() -> dict[str, Any]:
    return {
        "supply": {key: value._asdict() for key, value in style.SUPPLY.items()},
        "symbols": {key: s._asdict() | {"reach": s.reach} for key, s in style.SYMBOLS.items()},
        "ramp": style.RAMP,
        "clock_steps": style.CLOCK_STEPS_H,
        "placing": {
            "unit_radius": style.UNIT_RADIUS_PX,
            "most_units": style.MOST_UNIT_SYMBOLS,
            "unit_sides": style.UNIT_SIDES,
            "unit_stems": style.UNIT_STEMS_PX,
            "label_sides": style.LABEL_SIDES,
            "branch_label_sides": style.BRANCH_LABEL_SIDES,
        },
    }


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


def _without_empty_columns(frame: pd.DataFrame) -> pd.DataFrame:
    def is_empty(cells: pd.Series) -> bool:
        return all(_cell(cell) in ("", None) for cell in cells)

    return frame.loc[:, [frame.empty or not is_empty(cells) for _, cells in frame.items()]]


def _table(table: Table) -> dict[str, Any]:
    whole = table.frame if table.folded else _without_empty_columns(table.frame)
    frame = whole.iloc[:, :_MOST_COLUMNS]
    frame = frame.head(
        (_MOST_FOLDED_CELLS if table.folded else _MOST_CELLS) // (frame.shape[1] or 1)
    )
    note = ""
    if frame.shape != whole.shape:
        note = "The first {:,} rows and {:,} columns of {:,} and {:,}.".format(
            *frame.shape, *whole.shape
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
