"""How much of what is asked of a battery it can do in a day that repeats.

Output is positive where it discharges. Arrays are (days, steps), or (days,) for sizes.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.compiled import kernel, subroutine

_HALVINGS = 44
_LEAST, _MOST, _FLOOR, _CEILING = range(4)


class Range(NamedTuple):
    """The output that is allowed in each step."""

    least_kw: Floats
    most_kw: Floats

    def eased(self, by_kw: Floats, widest: "Range") -> "Range":
        return Range(
            np.maximum(self.least_kw - by_kw[:, None], widest.least_kw),
            np.minimum(self.most_kw + by_kw[:, None], widest.most_kw),
        )


def least_easing(
    asked: Range, widest: Range, usable_kwh: Floats, efficiency: float, step_h: float
) -> tuple[Floats, Floats]:
    """By how many kW each day's range must be `eased`; and the kWh that it takes as it is asked.

    The battery must be able to keep within `widest`.
    """
    bounds = np.ascontiguousarray(np.stack([*asked, *widest], axis=1), dtype=np.float64)
    easing_kw, needed = np.zeros((2, len(bounds)))
    _ease(bounds, usable_kwh / step_h, efficiency, easing_kw, needed)
    return easing_kw, needed * step_h


@subroutine
def gained(output: float, efficiency: float) -> float:
    """The rate at which the stored energy rises."""
    return -output / efficiency if output > 0.0 else -output * efficiency


@subroutine
def _needed(day: Floats, easing: float, efficiency: float) -> tuple[float, bool]:
    """The store that the range takes, and whether the day can end as it began."""
    steps = day.shape[1]
    drawn = filled = deepest = most_gained = least_gained = 0.0
    upright = True
    for count in range(2 * steps):
        step = count % steps
        least = max(day[_LEAST, step] - easing, day[_FLOOR, step])
        most = min(day[_MOST, step] + easing, day[_CEILING, step])
        upright = upright and least <= most
        at_best, at_worst = gained(least, efficiency), gained(most, efficiency)
        drawn, filled = max(drawn - at_best, 0.0), max(filled + at_worst, 0.0)
        deepest = max(deepest, max(drawn, filled))
        most_gained, least_gained = most_gained + at_best, least_gained + at_worst
    return deepest, upright and least_gained <= 0.0 <= most_gained


@kernel
def _ease(
    bounds: Floats, usable: Floats, efficiency: float, easing: Floats, needed: Floats
) -> None:
    for row in range(len(bounds)):
        day, low, high = bounds[row], 0.0, 0.0
        needed[row], repeats = _needed(day, low, efficiency)
        if repeats and needed[row] <= usable[row]:
            continue
        for step in range(day.shape[1]):
            high = max(high, day[_LEAST, step] - day[_FLOOR, step])
            high = max(high, day[_CEILING, step] - day[_MOST, step])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            store, repeats = _needed(day, middle, efficiency)
            low, high = (low, middle) if repeats and store <= usable[row] else (middle, high)
        easing[row] = high
