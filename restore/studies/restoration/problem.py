"""From a scenario to a restoration problem."""

from dataclasses import replace
from warnings import warn

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.decision.load_priority import priority_warnings
from restore.errors import InputError
from restore.network.load_series import read_load_series
from restore.network.model import Network
from restore.problems.objectives.plugins import Wanted
from restore.problems.restoration.model import RestorationModel, restoration_model
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.problem import RestorationProblem, leading_index
from restore.scenario.loading import ScenarioSource, load_scenario
from restore.scenario.schema import Scenario
from restore.scenario.unused import input_warnings
from restore.studies.inputs.devices import prepare_devices
from restore.studies.inputs.hours import with_start_hour
from restore.studies.inputs.limits import spares_houses
from restore.studies.inputs.network import note_customers, prepare_network
from restore.studies.inputs.objectives import Asked, asked_for
from restore.studies.restoration.outage_forecast import OutageForecast


def build_outage(network: Network, scenario: Scenario, objective: Wanted) -> Outage:
    times, spared = scenario.outage, spares_houses(network, scenario)
    outage = Outage(
        faults=scenario.faults,
        steps=times.steps,
        step_h=times.step_h,
        cold_load_pickup=times.cold_load_pickup,
        units=scenario.units,
        dispatch_network_units=scenario.dispatch_network_units,
        dispatch_behind_the_meter=not spared or scenario.gives("dispatch_network_units"),
        dsm_share=scenario.dsm_share,
        shedding="switching" if spared else scenario.shedding,
        priority=scenario.priority,
        objective=leading_index(objective),
        weights=scenario.weights,
        # A checkpoint of an earlier release is finished on a network without the rule.
        accept_existing=network.acceptance is None and scenario.limits.accept_existing,
        make_before_break=scenario.switches.make_before_break,
        max_operations=scenario.max_operations,
    )
    if outage.objective in ("saifi", "saidi"):
        note_customers(network, scenario)
    load_kva = network.loads.p_kw + 1j * network.loads.q_kvar
    if scenario.loads.series:
        offsets_h = np.asarray(np.arange(times.steps) * times.step_h, dtype=np.float64)
        load_kva = read_load_series(
            network, scenario.loads.series, times.hour, offsets_h, times.step_h
        )
    factors = outage.per_step(times.load_factors, "outage.load_factors")
    outage = replace(outage, load_kva=np.asarray(load_kva * factors[:, None], dtype=np.complex128))
    return OutageForecast(network, scenario).mean_outage(outage)


def build_problem(
    scenario: Scenario, asked: Asked, in_stages: bool = False, network: Network | None = None
) -> RestorationProblem:
    """`network` is that of `prepare_network`, if the caller has it."""
    network = prepare_devices(network or prepare_network(scenario), scenario, in_stages)
    scenario = with_start_hour(network, scenario)
    if not scenario.faults:
        raise InputError("no fault given: pass --fault, or set `faults` in the scenario")
    network = network_at_hour(network, scenario)
    model = restoration_model(network, build_outage(network, scenario, asked.objectives))
    return problem_of(model, scenario, asked)


def problem_of(model: RestorationModel, scenario: Scenario, asked: Asked) -> RestorationProblem:
    def damage_per_kw() -> Floats | None:
        from restore.studies.inputs.reliability import prepare_damage

        damage = prepare_damage(model.network, scenario)
        return None if damage is None else damage.per_kw(model.outage.duration_h)

    return RestorationProblem.from_model(
        model, asked.objectives, asked.constraints, scenario.costs, damage_per_kw
    )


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
) -> RestorationProblem:
    """Build the pymoo problem of a whole scenario, with its units, loads and priorities.

    Args:
        scenario: A TOML file, a mapping of its keys, or a `Scenario`.
        objective: Names, or functions of an `EvaluatedPlan`, in place of the scenario's objectives.
        constraints: Functions of an `EvaluatedPlan` that hold where they return zero or less.

    Returns:
        A problem for `pymoo.optimize.minimize`. What it does not use of the scenario is named in a
        `UserWarning`, and in the result of `audited_result`.
    """
    with usage.recording() as record:
        record.scenario = settings = load_scenario(scenario)
        asked = asked_for(settings, objective, constraints, None, "solve")
        problem = build_problem(settings, asked)
        if settings.gives("costs"):  # an objective reads its prices only when it is measured
            problem.score(problem.as_it_is())
    problem.warnings = input_warnings(record, "a pymoo problem")
    for warning in problem.warnings:
        warn(warning, stacklevel=2)
    return problem
