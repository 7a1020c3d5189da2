"""Moves between radial configurations. Each takes and gives (configurations, edges)."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from restore.arrays import Bools, Floats, Ints
from restore.problems.switching.graph import SwitchingGraph


def nearest_radial(graph: SwitchingGraph, wanted: Bools) -> Bools:
    """Keep as many wanted edges as can be; a radial configuration comes back unchanged."""
    return graph.radial(np.where(wanted, 0.0, 2.0) + ~graph.normal)


def repair_radial(
    graph: SwitchingGraph, wanted: Bools, before: Bools, rng: np.random.Generator
) -> Bools:
    """Keep, where possible, the edges that differ from `before`, so that one flip is one move."""
    changed = wanted != before
    keys = np.where(wanted, 1.0 - changed, 2.0 + changed) + rng.random(wanted.shape)
    return radial_as_wanted(graph, keys, wanted)


def radial_as_wanted(graph: SwitchingGraph, keys: Floats, wanted: Bools) -> Bools:
    """By rising `keys`, but with no island that is not wanted."""
    is_island = np.arange(graph.edge_count) >= graph.blocks.real_edges
    return graph.radial(np.where(is_island & ~wanted, np.inf, keys))


def random_radial(graph: SwitchingGraph, count: int, rng: np.random.Generator) -> Bools:
    """From near the normal configuration to wholly random: most random trees break a limit."""
    loyalty = rng.random((count, 1)) * graph.normal
    return graph.radial(rng.random((count, graph.edge_count)) - loyalty)


def cross_radial(
    graph: SwitchingGraph, first: Bools, second: Bools, rng: np.random.Generator
) -> Bools:
    """A child has every edge that both parents have, and only edges that one of them has."""
    return graph.radial(rng.random(first.shape) - first - second)


def exchange_randomly(graph: SwitchingGraph, closed: Bools, rng: np.random.Generator) -> Bools:
    """Close one open edge and open another on its loop: a neighbouring one, half of the time."""
    if closed.all():
        return closed.copy()
    rows, blocks = np.arange(len(closed)), graph.blocks
    keys = rng.random(closed.shape) + 3.0 * ~closed
    tie = keys.argmax(axis=1)
    end = np.where(rng.random(len(rows)) < 0.5, blocks.first[tie], blocks.second[tie])[:, None]
    beside = (blocks.first == end) | (blocks.second == end)
    keys += beside & (rng.random((len(rows), 1)) < 0.5)
    keys[rows, tie] = -1.0
    return graph.radial(keys)


def all_exchanges(graph: SwitchingGraph, closed: Bools) -> Ints:
    """(exchanges, 2) for one configuration: the edge to close and the edge to open."""
    first, second, size = graph.blocks.first, graph.blocks.second, graph.block_count
    tree = np.flatnonzero(closed)
    links = coo_array((np.ones(len(tree)), (first[tree], second[tree])), (size, size))
    order, parent = breadth_first_order(links.tocsr(), 0, directed=False)
    rank, edge_above = np.zeros((2, size), dtype=np.int64)
    rank[order] = np.arange(len(order))
    edge_above[np.where(rank[first] > rank[second], first, second)[tree]] = tree
    found = []
    for tie in np.flatnonzero(~closed):
        one, other = first[tie], second[tie]
        while one != other:
            if rank[one] < rank[other]:
                one, other = other, one
            found.append((tie, edge_above[one]))
            one = parent[one]
    return np.array(found, dtype=np.int64).reshape(-1, 2)


def exchanged(closed: Bools, exchanges: Ints) -> Bools:
    """One configuration after each of the exchanges, taken singly."""
    result, rows = np.tile(closed, (len(exchanges), 1)), np.arange(len(exchanges))
    result[rows, exchanges[:, 0]], result[rows, exchanges[:, 1]] = True, False
    return result
