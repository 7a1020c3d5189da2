"""The network as zones that no device divides, and what the loss of one zone cuts off."""

import numpy as np

from restore.arrays import Bools, Bytes, Ints
from restore.network.model import BOTH_ENDS, FROM_END, TO_END, Network
from restore.network.topology import components
from restore.reliability.failure_data import Protection


class Zones:
    """A zone is bounded by breakers, fuses, disconnectors and open points.

    Masks are over zones. Each end of a branch is a link between the branch's zone and its bus's.
    """

    def __init__(self, network: Network, protection: Protection) -> None:
        branches, bus_count = network.branches, len(network.buses)
        connected = network.branch_ends()
        bus = np.concatenate([branches.from_bus, branches.to_bus])
        branch = bus_count + np.tile(np.arange(len(branches)), 2)

        solid = _by_end(connected & ~protection.isolating)
        zone = components(bus_count + len(branches), bus[solid], branch[solid])
        self.of_bus: Ints = zone[:bus_count]
        self.of_branch: Ints = zone[bus_count:]
        self.of_load: Ints = zone[network.loads.bus]
        self.count = int(zone.max()) + 1
        self._sources = zone[network.sources.bus]
        self._first, self._second = zone[bus], zone[branch]
        self._closed = _by_end(connected) & ~solid
        self._tied = self._closed | _by_end(protection.ties * np.uint8(BOTH_ENDS) & ~connected)
        self._cleared_together = self._parts(self._closed & ~_by_end(protection.clearing))
        self.live: Bools = self.supplied(np.zeros(self.count, dtype=np.bool_))

    def only(self, zone: int) -> Bools:
        return np.asarray(np.arange(self.count) == zone)

    def tripped(self, zone: int) -> Bools:
        """The zones that no breaker or fuse separates from this one."""
        return np.asarray(self._cleared_together == self._cleared_together[zone])

    def supplied(self, lost: Bools, with_ties: bool = False) -> Bools:
        """The zones that reach a source without crossing a `lost` one."""
        part = self.parts_without(lost, with_ties)
        return np.asarray(np.isin(part, part[self._sources]) & ~lost)

    def parts_without(self, lost: Bools, with_ties: bool = False) -> Ints:
        """A number for each set of zones that stay joined to each other."""
        links = self._tied if with_ties else self._closed
        return self._parts(links & ~lost[self._first] & ~lost[self._second])

    def _parts(self, links: Bools) -> Ints:
        return components(self.count, self._first[links], self._second[links])


def _by_end(ends: Bytes) -> Bools:
    """All the from ends, then all the to ends."""
    return np.concatenate([ends & FROM_END, ends & TO_END]) > 0
