"""The one-line diagram on matplotlib axes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from restore.arrays import Bools, Floats
from restore.report.blocks import Heat, Mark, View
from restore.report.diagram.layout import Layout
from restore.report.diagram.network import Drawing
from restore.report.diagram.views import fixed_marks
from restore.report.style import GREY, INK, RAMP, SLATE, SUPPLY, SYMBOLS, UNIT_OFFSET_PX, Symbol

_POINTS_PER_PIXEL = 0.75
_MOST_LABELS = 80
_DASHES = (0, (3, 2.5))


def diagram_size_in(layout: Layout) -> tuple[float, float]:
    width, height = np.ptp(layout.xy, axis=0)
    if layout.to_scale:
        return 8.0, float(np.clip(8.0 * height / max(width, 1.0), 3.5, 8.0))
    return 9.0, float(np.clip(0.7 * height + 1.6, 2.6, 8.0))


def draw_diagram(view: View, drawing: Drawing, ax: Axes) -> None:
    layout, conducting = drawing.layout, drawing.normal.copy()
    conducting[list(view.toggled)] ^= True
    size = float(np.clip(12.0 / len(layout.xy) ** 0.5, 0.15, 1.0))  # shrinks in a crowd
    _lines(ax, drawing, ~conducting, colors=GREY, linewidths=0.4 + 0.6 * size, linestyles=_DASHES)
    if view.heat:
        _draw_heat(view.heat, drawing, conducting, size, ax)
        legend = []
    else:
        legend = _draw_supply(view, drawing, conducting, size, ax)
    if not conducting.all():
        legend.append(Line2D([], [], color=GREY, linestyle=_DASHES, label="Open"))
    legend += _draw_marks([*fixed_marks(drawing), *view.marks], layout, size, ax)
    _write_labels(view, drawing, ax)
    ax.margins(0.03, 0.03 if layout.to_scale else 0.4 / (np.ptp(layout.xy[:, 1]) + 1) + 0.03)
    ax.set_aspect("equal" if layout.to_scale else "auto")
    ax.set_axis_off()
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.0)}
    place["ncols"] = len(legend) if len(legend) <= 7 else min(-(-len(legend) // 2), 7)
    ax.legend(handles=legend, frameon=False, fontsize="small", columnspacing=1.2, **place)


def _lines(ax: Axes, drawing: Drawing, which: Bools, **look: Any) -> None:
    layout, (first, second) = drawing.layout, drawing.ends
    paths = [
        [layout.xy[first[k]], *layout.bends.get(k, ()), layout.xy[second[k]]]
        for k in np.flatnonzero(which).tolist()
    ]
    if paths:
        ax.add_collection(LineCollection(paths, zorder=1, **look))


def _draw_supply(
    view: View, drawing: Drawing, conducting: Bools, size: float, ax: Axes
) -> list[Line2D]:
    state = np.full(len(drawing.buses), "supplied", dtype=object)
    for key, buses in view.supply.items():
        state[list(buses)] = key
    # A branch has the state of the end that is not just supplied, if it has such an end.
    at_first, at_second = state[drawing.ends[0]], state[drawing.ends[1]]
    of_branch = np.where(at_first == "supplied", at_second, at_first)
    legend = []
    for key, look in SUPPLY.items():
        if (state == key).any():
            width = look.width * _POINTS_PER_PIXEL * (0.35 + 0.65 * size)
            _lines(
                ax, drawing, conducting & (of_branch == key), colors=look.colour, linewidths=width
            )
            x, y = drawing.layout.xy[state == key].T
            ax.scatter(x, y, (5 * size) ** 2, look.colour, linewidths=0, zorder=2)
            legend.append(Line2D([], [], color=look.colour, linewidth=2, label=look.legend))
    return legend


def _draw_heat(heat: Heat, drawing: Drawing, conducting: Bools, size: float, ax: Axes) -> None:
    ramp = LinearSegmentedColormap.from_list("ramp", RAMP[::-1] if heat.low_is_bad else RAMP)
    known = np.isfinite(heat.values)
    values = heat.values[known]
    scale = ScalarMappable(Normalize(values.min(), values.max()), ramp)
    ax.figure.colorbar(scale, ax=ax, shrink=0.7, pad=0.02, label=heat.label)
    _lines(ax, drawing, conducting, colors=GREY, linewidths=0.3 + 0.9 * size)
    x, y = drawing.layout.xy.T
    ax.scatter(x, y, (3.5 * size) ** 2, SLATE, linewidths=0, zorder=2)
    if heat.on_branches:
        _lines(ax, drawing, known, colors=scale.to_rgba(values), linewidths=0.6 + 2.4 * size)
    else:
        ax.scatter(x[known], y[known], (1 + 8 * size) ** 2, scale.to_rgba(values), lw=0, zorder=2)


def _marker(symbol: Symbol, size: float) -> dict[str, Any]:
    outline = Path([*symbol.outline, symbol.outline[0]], closed=True)
    return {
        "marker": outline,
        "markersize": 2 * symbol.size * _POINTS_PER_PIXEL * size,
        "markerfacecolor": symbol.fill,
        "markeredgecolor": symbol.edge,
        "markeredgewidth": 0.9 * size,
        "linestyle": "",
    }


def _draw_marks(marks: Sequence[Mark], layout: Layout, crowd: float, ax: Axes) -> list[Line2D]:
    legend, units_at = [], Counter[int]()
    for key, symbol in SYMBOLS.items():
        places = [mark.at for mark in marks if mark.symbol == key]
        if not places:
            continue
        size = 1.0 if len(places) <= 12 else max(crowd * 0.8, 0.3)
        xy = (layout.middles if symbol.on_branch else layout.xy)[places]
        if symbol.letter and size == 1.0:
            for bus, point in zip(places, xy, strict=True):
                _draw_unit(symbol, point, units_at[bus], ax)
                units_at[bus] += 1
        else:
            ax.plot(*xy.T, zorder=3, **_marker(symbol, size))
        label = symbol.legend + (f" ({symbol.letter})" if symbol.letter else "")
        legend.append(Line2D([], [], label=label, **_marker(symbol, min(1.0, 8 / symbol.size))))
    return legend


def _draw_unit(symbol: Symbol, point: Floats, earlier: int, ax: Axes) -> None:
    """Above its bus, beside the units that are there already."""
    x, y = 2.1 * symbol.size * earlier * _POINTS_PER_PIXEL, UNIT_OFFSET_PX * _POINTS_PER_PIXEL
    lifted = offset_copy(ax.transData, ax.figure.figure, x, y, units="points")
    ax.plot(*point, transform=lifted, zorder=4, clip_on=False, **_marker(symbol, 1.0))
    stem = {"arrowstyle": "-", "color": SLATE, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    at: dict[str, Any] = {"xy": tuple(point), "xytext": (x, y), "textcoords": "offset points"}
    ax.annotate("", arrowprops=stem, zorder=1, **at)
    ax.annotate(
        symbol.letter, ha="center", va="center_baseline", size=7, weight="bold", zorder=5, **at
    )


def _write_labels(view: View, drawing: Drawing, ax: Axes) -> None:
    layout = drawing.layout
    look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "parse_math": False}
    look["path_effects"] = [withStroke(linewidth=2, foreground="white")]
    if len(drawing.buses) <= _MOST_LABELS:
        for label, bus in drawing.buses.items():
            ax.annotate(label, tuple(layout.xy[bus]), (5, -12), size=7, color=SLATE, **look)
    operated = [mark.at for mark in view.marks if SYMBOLS[mark.symbol].on_branch]
    if len(operated) <= _MOST_LABELS / 4 and len(drawing.buses) <= 10 * _MOST_LABELS:
        for branch in operated:
            label, point = drawing.described["branches"][branch], tuple(layout.middles[branch])
            ax.annotate(label, point, (0, 10), size=7.5, color=INK, weight="bold", zorder=6, **look)
