"""Failure modes and effects: whom each fault interrupts, and who must wait for the repair."""

from dataclasses import dataclass

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats, Ints, ReadOnlyArrays
from restore.reliability.failure_data import NOWHERE, Components
from restore.reliability.radial.zones import Zones


@dataclass(frozen=True, eq=False)
class Mode(ReadOnlyArrays):
    """What all the faults in one zone, or in the service of one load, have in common."""

    zone: int  # NOWHERE for a load's own service
    loads: Ints  # those interrupted
    waits: Bools  # (load levels, loads): out until the repair, not just until the switching


@dataclass(frozen=True, eq=False)
class Effects(ReadOnlyArrays):
    """Arrays are over the components that can fail."""

    modes: tuple[Mode, ...]
    component: Ints
    mode: Ints
    rate_per_yr: Floats
    repair_h: Floats
    switching_h: Floats


def classical_effects(zones: Zones, components: Components) -> Effects:
    """The effects when ties have unlimited capacity."""
    usage.reaches("switching times")
    failing = np.flatnonzero(components.rate_per_yr > 0)
    branch, bus, load = (
        place[failing] for place in (components.branch, components.bus, components.load)
    )
    place = zones.count + load
    place[branch != NOWHERE] = zones.of_branch[branch[branch != NOWHERE]]
    place[bus != NOWHERE] = zones.of_bus[bus[bus != NOWHERE]]
    places, mode = np.unique(place, return_inverse=True)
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


def _zone_mode(zones: Zones, zone: int) -> Mode:
    loads = np.flatnonzero(zones.interrupted_by(zone)[zones.of_load])
    restored = zones.supplied_without(zone, with_ties=True)
    return Mode(zone, loads, ~restored[zones.of_load[loads]][None])


def _service_mode(zones: Zones, load: int) -> Mode:
    loads = np.array([load] if zones.live[zones.of_load[load]] else [], dtype=np.int64)
    return Mode(NOWHERE, loads, np.ones((1, len(loads)), dtype=np.bool_))
