"""What the protection does about a fault, before anyone operates a switch."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools
from restore.network.devices import as_ends, by_end, devices_of, end_buses
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import FaultZone, components, supplied_buses


class Trip(NamedTuple):
    """A source trips where no device stands between it and the fault."""

    switches: dict[int, tuple[int, int]]  # each that opens, and its device's branch and end (0, 1)
    sources: Bools
    surely_dark: Bools  # by bus: behind a device that tripped and is not just assumed


def trip(network: Network, zone: FaultZone) -> Trip:
    """Open the nearest protective device on each path from the fault zone to a source.

    The network is one from `with_device_switches`, so that each device has a switch.
    """
    bus_count, sources = len(network.buses), network.sources.bus
    if not zone.branches.any():
        return Trip({}, np.zeros(len(sources), np.bool_), np.zeros(bus_count, np.bool_))
    devices, switches, bus = devices_of(network), network.switches, end_buses(network)
    ends = network.branch_ends()
    connected, branch = by_end(ends), np.indices(bus.shape)[0]
    # Only a lock leaves a device inside the zone, and the plan then counts on it staying closed.
    inside = zone.buses[bus] & zone.branches[:, None]
    clearing = connected & (devices.protection > 0) & ~inside
    solid = connected & ~clearing
    part = components(bus_count + len(bus), bus[solid], bus_count + branch[solid])
    faulted = np.isin(part, part[bus_count:][zone.branches])

    faulted_bus, faulted_branch = faulted[bus], faulted[bus_count + branch]
    healthy = connected & ~faulted_bus & ~faulted_branch
    part = components(bus_count + len(bus), bus[healthy], bus_count + branch[healthy])
    fed = np.isin(part, part[sources[~faulted[sources]]])
    opening = clearing & (faulted_bus & fed[bus_count + branch] | faulted_branch & fed[bus])

    opened = {}
    for k, end in np.argwhere(opening).tolist():
        here = np.flatnonzero((switches.branch == k) & by_end(switches.ends)[:, end])
        isolating = here[np.isin(here, zone.boundary_switches)]
        opened[int((*isolating, *here)[0])] = (k, end)
    conducting = (ends & ~as_ends(opening & ~devices.assumed)) == BOTH_ENDS
    return Trip(opened, faulted[sources], ~supplied_buses(network, conducting))
