"""What `reconfigure` and `plan` share: from a problem to audited plans."""

import time
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from restore.decision.choice import check_preferences
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import operable_switches
from restore.powerflow.audit import Audit
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.powerflow.state import State, solve_state
from restore.problems.base import PlanProblem, PlanRows, shared_out
from restore.problems.planning.periods import Periods
from restore.problems.planning.plan import OperatingPlan
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.problems.planning.siting import SitingProblem
from restore.problems.restoration.model import accepting
from restore.scenario.schema import Scenario
from restore.solvers.planning.search import SOLVERS, Budgets, Found, compile_planning, search_plans
from restore.studies.front_result import concluded
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.periods import build_periods, day_warnings
from restore.studies.planning.result import ReconfigurationResult
from restore.studies.restoration.search import one_of

DEFAULT_TIME_LIMIT_S = 300.0
_MICROSECONDS_PER_AUDIT = 10_000.0  # less than it takes: a worker must first import pandapower

Problem = ReconfigurationProblem | SitingProblem
AnyResult = TypeVar("AnyResult", bound=ReconfigurationResult)


def prepare_operation(scenario: Scenario) -> tuple[Network, Periods]:
    network = prepare_network(scenario)
    periods = build_periods(network, scenario)
    network = replace(network, warnings=network.warnings + day_warnings(scenario))
    if scenario.limits.accept_existing:
        network = accepting(network, solve_state(network, demand_pu=periods.demand_pu(network)))
    return network, periods


def run_planning(
    problem: Problem, scenario: Scenario, kind: type[AnyResult], warnings: tuple[str, ...]
) -> AnyResult:
    """Search on joblib's current workers, audit every plan that is returned, and pick one."""
    solver = one_of("solver", scenario.solver, SOLVERS)
    if problem.n_obj > 1:
        check_preferences(problem.names, scenario.pick)
    compile_planning(problem)
    started_s, limit_s = time.perf_counter(), scenario.time_limit_s or DEFAULT_TIME_LIMIT_S
    budgets = Budgets(scenario.front, scenario.ibga, limit_s)
    found = search_plans(problem, solver, budgets, np.random.default_rng(scenario.seed))
    archive, points = found.archive, len(found.archive.plans)
    archive.thin(scenario.front.max_points)
    if archive.feasible and any(objective.final for objective in problem.objectives):
        problem.objectives = tuple(
            replace(objective, measure=objective.final or objective.measure)
            for objective in problem.objectives
        )
        archive.start_again(np.concatenate([problem.as_it_is(), archive.plans]))
        archive.thin(scenario.front.max_points)
    if isinstance(problem, SitingProblem) and problem.n_obj == 1:
        archive.keep_as_it_is_if_as_good()
    empty = _without_plan(problem, found, kind, time.perf_counter() - started_s)
    warnings += problem.operation.network.warnings + found.notes + _cautions(problem)
    warnings += _limit_of_the_proof(problem) if found.proved else ()
    if archive.cut_short:
        warnings += (f"the search stopped at its time limit of {limit_s:g} s",)

    solutions = [replace(empty, reason=_why_infeasible(problem, found))]
    if archive.feasible:
        solutions = _audited(problem, found, empty)
        failed = [solution.reason for solution in solutions if solution.reason]
        if len(failed) < len(solutions):
            solutions = [solution for solution in solutions if not solution.reason]
            warnings += tuple(f"a plan was left off the front: {reason}" for reason in failed)
    complete = found.proved and len(solutions) == points
    seconds = time.perf_counter() - started_s
    return concluded(solutions, empty.objective_units, complete, scenario.pick, warnings, seconds)


def _without_plan(
    problem: Problem, found: Found, kind: type[AnyResult], search_seconds: float
) -> AnyResult:
    operation = problem.operation
    before, hours = (
        solve_state(operation.network, None, operation.demand_pu),
        operation.periods.hours,
    )
    return kind(
        network=operation.network.name,
        status="infeasible",
        objective_name=problem.names[0],
        initial_loss_kw=float(before.loss_kw @ hours / hours.sum()),
        initial_objectives=_initial_objectives(problem),
        objective_units={objective.name: objective.unit for objective in problem.objectives},
        periods=len(hours),
        solver=found.method,
        switching_rule=operation.network.switching_rule,
        evaluations=found.archive.evaluations,
        search_seconds=search_seconds,
        seconds=0.0,
        _network=operation.network,
    )


def _initial_objectives(problem: PlanProblem) -> dict[str, float]:
    """Of the network as it is, unless the plans cannot express that."""
    as_it_is = problem.as_it_is()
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


def _why_infeasible(problem: Problem, found: Found) -> str:
    if found.archive.feasible:
        return ""
    verdict = "no feasible plan exists" if found.proved else "no feasible plan was found"
    causes = broken_constraints(problem, found.archive.plans[:1])
    return f"{verdict}; in the nearest one: {'; '.join(causes)}"


def broken_constraints(problem: PlanProblem, plans: PlanRows) -> list[str]:
    """Of the one plan in `plans`."""
    evaluation = problem.solve(plans, detailed=True)
    state = State.from_flows(evaluation.network, evaluation.ends[0], evaluation.flows)
    causes = [violation.text for violation in state.violations()]
    breaches = problem.breaches(plans, evaluation).items()
    causes += [f"{name} is broken" for name, amount in breaches if amount[0] > LIMIT_TOLERANCE]
    return causes or ["several limits are each just broken"]


def _planned(problem: Problem, plan: PlanRows) -> OperatingPlan:
    evaluation = problem.solve(plan[None], detailed=True)
    if isinstance(problem, SitingProblem):
        closed = problem.closed(plan[None])[0]
        return OperatingPlan(problem.operation, closed, evaluation, problem.fleet.candidates)
    return OperatingPlan(problem.operation, plan, evaluation)


def _audits(problem: Problem, plans: PlanRows) -> list[Audit]:
    return [_planned(problem, plan).audit() for plan in plans]


def _audited(problem: Problem, found: Found, empty: AnyResult) -> list[AnyResult]:
    plans, solutions = found.archive.plans, []
    parts = shared_out(partial(_audits, problem), plans, _MICROSECONDS_PER_AUDIT)
    audits = [audit for part in parts for audit in part]
    for plan, values, audit in zip(plans, found.archive.scores.values, audits, strict=True):
        if not audit.passed:
            reason = f"the audit failed: {audit.findings[0]}"
            solutions.append(replace(empty, audit=audit, reason=reason))
            continue
        figures: dict[str, Any] = {
            **_figures(problem, _planned(problem, plan)),
            "status": "optimal" if found.proved else "feasible",
            "objective": float(values[0]),
            "_objectives": dict(zip(problem.names, values.tolist(), strict=True)),
        }
        solutions.append(replace(empty, audit=audit, **figures))
    return solutions


def _figures(problem: Problem, planned: OperatingPlan) -> dict[str, Any]:
    network, state, hours = planned.network, planned.state, planned.periods.hours
    before, after = network.branch_ends() == BOTH_ENDS, state.ends == BOTH_ENDS
    labels = np.array(network.branches.labels, dtype=object)
    return ({"units": planned.units} if isinstance(problem, SitingProblem) else {}) | {
        "loss_kw": float((state.loss_kw * hours).sum() / hours.sum()),
        "v_min_pu": state.v_min_pu,
        "v_max_pu": state.v_max_pu,
        "open_branches": state.open_branches,
        "branches_to_open": tuple(labels[before & ~after]),
        "branches_to_close": tuple(labels[after & ~before]),
        "switch_operations": int((planned.switch_closed != network.switches.closed).sum()),
        "unserved_buses": _unserved_buses(problem),
        "audited_periods": planned.audited_steps,
        "_planned": planned,
    }
