"""The objectives of a restoration that count lost supply, money or fuel."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, get_args

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.objectives.plugins import Catalogue
from restore.problems.objectives.registry import Criterion
from restore.problems.restoration.controls import LinearCost
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.outage import ObjectiveName
from restore.resources.candidates import Costs

SUPPLY_INDICES: tuple[str, ...] = get_args(ObjectiveName)
COUNT_LOST_SUPPLY = (*SUPPLY_INDICES, "interruption_cost", "cost")
_UNITS = {"ens": "kWh", "saidi": "h"}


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


class OutageObjectives:
    """Making an objective notes its linear part in `linear`.

    `damage_per_kw` is what losing each load for the whole outage costs.
    """

    def __init__(self, model: RestorationModel, costs: Costs, damage_per_kw: Floats | None) -> None:
        self._model, self._costs, self._damage_per_kw = model, costs, damage_per_kw
        self.linear: dict[str, LinearCost] = {}

    def catalogue(self) -> Catalogue:
        indices: Catalogue = {name: partial(self._index, name) for name in SUPPLY_INDICES}
        return indices | {
            "interruption_cost": self._interruption_cost,
            "cost": self._cost,
            "emissions": self._emissions,
        }

    def _index(self, name: Any) -> Criterion:
        model = self._model
        if name != model.outage.objective:
            model = RestorationModel(model.given_network, replace(model.outage, objective=name))
        cost = self.linear[name] = model.objective
        return Criterion(name, partial(_linear, cost), unit=_UNITS.get(name, ""))

    def _damage(self, name: str) -> LinearCost:
        model, per_kwh = self._model, self._costs.interruption_per_kwh
        if per_kwh is not None:
            return LinearCost(
                name, per_kwh * model.ens_kwh.constant, per_kwh * model.ens_kwh.per_column
            )
        if self._damage_per_kw is None:
            raise InputError(
                f"the objective {name!r} needs interruption_per_kwh under [costs], "
                "or damage_functions under [reliability]"
            )
        per_column = model.ens_kwh.per_column / model.outage.duration_h
        per_column[model.served] *= self._damage_per_kw
        per_column[model.clipped] *= self._damage_per_kw[model.dsm_loads]
        return LinearCost(name, -float(per_column[model.served].sum()), per_column)

    def _interruption_cost(self) -> Criterion:
        damage = self.linear["interruption_cost"] = self._damage("interruption_cost")
        return Criterion(damage.name, partial(_linear, damage))

    def _cost(self) -> Criterion:
        damage, diesel = self._damage("cost"), self._model.diesel_kwh
        per_column = damage.per_column + self._costs.diesel_per_kwh * diesel.per_column
        self.linear["cost"] = replace(damage, per_column=per_column)
        return Criterion("cost", partial(_outage_cost, damage, self._costs))

    def _emissions(self) -> Criterion:
        if (kg_per_kwh := self._costs.diesel_kg_per_kwh) is None:
            raise InputError("the objective 'emissions' needs diesel_kg_per_kwh under [costs]")
        per_column = kg_per_kwh * self._model.diesel_kwh.per_column
        self.linear["emissions"] = LinearCost("emissions", 0.0, per_column)
        return Criterion("emissions", partial(_diesel, kg_per_kwh), unit="kg")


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
