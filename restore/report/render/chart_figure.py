"""A chart on matplotlib axes."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from restore.report.blocks import Chart, Series
from restore.report.render.axes import clock_ticks, legend_below, plain_numbers, width_pt
from restore.report.style import RAMP, SLATE

_CHARACTER_PT, _LINE_PT = 6.0, 12.0
_LONGEST_SIDE_TICK = 34  # characters on a line


def chart_size_in(chart: Chart) -> tuple[float, float]:
    if not (chart.sideways and chart.ticks):
        return 6.4, 4.0
    tallest = max(text.count("\n") + 1.4 for text in _wrapped(chart, _LONGEST_SIDE_TICK))
    lines = tallest * len(chart.ticks)
    return 6.4, float(np.clip(1.5 + lines * _LINE_PT / 72, 2.6, 12.0))


def _wrapped(chart: Chart, width: int) -> list[str]:
    texts = (text.replace(" %", "\N{NO-BREAK SPACE}%") for text in chart.ticks)
    return [textwrap.fill(text, width, break_long_words=chart.sideways) for text in texts]


def _set_ticks(chart: Chart, ax: Axes) -> int:
    """Returns the lines of text that the ticks under the chart take."""
    along, across = (ax.yaxis, ax.xaxis) if chart.sideways else (ax.xaxis, ax.yaxis)
    if chart.log_x:
        ax.set_xscale("log")
    for axis, values in (
        (along, [s.x for s in chart.series]),
        (across, [s.y for s in chart.series]),
    ):
        finite = [np.nan_to_num(np.asarray(v, float), posinf=0) for v in values if v is not None]
        characters = len(f"{max((np.abs(v).max(initial=0) for v in finite), default=0):,.0f}") + 4
        most = int(np.clip(width_pt(ax) / _CHARACTER_PT / characters, 2, 8))
        whole = not any((v % 1).any() for v in finite)
        plain_numbers(axis, whole, most if axis is ax.xaxis else 8)
    if chart.days:
        clock_ticks(ax, chart.days)
        return 2
    if not chart.ticks:
        return 1
    room = max(int(width_pt(ax) / len(chart.ticks) / _CHARACTER_PT), 1)
    texts = _wrapped(chart, _LONGEST_SIDE_TICK if chart.sideways else room)
    longest = max(len(line) for text in texts for line in text.split("\n"))
    every = 1 if chart.sideways or len(texts) <= 8 else -(-(longest + 1) // room)
    along.set_ticks(range(0, len(texts), every), texts[::every], parse_math=False)
    return 1 if chart.sideways else max(text.count("\n") + 1 for text in texts)


def draw_chart(chart: Chart, ax: Axes) -> None:
    along, across = (ax.yaxis, ax.xaxis) if chart.sideways else (ax.xaxis, ax.yaxis)
    bars = [series for series in chart.series if series.kind == "bars"]
    drawn = []
    for series in chart.series:
        if series.kind == "bars":
            drawn.append(_draw_bars(chart, series, bars, ax))
        else:
            drawn.append(_draw_series(series, chart.sideways, ax))
    spanned = [(y, 0.0) if chart.sideways else (0.0, y) for y in chart.y_spans]
    ax.update_datalim(spanned, updatex=chart.sideways, updatey=not chart.sideways)
    along.set_label_text(chart.x_label, parse_math=False)
    across.set_label_text(chart.y_label, parse_math=False)
    for x, y, text in chart.notes:
        place_xy = (y, x) if chart.sideways else (x, y)
        ax.text(*place_xy, text, ha="center", va="center", size="small", parse_math=False)
    tick_lines = _set_ticks(chart, ax)
    if chart.sideways:
        ax.invert_yaxis()
    across.grid(True, color="#e4e8ed")
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    named = [
        (artist, series.name)
        for artist, series in zip(drawn, chart.series, strict=True)
        if artist is not None and series.name and series.shade is None
    ]
    if named and (len(chart.series) > 1 or chart.stacked):
        handles, names = zip(*named, strict=True)
        below_pt = 8 + _LINE_PT * (tick_lines + bool(ax.get_xlabel()))
        longest = min(max(map(len, chart.ticks), default=0), _LONGEST_SIDE_TICK) * chart.sideways
        legend_below(ax, handles, names, below_pt, longest * _CHARACTER_PT / 2)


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
        fill: Any = ax.fill_betweenx if sideways else ax.fill_between
        return fill(x, np.asarray(series.y_low, dtype=float), y, linewidth=0, **look)
    if sideways:
        x, y = y, x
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
    bar = ax.figure.colorbar(points, ax=ax)
    bar.set_label(series.name, parse_math=False)
    plain_numbers(bar.ax.yaxis, whole=not (np.asarray(series.shade) % 1).any())
    return points
