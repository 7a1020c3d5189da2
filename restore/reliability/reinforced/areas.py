"""The faults that trip one device, with the part of the network that decides what they cost.

At any time after a fault, the switches that are quick enough divide the area into blocks. The
faulted block is dark, and so is whatever reaches no supply without it. One depth-first search finds
that for every block at once, from its cut vertices.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.compiled import allocating_kernel, subroutine
from restore.network.topology import components
from restore.reliability.radial.zones import Zones

INDICES = 4  # SAIFI, SAIDI, ENS and interruption cost
_PATH, _ENTERED, _LOWEST = range(3)  # the columns of a depth-first search


class LinkTimes(NamedTuple):
    """By link, with no measure taken. NaN is the time by hand, and infinity an absent device."""

    operation_h: Floats
    reclosing_h: Floats


class Changes(NamedTuple):
    """What each measure does: it gives some links another time. Of two, the later one holds."""

    measure: Ints
    link: Ints
    time_h: Floats


class Stakes(NamedTuple):
    """What is interrupted with each zone."""

    # (zones, amounts): the share of customers, twice; the mean kW; and the cost at each knot
    amounts: Floats
    knots_h: Floats
    momentary_h: float

    def per_amount(self, duration_h: Floats) -> Floats:
        """(durations, amounts): what an interruption adds to the indices; costs add up."""
        sustained, knots_h = duration_h > self.momentary_h, self.knots_h
        weights = np.zeros((len(duration_h), len(knots_h)))
        if len(knots_h):
            rows = np.arange(len(duration_h))
            right = np.searchsorted(knots_h, duration_h).clip(1, len(knots_h) - 1)
            share = (duration_h - knots_h[right - 1]) / np.diff(knots_h)[right - 1]
            weights[rows, right - 1], weights[rows, right] = 1.0 - share, share
            weights[duration_h <= 0] = 0.0
        return np.column_stack([sustained, sustained * duration_h, duration_h, weights])


class Failures(NamedTuple):
    zone: Ints
    manual_h: Floats
    repair_h: Floats
    rate_per_yr: Floats


class Area:
    """The zones that one trip leaves dark, and any dead ones beside them, such as open ties.

    The rest of the network has supply all along, so it is one node here, the last.
    """

    def __init__(
        self,
        zones: Zones,
        dark: Ints,
        failures: Failures,
        times: LinkTimes,
        changes: Changes,
        stakes: Stakes,
    ) -> None:
        links, inside = zones.links, np.flatnonzero(_with_dead_neighbours(zones, dark))
        count = len(inside)
        node = np.full(zones.count, count)
        node[inside] = np.arange(count)
        own = np.flatnonzero((node[links.first] < count) | (node[links.second] < count))
        ends = np.sort(np.column_stack([node[links.first[own]], node[links.second[own]]]))
        closed = links.closed[own]
        trips = closed & (ends[:, 1] == count)
        time_h = np.where(trips, times.reclosing_h[own], times.operation_h[own])
        acting = np.isin(changes.link, own[~trips])
        self.measures, measure = np.unique(changes.measure[acting], return_inverse=True)
        amounts = np.zeros((count + 1, stakes.amounts.shape[1]))
        amounts[node[dark]] = stakes.amounts[dark]
        failures = failures._replace(zone=node[failures.zone])
        quick, worth = _stages(np.append(time_h, changes.time_h[acting]), failures, stakes, count)
        self._arrays = (
            *(ends, closed & ~trips, np.flatnonzero(np.isin(inside, zones.of_source))),
            *(measure.astype(np.int64), np.searchsorted(own, changes.link[acting])),
            *(quick, worth, amounts),
        )
        waiting = failures.rate_per_yr @ stakes.per_amount(failures.repair_h)
        self._unswitched: Floats = waiting * amounts.sum(axis=0)
        self.steps = int(worth.size + quick.size)  # of the work for one plan

    def indices(self, taken: Bools) -> Floats:
        """(plans, its `measures`) to (plans, 4): what its faults add to the system's indices."""
        left = self._unswitched - _saved_by_switching(*self._arrays, np.ascontiguousarray(taken))
        return np.column_stack([left[:, : INDICES - 1], left[:, INDICES - 1 :].sum(axis=1)])


def _with_dead_neighbours(zones: Zones, dark: Ints) -> Bools:
    links, inside = zones.links, ~zones.live
    inside[dark] = True
    joining = inside[links.first] & inside[links.second]
    part = components(zones.count, links.first[joining], links.second[joining])
    return np.isin(part, part[dark])


def _stages(time_h: Floats, failures: Failures, stakes: Stakes, nodes: int) -> tuple[Bools, Floats]:
    """For each set of devices that can have moved at some time: which of `time_h` those are; and
    (nodes, amounts), what supplying an amount in that stage saves, by faulted node.
    """
    stages: dict[bytes, Floats] = {}
    for manual_h in np.unique(failures.manual_h).tolist():
        zone, _, repair_h, rate = (each[failures.manual_h == manual_h] for each in failures)
        own_h = np.where(np.isnan(time_h), manual_h, time_h)
        starts_h = np.unique(own_h[own_h < repair_h.max()])
        for start_h, end_h in zip(starts_h, np.append(starts_h, np.inf)[1:], strict=True):
            early, late = (stakes.per_amount(np.minimum(at, repair_h)) for at in (start_h, end_h))
            worth = stages.setdefault(
                (own_h <= start_h).tobytes(), np.zeros((nodes, late.shape[1]))
            )
            np.add.at(worth, zone, rate[:, None] * (late - early))
    quick = np.frombuffer(b"".join(stages), dtype=np.bool_).reshape(len(stages), len(time_h))
    shape = len(stages), nodes, stakes.amounts.shape[1]
    return quick.copy(), np.array(list(stages.values())).reshape(shape)


@allocating_kernel
def _saved_by_switching(
    ends: Ints,
    joins: Bools,
    sources: Ints,
    change_measure: Ints,
    change_link: Ints,
    quick: Bools,
    worth: Floats,
    amounts: Floats,
    taken: Bools,
) -> Floats:
    """(plans, amounts). `joins` marks the closed links inside the area; `quick` has, for each
    stage, a flag for each link and then for each change.
    """
    links, nodes, width = len(ends), len(amounts), amounts.shape[1]
    saved, last_saved = np.zeros((len(taken), width)), np.zeros((len(quick), width))
    moves, last_moves = np.zeros(links, np.bool_), np.zeros((len(quick), links), np.bool_)
    block, first_arc = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    arcs, visits = (
        np.zeros((2 * (links + len(sources)), 2), np.int64),
        np.zeros((nodes, 3), np.int64),
    )
    below, lost = np.zeros((nodes, width)), np.zeros((nodes, width))
    for plan in range(len(taken)):
        for stage in range(len(quick)):
            for link in range(links):
                moves[link] = quick[stage, link]
            for change in range(len(change_link)):
                if taken[plan, change_measure[change]]:
                    moves[change_link[change]] = quick[stage, links + change]
            differs = plan == 0
            for link in range(links):
                differs |= moves[link] != last_moves[stage, link]
                last_moves[stage, link] = moves[link]
            if differs:
                _find_blocks(ends, joins, moves, block)
                _link_blocks(ends, sources, moves, block, first_arc, arcs)
                _find_losses(block, amounts, first_arc, arcs, visits, below, lost)
                for k in range(width):
                    total = 0.0
                    for node in range(nodes - 1):
                        total += worth[stage, node, k] * (
                            below[nodes - 1, k] - lost[block[node], k]
                        )
                    last_saved[stage, k] = total
            for k in range(width):
                saved[plan, k] += last_saved[stage, k]
    return saved


@subroutine
def _find_blocks(ends: Ints, joins: Bools, moves: Bools, block: Ints) -> None:
    """A block is named by its lowest node."""
    for node in range(len(block)):
        block[node] = node
    for link in range(len(ends)):
        if joins[link] and not moves[link]:
            one, other = _lowest_joined(block, ends[link, 0]), _lowest_joined(block, ends[link, 1])
            block[max(one, other)] = min(one, other)
    for node in range(len(block)):
        block[node] = block[block[node]]


@subroutine
def _lowest_joined(block: Ints, node: int) -> int:
    while block[node] != node:
        block[node] = block[block[node]]
        node = block[node]
    return node


@subroutine
def _link_blocks(
    ends: Ints, sources: Ints, moves: Bools, block: Ints, first_arc: Ints, arcs: Ints
) -> None:
    """Each row of `arcs` has the block that it leads to, and the next arc of its own block."""
    for node in range(len(block)):
        first_arc[node] = -1
    arc = 0
    for link in range(len(ends) + len(sources)):
        if link >= len(ends):
            one, other = block[sources[link - len(ends)]], len(block) - 1
        elif moves[link]:
            one, other = block[ends[link, 0]], block[ends[link, 1]]
        else:
            continue
        arcs[arc, 0], arcs[arc, 1], first_arc[one] = other, first_arc[one], arc
        arcs[arc + 1, 0], arcs[arc + 1, 1], first_arc[other] = one, first_arc[other], arc + 1
        arc += 2


@subroutine
def _find_losses(
    block: Ints,
    amounts: Floats,
    first_arc: Ints,
    arcs: Ints,
    visits: Ints,
    below: Floats,
    lost: Floats,
) -> None:
    """The last row of `below` gets all that supply can reach, and `lost` what of that each block's
    fault takes away.
    """
    supply, width = len(block) - 1, amounts.shape[1]
    for node in range(len(block)):
        visits[node, _ENTERED] = 0
        for k in range(width):
            below[node, k] = lost[node, k] = 0.0
            below[block[node], k] += amounts[node, k]
    depth, clock = 0, 1
    visits[0, _PATH], visits[supply, _ENTERED], visits[supply, _LOWEST] = supply, clock, clock
    while depth > 0 or first_arc[supply] >= 0:
        node = visits[depth, _PATH]
        arc = first_arc[node]
        if arc < 0:
            depth -= 1
            above = visits[depth, _PATH]
            visits[above, _LOWEST] = min(visits[above, _LOWEST], visits[node, _LOWEST])
            hangs_on_it = visits[node, _LOWEST] >= visits[above, _ENTERED]
            for k in range(width):
                below[above, k] += below[node, k]
                lost[above, k] += hangs_on_it * below[node, k]
            continue
        other, first_arc[node] = arcs[arc, 0], arcs[arc, 1]
        if visits[other, _ENTERED]:
            visits[node, _LOWEST] = min(visits[node, _LOWEST], visits[other, _ENTERED])
            continue
        depth, clock = depth + 1, clock + 1
        visits[depth, _PATH], visits[other, _ENTERED], visits[other, _LOWEST] = other, clock, clock
        for k in range(width):
            lost[other, k] = below[other, k]
