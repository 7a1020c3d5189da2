"""The network cut at its switching devices into a tree of segments."""

from dataclasses import dataclass
from enum import IntEnum

import networkx as nx
import numpy as np

from restore.arrays import Bools, Floats, Ints, ReadOnlyArrays
from restore.network.model import FROM_END, TO_END, Network
from restore.network.topology import components

GRID = 0
"""The root segment. It holds nothing, and the segment of each source hangs from it."""

UNSUPPLIED = -1


class Entry(IntEnum):
    """The device through which a segment is supplied, the least capable first."""

    NONE = 0
    SECTIONALIZER = 1  # opened after the fault has been cleared
    FUSE = 2  # clears the faults behind it, but cannot form an island
    BREAKER = 3


@dataclass(frozen=True, eq=False)
class Segments(ReadOnlyArrays):
    """In depth-first order: the island of segment s is the segments from s up to `stop[s]`."""

    names: tuple[str, ...]
    parent: Ints
    stop: Ints
    entry: Ints
    on_loop: Bools  # supplied through more than one device
    of_bus: Ints
    of_branch: Ints

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def forms_island(self) -> Bools:
        return np.isin(self.entry, (Entry.BREAKER, Entry.SECTIONALIZER))

    def path_to(self, segment: int) -> list[int]:
        """From the grid down to this segment."""
        path = [segment]
        while path[-1] != GRID:
            path.append(int(self.parent[path[-1]]))
        return path[::-1]

    def island_totals(self, by_segment: Floats) -> Floats:
        """The sum over each segment and all that lies behind it."""
        totals = by_segment.astype(np.float64)
        for segment in range(len(self) - 1, GRID, -1):
            totals[self.parent[segment]] += totals[segment]
        return totals


def find_segments(network: Network, device: Ints) -> Segments:
    """`device` is (branches, 2): the `Entry` at the from and the to end of each branch.

    Where loops are closed, a segment hangs from the last one that all its supply paths cross.
    """
    branches, buses, sources = network.branches, len(network.buses), network.sources
    root = buses + len(branches)
    ends = network.branch_ends()
    branch, end = np.nonzero(np.column_stack([ends & FROM_END, ends & TO_END]))
    # A joint connects a bus to a branch, or a source's bus to the grid.
    bus = np.r_[np.column_stack([branches.from_bus, branches.to_bus])[branch, end], sources.bus]
    other = np.r_[buses + branch, np.full(len(sources), root)]
    kind = np.r_[device[branch, end], np.full(len(sources), Entry.FUSE)]
    unprotected = kind < Entry.FUSE
    trips_with = components(root + 1, bus[unprotected], other[unprotected])
    while True:
        zone = components(root + 1, bus[kind == Entry.NONE], other[kind == Entry.NONE])
        order, parent, stop, entries = _dominator_tree(zone[bus], zone[other], int(zone[root]))
        member = np.unique(zone, return_index=True)[1][order]
        # A sectionalizer on a loop that is protected at both ends has no supply side.
        undirected = [
            joint
            for segment, joints in enumerate(entries)
            for joint in joints
            if unprotected[joint]
            and trips_with[member[segment]] != trips_with[member[parent[segment]]]
        ]
        if not undirected:
            break
        kind[undirected] = Entry.NONE

    segment_of_zone = np.full(zone.max() + 1, UNSUPPLIED)
    segment_of_zone[order] = np.arange(len(order))
    segment_of = segment_of_zone[zone]
    names = ["grid"]
    for segment, (joint, *_) in enumerate(entries[1:], 1):
        bus_label = network.buses.labels[bus[joint]]
        if other[joint] == root:
            names.append(f"source@{bus_label}")
        else:
            at_far_end = segment_of[other[joint]] != segment
            names.append(branches.labels[branch[joint]] + f"@{bus_label}" * int(at_far_end))
    return Segments(
        names=tuple(names),
        parent=parent,
        stop=stop,
        entry=np.array([min(kind[joints], default=Entry.NONE) for joints in entries]),
        on_loop=np.array([len(joints) > 1 for joints in entries]),
        of_bus=segment_of[:buses],
        of_branch=segment_of[buses:root],
    )


def _dominator_tree(one: Ints, other: Ints, root: int) -> tuple[Ints, Ints, Ints, list[list[int]]]:
    """The zones in depth-first order and, by that order, each one's parent, stop and entries."""
    joints = list(zip(one.tolist(), other.tolist(), strict=True))
    dominator = nx.immediate_dominators(nx.Graph(joints).to_directed(), root)
    tree = nx.DiGraph(sorted((above, zone) for zone, above in dominator.items() if zone != root))
    order = list(nx.dfs_preorder_nodes(tree, root))
    position = {zone: segment for segment, zone in enumerate(order)}
    parent = np.array([GRID] + [position[dominator[zone]] for zone in order[1:]])
    stop = np.arange(len(order)) + 1
    for segment in range(len(order) - 1, GRID, -1):
        stop[parent[segment]] = max(stop[parent[segment]], stop[segment])
    entries: list[list[int]] = [[] for _ in order]
    for joint, pair in enumerate(joints):
        for near, far in (pair, pair[::-1]):
            if near in position and not position[near] <= position[far] < stop[position[near]]:
                entries[position[near]].append(joint)
    return np.array(order), parent, stop, entries
