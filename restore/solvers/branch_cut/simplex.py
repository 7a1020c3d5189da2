"""A small dense dual simplex over boxed variables, to which rows are added one at a time.

It re-solves in about a microsecond, where a call to HiGHS costs a hundred. Its own arithmetic is
never trusted: every bound and every infeasibility is certified on the original rows.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats, Ints, Record
from restore.compiled import subroutine
from restore.compiling.references import by_address

_FEASIBLE = 1e-9
_SMALLEST_PIVOT = 1e-9
_PIVOTS_PER_REFRESH = 400
_FIRST_ROOM = 48
_NONE = -1


class _Sizes(Record):
    rows: int
    room: int  # for rows, before the slack ones are dropped
    pivots: int  # since the tableau was last copied from the rows


@by_address
class Lp(NamedTuple):
    """Variable `columns + k` is the value of row k. Basic variables are `tableau @ nonbasic`."""

    sizes: _Sizes
    cost: Floats
    steering_cost: Floats  # the cost with a slight lean, which stops cycling among ties
    lower: Floats
    upper: Floats
    value: Floats
    rows: Floats
    tableau: Floats
    basic: Ints
    nonbasic: Ints
    reduced: Floats  # by nonbasic position
    certified: Floats  # by column: the reduced cost behind the last certified bound
    nonbasic_value: Floats
    candidate: Ints  # the positions that could enter the basis
    ratio: Floats  # by candidate: the cost of each unit of the shortfall that it makes up


def empty_lp(cost: Floats, lean: Floats) -> Lp:
    """`cost` should be at most one in size; `lean` is the sign in which ties are broken."""
    columns = len(cost)
    rows = min(3 * columns + 100, 2000)
    spread = 1.0 + (np.arange(columns) * 0.618034) % 1.0
    return Lp(
        sizes=_Sizes.zero(),
        cost=cost,
        steering_cost=cost + 1e-10 * spread * lean * (cost == 0),
        lower=np.zeros(columns + rows),
        upper=np.zeros(columns + rows),
        value=np.zeros(columns + rows),
        rows=np.empty((rows, columns)),
        tableau=np.empty((rows, columns)),
        basic=np.zeros(rows, dtype=np.int64),
        nonbasic=np.zeros(columns, dtype=np.int64),
        reduced=np.zeros(columns),
        certified=np.zeros(columns),
        nonbasic_value=np.zeros(columns),
        candidate=np.zeros(columns, dtype=np.int64),
        ratio=np.zeros(columns),
    )


@subroutine
def clear_rows(lp: Lp) -> None:
    lp.sizes.rows, lp.sizes.room = 0, _FIRST_ROOM
    _restart(lp)


@subroutine
def _restart(lp: Lp) -> None:
    columns = len(lp.cost)
    for column in range(columns):
        lp.nonbasic[column], lp.reduced[column] = column, lp.steering_cost[column]
    for row in range(lp.sizes.rows):
        lp.basic[row] = columns + row
        for column in range(columns):
            lp.tableau[row, column] = lp.rows[row, column]
    lp.sizes.pivots = 0


@subroutine
def drop_slack_rows(lp: Lp) -> None:
    """When rows have piled up, keep only those that bind. Call it before adding new ones."""
    if lp.sizes.rows < lp.sizes.room:
        return
    columns, kept = len(lp.cost), 0
    for row in range(lp.sizes.rows):
        if lp.value[columns + row] > lp.upper[columns + row] - 1e-7:
            for column in range(columns):
                lp.rows[kept, column] = lp.rows[row, column]
            lp.upper[columns + kept] = lp.upper[columns + row]
            kept += 1
    lp.sizes.rows = kept
    lp.sizes.room = min(max(lp.sizes.room + 8, 2 * kept), 3 * len(lp.rows) // 4)
    _restart(lp)


@subroutine
def add_row(lp: Lp, coefficients: Floats, limit: float) -> bool:
    """Add `coefficients @ z <= limit`; False if there is no room."""
    columns, row = len(lp.cost), lp.sizes.rows
    if row == len(lp.rows):
        return False
    largest = 1e-6
    for column in range(columns):
        largest = max(largest, abs(coefficients[column]))
    original, new = lp.rows[row], lp.tableau[row]
    for column in range(columns):
        original[column] = coefficients[column] * (1.0 / largest)
    for position in range(columns):
        variable = lp.nonbasic[position]
        new[position] = original[variable] if variable < columns else 0.0
    for other in range(row):
        if lp.basic[other] < columns and original[lp.basic[other]] != 0.0:
            _add_multiple(new, lp.tableau[other], original[lp.basic[other]])
    lp.basic[row] = columns + row
    lp.lower[columns + row], lp.upper[columns + row] = -math.inf, limit / largest
    lp.sizes.rows += 1
    return True


@subroutine
def _add_multiple(target: Floats, source: Floats, factor: float) -> None:
    for index in range(len(target)):
        target[index] += factor * source[index]


@subroutine
def _place_variables(lp: Lp) -> None:
    """Put each nonbasic variable where its reduced cost wants it, and the basic ones follow."""
    columns = len(lp.cost)
    for row in range(lp.sizes.rows):
        lp.value[lp.basic[row]] = 0.0
    for position in range(columns):
        variable, reduced = lp.nonbasic[position], lp.reduced[position]
        if variable >= columns or reduced < -1e-13:
            value = lp.upper[variable]
        elif reduced > 1e-13:
            value = lp.lower[variable]
        else:
            value = min(max(lp.value[variable], lp.lower[variable]), lp.upper[variable])
        lp.value[variable] = lp.nonbasic_value[position] = value
    for row in range(lp.sizes.rows):
        total, entries = 0.0, lp.tableau[row]
        for position in range(columns):
            total += entries[position] * lp.nonbasic_value[position]
        lp.value[lp.basic[row]] = total


@subroutine
def _move(lp: Lp, position: int, change: float) -> None:
    lp.value[lp.nonbasic[position]] += change
    for row in range(lp.sizes.rows):
        lp.value[lp.basic[row]] += lp.tableau[row, position] * change


@subroutine
def _entering(lp: Lp, row: int, direction: float, shortfall: float) -> int:
    """The bound-flipping ratio test; _NONE if nothing can make up the row's shortfall."""
    entries, count = lp.tableau[row], 0
    for position in range(len(entries)):
        variable, gain = lp.nonbasic[position], entries[position] * direction
        if (gain > _SMALLEST_PIVOT and lp.value[variable] < lp.upper[variable]) or (
            gain < -_SMALLEST_PIVOT and lp.value[variable] > lp.lower[variable]
        ):
            lp.candidate[count], lp.ratio[count] = position, max(lp.reduced[position] / gain, 0.0)
            count += 1
    while count:
        best = 0
        for index in range(1, count):
            if lp.ratio[index] < lp.ratio[best]:
                best = index
        position = lp.candidate[best]
        variable, gain = lp.nonbasic[position], entries[position] * direction
        target = lp.upper[variable] if gain > 0 else lp.lower[variable]
        change = target - lp.value[variable]
        if gain * change >= shortfall - _FEASIBLE:
            _move(lp, position, shortfall / gain)
            return int(position)
        _move(lp, position, change)
        lp.value[variable] = target
        shortfall -= gain * change
        count -= 1
        lp.candidate[best], lp.ratio[best] = lp.candidate[count], lp.ratio[count]
    return _NONE


@subroutine
def _pivot(lp: Lp, row: int, position: int) -> None:
    entries = lp.tableau[row]
    factor = -1.0 / entries[position]
    entries[position] = -1.0
    for index in range(len(entries)):
        entries[index] *= factor
    for other in range(lp.sizes.rows + 1):
        target = lp.tableau[other] if other < lp.sizes.rows else lp.reduced
        if other != row and target[position] != 0.0:
            factor, target[position] = target[position], 0.0
            _add_multiple(target, entries, factor)
    lp.basic[row], lp.nonbasic[position] = lp.nonbasic[position], lp.basic[row]
    lp.sizes.pivots += 1


@subroutine
def _certify(lp: Lp, duals: Floats, sign: float, own_row: int, cost_weight: float) -> float:
    """The Lagrangian over the box, with multipliers read from a row of the tableau.

    For any y >= 0, a point with A z <= b has c z >= (c + y A) z - y b, whose least value over the
    box is therefore a bound. With `cost_weight` zero, a bound above zero proves infeasibility.
    """
    columns, total = len(lp.cost), 0.0
    for column in range(columns):
        lp.certified[column] = cost_weight * lp.cost[column]
    for position in range(columns + 1):
        if position < columns:
            variable, multiplier = lp.nonbasic[position], sign * duals[position]
        else:
            variable, multiplier = own_row, 1.0
        if variable >= columns and multiplier > 0.0:
            _add_multiple(lp.certified, lp.rows[variable - columns], multiplier)
            total -= multiplier * lp.upper[variable]
    for column in range(columns):
        reduced = lp.certified[column]
        total += reduced * (lp.lower[column] if reduced > 0.0 else lp.upper[column])
    return total


@subroutine
def _leaving(lp: Lp) -> tuple[int, float, float]:
    """The row furthest outside its bounds, or _NONE; how far, and the sign of the way back."""
    worst, shortfall, direction = _NONE, _FEASIBLE, 0.0
    for row in range(lp.sizes.rows):
        variable = lp.basic[row]
        if lp.value[variable] - lp.upper[variable] > shortfall:
            worst, shortfall, direction = row, lp.value[variable] - lp.upper[variable], -1.0
        elif lp.lower[variable] - lp.value[variable] > shortfall:
            worst, shortfall, direction = row, lp.lower[variable] - lp.value[variable], 1.0
    return worst, shortfall, direction


@subroutine
def solve_lp(lp: Lp) -> float:
    """A valid lower bound, reached at `lp.value`; infinite if infeasible, NaN on failure."""
    for attempt in range(2):
        if attempt or lp.sizes.pivots > _PIVOTS_PER_REFRESH:
            _restart(lp)
        _place_variables(lp)
        for _ in range(200 + 20 * lp.sizes.rows):
            worst, shortfall, direction = _leaving(lp)
            if worst == _NONE:
                return _certify(lp, lp.reduced, -1.0, worst, 1.0)
            position, leaving = _entering(lp, worst, direction, shortfall), lp.basic[worst]
            if position == _NONE:
                if _certify(lp, lp.tableau[worst], direction, leaving, 0.0) > 0.0:
                    return math.inf
                break
            lp.value[leaving] = lp.lower[leaving] if direction > 0 else lp.upper[leaving]
            _pivot(lp, worst, position)
    return math.nan
