"""What `solve`, `sweep` and `evaluate` share: from a problem to its audited result."""

import copy
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore.arrays import Bools, Floats
from restore.decision.preferences import Preferences
from restore.errors import InputError
from restore.network.devices import describe_devices
from restore.powerflow.audit import of_limits_only
from restore.powerflow.existing import primary_range_pu, secondary_warnings
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import (
    blaming,
    explain_unserved,
    explain_worse_than_isolation,
)
from restore.problems.restoration.plan.sequence import steps_to_normal, steps_to_plan
from restore.problems.restoration.problem import RestorationProblem
from restore.scenario.schema import Scenario
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.solvers.restoration.search import aim_of, compile_restoration, search_restoration
from restore.solvers.settings import SolverSettings, Stopping
from restore.studies.check import normal_state_warnings
from restore.studies.concluding import audited_front
from restore.studies.inputs.search import solver_settings
from restore.studies.restoration.result import RestorationResult, ShorterPlan

MOST_REJECTIONS = 3


def prepare_search(problem: RestorationProblem, scenario: Scenario) -> SolverSettings:
    """Refuse settings that do not fit the problem, and load the kernels."""
    settings = solver_settings(scenario, "solve", problem.names)
    may_count = any(each.is_custom or each.counts_lost_supply for each in problem.objectives)
    if scenario.supply_first is False and not may_count:
        raise InputError("without supply_first, add an objective that counts lost supply, as ens")
    compile_restoration(problem, settings)
    has_bound = problem.model.flow.grid_is_exact and not settings.solver.rank_supply
    gap = float(scenario.gap) if has_bound else 0.0
    return settings._replace(stopping=Stopping(gap, when_stalled=False))


def run_restoration(
    problem: RestorationProblem,
    scenario: Scenario,
    settings: SolverSettings,
    warnings: tuple[str, ...] = (),
    search: Callable[..., Outcome[Floats]] = search_restoration,
) -> RestorationResult:
    started_s, aim = time.perf_counter(), aim_of(problem, scenario.supply_first)
    outcome = search(problem, settings, aim)
    custom = any(each.is_custom for each in problem.objectives)
    if custom and aim.supply_first and scenario.supply_first is None:
        warnings += (
            "no objective looks at which loads are served, so all that can be is restored first, "
            "as with --supply-first; supply_first = false lets the objectives shed",
        )
    seeks_supply = aim.supply_first or problem.only_supply
    concluded = partial(
        conclude, started_s=started_s, seeks_supply=seeks_supply, preferences=scenario.pick
    )
    first = result = concluded(problem, outcome, warnings=warnings)
    if not (problem.model.network.phases and problem.only_supply):
        return result
    # Controls at the edge of a band may settle otherwise in OpenDSS; the next best plan may pass.
    left, found, set_aside = problem, outcome, warnings
    for _ in range(MOST_REJECTIONS):
        if found.best is None or result.status != "infeasible":
            break
        set_aside += (f"a better plan was set aside: {result.reason}",)
        left = left.without(found.best)
        found = search_restoration(left, settings.as_one_of_many(), aim)
        result = concluded(left, found, warnings=set_aside)
    is_of_no_use = result.status == "infeasible" or result.why_worse_than_isolation
    if result is first or not is_of_no_use or not first.audit:
        return result
    if not of_limits_only(first.audit).passed:
        return result
    (lenient := copy.copy(problem)).model = replace(problem.model, must_agree=False)
    note = (
        "OpenDSS confirms that the plan keeps every limit, but its voltages differ from those "
        f"shown by up to {first.audit.voltage_difference_pu:.4f} pu: a control is at the edge of "
        "its band, or the circuit has more than one solution"
    )
    return concluded(lenient, outcome, warnings=(*warnings, note))


def conclude(
    problem: RestorationProblem,
    outcome: Outcome[Floats],
    started_s: float,
    seeks_supply: bool = True,
    preferences: Preferences | None = None,
    warnings: tuple[str, ...] = (),
) -> RestorationResult:
    """Audit the outcome's plans, and work out their steps. `started_s` is when the search began."""
    empty, bound = without_plan(problem, outcome, started_s), outcome.lower_bound
    optimal_up_to = math.inf if problem.n_obj == 1 else bound + SAME_SHARE * abs(bound)
    describe = partial(
        described, empty, optimal_up_to if outcome.proved else -math.inf, seeks_supply
    )
    preferences = preferences or Preferences()
    return audited_front(problem, outcome, empty, describe, started_s, preferences, warnings)


def normal_warnings(model: RestorationModel) -> tuple[str, ...]:
    """Those that hold whatever the fault."""
    return model.network.warnings + normal_state_warnings(model.before)


def without_plan(
    problem: RestorationProblem, outcome: Outcome[Floats], started_s: float
) -> RestorationResult:
    """What a result has even if it is infeasible."""
    model, network = problem.model, problem.model.given_network
    return RestorationResult(
        network=network.name,
        faults=tuple(network.branches.labels[branch] for branch in model.faults),
        objective_name=problem.names[0],
        lower_bound=outcome.lower_bound,
        duration_h=model.outage.duration_h,
        solver=outcome.method,
        stage=outcome.stage,
        switching_rule=network.switching_rule,
        devices=describe_devices(network),
        isolation_ens_kwh=model.isolation_ens_kwh,
        warnings=normal_warnings(model),
        search_seconds=time.perf_counter() - started_s,
        shorter_plans=_shorter_plans(problem, outcome),
        seconds=0.0,
        audited_by=network.auditor,
        _network=network,
    )


def _shorter_plans(
    problem: RestorationProblem, outcome: Outcome[Floats]
) -> tuple[ShorterPlan, ...]:
    """Those that pass the audit."""
    if outcome.best is None or not len(outcome.shorter):
        return ()
    long_kwh = problem.plan_of(outcome.best).ens_kwh
    return tuple(
        ShorterPlan(
            plan.switch_operations,
            float(problem.model.objective(plan.values)),
            plan.ens_kwh,
            plan.ens_kwh - long_kwh,
            plan.open_branches,
            plan.unserved_buses,
        )
        for plan in map(problem.plan_of, outcome.shorter)
        if plan.audit().passed
    )


def described(
    empty: RestorationResult, optimal_up_to: float, seeks_supply: bool, plan: Plan, value: float
) -> dict[str, Any]:
    """The fields of a result for a plan whose first objective has this value."""
    optimal, there = value <= optimal_up_to, steps_to_plan(plan)
    back = steps_to_normal(plan.model, there.end)
    on_secondaries = secondary_warnings(plan.model.before, plan.state)
    return plan_keys(plan, seeks_supply, there.dropped) | {
        "status": "optimal" if optimal else "feasible",
        "lower_bound": value if optimal else min(empty.lower_bound, value),
        "steps": there.steps,
        "return_steps": back.steps,
        "stages": (plan.stage(),),
        "why_worse_than_isolation": explain_worse_than_isolation(plan, empty.isolation_ens_kwh),
        "warnings": empty.warnings + on_secondaries + there.warnings + back.warnings,
    }


def plan_keys(plan: Plan, seeks_supply: bool, dropped: Bools) -> dict[str, Any]:
    """The fields of a result that follow from one plan. The steps to it drop some loads."""
    network, step_h, unserved = plan.network, plan.model.outage.step_h, explain_unserved(plan)

    def buses_of(loads: Bools) -> tuple[str, ...]:
        return tuple(network.buses.labels[bus] for bus in np.unique(network.loads.bus[loads]))

    return {
        "ens_kwh": plan.ens_kwh,
        "saifi": plan.saifi,
        "saidi_h": plan.saidi_h,
        "switch_operations": plan.switch_operations,
        "loss_kw": float(plan.state.loss_kw.mean()),
        "step_loss_kw": tuple(plan.state.loss_kw.tolist()),
        "v_min_pu": plan.state.v_min_pu,
        "v_max_pu": plan.state.v_max_pu,
        "primary_v_pu": primary_range_pu(plan.state),
        "dsm_kwh": plan.dsm_kwh,
        "diesel_kwh": float(
            sum(d.p_kw.sum() * step_h for d in plan.dispatch if d.kind == "diesel")
        ),
        "open_branches": plan.open_branches,
        "unserved_buses": plan.unserved_buses,
        "dsm_buses": buses_of(plan.clipped_kw.sum(axis=0) > 0),
        "briefly_interrupted_buses": buses_of(dropped),
        "unserved": unserved if seeks_supply else blaming(unserved, "choice"),
        "dispatch": plan.dispatch,
        "_plan": plan,
        **plan.state.control_keys(),
    }
