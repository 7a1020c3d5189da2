"""The figures of a report, on matplotlib axes and as files."""

import io
from collections.abc import Collection, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from restore.errors import InputError, did_you_mean
from restore.report.blocks import Chart, Page, View
from restore.report.folder.record import Record, read_record, reading_saved, record_of
from restore.report.pages.registry import build_page
from restore.report.render.chart_figure import chart_size_in, draw_chart
from restore.report.render.diagram_figure import Labelled, diagram_size_in, draw_diagram
from restore.studies.result import Result

BusLabels = bool | Iterable[str | int] | None


def plot(
    result: Result | str | PathLike[str],
    figure: str | None = None,
    ax: Axes | None = None,
    *,
    bus_labels: BusLabels = None,
) -> Axes:
    """Draw one figure of a result.

    Args:
        result: A result, or a folder of saved results.
        figure: The figure's name; by default the study's main one.
        ax: The axes to draw on; by default those of a new pyplot figure.
        bus_labels: For a diagram: `True` to label every bus, `False` for none, or the buses to
            label. With `True` a new figure grows to make room. By default a small network has all
            its labels if they fit, and any other those of the buses with a unit's symbol.

    Returns:
        The axes.

    Raises:
        InputError: If there is no such figure or bus. The message lists the figures.
    """
    if isinstance(result, Result):
        record = record_of(result)
        page = build_page(record)
    else:
        with reading_saved(Path(result)):
            record = read_record(Path(result))
            page = build_page(record)
    drawable = page.figures()
    if not drawable:
        raise InputError("this result has no figure")
    name = figure or main_figure(drawable)
    if name not in drawable:
        hint = did_you_mean(name, drawable).rstrip("?")
        raise InputError(f"no figure {name!r}{hint}; this result has {', '.join(drawable)}")
    item, labelled = drawable[name], _labelled(bus_labels, record)
    if bus_labels is not None and isinstance(item, Chart):
        raise InputError(f"bus_labels is for diagrams, and {name!r} is a chart")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size_in(item, record, labelled), layout="constrained").gca()
    _draw(item, record, ax, labelled)
    return ax


def main_figure(names: Collection[str]) -> str:
    return next(name for name in ("front", "after", *names) if name in names)


def figure_files(
    page: Page, record: Record, kind: str, bus_labels: BusLabels = None
) -> dict[str, bytes]:
    """Every figure by file name."""
    labelled = _labelled(bus_labels, record)
    return {
        f"{name}.{kind}": figure_file(item, record, kind, labelled=labelled)
        for name, item in page.figures().items()
    }


def figure_file(
    item: Chart | View, record: Record, kind: str, dpi: int = 200, labelled: Labelled = None
) -> bytes:
    """No date goes in, so the same result gives the same bytes."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    figure, content = Figure(_size_in(item, record, labelled), layout="constrained"), io.BytesIO()
    _draw(item, record, figure.gca(), labelled)
    # Journals refuse the Type 3 fonts that matplotlib puts in a PDF by default.
    with mpl.rc_context({"svg.hashsalt": "restore", "pdf.fonttype": 42}):
        figure.savefig(content, format=kind, dpi=dpi, metadata=undated.get(kind))
    return content.getvalue()


def _labelled(bus_labels: BusLabels, record: Record) -> Labelled:
    if bus_labels is None or record.drawing is None:
        return None
    buses = record.drawing.buses
    if isinstance(bus_labels, bool):
        return range(len(buses) if bus_labels else 0)
    labels = [str(bus_labels)] if isinstance(bus_labels, str | int) else list(map(str, bus_labels))
    for label in labels:
        if label not in buses:
            raise InputError(f"bus_labels: unknown bus {label!r}{did_you_mean(label, buses)}")
    return [buses[label] for label in labels]


def _size_in(item: Chart | View, record: Record, labelled: Labelled) -> tuple[float, float]:
    if isinstance(item, Chart):
        return chart_size_in(item)
    assert record.drawing is not None
    return diagram_size_in(record.drawing, labelled)


def _draw(item: Chart | View, record: Record, ax: Axes, labelled: Labelled) -> None:
    if isinstance(item, Chart):
        draw_chart(item, ax)
    elif record.drawing:
        draw_diagram(item, record.drawing, ax, labelled)
    ax.set_title(item.title, loc="left", fontsize="medium", fontweight="bold", parse_math=False)
