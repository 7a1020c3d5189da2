"""Where buses and branches lie in a diagram: on the network's coordinates, or as tidy feeders."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from restore.arrays import Bools, Floats, Ints
from restore.network.topology import breadth_first

_LEAST_PLACED_SHARE = 0.7
_TILE_ASPECT = 1.3  # columns per row of the whole, where several trees are tiled
_ALONG_ARC = np.linspace(0.0, 1.0, 13)[1:-1, None]
_CLEARANCE = 0.25  # of the grid's spacing, between a tie and a bus that it passes
_SIDEWAYS = (0.0, 0.4, -0.4, 0.7, -0.7, 1.0, -1.0, 1.4, -1.4)  # tried on top of a tie's usual bulge


@dataclass(frozen=True, eq=False)
class Layout:
    """y runs upwards. A `to_scale` layout must keep its proportions; the other kind stretches."""

    xy: Floats
    bends: dict[int, Floats]  # the inner points of each branch that is not straight
    middles: Floats  # where a branch's symbol goes
    to_scale: bool


def lay_out(
    xy: Floats, first: Ints, second: Ints, closed: Bools, sources: Sequence[int], primary: Ints
) -> Layout:
    """Many circuits have coordinates only for their `primary` buses, which is enough for a map."""
    if _can_be_mapped(xy) or _can_be_mapped(xy[primary]):
        return _geographic(xy, first, second)
    return _schematic(len(xy), first, second, closed, sources)


def _can_be_mapped(xy: Floats) -> bool:
    placed = xy[np.isfinite(xy).all(axis=1)]
    distinct = len(np.unique(placed, axis=0))
    return len(placed) >= _LEAST_PLACED_SHARE * len(xy) and distinct > max(1, len(xy) / 4)


def _geographic(given: Floats, first: Ints, second: Ints) -> Layout:
    xy = given.copy()
    x, y = np.nanmean(xy, axis=0)
    span = np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)
    if abs(x) <= 180 and 10 < abs(y) < 85 and span.max() < 3:  # degrees, not metres
        xy[:, 0] *= math.cos(math.radians(y))
    xy -= np.nanmin(xy, axis=0)
    xy *= 1000.0 / np.nanmax(xy)
    _place_the_rest(xy, first, second)
    pairs = np.sort(np.column_stack([first, second]), axis=1)
    parallel = np.ones(len(first), dtype=np.bool_)
    parallel[np.unique(pairs, axis=0, return_index=True)[1]] = False
    across = (xy[second] - xy[first])[:, ::-1] * (-0.2, 0.2)
    bulges = {branch: across[branch] for branch in np.flatnonzero(parallel).tolist()}
    return _with_arcs(xy, first, second, bulges, {}, to_scale=True)


def _place_the_rest(xy: Floats, first: Ints, second: Ints) -> None:
    """A bus without coordinates goes beside a neighbour, or else in a row under the network."""
    near, far = np.concatenate([first, second]), np.concatenate([second, first])
    while True:
        placed = np.isfinite(xy[:, 0] + xy[:, 1])
        reaching = placed[near] & ~placed[far]
        if not reaching.any():
            break
        angle = 2.4 * far[reaching]
        xy[far[reaching]] = xy[near[reaching]] + 8 * np.column_stack([np.cos(angle), np.sin(angle)])
    xy[~placed, 0], xy[~placed, 1] = np.linspace(0.0, 1000.0, int((~placed).sum())), -40.0


def _schematic(
    count: int, first: Ints, second: Ints, closed: Bools, sources: Sequence[int]
) -> Layout:
    roots, rows = zip([*sources, *range(count)]), np.flatnonzero(closed).tolist()
    trees, parent, edge, _ = breadth_first(count, first[closed], second[closed], roots)
    feeding = {bus: rows[edge[bus]] for tree in trees for bus in tree[1:]}
    xy = np.zeros((count, 2))
    ties: dict[int, list[int]] = {}
    for one, other in zip(first[~closed].tolist(), second[~closed].tolist(), strict=True):
        ties.setdefault(one, []).append(other)
        ties.setdefault(other, []).append(one)
    for tree in trees:
        places = _place_tree(tree, parent, ties)
        xy[list(places)] = list(places.values())
    _tile(xy, trees)
    off_tree = np.ones(len(first), dtype=np.bool_)
    off_tree[list(feeding.values())] = False
    elbows = {
        branch: np.array([[xy[parent[bus], 0], xy[bus, 1]]])
        for bus, branch in feeding.items()
        if xy[bus, 1] != xy[parent[bus], 1]
    }
    buses = KDTree(xy)
    bulges = {
        branch: _clear_bulge(buses, xy[first[branch]], xy[second[branch]])
        for branch in np.flatnonzero(off_tree).tolist()
    }
    layout = _with_arcs(xy, first, second, bulges, elbows, to_scale=False)
    for bus, branch in feeding.items():
        if branch in elbows:
            layout.middles[branch, 1] = xy[bus, 1]
    return layout


def _place_tree(
    tree: list[int], parent: list[int], ties: dict[int, list[int]]
) -> dict[int, tuple[int, int]]:
    """The longest path runs straight, and each lateral takes the nearest row that is free.

    Laterals are placed from the far end, so that a nearer one passes outside and none cross.
    """
    reach = dict.fromkeys(tree, 1)
    children: dict[int, list[int]] = {bus: [] for bus in tree}
    for bus in reversed(tree[1:]):
        reach[parent[bus]] = max(reach[parent[bus]], reach[bus] + 1)
        children[parent[bus]].append(bus)
    taken = {side: [0] * reach[tree[0]] for side in (1, -1)}  # the outermost row of each column
    places: dict[int, tuple[int, int]] = {}

    def crossings(head: int, side: int) -> int:
        """The ties that would cross the trunk if the lateral from `head` lay on this side."""
        lateral = [head]
        for bus in lateral:
            lateral += children[bus]
        tied = (other for bus in lateral for other in ties.get(bus, ()) if other in places)
        return sum(places[other][1] * side < 0 for other in tied)

    waiting = [(tree[0], 0, 0)]
    while waiting:
        bus, column, side = waiting.pop()
        row = 0
        if column:
            span = slice(column - 1, column + reach[bus])
            side = side or min((1, -1), key=lambda s: max(taken[s][span]) + 2 * crossings(bus, s))
            row = max(taken[side][span]) + 1
            taken[side][span] = [row] * (reach[bus] + 1)
        for x in range(column, column + reach[bus]):
            places[bus] = (x, side * row)
            if children[bus]:
                bus, *laterals = sorted(children[bus], key=lambda child: (-reach[child], child))
                waiting += [(lateral, x + 1, side) for lateral in laterals]
    return places


def _tile(xy: Floats, trees: list[list[int]]) -> None:
    """Stack the trees downwards, and begin a new stack to the right when one is tall enough."""
    sizes = [np.ptp(xy[tree], axis=0) + 2.0 for tree in trees]
    tallest = max(math.sqrt(sum(w * h for w, h in sizes) / _TILE_ASPECT), 16.0)
    left = right = depth = 0.0
    for tree, (width, height) in zip(trees, sizes, strict=True):
        if depth and depth + height / 2 > tallest:
            left, depth = right, 0.0
        xy[tree] += (left, -depth - xy[tree, 1].max())
        right, depth = max(right, left + width), depth + height


def _clear_bulge(buses: KDTree, start: Floats, end: Floats) -> Floats:
    """The usual arc of a tie, unless that would seem to join a bus that it only passes."""
    usual, (columns, rows) = _tie_bulge(buses.data, start, end), np.abs(end - start)
    if rows == 0 or rows + columns <= 2:
        return usual
    across = np.array([0.0, 1.0] if columns > 2 * rows else [1.0, 0.0])
    bulges = usual + np.outer(_SIDEWAYS, across)
    along = np.linspace(0.0, 1.0, int(min(8 * (rows + columns), 400)))[:, None]
    arcs = _arc(start, end, bulges[:, None], along)
    distance, nearest = buses.query(arcs)
    is_an_end = [(buses.data[nearest] == point).all(axis=2) for point in (start, end)]
    distance[np.any(is_an_end, axis=0)] = np.inf
    return np.asarray(bulges[np.minimum(distance.min(axis=1), _CLEARANCE).argmax()])


def _arc(start: Floats, end: Floats, bulge: Floats, along: Floats) -> Floats:
    return start + along * (end - start + 4 * (1 - along) * bulge)


def _tie_bulge(xy: Floats, start: Floats, end: Floats) -> Floats:
    """A tie along a row arches to the emptier side; one to the next row passes no bus."""
    rows = abs(end[1] - start[1])
    if rows == 0:
        beside = xy[(xy[:, 0] - start[0]) * (xy[:, 0] - end[0]) <= 0, 1] - start[1]
        return np.array([0.0, 0.5 if (beside == 1).sum() <= (beside == -1).sum() else -0.5])
    return np.array([0.0 if rows == 1 else 0.4, 0.0 if rows % 2 else 0.3])


def _with_arcs(
    xy: Floats,
    first: Ints,
    second: Ints,
    bulges: dict[int, Floats],
    bends: dict[int, Floats],
    to_scale: bool,
) -> Layout:
    """An arc keeps a tie or a parallel branch clear of what lies between its ends."""
    middles = (xy[first] + xy[second]) / 2
    for branch, bulge in bulges.items():
        start, end = xy[first[branch]], xy[second[branch]]
        if bulge.any():
            bends[branch] = _arc(start, end, bulge, _ALONG_ARC)
            middles[branch] += bulge
    return Layout(xy, bends, middles, to_scale)
