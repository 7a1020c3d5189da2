"""The units that a plan may build: their genes, sizes, prices and dispatch."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from restore.arrays import Complexes, Floats, Ints
from restore.economics.costs import Costs
from restore.errors import InputError
from restore.network.model import BOTH_ENDS
from restore.powerflow.existing import unlimited_buses
from restore.problems.objectives.evaluated import UnitStates
from restore.problems.planning.operation import NormalOperation
from restore.problems.planning.prices import tariff_of
from restore.resources.battery_limits import Range
from restore.resources.battery_schedule import cycle_kw
from restore.resources.battery_tariff import cheapest_kw
from restore.resources.candidates import MOST_UNITS, Candidate

BUILT, SITE, SIZE, DURATION, REACTIVE = range(5)
"""A unit's genes. A discrete one counts from zero; a continuous one is a share of its range."""
GENES = 5
CONTINUOUS = 0

_FLATTENING = 1e-4  # among equally priced hours, a battery flattens the load


class Slot:
    """One unit that may be built. `choices` has, for each gene, its count or CONTINUOUS."""

    def __init__(
        self, candidate: Candidate, entry: int, operation: NormalOperation, costs: Costs
    ) -> None:
        self.candidate, self.entry, self._periods = candidate, entry, operation.periods
        self.buses = _candidate_buses(candidate, operation)
        peak_kva = max(float(np.abs(self._periods.load_kva).sum(axis=1).max()), 1.0)
        self.most_kw = candidate.max_kw or max(peak_kva, candidate.min_kw)
        self.least_kw = max(candidate.min_kw, min(1.0, self.most_kw / 1000.0))
        products = sorted(candidate.catalogue, key=lambda p: (p.p_kw, p.energy_kwh or 0.0))
        self._products = np.array(
            [(p.p_kw, p.energy_kwh or 0.0, p.price) for p in products], dtype=np.float64
        )
        if products:
            self.least_kw, self.most_kw = products[0].p_kw, products[-1].p_kw
        self._most_kvar = self.most_kw
        spans_durations = candidate.min_duration_h < candidate.max_duration_h and not products
        self.choices = (
            1 if candidate.required else 2,
            len(self.buses),
            len(products) or (CONTINUOUS if self.least_kw < self.most_kw else 1),
            CONTINUOUS if candidate.kind == "battery" and spans_durations else 1,
            CONTINUOUS if candidate.power_factor == "optimal" else 1,
        )
        self._price = self._periods.price_per_kwh
        if candidate.kind == "battery" and len(self._periods) == 1:
            raise InputError(
                "a battery needs days to work in: pass --days or --profile, or set [periods]"
            )
        if candidate.dispatch == "price" and costs.gives("time_of_use"):
            self._price = tariff_of(self._periods, costs).import_per_kwh
        self._tariff = tariff_of(self._periods, costs) if candidate.dispatch == "tariff" else None
        self.shape = self._shape()

    def _shape(self) -> Floats:
        """(steps,): output over rated power. A battery's stands for its reactive power only."""
        candidate, periods = self.candidate, self._periods
        if candidate.kind in ("pv", "wind"):
            if (shape := getattr(periods, candidate.kind)) is None:
                raise InputError(f"the periods have no {candidate.kind}_pu for the units' output")
            return np.asarray(shape)
        if candidate.dispatch == "price":
            if self._price is None:
                raise InputError(
                    "dispatch = 'price' needs price_per_kwh in the periods, or costs.time_of_use"
                )
            if candidate.kind == "dg":
                return np.asarray(1.0 * (self._price > candidate.fuel_cost_per_kwh))
        if candidate.dispatch == "constant" or not periods.peak_kw:
            return np.ones(len(periods))
        return np.asarray(periods.load_kva.real.clip(min=0.0).sum(axis=1) / periods.peak_kw)

    def sized(self, genes: Floats) -> Floats:
        """(plans, genes) to (4, plans): rated kW, rated kvar, kWh and investment."""
        candidate, listed = self.candidate, np.nan
        if len(self._products):
            p_kw, energy_kwh, listed = self._products[genes[:, SIZE].astype(np.int64)].T
        else:
            p_kw = self.least_kw + genes[:, SIZE] * (self.most_kw - self.least_kw)
            least_h, most_h = candidate.min_duration_h, candidate.max_duration_h
            energy_kwh = p_kw * (least_h + genes[:, DURATION] * (most_h - least_h))
            energy_kwh *= candidate.kind == "battery"
        by_size = candidate.cost_per_kw * p_kw + candidate.cost_per_kwh * energy_kwh
        investment = candidate.fixed_cost + np.where(np.isnan(listed), by_size, listed)
        q_kvar = p_kw * self.fixed_kvar_per_kw
        if candidate.power_factor == "optimal":
            q_kvar = (2.0 * genes[:, REACTIVE] - 1.0) * self.reactive_limit_kvar(p_kw)
        built = candidate.required | (genes[:, BUILT] > 0)
        return np.asarray(np.array([p_kw, q_kvar, energy_kwh, investment]) * built)

    @property
    def fixed_kvar_per_kw(self) -> float:
        factor = self.candidate.power_factor
        return 0.0 if isinstance(factor, str) else math.sqrt(1.0 - factor**2) / factor

    def reactive_limit_kvar(self, p_kw: Floats) -> Floats:
        if (least := self.candidate.min_power_factor) is None:
            return np.full(p_kw.shape, self._most_kvar)
        return p_kw * math.tan(math.acos(least))

    def genes_for(self, site: Ints, p_kw: Floats, q_kvar: Floats) -> Floats:
        """(plans, genes) of the units that come nearest to these."""
        genes = np.zeros((len(site), GENES))
        genes[:, BUILT], genes[:, SITE] = (p_kw > 0) & (not self.candidate.required), site
        if len(self._products):
            genes[:, SIZE] = np.abs(self._products[:, 0] - p_kw[:, None]).argmin(axis=1)
        elif self.least_kw < self.most_kw:
            genes[:, SIZE] = ((p_kw - self.least_kw) / (self.most_kw - self.least_kw)).clip(0, 1)
        if self.choices[DURATION] == CONTINUOUS:
            genes[:, DURATION] = 0.5
        if self.choices[REACTIVE] == CONTINUOUS:
            limit_kvar = self.reactive_limit_kvar(self.sized(genes)[0]).clip(min=1e-9)
            genes[:, REACTIVE] = (0.5 + 0.5 * q_kvar / limit_kvar).clip(0.0, 1.0)
        return genes

    def battery_kw(
        self, net_load_kw: Floats, p_kw: Floats, energy_kwh: Floats, allowed: Range | None = None
    ) -> Floats:
        """(plans, steps): each day ends with the energy that it began with.

        `allowed` has a row for each day of each plan.
        """
        candidate, periods = self.candidate, self._periods
        usable_kwh, steps = energy_kwh * candidate.store(1.0).usable_kwh, periods.steps_per_cycle
        days = len(periods) // steps
        if self._tariff is not None:
            rated_kw = np.repeat(p_kw, len(periods))
            bounds = allowed or (-rated_kw, rated_kw)
            return cheapest_kw(
                net_load_kw.reshape(-1, days, steps),
                Range(*(bound.reshape(-1, days, steps) for bound in bounds)),
                usable_kwh,
                candidate.efficiency,
                self._tariff,
                periods.hours,
                periods.step_h,
            ).reshape(net_load_kw.shape)
        value, slope = net_load_kw, 1.0
        if candidate.dispatch == "price" and self._price is not None:
            slope = _FLATTENING * (np.abs(self._price).max() or 1.0) / self.most_kw
            value = self._price + slope * net_load_kw
        return cycle_kw(
            value.reshape(-1, steps),
            slope,
            np.repeat(p_kw, days),
            np.repeat(usable_kwh, days),
            candidate.efficiency,
            periods.step_h,
            allowed,
        ).reshape(value.shape)


class Fleet:
    """Genes are (plans, units, genes)."""

    def __init__(
        self, candidates: Sequence[Candidate], operation: NormalOperation, costs: Costs
    ) -> None:
        if not 0 < sum(candidate.count for candidate in candidates) <= MOST_UNITS:
            raise InputError(f"a plan places from 1 to {MOST_UNITS} units")
        entries = [Slot(candidate, k, operation, costs) for k, candidate in enumerate(candidates)]
        self.slots = [slot for slot in entries for _ in range(slot.candidate.count)]
        self.candidates = tuple(slot.candidate for slot in self.slots)
        self.choices: Ints = np.array([slot.choices for slot in self.slots])
        self.entry: Ints = np.array([slot.entry for slot in self.slots])

    def __len__(self) -> int:
        return len(self.slots)

    def states(self, genes: Floats) -> UnitStates:
        """The units when they are new, with the batteries idle."""
        slots = list(enumerate(self.slots))
        p_kw, q_kvar, energy_kwh, investment = np.stack(
            [slot.sized(genes[:, unit]) for unit, slot in slots], axis=2
        )
        sites = genes[..., SITE].astype(np.int64)
        bus = np.column_stack([slot.buses[sites[:, unit]] for unit, slot in slots])
        shapes = np.column_stack([slot.shape for slot in self.slots])
        dispatch_kva: Complexes = (p_kw + 1j * q_kvar)[:, None] * shapes
        batteries = [unit for unit, slot in slots if slot.candidate.kind == "battery"]
        dispatch_kva.real[..., batteries] = 0.0
        kinds = tuple(candidate.kind for candidate in self.candidates)
        return UnitStates(kinds, bus, p_kw, q_kvar, energy_kwh, investment, dispatch_kva)


def _candidate_buses(candidate: Candidate, operation: NormalOperation) -> Ints:
    """In depth-first order, so that neighbours in the list are mostly neighbours on a feeder."""
    network = operation.network
    allowed = operation.supplied & ~network.buses.internal
    allowed[network.sources.bus] = False
    allowed &= ~unlimited_buses(network)  # nothing would hold a unit back there
    if network.phases and candidate.grid_forming:
        allowed &= network.phases.circuit.has_three_phases
    if candidate.buses:
        try:
            given = [network.find_bus(label) for label in candidate.buses]
        except InputError as error:
            raise InputError(f"candidate buses of the {candidate.kind} units: {error}") from None
        for bus in (bus for bus in given if not operation.supplied[bus]):
            raise InputError(f"the candidate bus {network.buses.labels[bus]} has no supply")
        allowed = np.isin(np.arange(len(allowed)), given)
    if allowed.sum() < candidate.count:
        raise InputError(
            f"{candidate.count} {candidate.kind} units need as many candidate buses, but there are "
            f"{allowed.sum()}; only units of different [[plan.units]] entries share a bus"
        )
    top, closed = len(allowed), network.branch_ends() == BOTH_ENDS
    first = np.append(network.branches.from_bus[closed], network.sources.bus)
    second = np.append(network.branches.to_bus[closed], np.full(len(network.sources), top))
    links = coo_array((np.ones(len(first)), (first, second)), (top + 1, top + 1)).tocsr()
    order = depth_first_order(links, top, directed=False, return_predecessors=False)[1:]
    order = np.concatenate([order, np.setdiff1d(np.arange(top), order)])
    return np.asarray(order[allowed[order]], dtype=np.int64)
