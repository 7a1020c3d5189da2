"""What a configuration supplies, bus by bus and conductor by conductor."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Ints
from restore.compiled import subroutine
from restore.network.circuit import NONE
from restore.network.model import BOTH_ENDS
from restore.powerflow.phases.layout import Wiring


class Trace(NamedTuple):
    conducts: Bools  # by branch, and one more that always does
    rank: Ints  # by bus, in the order reached; NONE if dark
    parent: Ints
    live: Bools  # by node, and the ground
    queue: Ints


def empty_trace(wiring: Wiring) -> Trace:
    buses, nodes = len(wiring.link_start) - 1, len(wiring.needed)
    return Trace(
        np.ones(len(wiring.link_branch) // 2 + 1, dtype=np.bool_),
        np.empty(buses, dtype=np.int64),
        np.empty(buses, dtype=np.int64),
        np.ones(nodes + 1, dtype=np.bool_),
        np.empty(max(nodes, buses), dtype=np.int64),
    )


@subroutine
def trace_buses(wiring: Wiring, ends: Bytes, root_on: Bools, trace: Trace) -> int:
    """Returns the number of loops. The units of a bank, between the same two buses, make none."""
    rank, parent, queue = trace.rank, trace.parent, trace.queue
    for branch in range(len(ends)):
        trace.conducts[branch] = ends[branch] == BOTH_ENDS
    for bus in range(len(rank)):
        rank[bus] = NONE
    count = loops = near = 0
    for root in range(len(root_on)):
        bus = wiring.root_bus[root]
        if root_on[root] and rank[bus] == NONE:
            rank[bus], parent[bus], queue[count] = count, NONE, bus
            count += 1
    while near < count:
        bus = queue[near]
        for link in range(wiring.link_start[bus], wiring.link_start[bus + 1]):
            other = wiring.link_bus[link]
            if not trace.conducts[wiring.link_branch[link]]:
                continue
            if rank[other] == NONE:
                rank[other], parent[other], queue[count] = count, bus, other
                count += 1
            elif rank[other] > near and parent[other] != bus:
                loops += 1
        near += 1
    return loops


@subroutine
def trace_nodes(wiring: Wiring, root_on: Bools, trace: Trace) -> int:
    """Returns a supplied bus that lacks one of its phases, or NONE."""
    live, queue, count, near = trace.live, trace.queue, 0, 0
    for node in range(len(live) - 1):
        live[node] = False
    for k in range(len(wiring.source_node)):
        node = wiring.source_node[k]
        if root_on[wiring.source_root[k]] and not live[node]:
            live[node], queue[count] = True, node
            count += 1
    while near < count:
        for rule in range(wiring.feed_start[queue[near]], wiring.feed_start[queue[near] + 1]):
            fed = wiring.feed_node[rule]
            if (
                not live[fed]
                and live[wiring.feed_with[rule]]
                and trace.conducts[wiring.feed_branch[rule]]
            ):
                live[fed], queue[count] = True, fed
                count += 1
        near += 1
    for node in range(len(live) - 1):
        if not live[node] and wiring.needed[node] and trace.rank[wiring.node_bus[node]] != NONE:
            return int(wiring.node_bus[node])
    return NONE
