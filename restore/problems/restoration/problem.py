"""Restoration as a pymoo problem, for any objectives and constraints."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, get_args

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.choices import Priority, Shedding
from restore.economics.costs import Costs
from restore.errors import one_of
from restore.network.attributes import with_voltage_limits
from restore.network.formats.registry import NetworkSource, read_network
from restore.problems.base import PlanProblem
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.objectives.outage import OutageContext, OutageEvaluation
from restore.problems.objectives.plugins import Wanted, as_built_in, built_in, listed, resolve
from restore.problems.objectives.registry import SUPPLY_INDICES
from restore.problems.restoration.controls import LinearCost
from restore.problems.restoration.encoding import BinaryEncoding
from restore.problems.restoration.evaluation import (
    SolvedControls,
    evaluate_solutions,
    for_objectives,
)
from restore.problems.restoration.model import RestorationModel, restoration_model
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.problems.switching import exchanges
from restore.settings import validated

_SAME_SHARE = 1e-6


@dataclass(frozen=True)
class Cap:
    """A linear cost that may not pass `limit`."""

    cost: LinearCost
    limit: float

    @classmethod
    def at(cls, cost: LinearCost, values: Floats) -> "Cap":
        room = _SAME_SHARE * np.abs(cost.per_column).max(initial=0.0)
        return cls(cost, float(cost(values) + room))


def leading_index(objective: Wanted) -> str:
    """The model's own objective: the first index of supply that is asked for, or the default."""
    asked = [as_built_in(name) for name in listed(objective) if isinstance(name, str)]
    return next((name for name in asked if name in SUPPLY_INDICES), SUPPLY_INDICES[0])


class RestorationProblem(PlanProblem[Plan]):
    """The restoration after a fault, as a pymoo problem.

    Every bit string decodes to a radial plan with the faults isolated. A plan is a row: the closed
    edges, then the values of the model's controls. For one index of supply under `tiers`, F weights
    each class above all lower ones. `restore.restoration_problem` builds one from a whole scenario.

    Args:
        network: The network, in any form that `read_network` takes.
        faults: The labels of the faulted branches.
        objective: One or more objectives: names, or functions of an `EvaluatedPlan`.
        constraints: Functions of an `EvaluatedPlan` that hold where they return zero or less.
        shedding: Which loads may be shed, as in `solve`.
        priority: How the loads' priorities count, as in `solve`.
        v_min_pu: The lowest voltage allowed, in place of the network's own limit.
        v_max_pu: The highest voltage allowed, likewise.
        costs: The prices, with the keys of a scenario's `[costs]`.
    """

    def __init__(
        self,
        network: NetworkSource,
        faults: str | int | Sequence[str | int],
        *,
        objective: Wanted = "weighted",
        constraints: Wanted = (),
        shedding: Shedding = "anywhere",
        priority: Priority = "tiers",
        v_min_pu: float | None = None,
        v_max_pu: float | None = None,
        costs: Costs | Mapping[str, Any] | None = None,
    ) -> None:
        one_of("shedding", shedding, get_args(Shedding))
        one_of("priority", priority, get_args(Priority))
        labels = (faults,) if isinstance(faults, str | int) else faults
        outage = Outage(
            tuple(map(str, labels)),
            objective=leading_index(objective),
            shedding=shedding,
            priority=priority,
        )
        limited = with_voltage_limits(read_network(network), v_min_pu, v_max_pu)
        model = restoration_model(limited, outage)
        self._set_up(OutageContext(model, validated(Costs, costs)), objective, constraints)

    @classmethod
    def from_model(
        cls,
        model: RestorationModel,
        objective: Wanted = (),
        constraints: Wanted = (),
        costs: Costs | None = None,
        damage_per_kw: Callable[[], Floats | None] | None = None,
    ) -> Self:
        """By default for the model's own objective."""
        problem: Self = cls.__new__(cls)
        context = OutageContext(model, costs or Costs(), damage_per_kw)
        problem._set_up(context, objective or model.outage.objective, constraints)
        return problem

    def _set_up(self, context: OutageContext, objective: Wanted, constraints: Wanted) -> None:
        model = context.model
        self.model, self.graph, self.encoding = model, model.graph, BinaryEncoding(model)
        self.caps: Sequence[Cap] = ()
        super().__init__(
            self.encoding.size,
            model.bus_steps,
            resolve(objective, "objective", built_in("solve", model.network, context)),
            resolve(constraints, "constraint"),
        )

    def without(self, plan: Floats) -> Self:
        """The same problem, in which a three-phase search leaves out this plan's configuration."""
        changed, closed = copy.copy(self), self.solution(plan).closed
        changed.model = replace(self.model, rejected=self.model.rejected | {closed.tobytes()})
        return changed

    def keeping_supply_of(self, first: Solution, lowest_class_too: bool) -> Self:
        """The same problem, for plans that do as well as `first` in each class above the lowest."""
        classes = self.model.objectives if lowest_class_too else self.model.objectives[:-1]
        return self.with_caps([Cap.at(cost, first.values) for cost in classes])

    def with_caps(self, caps: Sequence[Cap]) -> Self:
        capped = copy.copy(self)
        capped.caps = caps
        return capped

    @property
    def only_supply(self) -> bool:
        """Whether the model's ranked costs say all that there is to minimise."""
        is_own = self.names == (self.model.outage.objective,)
        return is_own and not (self.has_custom or self.constraints)

    def row(self, solution: Solution) -> Floats:
        return np.concatenate([solution.closed, solution.values])

    def solution(self, plan: Floats) -> Solution:
        edges = self.graph.edge_count
        return Solution(plan[..., :edges] > 0.5, plan[..., edges:].copy())

    def plan_of(self, row: Floats) -> Plan:
        return Plan(self.model, self.solution(row))

    def decode(self, bits: Bools) -> Floats:
        return np.hstack(self.encoding.decode(bits))

    def encode(self, plans: Floats) -> Bools:
        return self._padded(self.encoding.encode(*self.solution(plans)))

    def solve(self, plans: Floats, detailed: bool = False) -> OutageEvaluation:
        found = evaluate_solutions(self.model, *self.solution(plans), detailed)
        return for_objectives(self.model, found)

    def evaluation(self, bits: Any, detailed: bool = False) -> SolvedControls:
        """Decode and solve (cases, variables)."""
        return evaluate_solutions(self.model, *self.encoding.decode(self._bits(bits)), detailed)

    def breaches(self, plans: Floats, evaluation: Evaluation) -> dict[str, Floats]:
        assert isinstance(evaluation, OutageEvaluation)
        found = {"a limit of the network, a unit or the shedding": evaluation.violation}
        for cap in self.caps:
            scale = np.abs(cap.cost.per_column).max(initial=0.0) or 1.0
            over = (evaluation.cost(cap.cost) - cap.limit) / scale
            found[f"the supply that comes first ({cap.cost.name})"] = over
        return found | super().breaches(plans, evaluation)

    def as_it_is(self) -> Floats:
        return self.row(Solution(self.graph.normal, self.model.controls.resting))[None]

    def random_plans(self, count: int, rng: np.random.Generator) -> Floats:
        return self.decode(self.encoding.sample(count, rng))

    def sample(self, count: int, rng: np.random.Generator) -> Bools:
        """A first population of radial plans."""
        return self._padded(self.encoding.sample(count, rng))

    def cross(self, first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
        one, other = self.encode(first), self.encode(second)
        return self.decode(self.repair(np.where(rng.random(one.shape) < 0.5, one, other), one, rng))

    def mutate(self, plans: Floats, rng: np.random.Generator) -> Floats:
        """A branch exchange, a flipped bit, or two bits traded, such as one load for another."""
        bits, edges = self.encode(plans), self.graph.edge_count
        changed, rows, move = bits.copy(), np.arange(len(plans)), rng.random(len(plans))
        if self.n_var > edges:
            for start, end, towards in ((0.35, 0.9, True), (0.7, 1.0, False)):
                keys = rng.random((len(rows), self.n_var - edges)) + (bits[:, edges:] != towards)
                changed[rows, edges + keys.argmax(axis=1)] ^= (start <= move) & (move < end)
        switching = (changed == bits).all(axis=1)
        closed = exchanges.exchange_randomly(self.graph, bits[switching, :edges], rng)
        changed[switching, :edges] = closed
        return self._with_changes(plans, bits, changed)

    def redispatch(self, plans: Floats, rng: np.random.Generator) -> Floats:
        """Each plan with one or two of its units' bits flipped, and nothing else."""
        bits, genes = self.encode(plans), self.encoding.unit_genes
        changed, rows = bits.copy(), np.arange(len(plans))
        for chance in (1.0, 0.5):
            changed[rows, rng.choice(genes, len(rows))] ^= rng.random(len(rows)) < chance
        return self._with_changes(plans, bits, changed)

    def _with_changes(self, plans: Floats, bits: Bools, changed: Bools) -> Floats:
        """Bits round a unit's output, so take from them only what the move has changed."""
        before, after = self.decode(bits), self.decode(changed)
        touched = np.zeros(plans.shape, dtype=np.bool_)
        row, column = np.nonzero(before != after)
        touched[row, self._group[column]] = True
        edges = self.graph.edge_count
        touched[:, :edges] = (bits != changed)[:, :edges].any(axis=1, keepdims=True)
        if self.encoding.may_darken:
            touched[:, :edges] = True
        new_island = (after != plans)[:, self.graph.blocks.real_edges : edges].any(axis=1)
        return np.where(touched[:, self._group] | new_island[:, None], after, plans)

    @cached_property
    def _group(self) -> Ints:
        """For each entry of a row, the one that it changes with: a unit's go together."""
        edges = self.graph.edge_count
        group = np.arange(edges + len(self.model.controls.bus))
        for unit in self.model.units:
            parts = (unit.power_columns, unit.sites, unit.running, unit.departure)
            columns = np.concatenate([part for part in parts if part is not None])
            group[edges + columns] = edges + columns[0]
        return group

    def distance_to_better(self, bits: Bools, feasible: Bools) -> Floats | None:
        """The violation if the next load of a strict list, or else every load, were served.

        Many plans shed the same loads; this tells which of them is nearest to shedding less.
        """
        if not self.only_supply:
            return None
        distance, model = np.zeros(len(bits)), self.model
        closed, values = self.encoding.decode(bits[feasible])
        strict = model.strict_list
        if len(strict):
            values[np.arange(len(values)), strict[values[:, strict].argmin(axis=1)]] = 1.0
        else:
            values[:, model.served] = 1.0
        if feasible.any():
            distance[feasible] = evaluate_solutions(model, closed, values).violation
        return distance

    @cached_property
    def _class_weights(self) -> list[float]:
        weights, classes = [1.0], self.model.objectives
        for higher, lower in zip(classes[-2::-1], classes[:0:-1], strict=True):
            sizes = np.abs(higher.per_column[higher.per_column != 0])
            factor = np.abs(lower.per_column).sum() / sizes.min(initial=np.inf) + 1.0
            weights.insert(0, weights[0] * factor)
        return weights

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not self.only_supply:
            super()._evaluate(x, out)
            return
        model, found = self.model, self.evaluation(x)
        ranked = np.array([cost(found.values) for cost in model.objectives]).clip(min=0.0)
        out["F"], out["G"] = self._class_weights @ ranked, found.violation
        loss_kw = np.nan_to_num(found.flows.loss_kw.sum(axis=1), nan=np.inf)
        preferred = [cost(found.values) for cost in model.preferences]
        out["tie_breaks"] = np.column_stack(
            [*preferred, model.graph.operations(found.closed), loss_kw]
        )
