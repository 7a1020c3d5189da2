"""The devices that a restoration operates: the same ones that a reliability study reads."""

import numpy as np

from restore import usage
from restore.network.attributes import with_locked
from restore.network.devices import devices_of, with_device_switches
from restore.network.model import Network
from restore.network.switch_times import marked_remote
from restore.reliability.failure_reader import read_devices
from restore.reliability.protection import states_times, timed_devices
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import beside_network


def prepare_devices(network: Network, scenario: Scenario, in_stages: bool = False) -> Network:
    """With a switch for each device of the network, of its failure table, or that is assumed.

    A study that can plan `in_stages` also gets what `[switches]` says, and the times.
    """
    devices = None
    if table := scenario.failures.table or beside_network(scenario, "failures.csv"):
        failures = scenario.failures.model_copy(update={"table": table})
        devices = read_devices(network, failures)
    if in_stages and states_times(scenario.failures, scenario.switches):
        failures, devices = scenario.failures, devices or devices_of(network)
        devices, warnings = timed_devices(network, devices, failures, scenario.switches)
        network = network.with_warnings(warnings)
        assert devices.timing is not None
        by_hand = ~devices.timing.remote & np.isnan(devices.timing.own_h) & (devices.isolator > 0)
        if by_hand.any() and "switching_h" not in failures.model_fields_set:
            what = f"manual switches take {failures.switching_h:g} h"
            usage.assumed(what, "set failures.switching_h")
    elif in_stages and (count := marked_remote(network).any(axis=1).sum()):
        usage.warn(
            f"the net marks switches on {count} branches as remote, which only a plan in stages "
            "uses; set failures.remote_switching_h to get one"
        )
    return with_locked(with_device_switches(network, devices), scenario.locked)
