"""Every radial configuration of a switching graph."""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from restore.arrays import Bools, Floats, Ints, Record, Records
from restore.compiled import interruptibly, kernel, subroutine
from restore.problems.switching.graph import Blocks

_MOST_BYTES = 200_000_000


class Graph(Protocol):
    """A `SwitchingGraph`, or any other blocks and edges."""

    @property
    def blocks(self) -> Blocks: ...
    @property
    def block_count(self) -> int: ...
    @property
    def edge_count(self) -> int: ...


class _Choice(Record):
    """The state when the edge at `head` of the frontier was closed."""

    head: int
    tail: int
    dark_cost: float


class _Growth(NamedTuple):
    """A tree that grows from block 0. An edge that is neither closed nor left open is undecided."""

    closed: Bools
    left_open: Bools
    frontier: Ints  # links from a live block to one that was dark
    choices: Records
    live: Bools
    seen: Bools  # by the search for another way to a block
    queue: Ints


def count_configurations(graph: Graph) -> float:
    """The number of spanning trees, by Kirchhoff's theorem."""
    if graph.block_count == 1:
        return 1.0
    size, blocks = graph.block_count, graph.blocks
    edges = coo_array((np.ones(graph.edge_count), (blocks.first, blocks.second)), (size, size))
    pivots = splu(laplacian((edges + edges.T).tocsr()).tocsc()[1:, 1:]).U.diagonal()
    return float(round(math.exp(min(np.log(np.abs(pivots)).sum(), 700.0))))


def all_configurations(
    graph: Graph,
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
    growth = _Growth(
        closed=np.zeros(graph.edge_count, dtype=np.bool_),
        left_open=np.zeros(graph.edge_count, dtype=np.bool_),
        frontier=np.zeros(graph.edge_count, dtype=np.int64),
        choices=_Choice.zeros(graph.edge_count),
        live=np.zeros(graph.block_count, dtype=np.bool_),
        seen=np.zeros(graph.block_count, dtype=np.bool_),
        queue=np.zeros(graph.block_count, dtype=np.int64),
    )
    most_cost = min(most_dark_cost, np.finfo(np.float64).max)
    arguments = (graph.blocks, dark_cost, most_cost, any_block_may_be_dark, growth, found)
    count = interruptibly(partial(_enumerate, *arguments)) if limit else _enumerate(*arguments)
    return found[:count] if count <= limit else None


@subroutine
def _cost_of_losing(
    blocks: Blocks, start: int, growth: _Growth, dark_cost: Floats, any_dark: bool
) -> float:
    """The cost of the blocks that go dark with `start`; zero if it can still be reached."""
    live, seen, queue = growth.live, growth.seen, growth.queue
    queue[0], seen[start] = start, True
    size, near, cost, reached = 1, 0, 0.0, False
    while near < size and not reached:
        block = queue[near]
        cost += dark_cost[block]
        for link in range(blocks.link_start[block], blocks.link_start[block + 1]):
            edge, other = blocks.link_edge[link], blocks.link_block[link]
            if growth.left_open[edge]:
                if not any_dark and edge < blocks.real_edges:
                    cost = math.inf
            elif live[other]:
                reached = True
            elif not seen[other]:
                queue[size], seen[other] = other, True
                size += 1
        near += 1
    for index in range(size):
        seen[queue[index]] = False
    return 0.0 if reached else cost


@subroutine
def _join(blocks: Blocks, block: int, growth: _Growth, tail: int) -> int:
    """Make a block live, and put its links to dark blocks on the frontier; the new tail."""
    growth.live[block] = True
    for link in range(blocks.link_start[block], blocks.link_start[block + 1]):
        if not growth.live[blocks.link_block[link]]:
            growth.frontier[tail] = link
            tail += 1
    return tail


@kernel
def _enumerate(
    blocks: Blocks,
    dark_cost: Floats,
    most_dark_cost: float,
    any_dark: bool,
    growth: _Growth,
    found: Bools,
) -> int:
    """Grow a tree from block 0: each edge on its frontier is first closed, then left open."""
    closed, left_open, frontier, live = (
        growth.closed,
        growth.left_open,
        growth.frontier,
        growth.live,
    )
    count = depth = head = 0
    tail, cost = _join(blocks, 0, growth, 0), 0.0
    while True:
        while head < tail:
            edge, block = blocks.link_edge[frontier[head]], blocks.link_block[frontier[head]]
            if not live[block]:
                choice = growth.choices[depth]
                choice.head, choice.tail, choice.dark_cost = head, tail, cost
                closed[edge], depth = True, depth + 1
                tail = _join(blocks, block, growth, tail)
            head += 1
        if count == len(found):
            return count + 1
        for edge in range(found.shape[1]):
            dark = not (live[blocks.first[edge]] or live[blocks.second[edge]])
            found[count, edge] = blocks.normal[edge] if dark else closed[edge]
        count += 1
        while True:  # back to the last closed edge that may be left open instead
            if depth == 0:
                return count
            choice = growth.choices[depth - 1]
            link = frontier[choice.head]
            edge, block = blocks.link_edge[link], blocks.link_block[link]
            if closed[edge]:
                closed[edge], left_open[edge], live[block] = False, True, False
                cost = choice.dark_cost + _cost_of_losing(
                    blocks, block, growth, dark_cost, any_dark
                )
                if cost <= most_dark_cost:
                    head, tail = choice.head + 1, choice.tail
                    break
            left_open[edge], depth = False, depth - 1
