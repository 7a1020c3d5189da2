"""The objectives of a restoration that count lost supply, money or fuel."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.economics.costs import Costs
from restore.errors import InputError
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.restoration.controls import LinearCost
from restore.problems.restoration.model import RestorationModel


@dataclass(frozen=True, eq=False)
class OutageEvaluation(Evaluation):
    values: Floats  # of the controls; zero at dark buses
    violation: Floats

    def cost(self, cost: LinearCost) -> Floats:
        """Summed from the cheaper bound of each column, so that losing nothing is exactly zero."""
        gaining = cost.per_column < 0
        rest = cost.constant + cost.per_column[gaining].sum()
        rest = 0.0 if abs(rest) < 1e-12 * abs(cost.constant) else rest
        return np.asarray(rest + ((self.values - gaining) * cost.per_column).sum(axis=1) + 0.0)


class OutageContext(NamedTuple):
    """What a maker of an objective is given."""

    model: RestorationModel
    costs: Costs
    # What losing each load for the whole outage costs, read only if an objective needs it.
    damage_per_kw: Callable[[], Floats | None] | None = None


def supply_index(name: str, outage: OutageContext) -> Criterion:
    index = outage.model.supply_index(name)
    return Criterion(name, partial(_linear, index), linear=index, is_linear=True)


def interruption_cost(name: str, outage: OutageContext) -> Criterion:
    damage = _damage(name, outage)
    return Criterion(name, partial(_linear, damage), linear=damage, is_linear=True)


def cost(name: str, outage: OutageContext) -> Criterion:
    damage, diesel_kwh = _damage(name, outage), outage.model.diesel_kwh
    per_column = damage.per_column + outage.costs.diesel_per_kwh * diesel_kwh.per_column
    linear = replace(damage, per_column=per_column)
    return Criterion(name, partial(_outage_cost, damage, outage.costs), linear=linear)


def emissions(name: str, outage: OutageContext) -> Criterion:
    if (kg_per_kwh := outage.costs.diesel_kg_per_kwh) is None:
        raise InputError(f"the objective {name!r} needs diesel_kg_per_kwh under [costs]")
    linear = LinearCost(name, 0.0, kg_per_kwh * outage.model.diesel_kwh.per_column)
    return Criterion(name, partial(_diesel, kg_per_kwh), linear=linear)


def _damage(name: str, outage: OutageContext) -> LinearCost:
    model, ens_kwh = outage.model, outage.model.ens_kwh
    if (per_kwh := outage.costs.interruption_per_kwh) is not None:
        return LinearCost(name, per_kwh * ens_kwh.constant, per_kwh * ens_kwh.per_column)
    if outage.damage_per_kw is None or (per_kw := outage.damage_per_kw()) is None:
        raise InputError(
            f"the objective {name!r} needs interruption_per_kwh under [costs], "
            "or damage_functions under [reliability]"
        )
    per_column = ens_kwh.per_column / model.outage.duration_h
    per_column[model.served] *= per_kw
    per_column[model.clipped] *= per_kw[model.dsm_loads]
    return LinearCost(name, -float(per_column[model.served].sum()), per_column)


def _linear(cost: LinearCost, evaluation: Evaluation) -> Floats:
    assert isinstance(evaluation, OutageEvaluation)
    return evaluation.cost(cost)


def _diesel(per_kwh: float, evaluation: Evaluation) -> Floats:
    burning = np.array(evaluation.units.kinds, dtype=str) == "diesel"
    return np.asarray(per_kwh * evaluation.generated_kwh[:, burning].sum(axis=1))


def _outage_cost(damage: LinearCost, costs: Costs, evaluation: Evaluation) -> Floats:
    lost_kwh = evaluation.mean_loss_kw * evaluation.hours.sum()
    return np.asarray(
        _linear(damage, evaluation)
        + _diesel(costs.diesel_per_kwh, evaluation)
        + costs.per_switch_operation * evaluation.operations
        + (costs.energy_per_kwh or 0.0) * lost_kwh
    )
