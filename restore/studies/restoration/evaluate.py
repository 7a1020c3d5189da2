"""The figures, audit and switching sequence of a plan that someone else made."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from restore import usage
from restore.powerflow.audit import Audit
from restore.problems.restoration.plan.given import GivenPlan, SetPoint, as_solution, departures
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import NOT_FOR_A_LIMIT
from restore.problems.restoration.problem import leading_index
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.settings import validated
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.search import as_rows
from restore.studies.accounting import accounted
from restore.studies.inputs.objectives import Asked
from restore.studies.restoration.problem import build_problem
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import conclude, described, without_plan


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
        open_branches: The labels of the open branches. Every other branch with a switch is closed,
            ties too, except for those that isolate the faults.
        shed_buses: The buses whose loads are shed.
        dsm_buses: The buses whose loads are clipped by demand-side management.
        dispatch: By a unit's name, its `SetPoint` or a mapping of those keys, in kW and kvar. By
            default PV and wind give all that they have, and the scenario's other units nothing.

    Returns:
        The audited plan with its energy not supplied in kWh. If it breaks a limit, it is
        "infeasible", and has its figures and steps all the same. If it closes onto a fault, or
        closes a locked switch, it is "infeasible" and has only the `reason`.
    """
    keys = {"open_branches": open_branches, "shed_buses": shed_buses, "dsm_buses": dsm_buses}
    given = validated(GivenPlan, keys | {"dispatch": dispatch or {}})
    usage.current().scenario = settings = load_scenario(scenario)
    problem = build_problem(settings, Asked([leading_index(settings.objective)], [], ()))
    model, solution = problem.model, as_solution(problem.model, given)
    found = Outcome([solution], "given", False, model.objective.floor(model.controls))
    outcome, plan, started_s = as_rows(problem, found), Plan(model, solution), time.perf_counter()
    forbidden, warnings = departures(plan, given)
    if forbidden:
        reason = f"the plan cannot be carried out: {'; '.join(forbidden)}"
        empty = without_plan(problem, outcome, started_s)
        result = replace(empty, reason=reason, audit=Audit(forbidden))
    else:
        result = conclude(problem, outcome, started_s, seeks_supply=False)
        if result.status == "infeasible":
            result = _with_figures(result, plan)
    if result.why_worse_than_isolation == NOT_FOR_A_LIMIT:
        why = "isolation alone keeps the limits, and the given plan cuts off more"
        result = replace(result, why_worse_than_isolation=why)
    seconds = time.perf_counter() - started_s
    return replace(result, warnings=warnings + result.warnings, seconds=seconds)


def _with_figures(failed: RestorationResult, plan: Plan) -> RestorationResult:
    """A search drops a plan that fails its audit, but its author wants to see where it does."""
    assert failed.audit is not None
    reason = f"the audit failed: {'; '.join(failed.audit.findings)}"
    if plan.state.converged and (worst := plan.state.violations()):
        reason += f"; at worst, {' and '.join(violation.text for violation in worst)}"
    keys = described(failed, -math.inf, False, plan, plan.objective)
    keys |= {"status": "infeasible", "reason": reason, "lower_bound": failed.lower_bound}
    return replace(failed, objective=plan.objective, **keys)
