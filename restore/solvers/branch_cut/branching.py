"""The best controls for a given configuration, by branch and cut."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Floats, Record, Records
from restore.compiled import kernel, subroutine
from restore.compiling.references import by_address
from restore.powerflow.tree import DARK, Tree, grow_tree
from restore.problems.restoration.controls import NO_COLUMN, Controls
from restore.solvers.branch_cut.cuts import bound_currents
from restore.solvers.branch_cut.separation import ACCEPTED, Workspace, add_broken_rows, check_point
from restore.solvers.branch_cut.simplex import Lp, clear_rows, drop_slack_rows, solve_lp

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


class Findings(Record):
    """What branch and cut learns of one configuration."""

    relaxed: float  # the bound of the relaxation
    proved: float  # any better solution within the cutoff costs at least this
    found: float  # the cost of the best solution within the cutoff, else infinite
    loss_pu: float  # of that solution, summed over the steps
    solves: int


class _Change(Record):
    """A column that was fixed, and its bounds before."""

    column: int
    lower: float
    upper: float


class _Fork(Record):
    """A node that was branched on."""

    changes: int  # made before it
    column: int  # NO_COLUMN once both branches are taken
    other_value: float
    bound: float


class _Progress(Record):
    depth: int
    changes: int
    cutoff: float
    solution_cutoff: float
    parent_bound: float
    valid_bound: float  # the root's, before any estimate
    unresolved: float  # the least bound of any node given up on


@by_address
class Search(NamedTuple):
    """The depth-first search on one tree."""

    now: _Progress
    changes: Records
    forks: Records
    cost_of_leaving: Floats
    best: Floats  # the values of the last solution


def empty_search(cost_of_leaving: Floats) -> Search:
    columns = len(cost_of_leaving)
    changes, forks = _Change.zeros(columns + 1), _Fork.zeros(columns + 1)
    return Search(_Progress.zero(), changes, forks, cost_of_leaving, np.zeros(columns))


@subroutine
def _set_bounds(tree: Tree, controls: Controls, lp: Lp, search: Search) -> bool:
    """The columns' bounds on this tree; False if it cannot be feasible."""
    floor = 0.0
    for column in range(len(lp.cost)):
        floor += min(
            lp.cost[column] * controls.bounds[0, column],
            lp.cost[column] * controls.bounds[1, column],
        )
    for column in range(len(lp.cost)):
        lower, upper = controls.bounds[0, column], controls.bounds[1, column]
        if controls.integer[column] and floor + search.cost_of_leaving[column] > search.now.cutoff:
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
    for root in range(tree.sizes.roots):
        if tree.branch[root] >= sources:
            pins = controls.root_pins[tree.branch[root] - sources]
            for column in range(len(pins)):
                if not math.isnan(pins[column]):
                    if not lp.lower[column] <= pins[column] <= lp.upper[column]:
                        return False
                    lp.lower[column] = lp.upper[column] = pins[column]
    return True


@subroutine
def _branching_column(controls: Controls, lp: Lp, least_doubt: float) -> int:
    """The integer column with most at stake, of those further than `least_doubt` from whole."""
    best, most = NO_COLUMN, -1.0
    for column in range(len(lp.cost)):
        if controls.integer[column] and lp.lower[column] < lp.upper[column]:
            doubt = min(lp.value[column], 1.0 - lp.value[column])
            if doubt > least_doubt:
                stake = abs(lp.cost[column]) * (0.5 + doubt) + 1e-3 * doubt
                if controls.bus[column] < 0:  # a site or a running state moves far more power
                    stake += doubt
                if stake > most:
                    best, most = column, stake
    return best


@subroutine
def _fix(lp: Lp, search: Search, column: int, value: float) -> None:
    change = search.changes[search.now.changes]
    change.column, change.lower, change.upper = column, lp.lower[column], lp.upper[column]
    lp.lower[column] = lp.upper[column] = value
    search.now.changes += 1


@subroutine
def _keep_solution(integer: Bools, lp: Lp, search: Search) -> float:
    """Copy the LP's point, and return its cost."""
    cost = 0.0
    for column in range(len(lp.cost)):
        search.best[column] = np.rint(lp.value[column]) if integer[column] else lp.value[column]
        cost += lp.cost[column] * search.best[column]
    return cost


@subroutine
def _solve_node(
    work: Workspace, search: Search, ends: Bytes, least_gain: float, findings: Findings
) -> tuple[float, int]:
    """Add cuts until the LP's point needs none. Returns its bound, and any column to branch on."""
    controls, lp, tally, now = work.controls, work.lp, work.tally, search.now
    bound = now.parent_bound
    for turn in range(_MOST_ROUNDS + 1):
        findings.solves += 1
        solved = solve_lp(lp)
        if math.isnan(solved) or turn == _MOST_ROUNDS:
            break
        bound = solved
        if now.depth == 0 and not tally.estimates:
            now.valid_bound = bound
        if bound > now.cutoff:
            return bound, NO_COLUMN
        column = _branching_column(controls, lp, _WHOLE)
        whole = column == NO_COLUMN
        drop_slack_rows(lp)
        tally.cuts = tally.uncut = tally.unknown = 0
        add_broken_rows(controls, lp, work.cut, tally)
        if whole or (now.depth == 0 and turn < _ROUNDS_AT_ROOT):
            check_point(work, ends, ACCEPTED if whole else _FRACTIONAL_EXCESS)
        if tally.cuts:
            continue
        if whole and tally.uncut:
            if work.continuous:  # such controls cannot be tried one by one
                break
            column = _branching_column(controls, lp, -math.inf)
            if column == NO_COLUMN and tally.unknown == tally.uncut:  # it may have a solution
                break
        elif whole and bound <= now.solution_cutoff:
            findings.found = _keep_solution(controls.integer, lp, search)
            findings.loss_pu = tally.loss_pu
            now.cutoff = now.solution_cutoff = findings.found - least_gain
            if bound <= now.cutoff:  # the certificate is weaker than the point it came from
                break
        return bound, column
    now.unresolved = min(now.unresolved, bound)
    return bound, NO_COLUMN


@subroutine
def _branch(integer: Bools, lp: Lp, search: Search, column: int, bound: float) -> None:
    """Go down the likelier side of `column`, and note the other."""
    now = search.now
    for other in range(len(lp.cost)):  # what the reduced costs rule out stays out below here
        free = integer[other] and lp.lower[other] < lp.upper[other]
        if free and other != column and bound + abs(lp.certified[other]) > now.cutoff:
            _fix(lp, search, other, 1.0 * (lp.certified[other] < 0.0))
    value = 1.0 * (lp.value[column] > (0.5 if lp.cost[column] < 0.0 else 0.2))
    fork = search.forks[now.depth]
    fork.changes, fork.column = now.changes, column
    fork.other_value, fork.bound = 1.0 - value, bound
    _fix(lp, search, column, value)
    now.depth, now.parent_bound = now.depth + 1, bound


@subroutine
def _backtrack(lp: Lp, search: Search) -> bool:
    """Go to the deepest branch that is not yet taken and within the cutoff; False if none is."""
    now = search.now
    while now.depth:
        fork = search.forks[now.depth - 1]
        if fork.column != NO_COLUMN and fork.bound <= now.cutoff:
            while now.changes > fork.changes:
                now.changes -= 1
                change = search.changes[now.changes]
                lp.lower[change.column], lp.upper[change.column] = change.lower, change.upper
            _fix(lp, search, fork.column, fork.other_value)
            fork.column, now.parent_bound = NO_COLUMN, fork.bound
            return True
        now.depth -= 1
    return False


@subroutine
def _solve_tree(
    work: Workspace, search: Search, ends: Bytes, goal: Goal, findings: Findings
) -> None:
    now = search.now
    now.depth = now.changes = work.tally.estimates = 0
    now.valid_bound = now.parent_bound = -math.inf
    now.unresolved = math.inf
    most_nodes = len(work.lp.cost) + 1 if goal.most_nodes else 0  # the first dive is finished
    nodes, diving = 0, True
    while True:
        bound, column = _solve_node(work, search, ends, goal.least_gain, findings)
        if nodes == 0:
            findings.relaxed = bound
            now.cutoff = min(now.cutoff, now.solution_cutoff)
        nodes += 1
        if column == NO_COLUMN or bound > now.cutoff:
            if diving:
                most_nodes, diving = nodes + goal.most_nodes, False
            if not _backtrack(work.lp, search):
                break
        elif nodes <= most_nodes:
            _branch(work.controls.integer, work.lp, search, column, bound)
        else:
            now.unresolved = min(now.unresolved, bound)
            for fork in search.forks[: now.depth]:
                if fork.column != NO_COLUMN:
                    now.unresolved = min(now.unresolved, fork.bound)
            break
    findings.proved = now.valid_bound if work.tally.estimates else now.unresolved


@kernel
def solve_configurations(
    work: Workspace, search: Search, goal: Goal, all_ends: Bytes, root_on: Bools, out: Records
) -> None:
    """Fill `out` with the `Findings` of each configuration."""
    cutoff, solution_cutoff = goal.cutoff, goal.solution_cutoff
    for case in range(len(all_ends)):
        ends, findings = all_ends[case], out[case]
        findings.relaxed = findings.proved = findings.found = findings.loss_pu = math.inf
        findings.solves = 1
        search.now.cutoff, search.now.solution_cutoff = cutoff, solution_cutoff
        grow_tree(work.grid, ends, root_on[case], work.tree)
        if not _set_bounds(work.tree, work.controls, work.lp, search):
            continue
        bound_currents(work.grid, work.tree, work.cut)
        clear_rows(work.lp)
        _solve_tree(work, search, ends, goal, findings)
        if goal.shared_cutoff and findings.found < math.inf:
            cutoff = min(cutoff, findings.found + SAME_COST)
            solution_cutoff = findings.found - goal.least_gain
