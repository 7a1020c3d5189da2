"""The figures, audit and switching sequence of a plan that someone else made."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from restore import usage
from restore.problems.restoration.plan.given import GivenPlan, SetPoint, as_solution
from restore.problems.restoration.problem import leading_index
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.settings import validated
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.search import as_rows
from restore.studies.accounting import accounted
from restore.studies.inputs.objectives import Asked
from restore.studies.restoration.problem import build_problem
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import conclude


@accounted()
def evaluate(
    scenario: ScenarioSource,
    open_branches: Sequence[str | int],
    *,
    shed_buses: Sequence[str | int] = (),
    dsm_buses: Sequence[str | int] = (),
    dispatch: Mapping[str, SetPoint | Mapping[str, Any]] | None = None,
) -> RestorationResult:
    """Check a given plan for the scenario's outage; it is `infeasible` if it breaks a limit.

    `dispatch` maps a unit's name to any of `bus`, `p_kw`, `q_kvar` and `forms_island`. PV and wind
    give all that they have by default, and the scenario's other units nothing.
    """
    keys = {"open_branches": open_branches, "shed_buses": shed_buses, "dsm_buses": dsm_buses}
    given = validated(GivenPlan, keys | {"dispatch": dispatch or {}})
    usage.current().scenario = settings = load_scenario(scenario)
    problem = build_problem(settings, Asked([leading_index(settings.objective)], [], ()))
    model = problem.model
    found = Outcome(
        [as_solution(model, given)], "given", False, model.objective.floor(model.controls)
    )
    return conclude(problem, as_rows(problem, found), time.perf_counter(), seeks_supply=False)
