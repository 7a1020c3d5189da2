"""The network as zones that no device divides, and what the loss of one zone cuts off."""

from functools import cached_property
from typing import NamedTuple

import networkx as nx
import numpy as np

from restore.arrays import Bools, Bytes, Ints
from restore.network.model import BOTH_ENDS, FROM_END, TO_END, Network
from restore.network.topology import components
from restore.reliability.failure_data import Protection


class Links(NamedTuple):
    """The devices between zones: those that are closed, and the open ends of ties."""

    first: Ints
    second: Ints
    closed: Bools
    branch: Ints
    end: Ints  # 0 or 1
    protection: Bytes  # the kind of device that trips there, if any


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
        sources, first, second = zone[network.sources.bus], zone[bus], zone[branch]
        closed = _by_end(connected) & ~solid
        tied = closed | _by_end(protection.ties * np.uint8(BOTH_ENDS) & ~connected)
        self._links = first[closed], second[closed]
        self.of_source: Ints = sources
        kinds = protection.devices.protection.T.ravel() * _by_end(protection.clearing)
        end, of_branch = np.divmod(np.flatnonzero(tied), len(branches))
        self.links = Links(first[tied], second[tied], closed[tied], of_branch, end, kinds[tied])
        self._normal = _Dependence(self.count, *self._links, sources)
        self._with_ties = _Dependence(self.count, first[tied], second[tied], sources)
        unprotected = closed & ~_by_end(protection.clearing)
        self._group = group = components(self.count, first[unprotected], second[unprotected])
        self._of_groups = _Dependence(
            self.count, group[first[closed]], group[second[closed]], group[sources]
        )
        self.live: Bools = self._normal.supplied

    def only(self, zone: int) -> Bools:
        return np.asarray(np.arange(self.count) == zone)

    def tripped(self, zone: int) -> Bools:
        """The zones that no breaker or fuse separates from this one."""
        return np.asarray(self._group == self._group[zone])

    def interrupted_by(self, zone: int) -> Bools:
        """The zones that lose their supply when the protection clears a fault in this one."""
        return self.live & ~self._of_groups.supplied_without(self._group[zone])[self._group]

    def first_tripped_with(self, zone: int) -> int:
        """One zone that stands for all that are `tripped` together."""
        return int(self._first_of_group[self._group[zone]])

    @cached_property
    def _first_of_group(self) -> Ints:
        return np.unique(self._group, return_index=True)[1]

    @cached_property
    def in_trip_order(self) -> Ints:
        """The dark zones, and then the others so that each fault interrupts one stretch."""
        return np.argsort(self._of_groups.position[self._group], kind="stable")

    def trip_stretch(self, zone: int) -> tuple[int, int]:
        """Where the zones that are `interrupted_by` this one start and end, `in_trip_order`."""
        if not self.live[zone]:
            return 0, 0
        start, end = np.searchsorted(self._trip_positions, self._of_groups.span(self._group[zone]))
        return int(start), int(end)

    @cached_property
    def _trip_positions(self) -> Ints:
        return np.sort(self._of_groups.position[self._group])

    def supplied_without(self, zone: int, with_ties: bool = False) -> Bools:
        """The zones that reach a source without crossing this one."""
        return (self._with_ties if with_ties else self._normal).supplied_without(zone)

    def parts_without(self, lost: Bools) -> Ints:
        """A number for each set of zones that stay joined to each other."""
        first, second = self._links
        kept = ~lost[first] & ~lost[second]
        return components(self.count, first[kept], second[kept])


class _Dependence:
    """What hangs on each node of a graph: its subtree in the dominator tree from the sources."""

    def __init__(self, count: int, first: Ints, second: Ints, sources: Ints) -> None:
        graph = nx.Graph(zip(first.tolist(), second.tolist(), strict=True))
        graph.add_edges_from((count, source) for source in sources.tolist())
        above = nx.immediate_dominators(graph.to_directed(as_view=True), count)
        tree = nx.DiGraph((parent, node) for node, parent in above.items() if node != count)
        order = list(nx.dfs_preorder_nodes(tree, count))[1:]
        self.position, self._size = np.full(count, -1), np.ones(count + 1, dtype=np.int64)
        self.position[order] = np.arange(len(order))
        for node in reversed(order):
            self._size[above[node]] += self._size[node]
        self.supplied: Bools = self.position >= 0

    def span(self, node: int) -> tuple[int, int]:
        """The positions of the node and of all that hangs on it."""
        return self.position[node], self.position[node] + self._size[node]

    def supplied_without(self, node: int) -> Bools:
        start, end = self.span(node)
        return np.asarray(self.supplied & ((self.position < start) | (self.position >= end)))


def _by_end(ends: Bytes) -> Bools:
    """All the from ends, then all the to ends."""
    return np.concatenate([ends & FROM_END, ends & TO_END]) > 0
