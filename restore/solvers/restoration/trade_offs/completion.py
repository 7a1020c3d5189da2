"""From a configuration to whole plans: branch and cut sheds no more than the limits demand."""

import math
from itertools import combinations

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.restoration.controls import Controls, LinearCost
from restore.problems.restoration.problem import RestorationProblem
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive
from restore.solvers.restoration.local import dive_nodes
from restore.solvers.restoration.trade_offs.serving import Loads, at_rest

_BLENDS = (0.1, 0.5, 0.9)
_CONFIGURATIONS_AT_ONCE = 256


class Completer:
    """Each guide minimises one cost on a configuration: a linear objective, or a blend of two."""

    def __init__(self, problem: RestorationProblem, controls: Controls, supply_first: bool) -> None:
        self._problem, model = problem, problem.model
        self.guides = [BranchAndCut(model, controls, c) for c in _costs(problem, supply_first)]
        self._nodes = dive_nodes(self.guides[0])
        self._only_loads = Loads(model).are_all_controls
        self._completed: dict[tuple[int, bytes], Floats | None] = {}
        self._offered: set[bytes] = set()

    def completed(self, closed: Bools, guide: int, budget: Budget) -> Floats | None:
        """None if no feasible plan was found."""
        if (key := (guide, closed.tobytes())) not in self._completed:
            _, found = self.guides[guide].solve(closed[None], budget, self._nodes, math.inf)
            self._completed[key] = None if found is None else self._problem.row(found)
        return self._completed[key]

    def offer(self, closed: Bools, archive: Archive, budget: Budget) -> bool:
        """Each new configuration, as each guide completes it. False if the budget ran out."""
        closed = closed[[one.tobytes() not in self._offered for one in closed]]
        for first in range(0, len(closed), _CONFIGURATIONS_AT_ONCE):
            part = whole = closed[first : first + _CONFIGURATIONS_AT_ONCE]
            if budget.spent:
                return False
            if self._only_loads:  # where all is served, nothing is left to choose
                with archive.spending(budget):
                    part = part[archive.score(at_rest(self._problem.model, part)).violation > 0]
            for guide in range(len(self.guides)):
                rows = [self.completed(one, guide, budget) for one in part if not budget.spent]
                if found := [row for row in rows if row is not None]:
                    archive.score(np.array(found))
            if not budget.spent:
                self._offered.update(one.tobytes() for one in whole)
        return not budget.spent


def _costs(problem: RestorationProblem, supply_first: bool) -> list[LinearCost]:
    own = [problem.model.objective]
    linear = [c.linear for c in problem.objectives if c.linear and c.linear.per_column.any()]
    if supply_first:
        return linear or own
    of_supply = {each.name for each in problem.objectives if each.counts_lost_supply}
    blends = [
        LinearCost("blend", 0.0, share * _unit_length(one) + (1.0 - share) * _unit_length(other))
        for one, other in combinations(linear, 2)
        for share in _BLENDS
    ]
    return ([cost for cost in linear if cost.name in of_supply] or own) + blends


def _unit_length(cost: LinearCost) -> Floats:
    return np.asarray(cost.per_column / np.abs(cost.per_column).sum())
