"""Which parts of a network matter to one bus, and the paths that supply it.

An element is a branch or, numbered after the branches, a bus.
"""

from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import yen

from restore.arrays import Bools
from restore.network.model import Network
from restore.network.topology import components


class SupplyElements(NamedTuple):
    """The elements that lie on some path from a source to a bus."""

    in_series: set[int]  # on every path
    on_loops: set[int]


class SupplyGraph:
    """The supplied elements, cut into blocks that meet at single elements."""

    def __init__(self, network: Network, conducting: Bools) -> None:
        branches, sources = network.branches, np.unique(network.sources.bus)
        self._first_bus = len(branches)
        self._root = self._first_bus + len(network.buses)
        closed = np.flatnonzero(conducting & (branches.from_bus != branches.to_bus))
        near, far = branches.from_bus[closed], branches.to_bus[closed]
        one = np.r_[closed, closed, np.full(len(sources), self._root)]
        other = self._first_bus + np.r_[near, far, sources]
        self._arcs = np.r_[one, other].astype(np.int32), np.r_[other, one].astype(np.int32)
        graph = nx.Graph(zip(one.tolist(), other.tolist(), strict=True))
        depth = nx.single_source_shortest_path_length(graph, self._root)
        self._block_above: dict[int, tuple[int, list[int]]] = {}
        for block in nx.biconnected_components(graph.subgraph(depth)):
            head, *below = sorted(block, key=depth.__getitem__)
            self._block_above |= dict.fromkeys(below, (head, below))
        inner = ~np.isin(near, sources) & ~np.isin(far, sources)
        self.feeder = components(len(network.buses), near[inner], far[inner])
        """By bus: equal for buses that are joined other than through a source's bus."""

    @property
    def supplied_elements(self) -> set[int]:
        return set(self._block_above)

    def supplies(self, bus: int) -> bool:
        return self._first_bus + bus in self._block_above

    def elements_to(self, buses: Iterable[int]) -> SupplyElements:
        in_series: set[int] = set()
        in_blocks: set[int] = set()
        for bus in buses:
            element = self._first_bus + bus
            while element in self._block_above and element not in in_series:
                in_series.add(element)
                element, block = self._block_above[element]
                in_blocks.update(block)
        return SupplyElements(in_series, in_blocks - in_series)

    def tie_sets(self, bus: int, can_fail: Bools, most: int) -> list[list[int]]:
        """The smallest minimal sets of fallible elements that join `bus` to a source.

        They come from the `most` shortest paths, so the list is complete if there are no more.
        """
        # A perfect element weighs next to nothing, so a set comes before any that contains it.
        weight = np.append(np.where(can_fail, 1.0, 1e-6), 1.0)
        graph = csr_array((weight[self._arcs[1]], self._arcs), shape=(len(weight),) * 2)
        _, trees = yen(graph, self._root, self._first_bus + bus, most, return_predecessors=True)
        minimal: dict[int, list[int]] = {}
        for previous in trees.tolist():
            element, path = self._first_bus + bus, []
            while element != self._root:
                if can_fail[element]:
                    path.append(element)
                element = previous[element]
            mask = sum(1 << element for element in path)
            if all(smaller & mask != smaller for smaller in minimal):
                minimal[mask] = path[::-1]
        return list(minimal.values())
