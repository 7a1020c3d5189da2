"""The unit symbols and the labels of an exported diagram."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from restore.arrays import Floats
from restore.report.diagram.room import WISHED, Box, Room, beside
from restore.report.style import INK, LABEL_SIDES, SLATE, Symbol

POINTS_PER_PIXEL = 0.75
BUS_LABEL_PT = 7.0
_LEAST_SHARE_SHOWN = 0.95  # a few labels here and there are worse than none


def marker(symbol: Symbol, size: float = 1.0) -> dict[str, Any]:
    return {
        "marker": Path([*symbol.outline, symbol.outline[0]], closed=True),
        "markersize": 2 * symbol.size * POINTS_PER_PIXEL * size,
        "markerfacecolor": symbol.fill,
        "markeredgecolor": symbol.edge,
        "markeredgewidth": 0.9 * size,
        "linestyle": "",
    }


def text_width_pt(text: str, font: FontProperties) -> float:
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


@dataclass(frozen=True, eq=False)
class Drawn:
    """What is there already. Places are in the layout's units, and sizes in pixels."""

    bus_xy: Floats
    bus_radius_px: Floats
    symbols: Sequence[Box]  # on branches
    lines: Sequence[tuple[Floats, int]]  # each with what it is in a `Room`


class Lettering(Artist):
    """Moves its symbols and labels into free room whenever the axes are drawn.

    Only then is their size on paper known, as the axes may be the user's own.
    """

    def __init__(self, ax: Axes, drawn: Drawn) -> None:
        super().__init__()
        self._ax, self._drawn = ax, drawn
        self._units: list[tuple[int, Line2D, Line2D, Text]] = []
        self._branch_labels: list[tuple[Box, Text]] = []
        self._wanted: dict[int, Text] = {}
        self._optional: dict[int, Text] = {}
        self._note = ax.text(1, 0, "", transform=ax.transAxes, ha="right", size=7, color=SLATE)
        self._note.set_in_layout(False)
        self._counts_missing = False
        self.set(zorder=-1, in_layout=False)  # so that it is drawn before all that it moves
        ax.add_artist(self)

    def _text(self, text: str, gid: str, **look: Any) -> Text:
        look |= {"ha": "center", "va": "center_baseline", "parse_math": False, "in_layout": False}
        return self._ax.text(0.0, 0.0, text, gid=gid, zorder=6, **look)

    def _haloed(self, text: str, gid: str, **look: Any) -> Text:
        return self._text(
            text, gid, path_effects=[withStroke(linewidth=1.5, foreground="w")], **look
        )

    def add_unit(self, symbol: Symbol, bus: int) -> None:
        stem = Line2D([], [], color=INK, linewidth=0.8, zorder=1.5)
        disc = Line2D([], [], zorder=4, gid=f"unit-{len(self._units)}-at-{bus}", **marker(symbol))
        for line in (stem, disc):
            self._ax.add_line(line).set(in_layout=False, clip_on=False)
        letter = self._text(symbol.letter, f"letter-{len(self._units)}", size=7, weight="bold")
        self._units.append((bus, stem, disc, letter))

    def add_branch_label(self, text: str, symbol: Box) -> None:
        gid = f"branch-label-{len(self._branch_labels)}"
        label = self._haloed(text, gid, size=7.5, color=INK, weight="bold")
        self._branch_labels.append((symbol, label))

    def add_bus_label(self, text: str, bus: int, optional: bool = False) -> None:
        """The optional labels are shown only if nearly all of them find room."""
        label = self._haloed(text, f"bus-label-{bus}", size=BUS_LABEL_PT, color=SLATE)
        (self._optional if optional else self._wanted)[bus] = label

    def count_missing_labels(self) -> None:
        self._counts_missing = True

    def _pixels(self, xy: Any) -> Floats:
        ax, per_dot = self._ax, 72 / POINTS_PER_PIXEL / self._ax.figure.dpi
        return np.asarray((ax.transData.transform(xy) - ax.bbox.p0) * per_dot)

    def _place_of(self, box: Box) -> tuple[float, float]:
        dots = np.array(box[:2]) * POINTS_PER_PIXEL * self._ax.figure.dpi / 72 + self._ax.bbox.p0
        x, y = self._ax.transData.inverted().transform(dots)
        return x, y

    def _in_pixels(self, symbol: Box) -> Box:
        x, y = self._pixels(symbol[:2])
        return symbol._replace(x=x, y=y)

    def _room(self) -> tuple[Room, list[Box]]:
        drawn, points = self._drawn, self._pixels(self._drawn.bus_xy)
        width, height = np.array(self._ax.bbox.size) * 72 / POINTS_PER_PIXEL / self._ax.figure.dpi
        room = Room(width, height, points)
        buses = [Box(x, y, r, r) for (x, y), r in zip(points, drawn.bus_radius_px, strict=True)]
        for box in (*buses, *map(self._in_pixels, drawn.symbols)):
            room.take(box)
        for line, what in drawn.lines:
            room.take_line(self._pixels(line), what)
        return room, buses

    def _move(self, label: Text, box: Box | None) -> bool:
        label.set_visible(box is not None)
        if box:
            label.set_position(self._place_of(box))
        return box is not None

    def _place_bus_labels(
        self, labels: dict[int, Text], room: Room, buses: list[Box], unit_at: dict[int, Box]
    ) -> int:
        """Returns how many found room: at the bus, or else at the symbol of its unit."""
        sizes, placed = {bus: _size_px(label) for bus, label in labels.items()}, 0
        for bus in sorted(labels, key=lambda k: not room.has_usual_place(buses[k], sizes[k])):
            box = room.place_label(buses[bus], sizes[bus], of_bus=True)
            if box is None and bus in unit_at:
                box = room.place_label(unit_at[bus], sizes[bus])
            placed += self._move(labels[bus], box)
        return placed

    def draw(self, renderer: RendererBase) -> None:
        if not (self._units or self._branch_labels or self._wanted or self._optional):
            return
        room, buses = self._room()
        for bus, label in (self._wanted | self._optional).items():
            room.take(beside(buses[bus], _size_px(label), LABEL_SIDES[0]), WISHED)
        unit_at: dict[int, Box] = {}
        for bus, stem, disc, letter in self._units:
            unit_at[bus] = room.place_unit(buses[bus])
            x, y = self._place_of(unit_at[bus])
            stem.set_data(*zip(self._drawn.bus_xy[bus], (x, y), strict=True))
            disc.set_data([x], [y])
            letter.set_position((x, y))
        for symbol, label in self._branch_labels:
            anchor = self._in_pixels(symbol)
            self._move(label, room.place_label(anchor, _size_px(label)))
        wanted, optional = (
            self._place_bus_labels(labels, room, buses, unit_at)
            for labels in (self._wanted, self._optional)
        )
        if optional < _LEAST_SHARE_SHOWN * len(self._optional):
            for label in self._optional.values():
                label.set_visible(False)
        missing = len(self._wanted) - wanted if self._counts_missing else 0
        self._note.set_text(f"No room for {missing:,} of the bus labels" if missing else "")


def _size_px(label: Text) -> tuple[float, float]:
    font = label.get_fontproperties()
    width_pt = text_width_pt(label.get_text(), font) + 1.5
    return width_pt / POINTS_PER_PIXEL, 1.1 * font.get_size_in_points() / POINTS_PER_PIXEL
