"""The network as a scenario describes it."""

from os import PathLike
from pathlib import Path

from restore.errors import InputError, Problems
from restore.network.attributes import (
    with_customers,
    with_locked,
    with_ratings,
    with_voltage_limits,
)
from restore.network.model import Network
from restore.network.reading import BUNDLED, is_named, read_network
from restore.scenario.schema import Scenario


def prepare_network(scenario: Scenario) -> Network:
    """Read the network, and add the scenario's limits, ratings, customers and locks."""
    return with_scenario_data(given_network(scenario), scenario)


def given_network(scenario: Scenario) -> Network:
    if scenario.network is None:
        raise InputError("no network given: pass --network, or set `network` in the scenario")
    return read_network(scenario.network)


def with_scenario_data(network: Network, scenario: Scenario) -> Network:
    limits, problems = scenario.limits, Problems()
    with problems.gathered():
        network = with_voltage_limits(network, limits.v_min_pu, limits.v_max_pu)
    with problems.gathered():
        network = with_ratings(network, limits.ratings) if limits.ratings else network
    with problems.gathered():
        customers = customers_table(scenario)
        network = with_customers(network, customers) if customers else network
    with problems.gathered():
        network = with_locked(network, scenario.locked)
    problems.raise_any()
    return network


def customers_table(scenario: Scenario) -> Path | None:
    """The scenario's own, or else `customers.csv` in the network's folder."""
    return scenario.loads.customers or beside_network(scenario, "customers.csv")


def beside_network(scenario: Scenario, name: str) -> Path | None:
    """The file of this name in the network's folder, if it is a folder and has one."""
    source = scenario.network
    if not isinstance(source, str | PathLike):
        return None
    folder = BUNDLED / source if isinstance(source, str) and is_named(source) else Path(source)
    return folder / name if (folder / name).is_file() else None
