"""The feeders of one configuration: what hangs from each line that leaves a busbar."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from restore.arrays import Bools, Ints
from restore.network.model import Network
from restore.network.topology import loop_edges

NO_FEEDER = -1


class Feeders:
    """A busbar is a source's bus, a transformer's far side, or a bus coupled to either.

    The feeders behind a transformer lie inside the feeder that supplies it.
    """

    def __init__(self, network: Network, conducting: Bools, source_buses: Ints) -> None:
        count, rows = len(network.buses), np.flatnonzero(conducting)
        first, second = network.branches.from_bus[rows], network.branches.to_bus[rows]
        parent = _parents(count, first, second, source_buses)
        self._ancestors = _ancestors(parent)
        # The branch by which each bus is fed; of parallel ones, the first.
        fed_by, own = np.full(count, len(network.branches)), np.arange(count)
        for child, other in ((first, second), (second, first)):
            feeding = parent[child] == other
            np.minimum.at(fed_by, child[feeding], rows[feeding])
        by_line = np.append(network.branches.is_line, False)[fed_by]
        by_transformer = np.append(network.branches.is_transformer, False)[fed_by]
        parent = np.where(by_transformer, own, parent)
        on_a_feeder = _below(by_line, _ancestors(parent))
        first_on_it = _ancestors(np.where(on_a_feeder[parent], parent, own))[-1]
        self.head: Ints = np.where(on_a_feeder, first_on_it, NO_FEEDER)

        # Node `count` stands behind all sources, so a path between two of them is a loop.
        first = np.concatenate([first, source_buses])
        second = np.concatenate([second, np.full(len(source_buses), count)])
        on_loop = loop_edges(count + 1, first, second)
        self._meshed: Bools = np.isin(
            np.arange(count), np.concatenate([first[on_loop], second[on_loop], source_buses])
        )

    def whole(self, buses: Bools) -> Bools:
        """These buses, and all of each feeder that holds one of them."""
        heads = self.head[buses]
        return np.asarray(buses | self.below(np.isin(self.head, heads[heads != NO_FEEDER])))

    def below(self, buses: Bools) -> Bools:
        """These buses, and all that is supplied through them."""
        return _below(buses, self._ancestors)

    def with_supply(self, buses: Bools) -> Bools:
        """These buses, their paths to a source, all sources and all closed loops."""
        found = buses | self._meshed
        for ancestor in self._ancestors:
            found[ancestor[found]] = True
        return np.asarray(found)


def _parents(count: int, first: Ints, second: Ints, source_buses: Ints) -> Ints:
    """Towards the nearest source. A source's bus, or a dark one, is its own parent."""
    near = np.concatenate([first, second, np.full(len(source_buses), count)]).astype(np.int32)
    far = np.concatenate([second, first, source_buses]).astype(np.int32)
    links = csr_array((np.ones(len(near)), (near, far)), (count + 1, count + 1))
    parent = breadth_first_order(links, count)[1][:count]
    return np.where((parent < 0) | (parent == count), np.arange(count), parent)


def _ancestors(parent: Ints) -> list[Ints]:
    """Those 1, 2, 4, ... steps up, until the last are all roots. No walk then loops over buses."""
    found = [parent]
    while ((further := found[-1][found[-1]]) != found[-1]).any():
        found.append(further)
    return found


def _below(buses: Bools, ancestors: list[Ints]) -> Bools:
    for ancestor in ancestors:
        buses = buses | buses[ancestor]
    return buses
