"""Failure modes and effects: whom each fault interrupts, and who must wait for the repair."""

from dataclasses import dataclass, replace

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats, Ints, ReadOnlyArrays
from restore.network.model import Timing
from restore.reliability.failure_data import NOWHERE, Components
from restore.reliability.radial.switching_times import SwitchingTimes
from restore.reliability.radial.zones import Zones


@dataclass(frozen=True, eq=False)
class Mode(ReadOnlyArrays):
    """What all the faults in one zone, or in the service of one load, have in common."""

    zone: int  # NOWHERE for a load's own service
    loads: Ints  # those interrupted
    waits: Bools  # (load levels, loads): out until the repair, not just until the switching
    # With switching times, the shape of `waits`: when each load is back if switching by hand takes
    # no time, and if it takes for ever. Any other time by hand is clipped to these two.
    earliest_h: Floats | None = None
    latest_h: Floats | None = None

    def back_h(self, manual_h: float, repair_h: float) -> Floats:
        """When the switching brings back each load that does not wait; one value, if all alike."""
        if self.earliest_h is None:
            return np.full((1, 1), min(manual_h, repair_h))
        return np.asarray(np.clip(manual_h, self.earliest_h, self.latest_h).clip(max=repair_h))


@dataclass(frozen=True, eq=False)
class Effects(ReadOnlyArrays):
    """Arrays are over the components that can fail."""

    modes: tuple[Mode, ...]
    component: Ints
    mode: Ints
    rate_per_yr: Floats
    repair_h: Floats
    switching_h: Floats  # by hand
    momentary_h: float | None = None  # None if every interruption counts as sustained
    causes: tuple[str, ...] = ()  # if some need no repair: permanent, temporary or fuse saving


def classical_effects(zones: Zones, components: Components) -> Effects:
    """The effects when ties have unlimited capacity."""
    usage.reaches("switching times")
    failing = np.flatnonzero(components.rate_per_yr > 0)
    places, mode = np.unique(places_of(zones, components, failing), return_inverse=True)
    return Effects(
        modes=tuple(
            _zone_mode(zones, at) if at < zones.count else _service_mode(zones, at - zones.count)
            for at in places.tolist()
        ),
        component=failing,
        mode=mode.astype(np.int64),
        rate_per_yr=components.rate_per_yr[failing],
        repair_h=components.repair_h[failing],
        # Nobody switches if the repair is quicker.
        switching_h=np.minimum(components.switching_h, components.repair_h)[failing],
    )


def places_of(zones: Zones, components: Components, chosen: Ints) -> Ints:
    """The zone of each of these components; for one at a load, the count of zones plus the load."""
    branch, bus, load = (
        place[chosen] for place in (components.branch, components.bus, components.load)
    )
    place = zones.count + load
    place[branch != NOWHERE] = zones.of_branch[branch[branch != NOWHERE]]
    place[bus != NOWHERE] = zones.of_bus[bus[bus != NOWHERE]]
    return place


def with_switching_times(effects: Effects, zones: Zones, timing: Timing) -> Effects:
    """Classical effects in which each load is back after the slowest switch that it needs."""
    zoned = [mode for mode in effects.modes if mode.zone != NOWHERE]
    times = SwitchingTimes(zones, [mode.zone for mode in zoned], [mode.loads for mode in zoned])
    bounds = (times.by_fault(times.back_h(timing, manual_h)) for manual_h in (0.0, np.inf))
    timed = {
        mode: replace(mode, earliest_h=earliest_h[None], latest_h=latest_h[None])
        for mode, earliest_h, latest_h in zip(zoned, *bounds, strict=True)
    }
    return replace(effects, modes=tuple(timed.get(mode, mode) for mode in effects.modes))


def _zone_mode(zones: Zones, zone: int) -> Mode:
    loads = np.flatnonzero(zones.interrupted_by(zone)[zones.of_load])
    restored = zones.supplied_without(zone, with_ties=True)
    return Mode(zone, loads, ~restored[zones.of_load[loads]][None])


def _service_mode(zones: Zones, load: int) -> Mode:
    loads = np.array([load] if zones.live[zones.of_load[load]] else [], dtype=np.int64)
    return Mode(NOWHERE, loads, np.ones((1, len(loads)), dtype=np.bool_))
