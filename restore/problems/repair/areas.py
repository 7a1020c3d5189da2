"""What the damage cuts off: the network as the few areas that the faults part it into."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from restore.arrays import Ints
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import components, fault_zone, operable_switches

NO_ZONE = -1


class Link(NamedTuple):
    """It can carry power once the jobs of its zones, which are `needs`, are all done."""

    first: int
    second: int
    zones: tuple[int, ...]
    needs: int
    kind: str  # closed in normal operation, a tie, or an island's unit


class Areas:
    """Area 0 is what the sources still supply. Limits are left out, so this bounds any plan."""

    def __init__(self, network: Network, faults: Sequence[int], former_buses: Ints) -> None:
        self._find_zones(network, faults)
        branches, sources = network.branches, network.sources.bus
        # Node 0 stands behind all that can hold a voltage.
        roots = np.concatenate([sources, former_buses])
        first = np.concatenate([branches.from_bus + 1, np.zeros_like(roots)])
        second = np.concatenate([branches.to_bus, roots]) + 1
        node_zone = np.append(NO_ZONE, self._bus_zone)
        own_zone = np.append(self._branch_zone, np.full(len(roots), NO_ZONE))
        zones = np.column_stack([node_zone[first], own_zone, node_zone[second]])
        closed = np.append(network.branch_ends() == BOTH_ENDS, np.arange(len(roots)) < len(sources))
        solid = closed & (zones == zones[:, :1]).all(axis=1)
        area = components(len(node_zone), first[solid], second[solid])
        self.of_bus: Ints = area[1:]
        self.count = int(area.max()) + 1

        can_close = network.switches.closed | operable_switches(network, faults)
        usable = np.append(network.branch_ends(can_close) == BOTH_ENDS, np.ones(len(roots), bool))
        links: dict[Link, None] = {}
        for k in np.flatnonzero(usable & (area[first] != area[second])).tolist():
            touched = tuple(dict.fromkeys(zone for zone in zones[k].tolist() if zone != NO_ZONE))
            kind = "closed" if closed[k] else "tie" if k < len(branches) else "island"
            needs = sum(self.zone_jobs[zone] for zone in touched)
            links[Link(int(area[first[k]]), int(area[second[k]]), touched, needs, kind)] = None
        self.links = list(links)
        self.neighbours: list[list[tuple[int, Link]]] = [[] for _ in range(self.count)]
        for link in self.links:
            self.neighbours[link.first].append((link.second, link))
            self.neighbours[link.second].append((link.first, link))

    def _find_zones(self, network: Network, faults: Sequence[int]) -> None:
        self._bus_zone = np.full(len(network.buses), NO_ZONE)
        self._branch_zone = np.full(len(network.branches), NO_ZONE)
        self.zone_jobs: list[int] = []
        self.zone_of_job: list[int] = []
        whole, numbers = fault_zone(network, faults), dict[bytes, int]()
        for job, fault in enumerate(faults):
            zone = fault_zone(network, [fault])
            buses, branches = zone.buses & whole.buses, zone.branches & whole.branches
            number = numbers.setdefault(np.flatnonzero(branches).tobytes(), len(numbers))
            if number == len(self.zone_jobs):
                self.zone_jobs.append(0)
            self.zone_jobs[number] |= 1 << job
            self.zone_of_job.append(number)
            self._bus_zone[buses] = self._branch_zone[branches] = number

    def whole_zones(self, open_jobs: int) -> int:
        """A zone stays out until its last repair, so these jobs pose the same restoration."""
        if len(self.zone_jobs) == len(self.zone_of_job):
            return open_jobs
        return sum(jobs for jobs in self.zone_jobs if jobs & open_jobs)

    def cut_off(self, open_jobs: int, kinds: Sequence[str] = ()) -> list[int]:
        """The areas that no path reaches; with `kinds`, no path of such links."""
        reached, queue = [True] + [False] * (self.count - 1), [0]
        for area in queue:
            for other, link in self.neighbours[area]:
                usable = not link.needs & open_jobs and (not kinds or link.kind in kinds)
                if usable and not reached[other]:
                    reached[other] = True
                    queue.append(other)
        return [area for area, is_reached in enumerate(reached) if not is_reached]
