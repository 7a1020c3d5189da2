"""What can be switched: the network reduced to blocks and the edges between them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Floats, Ints
from restore.compiled import kernel, subroutine
from restore.compiling.references import by_address
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import (
    adjacency,
    components,
    fault_zone,
    loop_edges,
    operable_switches,
)

UNREACHABLE = -1
NOT_FED = -2  # the parent edge of a dark block


@by_address
class Blocks(NamedTuple):
    """The graph as kernels read it. Block 0 holds every source."""

    link_start: Ints
    link_edge: Ints
    link_block: Ints
    first: Ints
    second: Ints
    normal: Bools  # closed once the faults are isolated
    real_edges: int  # the edges after these stand for grid-forming units


class SwitchingGraph:
    """A block is a set of buses that no operable switch separates; an edge is a switchable branch.

    A configuration is a Boolean array `closed` over the edges, and is radial if it has no cycle.
    Branches on a loop that is closed in normal operation stay closed, inside a block. Each bus in
    `former_bus` gets one more edge, to block 0: closing it starts an island at that bus. Branches
    in `held` keep their state, and the buses in `dark` are part of the fault zone.
    """

    def __init__(
        self,
        network: Network,
        faults: Sequence[int] = (),
        former_bus: Ints | None = None,
        held: Bools | None = None,
        dark: Bools | None = None,
    ) -> None:
        self.network = network
        self.zone = fault_zone(network, faults, dark)
        self.isolated_switches = network.switches.closed.copy()
        self.isolated_switches[self.zone.boundary_switches] = False
        self.isolated_ends = network.branch_ends(self.isolated_switches)
        self.source_on = ~self.zone.buses[network.sources.bus]
        former_bus = np.zeros(0, dtype=np.int64) if former_bus is None else former_bus
        self.root_count = len(network.sources) + len(former_bus)

        self._operable = operable_switches(network)
        switchable = self._switchable_branches()
        self._build_blocks(switchable if held is None else switchable & ~held, former_bus)
        self._choose_switches()

    def _switchable_branches(self) -> Bools:
        network, operable = self.network, self._operable
        branches, switches = network.branches, network.switches
        can_close = network.branch_ends(self.isolated_switches | operable) == BOTH_ENDS
        touches_zone = self.zone.buses[branches.from_bus] | self.zone.buses[branches.to_bus]
        has_switch = np.bincount(switches.branch[operable], minlength=len(branches)) > 0
        return np.asarray(can_close & has_switch & ~touches_zone & ~self.zone.branches)

    def _build_blocks(self, switchable: Bools, former_bus: Ints) -> None:
        network = self.network
        bus_count, sources = len(network.buses), network.sources.bus[self.source_on]
        # Node 0 stands behind all sources, so a path between two of them counts as a loop.
        start, end = network.branches.from_bus + 1, network.branches.to_bus + 1

        def with_sources(branches: Bools) -> tuple[int, Ints, Ints]:
            first = np.concatenate([start[branches], np.zeros_like(sources)])
            return bus_count + 1, first, np.concatenate([end[branches], sources + 1])

        closed = (self.isolated_ends == BOTH_ENDS) & ~self.zone.branches
        on_loop = closed.copy()
        on_loop[closed] = loop_edges(*with_sources(closed))[: closed.sum()]
        block = components(*with_sources(closed & (on_loop | ~switchable)))

        real = np.flatnonzero(switchable & (block[start] != block[end]))
        usable = ~self.zone.buses[former_bus] & network.buses.in_service[former_bus]
        formers = np.flatnonzero(usable & (block[former_bus + 1] != 0))
        first = np.concatenate([block[start[real]], np.zeros_like(formers)])
        second = np.concatenate([block[end[real]], block[former_bus[formers] + 1]])
        reachable = components(int(block.max()) + 1, first, second) == 0
        number = np.where(reachable, np.cumsum(reachable) - 1, UNREACHABLE)
        kept = reachable[first]

        self.bus_block: Ints = number[block[1:]]
        self.block_count = int(reachable.sum())
        self.edge_branch: Ints = real[kept[: len(real)]]
        self.edge_root: Ints = len(network.sources) + formers
        first, second = number[first[kept]], number[second[kept]]
        self.edge_count = len(first)
        self.normal: Bools = np.concatenate(
            [closed[self.edge_branch], np.zeros(len(formers), bool)]
        )
        self.blocks = Blocks(
            *adjacency(self.block_count, first, second),
            first=first,
            second=second,
            normal=self.normal,
            real_edges=len(self.edge_branch),
        )

    def _choose_switches(self) -> None:
        """A branch closes by all of its open switches, and opens by its first one."""
        switches, branch_count = self.network.switches, len(self.network.branches)
        edge_of_branch = np.full(branch_count, -1)
        edge_of_branch[self.edge_branch] = np.arange(len(self.edge_branch))
        edge = edge_of_branch[switches.branch]
        candidates = np.flatnonzero(self._operable & (edge >= 0))
        on_closed_edge = self.normal[edge[candidates]]
        opening = candidates[on_closed_edge]
        opening = opening[np.unique(edge[opening], return_index=True)[1]]
        closing = candidates[~on_closed_edge & ~switches.closed[candidates]]
        self._moving_switch = np.concatenate([opening, closing])
        self._edge_of_moving = edge[self._moving_switch]
        self.edge_operations: Ints = np.maximum(
            np.bincount(self._edge_of_moving, minlength=self.edge_count), 1
        )
        all_open = self.network.branch_ends(self.switch_states(np.zeros(self.edge_count, bool)))
        self.open_ends: Bytes = all_open[self.edge_branch]

    def switch_states(self, closed: Bools) -> Bools:
        """Which of the network's switches are closed in one configuration."""
        states = self.isolated_switches.copy()
        states[self._moving_switch] = closed[self._edge_of_moving]
        return states

    def ends(self, closed: Bools) -> Bytes:
        """(configurations, edges) to the (configurations, branches) that the power flow takes."""
        ends = np.repeat(self.isolated_ends[None], len(closed), axis=0)
        real = closed[:, : len(self.edge_branch)]
        ends[:, self.edge_branch] = self.open_ends | real.view(np.uint8) * np.uint8(BOTH_ENDS)
        return ends

    def roots(self, closed: Bools) -> Bools:
        """(configurations, edges) to (configurations, roots): which roots hold a voltage."""
        root_on = np.zeros((len(closed), self.root_count), dtype=np.bool_)
        root_on[:, : len(self.source_on)] = self.source_on
        root_on[:, self.edge_root] = closed[:, len(self.edge_branch) :]
        return root_on

    def operations(self, closed: Bools) -> Ints:
        """Switch operations after the isolation, for (..., edges). Starting an island is one."""
        return np.asarray((closed != self.normal) @ self.edge_operations)

    def radial(self, keys: Floats) -> Bools:
        """Decode (configurations, edges): close edges by rising key, unless one would make a loop.

        An edge with an infinite key stays open, so blocks may stay dark.
        """
        order = np.argsort(keys, axis=1, kind="stable")
        closed = np.ascontiguousarray(np.isfinite(keys))
        _close_in_order(self.blocks, np.ascontiguousarray(order), closed, *self.scratch(3))
        return closed

    def are_radial(self, closed: Bools) -> Bools:
        """Which of (configurations, edges) have no loop, and operate nothing in the dark."""
        return np.asarray((self.radial(np.where(closed, 0.0, np.inf)) == closed).all(axis=1))

    def live_blocks(self, closed: Bools) -> Bools:
        """Which blocks one configuration supplies."""
        blocks = self.blocks
        part = components(self.block_count, blocks.first[closed], blocks.second[closed])
        return np.asarray(part == 0)

    def live_blocks_of_each(self, closed: Bools) -> Bools:
        """(configurations, edges) to (configurations, blocks)."""
        live = np.zeros((len(closed), self.block_count), dtype=np.bool_)
        _mark_live(self.blocks, np.array(closed, order="C"), live, *self.scratch(2))
        return live

    def scratch(self, count: int) -> list[Ints]:
        """Working arrays over the blocks, for kernels."""
        return [np.empty(self.block_count, dtype=np.int64) for _ in range(count)]


@subroutine
def orient(blocks: Blocks, closed: Bools, order: Ints, parent_edge: Ints) -> int:
    """List the live blocks from block 0 outwards, and return how many there are.

    `parent_edge` becomes -1 for block 0, and NOT_FED for a dark block.
    """
    for block in range(len(parent_edge)):
        parent_edge[block] = NOT_FED
    order[0], parent_edge[0] = 0, -1
    live, near = 1, 0
    while near < live:
        for link in range(blocks.link_start[order[near]], blocks.link_start[order[near] + 1]):
            edge, other = blocks.link_edge[link], blocks.link_block[link]
            if closed[edge] and parent_edge[other] == NOT_FED:
                order[live], parent_edge[other] = other, edge
                live += 1
        near += 1
    return live


@subroutine
def leave_dark_edges_alone(blocks: Blocks, closed: Bools, order: Ints, parent_edge: Ints) -> None:
    """Switching between dark blocks does nothing, so put those edges back as they were."""
    if orient(blocks, closed, order, parent_edge) < len(order):
        for edge in range(len(closed)):
            if parent_edge[blocks.first[edge]] == parent_edge[blocks.second[edge]] == NOT_FED:
                closed[edge] = blocks.normal[edge]


@kernel
def _mark_live(blocks: Blocks, closed: Bools, live: Bools, order: Ints, parent_edge: Ints) -> None:
    for case in range(len(closed)):
        for k in range(orient(blocks, closed[case], order, parent_edge)):
            live[case, order[k]] = True


@kernel
def _close_in_order(
    blocks: Blocks, orders: Ints, all_closed: Bools, leader: Ints, order: Ints, parent_edge: Ints
) -> None:
    for case in range(len(orders)):
        closed = all_closed[case]
        for block in range(len(leader)):
            leader[block] = block
        for edge in orders[case]:
            if closed[edge]:
                one, other = blocks.first[edge], blocks.second[edge]
                while leader[one] != one:
                    leader[one] = one = leader[leader[one]]
                while leader[other] != other:
                    leader[other] = other = leader[leader[other]]
                closed[edge] = one != other
                leader[max(one, other)] = min(one, other)
        leave_dark_edges_alone(blocks, closed, order, parent_edge)
