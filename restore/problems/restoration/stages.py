"""An outage in stages: each has the switches that are quick enough, and what the last one left."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.devices import by_end, devices_of, end_buses
from restore.network.model import BOTH_ENDS, DeviceKind, Network
from restore.network.switch_times import stage_times
from restore.network.topology import fault_zone, operable_switches, supplied_buses
from restore.problems.restoration.model import RestorationModel, Start, restoration_model
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.problems.restoration.unit_columns import UnitColumns
from restore.resources.records import Battery, EnergyStore, Generator

_SAME_H = 1e-9


class Period(NamedTuple):
    """Switches that take up to `start_h` can move in it."""

    start_h: float
    end_h: float
    first_step: int  # of the outage
    hours: Floats  # how much of that step, and of each later one, it covers


class Done(NamedTuple):
    period: Period
    plan: Plan
    is_planned: bool = True  # False for the wait after the trip, which is nobody's choice


class Staging:
    """`whole` is the model of the entire outage, on a network whose devices have times."""

    def __init__(self, whole: RestorationModel, momentary_h: float) -> None:
        self.whole, self._momentary_h = whole, momentary_h
        network, devices = whole.given_network, devices_of(whole.given_network)
        switches, timing = network.switches, devices.timing
        assert timing is not None
        self._end_h, at = timing.operation_h(), by_end(switches.ends)
        # One open end breaks a path, but a tie must close at both.
        end_h, remote = self._end_h[switches.branch], timing.remote[switches.branch]
        self.switch_h: Floats = np.where(
            switches.closed, np.where(at, end_h, np.inf).min(axis=1), (end_h * at).max(axis=1)
        )
        self.is_remote: Bools = np.where(
            switches.closed, (remote & at).any(axis=1), (remote | ~at).all(axis=1)
        )
        self._tripped = np.isin(np.arange(len(switches)), list(whole.trip.switches))
        for switch, (branch, end) in whole.trip.switches.items():
            place = np.array([branch]), np.array([end])
            is_fuse = devices.protection[place] == DeviceKind.FUSE
            self.switch_h[switch] = timing.reclosing_h(is_fuse, place, timing.manual_h)[0]
            self.is_remote[switch] = timing.remote[branch, end] and not is_fuse[0]
        conducting = network.branch_ends(switches.closed & ~self._tripped) == BOTH_ENDS
        self._dark = ~supplied_buses(network, conducting, network.sources.bus[~whole.trip.sources])

        movable = operable_switches(network, whole.faults) | self._tripped
        at_faults = self._end_h[whole.faults][_faulted_ends(network, whole.faults)]
        times_h = np.unique(np.append(self.switch_h[movable], at_faults))
        duration_h = whole.outage.duration_h
        self.too_slow_h: Floats = times_h[times_h >= duration_h - _SAME_H]
        self._times_h = times_h[times_h < duration_h - _SAME_H]
        starts_h = stage_times(self._times_h, self._gains_kw).tolist()
        ends_h = [*starts_h[1:], duration_h]
        self.periods = [self._period(*span) for span in zip(starts_h, ends_h, strict=False)]

    def _gains_kw(self) -> Floats:
        """How much more load each time of a switch brings within reach of a source."""
        load_kw = self.whole.load_kva.real.clip(min=0.0).mean(axis=0)
        reached_kw = [load_kw @ self._in_reach(time_h, True) for time_h in self._times_h]
        return np.diff(reached_kw, prepend=0.0)

    def isolation_ens_kwh(self) -> float:
        """With each switch of the isolation and the reclosing moved as early as it can be."""
        whole, starts_h = self.whole, [0.0, *self._times_h.tolist()]
        lost = [self._dark[whole.network.loads.bus]]
        lost += [~self._in_reach(time_h, with_ties=False) for time_h in starts_h[1:]]
        edges_h = np.arange(whole.outage.steps + 1) * whole.outage.step_h
        load_kw, ends_h = whole.load_kva.real.clip(min=0.0), [*starts_h[1:], edges_h[-1]]
        spans = zip(starts_h, ends_h, lost, strict=True)
        return float(sum(np.diff(edges_h.clip(a, b)) @ load_kw @ off for a, b, off in spans))

    def _in_reach(self, reach_h: float, with_ties: bool) -> Bools:
        """The loads with a path to a source, once the switches this quick isolate the faults."""
        network = self.whole.given_network
        then, dark = self._switches_at(reach_h, network.switches.closed)
        zone = fault_zone(then, self.whole.faults, dark)
        closed = then.switches.closed | operable_switches(then) & with_ties
        clear = ~zone.branches & ~zone.buses[end_buses(network)].any(axis=1)
        sources = network.sources.bus[~zone.buses[network.sources.bus]]
        live = supplied_buses(network, (network.branch_ends(closed) == BOTH_ENDS) & clear, sources)
        return np.asarray(live[network.loads.bus])

    def _period(self, start_h: float, end_h: float) -> Period:
        outage = self.whole.outage
        edges_h = np.arange(outage.steps + 1) * outage.step_h
        hours = np.diff(edges_h.clip(start_h, end_h))
        steps = np.flatnonzero(hours >= min(_SAME_H, hours.max()))
        return Period(start_h, end_h, int(steps[0]), hours[steps])

    def after_trip(self, until_h: float) -> list[Done]:
        """The network as the protection leaves it, unless switching takes no time."""
        if until_h <= 0:
            return []
        period = self._period(0.0, until_h)
        model = self._model(period, [], -np.inf)
        return [Done(period, Plan(model, Solution(model.graph.normal, model.normal_values)), False)]

    def model(self, period: Period, earlier: Sequence[Done]) -> RestorationModel:
        return self._model(period, earlier, period.start_h)

    def relaxed(self, period: Period, earlier: Sequence[Done]) -> RestorationModel | None:
        """A model that no choice in the earlier stages can beat; None if `model` is one.

        Its stores and tanks are full, its units are free to move, and no customer counts in SAIFI.
        Where close times were joined into one stage, it has all their switches from the start.
        """
        whole, reach_h = self.whole, float(self._times_h[self._times_h < period.end_h].max())
        planned = [done for done in earlier if done.is_planned]
        lasting = any(_carries_over(unit) for unit in whole.units) or whole.outage.cold_load_pickup
        counted = any(self.is_sustained(done.period) for done in planned)
        counted = counted and whole.outage.counts_interruptions
        if reach_h == period.start_h and not (planned and (lasting or counted)):
            return None
        return self._model(period, earlier, reach_h, relaxed=True)

    def is_sustained(self, period: Period) -> bool:
        """Whether a load that has no supply in this period counts in SAIFI."""
        last = period.end_h == self.whole.outage.duration_h
        return last or period.end_h > self._momentary_h + _SAME_H

    def in_saifi(self, stages: Sequence[Done]) -> Bools:
        lost = [~done.plan.served for done in stages if self.is_sustained(done.period)]
        return np.asarray(np.any([np.zeros(len(self.whole.served), np.bool_), *lost], axis=0))

    def isolation_only_kwh(self) -> float:
        """What is lost if each stage only isolates the faults as far as it can, and recloses."""
        load_kw = self.whole.load_kva.real.clip(min=0.0)
        first_h = self.periods[0].start_h if self.periods else self.whole.outage.duration_h
        stages = [(period, period.start_h) for period in self.periods]
        stages += [(self._period(0.0, first_h), -np.inf)] if first_h > 0 else []
        return sum(
            float(period.hours @ load_kw[_steps(period)] @ ~self._in_reach(reach_h, False))
            for period, reach_h in stages
        )

    def _switches_at(self, reach_h: float, closed: Bools) -> tuple[Network, Bools]:
        """The network with the slower switches locked, and the buses that they tie to a fault."""
        network, faults = self.whole.given_network, self.whole.faults
        switches, slow, bus = network.switches, self.switch_h > reach_h, end_buses(network)
        dark = np.zeros(len(network.buses), dtype=np.bool_)
        still_joined = _faulted_ends(network, faults) & (self._end_h[faults] > reach_h)
        dark[bus[faults][still_joined]] = True
        dark &= self._dark
        # No plan can close a switch that only isolates, so it closes when the zone shrinks.
        closed = closed | switches.closed & ~operable_switches(network)
        switches = replace(switches, closed=closed & ~self._tripped, locked=switches.locked | slow)
        zone = fault_zone(replace(network, switches=switches), faults, dark)
        borders = (zone.branches | zone.buses[bus].any(axis=1))[switches.branch]
        switches = replace(switches, closed=closed & ~(self._tripped & (slow | borders)))
        return replace(network, switches=switches), dark

    def _model(
        self, period: Period, earlier: Sequence[Done], reach_h: float, relaxed: bool = False
    ) -> RestorationModel:
        whole, network = self.whole, self.whole.given_network
        planned = [done.plan for done in earlier if done.is_planned]
        closed = planned[-1].switch_closed if planned else network.switches.closed
        then, dark = self._switches_at(reach_h, closed)
        interrupted = planned[0].model.interrupted if planned else whole.interrupted
        start = Start(then.switches, dark, whole.trip, interrupted, _steps_back(period, earlier))
        counts = ~self.in_saifi(earlier) & self.is_sustained(period)
        if relaxed and any(done.is_planned and self.is_sustained(done.period) for done in earlier):
            counts = np.zeros_like(counts)
        outage = replace(
            _part_of(whole, period),
            units=tuple(
                _record(unit, number, period, earlier, relaxed)
                for number, unit in enumerate(whole.units[: len(whole.outage.units)])
            ),
            in_saifi=counts,
        )
        return restoration_model(_with_storage(whole, earlier, relaxed), outage, start=start)


def _faulted_ends(network: Network, faults: list[int]) -> Bools:
    """(faults, 2): the ends that are connected before the fault."""
    return by_end(network.branch_ends()[faults])


def _steps(period: Period) -> slice:
    return slice(period.first_step, period.first_step + len(period.hours))


def _part_of(whole: RestorationModel, period: Period) -> Outage:
    outage, steps = whole.outage, _steps(period)
    share = outage.generation_share
    return replace(
        outage,
        steps=len(period.hours),
        step_h=float(period.hours.mean()),
        start_h=period.start_h,
        uneven_h=period.hours,
        load_kva=whole.load_kva[steps],
        generation_share=None if share is None else share[steps],
    )


def _steps_back(period: Period, earlier: Sequence[Done]) -> Ints:
    """For how many steps each load has had supply without a break, for its cold-load pickup."""
    since, unbroken = np.array(period.first_step), np.array(True)
    for done in reversed(earlier):
        unbroken = unbroken & done.plan.served
        since = np.where(unbroken, done.period.first_step, since)
    return np.asarray(period.first_step - since)


def _carries_over(unit: UnitColumns) -> bool:
    return bool(unit.store or (unit.fuel and unit.fuel.tank_l is not None) or len(unit.buses) > 1)


def _store(store: EnergyStore, number: int, earlier: Sequence[Done], relaxed: bool) -> EnergyStore:
    if relaxed:  # whatever it can do from any charge, it can do from here
        most_kwh = store.most_kwh + store.usable_kwh
        return replace(store, initial_kwh=store.most_kwh, most_kwh=most_kwh, capacity_kwh=most_kwh)
    if not earlier or (energy_kwh := earlier[-1].plan.dispatch[number].energy_kwh) is None:
        return store
    return replace(store, initial_kwh=float(energy_kwh[-1].clip(store.least_kwh, store.most_kwh)))


def _record(
    unit: UnitColumns, number: int, period: Period, earlier: Sequence[Done], relaxed: bool
) -> Generator | Battery:
    """A unit of the scenario as the earlier stages leave it. One that has run stays where it is."""
    record = unit.record
    assert record is not None
    before = [] if relaxed else [done.plan.dispatch[number] for done in earlier]
    used = [d.bus for d in before if d.forms_island or d.p_kw.any() or d.q_kvar.any()]
    record = replace(record, buses=tuple(used[:1]) or record.buses)
    if isinstance(record, Battery):
        return replace(record, store=_store(record.store, number, earlier, relaxed))
    if len(record.available_kw) > 1:
        record = replace(record, available_kw=record.available_kw[_steps(period)])
    if (fuel := record.fuel) and fuel.tank_l is not None:
        burnt_l = sum(float(d.fuel_l.sum()) for d in before if d.fuel_l is not None)
        record = replace(record, fuel=replace(fuel, tank_l=max(fuel.tank_l - burnt_l, 0.0)))
    return record


def _with_storage(whole: RestorationModel, earlier: Sequence[Done], relaxed: bool) -> Network:
    """The network's own storage, whose units come last, as the earlier stages leave it."""
    network, storage = whole.given_network, whole.given_network.storage
    limits_kwh, charge = storage.energy_limits_kwh.copy(), storage.state_of_charge.copy()
    for k, number in enumerate(range(len(whole.units) - len(storage), len(whole.units))):
        if own := whole.units[number].store:
            store = _store(own, number, earlier, relaxed)
            limits_kwh[k] = store.least_kwh, store.most_kwh
            charge[k] = store.initial_kwh / store.most_kwh
    storage = replace(storage, energy_limits_kwh=limits_kwh, state_of_charge=charge)
    return replace(network, storage=storage) if len(storage) else network
