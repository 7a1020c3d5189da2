"""The one-line diagram on matplotlib axes."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from restore.arrays import Bools, Floats, Ints
from restore.report.blocks import Heat, Mark, View
from restore.report.diagram.layout import Layout
from restore.report.diagram.network import Drawing
from restore.report.diagram.room import HEAT, LINE, WISHED, Box
from restore.report.diagram.views import fixed_marks, unit_symbols
from restore.report.labels import figure
from restore.report.render.axes import legend_below, plain_numbers
from restore.report.render.lettering import (
    BUS_LABEL_PT,
    POINTS_PER_PIXEL,
    Drawn,
    Lettering,
    marker,
    text_width_pt,
)
from restore.report.style import GREY, RAMP, SLATE, SUPPLY, SYMBOLS

Labelled = Collection[int] | None  # the buses that get a label; None leaves that to the room

_MOST_UNASKED_LABELS, _MOST_FULL_SIZE = 150, 12
_LARGEST_IN = 30.0
_DASHES = (0, (3, 2.5))


def diagram_size_in(drawing: Drawing, labelled: Labelled = None) -> tuple[float, float]:
    """It fits a page, unless more room is needed for a label on every bus."""
    layout = drawing.layout
    width, height = np.ptp(layout.xy, axis=0)
    if layout.to_scale:
        size = np.clip(7.0 * np.array([width, height]) / max(width, height) + 1.0, (6.5, 3.5), 8.0)
    else:
        size = np.clip([0.36 * width + 1.0, 0.5 * height + 1.8], (9.0, 2.6), (11.0, 7.5))
    if labelled is not None and len(labelled) == len(drawing.buses) > 1:
        font = FontProperties(size=BUS_LABEL_PT)
        label_in = (text_width_pt(max(drawing.buses, key=len), font) + 8) / 72
        if layout.to_scale:
            spacing = np.quantile(KDTree(layout.xy).query(layout.xy, 2)[0][:, 1], 0.3)
            needed = size * label_in * max(width, height) / max(spacing, 1.0) / size.max()
            size *= np.clip(needed.max(), size.max(), _LARGEST_IN) / size.max()
        else:
            needed = np.array([label_in * width + 2.0, 0.36 * height + 1.5])
            size = np.clip(needed, size, _LARGEST_IN)
    return float(size[0]), float(size[1])


def draw_diagram(view: View, drawing: Drawing, ax: Axes, labelled: Labelled = None) -> None:
    layout, conducting = drawing.layout, _conducting(view, drawing)
    size = _symbol_scale(layout)
    _lines(ax, drawing, ~conducting, colors=GREY, linewidths=0.4 + 0.6 * size, linestyles=_DASHES)
    if view.heat:
        legend, radius_px = [], _draw_heat(view.heat, drawing, conducting, size, ax)
    else:
        legend = _draw_supply(view, drawing, conducting, size, ax)
        radius_px = np.full(len(layout.xy), 2.5 * size / POINTS_PER_PIXEL)
    if not conducting.all():
        legend.append(Line2D([], [], color=GREY, linestyle=_DASHES, label="Open"))
    units = unit_symbols(view.marks)
    marks = [m for m in (*fixed_marks(drawing), *view.marks) if not SYMBOLS[m.symbol].letter]
    _draw_outlines(units, layout, radius_px, size, ax)
    on_branches = _draw_marks(marks, layout, radius_px, size, ax)
    _letter(view, drawing, units, on_branches, radius_px, labelled, ax)
    used = {mark.symbol for mark in (*marks, *units)}
    legend += [_legend_entry(key) for key in SYMBOLS if key in used]
    _frame(layout, ax)
    legend_below(ax, legend, [str(entry.get_label()) for entry in legend], below_pt=0)


def _conducting(view: View, drawing: Drawing) -> Bools:
    conducting = drawing.normal.copy()
    conducting[list(view.toggled)] ^= True
    return conducting


def _symbol_scale(layout: Layout) -> float:
    """Dots, lines and symbols shrink as the buses crowd together."""
    size = 12.0 / len(layout.xy) ** 0.5
    if not layout.to_scale:
        size = min(size, 34.0 / (np.ptp(layout.xy[:, 0]) + 1))
    return float(np.clip(size, 0.15, 1.0))


def _frame(layout: Layout, ax: Axes) -> None:
    """With a margin for the labels and the units of the outermost buses."""
    rows = np.ptp(layout.xy[:, 1])
    ax.margins(0.05, 0.05 if layout.to_scale else 0.6 / (rows + 1) + 0.02)
    if layout.to_scale:
        ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()


def _path(drawing: Drawing, branch: int) -> Floats:
    layout, (first, second) = drawing.layout, drawing.ends
    bends = layout.bends.get(branch, ())
    return np.array([layout.xy[first[branch]], *bends, layout.xy[second[branch]]])


def _lines(ax: Axes, drawing: Drawing, which: Bools | Ints, **look: Any) -> None:
    branches = np.arange(len(drawing.branches))[which].tolist()
    if paths := [_path(drawing, branch) for branch in branches]:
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
            width = look.width * POINTS_PER_PIXEL * (0.35 + 0.65 * size)
            _lines(
                ax, drawing, conducting & (of_branch == key), colors=look.colour, linewidths=width
            )
            x, y = drawing.layout.xy[state == key].T
            ax.scatter(x, y, (5 * size) ** 2, look.colour, linewidths=0, zorder=2)
            legend.append(Line2D([], [], color=look.colour, linewidth=2, label=look.legend))
    return legend


def _draw_heat(heat: Heat, drawing: Drawing, conducting: Bools, size: float, ax: Axes) -> Floats:
    """Returns the radius of each bus's dot, in pixels."""
    ramp = LinearSegmentedColormap.from_list("ramp", RAMP[::-1] if heat.low_is_bad else RAMP)
    worst_last = np.argsort(-heat.values if heat.low_is_bad else heat.values, kind="stable")
    known = worst_last[np.isfinite(heat.values[worst_last])]
    values = heat.values[known]
    norm = LogNorm if heat.log else Normalize
    scale = ScalarMappable(norm(values.min(), values.max()), ramp)
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.7, pad=0.01, aspect=25)
    bar.set_label(heat.label, parse_math=False)
    plain_numbers(bar.ax.yaxis, whole=not (values % 1).any())
    if not np.ptp(values):  # matplotlib makes up a range round the one value
        bar.set_ticks([values[0]], labels=[figure(float(values[0]))])
    _lines(ax, drawing, conducting, colors=GREY, linewidths=0.3 + 0.9 * size)
    x, y = drawing.layout.xy.T
    diameter_pt = np.full(len(x), 3.5 * size)
    ax.scatter(x, y, diameter_pt**2, SLATE, linewidths=0, zorder=2)
    colours = scale.to_rgba(values)
    if heat.on_branches:
        _lines(ax, drawing, known, colors=colours, linewidths=0.6 + 2.4 * size)
    else:
        diameter_pt[known] = 1 + 7 * size
        ax.scatter(x[known], y[known], (1 + 7 * size) ** 2, colours, lw=0, zorder=2, gid="heat")
    return np.asarray(diameter_pt / 2 / POINTS_PER_PIXEL)


def _draw_outlines(
    units: Sequence[Mark], layout: Layout, radius_px: Floats, size: float, ax: Axes
) -> None:
    """For units too many for a symbol each. They lie under the lines and widen `radius_px`."""
    outer_px = 1.15 * radius_px + max(2.0 * size, 0.8)
    for key, symbol in SYMBOLS.items():
        if not symbol.letter and (buses := [mark.at for mark in units if mark.symbol == key]):
            area = (2 * POINTS_PER_PIXEL * outer_px[buses]) ** 2
            look = {"facecolors": "none", "edgecolors": symbol.edge, "lw": 0.3 + 0.4 * size}
            x, y = layout.xy[buses].T
            ax.scatter(x, y, area, marker=marker(symbol)["marker"], zorder=0.5, **look)  # type: ignore[arg-type]
            radius_px[buses] = outer_px[buses]


def _draw_marks(
    marks: Sequence[Mark], layout: Layout, radius_px: Floats, crowd: float, ax: Axes
) -> list[tuple[Mark, Box]]:
    """Returns the symbols on branches. Those on buses widen `radius_px`."""
    on_branches = []
    for key, symbol in SYMBOLS.items():
        if not (chosen := [mark for mark in marks if mark.symbol == key]):
            continue
        places = [mark.at for mark in chosen]
        size = 1.0 if len(places) <= _MOST_FULL_SIZE else max(crowd * 0.8, 0.3)
        xy = (layout.middles if symbol.on_branch else layout.xy)[places]
        ax.plot(*xy.T, zorder=3, **marker(symbol, size))
        across, up = (size * half for half in symbol.reach)
        if symbol.on_branch:
            on_branches += [
                (m, Box(x, y, across, up)) for m, (x, y) in zip(chosen, xy, strict=True)
            ]
        else:
            radius_px[places] = np.maximum(radius_px[places], across)
    return on_branches


def _letter(
    view: View,
    drawing: Drawing,
    units: Sequence[Mark],
    on_branches: Sequence[tuple[Mark, Box]],
    radius_px: Floats,
    labelled: Labelled,
    ax: Axes,
) -> None:
    held = np.where(_conducting(view, drawing), LINE, WISHED)
    if view.heat and view.heat.on_branches:
        held[np.isfinite(view.heat.values)] = HEAT
    lines = [(_path(drawing, branch), what) for branch, what in enumerate(held.tolist())]
    symbols = [box for _, box in on_branches]
    lettering = Lettering(ax, Drawn(drawing.layout.xy, radius_px, symbols, lines))
    lettered = [mark for mark in units if SYMBOLS[mark.symbol].letter]
    for mark in lettered:
        lettering.add_unit(SYMBOLS[mark.symbol], mark.at)
    counts = Counter(mark.symbol for mark, _ in on_branches)
    for mark, box in reversed(on_branches):
        if counts[mark.symbol] <= SYMBOLS[mark.symbol].most_labelled:
            lettering.add_branch_label(drawing.described["branches"][mark.at], box)
    names = drawing.described["buses"]
    wanted = dict.fromkeys([mark.at for mark in lettered] if labelled is None else labelled)
    for bus in wanted:
        lettering.add_bus_label(names[bus], bus)
    if labelled is not None:
        lettering.count_missing_labels()
    elif len(names) <= _MOST_UNASKED_LABELS:
        for bus in (bus for bus in range(len(names)) if bus not in wanted):
            lettering.add_bus_label(names[bus], bus, optional=True)


def _legend_entry(key: str) -> Line2D:
    symbol = SYMBOLS[key]
    label = symbol.legend + (f" ({symbol.letter})" if symbol.letter else "")
    return Line2D([], [], label=label, **marker(symbol, min(1.0, 9 / symbol.size)))
