"""The devices that a restoration operates: the same ones that a reliability study reads."""

from restore.network.attributes import with_locked
from restore.network.devices import with_device_switches
from restore.network.model import Network
from restore.reliability.failure_reader import read_devices
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import beside_network


def prepare_devices(network: Network, scenario: Scenario) -> Network:
    """With a switch for each device of the network, of its failure table, or that is assumed."""
    devices = None
    if table := scenario.failures.table or beside_network(scenario, "failures.csv"):
        failures = scenario.failures.model_copy(update={"table": table})
        devices = read_devices(network, failures)
    return with_locked(with_device_switches(network, devices), scenario.locked)
