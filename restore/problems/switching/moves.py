"""The radial configurations that are one move away from a given one."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Ints
from restore.compiled import inlined, kernel, subroutine
from restore.compiling.references import by_address
from restore.problems.switching.graph import (
    NOT_FED,
    Blocks,
    SwitchingGraph,
    leave_dark_edges_alone,
    orient,
)

NOTHING, REST_OF_BLOCK = -1, -2


@by_address
class _Walk(NamedTuple):
    """One configuration, by block."""

    order: Ints  # the live blocks, from block 0 outwards
    parent_edge: Ints
    position: Ints  # in `order`
    feeder: Ints  # the first block of its feeder; zero if it has none
    ring: Ints  # of a feeder: one if in focus, one more for each tie away, zero if further
    dark_queue: Ints
    arrived_by: Ints  # the edge into a dark block


class Moves:
    """A move is a pair: an edge to close and an edge to open, either of which may be NOTHING.

    Opening REST_OF_BLOCK picks up just the one dark block behind the closed edge.
    """

    def __init__(self, graph: SwitchingGraph) -> None:
        self._graph = graph
        self._walk = _Walk(*graph.scratch(len(_Walk._fields)))
        self._found = np.empty((40 * graph.edge_count + 1000, 2), dtype=np.int64)

    def near(self, closed: Bools, focus: Bools, rings: int = 0, may_darken: bool = False) -> Ints:
        """Moves on the feeders that hold a `focus` block, or lie within `rings` ties of one."""
        blocks = self._graph.blocks
        count = _list_moves(blocks, closed, focus, rings, may_darken, self._walk, self._found)
        return self._found[:count].copy()

    def apply(self, closed: Bools, moves: Ints) -> Bools:
        """One configuration for each move."""
        results = np.repeat(closed[None], len(moves), axis=0)
        _apply_moves(self._graph.blocks, np.ascontiguousarray(moves), results, self._walk)
        return results


@inlined
def _append(found: Ints, count: int, close: int, release: int) -> int:
    if count == len(found):
        return count
    found[count, 0], found[count, 1] = close, release
    return count + 1


@subroutine
def _mark_feeders(blocks: Blocks, closed: Bools, focus: Bools, rings: int, walk: _Walk) -> None:
    """Orient the configuration, and find the feeders within `rings` ties of the focus."""
    order, parent_edge, feeder, ring = walk.order, walk.parent_edge, walk.feeder, walk.ring
    live = orient(blocks, closed, order, parent_edge)
    for block in range(len(order)):
        feeder[block] = ring[block] = walk.position[block] = 0
    for index in range(1, live):
        block = order[index]
        parent = blocks.first[parent_edge[block]] + blocks.second[parent_edge[block]] - block
        feeder[block], walk.position[block] = feeder[parent] if parent else block, index
        if focus[block] or focus[0]:
            ring[feeder[block]] = 1
    dark_in_focus = False
    for block in range(len(order)):
        dark_in_focus |= focus[block] and parent_edge[block] == NOT_FED
    if dark_in_focus:  # only the feeders that border on the dark can make room for it
        for edge in range(len(closed)):
            one, other = blocks.first[edge], blocks.second[edge]
            if (parent_edge[one] == NOT_FED) != (parent_edge[other] == NOT_FED):
                ring[max(feeder[one], feeder[other])] = 1
    for inner in range(1, rings + 1):
        for edge in range(len(closed)):
            one, other = feeder[blocks.first[edge]], feeder[blocks.second[edge]]
            if not closed[edge] and one and other:
                if 0 < ring[one] <= inner and not ring[other]:
                    ring[other] = inner + 1
                if 0 < ring[other] <= inner and not ring[one]:
                    ring[one] = inner + 1


@kernel
def _list_moves(
    blocks: Blocks,
    closed: Bools,
    focus: Bools,
    rings: int,
    may_darken: bool,
    walk: _Walk,
    found: Ints,
) -> int:
    _mark_feeders(blocks, closed, focus, rings, walk)
    count = 0
    for edge in range(len(closed)):
        one, other = blocks.first[edge], blocks.second[edge]
        one_dark, other_dark = walk.parent_edge[one] == NOT_FED, walk.parent_edge[other] == NOT_FED
        in_focus = walk.ring[walk.feeder[one]] + walk.ring[walk.feeder[other]] > 0
        if one_dark != other_dark:
            count = _append(found, count, edge, NOTHING)
            if may_darken:
                count = _append(found, count, edge, REST_OF_BLOCK)
                count = _list_partial_pickups(blocks, closed, edge, walk, found, count)
        elif in_focus and not one_dark:
            if not closed[edge]:
                count = _list_exchanges(blocks, edge, walk, found, count)
            elif may_darken or edge >= blocks.real_edges:
                count = _append(found, count, NOTHING, edge)
    return count


@subroutine
def _list_exchanges(blocks: Blocks, edge: int, walk: _Walk, found: Ints, count: int) -> int:
    """Close `edge`, and open each edge of the loop that it makes in turn."""
    one, other = blocks.first[edge], blocks.second[edge]
    while one != other:
        if walk.position[one] < walk.position[other]:
            one, other = other, one
        above = walk.parent_edge[one]
        count = _append(found, count, edge, above)
        one = blocks.first[above] + blocks.second[above] - one
    return count


@subroutine
def _dark_end(blocks: Blocks, edge: int, parent_edge: Ints) -> int:
    block = blocks.first[edge]
    return int(block if parent_edge[block] == NOT_FED else blocks.second[edge])


@subroutine
def _list_partial_pickups(
    blocks: Blocks, closed: Bools, edge: int, walk: _Walk, found: Ints, count: int
) -> int:
    """Close `edge`, and open each edge of the dark tree behind it in turn."""
    queue, arrived_by = walk.dark_queue, walk.arrived_by
    queue[0] = _dark_end(blocks, edge, walk.parent_edge)
    arrived_by[queue[0]] = edge
    near, size = 0, 1
    while near < size:
        block = queue[near]
        for link in range(blocks.link_start[block], blocks.link_start[block + 1]):
            onward = blocks.link_edge[link]
            if closed[onward] and onward != arrived_by[block]:
                queue[size], arrived_by[blocks.link_block[link]] = blocks.link_block[link], onward
                size += 1
                count = _append(found, count, edge, onward)
        near += 1
    return count


@kernel
def _apply_moves(blocks: Blocks, moves: Ints, results: Bools, walk: _Walk) -> None:
    order, parent_edge = walk.order, walk.parent_edge
    for case in range(len(moves)):
        closed, close, release = results[case], moves[case, 0], moves[case, 1]
        if release == REST_OF_BLOCK:
            orient(blocks, closed, order, parent_edge)
            block = _dark_end(blocks, close, parent_edge)
            for link in range(blocks.link_start[block], blocks.link_start[block + 1]):
                closed[blocks.link_edge[link]] = False
        elif release != NOTHING:
            closed[release] = False
        if close != NOTHING:
            closed[close] = True
        else:
            leave_dark_edges_alone(blocks, closed, order, parent_edge)
