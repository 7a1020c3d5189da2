"""The objectives of normal operation that need the user's figures."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.economics.costs import Costs
from restore.economics.tariff import Tariff
from restore.errors import InputError
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.periods import Periods
from restore.problems.planning.prices import has_energy_price, tariff_of
from restore.resources.candidates import Candidate


class YearContext(NamedTuple):
    """What a maker of an objective is given. `units` has one item for each unit of a plan."""

    periods: Periods
    costs: Costs
    units: Sequence[Candidate] = ()


def require_prices(name: str, year: YearContext) -> None:
    """For the objective of this name."""
    for unit in (unit for unit in year.units if not unit.has_price):
        raise InputError(
            f"the objective {name!r} needs the cost of the {unit.kind} units: "
            "set cost_per_kw, cost_per_kwh or fixed_cost under [[plan.units]]"
        )
    if not (year.units or has_energy_price(year.periods, year.costs)):
        raise InputError(f"the objective {name!r} needs energy_per_kwh under [costs]")


def cost(name: str, year: YearContext) -> Criterion:
    """Without a horizon: each investment is spread over its own life."""
    require_prices(name, year)
    periods, costs, units = year
    rates = [
        (costs.recovery_per_yr(unit.life_yr), unit.upkeep_per_kw_yr, unit.fuel_cost_per_kwh)
        for unit in units
    ]
    prices = tariff_of(periods, costs), costs.per_switch_operation
    return Criterion(name, partial(_cost_per_yr, *prices, np.array(rates).reshape(-1, 3).T))


def _cost_per_yr(
    tariff: Tariff, per_operation: float, rates: Floats, evaluation: Evaluation
) -> Floats:
    units, grid_kw = evaluation.units, evaluation.grid_kw
    amounts = (units.investment, units.rated_kw, evaluation.generated_kwh)
    of_units = sum((amount * rate).sum(axis=1) for amount, rate in zip(amounts, rates, strict=True))
    return np.asarray(
        of_units
        + tariff.energy_bill(grid_kw, evaluation.hours)
        + tariff.demand_charge(grid_kw)
        + per_operation * evaluation.operations
    )


def emissions(name: str, year: YearContext) -> Criterion:
    _, costs, units = year
    if costs.grid_kg_per_kwh is None:
        raise InputError("the objective 'emissions' needs grid_kg_per_kwh under [costs]")
    if any(u.kind == "dg" and "emissions_kg_per_kwh" not in u.model_fields_set for u in units):
        raise InputError("the objective 'emissions' needs emissions_kg_per_kwh of the dg units")
    own_kg = np.array([unit.emissions_kg_per_kwh for unit in units])
    return Criterion(name, partial(_kg_per_yr, costs.grid_kg_per_kwh, own_kg))


def _kg_per_yr(grid_kg_per_kwh: float, own_kg_per_kwh: Floats, evaluation: Evaluation) -> Floats:
    imported_kwh = (evaluation.grid_kw.clip(min=0.0) * evaluation.hours).sum(axis=1)
    own_kg = (evaluation.generated_kwh * own_kg_per_kwh).sum(axis=1)
    return np.asarray(grid_kg_per_kwh * imported_kwh + own_kg)
