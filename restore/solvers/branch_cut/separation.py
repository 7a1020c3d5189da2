"""Check one choice of controls by AC power flow, and cut it off if it breaks a limit."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bytes, Complexes, Record
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.network.model import BOTH_ENDS
from restore.powerflow.backward_forward import (
    TOLERANCE_PU,
    TreeFlow,
    branch_loading,
    draw_currents,
    empty_flow,
    start_flat,
    sweep,
    total_loss,
)
from restore.powerflow.grid import Grid
from restore.powerflow.tree import Tree, empty_tree, solve_linear, squared
from restore.problems.restoration.controls import NO_COLUMN, Controls, fill_demand
from restore.solvers.branch_cut.cuts import (
    Cut,
    empty_cut,
    price_columns,
    price_meshed_current,
    price_nodes,
)
from restore.solvers.branch_cut.limits import (
    NO_BRANCH,
    Limit,
    former_power,
    high_voltage,
    low_voltage,
    rating,
)
from restore.solvers.branch_cut.simplex import Lp, add_row

ACCEPTED = 2e-9
"""The largest excess over a limit that is taken as rounding."""
_ROUGH_PU = 1e-5
_ENOUGH_CUTS = 6
# Cuts close in on a curved limit from outside, so a search for plans aims the last ones just
# inside it. A straight limit is met by its first cut, and keeps all of its room.
_MARGIN, _NEARLY_KEPT = 2e-7, 1e-4


class _Tally(Record):
    cuts: int
    uncut: int  # broken limits that got no cut
    unknown: int  # those of them that only stand for a power flow that did not converge
    estimates: int  # cuts on this tree that may not be valid
    next_step: int  # where the last check stopped
    loss_pu: float  # summed over the steps, for a point that passed


@by_address
class Workspace(NamedTuple):
    """The problem, and the working state of its checks on one tree."""

    grid: Grid
    controls: Controls
    lp: Lp
    tree: Tree
    flow: TreeFlow
    cut: Cut
    tally: _Tally
    demand: Complexes
    continuous: bool  # some controls can take any value in a range
    may_estimate: bool  # if not, every cut is valid, and so is every bound


class _Worst(NamedTuple):
    """Where each limit of the network is nearest or most broken; voltages are squared."""

    low_node: int
    under: float
    high_node: int
    over: float
    branch: int
    overload: float


def empty_workspace(grid: Grid, controls: Controls, lp: Lp, may_estimate: bool) -> Workspace:
    movable = ~controls.integer & ~controls.follows_supply & (np.diff(controls.bounds, axis=0) > 0)
    return Workspace(
        grid,
        controls,
        lp,
        tree=empty_tree(grid),
        flow=empty_flow(grid),
        cut=empty_cut(grid, controls),
        tally=_Tally.zero(),
        demand=np.zeros(controls.demand_shape[1:], dtype=np.complex128),
        continuous=bool(movable.any()),
        may_estimate=may_estimate,
    )


@subroutine
def add_broken_rows(controls: Controls, lp: Lp, cut: Cut, tally: _Tally) -> None:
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
            tally.cuts += added
            tally.uncut += not added
            if lp.sizes.rows >= len(lp.rows) - 8:
                return


@subroutine
def _worst_limits(grid: Grid, tree: Tree, flow: TreeFlow, ends: Bytes) -> _Worst:
    low = high = overloaded = 0
    under = over = overload = -1.0
    for node in range(tree.sizes.nodes):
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
    return _Worst(low, under, high, over, overloaded, overload)


@subroutine
def _cut_off(work: Workspace, step: int, limit: Limit) -> None:
    """Cut off the LP's point: by a valid cut if one is deep enough, else by an estimate."""
    grid, tree, flow, lp, cut = work.grid, work.tree, work.flow, work.lp, work.cut
    provable = tree.sizes.chords == 0 and len(grid.regulated_bus) == 0
    for valid in (True, False):
        if not (provable if valid else work.may_estimate):
            continue
        constant = 0.0
        if limit.meshed_branch == NO_BRANCH:
            constant = price_nodes(grid, tree, flow, cut, limit, valid)
        else:
            price_meshed_current(grid, tree, flow, cut, limit.meshed_branch)
        price_columns(grid, tree, flow, work.controls, step, cut, valid)
        if limit.spill_column != NO_COLUMN:
            whole_spill = work.controls.root_limits[0, tree.branch[limit.node]]
            cut.coefficients[limit.spill_column] -= whole_spill
        reached = 0.0
        for column in range(len(cut.coefficients)):
            reached += cut.coefficients[column] * lp.value[column]
        if valid and reached + constant - limit.bound < 0.1 * limit.excess:
            continue
        bound = limit.bound - constant if valid else reached - limit.excess
        if work.may_estimate and work.continuous and limit.excess < _NEARLY_KEPT:
            bound -= _MARGIN
        if add_row(lp, cut.coefficients, bound):
            work.tally.cuts += 1
            work.tally.estimates += not valid
            return
    work.tally.uncut += 1


@subroutine
def _estimate_collapse(grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow) -> _Worst:
    """With no solution to linearise at, take the flat start, and blame its lowest node."""
    start_flat(grid, tree, demand, flow)
    draw_currents(grid, tree, demand, flow)
    linear = flow.trial_voltage
    for root in range(tree.sizes.roots):
        linear[root] = flow.voltage[root]
    solve_linear(grid, tree, flow.current, linear)
    low, lowest = 0, math.inf
    for node in range(tree.sizes.nodes):
        flat = flow.voltage[node]
        v = 2.0 * (linear[node] * flat.conjugate()).real - squared(flat)
        if v < lowest:
            low, lowest = node, v
    v_min = grid.v_limits[tree.bus[low], 0]
    return _Worst(low, max(v_min * v_min - lowest * squared(tree.scale[low]), 0.01), 0, 0.0, 0, 0.0)


@subroutine
def _solve_step(work: Workspace, ends: Bytes, allowed: float) -> tuple[bool, _Worst]:
    """Whether the power flow converges, and its worst limits. It is finished only near a limit."""
    grid, tree, flow, demand = work.grid, work.tree, work.flow, work.demand
    start_flat(grid, tree, demand, flow)
    for tolerance_pu in (_ROUGH_PU, TOLERANCE_PU):
        if not sweep(grid, tree, demand, flow, tolerance_pu):
            return False, _estimate_collapse(grid, tree, demand, flow)
        worst = _worst_limits(grid, tree, flow, ends)
        if max(worst.under, worst.over, worst.overload) > 2e-3 or allowed > _ROUGH_PU:
            break
    return True, worst


@subroutine
def check_point(work: Workspace, ends: Bytes, allowed: float) -> None:
    """Solve every step at the LP's point, and tally a cut for each excess over `allowed`."""
    grid, tree, flow, controls, tally = work.grid, work.tree, work.flow, work.controls, work.tally
    steps, cuts_before = controls.demand_shape[0], tally.cuts
    tally.loss_pu = 0.0
    for turn in range(steps):
        step = (tally.next_step + turn) % steps
        if tally.cuts - cuts_before >= _ENOUGH_CUTS:
            tally.next_step = step
            return
        fill_demand(controls, work.lp.value, step, work.demand)
        converged, worst = _solve_step(work, ends, allowed)
        tally.loss_pu += total_loss(grid, tree, flow)
        if worst.under > allowed:
            uncut_before = tally.uncut
            _cut_off(work, step, low_voltage(grid, tree, worst.low_node, worst.under))
            if not converged:
                tally.unknown += tally.uncut - uncut_before
        if worst.over > allowed:
            _cut_off(work, step, high_voltage(grid, tree, worst.high_node, worst.over))
        if worst.overload > allowed:
            if ends[worst.branch] == BOTH_ENDS:
                _cut_off(work, step, rating(grid, tree, flow, worst.branch, worst.overload))
            else:  # only its charging flows, which no control changes
                tally.uncut += 1
        for root in range(tree.sizes.roots if converged else 0):
            spill = controls.spill_column[tree.branch[root], step]
            if spill != NO_COLUMN:
                for limit in former_power(tree, flow, controls, work.lp.value, root, spill):
                    if limit.excess > allowed:
                        _cut_off(work, step, limit)
