"""What solved plans cost in each year of a horizon, by kind."""

from collections.abc import Sequence

import numpy as np

from restore.arrays import Floats
from restore.economics.costs import Costs
from restore.economics.terms import Investment, Terms, YearlyKind
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.periods import Periods
from restore.problems.planning.prices import tariff_of
from restore.problems.planning.years import year_weights
from restore.resources.candidates import Candidate

_KINDS: tuple[YearlyKind, ...] = ("upkeep", "fuel", "energy", "losses")


class Accounts:
    """Of one who owns the units and pays the bill at the sources. `units` are those of a plan."""

    def __init__(
        self, periods: Periods, costs: Costs, units: Sequence[Candidate], terms: Terms
    ) -> None:
        self.tariff, self.terms = tariff_of(periods, costs), terms
        self.per_operation = costs.per_switch_operation
        self._per_unit_paid = [Investment(1.0, u.life_yr, u.replacement_share) for u in units]
        self._present_costs = np.array([terms.present_cost(one) for one in self._per_unit_paid])
        self._upkeep = np.array([unit.upkeep_per_kw_yr for unit in units])
        self._fuel = np.array([unit.fuel_cost_per_kwh for unit in units])

    def investments(self, evaluation: Evaluation) -> list[Investment]:
        """Of the first plan."""
        paid = zip(self._per_unit_paid, evaluation.units.investment[0].tolist(), strict=True)
        return [one._replace(cost=cost) for one, cost in paid if cost]

    def yearly_costs(self, evaluation: Evaluation) -> dict[YearlyKind, Floats]:
        """(plans, years) at first-year prices. Years that were not solved are interpolated."""
        solved = np.stack([self._of_one_year(year) for year in evaluation.years], axis=2)
        weights = year_weights([year.year for year in evaluation.years], self.terms.horizon_yr)
        return dict(zip(_KINDS, (solved[..., None] * weights).sum(axis=2), strict=True))

    def present_cost(self, evaluation: Evaluation) -> Floats:
        """(plans,): of all but the interruptions."""
        total = (evaluation.units.investment * self._present_costs).sum(axis=1)
        for kind, by_year in self.yearly_costs(evaluation).items():
            total = total + (by_year * self.terms.present_factors(kind)).sum(axis=1)
        return np.asarray(total)

    def _of_one_year(self, year: Evaluation) -> Floats:
        """(kinds, plans). The losses cost what they add to the bill for energy."""
        tariff, grid_kw = self.tariff, year.grid_kw
        lossless = tariff.energy_bill(grid_kw - year.flows.loss_kw, year.hours)
        upkeep = (year.units.rated_kw * self._upkeep).sum(axis=1)
        return np.array(
            [
                upkeep + self.per_operation * year.operations,
                (year.generated_kwh * self._fuel).sum(axis=1),
                lossless + tariff.demand_charge(grid_kw),
                tariff.energy_bill(grid_kw, year.hours) - lossless,
            ]
        )
