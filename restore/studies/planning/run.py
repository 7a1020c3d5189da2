"""What `reconfigure` and `plan` share: from a problem to audited plans."""

import math
import time
from functools import partial
from typing import Any, TypeVar

import numpy as np

from restore.decision.preferences import Preferences
from restore.economics.wording import money
from restore.errors import located
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import operable_switches
from restore.powerflow.existing import accepting, with_units_at
from restore.powerflow.state import solve_state
from restore.problems.base import PlanRows
from restore.problems.planning.periods import Periods
from restore.problems.planning.plan import OperatingPlan
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.problems.planning.siting import SitingProblem
from restore.scenario.schema import Scenario
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.planning.search import (
    USUAL_TIME_LIMIT_S,
    Problem,
    compile_planning,
    search_plans,
    seconds_spent,
)
from restore.solvers.settings import SolverSettings
from restore.studies.concluding import audited_front
from restore.studies.front_result import MONEY_COLUMNS
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.periods import prepare_periods
from restore.studies.inputs.search import solver_settings
from restore.studies.planning.appraiser import Appraiser, do_nothing, is_appraised
from restore.studies.planning.result import ReconfigurationResult

AnyResult = TypeVar("AnyResult", bound=ReconfigurationResult)

_BLIND_BATTERIES = (
    "doing nothing breaks a limit, and these batteries follow their rule without a look at the "
    "limits; with dispatch = 'tariff', a smaller one may do"
)


def prepare_operation(scenario: Scenario, places_units: bool = True) -> tuple[Network, Periods]:
    network, periods = given_operation(scenario, places_units)
    return accepting_over(network, periods), periods


def given_operation(scenario: Scenario, places_units: bool = True) -> tuple[Network, Periods]:
    """Before any broken limit is accepted."""
    kinds = {unit.kind for unit in scenario.plan.units} if places_units else ()
    network, periods = prepare_periods(prepare_network(scenario), scenario, kinds)
    if places_units:
        named = [label for unit in scenario.plan.units for label in unit.buses]
        with located("candidate buses"):
            network = with_units_at(network, map(network.find_bus, named))
    return network, periods


def accepting_over(network: Network, periods: Periods) -> Network:
    if network.acceptance is None:
        return network
    return accepting(network, solve_state(network, demand_pu=periods.demand_pu(network)))


def run_planning(
    problem: Problem, scenario: Scenario, kind: type[AnyResult], warnings: tuple[str, ...]
) -> AnyResult:
    """Search on joblib's current workers, audit every plan that is returned, and pick one."""
    settings = solver_settings(scenario, kind.study, problem.names, _money_columns(problem))
    compile_planning(problem)
    spent_s = seconds_spent(problem)
    started_s = time.perf_counter() - spent_s
    budget = settings.budget(problem.bus_steps, USUAL_TIME_LIMIT_S)
    budget.deadline_s -= spent_s
    outcome = search_plans(problem, settings)
    if isinstance(problem, SitingProblem) and _has_blind_batteries(problem):
        problem, outcome = _again_within_limits(problem, outcome, settings, budget.seconds_left)
    return conclude(problem, outcome, kind, started_s, scenario.pick, warnings, budget)


def _money_columns(problem: Problem) -> tuple[str, ...]:
    if not isinstance(problem, SitingProblem) or not problem.horizon.has_prices:
        return ()
    return MONEY_COLUMNS if is_appraised(problem) else ("investment",)


def _has_blind_batteries(problem: SitingProblem) -> bool:
    return bool(problem.dispatcher.batteries) and not problem.dispatcher.heeds_limits


def _again_within_limits(
    problem: SitingProblem, outcome: Outcome[PlanRows], settings: SolverSettings, seconds: float
) -> tuple[SitingProblem, Outcome[PlanRows]]:
    """If the batteries' own rule gave no feasible plan, and there is time."""
    if outcome.plans or seconds <= 0:
        return problem, outcome
    problem = problem.heeding_limits()
    problem.dispatcher.compile()
    settings = settings._replace(time_limit_s=seconds if math.isfinite(seconds) else None)
    return problem, search_plans(problem, settings)


def conclude(
    problem: Problem,
    outcome: Outcome[PlanRows],
    kind: type[AnyResult],
    started_s: float,
    preferences: Preferences,
    warnings: tuple[str, ...] = (),
    budget: Budget | None = None,
) -> AnyResult:
    """`budget` has the time that is left for valuing the plans' interruptions."""
    if isinstance(problem, SitingProblem):
        problem = problem.in_every_year()
    baseline = do_nothing(problem)
    operation, search_seconds = problem.operation, time.perf_counter() - started_s
    network, hours = operation.network, operation.periods.hours
    before = solve_state(network, None, operation.demand_pu)
    empty = kind(
        network=network.name,
        objective_name=problem.names[0],
        initial_loss_kw=float(before.loss_kw @ hours / hours.sum()),
        initial_objectives=_initial_objectives(problem),
        do_nothing=baseline,
        objective_units={objective.name: objective.unit for objective in problem.objectives},
        periods=len(hours),
        solver=outcome.method,
        switching_rule=network.switching_rule,
        evaluations=outcome.evaluations,
        search_seconds=search_seconds,
        seconds=0.0,
        audited_by=network.auditor,
        _network=network,
    )
    warnings += network.warnings + _cautions(problem)
    warnings += _limit_of_the_proof(problem) if outcome.proved else ()
    appraiser = None
    if isinstance(problem, SitingProblem):
        appraiser, left = Appraiser(problem, baseline), budget or Budget()
        appraiser.value_interruptions(np.array(outcome.plans), lambda: left.seconds_left)
        warnings += tuple(text for text in appraiser.warnings if text not in warnings)
        if _has_blind_batteries(problem) and not baseline["within_limits"]:
            warnings += (_BLIND_BATTERIES,)
    describe = partial(_described, problem, outcome.proved, appraiser, baseline)
    return audited_front(problem, outcome, empty, describe, started_s, preferences, warnings)


def _initial_objectives(problem: Problem) -> dict[str, float]:
    """Of the network as it is, unless the plans cannot express that."""
    as_it_is: PlanRows = problem.as_it_is()
    evaluation = problem.solve(as_it_is, detailed=True)
    if evaluation.operations[0] or evaluation.units.rated_kw.any() or not evaluation.converged[0]:
        return {}
    return dict(zip(problem.names, problem.score(as_it_is).values[0].tolist(), strict=True))


def _cautions(problem: Problem) -> tuple[str, ...]:
    operation = problem.operation
    found = list(dict.fromkeys(text for each in problem.objectives for text in each.warnings))
    if len(dark := _unserved_buses(problem)):
        found.append(f"{len(dark)} buses with load cannot be supplied, first {dark[0]}")
    if isinstance(problem, ReconfigurationProblem) and not operation.loops:
        found.append("the network has no open switch that could close a loop, so it cannot change")
    return tuple(found)


def _limit_of_the_proof(problem: Problem) -> tuple[str, ...]:
    network = problem.operation.network
    switches, branches = network.switches, network.branches
    operable = operable_switches(network)
    either_end = np.bincount(switches.branch[operable], minlength=len(branches)) > 1
    if not (either_end & ((branches.y_from_pu != 0) | (branches.y_to_pu != 0))).any():
        return ()
    return (
        "the proof covers which branches are open, not at which end; opening a cable at its other "
        "end moves its charging current, and may do a little better",
    )


def _unserved_buses(problem: Problem) -> tuple[str, ...]:
    network, supplied = problem.operation.network, problem.operation.supplied
    dark = np.unique(network.loads.bus[~supplied[network.loads.bus]])
    return tuple(network.buses.labels[bus] for bus in dark)


def _dearer(problem: Problem, planned: OperatingPlan, baseline: dict[str, Any]) -> tuple[str, ...]:
    """For a plan that has a yearly cost and no NPV."""
    for cost in (c for c in problem.objectives if c.name == "cost" and not c.is_custom):
        own = float(cost.measure(problem.solve(planned.row[None]))[0])
        if round(more := own - baseline["objectives"].get("cost", own)) > 0:
            return (f"this plan costs {money(more)} a year more than doing nothing",)
    return ()


def _described(
    problem: Problem,
    proved: bool,
    appraiser: Appraiser | None,
    baseline: dict[str, Any],
    planned: OperatingPlan,
    _: float,
) -> dict[str, Any]:
    keys = {"units": planned.units} | appraiser.keys(planned) if appraiser else {}
    if keys.get("npv") is None:
        keys["warnings"] = _dearer(problem, planned, baseline)
    network, state = planned.network, planned.state
    before, after = network.branch_ends() == BOTH_ENDS, state.ends == BOTH_ENDS
    labels = np.array(network.branches.labels, dtype=object)
    return keys | {
        "is_do_nothing": not (planned.units or planned.switch_operations),
        "status": "optimal" if proved else "feasible",
        "loss_kw": planned.loss_kw,
        "v_min_pu": state.v_min_pu,
        "v_max_pu": state.v_max_pu,
        "open_branches": state.open_branches,
        "branches_to_open": tuple(labels[before & ~after]),
        "branches_to_close": tuple(labels[after & ~before]),
        "switch_operations": planned.switch_operations,
        "unserved_buses": _unserved_buses(problem),
        "audited_periods": planned.audited_steps,
        "_planned": planned,
        **state.control_keys(planned.peak_step),
    }
