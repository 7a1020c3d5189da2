"""The network as a scenario describes it."""

from restore.errors import InputError, Problems
from restore.network.attributes import (
    with_customers,
    with_locked,
    with_ratings,
    with_voltage_limits,
)
from restore.network.model import Network
from restore.network.reading import read_network
from restore.scenario.schema import Scenario


def prepare_network(scenario: Scenario) -> Network:
    """Read the network, and add the scenario's limits, ratings, customers and locks."""
    if scenario.network is None:
        raise InputError("no network given: pass --network, or set `network` in the scenario")
    network, limits, problems = read_network(scenario.network), scenario.limits, Problems()
    with problems.gathered():
        network = with_voltage_limits(network, limits.v_min_pu, limits.v_max_pu)
    with problems.gathered():
        network = with_ratings(network, limits.ratings) if limits.ratings else network
    with problems.gathered():
        customers = scenario.loads.customers
        network = with_customers(network, customers) if customers else network
    with problems.gathered():
        network = with_locked(network, scenario.locked)
    problems.raise_any()
    return network
