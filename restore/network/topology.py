"""Connectivity of a network: what is supplied, and what a fault takes with it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Bools, Ints, ReadOnlyArrays
from restore.compiled import kernel
from restore.network.model import (
    BOTH_ENDS,
    FROM_END,
    NOT_IN_FILE,
    TO_END,
    DeviceKind,
    Devices,
    Network,
)


def components(node_count: int, first: Ints, second: Ints) -> Ints:
    """A component number for each node of the graph with edges `first[k]`-`second[k]`.

    They rise with each component's first node. A case asks thirty times, and scipy's checks of
    its input took a quarter of the time.
    """
    edges = np.array([first, second], dtype=np.int64)
    if edges.size and not 0 <= edges.min() <= edges.max() < node_count:
        raise ValueError(f"an edge ends outside the {node_count} nodes")
    number = np.arange(node_count, dtype=np.int64)
    _number_components(edges, number)
    return number


@kernel
def _number_components(edges: Ints, leader: Ints) -> None:
    """Union-find in which a leader never comes after its node; `leader` ends as the numbers."""
    for edge in range(edges.shape[1]):
        one, other = edges[0, edge], edges[1, edge]
        while leader[one] != leader[other]:
            if leader[one] < leader[other]:
                one, other = other, one
            above = leader[one]
            leader[one] = leader[other]
            one = above
    count = 0
    for node in range(len(leader)):
        if leader[node] == node:
            leader[node] = count
            count += 1
        else:
            leader[node] = leader[leader[node]]


def _joined_to(component: Ints, nodes: Ints) -> Bools:
    """The nodes that share a component with one of `nodes`."""
    chosen = np.zeros(len(component), dtype=np.bool_)
    chosen[component[nodes]] = True
    return chosen[component]


def adjacency(node_count: int, first: Ints, second: Ints) -> tuple[Ints, Ints, Ints]:
    """Compressed rows: node n has `edge[k]` to `neighbour[k]` for start[n] <= k < start[n + 1]."""
    near, far = np.concatenate([first, second]), np.concatenate([second, first])
    order = np.argsort(near, kind="stable")
    start = np.searchsorted(near[order], np.arange(node_count + 1))
    edge = np.tile(np.arange(len(first)), 2)[order]
    return start.astype(np.int64), edge.astype(np.int64), far[order].astype(np.int64)


def supplied_buses(network: Network, conducting: Bools, roots: Ints | None = None) -> Bools:
    """The buses that conducting branches join to a source, or to one of the buses `roots`."""
    branches = network.branches
    part = components(
        len(network.buses), branches.from_bus[conducting], branches.to_bus[conducting]
    )
    return _joined_to(part, network.sources.bus if roots is None else roots)


def partial_ties(network: Network) -> Bools:
    """The open branches that lack a phase of some bus in the section on either side of them."""
    branches, closed = network.branches, network.branch_ends() == BOTH_ENDS
    if network.phases is None:
        return np.zeros(len(branches), dtype=np.bool_)
    nodes, solid = network.phases.circuit.nodes, closed & ~branches.is_transformer
    solid[network.switches.branch] = False
    section = components(len(network.buses), branches.from_bus[solid], branches.to_bus[solid])
    most_phases = np.zeros(len(section), dtype=np.int64)
    np.maximum.at(
        most_phases, section, np.bincount(nodes.bus[nodes.needed], minlength=len(section))
    )
    poles = np.bincount(nodes.feeds[:, 2] + 1, minlength=len(branches) + 1)[1:] // 2
    needed = np.maximum(
        *(most_phases[section[bus]] for bus in (branches.from_bus, branches.to_bus))
    )
    return np.asarray(~closed & (poles < needed))


class Forest(NamedTuple):
    trees: list[list[int]]  # the nodes of each, parents first
    parent: list[int]  # by node; -1 if it has none
    edge: list[int]  # the one to the parent, or -1
    depth: list[float]  # infinite where no root reaches


def breadth_first(
    node_count: int, first: Ints, second: Ints, root_groups: Iterable[Sequence[int]]
) -> Forest:
    """Grow one tree from all the roots of each group, unless an earlier tree has its first."""
    start, edge, neighbour = (part.tolist() for part in adjacency(node_count, first, second))
    depth, parent, parent_edge = [np.inf] * node_count, [-1] * node_count, [-1] * node_count
    seen, trees = [False] * node_count, []
    for roots in root_groups:
        if roots and not seen[roots[0]]:
            for root in roots:
                seen[root], depth[root] = True, 0
            trees.append(tree := list(roots))
            for node in tree:
                for k in range(start[node], start[node + 1]):
                    if not seen[other := neighbour[k]]:
                        seen[other], depth[other] = True, depth[node] + 1
                        parent[other], parent_edge[other] = node, edge[k]
                        tree.append(other)
    return Forest(trees, parent, parent_edge, depth)


def loop_edges(node_count: int, first: Ints, second: Ints) -> Bools:
    """The edges that lie on a loop: all but the bridges."""
    # Counting shows a forest much sooner than walking does.
    if node_count and len(first) + components(node_count, first, second).max() < node_count:
        return np.zeros(len(first), dtype=np.bool_)
    _, parent, parent_edge, depth = breadth_first(node_count, first, second, zip(range(node_count)))
    on_loop = np.ones(len(first), dtype=np.bool_)
    on_loop[[k for k in parent_edge if k >= 0]] = False
    for one, other in zip(first[on_loop].tolist(), second[on_loop].tolist(), strict=True):
        while one != other:
            if depth[one] < depth[other]:
                one, other = other, one
            on_loop[parent_edge[one]] = True
            one = parent[one]
    return on_loop


@dataclass(frozen=True, eq=False)
class FaultZone(ReadOnlyArrays):
    """What stays dark until the repair, and the switches that part it from the rest."""

    buses: Bools
    branches: Bools
    boundary_switches: Ints  # closed in normal operation; opening them isolates the zone


def operable_switches(network: Network, faults: Sequence[int] = ()) -> Bools:
    """The switches that may change state: to isolate these faults, or else to reconfigure.

    A transformer without a switch in the file opens only to isolate a fault, and so does a fuse
    that is only assumed.
    """
    usage.reaches("switching")
    switches = network.switches
    added = switches.index == NOT_IN_FILE
    if network.switching_rule != "every line" and (len(faults) or not added.any()):
        return ~switches.locked
    is_line = network.branches.is_line[switches.branch]
    if network.switching_rule != "every line":
        return np.asarray(~switches.locked & (is_line | ~added) & ~_assumed_fuses(network))
    whole = network.branches.whole
    faulted = np.isin(whole[switches.branch], whole[list(faults)])
    return np.asarray(~switches.locked & (is_line | faulted))


def _assumed_fuses(network: Network) -> Bools:
    """The switches that stand for nothing else."""
    devices, switches = network.devices, network.switches
    if devices is None:
        return np.zeros(len(switches), dtype=np.bool_)
    added = switches.index == NOT_IN_FILE
    return np.asarray(only_an_assumed_fuse(devices)[switches.branch] & added)


def only_an_assumed_fuse(devices: Devices) -> Bools:
    """By branch: whether it has one, and no switch."""
    fused = (devices.assumed & (devices.protection == DeviceKind.FUSE)).any(axis=1)
    return np.asarray(fused & ~devices.isolator.any(axis=1))


def fault_zone(network: Network, faults: Sequence[int], dark: Bools | None = None) -> FaultZone:
    """Grow each fault in every direction up to the nearest switch that is open or can open.

    The buses in `dark` are known to lie in the zone, and it grows from them too.
    """
    operable = operable_switches(network, faults)
    zone = _zone_within(network, operable, faults, dark)
    if not (fuses := _assumed_fuses(network) & operable).any():
        return zone
    # Nobody pulls a fuse that may not be there, unless something could feed the fault through it.
    ends = np.column_stack([network.branches.from_bus, network.branches.to_bus])
    healthy = (network.branch_ends() == BOTH_ENDS) & ~zone.branches & ~zone.buses[ends].any(axis=1)
    fed = supplied_buses(network, healthy) & ~zone.buses
    may_feed = (fed[ends].any(axis=1) | zone.branches)[network.switches.branch]
    return _zone_within(network, operable & (may_feed | ~fuses), faults, dark)


def zone_of_each_branch(network: Network) -> Ints:
    """Faults on branches with the same number have the same `fault_zone`."""
    count, buses = len(network.branches), len(network.buses)
    is_own = np.zeros(count, dtype=np.bool_)
    if network.switching_rule == "every line":  # a transformer opens only for its own fault
        is_own = ~network.branches.is_line
    operable = operable_switches(network, np.flatnonzero(~is_own).tolist())
    return np.where(is_own, -1 - np.arange(count), _solid_parts(network, operable)[buses:])


def _solid_parts(network: Network, operable: Bools) -> Ints:
    """By bus and then by branch: what no open or operable switch separates."""
    branches, switches, bus_count = network.branches, network.switches, len(network.buses)
    solid = network.branch_ends().copy()
    np.bitwise_and.at(solid, switches.branch[operable], ~switches.ends[operable])
    at_from, at_to = np.flatnonzero(solid & FROM_END), np.flatnonzero(solid & TO_END)
    return components(
        bus_count + len(branches),
        np.concatenate([branches.from_bus[at_from], branches.to_bus[at_to]]),
        bus_count + np.concatenate([at_from, at_to]),
    )


def _zone_within(
    network: Network, operable: Bools, faults: Sequence[int], dark: Bools | None
) -> FaultZone:
    branches, switches = network.branches, network.switches
    bus_count, connected = len(network.buses), network.branch_ends()
    part = _solid_parts(network, operable)
    in_zone = _joined_to(part, bus_count + np.asarray(faults, dtype=np.int64))
    if dark is not None:
        in_zone |= _joined_to(part, np.flatnonzero(dark))
    zone_buses, zone_branches = in_zone[:bus_count], in_zone[bus_count:]

    crossing = FROM_END * (zone_buses[branches.from_bus] != zone_branches) + TO_END * (
        zone_buses[branches.to_bus] != zone_branches
    )
    # A healthy branch that is open at its far end leads nowhere, so it needs no switching.
    still_joined = (crossing & connected) * (zone_branches | (connected == BOTH_ENDS))
    boundary = []
    for switch in np.flatnonzero(operable & (switches.ends & still_joined[switches.branch] > 0)):
        branch = switches.branch[switch]
        if still_joined[branch] & switches.ends[switch]:
            still_joined[branch] &= BOTH_ENDS ^ switches.ends[switch]
            boundary.append(switch)
    return FaultZone(zone_buses, zone_branches, np.array(boundary, dtype=np.int64))
