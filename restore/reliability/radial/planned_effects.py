"""Effects in which a restoration plan, not a tie of unlimited capacity, decides who waits."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol

import numpy as np
from joblib import delayed

from restore import usage
from restore.arrays import Bools, Floats, Ints
from restore.network.devices import switch_ends
from restore.network.model import FROM_END, TO_END, DeviceKind, Network, Switches, Timing
from restore.network.switch_times import stage_times
from restore.network.topology import only_an_assumed_fuse
from restore.parallel.workers import parallel
from restore.reliability.failure_data import NOWHERE, Protection
from restore.reliability.indices import demand_kw
from restore.reliability.radial.effects import Effects, Mode
from restore.reliability.radial.switching_times import SwitchingTimes
from restore.reliability.radial.zones import Zones


class Supply(NamedTuple):
    served: Bools  # of each load
    status: Literal["optimal", "feasible", "infeasible"]
    gap_share: float = 0.0  # of the loss that some switching could reach, what is not proved needed


class Restorer(Protocol):
    """The network is as isolation leaves it. What has supply then must keep it."""

    @property
    def forms_islands(self) -> bool:
        """Whether a plan can serve loads that no tie reaches."""

    @property
    def minds_duration(self) -> bool:
        """Whether a longer outage can need another plan, as it does where energy runs out."""

    @property
    def sheds_loads(self) -> bool:
        """Whether a load can stay off while its bus has supply."""

    def __call__(self, isolated: Network, duration_h: float) -> Supply: ...


@dataclass(frozen=True, eq=False)
class Planned:
    effects: Effects
    statuses: tuple[tuple[str, ...], ...]  # for each mode, of each plan that was made
    gap_shares: tuple[float, ...]  # for each mode, the largest of those plans'

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(status for of_mode in self.statuses for status in of_mode)
        return {status: found[status] for status in ("optimal", "feasible", "infeasible")}


def with_devices(network: Network, protection: Protection) -> Network:
    """The network with one switch at each end of a branch that has a device or stands open."""
    connected, branches = network.branch_ends(), network.branches
    branch = np.tile(np.arange(len(branches)), 2)
    ends = np.repeat(np.array([FROM_END, TO_END], dtype=np.uint8), len(branches))
    kept = (protection.isolating | ~connected)[branch] & ends > 0
    branch, ends = branch[kept], ends[kept]
    closed = connected[branch] & ends > 0
    locked = switch_ends(network, network.switches.locked)[branch] & ends > 0
    locked |= only_an_assumed_fuse(protection.devices)[branch]  # it opens only to isolate a fault
    switches = Switches(
        labels=tuple(branches.labels[k] for k in branch),
        index=np.arange(len(branch)),
        branch=branch,
        ends=ends,
        closed=closed,
        locked=np.where(closed, locked, ~protection.ties[branch]),
    )
    return replace(
        network, switches=switches, switching_rule="switch table", devices=protection.devices
    )


def at_load(network: Network, load_kw: Floats) -> Network:
    """Each load keeps its power factor; one that draws no active power is left as it is."""
    loads, own_kw = network.loads, demand_kw(network.loads)
    factor = np.divide(load_kw, own_kw, out=np.ones(len(loads)), where=own_kw > 0)
    p_kw = np.where(loads.p_kw < 0, loads.p_kw, load_kw)
    return replace(network, loads=replace(loads, p_kw=p_kw, q_kvar=loads.q_kvar * factor))


def isolate(network: Network, zones: Zones, zone: int) -> Network:
    """Open and lock the switches around a zone of a network from `with_devices`."""
    around = (_sides(network, zones) == zone).any(axis=0)
    return _left_with(network, around, around, zones.of_load != zone)


def _sides(network: Network, zones: Zones) -> Ints:
    """(2, switches): the zones that each one parts."""
    switches, branches = network.switches, network.branches
    ends = (branches.from_bus[switches.branch], branches.to_bus[switches.branch])
    bus = np.where(switches.ends == FROM_END, *ends)
    return np.array([zones.of_bus[bus], zones.of_branch[switches.branch]])


def _left_with(network: Network, opened: Bools, locked: Bools, drawing: Bools) -> Network:
    switches, loads = network.switches, network.loads
    return replace(
        network,
        switches=replace(
            switches, closed=switches.closed & ~opened, locked=switches.locked | locked
        ),
        loads=replace(loads, p_kw=loads.p_kw * drawing, q_kvar=loads.q_kvar * drawing),
    )


def plan_effects(
    by_level: list[Network],
    zones: Zones,
    classical: Effects,
    restorer: Restorer,
    with_fewer_units: Planned | None = None,
    here: bool = False,
) -> Planned:
    """`by_level` holds the network from `with_devices` at each load level, lightest first.

    The faults of a zone share its plans, unless they take different times to repair and the
    restorer minds that. Plans are made on joblib's current workers, or else `here`. Those
    `with_fewer_units` are kept wherever they leave nothing to gain.
    """
    duration_h = classical.repair_h if restorer.minds_duration else np.ones(len(classical.mode))
    is_timed = any(mode.earliest_h is not None for mode in classical.modes)
    columns = [classical.mode, duration_h, classical.switching_h * is_timed]
    keys, mode_of = np.unique(columns, axis=1, return_inverse=True)
    outages = [(classical.modes[int(number)], *hours) for number, *hours in keys.T]
    found: dict[int, tuple[Mode, tuple[str, ...], float]] = {}
    if with_fewer_units and not is_timed:  # a unit may also help in an early stage
        for k, mode in enumerate(with_fewer_units.effects.modes):
            if (mode.waits == _hopeless(zones, outages[k][0], restorer)).all():
                found[k] = mode, with_fewer_units.statuses[k], 0.0
    to_plan = [k for k in range(len(outages)) if k not in found]
    usage.reaches("workers")
    task = delayed(usage.recorded)
    tasks = (task(_plan_mode, by_level, zones, *outages[k], restorer) for k in to_plan)
    found |= zip(to_plan, map(usage.merged, parallel(1 if here else None)(tasks)), strict=True)
    modes = tuple(found[k][0] for k in range(len(outages)))
    statuses = tuple(found[k][1] for k in range(len(outages)))
    gap_shares = tuple(found[k][2] for k in range(len(outages)))
    return Planned(replace(classical, modes=modes, mode=mode_of.ravel()), statuses, gap_shares)


def _hopeless(zones: Zones, classical: Mode, restorer: Restorer) -> Bools:
    """The interrupted loads that no plan can serve."""
    if restorer.forms_islands and classical.zone != NOWHERE:
        return np.asarray(zones.of_load[classical.loads] == classical.zone)
    return np.asarray(classical.waits[0])


def _plan_mode(
    by_level: list[Network],
    zones: Zones,
    mode: Mode,
    duration_h: float,
    manual_h: float,
    restorer: Restorer,
) -> tuple[Mode, tuple[str, ...], float]:
    """From a classical mode: who waits at each level, each plan's status, and the largest gap."""
    hopeless = _hopeless(zones, mode, restorer)
    waits, statuses = np.tile(hopeless, (len(by_level), 1)), []
    gap_share = 0.0
    if mode.zone == NOWHERE:
        return replace(mode, waits=waits), (), gap_share
    dark = ~zones.supplied_without(mode.zone)[zones.of_load[mode.loads]]
    for level in reversed(range(len(by_level)) if (dark & ~hopeless).any() else ()):
        supply = restorer(isolate(by_level[level], zones, mode.zone), duration_h)
        statuses.append(supply.status)
        gap_share = max(gap_share, supply.gap_share)
        waits[level] |= dark & ~supply.served[mode.loads]
        # With no generation, less load only eases the lower voltage limit and the ratings.
        passive = _is_passive(by_level[level]) and not restorer.forms_islands
        if passive and (waits[level] == hopeless).all():
            break
    devices = by_level[0].devices
    if devices is None or devices.timing is None:
        return replace(mode, waits=waits), tuple(statuses), gap_share
    stages = _EarlyStages(zones, mode, devices.timing, manual_h, duration_h, restorer)
    back_h = np.array([stages.back_h(*pair) for pair in zip(by_level, waits, strict=True)])
    staged = Mode(mode.zone, mode.loads, waits, back_h, back_h)
    return staged, (*statuses, *stages.statuses), max(gap_share, stages.gap_share)


class _EarlyStages:
    """Plans with only the switches that are quick enough, from the last stage to the first.

    Each is for the loads that the next one serves, so that nobody loses supply again.
    """

    def __init__(
        self,
        zones: Zones,
        mode: Mode,
        timing: Timing,
        manual_h: float,
        duration_h: float,
        restorer: Restorer,
    ) -> None:
        self._zones, self._mode, self._timing, self._manual_h = zones, mode, timing, manual_h
        self._duration_h, self._restorer, self.statuses = duration_h, restorer, list[str]()
        self.gap_share = 0.0
        times, links = SwitchingTimes(zones, [mode.zone], [mode.loads]), zones.links
        self._parted_h = times.parted_h(timing, manual_h)
        self._without_ties_h = times.back_h(timing, manual_h, with_ties=False)
        self._soonest_h = times.back_h(timing, manual_h)
        if restorer.forms_islands:
            self._soonest_h = self._parted_h[zones.of_load[mode.loads]]
        link_h = timing.operation_h(manual_h)[links.branch, links.end]
        times_h = np.unique(np.append(link_h, manual_h))
        self._stages_h = stage_times(times_h, lambda: (self._soonest_h == times_h[:, None]).sum(1))

    def back_h(self, network: Network, waits: Bools) -> Floats:
        back_h = np.minimum(self._without_ties_h, self._stages_h[-1])
        served = ~waits
        for time_h in self._stages_h[-2::-1].tolist():
            served = served & (self._soonest_h <= time_h)
            if not (served & (self._without_ties_h > time_h)).any():
                break
            supply = self._restorer(self._at(network, time_h, served), self._duration_h)
            self.statuses.append(supply.status)
            self.gap_share = max(self.gap_share, supply.gap_share)
            served &= supply.served[self._mode.loads]
            back_h[served] = np.minimum(back_h[served], time_h)
        return np.asarray(back_h)

    def _at(self, network: Network, time_h: float, wanted: Bools) -> Network:
        """As the switches that have moved by then leave it, with the slower ones locked."""
        zones, switches, timing = self._zones, network.switches, self._timing
        assert network.devices is not None
        sides, at = _sides(network, zones), (switches.branch, (switches.ends == TO_END) * 1)
        dead = self._parted_h > time_h
        tripped = np.not_equal(*zones.interrupted_by(self._mode.zone)[sides])
        is_fuse = network.devices.protection[at] == DeviceKind.FUSE
        still_open = tripped & (timing.reclosing_h(is_fuse, at, self._manual_h) > time_h)
        opened = dead[sides].any(axis=0) | still_open
        drawing = ~dead[zones.of_load]
        if self._restorer.sheds_loads:
            drawing[self._mode.loads[~wanted & (self._without_ties_h > time_h)]] = False
        slow = timing.operation_h(self._manual_h)[at] > time_h
        return _left_with(network, opened, opened | slow, drawing)


def _is_passive(network: Network) -> bool:
    feeding = (network.generators.p_kw, network.storage.p_kw, -network.loads.p_kw)
    return not any((p_kw > 0).any() for p_kw in feeding)
