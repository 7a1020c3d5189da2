"""From a scenario to a recovery problem."""

import math

from restore import usage
from restore.errors import InputError
from restore.files.limits import MAX_OUTAGE_STEPS
from restore.network.load_series import series_length_h
from restore.problems.objectives.plugins import Wanted, as_built_in, listed
from restore.problems.repair.jobs import Repairs, hours
from restore.problems.repair.problem import RecoveryProblem
from restore.problems.repair.reading import read_repairs
from restore.resources.units import Renewable
from restore.scenario.schema import Scenario
from restore.studies.check import normal_state_warnings
from restore.studies.inputs.devices import prepare_devices
from restore.studies.inputs.hours import with_start_hour
from restore.studies.inputs.network import prepare_network
from restore.studies.repair.previous import Previous
from restore.studies.restoration.problem import build_outage, network_at_hour

OBJECTIVES = ("ens", "saidi")  # those that add up over time
_SPARE_H = 24.0


def objective_of(scenario: Scenario) -> str:
    require_objective(scenario.objective)
    return as_built_in((scenario.objective or OBJECTIVES)[0])


def require_objective(wanted: "Wanted | None") -> None:
    given = listed(wanted)
    if len(given) > 1 or any(as_built_in(each) not in OBJECTIVES for each in given):
        names = (each if isinstance(each, str) else "a function" for each in given)
        raise InputError(
            f"recover takes one objective, {' or '.join(OBJECTIVES)}, not {', '.join(names)}; "
            "its objective must add up over the hours of the repairs, so it takes no plug-in"
        )


def build_recovery(
    scenario: Scenario, previous: Previous | None
) -> tuple[RecoveryProblem, tuple[str, ...]]:
    """With the warnings about its input."""
    objective, network = (
        objective_of(scenario),
        prepare_devices(prepare_network(scenario), scenario),
    )
    planned = previous.progress(network, scenario.recovery.now_h) if previous else {}
    repairs, warnings = read_repairs(network, scenario.recovery, planned)
    usage.unused(scenario, "faults", why="recovery.damage lists the faults")
    usage.unused(scenario.outage, "cold_load_pickup", why="a recovery has no cold-load pickup")
    timed = _with_steps(with_start_hour(network, scenario, peak_by_default=False), repairs)
    network = network_at_hour(network, timed)
    problem = RecoveryProblem(network, build_outage(network, timed, objective), repairs)
    warnings += problem.intact.network.warnings + normal_state_warnings(problem.intact.before)
    if scenario.priority == "strict":
        warnings += (
            "priority 'strict' decides what each stage sheds, but not the order of repairs; "
            "'tiers' and 'weighted' decide both",
        )
    if previous:
        warnings += previous.carry_into(problem)
    elif repairs.now or repairs.done:
        start = "the switches are as normal, and batteries and fuel as the scenario gives them"
        usage.assumed(f"at hour {hours(repairs.now):g} {start}", "give the last plan as --previous")
    return problem, warnings


def _with_steps(scenario: Scenario, repairs: Repairs) -> Scenario:
    """Unless they are given, as many steps as the data have, or as the repairs are likely to."""
    times = scenario.outage
    offers = (unit.available_kw for unit in scenario.units if isinstance(unit, Renewable))
    steps = max(map(len, (times.load_factors, *offers)))
    if "steps" in times.model_fields_set:
        steps = times.steps
    elif steps == 1 and (scenario.loads.series or times.start_hour is not None):
        in_file_order = repairs.completions(repairs.dealt_out(range(repairs.waiting)))
        length_h = min(hours(repairs.latest_end()), 2 * hours(in_file_order[-1][0]) + _SPARE_H)
        steps = math.ceil(length_h / times.step_h)
        if series := scenario.loads.series:
            steps = min(steps, int(series_length_h(series, times.hour) / times.step_h + 1e-2))
    changes = {"steps": min(max(steps, 1), MAX_OUTAGE_STEPS), "cold_load_pickup": ()}
    return scenario.model_copy(update={"outage": times.model_copy(update=changes)})
