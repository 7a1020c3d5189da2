"""What a set of measures costs and saves: as objectives, and as an appraisal."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import compress
from operator import attrgetter

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats
from restore.economics.appraisal import Appraisal, Savings, appraise
from restore.economics.terms import Investment, Terms
from restore.errors import InputError
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation, MeasureStates
from restore.problems.objectives.plugins import Catalogue
from restore.problems.objectives.registry import OBJECTIVES
from restore.problems.planning.horizon import NET_PRESENT_COST, NPV_NAMES
from restore.problems.reinforcement.measures import Measure, summed
from restore.problems.reinforcement.problem import OfMeasures
from restore.reliability.damage import Damage
from restore.scenario.schema import Scenario
from restore.studies.reinforcement.offer import price_lacking, require_prices
from restore.studies.reinforcement.units import Units

_VALUE = "the cost of interruptions (--interruption-cost, or reliability.damage_functions)"
_FIELDS = {
    "saifi": "saifi",
    "saidi": "saidi_h",
    "ens": "ens_kwh",
    "interruption_cost": "interruption_cost",
    "investment": "investment",
}


def damage_at_one_price(scenario: Scenario, loads: int) -> Damage | None:
    """`costs.interruption_per_kwh` as a damage function."""
    if (price := scenario.costs.interruption_per_kwh) is None:
        return None
    return Damage(np.zeros(loads, dtype=np.int64), np.array([0.0, 1.0]), np.array([[0.0, price]]))


class Money:
    """`valued` says that interruptions have a price. Their cost grows with the load."""

    def __init__(
        self, measures: Sequence[Measure], scenario: Scenario, valued: bool, units: Units | None
    ) -> None:
        self._measures, self._scenario, self._valued, self._units = (
            measures,
            scenario,
            valued,
            units,
        )
        self._upkeep_per_yr = np.array([each.upkeep_per_yr for each in measures], dtype=np.float64)
        if self.lacking:
            why = "there is no NPV without prices for the measures and the interruptions"
            usage.unused(scenario.reinforce, "life_yr", "upkeep_share", why=why)
        if units is not None:
            units.look_ahead(lambda: self._terms)

    @cached_property
    def _terms(self) -> Terms:
        return Terms.of(self._scenario.costs, [measure.life_yr for measure in self._measures])

    @property
    def lacking(self) -> str:
        """What an appraisal still needs; empty if nothing."""
        wanted = (price_lacking(self._measures), _VALUE * (not self._valued))
        return ", and ".join(filter(None, wanted))

    def objectives(self, nothing: Callable[[], float]) -> Catalogue:
        """`nothing` gives the yearly cost of interruptions with no measure taken."""
        known: Catalogue = {name: partial(self._index, name) for name in _FIELDS}
        known["cost"] = partial(self._cost, "cost", nothing)
        return known | dict.fromkeys(NPV_NAMES, partial(self._cost, NET_PRESENT_COST, nothing))

    def _index(self, name: str) -> Criterion:
        if name == "investment":
            require_prices(self._measures, f"the objective {name!r}")
        if name == "interruption_cost" and not self._valued:
            raise InputError(f"the objective {name!r} needs {_VALUE}")
        unit = OBJECTIVES[name].yearly_unit
        return Criterion(name, OfMeasures(attrgetter(_FIELDS[name])), unit=unit)

    def _cost(self, name: str, nothing: Callable[[], float]) -> Criterion:
        """As one equal sum a year; or as a present value, less that of doing nothing."""
        if self.lacking:
            raise InputError(f"the objective {name!r} needs {self.lacking}")
        terms, unit = self._terms, OBJECTIVES[name].yearly_unit
        scale, allowance = (1.0 / terms.annuity_yr, 0.0) if name == "cost" else (1.0, nothing())
        present = np.array([terms.present_cost(_investment(each)) for each in self._measures])
        present += self._upkeep_per_yr * terms.present_factors("upkeep").sum()
        grown = float(terms.load_factors @ terms.present_factors("interruptions"))
        own = OfMeasures(partial(_weighted_cost, scale * present, scale * grown, allowance))
        if self._units is None:
            return Criterion(name, own, unit=unit)
        return Criterion(name, partial(_less_savings, own, self._units, terms, scale), unit=unit)

    def appraisal(self, plan: Bools, interruptions_saved: float) -> Appraisal:
        """Without the prices for one, it has at most the investment."""
        taken = list(compress(self._measures, plan))
        if self.lacking:
            return Appraisal(
                investment=None if price_lacking(taken) else sum(m.cost for m in taken)
            )

        def savings(terms: Terms) -> Savings:
            found = dict(self._units.savings(plan, terms)) if self._units else {}
            upkeep = found.get("upkeep", 0.0) - self._upkeep_per_yr[plan].sum()
            grown = interruptions_saved * terms.load_factors
            return found | {"upkeep": upkeep, "interruptions": grown}

        return appraise(self._terms, list(map(_investment, taken)), savings, self._stated(plan))

    def _stated(self, plan: Bools) -> dict[str, str]:
        if not (taken := list(compress(self._measures, plan))):
            return {}
        price = "the damage functions"
        if not self._scenario.reliability.damage_functions:
            price = f"{self._scenario.costs.interruption_per_kwh:g} for each kWh not supplied"
        lives = " and ".join(f"{years:g}" for years in sorted({each.life_yr for each in taken}))
        upkeep = sum(each.upkeep_per_yr for each in taken if not each.unit)
        stated = {
            "Interruptions": f"{price}; their cost grows in step with the load, and restoration "
            "is that of the first year",
            "Measures": f"last {lives} years; upkeep of switches and ties {upkeep:,.0f} a year",
        }
        return (self._units.assumptions(plan) if self._units else {}) | stated


def _investment(measure: Measure) -> Investment:
    share = measure.unit.replacement_share if measure.unit else 1.0
    return Investment(measure.cost, measure.life_yr, share)


def _weighted_cost(
    of_measures: Floats, of_interruptions: float, allowance: float, states: MeasureStates
) -> Floats:
    interruptions = states.interruption_cost - allowance
    return summed(states.taken, of_measures) + of_interruptions * interruptions


def _less_savings(
    own: OfMeasures, units: Units, terms: Terms, scale: float, plans: Evaluation
) -> Floats:
    assert plans.measures is not None
    saved = [
        sum(np.sum(amount * terms.present_factors(kind)) for kind, amount in savings.items())
        for savings in (units.savings(plan, terms) for plan in plans.measures.taken)
    ]
    return np.asarray(own(plans) - scale * np.array(saved))
