"""The network as a scenario describes it."""

from os import PathLike
from pathlib import Path

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError, Problems
from restore.files.bundled import BUNDLED
from restore.given_table import TableSource
from restore.network.attributes import (
    loads_by_row,
    read_customers,
    with_customers,
    with_locked,
    with_ratings,
    with_voltage_limits,
)
from restore.network.devices import with_every_line_switchable
from restore.network.formats.registry import is_named, read_network
from restore.network.model import Network
from restore.scenario.schema import Scenario
from restore.studies.inputs.limits import with_acceptance
from restore.studies.inputs.phases import (
    note_few_switches,
    with_phase_rules,
    with_primary_limits_only,
)

_PEAK = "peak_load_kw"


def prepare_network(scenario: Scenario) -> Network:
    """Read the network, and add the scenario's limits, ratings, customers and locks."""
    network = with_scenario_data(given_network(scenario), scenario)
    with usage.only_for("power flow"):
        return with_acceptance(network, scenario)


def given_network(scenario: Scenario) -> Network:
    if scenario.network is None:
        raise InputError("no network given: pass --network, or set `network` in the scenario")
    with usage.only_for("random network"):
        seed = scenario.seed
    phases = scenario.phases or "three"
    return read_network(scenario.network, scenario.tables, seed=seed, phases=phases)


def with_scenario_data(network: Network, scenario: Scenario) -> Network:
    limits, problems = scenario.limits, Problems()
    with usage.only_for("switching"):
        if scenario.switchable == "all":
            network = with_every_line_switchable(network)
        note_few_switches(network)
    with problems.gathered(), usage.only_for("power flow"):
        network = with_phase_rules(network, scenario)
    with problems.gathered(), usage.only_for("power flow"):
        network = with_voltage_limits(network, limits.v_min_pu, limits.v_max_pu)
    with problems.gathered(), usage.only_for("power flow"):
        network = with_ratings(network, limits.ratings) if limits.ratings else network
    with problems.gathered(), usage.only_for("power flow"):
        network = with_primary_limits_only(network) if limits.primary_only else network
    with problems.gathered():
        customers = customers_table(scenario)
        network = with_customers(network, customers) if customers else network
    with problems.gathered(), usage.only_for("switching"):
        network = with_locked(network, scenario.locked)
    problems.raise_any()
    return network


def customers_table(scenario: Scenario) -> TableSource | None:
    """The scenario's own, or else `customers.csv` in the network's folder."""
    return scenario.loads.customers or beside_network(scenario, "customers.csv")


def note_customers(network: Network, scenario: Scenario) -> None:
    """For a study whose result is per customer."""
    if (network.loads.customers == 1).all() and not customers_table(scenario):
        usage.assumed("each load is one customer", "give the numbers in loads.customers")


def annual_peak_kw(network: Network, scenario: Scenario) -> Floats:
    """Each load's `peak_load_kw` in the customers' table, or else the network's own load."""
    peak_kw = network.loads.p_kw.copy()
    if (customers := customers_table(scenario)) and (table := read_customers(customers)).has(_PEAK):
        given_kw = table.numbers(_PEAK, np.nan, minimum=0.0)
        for loads, total_kw in zip(loads_by_row(network, table), given_kw, strict=True):
            if not np.isnan(total_kw):
                own_kw = np.maximum(peak_kw[loads], 1e-12)
                peak_kw[loads] = total_kw * (own_kw / own_kw.sum())
    return peak_kw


def beside_network(scenario: Scenario, name: str) -> Path | None:
    """The file of this name in the network's folder, if it is a folder and has one."""
    source = scenario.network
    if not isinstance(source, str | PathLike):
        return None
    folder = BUNDLED / source if isinstance(source, str) and is_named(source) else Path(source)
    return folder / name if (folder / name).is_file() else None


def peak_ratio(network: Network, scenario: Scenario) -> Floats:
    """Each load's annual peak over its value in the network, which may be its mean."""
    own_kw = network.loads.p_kw
    return np.divide(
        annual_peak_kw(network, scenario), own_kw, np.ones(len(own_kw)), where=own_kw != 0
    )
