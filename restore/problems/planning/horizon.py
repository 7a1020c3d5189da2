"""What a plan of units takes from `[costs]`: its horizon, its accounts and their objectives."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from restore.arrays import Floats
from restore.economics.costs import HORIZON_KEYS, Costs
from restore.economics.terms import Terms
from restore.errors import InputError
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.objectives.operating import YearContext, require_prices
from restore.problems.objectives.plugins import Catalogue
from restore.problems.objectives.registry import OBJECTIVES
from restore.problems.planning.accounts import Accounts
from restore.problems.planning.periods import Periods
from restore.problems.planning.prices import has_energy_price
from restore.resources.candidates import Candidate

NET_PRESENT_COST = "net_present_cost"
NPV_NAMES = (NET_PRESENT_COST, "npv")  # objectives are minimised, so both are minus the NPV


def looks_ahead(costs: Costs, units: Sequence[Candidate]) -> bool:
    """Whether the user has said anything of the years after the first."""
    wear = (unit.gives("degradation_per_yr", "replacement_share") for unit in units)
    return costs.gives(*HORIZON_KEYS) or any(wear)


class Horizon:
    """Unless it `is_given`, all years are alike, and `cost` spreads each unit over its own life.

    `interruptions` measures their cost in the first year.
    """

    def __init__(
        self,
        periods: Periods,
        costs: Costs,
        entries: Sequence[Candidate],
        interruptions: Criterion | None = None,
    ) -> None:
        self.periods, self.costs, self.interruptions = periods, costs, interruptions
        self.is_given = looks_ahead(costs, entries)
        has_tariff = costs.gives("time_of_use", "export_per_kwh")
        by_tariff = self.is_given or has_tariff or periods.export_per_kwh is not None
        self.heeds_limits = by_tariff or any(entry.dispatch == "tariff" for entry in entries)
        by_tariff &= has_energy_price(periods, costs) or costs.gives("peak_per_kw_yr")
        self.entries = tuple(
            entry.model_copy(update={"dispatch": "tariff"})
            if by_tariff and entry.kind == "battery" and not entry.gives("dispatch")
            else entry
            for entry in entries
        )
        self._units = [entry for entry in self.entries for _ in range(entry.count)]
        self.has_prices = all(entry.has_price for entry in entries)

    @cached_property
    def terms(self) -> Terms:
        costs = self.costs
        if self.has_prices:
            return Terms.of(costs, (entry.life_yr for entry in self.entries))
        if costs.horizon_yr is None:
            raise InputError(
                "the years after the first need horizon_yr under [costs], or the cost of each unit"
            )
        return Terms(costs.horizon_yr, load_growth=costs.load_growth)

    @cached_property
    def accounts(self) -> Accounts:
        return Accounts(self.periods, self.costs, self._units, self.terms)

    def objectives(self, doing_nothing: Callable[[], list[Evaluation]]) -> Catalogue:
        """`doing_nothing` solves that in each set of years in which plans will be."""
        known: Catalogue = {"investment": self._investment}
        known |= dict.fromkeys(NPV_NAMES, partial(self._net_present_cost, doing_nothing))
        return known | ({"cost": self._cost} if self.is_given else {})

    def _require_prices(self, name: str) -> None:
        require_prices(name, YearContext(self.periods, self.costs, self._units))

    def _investment(self) -> Criterion:
        self._require_prices("investment")
        return Criterion("investment", _invested)

    def _cost(self) -> Criterion:
        """The same sum each year that has the present value of all the costs."""
        self._require_prices("cost")
        measure = partial(_equivalent_yearly_cost, self.accounts)
        return Criterion("cost", measure, unit=OBJECTIVES["cost"].yearly_unit)

    def _net_present_cost(self, doing_nothing: Callable[[], list[Evaluation]]) -> Criterion:
        self._require_prices(NET_PRESENT_COST)
        nothing = doing_nothing()
        if not all(each.converged[0] for each in nothing):
            raise InputError(
                "there is no NPV, since the power flow of doing nothing has no solution in some "
                "year; minimise 'cost' instead, or check load_growth"
            )
        measure = _NetPresentCost(self, nothing)
        if (outages := self.interruptions) is None:
            return Criterion(NET_PRESENT_COST, measure)
        final = measure.final if outages.final else None
        return replace(outages, name=NET_PRESENT_COST, measure=measure, final=final, unit="")


def _invested(evaluation: Evaluation) -> Floats:
    return np.asarray(evaluation.units.investment.sum(axis=1))


def _equivalent_yearly_cost(accounts: Accounts, evaluation: Evaluation) -> Floats:
    return accounts.present_cost(evaluation) / accounts.terms.annuity_yr


class _NetPresentCost:
    """Doing nothing is solved in the same years as the plans, so that it comes to exactly zero."""

    def __init__(self, horizon: Horizon, nothing: list[Evaluation]) -> None:
        self._accounts, self._outages = horizon.accounts, horizon.interruptions
        terms = horizon.terms
        self._outage_years = float(terms.load_factors @ terms.present_factors("interruptions"))
        self._nothing = {len(each.years): float(self._total(each)[0]) for each in nothing}

    def __call__(self, evaluation: Evaluation) -> Floats:
        return self._total(evaluation) - self._nothing[len(evaluation.years)]

    def final(self, seconds_left: Callable[[], float], evaluation: Evaluation) -> Floats:
        return self._total(evaluation, seconds_left) - self._nothing[len(evaluation.years)]

    def _total(
        self, evaluation: Evaluation, seconds_left: Callable[[], float] | None = None
    ) -> Floats:
        total = self._accounts.present_cost(evaluation)
        if (outages := self._outages) is None:
            return total
        if seconds_left and outages.final:
            return total + self._outage_years * outages.final(seconds_left, evaluation)
        return total + self._outage_years * outages.measure(evaluation)
