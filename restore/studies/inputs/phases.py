"""What a scenario says about the phases, and about which limits hold."""

from dataclasses import replace

import numpy as np

from restore import usage
from restore.errors import InputError
from restore.network.formats.opendss.protection import share_taking_a_whole_feeder
from restore.network.model import Network
from restore.network.secondaries import PRIMARY_KV, primary_buses
from restore.scenario.schema import Scenario

_NO_LIMITS_PU = (0.0, 2.0)


def with_phase_rules(network: Network, scenario: Scenario) -> Network:
    """The rule for back-fed regulators, and the ratings that count."""
    phases, branches, rule = network.phases, network.branches, scenario.limits.rating_rule
    if scenario.phases == "three" and phases is None:
        raise InputError(f"--phases three needs an OpenDSS circuit; {network.name} is balanced")
    if scenario.phases == "balanced" and phases is not None:
        raise InputError(
            f'{network.name} was read with three phases; read it with phases="balanced"'
        )
    if phases is not None:
        locking = scenario.backfed_regulators
        network = replace(
            network, phases=replace(phases, backfed_regulators=locking or phases.backfed_regulators)
        )
    if rule == "stated":
        return network
    rating_a = branches.rating_a if phases is None else phases.circuit.line_rating_a[:, None]
    counts = (np.array(branches.tables, dtype=str) != "trafo") & (rule == "lines")
    rating_a = np.where(np.column_stack([counts, counts]), rating_a, np.inf)
    return replace(network, branches=replace(branches, rating_a=rating_a))


def note_few_switches(network: Network) -> None:
    if network.phases is None or network.switching_rule != "switch table":
        return
    if (share := share_taking_a_whole_feeder(network)) > 0.5:
        usage.assumed(
            f"only the switches that the circuit draws operate, and they are so few that "
            f"{share:.0%} of the faults on its main lines take a whole feeder",
            "mark the real ones with switch=yes, or try --switchable all",
        )


def with_primary_limits_only(network: Network) -> Network:
    buses, branches = network.buses, network.branches
    primary = primary_buses(network)
    if not primary.any():
        raise InputError(
            f"--primary-only leaves no limit: no bus is above {PRIMARY_KV:g} kV to ground"
        )
    rated = primary[branches.from_bus] & (np.array(branches.tables, dtype=str) != "trafo")
    lowest, highest = np.where(
        primary[:, None], np.column_stack([buses.v_min_pu, buses.v_max_pu]), _NO_LIMITS_PU
    ).T
    note = f"--primary-only: {(~primary).sum()} buses and the transformers have no limits"
    return replace(
        network,
        buses=replace(buses, v_min_pu=lowest, v_max_pu=highest),
        branches=replace(branches, rating_a=np.where(rated[:, None], branches.rating_a, np.inf)),
    ).with_warnings([f"{note}; the voltages that are reported include them"] * (not primary.all()))
