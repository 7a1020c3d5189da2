"""When each load is back after a fault, if switches take different times and ties have no limit.

A load is back at the time of the slowest switch that it needs. A zone is parted from the fault by
the quickest switch between the two. Supply reaches it through zones that are parted too, over a tie
or over the device that tripped.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.compiled import allocating_kernel
from restore.network.model import DeviceKind, Timing
from restore.network.topology import adjacency
from restore.reliability.radial.zones import Zones


class _Graph(NamedTuple):
    link_start: Ints
    link: Ints
    neighbour: Ints
    closed: Bools  # by link
    has_source: Bools
    order: Ints  # the zones: first the dark ones, then so that each trip takes one stretch
    dark_count: int


class _Faults(NamedTuple):
    zone: Ints
    stretch: Ints  # (faults, 2)
    entry_start: Ints
    entry_zone: Ints  # of each interrupted load


class SwitchingTimes:
    """For faults in these zones, each with its interrupted loads. Build it once, ask it often."""

    def __init__(self, zones: Zones, faulted: Sequence[int], loads: Sequence[Ints]) -> None:
        self._zones, links = zones, zones.links
        order = zones.in_trip_order
        self._graph = _Graph(
            *adjacency(zones.count, links.first, links.second),
            closed=links.closed.copy(),
            has_source=np.isin(np.arange(zones.count), zones.of_source),
            order=order.copy(),
            dark_count=int((~zones.live).sum()),
        )
        self._faults = _Faults(
            np.array(faulted, dtype=np.int64),
            np.array([zones.trip_stretch(zone) for zone in faulted], np.int64).reshape(-1, 2),
            np.cumsum([0, *map(len, loads)], dtype=np.int64),
            zones.of_load[np.concatenate([np.zeros(0, dtype=np.int64), *loads])],
        )

    def back_h(self, timing: Timing, manual_h: float, with_ties: bool = True) -> Floats:
        """For the loads of one fault after another; infinite for those that wait for the repair."""
        return self._run(timing, manual_h, with_ties)[0]

    def parted_h(self, timing: Timing, manual_h: float) -> Floats:
        """When each zone is parted from the fault, if there is just one fault."""
        return self._run(timing, manual_h, True)[1]

    def by_fault(self, back_h: Floats) -> list[Floats]:
        return np.split(back_h, self._faults.entry_start[1:-1])[: len(self._faults.zone)]

    def _run(self, timing: Timing, manual_h: float, with_ties: bool) -> tuple[Floats, Floats]:
        links = self._zones.links
        is_fuse = links.protection == DeviceKind.FUSE
        link_h = timing.operation_h(manual_h)[links.branch, links.end]
        link_h = np.where(links.closed | with_ties, link_h, np.inf)
        reclosing_h = timing.reclosing_h(is_fuse, (links.branch, links.end), manual_h)
        back_h, parted_h = np.zeros(len(self._faults.entry_zone)), np.zeros(self._zones.count)
        _times(self._graph, self._faults, link_h, reclosing_h, back_h, parted_h)
        return back_h, parted_h


@allocating_kernel
def _times(
    graph: _Graph,
    faults: _Faults,
    link_h: Floats,
    reclosing_h: Floats,
    entry_h: Floats,
    parted_h: Floats,
) -> None:
    """Two searches that correct their labels: the widest paths from the fault, then the narrowest
    from the supply. Both stay within what is dark after the trip.
    """
    count = len(graph.order)
    back_h, dark_in = np.zeros(count), np.full(count, -1)
    queue, queued = np.zeros(count + 1, np.int64), np.zeros(count, np.bool_)
    for fault in range(len(faults.zone)):
        low, high = faults.stretch[fault, 0], faults.stretch[fault, 1]
        size = graph.dark_count + high - low
        for k in range(size):
            zone = graph.order[k if k < graph.dark_count else k - graph.dark_count + low]
            dark_in[zone], parted_h[zone] = fault, 0.0
        parted_h[faults.zone[fault]] = np.inf
        queue[0], head, tail = faults.zone[fault], 0, 1
        for supplying in (False, True):
            for k in range(size if supplying else 0):
                zone = graph.order[k if k < graph.dark_count else k - graph.dark_count + low]
                first_h = 0.0 if graph.has_source[zone] else np.inf
                for at in range(graph.link_start[zone], graph.link_start[zone + 1]):
                    if dark_in[graph.neighbour[at]] != fault:
                        link = graph.link[at]
                        closing_h = reclosing_h[link] if graph.closed[link] else link_h[link]
                        first_h = min(first_h, closing_h)
                back_h[zone] = max(first_h, parted_h[zone])
                if back_h[zone] < np.inf:
                    queue[tail], queued[zone], tail = zone, True, (tail + 1) % len(queue)
            while head != tail:
                zone, head = queue[head], (head + 1) % len(queue)
                queued[zone] = False
                for at in range(graph.link_start[zone], graph.link_start[zone + 1]):
                    link, other = graph.link[at], graph.neighbour[at]
                    if dark_in[other] != fault:
                        continue
                    if supplying:
                        closing_h = 0.0 if graph.closed[link] else link_h[link]
                        time_h = max(back_h[zone], max(closing_h, parted_h[other]))
                        if time_h >= back_h[other]:
                            continue
                        back_h[other] = time_h
                    else:
                        time_h = min(parted_h[zone], link_h[link])
                        if not graph.closed[link] or time_h <= parted_h[other]:
                            continue
                        parted_h[other] = time_h
                    if not queued[other]:
                        queue[tail], queued[other], tail = other, True, (tail + 1) % len(queue)
        for entry in range(faults.entry_start[fault], faults.entry_start[fault + 1]):
            entry_h[entry] = back_h[faults.entry_zone[entry]]
