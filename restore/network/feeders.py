"""The feeders of one configuration: what hangs from each line that leaves a busbar."""

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.model import Network
from restore.network.topology import adjacency, loop_edges

NO_FEEDER = -1


class Feeders:
    """A busbar is a source's bus, a transformer's far side, or a bus coupled to either.

    The feeders behind a transformer lie inside the feeder that supplies it.
    """

    def __init__(self, network: Network, conducting: Bools, source_buses: Ints) -> None:
        count, rows = len(network.buses), np.flatnonzero(conducting)
        first, second = network.branches.from_bus[rows], network.branches.to_bus[rows]
        start, edge, neighbour = (part.tolist() for part in adjacency(count, first, second))
        tables = [network.branches.tables[row] for row in rows.tolist()]
        order = np.unique(source_buses).tolist()
        parent, head = dict.fromkeys(order, -1), [NO_FEEDER] * count
        for bus in order:
            for link in range(start[bus], start[bus + 1]):
                if (other := neighbour[link]) not in parent:
                    parent[other] = bus
                    order.append(other)
                    table = tables[edge[link]]
                    if head[bus] != NO_FEEDER and table != "trafo":
                        head[other] = head[bus]
                    elif table == "line":
                        head[other] = other
        self._links = [(bus, above) for bus, above in parent.items() if above >= 0]
        self.head: Ints = np.array(head, dtype=np.int64)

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
        found = buses.tolist()
        for bus, parent in self._links:
            found[bus] = found[bus] or found[parent]
        return np.array(found, dtype=np.bool_)

    def with_supply(self, buses: Bools) -> Bools:
        """These buses, their paths to a source, all sources and all closed loops."""
        found = (buses | self._meshed).tolist()
        for bus, parent in reversed(self._links):
            found[parent] = found[parent] or found[bus]
        return np.array(found, dtype=np.bool_)
