"""The figures, audit and switching sequence of a plan that someone else made."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from restore.errors import InputError
from restore.problems.restoration.plan.given import GivenPlan, SetPoint, as_solution
from restore.problems.restoration.plan.reasons import as_chosen
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.solvers.restoration.lexicographic import Outcome
from restore.studies.restoration.result import RestorationResult, conclude
from restore.studies.restoration.search import build_model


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
    try:
        given = GivenPlan.model_validate(keys | {"dispatch": dispatch or {}})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    model = build_model(load_scenario(scenario))
    floor = model.objective.floor(model.controls)
    outcome = Outcome(as_solution(model, given), floor, False, "given")
    result = conclude(model, outcome, time.perf_counter())
    return replace(result, unserved=as_chosen(result.unserved))
