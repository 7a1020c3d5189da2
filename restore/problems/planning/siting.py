"""Where to build generation and storage, and how large."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats, Ints
from restore.economics.costs import Costs
from restore.economics.terms import Terms
from restore.errors import InputError
from restore.network.attributes import with_voltage_limits
from restore.network.formats.registry import NetworkSource, read_network
from restore.problems.base import PlanProblem
from restore.problems.gray import GeneCode
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.objectives.operating import YearContext
from restore.problems.objectives.plugins import Catalogue, Wanted, built_in, resolve
from restore.problems.planning.dispatch import Dispatcher
from restore.problems.planning.fleet import BUILT, CONTINUOUS, GENES, REACTIVE, SITE, SIZE, Fleet
from restore.problems.planning.horizon import Horizon
from restore.problems.planning.operation import NormalOperation
from restore.problems.planning.period_sources import MOST_BUS_STEPS, GivenPeriods, as_periods
from restore.problems.planning.plan import OperatingPlan
from restore.problems.planning.years import Year, hardest_years, key_years
from restore.problems.switching import exchanges
from restore.resources.candidates import Candidate, PowerFactor
from restore.settings import validated

_GENE_WEIGHTS = np.array([0.15, 1.0, 1.0, 0.5, 0.5])  # how often a mutation takes each gene


class SitingProblem(PlanProblem[OperatingPlan]):
    """The sites and sizes of `restore plan`, as a pymoo problem.

    A plan is a row: the closed edges, if the network may be reconfigured, then unit genes. In the
    bit string, a continuous size has 4096 levels.

    Args:
        network: The network, in any form that `read_network` takes.
        units: A number of dispatchable generators, or entries as under `[[plan.units]]`.
        objective: One or more objectives: names, or functions of an `EvaluatedPlan`.
        constraints: Functions of an `EvaluatedPlan` that hold where they return zero or less.
        power_factor: For every entry: `unity`, `optimal` or a number.
        reconfigure: Choose the open switches too.
        budget: The most to invest.
        max_penetration: The most new generation, as a share of the peak load.
        v_min_pu: The lowest voltage allowed, in place of the network's own limit.
        v_max_pu: The highest voltage allowed, likewise.
        periods: The loadings, with the keys of a scenario's `[periods]`.
        costs: The prices and the horizon, with the keys of a scenario's `[costs]`.
        more_objectives: Makers of further objectives by name, as `plan` gives for reliability.
        interruptions: The measure of their yearly cost, which `plan` gives for the NPV.
    """

    def __init__(
        self,
        network: NetworkSource,
        units: int | Sequence[Candidate | Mapping[str, Any]] = 1,
        objective: Wanted = "loss",
        constraints: Wanted = (),
        *,
        power_factor: PowerFactor | None = None,
        reconfigure: bool = False,
        budget: float | None = None,
        max_penetration: float | None = None,
        v_min_pu: float | None = None,
        v_max_pu: float | None = None,
        periods: GivenPeriods = None,
        costs: Costs | Mapping[str, Any] | None = None,
        more_objectives: Catalogue | None = None,
        interruptions: Criterion | None = None,
    ) -> None:
        network = with_voltage_limits(read_network(network), v_min_pu, v_max_pu)
        candidates = as_candidates(units, power_factor=power_factor)
        costs, kinds = validated(Costs, costs), {candidate.kind for candidate in candidates}
        periods = as_periods(network, periods, kinds, costs.gives("time_of_use"))
        self.horizon = horizon = Horizon(periods, costs, candidates, interruptions)
        self.operation = operation = NormalOperation(network, periods, reconfigure)
        self.graph = operation.graph
        self.fleet = fleet = Fleet(horizon.entries, operation, costs)
        self.dispatcher = Dispatcher(fleet, horizon.heeds_limits)
        self._set_years(horizon.terms if horizon.is_given else None)
        self.budget, self.most_generation_kw = budget, None
        if max_penetration is not None:
            self.most_generation_kw = max_penetration * operation.periods.peak_kw
        if budget is not None and not all(c.has_price for c in fleet.candidates):
            raise InputError("a budget needs each unit's cost: set cost_per_kw in [[plan.units]]")
        self._code = GeneCode(fleet.choices.ravel())
        self._generates = np.array([c.kind != "battery" for c in fleet.candidates])
        self._rivals = np.nonzero(np.triu(fleet.entry[:, None] == fleet.entry, 1))
        super().__init__(self.graph.edge_count + self._code.size, self.bus_steps, ())
        # The NPV is against doing nothing, which this problem must first be able to solve.
        known = built_in("reconfigure", network, YearContext(periods, costs, fleet.candidates))
        known |= horizon.objectives(self._baselines) | dict(more_objectives or {})
        self.objectives = resolve(objective, "objective", known)
        self.n_obj, self.constraints = len(self.objectives), resolve(constraints, "constraint")

    def _baselines(self) -> list[Evaluation]:
        return [self.doing_nothing(), self.in_every_year().doing_nothing()]

    def _set_years(self, terms: Terms | None, numbers: Sequence[int] = ()) -> None:
        units = self.fleet.candidates
        numbers = numbers or (key_years(units, terms) if terms else [1])
        self._terms = terms
        self.years = [Year(number, self.operation, units, terms) for number in numbers]
        self.bus_steps = self.operation.bus_steps * len(self.years)

    def in_years(self, terms: Terms | None, numbers: Sequence[int] = ()) -> Self:
        """The same problem, solved in these years; by default in those that a search needs."""
        changed = copy.copy(self)
        changed._set_years(terms, numbers)
        return changed

    def in_every_year(self) -> Self:
        """For the final figures; unless the years are all alike, or too many to hold."""
        count = self._terms.horizon_yr if self._terms and len(self.years) > 1 else 1
        if count == len(self.years) or count * self.operation.bus_steps > MOST_BUS_STEPS:
            return self
        return self.in_years(self._terms, range(1, count + 1))

    def heeding_limits(self) -> Self:
        """The same problem, with batteries that leave their rule where a limit asks for it."""
        changed = copy.copy(self)
        changed.dispatcher = Dispatcher(self.fleet, heeds_limits=True)
        return changed

    def closed(self, plans: Floats) -> Bools:
        return plans[:, : self.graph.edge_count] > 0.5

    def genes(self, plans: Floats) -> Floats:
        """A copy, as (plans, units, genes)."""
        return plans[:, self.graph.edge_count :].reshape(-1, len(self.fleet), GENES).copy()

    def joined(self, closed: Bools, genes: Floats) -> Floats:
        """Units of one entry are alike, so they are put in the order of their sites."""
        order = np.lexsort((genes[..., SITE], np.broadcast_to(self.fleet.entry, genes.shape[:2])))
        genes = np.take_along_axis(genes, order[..., None], axis=1)
        closed = np.broadcast_to(closed, (len(genes), self.graph.edge_count))
        return np.hstack([closed, genes.reshape(len(genes), len(self.fleet) * GENES)])

    def built(self, genes: Floats) -> Bools:
        return np.asarray((genes[..., BUILT] > 0) | (self.fleet.choices[:, BUILT] == 1))

    def continuous_columns(self, plan: Floats) -> Ints:
        """Where one plan holds the sizes that can be refined."""
        free = (self.fleet.choices == CONTINUOUS) & self.built(self.genes(plan[None]))[0, :, None]
        return np.flatnonzero(free) + self.graph.edge_count

    def distinct(self, plans: Floats) -> Floats:
        """The first of the plans that differ in continuous sizes only."""
        genes = self.genes(plans)
        genes *= self.built(genes)[..., None] & (self.fleet.choices != CONTINUOUS)
        keys = self.joined(self.closed(plans), genes)
        return plans[np.sort(np.unique(keys, axis=0, return_index=True)[1])]

    def decode(self, bits: Bools) -> Floats:
        edges = self.graph.edge_count
        genes = self._code.decode(bits[:, edges:]).reshape(len(bits), -1, GENES)
        return self.joined(exchanges.nearest_radial(self.graph, bits[:, :edges]), genes)

    def encode(self, plans: Floats) -> Bools:
        bits = np.hstack([self.closed(plans), self._code.encode(plans[:, self.graph.edge_count :])])
        return self._padded(bits)

    def solve(self, plans: Floats, detailed: bool = False) -> Evaluation:
        return self._solved(self.closed(plans), self.fleet.states(self.genes(plans)), detailed)

    def doing_nothing(self, detailed: bool = False) -> Evaluation:
        """The network as it is, without even the units that are required."""
        kinds, bus, *sizes = self.fleet.states(self.genes(self.as_it_is()))
        unbuilt = UnitStates._make([kinds, bus, *map(np.zeros_like, sizes)])
        return self._solved(self.graph.normal[None], unbuilt, detailed)

    def _solved(self, closed: Bools, units: UnitStates, detailed: bool) -> Evaluation:
        first, *later = (self.dispatcher.solve(y, closed, units, detailed) for y in self.years)
        return replace(first, later=tuple(later)) if later else first

    def plan_of(self, row: Floats) -> OperatingPlan:
        """With the years in which it is hardest pressed, which are audited too."""
        closed, units, terms = self.closed(row[None])[0], self.fleet.candidates, self._terms
        problem = self.in_years(terms, hardest_years(units, terms)) if terms else self
        solved = zip(problem.years, problem.solve(row[None], detailed=True).years, strict=True)
        first, *later = (OperatingPlan(y.operation, closed, e, row, units) for y, e in solved)
        first.later = tuple(later)
        return first

    def breaches(self, plans: Floats, evaluation: Evaluation) -> dict[str, Floats]:
        units, (one, other) = evaluation.units, self._rivals
        built = units.rated_kw > 0
        together = (units.bus[:, one] == units.bus[:, other]) & built[:, one] & built[:, other]
        found = {"the rule of one unit of an entry to a bus": together.sum(axis=1) - 0.5}
        if self.budget is not None:
            found["the budget"] = _over(units.investment.sum(axis=1), self.budget)
        if self.most_generation_kw is not None:
            rated_kw = (units.rated_kw * self._generates).sum(axis=1)
            found["the penetration cap"] = _over(rated_kw, self.most_generation_kw)
        return found | super().breaches(plans, evaluation)

    def as_it_is(self) -> Floats:
        genes = np.zeros((1, len(self.fleet), GENES))
        entry = self.fleet.entry
        genes[..., SITE] = np.arange(len(entry)) - np.searchsorted(entry, entry)
        genes[..., REACTIVE] = 0.5 * (self.fleet.choices[:, REACTIVE] == CONTINUOUS)
        return self.joined(exchanges.nearest_radial(self.graph, self.graph.normal[None]), genes)

    def random_plans(self, count: int, rng: np.random.Generator) -> Floats:
        """Small units are likelier than large ones, most of which break a limit."""
        choices = self.fleet.choices
        genes = rng.random((count, *choices.shape))
        genes[..., BUILT] **= 0.4
        scale = np.where(choices[:, SIZE] == CONTINUOUS, rng.random((count, 1)) ** 1.5, 1.0)
        genes[..., SIZE] *= scale
        genes[..., REACTIVE] = 0.5 + (genes[..., REACTIVE] - 0.3) * genes[..., SIZE].clip(max=0.7)
        genes = np.where(choices == CONTINUOUS, genes, np.floor(genes * choices))
        return self.joined(exchanges.random_radial(self.graph, count, rng), genes)

    def cross(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        """Each unit comes from one parent; half the time, its sizes move towards the other's."""
        one, other = self.genes(first), self.genes(second)
        swapped = rng.random((*one.shape[:2], 1)) < 0.5
        one, other = np.where(swapped, other, one), np.where(swapped, one, other)
        blend = rng.uniform(-0.2, 0.7, swapped.shape) * (rng.random((len(one), 1, 1)) < 0.5)
        mixed = (one + blend * (other - one)).clip(0.0, 1.0)
        closed = exchanges.cross_radial(self.graph, self.closed(first), self.closed(second), rng)
        return self.joined(closed, np.where(self.fleet.choices == CONTINUOUS, mixed, one))

    def mutate(self, plans: Floats, rng: np.random.Generator) -> Floats:
        closed, genes = self.closed(plans), self.genes(plans)
        rows, choices = np.arange(len(plans)), self.fleet.choices
        weights = (choices != 1) * _GENE_WEIGHTS
        switching = rng.random(len(plans)) < (0.35 if self.operation.loops else 0.0)
        closed[switching] = exchanges.exchange_randomly(self.graph, closed[switching], rng)
        if not weights.any():
            return self.joined(closed, genes)
        drawn = rng.choice(weights.size, len(plans), p=weights.ravel() / weights.sum())
        unit, gene = np.divmod(drawn, GENES)
        before, changed = genes[rows, unit, gene], genes.copy()
        changed[rows, unit, BUILT] = choices[unit, BUILT] - 1
        changed[rows, unit, gene] = _stepped(before, choices[unit, gene], rng)
        # Under a budget or a cap, one unit can grow only if another shrinks.
        partner = rng.integers(len(self.fleet), size=len(plans))
        trades = (gene == SIZE) & (partner != unit) & (rng.random(len(plans)) < 0.6)
        trades &= (choices[unit, SIZE] == CONTINUOUS) == (choices[partner, SIZE] == CONTINUOUS)
        traded = changed[rows, partner, SIZE] - trades * (changed[rows, unit, gene] - before)
        changed[rows, partner, SIZE] = traded.clip(0, np.abs(choices[partner, SIZE] - 1))
        return self.joined(closed, np.where(switching[:, None, None], genes, changed))


@usage.not_as_use()
def as_candidates(
    units: int | Sequence[Candidate | Mapping[str, Any]], **for_all: Any
) -> tuple[Candidate, ...]:
    """Each key of `for_all` that is not None wins over that of each entry."""
    entries = units if isinstance(units, Sequence) else [{"count": units}]
    extra = {key: value for key, value in for_all.items() if value is not None}
    given = (e.model_dump(exclude_unset=True) if isinstance(e, Candidate) else e for e in entries)
    return tuple(validated(Candidate, {**keys, **extra}) for keys in given)


def _over(amount: Floats, limit: float) -> Floats:
    return (amount - limit) / (limit or 1.0)


def _stepped(value: Floats, choices: Ints, rng: np.random.Generator) -> Floats:
    """Steps of every size, from fine to the whole range."""
    share = rng.normal(size=len(value)) * 10.0 ** rng.uniform(-2.7, -0.4, len(value))
    reach = np.floor(np.maximum(choices, 2) ** (rng.random(len(value)) ** 1.5))
    discrete = (value + np.sign(share) * reach) % np.maximum(choices, 1)
    return np.where(choices == CONTINUOUS, (value + share).clip(0.0, 1.0), discrete)
