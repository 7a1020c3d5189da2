"""Hosting capacity where nothing jumps: secant steps on every limit at once, from below.

Each step goes to where the first limit would break if all voltages and currents went on as between
the last two sizes. A voltage that rises and then falls again is concave, so no step passes over it.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints, Records
from restore.compiled import kernel, subroutine
from restore.compiling.references import by_address
from restore.powerflow.backward_forward import (
    TOLERANCE_PU,
    TreeFlow,
    empty_flow,
    end_currents,
    start_flat,
    sweep,
)
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.powerflow.grid import Grid
from restore.powerflow.tree import Tree, empty_tree, grow_tree, squared
from restore.problems.hosting.limits import NOWHERE, Kind
from restore.problems.hosting.problem import HostingProblem, Situation
from restore.solvers.hosting.brackets import PRECISION, SMALLEST_KW, first_sizes_kw

_UNDERVOLTAGE, _OVERVOLTAGE = int(Kind.UNDERVOLTAGE), int(Kind.OVERVOLTAGE)
_RATING, _COLLAPSE = int(Kind.RATING), int(Kind.COLLAPSE)
_SECANT_ROUNDS = 10  # after these, every other step halves the bracket or widens the stride
# A long step only aims the next one, so it is solved roughly unless it lands near a limit.
_LONG_STEP, _ROUGH_PU, _NEAR_A_LIMIT = 0.02, 1e-5, 1e-3
_BASE = 0


@by_address
class _Work(NamedTuple):
    """Readings are each node's voltage magnitude, then the currents at both ends of `rated`.

    Their three rows are for the state without the unit, and for the last two sizes in turn.
    """

    ends: Bytes
    rated: Ints
    demand: Complexes
    readings: Complexes
    bounds: Floats  # (readings, 2)
    voltages: Complexes  # (3, nodes), from which the next sweep starts
    size_kw: Floats  # by row


class Marching:
    """Holds the room that the kernel needs, for one situation after another."""

    def __init__(self, problem: HostingProblem) -> None:
        self._problem, self._grid = problem, problem.flow.grid
        self._tree, self._flow = empty_tree(self._grid), empty_flow(self._grid)
        self._is_rated = np.isfinite(self._grid.rating).any(axis=1)

    def __call__(self, situation: Situation, buses: Ints, brackets: Records) -> None:
        """Lower the `brackets` of `buses` to what this situation allows."""
        part, problem = situation.part, self._problem
        rated, nodes = np.flatnonzero(self._is_rated & (part.ends > 0)), int(part.buses.sum())
        work = _Work(
            ends=part.ends.copy(),
            rated=rated,
            demand=situation.demand_pu,
            readings=np.zeros((3, nodes + 2 * len(rated)), dtype=np.complex128),
            bounds=np.zeros((nodes + 2 * len(rated), 2)),
            voltages=np.zeros((3, nodes), dtype=np.complex128),
            size_kw=np.zeros(3),
        )
        unit = problem.drawn_pu_per_kw(situation.period), first_sizes_kw(problem.network, buses)
        root_on = part.root_on.copy()
        _march_all(self._grid, root_on, self._tree, self._flow, work, *unit, buses.copy(), brackets)


@subroutine
def _set_bounds(grid: Grid, tree: Tree, work: _Work) -> None:
    for k in range(len(work.bounds)):
        work.bounds[k, 0], work.bounds[k, 1] = -math.inf, 1.0
        if k < tree.sizes.nodes:
            work.bounds[k, 0] = grid.v_limits[tree.bus[k], 0]
            work.bounds[k, 1] = grid.v_limits[tree.bus[k], 1]


@subroutine
def _read(grid: Grid, tree: Tree, flow: TreeFlow, work: _Work, row: int) -> tuple[float, int, int]:
    """Fill a row from the solved state. Returns the largest excess, its kind and its element."""
    nodes, readings = tree.sizes.nodes, work.readings[row]
    worst, kind, element = -math.inf, _COLLAPSE, NOWHERE
    for node in range(nodes):
        work.voltages[row, node] = flow.voltage[node]
        readings[node] = v_pu = math.sqrt(squared(flow.voltage[node]) * squared(tree.scale[node]))
        under, over = work.bounds[node, 0] - v_pu, v_pu - work.bounds[node, 1]
        if under > worst or over > worst:
            worst, element = max(under, over), tree.bus[node]
            kind = _UNDERVOLTAGE if under > over else _OVERVOLTAGE
    highest, loaded = 0.0, NOWHERE
    for k in range(len(work.rated)):
        branch = work.rated[k]
        into_from, into_to = end_currents(grid, tree, flow, work.ends, branch)
        readings[nodes + 2 * k] = at_from = into_from * (1.0 / grid.rating[branch, 0])
        readings[nodes + 2 * k + 1] = at_to = into_to * (1.0 / grid.rating[branch, 1])
        if max(squared(at_from), squared(at_to)) > highest:
            highest, loaded = max(squared(at_from), squared(at_to)), branch
    if math.sqrt(highest) - 1.0 > worst:
        return math.sqrt(highest) - 1.0, _RATING, loaded
    return worst, kind, element


@subroutine
def _along(work: _Work, older: int, newer: int, size_kw: float) -> float:
    """Where a size lies on the line from the newer row (0) to the older one (1)."""
    span_kw: float = work.size_kw[older] - work.size_kw[newer]
    return float((size_kw - work.size_kw[newer]) / span_kw) if span_kw else 0.0


@subroutine
def _first_crossing_kw(work: _Work, older: int, newer: int, from_kw: float, to_kw: float) -> float:
    """By straight lines through the two rows; `to_kw` if no limit is crossed before it."""
    start, end = _along(work, older, newer, from_kw), _along(work, older, newer, to_kw)
    old, new, share = work.readings[older], work.readings[newer], 1.0
    for k in range(len(new)):
        slope = old[k] - new[k]
        value, move = new[k] + slope * start, slope * (end - start)
        lowest, highest = work.bounds[k, 0] - LIMIT_TOLERANCE, work.bounds[k, 1] + LIMIT_TOLERANCE
        reached = value + move * share
        if reached.real < lowest:
            share = (lowest - value.real) / move.real if value.real > lowest else 0.0
        elif squared(reached) > highest * highest:
            room = highest * highest - squared(value)
            outward = value.real * move.real + value.imag * move.imag
            root = math.sqrt(outward * outward + squared(move) * max(room, 0.0))
            share = (root - outward) / squared(move) if room > 0.0 else 0.0
    return from_kw + share * (to_kw - from_kw)


@subroutine
def _next_size_kw(keeps_kw: float, breaks_kw: float, crossing_kw: float, rounds: int) -> float:
    distrusted = rounds >= _SECANT_ROUNDS and rounds % 2 == 0
    # Just short of the crossing; once there, just past it.
    size_kw = crossing_kw * (1.0 - 0.3 * PRECISION)
    if size_kw <= keeps_kw * (1.0 + 0.5 * PRECISION):
        size_kw = keeps_kw + 0.95 * max(PRECISION * keeps_kw, SMALLEST_KW)
    if breaks_kw == math.inf:
        stride = PRECISION * 2.0 ** (rounds - _SECANT_ROUNDS) if distrusted else 0.0
        return max(size_kw, keeps_kw * (1.0 + stride))
    if distrusted or max(crossing_kw, size_kw) >= breaks_kw:
        return math.sqrt(keeps_kw * breaks_kw) if keeps_kw else 0.1 * breaks_kw
    return size_kw


@subroutine
def _march(
    grid: Grid,
    tree: Tree,
    flow: TreeFlow,
    work: _Work,
    node: int,
    drawn_pu: complex,
    first_kw: float,
    ceiling_kw: float,
) -> tuple[float, float, int, int]:
    """The size that keeps the limits, the size that breaks one, and its kind and element."""
    keeps_kw, breaks_kw, kind, element = 0.0, math.inf, _COLLAPSE, NOWHERE
    older, newer, rounds = _BASE, _BASE, 0
    size_kw = min(first_kw, ceiling_kw)
    while True:
        row = 2 if newer == 1 else 1
        is_long = abs(size_kw - work.size_kw[newer]) > _LONG_STEP * size_kw
        tolerance_pu = _ROUGH_PU if is_long and not len(grid.regulated_bus) else TOLERANCE_PU
        along, solved = _along(work, older, newer, size_kw), False
        for is_warm in (True, False):
            start_flat(grid, tree, work.demand, flow)
            flow.power[node] += drawn_pu * size_kw
            for other in range(tree.sizes.nodes if is_warm else 0):
                last = work.voltages[newer, other]
                flow.voltage[other] = last + (work.voltages[older, other] - last) * along
            solved = sweep(grid, tree, work.demand, flow, tolerance_pu)
            if solved:
                break
        excess, broken, place = math.inf, _COLLAPSE, NOWHERE
        while solved:
            excess, broken, place = _read(grid, tree, flow, work, row)
            work.size_kw[row] = size_kw
            if newer != row:
                older, newer = newer, row
            if tolerance_pu == TOLERANCE_PU or abs(excess) > _NEAR_A_LIMIT:
                break
            excess, broken, place, tolerance_pu = math.inf, _COLLAPSE, NOWHERE, TOLERANCE_PU
            solved = sweep(grid, tree, work.demand, flow, tolerance_pu)
        if excess <= LIMIT_TOLERANCE:
            keeps_kw = size_kw
        else:
            breaks_kw, kind, element = size_kw, broken, place
        if keeps_kw >= ceiling_kw or breaks_kw - keeps_kw <= max(PRECISION * keeps_kw, SMALLEST_KW):
            return keeps_kw, breaks_kw, kind, element
        rounds += 1
        farthest_kw = min(breaks_kw, 2.0 * ceiling_kw)
        crossing_kw = _first_crossing_kw(work, older, newer, keeps_kw, farthest_kw)
        size_kw = min(_next_size_kw(keeps_kw, breaks_kw, crossing_kw, rounds), ceiling_kw)


@kernel
def _march_all(
    grid: Grid,
    root_on: Bools,
    tree: Tree,
    flow: TreeFlow,
    work: _Work,
    drawn_pu: complex,
    first_kw: Floats,
    buses: Ints,
    brackets: Records,
) -> None:
    grow_tree(grid, work.ends, root_on, tree)
    _set_bounds(grid, tree, work)
    start_flat(grid, tree, work.demand, flow)
    excess, kind, element = math.inf, _COLLAPSE, NOWHERE
    if sweep(grid, tree, work.demand, flow, np.float64(TOLERANCE_PU)):
        excess, kind, element = _read(grid, tree, flow, work, _BASE)
    for k in range(len(buses)):
        bracket, keeps_kw, breaks_kw = brackets[k], 0.0, 0.0
        if excess <= LIMIT_TOLERANCE:
            keeps_kw, breaks_kw, kind, element = _march(
                grid, tree, flow, work, tree.node[buses[k]], drawn_pu, first_kw[k], bracket.keeps_kw
            )
        if breaks_kw < math.inf:
            bracket.keeps_kw, bracket.breaks_kw = keeps_kw, breaks_kw
            bracket.kind, bracket.element = kind, element
