"""Failure data and devices as a set of measures changes them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from restore.arrays import Bools
from restore.network.devices import as_ends, by_end
from restore.network.model import BOTH_ENDS, DeviceKind, Devices, Network
from restore.problems.reinforcement.measures import TIE, Measure
from restore.reliability.failure_data import FailureData, Protection


def operable_ends(network: Network, protection: Protection) -> Bools:
    """(branches, 2): the devices that isolate, and the open ends of ties."""
    open_ends = protection.ties * np.uint8(BOTH_ENDS) & ~network.branch_ends()
    return by_end(protection.isolating & network.branch_ends() | open_ends)


def with_room_for_ties(data: FailureData, count: int) -> FailureData:
    """For so many more branches, each with a manual switch at both ends.

    They stand open at both ends, so they never fail, and they are no components.
    """

    def longer(values: Any, fill: float = 0) -> Any:
        return np.concatenate([values, np.full((count, *values.shape[1:]), fill, values.dtype)])

    own, devices = data.protection, data.protection.devices
    assert devices.timing is not None
    timing = devices.timing
    devices = Devices(
        longer(devices.protection),
        longer(devices.isolator, DeviceKind.SWITCH),
        longer(devices.assumed),
        replace(timing, remote=longer(timing.remote), own_h=longer(timing.own_h, np.nan)),
    )
    ends = longer(own.breakers), longer(own.fuses), longer(own.disconnectors, BOTH_ENDS)
    return replace(data, protection=Protection(*ends, longer(own.ties), devices))


def with_measures(
    data: FailureData, on_offer: Sequence[Measure], taken: Iterable[Measure]
) -> FailureData:
    """A tie that is on offer and not taken can neither close nor fail."""
    own, devices, timing = data.protection, data.protection.devices, data.protection.devices.timing
    assert timing is not None
    kinds, isolator = devices.protection.copy(), devices.isolator.copy()
    assumed = devices.assumed.copy()
    breakers, fuses, by_hand = map(by_end, (own.breakers, own.fuses, own.disconnectors))
    remote, own_h = timing.remote.copy(), timing.own_h.copy()
    absent = np.zeros(len(own.ties), dtype=np.bool_)
    absent[[measure.branch for measure in on_offer if measure.kind == TIE]] = True
    ties = own.ties & ~absent
    for measure in (each for each in taken if each.unit is None):
        at = measure.branch, np.array(measure.ends)
        if measure.kind == TIE:
            ties[measure.branch], absent[measure.branch] = True, False
        elif measure.protects:
            is_fuse = measure.device == DeviceKind.FUSE
            kinds[at], assumed[at] = measure.device, False
            breakers[at], fuses[at] = not is_fuse, is_fuse
        elif measure.device:
            isolator[at], by_hand[at] = measure.device, True
        if measure.remote:
            remote[at] = True
            own_h[at] = np.where(own_h[at] < timing.remote_h, own_h[at], np.nan)
    devices = Devices(kinds, isolator, assumed, replace(timing, remote=remote, own_h=own_h))
    protection = Protection(as_ends(breakers), as_ends(fuses), as_ends(by_hand), ties, devices)
    components = data.components
    present = ~np.isin(components.branch, np.flatnonzero(absent))
    temporary = components.temporary_rate_per_yr
    components = replace(
        components,
        rate_per_yr=components.rate_per_yr * present,
        temporary_rate_per_yr=None if temporary is None else temporary * present,
    )
    return replace(data, components=components, protection=protection)
