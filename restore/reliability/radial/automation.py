"""The classical indices for any set of remote switches, quickly enough to search among the sets."""

from dataclasses import replace

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.model import Timing
from restore.reliability.damage import Damage
from restore.reliability.demand import Demand
from restore.reliability.failure_data import NOWHERE
from restore.reliability.indices import LoadPointIndices, is_momentary
from restore.reliability.radial.effects import Effects
from restore.reliability.radial.switching_times import SwitchingTimes
from restore.reliability.radial.zones import Zones


class RemoteIndices:
    """Gives what `expected_indices` does, for classical effects that were found with `timing`.

    What needs no repair keeps its time: a fuse is never remote, and a breaker is so already.
    """

    def __init__(
        self, zones: Zones, effects: Effects, timing: Timing, demand: Demand, damage: Damage | None
    ) -> None:
        self._timing, self._damage, self._momentary_h = timing, damage, effects.momentary_h
        self._mean_kw = demand.shape.mean(axis=1)[demand.profile] * demand.scale_kw
        modes, nothing = effects.modes, np.zeros(0, dtype=np.int64)
        zoned = [mode for mode in modes if mode.zone != NOWHERE]
        self._times = SwitchingTimes(zones, [m.zone for m in zoned], [m.loads for m in zoned])
        sizes = np.array([len(mode.loads) for mode in modes], dtype=np.int64)
        first = np.cumsum(sizes) - sizes
        self._is_zoned = np.repeat(np.array([m.zone != NOWHERE for m in modes], np.bool_), sizes)
        # From here on, arrays are over each fault and each load that it interrupts.
        fault = np.repeat(np.arange(len(effects.mode)), sizes[effects.mode])
        entries = [first[mode] + np.arange(sizes[mode]) for mode in effects.mode]
        self._entry: Ints = np.concatenate([nothing, *entries])
        self._load: Ints = np.concatenate([nothing, *(mode.loads for mode in modes)])[self._entry]
        self._rate, self._repair_h = effects.rate_per_yr[fault], effects.repair_h[fault]
        self._manual_h = effects.switching_h[fault]
        self._one_manual_h = len(np.unique(self._manual_h[self._is_zoned[self._entry]])) == 1

    def with_remote(self, remote: Bools) -> LoadPointIndices:
        """`remote` is (branches, 2): the switches that become remote, beside those that are."""
        added = remote & ~self._timing.remote
        own_h = np.where(added, np.nan, self._timing.own_h)
        timing = replace(self._timing, remote=self._timing.remote | added, own_h=own_h)
        duration_h, moved = self._repair_h.copy(), self._is_zoned[self._entry]
        entry = (np.cumsum(self._is_zoned) - 1)[self._entry[moved]]
        manual_h = self._manual_h[moved]
        if self._one_manual_h:
            back_h = self._times.back_h(timing, float(manual_h[0]))[entry]
        else:
            earliest_h, latest_h = (self._times.back_h(timing, h)[entry] for h in (0.0, np.inf))
            back_h = manual_h.clip(earliest_h, latest_h)
        duration_h[moved] = np.minimum(back_h, duration_h[moved])
        return self._indices(duration_h)

    def _indices(self, duration_h: Floats) -> LoadPointIndices:
        def yearly(per_fault: Floats | Bools) -> Floats:
            summed = np.bincount(self._load, self._rate * per_fault, len(self._mean_kw))
            return np.asarray(summed, dtype=np.float64)

        momentary = is_momentary(duration_h, self._momentary_h)
        sustained, cost = (duration_h > 0) & ~momentary, None
        if self._damage is not None:
            durations_h, which = np.unique(duration_h, return_inverse=True)
            per_kw = [self._damage.per_kw(hours) * (hours > 0) for hours in durations_h]
            cost = self._mean_kw * yearly(np.array(per_kw, ndmin=2)[which, self._load])
        return LoadPointIndices(
            yearly(sustained),
            yearly(duration_h * sustained),
            self._mean_kw * yearly(duration_h),
            cost,
            None if self._momentary_h is None else yearly(momentary),
        )
