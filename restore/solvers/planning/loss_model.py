"""Losses with every load held at a constant current, so that a move costs one walk round a loop.

A flow is a real vector: active and reactive current over the steps, in a few principal
directions, scaled so that a link loses `resistance * |flow|²`. The model only proposes plans;
AC power flow judges them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.compiled import kernel, subroutine
from restore.network.model import BOTH_ENDS
from restore.network.topology import adjacency
from restore.problems.planning.operation import NormalOperation

RandomState = NDArray[np.uint64]
_MOST_DIRECTIONS = 6


class LossTree(NamedTuple):
    """Node 0 stands for all sources. The first links are the edges of the switching graph."""

    first: Ints
    second: Ints
    resistance: Floats
    edge_count: int
    parent: Ints
    link: Ints  # to the parent
    flow: Floats  # (nodes, directions): from the parent
    ties: Ints  # the open links
    mark: Ints  # by node; the last entry is the stamp in use
    path: Ints  # (2, nodes): the two sides of a loop, from the tie upwards
    length: Ints
    change: Floats  # (2, nodes): in loss, if the link above that node of the path is opened
    vector: Floats  # (directions,)


class LossModel:
    """Linearised at one plan's voltages. `shapes` are further (steps,) powers to represent."""

    def __init__(
        self, operation: NormalOperation, v_pu: Floats, shapes: Complexes | None = None
    ) -> None:
        network, graph = operation.network, operation.graph
        self.node: Ints = np.arange(1, len(network.buses) + 1)
        self.node[network.sources.bus] = 0
        fixed = graph.isolated_ends == BOTH_ENDS
        fixed[graph.edge_branch] = False
        self._branch = np.concatenate([graph.edge_branch, np.flatnonzero(fixed)])
        self._first = self.node[network.branches.from_bus[self._branch]]
        self._second = self.node[network.branches.to_bus[self._branch]]
        self._links = adjacency(len(self.node) + 1, self._first, self._second)
        self._operation = operation

        v_pu = np.where(v_pu > 0, v_pu, 1.0)
        hours = operation.periods.hours
        self._weight = np.sqrt(hours / hours.sum())
        self.mean_v_pu: Floats = self._weight**2 @ v_pu
        drawn = self._stacked((operation.demand_pu.sum(axis=1) / v_pu).T)
        self._basis = np.eye(drawn.shape[1])
        if drawn.shape[1] > _MOST_DIRECTIONS:
            rows = drawn / (np.linalg.norm(drawn) or 1.0)
            rows = rows if shapes is None else np.concatenate([rows, self._stacked(shapes)])
            self._basis = np.linalg.svd(rows, full_matrices=False)[2][:_MOST_DIRECTIONS].T
        self._drawn = np.concatenate([np.zeros((1, self._basis.shape[1])), drawn @ self._basis])

    def _stacked(self, power: Complexes) -> Floats:
        return np.concatenate([power.real * self._weight, power.imag * self._weight], axis=1)

    def directions(self, shapes: Complexes) -> Floats:
        return np.ascontiguousarray(self._stacked(shapes) @ self._basis)

    def tree(self, closed: Bools) -> LossTree:
        nodes = len(self._drawn)
        tree = LossTree(
            self._first,
            self._second,
            np.abs(self._operation.flow.grid.z[self._branch].real),
            len(closed),
            parent=np.full(nodes, -1),
            link=np.full(nodes, -1),
            flow=self._drawn.copy(),
            ties=np.flatnonzero(~closed),
            mark=np.zeros(nodes + 1, dtype=np.int64),
            path=np.zeros((2, nodes), dtype=np.int64),
            length=np.zeros(2, dtype=np.int64),
            change=np.zeros((2, nodes)),
            vector=np.zeros(self._drawn.shape[1]),
        )
        conducting = np.concatenate([closed, np.ones(len(self._branch) - len(closed), np.bool_)])
        _hang(tree, conducting, *self._links)
        return tree


def copied(tree: LossTree) -> LossTree:
    return tree._replace(
        parent=tree.parent.copy(),
        link=tree.link.copy(),
        flow=tree.flow.copy(),
        ties=tree.ties.copy(),
    )


def model_loss(tree: LossTree) -> float:
    hung = tree.link >= 0
    return float(tree.resistance[tree.link[hung]] @ (tree.flow[hung] ** 2).sum(axis=1))


def closed_edges(tree: LossTree, ties: Ints) -> Bools:
    """(configurations, ties) to (configurations, edges)."""
    closed = np.ones((len(ties), tree.edge_count), dtype=np.bool_)
    np.put_along_axis(closed, ties, False, axis=1)
    return closed


def random_state(rng: np.random.Generator) -> RandomState:
    return rng.integers(1, 2**63, 1, dtype=np.uint64)


@subroutine
def uniform(state: RandomState) -> float:
    """Xorshift: a kernel without reference counts cannot take numpy's generator."""
    state[0] ^= state[0] << np.uint64(13)
    state[0] ^= state[0] >> np.uint64(7)
    state[0] ^= state[0] << np.uint64(17)
    return float(state[0] >> np.uint64(11)) / 2.0**53


@kernel
def _hang(tree: LossTree, conducting: Bools, start: Ints, link: Ints, neighbour: Ints) -> None:
    """Of a loop that is closed for good, one link is left out."""
    order, size, near = tree.path[0], 1, 0
    while near < size:
        for index in range(start[order[near]], start[order[near] + 1]):
            other = neighbour[index]
            if conducting[link[index]] and other != 0 and tree.parent[other] < 0:
                tree.parent[other], tree.link[other], order[size] = order[near], link[index], other
                size += 1
        near += 1
    for index in range(size - 1, 0, -1):
        for axis in range(len(tree.vector)):
            tree.flow[tree.parent[order[index]], axis] += tree.flow[order[index], axis]


@subroutine
def reset(tree: LossTree, start: LossTree) -> None:
    for node in range(len(tree.parent)):
        tree.parent[node], tree.link[node] = start.parent[node], start.link[node]
        for axis in range(len(tree.vector)):
            tree.flow[node, axis] = start.flow[node, axis]
    for slot in range(len(tree.ties)):
        tree.ties[slot] = start.ties[slot]


@subroutine
def mark_ancestors(tree: LossTree, node: int) -> int:
    tree.mark[-1] += 1
    stamp: int = tree.mark[-1]
    while node >= 0:
        tree.mark[node] = stamp
        node = tree.parent[node]
    return stamp


@subroutine
def trace_loop(tree: LossTree, tie: int) -> None:
    stamp = mark_ancestors(tree, tree.first[tie])
    top, size = tree.second[tie], 0
    while tree.mark[top] != stamp:
        tree.path[1, size] = top
        top, size = tree.parent[top], size + 1
    tree.length[1] = size
    node, size = tree.first[tie], 0
    while node != top:
        tree.path[0, size] = node
        node, size = tree.parent[node], size + 1
    tree.length[0] = size


@subroutine
def price_loop(tree: LossTree, tie: int) -> float:
    """Fill `change` by Civanlar's formula, and return the least of it and zero."""
    trace_loop(tree, tie)
    drop, loop_resistance, least = tree.vector, tree.resistance[tie], 0.0
    for axis in range(len(drop)):
        drop[axis] = 0.0
    for side in range(2):
        for index in range(tree.length[side]):
            node = tree.path[side, index]
            resistance = tree.resistance[tree.link[node]]
            loop_resistance += resistance
            for axis in range(len(drop)):
                drop[axis] += (1 - 2 * side) * resistance * tree.flow[node, axis]
    for side in range(2):
        for index in range(tree.length[side]):
            node, change = tree.path[side, index], 0.0
            for axis in range(len(drop)):
                moved = tree.flow[node, axis]
                change += moved * (loop_resistance * moved - (2 - 4 * side) * drop[axis])
            tree.change[side, index] = change if tree.link[node] < tree.edge_count else math.inf
            least = min(least, tree.change[side, index])
    return least


@subroutine
def exchange(tree: LossTree, slot: int, side: int, cut: int) -> None:
    """Close the tie in `slot`, whose loop was just traced, and open the link above `path[cut]`."""
    tie, moved, flow, path = tree.ties[slot], tree.vector, tree.flow, tree.path[side]
    tree.ties[slot] = tree.link[path[cut]]
    for axis in range(len(moved)):
        moved[axis] = flow[path[cut], axis]
        for index in range(tree.length[1 - side]):
            flow[tree.path[1 - side, index], axis] += moved[axis]
        for index in range(cut + 1, tree.length[side]):
            flow[path[index], axis] -= moved[axis]
        for index in range(cut, 0, -1):
            flow[path[index], axis] = moved[axis] - flow[path[index - 1], axis]
        flow[path[0], axis] = moved[axis]
    for index in range(cut, 0, -1):
        tree.parent[path[index]] = path[index - 1]
        tree.link[path[index]] = tree.link[path[index - 1]]
    tree.parent[path[0]] = tree.second[tie] if side == 0 else tree.first[tie]
    tree.link[path[0]] = tie
