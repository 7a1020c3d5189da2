"""Colours and symbols, for the report and the figures alike.

The hues are Okabe and Ito's, which colour-blind readers can tell apart, and no two symbols differ
by hue alone. The ramp darkens steadily, so it also reads in grey.
"""

import math
import re
from typing import NamedTuple

BLUE, ORANGE, GREEN, VERMILION = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, YELLOW = "#cc79a7", "#56b4e9", "#f0e442"
INK, SLATE, GREY, WHITE = "#1c2733", "#5b6878", "#aab2bd", "#ffffff"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION, INK, GREY)
RAMP = (
    *("#f6d36b", "#f4b350", "#ee9143", "#e27148", "#cf5357"),
    *("#b33a69", "#8e2a77", "#62207b", "#2f1769"),
)

Outline = tuple[tuple[float, float], ...]


class Supply(NamedTuple):
    """How a bus, and a closed branch to it, is drawn."""

    legend: str
    colour: str
    width: float


class Symbol(NamedTuple):
    """`outline` has a radius of about one and y upwards; `size` scales it to pixels."""

    legend: str
    outline: Outline
    size: float
    fill: str
    edge: str
    letter: str = ""
    on_branch: bool = False
    most_labelled: int = 0  # with more of them in sight, their branches are not named
    in_a_crowd: str = ""  # the outline round its bus that stands for a unit, among very many

    @property
    def reach(self) -> tuple[float, float]:
        """Half its width and half its height, in pixels."""
        across, up = (self.size * max(map(abs, axis)) for axis in zip(*self.outline, strict=True))
        return across, up


def _circle(centre_x: float = 0.0, radius: float = 1.0, start: float = 0.0) -> Outline:
    angles = (start + k * math.pi / 10 for k in range(21))
    return tuple(
        (round(centre_x + radius * math.cos(a), 3), round(radius * math.sin(a), 3)) for a in angles
    )


_SQUARE = ((-1, -1), (1, -1), (1, 1), (-1, 1))
_DIAMOND = ((0, -1), (1, 0), (0, 1), (-1, 0))
_HEXAGON = ((1, 0), (0.5, 0.87), (-0.5, 0.87), (-1, 0), (-0.5, -0.87), (0.5, -0.87))
_TRIANGLE = ((-1, 0.7), (1, 0.7), (0, -1))
_BOLT = ((0.35, 1), (-0.6, -0.15), (-0.05, -0.15), (-0.35, -1), (0.6, 0.2), (0.05, 0.2))
_CROSS = (
    *((0, 0.35), (0.65, 1), (1, 0.65), (0.35, 0), (1, -0.65), (0.65, -1)),
    *((0, -0.35), (-0.65, -1), (-1, -0.65), (-0.35, 0), (-1, 0.65), (-0.65, 1)),
)
_COILS = _circle(-0.4, 0.6, 0.841) + _circle(0.4, 0.6, math.pi - 0.841)

UNIT_RADIUS_PX = 7
MOST_UNIT_SYMBOLS = 24
# Where a unit or a label is tried beside what it belongs to, the best first; y is upwards.
UNIT_SIDES = ((0, 1), (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, -1))
UNIT_STEMS_PX = (1, 7, 14, 22, 32)
LABEL_SIDES = ((0, -1), (1, -1), (-1, -1), (0, 1), (1, 0), (-1, 0), (1, 1), (-1, 1))
BRANCH_LABEL_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
CLOCK_STEPS_H = (1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 672, 1344, 2688)  # between ticks


def _unit(legend: str, letter: str, fill: str = YELLOW, outline: str = "generation_bus") -> Symbol:
    return Symbol(legend, _circle(), UNIT_RADIUS_PX, fill, INK, letter, in_a_crowd=outline)


def _measure(legend: str, outline: Outline, size: float, fill: str) -> Symbol:
    return Symbol(legend, outline, size, fill, INK, on_branch=True, most_labelled=25)


SUPPLY = {
    "supplied": Supply("Supplied", SLATE, 1.6),
    "restored": Supply("Restored", BLUE, 2.8),
    "island": Supply("Island", PURPLE, 2.8),
    "dark": Supply("Without supply", ORANGE, 2.8),
    "zone": Supply("Fault zone", VERMILION, 3.6),
}
# In the order of drawing: the later lie on top.
SYMBOLS = {
    "transformer": Symbol("Transformer", _COILS, 8, WHITE, SLATE, on_branch=True),
    "source": Symbol("Source", _DIAMOND, 9, INK, WHITE),
    "generator": _unit("Generator", "G"),
    "pv": _unit("PV", "P"),
    "wind": _unit("Wind", "W"),
    "diesel": _unit("Diesel", "D"),
    "battery": _unit("Battery", "B", SKY, "storage_bus"),
    "generation_bus": Symbol("Bus with generation", _circle(), 5.5, "none", GREEN),
    "storage_bus": Symbol("Bus with storage", _SQUARE, 5.5, "none", SKY),
    "clipped": Symbol("Demand clipped", _TRIANGLE, 6.5, WHITE, VERMILION),
    "shed": Symbol("Load shed", _TRIANGLE, 7.5, VERMILION, WHITE),
    "opened": Symbol("Opened", _SQUARE, 5, WHITE, INK, on_branch=True, most_labelled=25),
    "closed": Symbol("Closed", _SQUARE, 5.5, GREEN, INK, on_branch=True, most_labelled=25),
    "not_built": Symbol("Candidate tie, not built", _CROSS, 5, GREY, WHITE, on_branch=True),
    "automated": _measure("Made remote", _HEXAGON, 7.5, BLUE),
    "new_switch": _measure("New switch", _SQUARE, 6.5, SKY),
    "new_protection": _measure("New recloser, breaker or fuse", _TRIANGLE, 8, PURPLE),
    "new_tie": _measure("New tie", _DIAMOND, 9, GREEN),
    "no_plan": Symbol("No plan", _CROSS, 7, INK, WHITE, on_branch=True, most_labelled=8),
    "fault": Symbol("Fault", _BOLT, 14, VERMILION, WHITE, on_branch=True, most_labelled=25),
}


def unit_symbol(kind: str) -> str:
    """The symbol for a unit's kind, or for the user's own word for it, such as "Wind_MV"."""
    synonyms = {"storage": "battery", "wp": "wind"}
    words = (synonyms.get(word, word) for word in re.findall("[a-z]+", kind.lower()))
    return next((word for word in words if word in SYMBOLS and SYMBOLS[word].letter), "generator")
