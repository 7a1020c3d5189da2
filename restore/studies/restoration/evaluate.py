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
    """Check a plan of your own for a scenario's outage.

    Args:
        scenario: The network, the faults and the units: a TOML file, a mapping of its keys, or a
            `Scenario`.
        open_branches: The labels of the open branches. Every other switchable branch is closed.
        shed_buses: The buses whose loads are shed.
        dsm_buses: The buses whose loads are clipped by demand-side management.
        dispatch: By a unit's name, its `SetPoint` or a mapping of those keys, in kW and kvar. By
            default PV and wind give all that they have, and the scenario's other units nothing.

    Returns:
        The audited plan with its energy not supplied in kWh. It is "infeasible" if it breaks a
        limit.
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
