"""Check one choice of controls by AC power flow, and cut it off if it breaks a limit."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bytes, Complexes, Floats, Ints
from restore.compiled import subroutine
from restore.network.model import BOTH_ENDS
from restore.powerflow.backward_forward import (
    TOLERANCE_PU,
    TreeFlow,
    branch_loading,
    draw_currents,
    start_flat,
    sweep,
    total_loss,
)
from restore.powerflow.grid import Grid
from restore.powerflow.tree import CHORDS, NODES, ROOTS, Tree, solve_linear, squared
from restore.problems.restoration.controls import NO_COLUMN, Controls, fill_demand
from restore.solvers.branch_cut.cuts import (
    Cut,
    price_columns,
    price_meshed_current,
    price_nodes,
    referred_limit,
)
from restore.solvers.branch_cut.simplex import ROWS, Lp, add_row

CUTS, UNCUT, ESTIMATES, NEXT_STEP = 0, 1, 2, 3  # entries of Checker.counts
ACCEPTED = 2e-9
"""The largest excess over a limit that is taken as rounding."""
_ROUGH_PU = 1e-5
_ENOUGH_CUTS = 6


class Checker(NamedTuple):
    """The working state of the checks on one tree."""

    counts: Ints  # cuts added, violations left without a cut, estimates used so far, next step
    loss: Floats  # (1,): summed over the steps, for a point that passed
    demand: Complexes
    margin: float  # keeps continuous controls strictly inside the limits
    may_estimate: bool


def empty_checker(controls: Controls, may_estimate: bool) -> Checker:
    movable = ~controls.integer & ~controls.follows_supply & (np.diff(controls.bounds, axis=0) > 0)
    return Checker(
        counts=np.zeros(4, dtype=np.int64),
        loss=np.zeros(1),
        demand=np.zeros(controls.demand_shape[1:], dtype=np.complex128),
        margin=2e-7 * float(movable.any()),
        may_estimate=may_estimate,
    )


@subroutine
def add_broken_rows(controls: Controls, lp: Lp, cut: Cut, checker: Checker) -> None:
    """The controls' own rows enter the LP only once they are broken."""
    for row in range(len(controls.row_limit)):
        total, largest = 0.0, 1e-6
        for entry in range(controls.row_start[row], controls.row_start[row + 1]):
            total += controls.row_value[entry] * lp.value[controls.row_column[entry]]
            largest = max(largest, abs(controls.row_value[entry]))
        if total - controls.row_limit[row] > 1e-8 * largest:
            for column in range(len(cut.coefficients)):
                cut.coefficients[column] = 0.0
            for entry in range(controls.row_start[row], controls.row_start[row + 1]):
                cut.coefficients[controls.row_column[entry]] += controls.row_value[entry]
            added = add_row(lp, cut.coefficients, controls.row_limit[row])
            checker.counts[CUTS if added else UNCUT] += 1
            if lp.sizes[ROWS] >= len(lp.rows) - 8:
                return


@subroutine
def _worst_limits(
    grid: Grid, tree: Tree, flow: TreeFlow, ends: Bytes
) -> tuple[int, float, int, float, int, float]:
    """The node furthest below and above its limit, in v^2, and the most overloaded branch."""
    low = high = overloaded = 0
    under = over = overload = -1.0
    for node in range(tree.sizes[NODES]):
        v = squared(flow.voltage[node]) * squared(tree.scale[node])
        v_min, v_max = grid.v_limits[tree.bus[node], 0], grid.v_limits[tree.bus[node], 1]
        if v_min * v_min - v > under:
            low, under = node, v_min * v_min - v
        if v - v_max * v_max > over:
            high, over = node, v - v_max * v_max
    if grid.has_ratings:
        for branch in range(len(ends)):
            if ends[branch] and grid.rating[branch, 0] < math.inf:
                excess = branch_loading(grid, tree, flow, ends, branch) - 1.0
                if excess > overload:
                    overloaded, overload = branch, excess
    return low, under, high, over, overloaded, overload


@subroutine
def _cut_off(
    grid: Grid,
    tree: Tree,
    flow: TreeFlow,
    controls: Controls,
    step: int,
    lp: Lp,
    cut: Cut,
    checker: Checker,
    target: tuple[int, int, int],
    on_power: complex,
    sizes: tuple[float, float, float],
) -> None:
    """Cut off the LP's point, where `on_power · (P, Q) - on_voltage * v` passes its limit.

    `target` is the node, a meshed branch or -1, and a spill column or -1.
    `sizes` is `on_voltage`, the limit, and the excess over it.
    """
    at, meshed_branch, spill = target
    on_voltage, limit, excess = sizes
    provable = tree.sizes[CHORDS] == 0 and len(grid.regulated_bus) == 0
    for attempt in range(0 if provable else 1, 2 if checker.may_estimate else 1):
        valid = attempt == 0
        constant = 0.0
        if meshed_branch >= 0:
            price_meshed_current(grid, tree, flow, cut, meshed_branch)
        else:
            accuracy = 0.02 * excess if valid else 1e-3
            constant = price_nodes(grid, tree, flow, cut, at, on_power, on_voltage, accuracy, valid)
        price_columns(grid, tree, flow, controls, step, cut, valid)
        if spill >= 0:
            cut.coefficients[spill] -= controls.root_limits[0, tree.branch[at]]
        reached = 0.0
        for column in range(len(cut.coefficients)):
            reached += cut.coefficients[column] * lp.value[column]
        if valid and reached + constant - limit < 0.1 * excess:
            continue
        bound = limit - constant if valid else reached - excess
        if add_row(lp, cut.coefficients, bound - checker.margin):
            checker.counts[CUTS] += 1
            checker.counts[ESTIMATES] += not valid
            return
    checker.counts[UNCUT] += 1


@subroutine
def _estimate_collapse(
    grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow
) -> tuple[int, float]:
    """With no solution to linearise at, take the flat start; its lowest node and that one's v^2."""
    start_flat(grid, tree, demand, flow)
    draw_currents(grid, tree, demand, flow)
    linear = flow.scratch[0]
    for root in range(tree.sizes[ROOTS]):
        linear[root] = flow.voltage[root]
    solve_linear(grid, tree, flow.current, linear)
    low, lowest = 0, math.inf
    for node in range(tree.sizes[NODES]):
        flat = flow.voltage[node]
        v = 2.0 * (linear[node] * flat.conjugate()).real - squared(flat)
        if v < lowest:
            low, lowest = node, v
    return low, lowest


@subroutine
def check_point(
    grid: Grid,
    tree: Tree,
    flow: TreeFlow,
    ends: Bytes,
    controls: Controls,
    lp: Lp,
    cut: Cut,
    checker: Checker,
    allowed: float,
) -> None:
    """Solve every step at the LP's point, and count a cut for each excess over `allowed`."""
    steps, demand, counts = controls.demand_shape[0], checker.demand, checker.counts
    checker.loss[0] = 0.0
    cuts_before, first_step = counts[CUTS], counts[NEXT_STEP]
    for turn in range(steps):
        step = (first_step + turn) % steps
        if counts[CUTS] - cuts_before >= _ENOUGH_CUTS:
            counts[NEXT_STEP] = step
            return
        fill_demand(controls, lp.value, step, demand)
        start_flat(grid, tree, demand, flow)
        low = high = branch = 0
        under = over = overload = 0.0
        solved = False
        for tolerance_pu in (_ROUGH_PU, TOLERANCE_PU):
            solved = sweep(grid, tree, demand, flow, tolerance_pu)
            if not solved:
                low, v = _estimate_collapse(grid, tree, demand, flow)
                v_min = grid.v_limits[tree.bus[low], 0]
                under = max(v_min * v_min - v * squared(tree.scale[low]), 0.01)
                over = overload = 0.0
                break
            low, under, high, over, branch, overload = _worst_limits(grid, tree, flow, ends)
            if max(under, over, overload) > 2e-3 or allowed > _ROUGH_PU:
                break
        checker.loss[0] += total_loss(grid, tree, flow)
        for limit in range(3 + 4 * tree.sizes[ROOTS] * solved):
            meshed = spill = -1
            on_power, on_voltage = 0j, 0.0
            if limit < 2:
                at, excess, on_voltage = (low, under, 1.0) if limit == 0 else (high, over, -1.0)
                on_voltage *= squared(tree.scale[at])
                bound = (2 * limit - 1) * grid.v_limits[tree.bus[at], limit] ** 2
            elif limit == 2:
                at = max(tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]])
                excess, bound = overload, 0.0
                if overload <= allowed:
                    continue
                if ends[branch] != BOTH_ENDS:  # only its charging flows, which no control changes
                    counts[UNCUT] += 1
                    continue
                if tree.sizes[CHORDS]:
                    meshed, excess = branch, overload * grid.rating[branch, 1]
                else:  # |S| <= most * sqrt(v), with the tangent of the root
                    most, v_pu = (
                        referred_limit(grid, tree, at),
                        math.sqrt(squared(flow.voltage[at])),
                    )
                    power = flow.voltage[at] * flow.current[at].conjugate()
                    size = math.sqrt(squared(power) + 1e-30)
                    on_power, on_voltage = power * (1.0 / size), most / (2.0 * v_pu)
                    bound, excess = most * v_pu / 2.0, size * overload / (1.0 + overload)
            else:
                at, side = (limit - 3) // 4, (limit - 3) % 4
                root = tree.branch[at]
                if controls.spill_column[root, step] == NO_COLUMN:
                    continue
                power = flow.voltage[at] * flow.current[at].conjugate()
                on_power = (1.0 - 2.0 * (side % 2)) * (1.0 + 0j if side < 2 else 1j)
                bound = 0.0 if side < 2 else controls.root_limits[1, root]
                excess = (power * on_power.conjugate()).real - bound
                if side == 1:
                    spill = controls.spill_column[root, step]
                    excess -= lp.value[spill] * controls.root_limits[0, root]
            if excess > allowed or limit == 2:
                target, sizes = (at, meshed, spill), (on_voltage, bound, excess)
                _cut_off(
                    grid, tree, flow, controls, step, lp, cut, checker, target, on_power, sizes
                )
