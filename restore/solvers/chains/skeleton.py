"""The junctions of a network, and the chains of branches between them.

A radial configuration closes the chains of one spanning tree of the junctions, and opens each
other chain at one link. The trees are few where the configurations are billions.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints, Record, Records
from restore.compiling.references import by_address
from restore.network.topology import adjacency, components
from restore.problems.restoration.controls import Controls, LinearCost, demand_pu, row_matrix
from restore.problems.restoration.space import SearchSpace
from restore.problems.switching.enumeration import all_configurations
from restore.problems.switching.graph import Blocks
from restore.solvers.chains.links import Link, merged_links
from restore.solvers.relaxation.arcs import NO_EDGE, Arcs
from restore.solvers.relaxation.ranges import WIDER, Ranges

NO_TAIL = -1
_MOST_BUSES, _MOST_ROWS = 1000, 300
_MANY_ALIKE = 9


class Slot(Record):
    """A bus, as fed from one end of its chain. Voltages are squared, and draws are per voltage."""

    bus: int
    tail: int
    side: int  # of the chain
    last_open: int  # the link nearest to that side at which the chain may open and still feed it
    always_live: int
    v_low: float
    v_top: float
    z: complex
    draw: complex
    tail_draw: complex  # what its link draws at the tail
    y: complex
    tail_y: complex
    rating: float
    tail_rating: float
    referral: float
    tail_referral: float


class Column(Record):
    cost: float
    worth: float  # what it costs at zero, over its least
    draw: complex
    lower: float
    upper: float
    resting: float
    integer: int
    follows_supply: int


@by_address
class Layout(NamedTuple):
    """A skeleton as kernels read it. Each chain has slots from side 0, and then from side 1."""

    chain_ends: Ints  # (chains, 2)
    link_start: Ints  # by chain
    slot_start: Ints  # by chain and side; before the first are the sources and their laterals
    slots: Records
    column_start: Ints  # by bus
    columns: Records
    rows: Floats  # each count, then minus each, then the controls' own
    row_limit: Floats  # those of the counts are set for each case


class _Chain(NamedTuple):
    buses: list[int]  # from junction to junction
    links: list[int]


class _Junctions(NamedTuple):
    blocks: Blocks
    block_count: int
    edge_count: int


class Skeleton:
    """Costs are divided by `scale`, and lack `constant`."""

    def __init__(
        self,
        space: SearchSpace,
        controls: Controls,
        cost: LinearCost,
        ranges: Ranges,
        merged: Ints,
        links: list[Link],
    ) -> None:
        self._space, self._merged, self._links = space, merged, links
        source_bus = space.grid.root_bus[np.flatnonzero(space.graph.source_on)]
        self._sources: list[int] = np.unique(merged[source_bus]).tolist()
        self._find_chains()
        self._describe_buses(ranges, source_bus)
        lengths = [len(chain.links) for chain in self._chains]
        link_start = np.cumsum([0, *lengths])
        self.link_chain: Ints = np.repeat(np.arange(len(lengths)), lengths)
        self.link_edge: Ints = np.array(
            [links[link].edge for chain in self._chains for link in chain.links], dtype=np.int64
        )
        ends = [(chain.buses[0], chain.buses[-1]) for chain in self._chains]
        slot_start, slots = self._slots(link_start.tolist())
        self.layout = Layout(
            np.array(ends, dtype=np.int64).reshape(-1, 2),
            link_start,
            slot_start,
            slots,
            *self._columns(controls, cost, ranges),
        )

    def _find_chains(self) -> None:
        """Peel off the laterals, and walk from each junction to the next."""
        at: dict[int, list[int]] = defaultdict(list)
        for number, link in enumerate(self._links):
            for bus in link.ends:
                at[bus].append(number)
        self._laterals: dict[int, list[int]] = defaultdict(list)
        leaves = list(at)
        while leaves:
            bus = leaves.pop()
            if len(at[bus]) == 1 and bus not in self._sources:
                number = at[bus].pop()
                leaves.append(above := self._other_end(number, bus))
                at[above].remove(number)
                self._laterals[above].append(number)
        junctions = {bus for bus in at if len(at[bus]) > 2} | set(self._sources)
        self._chains: list[_Chain] = []
        for junction in sorted(junctions):
            while at[junction]:
                chain = _Chain([junction], [])
                while not chain.links or chain.buses[-1] not in junctions:
                    chain.links.append(number := at[chain.buses[-1]].pop())
                    chain.buses.append(self._other_end(number, chain.buses[-1]))
                    at[chain.buses[-1]].remove(number)
                self._chains.append(chain)

    def _other_end(self, link: int, bus: int) -> int:
        return sum(self._links[link].ends) - bus

    def _describe_buses(self, ranges: Ranges, source_bus: Ints) -> None:
        merged = self._merged
        self._buses = buses = Slot.zeros(int(merged.max()) + 1)
        buses["bus"], buses["tail"], buses["v_top"] = np.arange(len(buses)), NO_TAIL, np.inf
        buses["always_live"][merged[self._space.graph.bus_block == 0]] = True
        np.add.at(buses["draw"], merged, ranges.bus_draw)
        np.maximum.at(buses["v_low"], merged, ranges.v_pu[:, 0] ** 2)
        np.minimum.at(buses["v_top"], merged, ranges.v_pu[:, 1] ** 2)
        for limit in ("v_low", "v_top"):
            buses[limit][merged[source_bus]] = ranges.v_pu[source_bus, 0] ** 2

    def _slots(self, link_start: list[int]) -> tuple[Ints, Records]:
        slots, starts = Slot.zeros(2 * len(self._links) + len(self._buses)), []
        count = len(self._sources)
        slots[:count] = self._buses[self._sources]

        def add(feeding: list[tuple[int, int]], side: int, last_open: int) -> None:
            """Each link from its tail, and the laterals behind it."""
            nonlocal count, slots
            for number, tail in feeding:
                if count == len(slots):
                    slots = np.concatenate([slots, slots])
                link, bus = self._links[number], self._other_end(number, tail)
                near, far = (0, 1) if link.ends[0] == tail else (1, 0)
                slots[count] = self._buses[bus]
                slot, count = slots[count], count + 1
                slot["tail"], slot["side"], slot["last_open"] = tail, side, last_open
                slot["z"], slot["tail_draw"] = link.z, link.closing_draw[near]
                slot["draw"] += link.closing_draw[far]
                for name in ("y", "rating", "referral"):
                    slot[f"tail_{name}"], slot[name] = getattr(link, name)[[near, far]]
                feeding += [(lateral, bus) for lateral in self._laterals[bus]]

        add([(link, bus) for bus in self._sources for link in self._laterals[bus]], 0, 0)
        for chain, start in zip(self._chains, link_start, strict=False):
            starts.append(count)
            for place, link in enumerate(chain.links):
                add([(link, chain.buses[place])], 0, start + place + 1)
            starts.append(count)
            for place, link in reversed(list(enumerate(chain.links))):
                add([(link, chain.buses[place + 1])], 1, start + place - 1)
        return np.array([*starts, count]), slots[:count]

    def _columns(
        self, controls: Controls, cost: LinearCost, ranges: Ranges
    ) -> tuple[Ints, Records, Floats, Floats]:
        """Those that matter in this step, by bus. One without a bus is put at a source."""
        placed, rows = controls.bus >= 0, row_matrix(controls).toarray()
        reached = ~placed | (self._space.graph.bus_block[controls.bus] >= 0)
        draw = ranges.draw[:, 0] * placed
        (kept,) = np.nonzero(reached & ((draw != 0) | (cost.per_column != 0) | rows.any(axis=0)))
        bus = np.where(placed, self._merged[controls.bus], self._sources[0])
        kept = kept[np.argsort(bus[kept], kind="stable")]
        self.kept: Ints = kept
        self.scale = float(np.abs(cost.per_column[kept]).max(initial=0.0)) or 1.0
        self.constant = cost.constant
        columns = Column.zeros(len(kept))
        columns["cost"], columns["draw"] = cost.per_column[kept] / self.scale, draw[kept]
        columns["lower"], columns["upper"] = controls.bounds[:, kept]
        columns["worth"] = -(controls.bounds[:, kept] * columns["cost"]).min(axis=0)
        columns["worth"][columns["lower"] > 0] = np.inf
        self.floor = float((controls.bounds[:, kept] * columns["cost"]).min(axis=0).sum())
        columns["resting"], columns["integer"] = controls.resting[kept], controls.integer[kept]
        columns["follows_supply"] = (controls.follows_supply & placed)[kept]
        limit = controls.row_limit + (WIDER - 1.0) * np.abs(rows).max(axis=1, initial=0.0)
        starts = np.searchsorted(bus[kept], np.arange(len(self._buses) + 1))
        self.binary: Bools = controls.integer[kept] & (controls.bounds[:, kept].T == [0, 1]).all(1)
        self.counts = _counts(columns["cost"], self.binary)
        rows = np.ascontiguousarray(np.vstack([self.counts, -self.counts, rows[:, kept]]))
        return starts, columns, rows, np.append(np.full(2 * len(self.counts), np.inf), limit)

    def trees(self, most: int) -> Bools | None:
        """(trees, chains): which chains are open. None if there are more than `most`."""
        ends, behind = self.layout.chain_ends, len(self._buses)
        can_open = np.bincount(self.link_chain, self.link_edge != NO_EDGE, len(ends)) > 0
        if not can_open.any():
            return can_open[None]
        joined = np.vstack([ends[~can_open], *([behind, bus] for bus in self._sources)])
        group = components(behind + 1, joined[:, 0].copy(), joined[:, 1].copy())
        groups = group[ends[can_open]]
        groups[groups == group[behind]] = -1  # so that the sources come first
        names, numbers = np.unique(groups.ravel(), return_inverse=True)
        first, second = numbers.reshape(-1, 2).T.copy()
        none_closed = np.zeros(len(first), dtype=np.bool_)
        links = adjacency(len(names), first, second)
        blocks = Blocks(*links, first, second, none_closed, len(first))
        closed = all_configurations(_Junctions(blocks, len(names), len(first)), most)
        if closed is None:
            return None
        opened = np.zeros((len(closed), len(ends)), dtype=np.bool_)
        opened[:, can_open] = ~closed
        return opened


def _counts(cost: Floats, binary: Bools) -> Floats:
    """(counts, columns): the loads of each common size, and of at least that size.

    Loads stand in for each other, so branching on their number gains more than on one of them.
    """
    loads = binary & (cost < 0)
    sizes, alike = np.unique(cost[loads], return_counts=True)
    sizes = sizes[alike >= _MANY_ALIKE, None]
    groups = np.vstack([loads & (cost == sizes), loads & (cost <= sizes[1:])])
    return groups.astype(np.float64)


def skeleton_of(space: SearchSpace, controls: Controls, cost: LinearCost) -> Skeleton | None:
    """For the step that draws most. None where this model is not valid, or says too little."""
    grid, graph, (steps, parts, buses) = space.grid, space.graph, controls.demand_shape
    rows = len(controls.row_limit)
    has_other_roots = len(graph.edge_root) or len(grid.regulated_bus) or not graph.source_on.any()
    limits_switching = (
        space.outage.max_operations is not None or space.outage.shedding == "switching"
    )
    too_large = buses > _MOST_BUSES or rows > (_MOST_ROWS if steps == 1 else len(space.objectives))
    if has_other_roots or limits_switching or too_large or parts > 1:
        return None
    drawn = demand_pu(controls, controls.resting[None])[0].real.sum(axis=(1, 2))
    arcs = Arcs(space)
    ranges = Ranges(space, controls, arcs, int(drawn.argmax()), 1.0)
    found = merged_links(space, arcs, ranges)
    return None if found is None else Skeleton(space, controls, cost, ranges, *found)
