"""Interruptions that need no repair: temporary faults, and a recloser's try to save a fuse."""

from dataclasses import replace
from functools import cache

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.model import DeviceKind, Timing
from restore.reliability.failure_data import NOWHERE, Components, FailureSettings
from restore.reliability.radial.effects import Effects, Mode, places_of
from restore.reliability.radial.zones import Zones


def with_temporary_faults(
    effects: Effects,
    zones: Zones,
    components: Components,
    timing: Timing,
    settings: FailureSettings,
) -> Effects:
    """Each kind of brief interruption is one more row, whose loads are all back without a repair.

    A temporary fault lasts until what tripped is closed again: by itself, by remote or by hand.
    """
    trips, modes = _Trips(zones, timing, settings), list(effects.modes)
    number_of: dict[Mode, int] = {}
    rows = []
    for cause, rates in (
        ("temporary", components.temporary_rate_per_yr),
        ("fuse saving", components.rate_per_yr),
    ):
        if rates is None:
            continue
        failing = np.flatnonzero(rates > 0)
        for k, place in zip(failing, places_of(zones, components, failing).tolist(), strict=True):
            mode = trips.temporary(place) if cause == "temporary" else trips.spared_by_fuse(place)
            if mode is not None and len(mode.loads):
                if number_of.setdefault(mode, len(modes)) == len(modes):
                    modes.append(mode)
                lasting_h = float(mode.back_h(components.switching_h[k], np.inf).max())
                rows.append((k, number_of[mode], rates[k], lasting_h, cause))
    if not rows:
        return effects
    component, mode_of, rate_per_yr, duration_h, causes = zip(*rows, strict=True)
    return replace(
        effects,
        modes=tuple(modes),
        component=np.append(effects.component, component),
        mode=np.append(effects.mode, mode_of),
        rate_per_yr=np.append(effects.rate_per_yr, rate_per_yr),
        repair_h=np.append(effects.repair_h, duration_h),
        switching_h=np.append(effects.switching_h, duration_h),
        causes=("permanent",) * len(effects.component) + causes,
    )


class _Trips:
    """What trips for a fault in each place. All zones behind one device share their modes."""

    def __init__(self, zones: Zones, timing: Timing, settings: FailureSettings) -> None:
        self._zones, self._timing, self._settings = zones, timing, settings
        self._has_reclosers = bool((zones.links.protection == DeviceKind.RECLOSER).any())
        self._temporary, self._spared = cache(self._temporary_mode), cache(self._spared_mode)

    def temporary(self, place: int) -> Mode | None:
        zones = self._zones
        if place < zones.count:
            return self._temporary(zones.first_tripped_with(place))
        load = place - zones.count
        return _brief(np.array([load]), 0.0, np.inf) if zones.live[zones.of_load[load]] else None

    def spared_by_fuse(self, place: int) -> Mode | None:
        """Those who see only the recloser's try, when a permanent fault then blows a fuse."""
        if place >= self._zones.count or not self._has_reclosers:
            return None
        return self._spared(self._zones.first_tripped_with(place))

    def _temporary_mode(self, zone: int) -> Mode:
        zone = saving if (saving := self._saving_recloser(zone)) is not None else zone
        links, tripped = self._zones.links, self._tripped_links(zone)
        kinds, at = links.protection[tripped], (links.branch[tripped], links.end[tripped])
        bounds = []
        for manual_h in (0.0, np.inf):
            closing_h = self._timing.reclosing_h(kinds == DeviceKind.FUSE, at, manual_h)
            if (by_itself := kinds == DeviceKind.RECLOSER).any():
                closing_h[by_itself] = self._reclosing_h
            bounds.append(float(closing_h.max()) if len(kinds) else self._timing.remote_h)
        return _brief(np.flatnonzero(self._interrupted(zone)), *bounds)

    def _spared_mode(self, zone: int) -> Mode | None:
        if (saving := self._saving_recloser(zone)) is None:
            return None
        loads = np.flatnonzero(self._interrupted(saving) & ~self._interrupted(zone))
        return _brief(loads, self._reclosing_h, self._reclosing_h)

    @property
    def _reclosing_h(self) -> float:
        return self._settings.reclosing_s / 3600.0

    def _interrupted(self, zone: int) -> Bools:
        return np.asarray(self._zones.interrupted_by(zone)[self._zones.of_load])

    def _tripped_links(self, zone: int) -> Ints:
        links, dark = self._zones.links, self._zones.interrupted_by(zone)
        return np.flatnonzero(links.closed & (dark[links.first] != dark[links.second]))

    def _saving_recloser(self, zone: int) -> int | None:
        """A zone of the recloser that opens before this zone's fuse can blow, if there is one."""
        if not (self._has_reclosers and self._settings.fuse_saving):
            return None
        links, above = self._zones.links, zone
        while len(tripped := self._tripped_links(above)) == 1:
            (link,) = tripped
            if links.protection[link] != DeviceKind.FUSE:
                saves = links.protection[link] == DeviceKind.RECLOSER and above != zone
                return above if saves else None
            sides = int(links.first[link]), int(links.second[link])
            above = sides[int(self._zones.interrupted_by(above)[sides[0]])]
        return None


def _brief(loads: Ints, earliest_h: float, latest_h: float) -> Mode:
    shape = (1, len(loads))
    never = np.zeros(shape, dtype=np.bool_)
    return Mode(NOWHERE, loads, never, np.full(shape, earliest_h), np.full(shape, latest_h))
