"""Restoration by the IBGA."""

import numpy as np

from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Solution
from restore.problems.restoration.problem import RestorationProblem
from restore.solvers.generic.ibga import run_ibga
from restore.solvers.restoration.lexicographic import Outcome
from restore.solvers.settings import IbgaSettings


def compile_genetic(model: RestorationModel) -> None:
    problem = RestorationProblem.from_model(model)
    problem.evaluation(np.zeros(problem.n_var))


def search_by_ibga(
    model: RestorationModel, settings: IbgaSettings, time_limit_s: float, rng: np.random.Generator
) -> Outcome:
    """It proves nothing, unless it serves every load that has a path to a source."""
    problem = RestorationProblem.from_model(model)
    found = problem.evaluation(run_ibga(problem, settings, rng, time_limit_s)[0])
    floor = model.objective.floor(model.controls)
    if found.violation[0] > 0:
        return Outcome(None, floor, False, "ibga")
    solution = Solution(found.closed[0], found.values[0])
    return Outcome(
        solution, floor, model.objective.is_least(solution.values, model.controls), "ibga"
    )
