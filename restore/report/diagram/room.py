"""Finding room in a diagram for labels and unit symbols. `assets/room.js` does it on the page.

Lengths are in pixels, with y upwards.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from restore.arrays import Floats
from restore.report.style import (
    BRANCH_LABEL_SIDES,
    LABEL_SIDES,
    UNIT_RADIUS_PX,
    UNIT_SIDES,
    UNIT_STEMS_PX,
)

# What a pixel holds. WISHED is best left free of units: an open branch, or a label's usual place.
SOLID, HEAT, LINE, WISHED = 1, 2, 4, 8
_GAP_PX = 1.5


class Box(NamedTuple):
    x: float
    y: float
    half_width: float
    half_height: float


def beside(anchor: Box, size: Sequence[float], side: Sequence[int], further: float = 0.0) -> Box:
    """A box of this width and height on one side, or at one corner, of `anchor`."""
    half_width, half_height, gap = size[0] / 2, size[1] / 2, _GAP_PX + further
    x = anchor.x + side[0] * (anchor.half_width + gap + half_width)
    y = anchor.y + side[1] * (anchor.half_height + gap + half_height)
    return Box(x, y, half_width, half_height)


class Room:
    def __init__(self, width: float, height: float, buses: Floats) -> None:
        self._held = np.zeros((math.ceil(width), math.ceil(height)), dtype=np.uint8)
        self._buses = KDTree(buses)

    def _pixels(self, box: Box) -> tuple[slice, slice]:
        def span(middle: float, half: float) -> slice:
            return slice(max(math.floor(middle - half), 0), max(math.ceil(middle + half), 0))

        return span(box.x, box.half_width), span(box.y, box.half_height)

    def take(self, box: Box, what: int = SOLID) -> None:
        self._held[self._pixels(box)] |= what

    def take_line(self, points: Floats, what: int = LINE) -> None:
        along = np.append(0.0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        at = np.linspace(0.0, along[-1], int(min(along[-1], sum(self._held.shape))) + 2)
        pixels = np.column_stack([np.interp(at, along, axis) for axis in points.T])
        pixels = pixels[((pixels >= 0) & (pixels < self._held.shape)).all(axis=1)].astype(np.int64)
        self._held[pixels[:, 0], pixels[:, 1]] |= what

    def is_free(self, box: Box, of: int) -> bool:
        width, height = self._held.shape
        inside = box.half_width <= box.x <= width - box.half_width
        inside &= box.half_height <= box.y <= height - box.half_height
        return inside and not (self._held[self._pixels(box)] & of).any()

    def _is_nearest(self, bus: Box, box: Box) -> bool:
        own = math.hypot(box.x - bus.x, box.y - bus.y)
        return bool(self._buses.query(box[:2])[0] >= own - 0.5)

    def place_label(self, anchor: Box, size: Sequence[float], of_bus: bool = False) -> Box | None:
        """Clear of all lines if it can be; at worst across one that carries no colour.

        That of a bus is never nearer to another bus, for whose label it would be taken.
        """
        narrow = anchor._replace(half_width=0.5)  # above or below, it need only clear a line
        sides = LABEL_SIDES if of_bus else BRANCH_LABEL_SIDES
        boxes = [beside(narrow if side[1] else anchor, size, side) for side in sides]
        for avoided in (SOLID | HEAT | LINE, SOLID | HEAT):
            for box in boxes:
                if self.is_free(box, avoided) and (not of_bus or self._is_nearest(anchor, box)):
                    self.take(box)
                    return box
        return None

    def has_usual_place(self, bus: Box, size: Sequence[float]) -> bool:
        """Such labels are placed first, so that one that must move does not push the next."""
        return self.is_free(beside(bus, size, LABEL_SIDES[0]), SOLID | HEAT | LINE)

    def place_unit(self, bus: Box) -> Box:
        """Nearer to its own bus than to any other if it can be; otherwise on a longer stem."""
        box = next(self._free_for_unit(bus))
        self.take(box)
        self.take_line(np.array([bus[:2], box[:2]]))
        return box

    def _free_for_unit(self, bus: Box) -> Iterator[Box]:
        size = (2 * UNIT_RADIUS_PX + 1,) * 2
        boxes = [beside(bus, size, side, stem) for stem in UNIT_STEMS_PX for side in UNIT_SIDES]
        near = [box for box in boxes[: len(UNIT_SIDES)] if self._is_nearest(bus, box)]
        for tried, avoided in (
            (near, SOLID | HEAT | LINE | WISHED),
            (near, SOLID | HEAT | LINE),
            (near, SOLID | HEAT),
            (boxes, SOLID | HEAT | LINE),
            (boxes, SOLID | HEAT),
        ):
            yield from (box for box in tried if self.is_free(box, avoided))
        yield boxes[0]  # in a crowd that has no gap, a unit is still not left out
