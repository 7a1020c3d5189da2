"""The best controls for a given configuration, by branch and cut."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Floats, Ints, Records
from restore.compiled import kernel, subroutine
from restore.powerflow.backward_forward import TreeFlow
from restore.powerflow.grid import Grid
from restore.powerflow.tree import DARK, ROOTS, Tree, grow_tree
from restore.problems.restoration.controls import Controls
from restore.solvers.branch_cut.cuts import Cut, bound_currents
from restore.solvers.branch_cut.separation import (
    ACCEPTED,
    CUTS,
    ESTIMATES,
    UNCUT,
    Checker,
    add_broken_rows,
    check_point,
)
from restore.solvers.branch_cut.simplex import Lp, clear_rows, drop_slack_rows, solve_lp

OUTCOME = np.dtype(
    [
        ("relaxed", np.float64),  # the bound of the relaxation
        ("proved", np.float64),  # any better solution within the cutoff costs at least this
        ("found", np.float64),  # the cost of the best solution within the cutoff, else infinite
        ("loss_pu", np.float64),  # of that solution, summed over the steps
        ("solves", np.int64),
    ]
)
"""What branch and cut learns of one configuration."""
SAME_COST = 5e-7
"""Costs this close, as a share of the largest column's, are equal."""
_WHOLE = 1e-9
_FRACTIONAL_EXCESS = 2e-4
_ROUNDS_AT_ROOT, _MOST_ROUNDS = 40, 400


class Goal(NamedTuple):
    """What to look for. Costs are the LP's: scaled, and without their constant."""

    cutoff: float  # look only for solutions that cost at most this
    solution_cutoff: float  # branch only for solutions that cost at most this
    least_gain: float  # a solution counts as better if it gains this much; infinite takes the first
    most_nodes: int  # after the first dive; zero solves the relaxation only
    shared_cutoff: bool  # a solution lowers the cutoff for the configurations after it


class Stack(NamedTuple):
    """The depth-first search: bound changes to undo, and branches still to take."""

    changed_column: Ints
    changed_bounds: Floats  # (2, changes)
    frame: Ints  # (2, depth): changes before the branch, and its column; -1 once both are taken
    frame_values: Floats  # (2, depth): the value still to try, and the bound above it
    cost_of_leaving: Floats
    relaxed: Floats  # the values of the last relaxation
    best: Floats  # the values of the last solution


def empty_stack(cost_of_leaving: Floats) -> Stack:
    room = len(cost_of_leaving) + 1
    return Stack(
        changed_column=np.zeros(room, dtype=np.int64),
        changed_bounds=np.zeros((2, room)),
        frame=np.zeros((2, room), dtype=np.int64),
        frame_values=np.zeros((2, room)),
        cost_of_leaving=cost_of_leaving,
        relaxed=np.zeros(room - 1),
        best=np.zeros(room - 1),
    )


@subroutine
def _set_bounds(tree: Tree, controls: Controls, lp: Lp, stack: Stack, cutoff: float) -> bool:
    """The columns' bounds on this tree; False if it cannot be feasible."""
    floor = 0.0
    for column in range(len(lp.cost)):
        floor += min(
            lp.cost[column] * controls.bounds[0, column],
            lp.cost[column] * controls.bounds[1, column],
        )
    for column in range(len(lp.cost)):
        lower, upper = controls.bounds[0, column], controls.bounds[1, column]
        if controls.integer[column] and floor + stack.cost_of_leaving[column] > cutoff:
            if lp.cost[column] < 0.0:
                lower = upper
            elif lp.cost[column] > 0.0:
                upper = lower
        if controls.bus[column] >= 0 and tree.node[controls.bus[column]] == DARK:
            lower, upper = max(lower, 0.0), min(upper, 0.0)
        elif controls.follows_supply[column]:
            lower = 1.0
        if lower > upper:
            return False
        lp.lower[column], lp.upper[column] = lower, upper
        lp.value[column] = controls.resting[column]
    sources = len(controls.spill_column) - len(controls.root_pins)
    for root in range(tree.sizes[ROOTS]):
        if tree.branch[root] >= sources:
            pins = controls.root_pins[tree.branch[root] - sources]
            for column in range(len(pins)):
                if not math.isnan(pins[column]):
                    if not lp.lower[column] <= pins[column] <= lp.upper[column]:
                        return False
                    lp.lower[column] = lp.upper[column] = pins[column]
    return True


@subroutine
def _branching_column(controls: Controls, lp: Lp, fractional_only: bool) -> int:
    """The integer column with most at stake, or -1."""
    best, most = -1, -1.0
    for column in range(len(lp.cost)):
        if controls.integer[column] and lp.lower[column] < lp.upper[column]:
            doubt = min(lp.value[column], 1.0 - lp.value[column])
            if doubt > _WHOLE or not fractional_only:
                stake = abs(lp.cost[column]) * (0.5 + doubt) + 1e-3 * doubt
                if controls.bus[column] < 0:  # a site or a running state moves far more power
                    stake += doubt
                if stake > most:
                    best, most = column, stake
    return best


@subroutine
def _fix(lp: Lp, stack: Stack, changes: int, column: int, value: float) -> int:
    stack.changed_column[changes] = column
    stack.changed_bounds[0, changes] = lp.lower[column]
    stack.changed_bounds[1, changes] = lp.upper[column]
    lp.lower[column] = lp.upper[column] = value
    return changes + 1


@subroutine
def _solve_tree(
    grid: Grid,
    tree: Tree,
    flow: TreeFlow,
    ends: Bytes,
    controls: Controls,
    lp: Lp,
    cut: Cut,
    checker: Checker,
    stack: Stack,
    goal: Goal,
    cutoffs: tuple[float, float],
    outcome: np.void,
) -> None:
    counts, columns = checker.counts, len(lp.cost)
    cutoff, solution_cutoff = cutoffs
    depth, nodes = np.int64(0), 0
    changes: int = np.int64(0)  # type: ignore[assignment]  # a literal would compile `_fix` twice
    unresolved = math.inf  # the least bound of any node given up on
    valid_bound = above = -math.inf  # the root's bound before any estimate, and the parent's bound
    counts[ESTIMATES] = 0
    most_nodes = columns + 1 if goal.most_nodes else 0  # the first dive is always finished
    diving = True
    while True:
        column, bound = -1, above
        for turn in range(_MOST_ROUNDS + 1):
            outcome["solves"] += 1
            solved = solve_lp(lp)
            if math.isnan(solved) or turn == _MOST_ROUNDS:
                unresolved, column = min(unresolved, bound), -1
                break
            bound, column = solved, -1
            if depth == 0 and not counts[ESTIMATES]:
                valid_bound = bound
            if bound > cutoff:
                break
            column = _branching_column(controls, lp, column < 0)
            drop_slack_rows(lp)
            counts[CUTS] = counts[UNCUT] = 0
            add_broken_rows(controls, lp, cut, checker)
            if column < 0 or (depth == 0 and turn < _ROUNDS_AT_ROOT):
                allowed = ACCEPTED if column < 0 else _FRACTIONAL_EXCESS
                check_point(grid, tree, flow, ends, controls, lp, cut, checker, allowed)
            if counts[CUTS]:
                continue
            if column < 0 and counts[UNCUT]:
                if checker.margin > 0.0:  # continuous controls cannot be tried one by one
                    unresolved = min(unresolved, bound)
                else:
                    column = _branching_column(controls, lp, column >= 0)
            elif column < 0 and bound <= solution_cutoff:
                outcome["found"], outcome["loss_pu"] = 0.0, checker.loss[0]
                for index in range(columns):
                    value = lp.value[index]
                    stack.best[index] = np.rint(value) if controls.integer[index] else value
                    outcome["found"] += lp.cost[index] * stack.best[index]
                cutoff = solution_cutoff = outcome["found"] - goal.least_gain
                if bound <= cutoff:  # the certificate is weaker than the point it came from
                    unresolved = min(unresolved, bound)
            break
        if nodes == 0:
            outcome["relaxed"] = bound
            cutoff = min(cutoff, solution_cutoff)
            for index in range(columns):
                stack.relaxed[index] = lp.value[index]
        nodes += 1
        if column >= 0 and bound <= cutoff:
            if nodes > most_nodes:
                unresolved = min(unresolved, bound)
                for level in range(depth):
                    if stack.frame[1, level] >= 0:
                        unresolved = min(unresolved, stack.frame_values[1, level])
                break
            for index in range(columns):  # what the reduced costs rule out stays out below here
                free = controls.integer[index] and lp.lower[index] < lp.upper[index]
                if free and index != column and bound + abs(lp.certified[index]) > cutoff:
                    changes = _fix(lp, stack, changes, index, 1.0 * (lp.certified[index] < 0.0))
            first = 1.0 * (lp.value[column] > (0.5 if lp.cost[column] < 0.0 else 0.2))
            stack.frame[0, depth], stack.frame[1, depth] = changes, column
            stack.frame_values[0, depth], stack.frame_values[1, depth] = 1.0 - first, bound
            changes, depth, above = _fix(lp, stack, changes, column, first), depth + 1, bound
            continue
        if diving:
            most_nodes, diving = nodes + goal.most_nodes, False
        while depth and (
            stack.frame[1, depth - 1] < 0 or stack.frame_values[1, depth - 1] > cutoff
        ):
            depth -= 1
        if depth == 0:
            break
        while changes > stack.frame[0, depth - 1]:
            changes -= 1
            lp.lower[stack.changed_column[changes]] = stack.changed_bounds[0, changes]
            lp.upper[stack.changed_column[changes]] = stack.changed_bounds[1, changes]
        column, stack.frame[1, depth - 1] = stack.frame[1, depth - 1], -1
        changes = _fix(lp, stack, changes, column, stack.frame_values[0, depth - 1])
        above = stack.frame_values[1, depth - 1]
    outcome["proved"] = valid_bound if counts[ESTIMATES] else unresolved


@kernel
def solve_configurations(
    grid: Grid,
    tree: Tree,
    flow: TreeFlow,
    controls: Controls,
    lp: Lp,
    cut: Cut,
    checker: Checker,
    stack: Stack,
    goal: Goal,
    all_ends: Bytes,
    root_on: Bools,
    outcomes: Records,
) -> None:
    """Fill one OUTCOME per configuration."""
    cutoff, solution_cutoff = goal.cutoff, goal.solution_cutoff
    for case in range(len(all_ends)):
        ends, outcome = all_ends[case], outcomes[case]
        outcome["relaxed"] = outcome["proved"] = outcome["found"] = outcome["loss_pu"] = math.inf
        outcome["solves"] = 1
        grow_tree(grid, ends, root_on[case], tree)
        if not _set_bounds(tree, controls, lp, stack, cutoff):
            continue
        bound_currents(grid, tree, cut)
        clear_rows(lp)
        cutoffs = (cutoff, solution_cutoff)
        _solve_tree(
            grid, tree, flow, ends, controls, lp, cut, checker, stack, goal, cutoffs, outcome
        )
        if goal.shared_cutoff and outcome["found"] < math.inf:
            cutoff = min(cutoff, outcome["found"] + SAME_COST)
            solution_cutoff = outcome["found"] - goal.least_gain
