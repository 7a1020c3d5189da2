"""The figures of a report, on matplotlib axes and as files."""

import io
from collections.abc import Collection
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from restore.errors import InputError, did_you_mean
from restore.report.blocks import Chart, Page, Series, View
from restore.report.folder.record import Record, read_record, reading_saved, record_of
from restore.report.pages.registry import build_page
from restore.report.render.diagram_figure import diagram_size_in, draw_diagram
from restore.report.style import RAMP, SLATE
from restore.studies.result import Result

_CHART_SIZE_IN = (6.4, 4.0)


def plot(
    result: Result | str | PathLike[str], figure: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw one figure of a result with matplotlib.

    Args:
        result: What a study returned, or a folder of saved results.
        figure: The figure's name; by default the study's main one. An unknown name is an error that
            lists the names.
        ax: The axes to draw on; by default those of a new pyplot figure.

    Returns:
        The axes that were drawn on.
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
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size_in(drawable[name], record), layout="constrained").gca()
    _draw(drawable[name], record, ax)
    return ax


def main_figure(names: Collection[str]) -> str:
    return next(name for name in ("front", "after", *names) if name in names)


def figure_files(page: Page, record: Record, kind: str) -> dict[str, bytes]:
    """Every figure by file name."""
    figures = page.figures().items()
    return {f"{name}.{kind}": figure_file(item, record, kind) for name, item in figures}


def figure_file(item: Chart | View, record: Record, kind: str, dpi: int = 200) -> bytes:
    """No date goes in, so the same result gives the same bytes."""
    undated: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    figure, content = Figure(_size_in(item, record), layout="constrained"), io.BytesIO()
    _draw(item, record, figure.gca())
    with mpl.rc_context({"svg.hashsalt": "restore"}):
        figure.savefig(content, format=kind, dpi=dpi, metadata=undated.get(kind))
    return content.getvalue()


def _size_in(item: Chart | View, record: Record) -> tuple[float, float]:
    if isinstance(item, View) and record.drawing:
        return diagram_size_in(record.drawing.layout)
    return _CHART_SIZE_IN


def _draw(item: Chart | View, record: Record, ax: Axes) -> None:
    if isinstance(item, Chart):
        _draw_chart(item, ax)
    elif record.drawing:
        draw_diagram(item, record.drawing, ax)
    ax.set_title(item.title, loc="left", fontsize="medium", fontweight="bold", parse_math=False)


def _draw_chart(chart: Chart, ax: Axes) -> None:
    along, across = (ax.yaxis, ax.xaxis) if chart.sideways else (ax.xaxis, ax.yaxis)
    bars = [series for series in chart.series if series.kind == "bars"]
    drawn = []
    for series in chart.series:
        if series.kind == "bars":
            drawn.append(_draw_bars(chart, series, bars, ax))
        else:
            drawn.append(_draw_series(series, chart.sideways, ax))
    along.set_label_text(chart.x_label, parse_math=False)
    across.set_label_text(chart.y_label, parse_math=False)
    for x, y, text in chart.notes:
        place_xy = (y, x) if chart.sideways else (x, y)
        ax.text(*place_xy, text, ha="center", va="center", size="small", parse_math=False)
    if chart.ticks:
        along.set_ticks(range(len(chart.ticks)), chart.ticks, parse_math=False)
    elif chart.log_x:
        ax.set_xscale("log")
    elif all(s.x is None or not np.nansum(np.nan_to_num(s.x, posinf=0) % 1) for s in chart.series):
        along.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if chart.sideways:
        ax.invert_yaxis()
    across.grid(True, color="#e4e8ed")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    named = [
        (artist, series.name.replace("$", r"\$"))
        for artist, series in zip(drawn, chart.series, strict=True)
        if artist is not None and series.name and series.shade is None
    ]
    if named and (len(chart.series) > 1 or chart.stacked):
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
        ax.legend(*zip(*named, strict=True), frameon=False, fontsize="small", ncols=3, **place)


def _draw_bars(chart: Chart, series: Series, bars: list[Series], ax: Axes) -> Any:
    x, y = np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)
    width, base, number = series.width or 0.75, np.zeros(len(y)), bars.index(series)
    if chart.stacked:
        for below in bars[:number]:
            base += np.where(np.asarray(below.y) * y > 0, below.y, 0.0)
    else:
        width /= len(bars)
        x = x + width * (number - (len(bars) - 1) / 2)
    draw: Any = ax.barh if chart.sideways else ax.bar
    return draw(x, y, width, base, color=series.colour, alpha=series.opacity)


def _draw_series(series: Series, sideways: bool, ax: Axes) -> Any:
    """Returns what stands for it in the legend."""
    look: dict[str, Any] = {"color": series.colour, "alpha": series.opacity}
    y = np.asarray(series.y, dtype=float)
    if series.kind == "level":
        level = ax.axvline if sideways else ax.axhline
        lines = [level(value, linestyle="--", linewidth=1.2, **look) for value in y]
        return lines[0] if lines else None
    x = np.asarray(series.x, dtype=float)
    if series.kind == "band":
        return ax.fill_between(x, np.asarray(series.y_low, dtype=float), y, linewidth=0, **look)
    if series.kind == "line":
        marker, width = "o" if series.dotted else "", 0.8 * (series.width or 2)
        return ax.plot(x, y, linewidth=width, marker=marker, markersize=3, **look)[0]
    area = (0.75 * (series.width or 9)) ** 2
    if series.kind == "rings":
        return ax.scatter(x, y, area, facecolors="none", edgecolors=series.colour, linewidths=2)
    if series.shade is None:
        return ax.scatter(x, y, area, **look)
    ramp = LinearSegmentedColormap.from_list("ramp", RAMP)
    points = ax.scatter(x, y, area, series.shade, cmap=ramp, edgecolors=SLATE, linewidths=0.4)
    ax.figure.colorbar(points, ax=ax).set_label(series.name, parse_math=False)
    return points
