"""From the solutions of any pymoo run to a result like that of the matching study."""

import time
from dataclasses import replace
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.result import Result as PymooResult

from restore.decision.choice import check_preferences
from restore.decision.preferences import Preferences
from restore.errors import InputError
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.problems.planning.siting import SitingProblem
from restore.problems.restoration.problem import RestorationProblem
from restore.scenario.arguments import PickSource
from restore.settings import validated
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive
from restore.studies.planning import run as planning
from restore.studies.planning.result import PlanResult, ReconfigurationResult
from restore.studies.provenance.record import Provenance
from restore.studies.restoration import run as restoration
from restore.studies.restoration.result import RestorationResult


@overload
def audited_result(
    problem: RestorationProblem, found: PymooResult | ArrayLike, *, pick: PickSource = None
) -> RestorationResult: ...
@overload
def audited_result(
    problem: SitingProblem, found: PymooResult | ArrayLike, *, pick: PickSource = None
) -> PlanResult: ...
@overload
def audited_result(
    problem: ReconfigurationProblem, found: PymooResult | ArrayLike, *, pick: PickSource = None
) -> ReconfigurationResult: ...
def audited_result(
    problem: RestorationProblem | SitingProblem | ReconfigurationProblem,
    found: PymooResult | ArrayLike,
    *,
    pick: PickSource = None,
) -> RestorationResult | ReconfigurationResult:
    """Audit what a pymoo algorithm found, and make a study's result of it. Nothing is proved.

    Args:
        problem: The problem that was minimised.
        found: What `pymoo.optimize.minimize` returned, or one or more rows of variables.
        pick: How to choose among several objectives' solutions: `Preferences`, or a mapping of its
            keys.

    Returns:
        The best feasible solution or, for several objectives, the picked one with its `front`.
        `save` writes it with its report.
    """
    if not isinstance(problem, RestorationProblem | SitingProblem | ReconfigurationProblem):
        raise InputError(f"this takes one of restore's problems, not {type(problem).__name__}")
    started_s, preferences = time.perf_counter(), validated(Preferences, pick)
    if isinstance(found, PymooResult):  # it has no X if nothing was feasible
        found = found.pop.get("X") if found.X is None else found.X
    variables = np.atleast_2d(np.asarray(found, dtype=np.float64))
    if not (variables.size and np.isfinite(variables).all()):
        raise InputError("there is no solution to audit: pass pymoo's result, or its X")
    plans = problem.rows(variables)
    if problem.n_obj > 1:
        check_preferences(problem.names, preferences)
    else:  # by F, in which priority classes count
        values, violation = problem.evaluate(variables)
        plans = plans[np.lexsort((values[:, 0], violation[:, 0]))[:1]]
    if isinstance(problem, SitingProblem):
        problem = problem.in_every_year()
    archive = Archive(problem, Budget())
    archive.start_again(plans)
    outcome = archive.outcome("pymoo", len(plans))
    provenance = Provenance(function="audited_result")
    if isinstance(problem, RestorationProblem):
        plan = restoration.conclude(
            problem, outcome, started_s, False, preferences, problem.warnings
        )
        return replace(plan, provenance=provenance)
    kind = PlanResult if isinstance(problem, SitingProblem) else ReconfigurationResult
    planned = planning.conclude(problem, outcome, kind, started_s, preferences)
    return replace(planned, provenance=provenance)
