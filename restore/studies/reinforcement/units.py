"""The scenario's `[[plan.units]]` as measures: one for each site and size."""

from collections.abc import Callable
from itertools import product

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats
from restore.economics.appraisal import Savings
from restore.economics.terms import Terms, YearlyKind
from restore.errors import InputError, some_of
from restore.network.model import Network
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.planning.accounts import Accounts
from restore.problems.planning.fleet import BUILT, CONTINUOUS, GENES, SITE, SIZE, Slot
from restore.problems.planning.operation import NormalOperation
from restore.problems.planning.periods import Periods
from restore.problems.planning.plan import OperatingPlan
from restore.problems.planning.prices import has_energy_price
from restore.problems.planning.siting import SitingProblem
from restore.problems.reinforcement.measures import Measure, UnitChoice
from restore.problems.switching.exchanges import nearest_radial
from restore.reliability.radial.analytical import expected_indices
from restore.scenario.schema import Scenario
from restore.studies.planning.appraiser import do_nothing
from restore.studies.planning.assumptions import stated_assumptions
from restore.studies.planning.run import prepare_operation
from restore.studies.reliability.analytical import FaultStudy

_SITES, _SHARES_OF_THE_RANGE = 4, (0.5, 1.0)


class Unchanged:
    """The `Operation` of plans that build no units: one power flow stands for all."""

    def __init__(self, network: Network) -> None:
        operation = NormalOperation(network, Periods.snapshot(network), switching=False)
        self._operation, self.bus_steps = operation, operation.bus_steps
        if not self.solve(np.zeros((1, 0), dtype=np.bool_), False).converged[0]:
            raise InputError("a custom function needs the power flow, which has no solution here")

    def solve(self, plans: Bools, detailed: bool) -> Evaluation:
        operation, graph = self._operation, self._operation.graph
        closed = np.repeat(nearest_radial(graph, graph.normal[None]), len(plans), axis=0)
        return operation.solve(
            closed, operation.demand_pu, UnitStates.none(len(plans), 1), detailed
        )

    def plan_of(self, plan: Bools) -> OperatingPlan | None:
        return None


class Units:
    """The `Operation` of plans whose measures from `first` on are units. They run as in `plan`."""

    def __init__(self, base: FaultStudy, scenario: Scenario, first: int) -> None:
        if not (entries := scenario.plan.units):
            raise InputError("--with-units needs candidates under [[plan.units]] in the scenario")
        if any(entry.required for entry in entries):
            raise InputError("reinforce weighs units against other measures, so none is `required`")
        network, periods = prepare_operation(scenario)
        self._siting = siting = SitingProblem(
            network, entries, periods=periods, costs=scenario.costs
        )
        self._first, self.bus_steps = first, siting.bus_steps
        self.counts = [entry.count for entry in entries]
        self.warnings = network.warnings[len(base.network.warnings) :]
        customers = base.network.loads.customers
        points, _ = expected_indices(base.classical, base.demand, customers)
        ens_kwh = np.bincount(network.loads.bus, points.ens_kwh, len(network.buses)).astype(float)
        slots = {slot.entry: slot for slot in siting.fleet.slots}
        self.measures = [
            _measure(slot, network, genes, periods.hours, numbered=len(slots) > 1)
            for slot in slots.values()
            for genes in _choices(slot, network, ens_kwh)
        ]
        self._yearly_costs: dict[tuple[bytes, Terms], dict[YearlyKind, Floats]] = {}

    def look_ahead(self, terms: Callable[[], Terms]) -> None:
        """If the scenario speaks of later years, the limits hold up to the study's own horizon."""
        if self._siting.horizon.is_given and self._siting.horizon.has_prices:
            self._siting = self._siting.in_years(terms())
            self.bus_steps = self._siting.bus_steps

    def _rows(self, plans: Bools) -> Floats:
        """Units beyond an entry's count are left out; such a plan breaks a cap in any case."""
        siting = self._siting
        rows = np.repeat(siting.as_it_is(), len(plans), axis=0)
        genes, filled = siting.genes(rows), np.zeros((len(plans), len(self.counts)), np.int64)
        for plan, measure in zip(*np.nonzero(plans[:, self._first :]), strict=True):
            unit = self.measures[measure].unit
            assert unit is not None
            if (place := filled[plan, unit.entry]) < self.counts[unit.entry]:
                genes[plan, sum(self.counts[: unit.entry]) + place] = unit.genes
                filled[plan, unit.entry] += 1
        return siting.joined(siting.closed(rows), genes)

    def solve(self, plans: Bools, detailed: bool) -> Evaluation:
        return self._siting.solve(self._rows(plans), detailed)

    def plan_of(self, plan: Bools) -> OperatingPlan | None:
        if not plan[self._first :].any():
            return None
        return self._siting.plan_of(self._rows(plan[None])[0])

    def savings(self, plan: Bools, terms: Terms) -> Savings:
        """What running its units saves against doing nothing, in each year."""
        if not plan[self._first :].any():
            return {}
        horizon = self._siting.horizon
        if not has_energy_price(horizon.periods, horizon.costs):
            usage.assumed("energy and losses cost nothing", "set energy_per_kwh under [costs]")
        without, own = self._costs(np.zeros_like(plan), terms), self._costs(plan, terms)
        return {kind: (without[kind] - own[kind])[0] for kind in own}

    def _costs(self, plan: Bools, terms: Terms) -> dict[YearlyKind, Floats]:
        if (key := (plan[self._first :].tobytes(), terms)) not in self._yearly_costs:
            siting = self._siting.in_years(terms).in_every_year()
            solved, horizon = siting.solve(self._rows(plan[None])), siting.horizon
            accounts = Accounts(horizon.periods, horizon.costs, siting.fleet.candidates, terms)
            self._yearly_costs[key] = accounts.yearly_costs(solved)
        return self._yearly_costs[key]

    def assumptions(self, plan: Bools) -> dict[str, str]:
        """What the savings rest on, by subject."""
        if (planned := self.plan_of(plan)) is None:
            return {}
        solved = self.solve(plan[None], detailed=False)
        return stated_assumptions(self._siting, planned, solved, do_nothing(self._siting))


def _choices(slot: Slot, network: Network, ens_kwh: Floats) -> list[Floats]:
    """The genes of each site and size. A range of a battery's hours is taken at its middle."""
    candidate, sites = slot.candidate, np.arange(len(slot.buses))
    what = f"{candidate.kind} units"
    if not (candidate.catalogue or candidate.max_kw):
        raise InputError(f"the {what} need a catalogue of sizes, or max_kw, under [[plan.units]]")
    if not candidate.buses:
        sites = np.argsort(-ens_kwh[slot.buses], kind="stable")[: max(_SITES, candidate.count)]
        labels = some_of([network.buses.labels[bus] for bus in slot.buses[sites]])
        where = f"{what} may stand at the buses that lose most energy ({labels})"
        usage.assumed(where, "set buses under [[plan.units]]")
    sizes: tuple[float, ...] = tuple(range(slot.choices[SIZE]))
    if slot.choices[SIZE] == CONTINUOUS:
        sizes = _SHARES_OF_THE_RANGE
        usage.assumed(f"{what} are of the middle or the largest size", "give a catalogue of sizes")
    found = []
    for site, size in product(sites.tolist(), sizes):
        genes = np.where(np.array(slot.choices) == CONTINUOUS, 0.5, np.zeros(GENES))
        genes[[BUILT, SITE, SIZE]] = 1, site, size
        found.append(genes)
    return found


def _measure(slot: Slot, network: Network, genes: Floats, hours: Floats, numbered: bool) -> Measure:
    candidate, bus = slot.candidate, int(slot.buses[int(genes[SITE])])
    p_kw, q_kvar, energy_kwh, investment = slot.sized(genes[None])[:, 0].tolist()
    at = network.buses.labels[bus]
    label = f"{candidate.kind} {p_kw:.0f} kW{f'/{energy_kwh:.0f} kWh' * bool(energy_kwh)} at {at}"
    label += f" (entry {slot.entry + 1})" * numbered
    # As in `plan`, PV and wind count after a fault with their mean output.
    share = np.average(slot.shape, weights=hours) if candidate.kind in ("pv", "wind") else 1.0
    record = candidate.built(label, at, complex(p_kw * share, abs(q_kvar)), energy_kwh)
    return Measure(
        label,
        candidate.kind,
        f"bus {at}",
        cost=investment if candidate.has_price else np.nan,
        life_yr=candidate.life_yr,
        unit=UnitChoice(
            slot.entry, bus, tuple(genes.tolist()), record, candidate.replacement_share
        ),
    )
