"""The feeders of one configuration: what hangs from each line that leaves a busbar."""

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.model import Network
from restore.network.topology import breadth_first, loop_edges

NO_FEEDER = -1


class Feeders:
    """A busbar is a source's bus, a transformer's far side, or a bus coupled to either.

    The feeders behind a transformer lie inside the feeder that supplies it.
    """

    def __init__(self, network: Network, conducting: Bools, source_buses: Ints) -> None:
        count, rows = len(network.buses), np.flatnonzero(conducting)
        first, second = network.branches.from_bus[rows], network.branches.to_bus[rows]
        roots = np.unique(source_buses).tolist()
        trees, parent, edge, _ = breadth_first(count, first, second, [roots])
        self._links = [(bus, parent[bus]) for tree in trees for bus in tree if parent[bus] >= 0]
        tables = [network.branches.tables[row] for row in rows.tolist()]
        head = [NO_FEEDER] * count
        for bus, above in self._links:
            if head[above] != NO_FEEDER and tables[edge[bus]] not in ("trafo", "trafo3w"):
                head[bus] = head[above]
            elif tables[edge[bus]] == "line":
                head[bus] = bus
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
