"""The directions in which each branch can feed, and what may then lie behind it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from restore.arrays import Bools, Floats, Ints
from restore.network.model import BOTH_ENDS
from restore.network.topology import components, loop_edges
from restore.problems.restoration.space import SearchSpace

NO_EDGE = -1


class Arc(NamedTuple):
    """A branch that feeds its head from its tail."""

    branch: int
    tail: int
    head: int
    forward: bool  # from the branch's from end
    edge: int  # of the switching graph; NO_EDGE if the branch cannot be opened
    only_way: bool = False  # to all that lies behind it


class Arcs:
    """A node is a bus, or the buses of a closed loop. Node 0 holds the sources.

    Each live node has one parent: an arc, or a unit that forms an island. The branches within a
    node are `meshed`, and may carry power either way.
    """

    def __init__(self, space: SearchSpace) -> None:
        import networkx as nx

        grid, graph = space.grid, space.graph
        self._grid, buses = grid, len(grid.shunt)
        self.source_roots: Ints = np.flatnonzero(graph.source_on)
        self.sources: Ints = grid.root_bus[self.source_roots]
        self.former_bus: Ints = grid.root_bus[graph.edge_root]
        closable = graph.ends(np.ones((1, graph.edge_count), np.bool_))[0] == BOTH_ENDS
        self.usable: Bools = closable & (graph.bus_block[grid.from_bus] >= 0)
        edge = np.full(len(grid.z), NO_EDGE)
        edge[graph.edge_branch] = np.arange(len(graph.edge_branch))

        fixed = np.flatnonzero(self.usable & (edge == NO_EDGE))
        first = np.append(grid.from_bus[fixed] + 1, np.zeros_like(self.sources))
        second = np.append(grid.to_bus[fixed], self.sources) + 1
        joined = loop_edges(buses + 1, first, second)
        joined[len(fixed) :] = True
        self.node: Ints = components(buses + 1, first[joined], second[joined])[1:]
        self.meshed = [
            Arc(branch, int(grid.from_bus[branch]), int(grid.to_bus[branch]), True, NO_EDGE)
            for branch in fixed[joined[: len(fixed)]].tolist()
        ]

        between = np.flatnonzero(self.usable & (self.node[grid.from_bus] != self.node[grid.to_bus]))
        self._first = np.append(self.node[grid.from_bus[between]], np.zeros_like(self.former_bus))
        self._second = self.node[np.append(grid.to_bus[between], self.former_bus)]
        self._node_count = int(self.node.max()) + 1
        links = nx.Graph(list(zip(self._first.tolist(), self._second.tolist(), strict=True)))
        links.add_node(0)
        self._dominator: dict[int, int] = nx.immediate_dominators(links.to_directed(True), 0)
        self._parts: dict[int, Ints] = {}
        on_loop = loop_edges(self._node_count, self._first, self._second).tolist()
        self.arcs: list[Arc] = []
        for branch, looped in zip(between.tolist(), on_loop, strict=False):
            ends = int(grid.from_bus[branch]), int(grid.to_bus[branch])
            for tail, head in (ends, ends[::-1]):
                if self.node[head] not in self._always_above(int(self.node[tail])):
                    forward = tail == ends[0]
                    self.arcs.append(
                        Arc(branch, tail, head, forward, int(edge[branch]), not looped)
                    )

    def _always_above(self, node: int) -> list[int]:
        """The node, and those that every path from a source to it passes."""
        found = [node]
        while found[-1]:
            found.append(self._dominator[found[-1]])
        return found

    def behind(self, arc: Arc) -> Bools:
        """The buses that the arc feeds in any configuration, and perhaps more."""
        tail = int(self.node[arc.tail])
        if tail not in self._parts:
            cut = np.zeros(self._node_count, dtype=np.bool_)
            cut[self._always_above(tail)] = True
            kept = ~(cut[self._first] | cut[self._second])
            self._parts[tail] = components(self._node_count, self._first[kept], self._second[kept])
        part = self._parts[tail]
        return np.asarray(part[self.node] == part[self.node[arc.head]])

    @cached_property
    def _ends(self) -> Ints:
        return np.array([(arc.branch, arc.tail, arc.head) for arc in self.arcs]).reshape(-1, 3).T

    def least_sum(self, by_branch: Floats, avoided_bus: int) -> Floats:
        """By bus: the least sum along any path from a root that does not pass `avoided_bus`."""
        branch, tail, head = self._ends[:, self._ends[2] != avoided_bus]
        buses = len(self.node)
        order = np.argsort(tail, kind="stable")
        starts = np.searchsorted(tail[order], np.arange(buses + 1))
        # Built from its parts, the matrix keeps zeros and parallel branches.
        lengths = csr_array((by_branch[branch[order]], head[order], starts), (buses, buses))
        roots = np.append(self.sources, self.former_bus)
        return np.asarray(dijkstra(lengths, indices=roots, min_only=True))
