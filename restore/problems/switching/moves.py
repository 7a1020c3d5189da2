"""The radial configurations that are one move away from a given one."""

import numpy as np

from restore.arrays import Bools, Ints
from restore.compiled import kernel, subroutine
from restore.problems.switching.graph import Blocks, SwitchingGraph, leave_dark_edges_alone, orient

NOTHING, REST_OF_BLOCK = -1, -2
_DARK = -2


class Moves:
    """A move is a pair: an edge to close and an edge to open, either of which may be NOTHING.

    Opening REST_OF_BLOCK picks up just the one dark block behind the closed edge.
    """

    def __init__(self, graph: SwitchingGraph) -> None:
        self._graph = graph
        self._scratch = np.array(graph.scratch(4))
        self._found = np.empty((40 * graph.edge_count + 1000, 2), dtype=np.int64)

    def near(self, closed: Bools, focus: Bools, rings: int = 0, may_darken: bool = False) -> Ints:
        """Moves on the feeders that hold a `focus` block, or lie within `rings` ties of one."""
        blocks = self._graph.blocks
        count = _list_moves(blocks, closed, focus, rings, may_darken, self._scratch, self._found)
        return self._found[:count].copy()

    def apply(self, closed: Bools, moves: Ints) -> Bools:
        """One configuration for each move."""
        results = np.repeat(closed[None], len(moves), axis=0)
        _apply_moves(self._graph.blocks, np.ascontiguousarray(moves), results, self._scratch)
        return results


@subroutine
def _append(found: Ints, count: int, close: int, release: int) -> int:
    if count == len(found):
        return count
    found[count, 0], found[count, 1] = close, release
    return count + 1


@subroutine
def _mark_feeders(
    blocks: Blocks, closed: Bools, focus: Bools, rings: int, live: int, scratch: Ints
) -> None:
    """Give each live block the first block of its feeder, and flag the feeders in focus."""
    order, parent_edge, feeder, flagged = scratch[0], scratch[1], scratch[2], scratch[3]
    for block in range(len(order)):
        feeder[block] = flagged[block] = 0
    for index in range(1, live):
        block = order[index]
        parent = blocks.first[parent_edge[block]] + blocks.second[parent_edge[block]] - block
        feeder[block] = feeder[parent] if parent else block
        if focus[block] or focus[0]:
            flagged[feeder[block]] = 1
    dark_in_focus = False
    for block in range(len(order)):
        dark_in_focus |= focus[block] and parent_edge[block] == _DARK
    if dark_in_focus:  # only the feeders that border on the dark can make room for it
        for edge in range(len(closed)):
            one, other = blocks.first[edge], blocks.second[edge]
            if (parent_edge[one] == _DARK) != (parent_edge[other] == _DARK):
                flagged[max(feeder[one], feeder[other])] = 1
    for ring in range(1, rings + 1):
        for edge in range(len(closed)):
            one, other = feeder[blocks.first[edge]], feeder[blocks.second[edge]]
            if not closed[edge] and one and other:
                if 0 < flagged[one] <= ring and not flagged[other]:
                    flagged[other] = ring + 1
                if 0 < flagged[other] <= ring and not flagged[one]:
                    flagged[one] = ring + 1


@kernel
def _list_moves(
    blocks: Blocks,
    closed: Bools,
    focus: Bools,
    rings: int,
    may_darken: bool,
    scratch: Ints,
    found: Ints,
) -> int:
    order, parent_edge, feeder, flagged = scratch[0], scratch[1], scratch[2], scratch[3]
    live = orient(blocks, closed, order, parent_edge)
    _mark_feeders(blocks, closed, focus, rings, live, scratch)
    for index in range(live):  # from here on, `feeder` is negative out of focus, and sorts by depth
        block = order[live - 1 - index]
        feeder[block] = (live - index) * (1 if flagged[feeder[block]] else -1)
    count = 0
    for edge in range(len(closed)):
        one, other = blocks.first[edge], blocks.second[edge]
        dark_ends = (parent_edge[one] == _DARK) + (parent_edge[other] == _DARK)
        in_focus = max(feeder[one], feeder[other]) > 0
        if closed[edge]:
            if in_focus and (may_darken or edge >= blocks.real_edges):
                count = _append(found, count, NOTHING, edge)
        elif dark_ends == 1:
            count = _append(found, count, edge, NOTHING)
            if may_darken:
                count = _append(found, count, edge, REST_OF_BLOCK)
                start = one if parent_edge[one] == _DARK else other
                count = _list_partial_pickups(
                    blocks, closed, edge, start, live, scratch, found, count
                )
        elif dark_ends == 0 and in_focus:
            while one != other:
                if abs(feeder[one]) < abs(feeder[other]):
                    one, other = other, one
                above = parent_edge[one]
                count = _append(found, count, edge, above)
                one = blocks.first[above] + blocks.second[above] - one
    return count


@subroutine
def _list_partial_pickups(
    blocks: Blocks,
    closed: Bools,
    edge: int,
    start: int,
    live: int,
    scratch: Ints,
    found: Ints,
    count: int,
) -> int:
    """Close `edge`, and open each edge of the dark tree behind it in turn."""
    queue, arrived_by = scratch[0], scratch[3]
    queue[live], arrived_by[start] = start, edge
    near, size = live, live + 1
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
def _apply_moves(blocks: Blocks, moves: Ints, results: Bools, scratch: Ints) -> None:
    order, parent_edge = scratch[0], scratch[1]
    for case in range(len(moves)):
        closed, close, release = results[case], moves[case, 0], moves[case, 1]
        if release == REST_OF_BLOCK:
            orient(blocks, closed, order, parent_edge)
            block = blocks.first[close]
            block = block if parent_edge[block] == _DARK else blocks.second[close]
            for link in range(blocks.link_start[block], blocks.link_start[block + 1]):
                closed[blocks.link_edge[link]] = False
        elif release != NOTHING:
            closed[release] = False
        if close != NOTHING:
            closed[close] = True
        else:
            leave_dark_edges_alone(blocks, closed, order, parent_edge)
