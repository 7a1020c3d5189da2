"""From a scenario to a restoration model, and from a model to the best plan."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from restore.decision.load_priority import priority_warnings
from restore.errors import InputError, did_you_mean
from restore.network.load_series import read_load_series
from restore.network.model import Network
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.outage import ObjectiveName, Outage
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.scenario.schema import Scenario
from restore.solvers.budget import Budget
from restore.solvers.restoration.lexicographic import Outcome, compile_search
from restore.solvers.restoration.regional import search_outwards
from restore.solvers.restoration.staged import escalate
from restore.studies.inputs.network import prepare_network
from restore.studies.restoration.outage_forecast import OutageForecast

if TYPE_CHECKING:
    from restore.problems.objectives.plugins import Wanted
    from restore.problems.restoration.problem import RestorationProblem
    from restore.problems.restoration.trade_off import TradeOffProblem

DEFAULT_TIME_LIMIT_S = 30.0
SOLVERS = ("auto", "exact", "local", "ibga")


def one_of(what: str, given: str, choices: tuple[str, ...]) -> Any:
    if given not in choices:
        hint = did_you_mean(given, choices) or f"; choose from {', '.join(choices)}"
        raise InputError(f"unknown {what} {given!r}{hint}")
    return given


def build_outage(network: Network, scenario: Scenario) -> Outage:
    """The scenario's outage, with the first of its objectives."""
    times = scenario.outage
    objective = scenario.objective[0] if scenario.objective else "weighted"
    outage = Outage(
        faults=scenario.faults,
        steps=times.steps,
        step_h=times.step_h,
        cold_load_pickup=times.cold_load_pickup,
        units=scenario.units,
        dispatch_network_units=scenario.dispatch_network_units,
        dsm_share=scenario.dsm_share,
        shedding=scenario.shedding,
        priority=scenario.priority,
        objective=one_of("objective", objective, get_args(ObjectiveName)),
        weights=scenario.weights,
        accept_existing=scenario.limits.accept_existing,
    )
    load_kva = network.loads.p_kw + 1j * network.loads.q_kvar
    if scenario.loads.series:
        offsets_h = np.asarray(np.arange(times.steps) * times.step_h, dtype=np.float64)
        load_kva = read_load_series(
            network, scenario.loads.series, times.start_hour, offsets_h, times.step_h
        )
    factors = outage.per_step(times.load_factors, "outage.load_factors")
    outage = replace(outage, load_kva=np.asarray(load_kva * factors[:, None], dtype=np.complex128))
    return OutageForecast(network, scenario).mean_outage(outage)


def build_model(scenario: Scenario) -> RestorationModel:
    network = prepare_network(scenario)
    if not scenario.faults:
        raise InputError("no fault given: pass --fault, or set `faults` in the scenario")
    network = network_at_hour(network, scenario)
    return RestorationModel(network, build_outage(network, scenario))


def network_at_hour(network: Network, scenario: Scenario) -> Network:
    """With the priorities of the outage's hour in `loads`, and the forecast's `warnings`."""
    warnings = network.warnings + OutageForecast(network, scenario).warnings
    warnings += priority_warnings(network, scenario.priority)
    network = replace(network, warnings=warnings)
    if scenario.outage.start_hour is not None:
        from restore.studies.priorities import with_hourly_priorities

        network = with_hourly_priorities(network, scenario)
    return network


def restoration_problem(
    scenario: ScenarioSource, objective: "Wanted | None" = None, constraints: "Wanted | None" = None
) -> "RestorationProblem | TradeOffProblem":
    """The pymoo problem of a scenario, with its units, loads and priorities, for any objectives."""
    from restore.problems.restoration.problem import RestorationProblem
    from restore.studies.inputs.objectives import asked_for
    from restore.studies.restoration.front import trade_off_problem

    settings = load_scenario(scenario)
    asked = asked_for(settings, objective, constraints, None, "weighted")
    problem = trade_off_problem(settings, asked)
    return RestorationProblem.from_model(problem.model) if asked.is_one_index else problem


def compile_solver(model: RestorationModel, scenario: Scenario) -> None:
    """Load or compile what `find_plan` will run, so that it counts against no time limit."""
    one_of("solver", scenario.solver, SOLVERS)
    model.before  # noqa: B018 (the batch power flow)
    if scenario.solver == "ibga":
        from restore.solvers.generic.genetic import compile_genetic

        compile_genetic(model)
    else:
        compile_search(model)


def find_plan(model: RestorationModel, scenario: Scenario) -> Outcome:
    """Search with the scenario's solver, strategy, seed and time limit. Nothing is audited yet."""
    solver = one_of("solver", scenario.solver, SOLVERS)
    rng = np.random.default_rng(scenario.seed)

    def optimise(problem: RestorationModel, budget: Budget) -> Outcome:
        if solver != "ibga":
            return search_outwards(problem, solver, budget, rng)
        from restore.solvers.generic.genetic import search_by_ibga

        return search_by_ibga(problem, scenario.ibga, budget.seconds_left, rng)

    solves = scenario.search_budget or math.inf
    counted = solver == "ibga" or scenario.search_budget is not None
    budget = Budget.starting_now(
        scenario.time_limit_s or (math.inf if counted else DEFAULT_TIME_LIMIT_S),
        solves * len(model.network.buses) * model.outage.steps,
    )
    if scenario.strategy == "staged":
        return escalate(model, optimise, budget)
    return optimise(model, budget)
