"""Faults that the same switches isolate. They have one plan, and one row in the ranking."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from restore.network.devices import with_device_switches
from restore.network.model import BOTH_ENDS, Network
from restore.network.topology import fault_zone, zone_of_each_branch
from restore.studies.sweep.cases import Case


class OtherFaults(NamedTuple):
    """What differs between a plan and the same one for other faults in its zone."""

    faults: tuple[str, ...]
    conducting: frozenset[str]  # the plan's own faults that no switch opens
    position: Mapping[str, int]  # of every branch

    def open_branches(self, planned: Sequence[str]) -> list[str]:
        labels = {label for label in planned if label not in self.conducting} | {*self.faults}
        return sorted(labels, key=self.position.__getitem__)


class Zones:
    """`members` has the cases of each zone at each hour, by their positions."""

    def __init__(self, network: Network, cases: Sequence[Case]) -> None:
        self._network, self._cases = with_device_switches(network), cases
        self._position = {label: k for k, label in enumerate(network.branches.labels)}
        zone = zone_of_each_branch(self._network).tolist()
        found: dict[tuple[int | None, frozenset[int]], list[int]] = {}
        for number, case in enumerate(cases):
            zones = frozenset(zone[self._position[label]] for label in case.faults)
            found.setdefault((case.conditions.start_hour, zones), []).append(number)
        self.members = list(found.values())

    def other_faults(self, solved: int, others: Sequence[int]) -> list[OtherFaults]:
        """For cases in the zone of the `solved` one."""
        if not others:
            return []
        network, faults = self._network, self._cases[solved].faults
        closed = network.switches.closed.copy()
        closed[fault_zone(network, [self._position[f] for f in faults]).boundary_switches] = False
        ends = network.branch_ends(closed)
        conducting = frozenset(f for f in faults if ends[self._position[f]] == BOTH_ENDS)
        return [OtherFaults(self._cases[k].faults, conducting, self._position) for k in others]
