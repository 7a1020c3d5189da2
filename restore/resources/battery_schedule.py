"""A battery's best schedule over a day that repeats.

Discharging `b` is worth `value * b - slope * b² / 2` in each step. At the optimum, stored energy
has one shadow price between any two moments at which the battery is empty or full. Given that
price, the stored energy follows from one forward pass and rises with the price, so bisection finds
it. The middle one of three days, from empty to empty, is the schedule of the repeating day.
"""

import numpy as np

from restore.arrays import Floats
from restore.compiled import kernel, subroutine
from restore.resources.battery_limits import Range

_HALVINGS = 50


def cycle_kw(
    value: Floats,
    slope: float,
    power_kw: Floats,
    usable_kwh: Floats,
    efficiency: float,
    step_h: float,
    allowed: Range | None = None,
) -> Floats:
    """The output for each row of (days, steps), whose `power_kw` and `usable_kwh` are (days,).

    The battery must be able to keep within `allowed`.
    """
    # Below zero it would pay to waste energy by charging and discharging at once.
    value_kw = np.ascontiguousarray((value - value.min(axis=1, keepdims=True).clip(max=0)) / slope)
    output_kw = np.zeros(value.shape)
    most_kw = np.broadcast_to(power_kw[:, None], value.shape)
    least_kw, most_kw = allowed or (-most_kw, most_kw)
    # Where the battery is made to charge, stored energy can be worth less than nothing.
    cheapest = np.where((most_kw < 0).any(axis=1), -power_kw, 0.0)
    sizes = np.column_stack([power_kw, usable_kwh / step_h, cheapest])
    ranges = np.stack([-most_kw, -least_kw, least_kw, most_kw], axis=2).clip(min=0.0)
    _schedule(value_kw, ranges, sizes, efficiency, np.zeros(3 * value.shape[1]), output_kw)
    return output_kw


@subroutine
def _fill(
    value: Floats,
    ranges: Floats,
    size: Floats,
    efficiency: float,
    price: float,
    steps: int,
    level: Floats,
) -> None:
    """Each level is what its step would leave at this price, before the limits cut it.

    `ranges` has the least and the most charge of each step, and then discharge.
    """
    stored, hour = 0.0, 0
    for step in range(steps):
        charge = min(max(price * efficiency - value[hour], ranges[hour, 0]), ranges[hour, 1])
        discharge = max(value[hour] - price * (1.0 / efficiency), ranges[hour, 2])
        discharge = min(discharge, ranges[hour, 3])
        level[step] = stored + (charge * efficiency - discharge * (1.0 / efficiency))
        stored = min(max(level[step], 0.0), size[1])
        hour = hour + 1 if hour + 1 < len(value) else 0


@kernel
def _schedule(
    values: Floats, ranges: Floats, sizes: Floats, efficiency: float, level: Floats, output: Floats
) -> None:
    steps = values.shape[1]
    for day in range(len(values)):
        value, size = values[day], sizes[day]
        if size[0] <= 0.0 or size[1] <= 0.0:
            continue
        dearest = 0.0
        for step in range(steps):
            dearest = max(dearest, (value[step] + size[0]) / efficiency)
        after, stale = 0.0, True
        for step in range(3 * steps - 1, steps - 1, -1):
            if stale:
                low, high = size[2], dearest
                for _ in range(_HALVINGS):
                    price = (low + high) / 2
                    _fill(value, ranges[day], size, efficiency, price, step + 1, level)
                    low, high = (price, high) if level[step] < after else (low, price)
            before = min(max(level[step - 1], 0.0), size[1])
            stale = before != level[step - 1]
            if step < 2 * steps:
                drawn = before - after
                power = drawn * efficiency if drawn > 0 else drawn / efficiency
                output[day, step - steps] = min(max(power, -size[0]), size[0])
            after = before
