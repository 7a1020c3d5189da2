"""The one path from a search's outcome to a result: audit each plan, keep those that pass, pick."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Literal, TypeVar

import numpy as np

from restore.activity import doing
from restore.arrays import Ints
from restore.decision.preferences import Preferences
from restore.errors import InputError
from restore.parallel.workers import shared_out
from restore.powerflow.audit import Audit
from restore.problems.base import AnyPlan, PlanProblem, PlanRows
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.studies.convergence import convergence_of
from restore.studies.front_result import Front, FrontResult, picked_again
from restore.studies.result import ControlPositions


@dataclass(frozen=True, kw_only=True, eq=False)
class AuditedResult(ControlPositions, FrontResult):
    """What the result of every search has. If infeasible, it has a `reason`, and NaN figures.

    Attributes:
        network: The network's name.
        status: "optimal" if no plan has a lower `objective`, "feasible" if the plan is audited but
            not proved best, or "infeasible".
        reason: Why there is no plan: none exists, or none was found.
        objective_name: What was minimised.
        objective: The plan's value, in that objective's unit.
        loss_kw: The mean loss over time.
        v_min_pu: The lowest voltage of a supplied bus.
        v_max_pu: The highest voltage.
        open_branches: The labels of the open branches, any faulted ones included.
        unserved_buses: The labels of the buses with a load that is shed or dark.
        switch_operations: The number of switch operations, after any isolation.
        audit: What the independent power flow found.
        audited_by: The tool that audited the plan: pandapower, or OpenDSS.
        proved_least_in: On a front, the objectives in which no plan is lower.
        proved_non_dominated: On a front, whether it is proved that no plan beats this one in all
            objectives.
        solver: The search that found the plan.
        switching_rule: What the plan could operate.
        search_seconds: The seconds that the search took.
    """

    network: str
    status: Literal["optimal", "feasible", "infeasible"] = "infeasible"
    reason: str = ""
    objective_name: str
    objective: float = math.nan
    loss_kw: float = math.nan
    v_min_pu: float = math.nan
    v_max_pu: float = math.nan
    open_branches: tuple[str, ...] = ()
    unserved_buses: tuple[str, ...] = ()
    switch_operations: int = 0
    audit: Audit | None = None
    audited_by: str = "pandapower"
    proved_least_in: tuple[str, ...] = ()
    proved_non_dominated: bool = False
    solver: str
    switching_rule: str
    search_seconds: float

    def _document(self) -> dict[str, Any]:
        audit = self.audit and {"passed": self.audit.passed} | asdict(self.audit)
        return super()._document() | {"audit": audit}


AnyResult = TypeVar("AnyResult", bound=AuditedResult)
Describe = Callable[[AnyPlan, float], dict[str, Any]]
"""The fields of a result for a plan that passed its audit, given its first objective's value."""

NO_PLAN_EXISTS = "no feasible plan exists"
_MICROSECONDS_PER_AUDIT = 10_000.0  # less than it takes: a worker must first import pandapower


def no_plan_verdict(proved: bool) -> str:
    return NO_PLAN_EXISTS if proved else "no feasible plan was found"


def audited_front(
    problem: PlanProblem[AnyPlan],
    outcome: Outcome[PlanRows],
    empty: AnyResult,
    describe: Describe[AnyPlan],
    started_s: float,
    preferences: Preferences,
    warnings: tuple[str, ...],
) -> AnyResult:
    """`empty` is the study's infeasible result."""
    work = partial(_audited, problem, outcome, describe)
    with doing("auditing the plans" if len(outcome.plans) > 1 else "auditing the plan"):
        parts = shared_out(work, np.arange(len(outcome.plans)), _MICROSECONDS_PER_AUDIT)
    audited = [keys for part in parts for keys in part]
    passed = [keys for keys in audited if "reason" not in keys]
    warnings += outcome.notes + tuple(
        f"the objective {name!r} had the same value for every plan that was tried, so it decided "
        "nothing; check it, and note that a bus without supply has a v_pu of 0"
        for name in outcome.unvaried
    )
    if passed:
        left_off = (keys["reason"] for keys in audited if "reason" in keys)
        warnings += tuple(f"a plan was left off the front: {reason}" for reason in left_off)
    verdict = no_plan_verdict(outcome.proved)
    shown = passed or audited[:1] or [{"reason": f"{verdict}; {outcome.obstacle}"}]
    solutions = tuple(replace(empty, **keys) for keys in shown)
    seconds = time.perf_counter() - started_s
    first = replace(solutions[0], warnings=warnings + solutions[0].warnings, seconds=seconds)
    values = [list(keys["_objectives"].values()) for keys in passed]
    first = replace(first, convergence=convergence_of(outcome.history, problem.names, values))
    if problem.n_obj == 1:
        return first
    units = {objective.name: objective.unit for objective in problem.objectives}
    complete = outcome.complete and len(passed) == len(audited)
    if not first.objectives or any(map(math.isnan, first.objectives.values())):
        return replace(first, _front=Front((), units, complete, preferences=preferences))
    return _picked(replace(first, _front=Front(solutions, units, complete)), preferences)


def _picked(whole: AnyResult, preferences: Preferences) -> AnyResult:
    try:
        return picked_again(whole, preferences)
    except InputError as error:  # a long search is not thrown away for a bound that nothing meets
        note = f"{error}; picked without {' and '.join(preferences.bounds)}"
        whole = replace(whole, warnings=(*whole.warnings, note))
        return picked_again(whole, preferences.model_copy(update={"at_most": {}, "at_least": {}}))


def _audited(
    problem: PlanProblem[AnyPlan],
    outcome: Outcome[PlanRows],
    describe: Describe[AnyPlan],
    which: Ints,
) -> list[dict[str, Any]]:
    found = []
    for number in which.tolist():
        plan, values = problem.plan_of(outcome.plans[number]), outcome.values[number]
        audit = plan.audit()
        keys: dict[str, Any] = {"audit": audit}
        if audit.passed:
            keys["_objectives"] = dict(zip(problem.names, values, strict=True))
            keys |= {"objective": values[0]} | describe(plan, values[0])
            keys |= _proofs(problem.names, values, outcome) if problem.n_obj > 1 else {}
        else:
            keys["reason"] = f"the audit failed: {audit.findings[0]}"
        found.append(keys)
    return found


def _proofs(
    names: Sequence[str], values: Sequence[float], outcome: Outcome[PlanRows]
) -> dict[str, Any]:
    least_in = tuple(
        name
        for name, value, least in zip(names, values, outcome.least_values, strict=False)
        if value <= least + SAME_SHARE * abs(least)
    )
    unbeaten = outcome.unbeaten or len(least_in) == len(names)
    return {"proved_least_in": least_in, "proved_non_dominated": unbeaten}
