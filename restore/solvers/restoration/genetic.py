"""Restoration by the IBGA alone, as it was published."""

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.solvers import trace
from restore.solvers.budget import Budget
from restore.solvers.generic.ibga import run_ibga
from restore.solvers.outcome import Outcome
from restore.solvers.settings import SolverSettings


def search_by_ibga(
    model: RestorationModel, settings: SolverSettings, budget: Budget, rng: np.random.Generator
) -> Outcome[Solution]:
    """It proves nothing, unless it serves every load that has a path to a source."""
    problem = RestorationProblem.from_model(model)

    def trace_best(bits: Bools) -> None:
        best = problem.evaluation(bits)
        if not best.violation[0] > 0:
            trace.found(model, Solution(best.closed[0], best.values[0]))

    found = problem.evaluation(run_ibga(problem, settings.ibga, rng, budget, trace_best)[0])
    floor = model.objective.floor(model.controls)
    if found.violation[0] > 0:
        return Outcome((), "ibga", False, floor)
    proved = model.objective.is_least(found.values[0], model.controls)
    return Outcome([Solution(found.closed[0], found.values[0])], "ibga", proved, floor)
