"""A recovery: the restoration that each set of open jobs poses at each time, and its harm.

Harm is one exact integer. Each priority class has its own block of bits, the most critical one
highest, so that comparing two harms compares class by class. A rate is harm per tick.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats, Ints
from restore.network.feeders import NO_FEEDER, Feeders
from restore.network.model import BOTH_ENDS, Network
from restore.problems.repair.areas import Areas
from restore.problems.repair.jobs import TICKS_PER_H, Interval, Repairs, Routes, members, ticks
from restore.problems.repair.reserves import Reserves, ample_reserves, first_reserves, with_reserves
from restore.problems.restoration.model import RestorationModel, restoration_model
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.plan.plan import Plan
from restore.resources.records import Generator

UNITS_PER_COST = 10**9
_CLASS_BITS = 128
_CLASS_WEIGHT = 100.0  # of a class over the next, where a rule of thumb needs one number
_MOST_REMEMBERED = 500_000


class Span(NamedTuple):
    """A time in which neither the damage nor the conditions change."""

    start: int
    end: int
    open_jobs: int
    period: int  # the first step that has these loads and this generation


class RecoveryProblem:
    """The steps of `outage` count from hour 0, and start again after the last."""

    def __init__(self, network: Network, outage: Outage, repairs: Repairs) -> None:
        self.network, self.repairs = network, repairs
        self.outage = replace(outage, units=tuple(unit.record for unit in outage.units))
        self._step = max(ticks(outage.step_h), 1)
        first_step: dict[bytes, int] = {}
        self._period_of_step = [
            first_step.setdefault(_conditions(self._outage_at(step)), step)
            for step in range(outage.steps)
        ]
        self.periods = list(first_step.values())
        self.intact = restoration_model(network, self._outage_at(0))
        self.classes = len(self.intact.objectives)
        self.no_plan = 1 << _CLASS_BITS * self.classes  # the rate of a stage without one
        self.reserves = first_reserves(self.intact.units)
        self.sites_are_fixed = False  # by `fix_sites`, after which no stage's bound holds
        formers = self.intact.grid.root_bus[len(network.sources) :]
        self.areas = Areas(network, [job.branch for job in repairs.jobs], formers)
        self._area_costs = {period: self._costs_by_area(period) for period in self.periods}
        self._area_rates = {k: _rates(costs) for k, costs in self._area_costs.items()}
        self._area_rates[-1] = _rates(self._least_costs())
        self._cut_off: dict[int, list[int]] = {}
        self._floors: dict[tuple[int, int], int] = {}

    def fix_sites(self, buses: Mapping[int, str]) -> None:
        """A unit with a choice of sites stays at one for the whole recovery."""
        units = tuple(
            replace(unit.record, buses=(buses[number],)) if number in buses else unit
            for number, unit in enumerate(self.outage.units)
        )
        self.outage, self.sites_are_fixed = replace(self.outage, units=units), True
        self.intact = restoration_model(self.network, self._outage_at(0))

    @property
    def first_span(self) -> Span:
        """The moment at which the plan starts."""
        now = self.repairs.now
        return Span(now, now, self.repairs.all_jobs, self.period_at(now))

    def spans(self, routes: Routes) -> list[Span]:
        return [span for each in self.repairs.intervals(routes) for span in self.split(each)]

    def split(self, interval: Interval) -> Iterator[Span]:
        start, end, open_jobs = interval
        while start < end:
            period, until = self.period_at(start), end
            if len(self.periods) > 1:
                until = (start // self._step + 1) * self._step
                while until < end and self.period_at(until) == period:
                    until += self._step
            yield Span(start, min(until, end), open_jobs, period)
            start = until

    def period_at(self, time: int) -> int:
        return self._period_of_step[time // self._step % self.outage.steps]

    def model(
        self, open_jobs: int, period: int, step_h: float = 1.0, reserves: Reserves | None = None
    ) -> RestorationModel:
        """Without `reserves`, stored energy and fuel do not run out within the hour."""
        faults = tuple(self.repairs.jobs[job].label for job in members(open_jobs))
        network, outage = self.network, replace(self._outage_at(period), faults=faults)
        if self.reserves:
            units = self.intact.units
            reserves = ample_reserves(units) if reserves is None else reserves
            network, outage = with_reserves(network, outage, units, reserves)
        return restoration_model(network, replace(outage, step_h=step_h))

    def _outage_at(self, step: int) -> Outage:
        outage, units = self.outage, []
        for unit in (unit.record for unit in outage.units):
            if isinstance(unit, Generator) and unit.available_kw:
                what = f"available_kw of unit {unit.name or unit.kind}"
                available_kw = float(outage.per_step(unit.available_kw, what)[step])
                unit = replace(unit, available_kw=(available_kw,))
            units.append(unit)
        load_kva, share = outage.load_kva, outage.generation_share
        return replace(
            outage,
            faults=(),
            steps=1,
            step_h=1.0,
            start_h=None,
            load_kva=None if load_kva is None else load_kva[step : step + 1],
            generation_share=None if share is None else share[step : step + 1],
            units=tuple(units),
        )

    def _costs_by_area(self, period: int) -> Ints:
        """(classes, areas): the cost of an hour without supply."""
        model = restoration_model(self.network, self._outage_at(period)) if period else self.intact
        return self._by_area(-_whole_costs(model)[:, model.served])

    def _least_costs(self) -> Ints:
        return np.asarray(np.min(list(self._area_costs.values()), axis=0))

    def _by_area(self, by_load: Ints, area_of_load: Ints | None = None) -> Ints:
        summed = np.zeros((self.areas.count, len(by_load)), dtype=np.int64)
        own = self.areas.of_bus[self.network.loads.bus]
        np.add.at(summed, own if area_of_load is None else area_of_load, by_load.T)
        return summed.T

    def _blamed_areas(self, plan: Plan) -> Ints:
        """By load. One that no fault cuts off is shed for an area that its feeder has taken on."""
        network, bus = self.network, self.network.loads.bus
        sources = network.sources.bus[plan.model.graph.source_on]
        feeder = Feeders(network, plan.state.ends == BOTH_ENDS, sources).head[bus]
        area, taken_on = self.areas.of_bus[bus], np.zeros(len(network.buses) + 1, dtype=np.int64)
        guests = np.flatnonzero((area > 0) & (feeder != NO_FEEDER))
        taken_on[feeder[guests]] = area[guests]
        return np.where(area > 0, area, taken_on[feeder])

    def least_area_costs(self) -> Floats:
        """By area, over all classes: what an hour without supply costs at least."""
        return np.asarray(self._least_costs().sum(axis=0) / UNITS_PER_COST)

    def area_weights(self, plan: Plan | None = None) -> Floats:
        """One number for each area's loads over all times, or for those that a plan leaves out."""
        costs = np.mean(list(self._area_costs.values()), axis=0)
        if plan is not None:
            each = -_whole_costs(plan.model)[:, plan.model.served]
            lost = self._by_area(each * ~plan.served, self._blamed_areas(plan))
            costs = costs * lost / self._by_area(each).clip(min=1)
        return np.asarray(_CLASS_WEIGHT ** -np.arange(self.classes) @ costs / UNITS_PER_COST)

    def floor(self, open_jobs: int, period: int = -1) -> int:
        """The rate of what no path reaches; by default, the least over all periods."""
        if (rate := self._floors.get((open_jobs, period))) is None:
            if len(self._floors) > _MOST_REMEMBERED // self.areas.count * 10:
                self._floors, self._cut_off = {}, {}
            if open_jobs not in self._cut_off:
                self._cut_off[open_jobs] = self.areas.cut_off(open_jobs)
            rates = self._area_rates[period]
            rate = sum(rates[area] for area in self._cut_off[open_jobs])
            self._floors[open_jobs, period] = rate
        return rate

    def rate(self, plan: Plan) -> int:
        model, costs = plan.model, _whole_costs(plan.model)
        clipped = model.clipped[plan.values[model.clipped] > 0.5]
        lost = costs[:, clipped].sum(axis=1) - costs[:, model.served[~plan.served]].sum(axis=1)
        return _packed(lost.tolist())

    def by_class(self, harm: int) -> list[float]:
        """In the unit of the objective, the most critical class first."""
        return [block / (UNITS_PER_COST * TICKS_PER_H) for block in self._blocks(harm)]

    def divided(self, harm: int, parts: int) -> int:
        """Class by class, rounded down."""
        return _packed([block // parts for block in self._blocks(harm)])

    def _blocks(self, harm: int) -> list[int]:
        lowest = (1 << _CLASS_BITS) - 1
        return [harm >> _CLASS_BITS * k & lowest for k in reversed(range(self.classes))]


def _conditions(outage: Outage) -> bytes:
    generators = (unit for unit in outage.units if isinstance(unit, Generator))
    available_kw = [kw for unit in generators for kw in unit.available_kw]
    arrays = (outage.load_kva, outage.generation_share, np.array(available_kw))
    return b"".join(array.tobytes() for array in arrays if array is not None)


def _whole_costs(model: RestorationModel) -> Ints:
    """(classes, columns), for an hour."""
    hourly = np.array([cost.per_column for cost in model.objectives]) / model.outage.step_h
    # Rounded twice, so that the length of the step cannot tip a cost that lies half way.
    return np.asarray(np.rint((hourly * UNITS_PER_COST).round(1)), dtype=np.int64)


def _packed(by_class: Sequence[int]) -> int:
    return sum(cost << _CLASS_BITS * k for k, cost in enumerate(reversed(by_class)))


def _rates(costs: Ints) -> list[int]:
    return [_packed(by_class) for by_class in costs.T.tolist()]
