"""From a scenario to a hosting problem."""

import math
from dataclasses import replace

import numpy as np

from restore import usage
from restore.arrays import Floats, Ints, Records
from restore.errors import InputError, located, some_of
from restore.network.circuit import NONE, Phases
from restore.network.formats.pandapower.reader import (
    DEFAULT_V_MAX_PU,
    DEFAULT_V_MIN_PU,
    stated_q_limits_kvar,
)
from restore.network.formats.pandapower.tables import column
from restore.network.model import Network
from restore.powerflow.existing import (
    CURRENT_SLACK,
    VOLTAGE_SLACK_PU,
    accepting,
    unlimited,
    violation_table,
)
from restore.powerflow.state import State, solve_state
from restore.problems.hosting.limits import Kind
from restore.problems.hosting.problem import Configuration, HostingProblem
from restore.problems.objectives.plugins import PluginFiles, Wanted, resolve
from restore.problems.planning.periods import Periods
from restore.scenario.hosting import HostingSettings
from restore.scenario.schema import Scenario
from restore.studies.inputs.devices import prepare_devices
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.objectives import constraints_asked_for
from restore.studies.inputs.periods import prepare_periods


def wants_faults(settings: HostingSettings) -> bool:
    return any((settings.after_faults, settings.faults))


def hosting_problem(
    scenario: Scenario, constraints: "Wanted | None", plugins: PluginFiles
) -> HostingProblem:
    """With the normal configuration only."""
    settings = scenario.hosting
    if settings.kind == "load" and settings.follows != "constant":
        raise InputError(f"--follows {settings.follows} is for generation; new load is constant")
    _, wanted, warnings = constraints_asked_for(scenario, constraints, plugins)
    network = _with_reactive_limits(prepare_network(scenario)).with_warnings(warnings)
    if wants_faults(settings):
        network = prepare_devices(network, scenario)
    kinds = () if settings.follows == "constant" else (settings.follows,)
    network, periods = prepare_periods(network, scenario, kinds)
    network, every_limit = _with_limits_to_keep(network, periods)
    _note_what_is_assumed(network, periods, scenario)
    return HostingProblem(
        network,
        periods,
        (Configuration.normal(network),),
        _kva_per_kw(settings),
        _output(periods, settings),
        resolve(wanted, "constraint"),
        every_limit,
    )


def chosen_buses(network: Network, settings: HostingSettings) -> Ints:
    """By default, all of the user's that have a phase."""
    usable = ~network.buses.internal
    if network.phases is not None:
        usable &= (network.phases.circuit.phase_nodes[..., 0] != NONE).any(axis=1)
    if not settings.buses:
        return np.flatnonzero(usable)
    with located("hosting.buses"):
        buses = np.array(list(dict.fromkeys(map(network.find_bus, settings.buses))))
        for bus in buses[~usable[buses]][:1]:
            raise InputError(f"bus {network.buses.labels[bus]} has no phase to connect to")
    return buses


def _with_limits_to_keep(network: Network, periods: Periods) -> tuple[Network, Phases | None]:
    """Also its phases with the limits of the secondaries, if it leaves those out."""
    before = solve_state(network, demand_pu=periods.demand_pu(network))
    if not before.converged:
        raise InputError(f"with nothing added, {before.violations()[0].text}; run `restore check`")
    if network.acceptance is not None and network.acceptance.stated_too:
        network = replace(network, acceptance=replace(network.acceptance, with_slack=False))
    kept, every_limit = replace(accepting(network, before), warnings=network.warnings), None
    if network.acceptance is not None and any(map(np.any, unlimited(kept))):
        rule = replace(network.acceptance, primary_decides=False)
        every_limit = accepting(replace(network, acceptance=rule), before).phases
    broken = "; ".join(violation.text for violation in before.under(kept).violations())
    if broken:
        note = f"a limit is already broken with nothing added: {broken}"
        remedy = "--accept-existing allows what is no worse than before"
        kept = kept.with_warnings([f"{note}; {remedy}"])
    elif before.violations():
        kept = kept.with_warnings([_accepted_note(network, before.under(kept), before)])
    return kept, every_limit


def _accepted_note(network: Network, accepted: State, before: State) -> str:
    assert network.acceptance is not None
    table = violation_table(accepted, accepted)
    count = "1 limit is" if len(table) == 1 else f"{len(table):,} limits are"
    where = f", {table.secondary.sum():,} of them on secondaries" if table.secondary.any() else ""
    slack = f"get {VOLTAGE_SLACK_PU:g} pu or {CURRENT_SLACK * 100:g} % worse"
    if network.acceptance.stated_too:
        slack = "get no worse"
    return (
        f"{count} already broken with nothing added{where} (worst: {before.violations()[0].text}); "
        f"such a limit may {slack}, but the unit's own power may not add to an overload; "
        "with --enforce-existing it leaves no capacity"
    )


def _note_what_is_assumed(network: Network, periods: Periods, scenario: Scenario) -> None:
    if scenario.hosting.kind == "generation" and len(periods) == 1:
        own_kva = network.loads.p_kw + 1j * network.loads.q_kvar
        if not (scenario.periods.load_factors or (periods.load_kva != own_kva).any()):
            usage.assumed(
                "capacities hold only at the network's own loading, and generation is usually "
                "limited at light load",
                "add periods with --load-factor, --profile or --days",
            )
    storage, is_load = network.storage, scenario.hosting.kind == "load"
    makes_room = storage.p_kw > 0 if is_load else storage.p_kw < 0
    if names := [storage.labels[k] for k in np.flatnonzero(makes_room)]:
        usage.assumed(
            f"capacities count on {some_of(names)} to {'discharge' if is_load else 'charge'} "
            "without end, so they may be too high",
            "set the storage idle in the network for capacities that last",
        )
    lines = np.array(network.branches.tables, dtype=str) == "line"
    unrated = lines & ~np.isfinite(network.branches.rating_a).any(axis=1)
    if unrated.any() and scenario.limits.rating_rule == "stated":
        remedy = "give limits.ratings" + ", or --ratings lines" * (network.phases is not None)
        what = f"{unrated.sum()} of {lines.sum()} lines have no rating"
        usage.assumed(f"{what}, so capacities may be far too high", remedy)


def _with_reactive_limits(network: Network) -> Network:
    """A generator that held its voltage at any cost would make room that is not there."""
    own = replace(network.generators, q_limits_kvar=stated_q_limits_kvar(network))
    unlimited = ~np.isnan(own.v_set_pu) & np.isinf(own.q_limits_kvar).any(axis=1)
    if names := [own.labels[k] for k in np.flatnonzero(unlimited)]:
        usage.assumed(
            f"the voltage is held with unlimited reactive power by {some_of(names)}, so "
            "capacities may be far too high",
            "give min_q_mvar and max_q_mvar in a pandapower net",
        )
    return replace(network, generators=own)


def note_default_limits(problem: HostingProblem, brackets: Records, scenario: Scenario) -> None:
    """Where a voltage limit that nobody gave sets a capacity."""
    network, limits = problem.network, scenario.limits
    for kind, stated_pu, default_pu, name, flag in (
        (Kind.UNDERVOLTAGE, limits.v_min_pu, DEFAULT_V_MIN_PU, "min_vm_pu", "--v-min"),
        (Kind.OVERVOLTAGE, limits.v_max_pu, DEFAULT_V_MAX_PU, "max_vm_pu", "--v-max"),
    ):
        at = network.buses.index[brackets["element"][brackets["kind"] == kind]]
        in_file_pu = column(network._origin.bus.reindex(at), name, 0.0)
        if stated_pu is None and (count := ((in_file_pu <= 0) | (in_file_pu >= 2)).sum()):
            usage.assumed(
                f"the {kind.name.lower()} limit is {default_pu:.2f} pu, and it sets the capacity "
                f"of {count:,} of {len(brackets):,} buses",
                f"give your own, which is often tighter, with {flag}",
            )


def _kva_per_kw(settings: HostingSettings) -> complex:
    sign, factor = 1.0 if settings.kind == "generation" else -1.0, settings.power_factor
    if factor == 1.0:
        usage.unused(settings, "reactive", why="the power factor is 1")
        return complex(sign)
    kvar_per_kw = math.sqrt(1.0 - factor**2) / factor
    return complex(sign, -kvar_per_kw if settings.reactive == "absorb" else kvar_per_kw)


def _output(periods: Periods, settings: HostingSettings) -> Floats:
    if settings.follows == "constant":
        return np.ones(len(periods))
    output: Floats | None = getattr(periods, settings.follows)
    if output is None or not output.any():
        raise InputError(
            f"--follows {settings.follows} needs periods in which it runs: give "
            f"{settings.follows}_pu in a --profile, or use --days"
        )
    return output
