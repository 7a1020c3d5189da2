"""The classical indices of many sets of measures, quickly enough to search among them.

Every candidate switch and tie is in the model from the start, and takes for ever until it is built.
The faults that trip one device depend only on the measures in what goes dark, so each such area is
worked out once for each set of its own measures.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress, islice
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from restore.arrays import Bools, Floats, Ints
from restore.network.devices import by_end
from restore.network.model import DeviceKind, Network
from restore.problems.reinforcement.measures import TIE, Measure, sparse_rows
from restore.reliability.damage import Damage
from restore.reliability.demand import Demand
from restore.reliability.failure_data import NOWHERE, FailureData
from restore.reliability.indices import SAME_H
from restore.reliability.radial.analytical import expected_indices
from restore.reliability.radial.effects import Effects
from restore.reliability.radial.zones import Zones
from restore.reliability.reinforced.applying import operable_ends, with_measures
from restore.reliability.reinforced.areas import INDICES, Area, Changes, Failures, LinkTimes, Stakes

EffectsOf = Callable[[Zones, FailureData], Effects]
_MOST_MODELS, _SLOTS = 500, 2**20
_FEW_AREAS = 2
_STEPS_PER_MICROSECOND = 300.0


class _Memory:
    """What sets of measures change in single areas. A newer one takes the slot of an older."""

    def __init__(self) -> None:
        self.keys, self.changes = np.zeros(_SLOTS, dtype=np.uint64), np.zeros((_SLOTS, INDICES))

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Memory, ()  # a worker starts with an empty one


class QuickIndices:
    """Called with (plans, measures), it gives (plans, 4): SAIFI, SAIDI, ENS and cost.

    A measure that changes what trips, or what can fail, needs a model of its own.
    """

    def __init__(
        self,
        network: Network,
        data: FailureData,
        measures: Sequence[Measure],
        demand: Demand,
        damage: Damage | None,
        effects_of: EffectsOf,
    ) -> None:
        self._inputs = network, data, measures, demand, damage, effects_of
        trips = by_end(data.protection.clearing) | (data.protection.devices.protection > 0)
        energised = network.branch_ends() > 0
        self.remodels: Bools = np.array(
            [
                measure.unit is None
                and (
                    measure.protects
                    or trips[measure.branch, list(measure.ends)].any()
                    or (measure.kind == TIE and energised[measure.branch])
                )
                for measure in measures
            ],
            dtype=np.bool_,
        )
        self._models: dict[bytes, _Model] = {}
        self._memory = _Memory()
        self(np.zeros((1, len(measures)), dtype=np.bool_))
        areas = next(iter(self._models.values())).areas
        steps = sum(area.steps * len(area.measures) for area in areas)
        self.microseconds = 1.0 + steps / max(len(measures), 1) / _STEPS_PER_MICROSECOND
        self.microseconds_per_model = 5000.0 + 100.0 * len(network.branches)

    def __getstate__(self) -> dict[str, Any]:
        """A worker is sent one model, which is all that most studies have."""
        return vars(self) | {"_models": dict(islice(self._models.items(), 1))}

    def __call__(self, plans: Bools) -> Floats:
        if not self.remodels.any():
            return self._model(self.remodels).indices(plans, self._memory)
        found = np.zeros((len(plans), INDICES))
        packed = np.packbits(plans[:, self.remodels], axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        for number, row in enumerate(first.tolist()):
            alike = which == number
            found[alike] = self._model(plans[row] & self.remodels).indices(
                plans[alike], self._memory
            )
        return found

    def _model(self, fixed: Bools) -> "_Model":
        if (key := np.packbits(fixed).tobytes()) not in self._models:
            if len(self._models) >= _MOST_MODELS:
                del self._models[next(iter(self._models))]
            self._models[key] = _Model(*self._inputs, fixed, ~self.remodels)
        return self._models[key]


class _Model:
    """With the `fixed` measures taken, for any set of those that are `free`."""

    def __init__(
        self,
        network: Network,
        data: FailureData,
        measures: Sequence[Measure],
        demand: Demand,
        damage: Damage | None,
        effects_of: EffectsOf,
        fixed: Bools,
        free: Bools,
    ) -> None:
        least, most = (
            with_measures(data, measures, compress(measures, taken))
            for taken in (fixed, fixed | free)
        )
        zones = Zones(network, most.protection)
        effects, customers = effects_of(zones, most), network.loads.customers
        zone = np.array([mode.zone for mode in effects.modes], dtype=np.int64)[effects.mode]
        times = _link_times(network, zones, least)
        changes = _changes(zones, least, measures, free)
        stakes = _stakes(zones, customers, demand, damage, effects.momentary_h)
        self.areas = [
            Area(zones, zones.in_trip_order[start:end].copy(), failures, times, changes, stakes)
            for (start, end), failures in _by_trip(zones, effects, zone).items()
        ]
        unswitched = expected_indices(_rows(effects, zone == NOWHERE), demand, customers, damage)[1]
        self._untouched = [
            area.indices(np.zeros((1, len(area.measures)), dtype=np.bool_))[0]
            for area in self.areas
        ]
        self._elsewhere = np.nan_to_num(unswitched[:, :INDICES]).sum(axis=0)
        # The sum of these random numbers over a set of measures names that set in that area.
        acting = np.concatenate([np.zeros(0, np.int64), *(area.measures for area in self.areas)])
        area = np.repeat(np.arange(len(self.areas)), [len(each.measures) for each in self.areas])
        rng = np.random.default_rng([0, *(1 + np.flatnonzero(fixed))])
        codes = rng.integers(1, 2**64, len(acting), dtype=np.uint64)
        self._codes = csr_array((codes, (acting, area)), (len(measures), max(len(self.areas), 1)))

    def indices(self, plans: Bools, memory: _Memory) -> Floats:
        if len(self.areas) <= _FEW_AREAS:
            parts = (area.indices(plans[:, area.measures]) for area in self.areas)
            return np.asarray(sum(parts, np.tile(self._elsewhere, (len(plans), 1))).clip(min=0.0))
        named = (sparse_rows(plans) @ self._codes).tocsc()
        keys, rows = named.data, named.indices
        slots = (keys % np.uint64(_SLOTS)).astype(np.int64)
        change, new = memory.changes[slots], np.flatnonzero(memory.keys[slots] != keys)
        for area, untouched, own in zip(
            self.areas,
            self._untouched,
            np.split(new, new.searchsorted(named.indptr[1:-1])),
            strict=True,
        ):
            if len(own):
                _, first, which = np.unique(keys[own], return_index=True, return_inverse=True)
                distinct = area.indices(plans[rows[own[first]]][:, area.measures])
                change[own] = (distinct - untouched)[which]
        new = new[np.unique(slots[new], return_index=True)[1]]
        memory.keys[slots[new]], memory.changes[slots[new]] = keys[new], change[new]
        by_plan = np.column_stack([np.bincount(rows, each, len(plans)) for each in change.T])
        return np.asarray((self._elsewhere + sum(self._untouched) + by_plan).clip(min=0.0))


def _rows(effects: Effects, chosen: Bools) -> Effects:
    names = ("component", "mode", "rate_per_yr", "repair_h", "switching_h")
    return replace(effects, **{name: getattr(effects, name)[chosen] for name in names})


def _by_trip(zones: Zones, effects: Effects, zone: Ints) -> dict[tuple[int, int], Failures]:
    """By the stretch of zones that they interrupt."""
    rows: dict[tuple[int, int], list[int]] = {}
    for k in np.flatnonzero(zone != NOWHERE).tolist():
        if len(effects.modes[effects.mode[k]].loads):
            rows.setdefault(zones.trip_stretch(zone[k]), []).append(k)
    columns = effects.switching_h, effects.repair_h, effects.rate_per_yr
    return {
        stretch: Failures(zone[own], *(each[own] for each in columns))
        for stretch, own in rows.items()
    }


def _link_times(network: Network, zones: Zones, least: FailureData) -> LinkTimes:
    links, timing = zones.links, least.protection.devices.timing
    assert timing is not None
    at = links.branch, links.end
    present = operable_ends(network, least.protection)[at]
    return LinkTimes(
        np.where(present, timing.operation_h(np.nan)[at], np.inf),
        timing.reclosing_h(links.protection == DeviceKind.FUSE, at, np.nan),
    )


def _changes(zones: Zones, least: FailureData, measures: Sequence[Measure], free: Bools) -> Changes:
    links, timing = zones.links, least.protection.devices.timing
    assert timing is not None
    link_at = np.full(timing.remote.shape, NOWHERE)
    link_at[links.branch, links.end] = np.arange(len(links.branch))
    as_it_is_h, remote_h = timing.operation_h(np.nan), np.fmin(timing.own_h, timing.remote_h)
    rows = [
        (k, link_at[measure.branch, end], times_h[measure.branch, end])
        # Those that make a switch remote come last, so that their time stands.
        for remote, times_h in ((False, as_it_is_h), (True, remote_h))
        for k, measure in enumerate(measures)
        if free[k] and measure.remote == remote
        for end in (0, 1)
        if measure.ends[end] and link_at[measure.branch, end] != NOWHERE
    ]
    measure, link, time_h = np.array(rows, dtype=np.float64).reshape(-1, 3).T
    return Changes(measure.astype(np.int64), link.astype(np.int64), time_h.copy())


def _stakes(
    zones: Zones, customers: Floats, demand: Demand, damage: Damage | None, brief_h: float | None
) -> Stakes:
    mean_kw = demand.shape.mean(axis=1)[demand.profile] * demand.scale_kw
    knots_h = np.zeros(0) if damage is None else damage.duration_h.copy()
    share = customers / (customers.sum() or 1.0)
    by_load = np.column_stack([share, share, mean_kw])
    if damage is not None:
        by_load = np.hstack([by_load, mean_kw[:, None] * damage.cost_per_kw[damage.function]])
    amounts = np.zeros((zones.count, by_load.shape[1]))
    np.add.at(amounts, zones.of_load, by_load)
    return Stakes(amounts, knots_h, brief_h + SAME_H if brief_h else 0.0)
