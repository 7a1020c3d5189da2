"""Every radial configuration of a switching graph."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from restore.arrays import Bools, Floats, Ints
from restore.compiled import kernel, subroutine
from restore.problems.switching.graph import Blocks, SwitchingGraph

_MOST_BYTES = 200_000_000
_UNDECIDED, _CLOSED, _OPEN = 0, 1, 2


def count_configurations(graph: SwitchingGraph) -> float:
    """The number of spanning trees, by Kirchhoff's theorem."""
    if graph.block_count == 1:
        return 1.0
    size, blocks = graph.block_count, graph.blocks
    edges = coo_array((np.ones(graph.edge_count), (blocks.first, blocks.second)), (size, size))
    pivots = splu(laplacian((edges + edges.T).tocsr()).tocsc()[1:, 1:]).U.diagonal()
    return float(round(math.exp(min(np.log(np.abs(pivots)).sum(), 700.0))))


def all_configurations(
    graph: SwitchingGraph,
    limit: int = 2_000_000,
    dark_cost: Floats | None = None,
    most_dark_cost: float = 0.0,
    any_block_may_be_dark: bool = False,
) -> Bools | None:
    """(configurations, edges), or None if there are more than `limit`.

    By default every block is supplied. With `dark_cost` by block, those configurations are added
    whose dark blocks cost at most `most_dark_cost`: with any blocks dark, or else only with whole
    islands that are not started.
    """
    limit = min(limit, _MOST_BYTES // max(graph.edge_count, 1))
    if limit and count_configurations(graph) > limit:  # a limit of zero only loads the kernel
        return None
    if dark_cost is None:
        dark_cost = np.full(graph.block_count, np.inf)
    found = np.empty((limit, graph.edge_count), dtype=np.bool_)
    count = _enumerate(
        graph.blocks,
        dark_cost,
        min(most_dark_cost, np.finfo(np.float64).max),
        any_block_may_be_dark,
        found,
        np.zeros((5, graph.edge_count + 1), dtype=np.int64),
        np.zeros(graph.edge_count + 1),
        np.zeros((3, graph.block_count), dtype=np.int64),
    )
    return found[:count] if count <= limit else None


@subroutine
def _cost_of_losing(
    blocks: Blocks, start: int, state: Ints, by_block: Ints, dark_cost: Floats, any_dark: bool
) -> float:
    """The cost of the blocks that go dark with `start`; zero if it can still be reached."""
    live, seen, queue = by_block[0], by_block[1], by_block[2]
    queue[0], seen[start] = start, 1
    size, near, cost, reached = 1, 0, 0.0, False
    while near < size and not reached:
        block = queue[near]
        cost += dark_cost[block]
        for link in range(blocks.link_start[block], blocks.link_start[block + 1]):
            edge, other = blocks.link_edge[link], blocks.link_block[link]
            if state[edge] == _OPEN:
                if not any_dark and edge < blocks.real_edges:
                    cost = math.inf
            elif live[other]:
                reached = True
            elif not seen[other]:
                queue[size], seen[other] = other, 1
                size += 1
        near += 1
    for index in range(size):
        seen[queue[index]] = 0
    return 0.0 if reached else cost


@kernel
def _enumerate(
    blocks: Blocks,
    dark_cost: Floats,
    most_dark_cost: float,
    any_dark: bool,
    found: Bools,
    by_edge: Ints,
    cost_at: Floats,
    by_block: Ints,
) -> int:
    """Grow a tree from block 0: each edge on its frontier is first closed, then left open."""
    state, frontier, far_block = by_edge[0], by_edge[1], by_edge[2]
    head_at, tail_at, live = by_edge[3], by_edge[4], by_block[0]
    count = depth = head = tail = joined = 0
    cost = 0.0
    while True:
        if joined >= 0:
            live[joined] = 1
            for link in range(blocks.link_start[joined], blocks.link_start[joined + 1]):
                if not live[blocks.link_block[link]]:
                    frontier[tail], far_block[tail] = (
                        blocks.link_edge[link],
                        blocks.link_block[link],
                    )
                    tail += 1
        while head < tail and live[far_block[head]]:
            head += 1
        if head < tail:
            head_at[depth], tail_at[depth], cost_at[depth] = head, tail, cost
            state[frontier[head]], joined = _CLOSED, far_block[head]
            depth, head = depth + 1, head + 1
            continue
        if count == len(found):
            return count + 1
        for edge in range(found.shape[1]):
            dark = not (live[blocks.first[edge]] or live[blocks.second[edge]])
            found[count, edge] = blocks.normal[edge] if dark else state[edge] == _CLOSED
        count += 1
        while True:
            if depth == 0:
                return count
            head, tail = head_at[depth - 1], tail_at[depth - 1]
            edge, block = frontier[head], far_block[head]
            if state[edge] == _CLOSED:
                state[edge], live[block] = _OPEN, 0
                lost = _cost_of_losing(blocks, block, state, by_block, dark_cost, any_dark)
                cost = cost_at[depth - 1] + lost
                if cost <= most_dark_cost:
                    head, joined = head + 1, -1
                    break
            state[edge] = _UNDECIDED
            depth -= 1
