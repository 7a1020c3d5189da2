"""The most supply for each number of switch operations, dark blocks included."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.space import Solution
from restore.problems.switching.graph import SwitchingGraph
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.restoration.proof import configurations_within_reach, prove

_MOST_CONFIGURATIONS = 1_000_000
_FEW_SWITCH_STATES, _MOST_SWITCH_STATES = 500_000, 5_000_000


def climb_ladder(
    evaluator: BranchAndCut, top: Solution, budget: Budget, offer: Callable[[Solution], None]
) -> bool:
    """Offer the best plan of each rung below `top`. True if every rung is proved."""
    graph, proved = evaluator.model.graph, True
    listed: Bools | None = None
    for count in range(int(graph.operations(top.closed))):
        if budget.spent:
            return False
        rung = _by_operating(graph, count, _FEW_SWITCH_STATES) if listed is None else None
        if rung is None and listed is None:  # the better the plan so far, the less can be dark
            listed = configurations_within_reach(
                evaluator, _MOST_CONFIGURATIONS, budget, any_dark=True
            )
        if rung is None and listed is not None:
            rung = listed[graph.operations(listed) == count]
        if rung is None and (rung := _by_operating(graph, count, _MOST_SWITCH_STATES)) is None:
            return False
        if len(rung):
            proved &= prove(evaluator, rung, budget)[0] >= evaluator.best_cost
            if evaluator.best is not None:
                offer(evaluator.best)
    return proved


def _by_operating(graph: SwitchingGraph, count: int, most_states: int) -> Bools | None:
    """The radial configurations `count` operations from the isolated one, by trying all."""
    edges = graph.edge_count
    if math.comb(edges, min(count, edges // 2)) * edges > most_states:
        return None
    found = []
    for size in range(min(count, edges) + 1):  # a branch can take more than one operation
        operated = np.array(list(combinations(range(edges), size)), dtype=np.int64)
        operated = operated[graph.edge_operations[operated].sum(axis=1) == count]
        closed = np.tile(graph.normal, (len(operated), 1))
        np.put_along_axis(closed, operated, ~graph.normal[operated], axis=1)
        found.append(closed[graph.are_radial(closed)])
    return np.concatenate(found)
