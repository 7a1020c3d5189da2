"""Restoration judged by named objectives and constraints, of which there may be several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from restore.arrays import Bools, Complexes, Floats
from restore.problems.base import PlanProblem
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.objectives.outage import OutageEvaluation, OutageObjectives
from restore.problems.objectives.plugins import Wanted, resolve
from restore.problems.objectives.registry import flow_objectives
from restore.problems.restoration.controls import LinearCost
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan, Solution
from restore.problems.restoration.problem import evaluate_solutions
from restore.problems.restoration.two_way_encoding import TwoWayEncoding
from restore.problems.switching import exchanges
from restore.resources.candidates import Costs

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


class TradeOffProblem(PlanProblem):
    """A plan is a row: the closed edges, then the values of the model's controls.

    The bits are those of `RestorationProblem`. `linear` has, by objective, the part of it that
    the controls alone decide.
    """

    def __init__(
        self,
        model: RestorationModel,
        objective: Wanted = "loss",
        constraints: Wanted = (),
        costs: Costs | None = None,
        damage_per_kw: Floats | None = None,
    ) -> None:
        self.model, self.graph, self.encoding = model, model.graph, TwoWayEncoding(model)
        self.caps: Sequence[Cap] = ()
        own = OutageObjectives(model, costs or Costs(), damage_per_kw)
        super().__init__(
            max(self.encoding.size, 1),
            len(model.network.buses) * model.outage.steps,
            resolve(objective, "objective", own.catalogue() | flow_objectives(model.network)),
            resolve(constraints, "constraint"),
        )
        self.linear = own.linear
        self._group = np.arange(self.graph.edge_count + len(model.controls.bus))
        for unit in model.units:  # a unit's columns only make sense together
            parts = (unit.power_columns, unit.sites, unit.running, unit.departure)
            columns = np.concatenate([part for part in parts if part is not None])
            self._group[self.graph.edge_count + columns] = self.graph.edge_count + columns[0]

    def row(self, solution: Solution) -> Floats:
        return np.concatenate([solution.closed, solution.values])

    def solution(self, plan: Floats) -> Solution:
        edges = self.graph.edge_count
        return Solution(plan[..., :edges] > 0.5, plan[..., edges:].copy())

    def plan(self, bits: Bools) -> Plan:
        """One solution of a pymoo run in the user's terms, not yet audited."""
        return Plan(self.model, self.solution(self._decoded(bits)[0]))

    def decode(self, bits: Bools) -> Floats:
        return np.hstack(self.encoding.decode(bits))

    def encode(self, plans: Floats) -> Bools:
        bits = self.encoding.encode(*self.solution(plans))
        return np.pad(bits, ((0, 0), (0, self.n_var - bits.shape[1])))

    def solve(self, plans: Floats, detailed: bool = False) -> OutageEvaluation:
        model, (closed, values) = self.model, self.solution(plans)
        found = evaluate_solutions(model, closed, values, detailed)
        served = found.values[:, model.served] > 0.5
        served_kw = model.load_kva.real * served[:, None]
        served_kw[..., model.dsm_loads] -= model.clip_kw * found.values[:, None, model.clipped]
        return OutageEvaluation(
            model.network,
            np.full(model.outage.steps, model.outage.step_h),
            self.graph.ends(closed),
            self.graph.operations(closed),
            found.flows,
            model.load_kva.real,
            served_kw,
            served,
            self._units(found.values, np.nan_to_num(found.flows.root_kva)),
            found.values,
            found.violation,
        )

    def _units(self, values: Floats, root_kva: Complexes) -> UnitStates:
        units = self.model.units
        if not units:
            return UnitStates.none(len(values), self.model.outage.steps)
        each = partial(np.broadcast_to, shape=(len(values), len(units)))
        first = np.zeros(len(values), dtype=np.int64)
        sites = [first if u.sites is None else values[:, u.sites].argmax(axis=1) for u in units]
        return UnitStates(
            tuple(unit.kind for unit in units),
            np.column_stack([unit.buses[site] for unit, site in zip(units, sites, strict=True)]),
            each([unit.most_kw.max() for unit in units]),
            each([unit.q_limit_kvar for unit in units]),
            each([unit.store.capacity_kwh if unit.store else 0.0 for unit in units]),
            each(0.0),
            np.stack([unit.true_power_kva(values, root_kva) for unit in units], axis=2),
        )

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

    def repair(self, bits: Bools, before: Bools, rng: np.random.Generator) -> Bools:
        return self.encoding.repair(bits, before, rng)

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
        if self.model.outage.shedding == "switching":
            touched[:, :edges] = True
        new_island = (after != plans)[:, self.graph.blocks.real_edges : edges].any(axis=1)
        return np.where(touched[:, self._group] | new_island[:, None], after, plans)
