"""The schedule of a battery that makes the bill least, over days that each repeat.

The least cost of having some energy in store after a step is convex and piecewise linear. It is
kept as its pieces, cheapest first; each step merges its own pieces in, and the battery's size cuts
the ends off. The middle one of three days, from empty, is the schedule of the repeating day. A
demand charge caps the import, and the bill is convex in that cap.
"""

import numpy as np

from restore.arrays import Floats
from restore.compiled import kernel, subroutine
from restore.economics.tariff import Tariff
from restore.resources.battery_limits import Range, gained, least_easing

_PIECES = 8  # of a step's range, so that equally priced hours share the work
_FLATTENING = 1e-6  # of the highest price, at the highest load
_GOLDEN = 0.6180339887498949
_NARROWINGS = 26
_NET, _LEAST, _MOST = range(3)
_BOUGHT, _SOLD, _HOURS = range(3)
_USABLE, _LOWEST_CAP, _HIGHEST_CAP, _SLOPE = range(4)


def cheapest_kw(
    net_load_kw: Floats,
    allowed: Range,
    usable_kwh: Floats,
    efficiency: float,
    tariff: Tariff,
    hours: Floats,
    step_h: float,
) -> Floats:
    """The output, as `net_load_kw` and `allowed`: (plans, days, steps).

    The battery must be able to keep within `allowed`. An export that pays more than an import
    costs counts at the import price.
    """
    _, days, steps = net_load_kw.shape
    highest_kw = (net_load_kw - allowed.least_kw).max(axis=(1, 2))
    lowest_kw = highest_kw
    if tariff.peak_per_kw_yr:
        lowest_kw = _lowest_cap_kw(net_load_kw, allowed, usable_kwh, efficiency, step_h)
    bought = tariff.import_per_kwh
    slope = _FLATTENING * (np.abs(bought).max() or 1.0)
    slopes = slope / np.abs(net_load_kw).max(axis=(1, 2)).clip(min=1.0)
    prices = np.stack([bought, np.minimum(tariff.export_per_kwh, bought), hours])
    output_kw = np.zeros(net_load_kw.shape)
    _schedule(
        np.ascontiguousarray(np.stack([net_load_kw, *allowed], axis=2)),
        np.ascontiguousarray(prices.reshape(3, days, steps).transpose(1, 0, 2)),
        np.column_stack([usable_kwh / step_h, lowest_kw, highest_kw, slopes]),
        efficiency,
        float(tariff.peak_per_kw_yr),
        np.zeros((2, 3 * steps * (_PIECES + 3))),
        np.zeros((3 * steps, 2, _PIECES + 3)),
        output_kw,
    )
    return output_kw


def _lowest_cap_kw(
    net_load_kw: Floats, allowed: Range, usable_kwh: Floats, efficiency: float, step_h: float
) -> Floats:
    """(plans,): the least import that the battery can hold to on every day."""
    plans, days, steps = net_load_kw.shape
    by_power_kw = (net_load_kw - allowed.most_kw).max(axis=(1, 2)).clip(min=0.0)
    widest = Range(*(bound.reshape(-1, steps) for bound in allowed))
    least_kw = np.minimum(net_load_kw - by_power_kw[:, None, None], allowed.most_kw)
    asked = Range(least_kw.reshape(-1, steps), widest.most_kw)
    easing_kw, _ = least_easing(asked, widest, np.repeat(usable_kwh, days), efficiency, step_h)
    return np.asarray(by_power_kw + easing_kw.reshape(plans, days).max(axis=1))


@subroutine
def _cut(queue: Floats, at: int, end: int, way: int, excess: float) -> int:
    """Take energy off one end of the pieces, and return the place of the outermost that is left."""
    while excess > 0.0 and at != end:
        if queue[1, at] > excess:
            queue[1, at] -= excess
            break
        excess -= queue[1, at]
        at += way
    return at


@subroutine
def _cheapest_day(
    day: Floats,
    prices: Floats,
    size: Floats,
    efficiency: float,
    cap: float,
    pieces: np.int64,
    queue: Floats,
    own: Floats,
    output: Floats,
) -> None:
    """`queue` has the cost and length of each piece; `own`, where a step's pieces start in it."""
    steps, usable = len(output), size[_USABLE]
    head, tail, bottom, top = 0, 0, 0.0, 0.0
    for count in range(3 * steps):
        step = count % steps
        net, power = day[_NET, step], day[_MOST, step]
        least = min(max(day[_LEAST, step], net - cap), power)
        bottom, top = bottom + gained(power, efficiency), top + gained(least, efficiency)
        width = max((power - least) / pieces * (1.0 + 1e-9), 1e-9 * (1.0 + abs(power)))
        at, start, cost = head, bottom, -np.inf
        for piece in range(own.shape[2]):
            own[count, 1, piece] = 0.0
            if power <= least:
                continue
            lower = max(least, power - width)
            lower = 0.0 if lower < 0.0 < power else lower
            lower = net if lower < net < power else lower
            middle = (power + lower) / 2
            price = prices[_BOUGHT if net > middle else _SOLD, step] + size[_SLOPE] * (net - middle)
            # Below zero it would pay to waste energy by charging and discharging at once.
            cost = max(cost, min(price * efficiency, price / efficiency))
            cost = cost if middle > 0.0 else max(cost, price / efficiency)
            length = gained(lower, efficiency) - gained(power, efficiency)
            while at < tail and queue[0, at] < cost:
                start, at = start + queue[1, at], at + 1
            for moved in range(tail, at, -1):
                queue[0, moved], queue[1, moved] = queue[0, moved - 1], queue[1, moved - 1]
            queue[0, at], queue[1, at] = cost, length
            own[count, 0, piece], own[count, 1, piece] = start, length
            at, tail, start, power = at + 1, tail + 1, start + length, lower
        head = _cut(queue, head, tail, 1, -bottom)
        tail = _cut(queue, tail - 1, head - 1, -1, top - usable) + 1
        bottom, top = min(max(bottom, 0.0), usable), min(max(top, 0.0), usable)
    level = bottom
    for count in range(3 * steps - 1, steps - 1, -1):
        gain = gained(day[_MOST, count % steps], efficiency)
        for piece in range(own.shape[2]):
            gain += min(max(level - own[count, 0, piece], 0.0), own[count, 1, piece])
        before = min(max(level - gain, 0.0), usable)
        drawn, level = before - level, before
        output[count % steps] = drawn * efficiency if drawn > 0.0 else drawn / efficiency


@subroutine
def _energy_bill(
    days: Floats,
    prices: Floats,
    size: Floats,
    efficiency: float,
    cap: float,
    pieces: np.int64,
    queue: Floats,
    own: Floats,
    output: Floats,
) -> float:
    """Of the schedule that it leaves in `output`."""
    bill = 0.0
    for row in range(len(days)):
        day, price = days[row], prices[row]
        _cheapest_day(day, price, size, efficiency, cap, pieces, queue, own, output[row])
        for step in range(output.shape[1]):
            grid = day[_NET, step] - output[row, step]
            bill += grid * price[_BOUGHT if grid > 0.0 else _SOLD, step] * price[_HOURS, step]
    return bill


@kernel
def _schedule(
    plans: Floats,
    prices: Floats,
    sizes: Floats,
    efficiency: float,
    per_kw: float,
    queue: Floats,
    own: Floats,
    outputs: Floats,
) -> None:
    one, many = np.int64(1), np.int64(_PIECES)  # plain constants would each be compiled for
    for plan in range(len(plans)):
        days, size, output = plans[plan], sizes[plan], outputs[plan]
        if size[_USABLE] <= 0.0:
            continue
        # Golden sections. `best` starts at the lowest cap, which most often stays the best.
        low, high = size[_LOWEST_CAP], size[_HIGHEST_CAP]
        best, least_bill, cap = low, np.inf, low
        for trial in range(_NARROWINGS if high > low else 0):
            bill = _energy_bill(days, prices, size, efficiency, cap, one, queue, own, output)
            bill += per_kw * cap
            if bill < least_bill:
                low, high = (best, high) if cap >= best else (low, best)
                best, least_bill = cap, bill
            elif trial == 1:
                break
            else:
                low, high = (low, cap) if cap > best else (cap, high)
            wider = high if high - best > best - low else low
            cap = best + (wider - best) * (1e-5 if trial == 0 else 1.0 - _GOLDEN)
        _energy_bill(days, prices, size, efficiency, best, many, queue, own, output)
