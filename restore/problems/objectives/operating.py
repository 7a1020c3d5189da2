"""The objectives of normal operation that need the user's figures."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.economics.costs import Costs
from restore.errors import InputError
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.periods import Periods
from restore.resources.candidates import Candidate


class YearContext(NamedTuple):
    """What a maker of an objective is given. `units` has one item for each unit of a plan."""

    periods: Periods
    costs: Costs
    units: Sequence[Candidate] = ()


def cost(name: str, year: YearContext) -> Criterion:
    periods, costs, units = year
    for unit in (unit for unit in units if not unit.has_price):
        raise InputError(
            f"the objective 'cost' needs the cost of the {unit.kind} units: "
            "set cost_per_kw, cost_per_kwh or fixed_cost under [[plan.units]]"
        )
    price = periods.price_per_kwh
    if price is None:
        if costs.energy_per_kwh is None and not units:
            raise InputError("the objective 'cost' needs energy_per_kwh under [costs]")
        price = np.full(len(periods), costs.energy_per_kwh or 0.0)
    rates = [
        (costs.recovery_per_yr(unit.life_yr), unit.upkeep_per_kw_yr, unit.fuel_cost_per_kwh)
        for unit in units
    ]
    measure = partial(_cost_per_yr, costs, price, np.array(rates).reshape(-1, 3).T)
    return Criterion(name, measure)


def _cost_per_yr(costs: Costs, price: Floats, rates: Floats, evaluation: Evaluation) -> Floats:
    units, grid_kw = evaluation.units, evaluation.grid_kw
    amounts = (units.investment, units.rated_kw, evaluation.generated_kwh)
    of_units = sum((amount * rate).sum(axis=1) for amount, rate in zip(amounts, rates, strict=True))
    paid_kw = np.where(grid_kw > 0, grid_kw, costs.export_share * grid_kw)
    return np.asarray(
        of_units
        + (paid_kw * price * evaluation.hours).sum(axis=1)
        + costs.peak_per_kw_yr * grid_kw.max(axis=1).clip(min=0.0)
        + costs.per_switch_operation * evaluation.operations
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
