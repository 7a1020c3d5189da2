"""Plans in the order of the model's costs, and the best one that its power flow has confirmed."""

from typing import Any, NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.network.circuit import NONE
from restore.powerflow.batch import LACKS_A_PHASE
from restore.problems.restoration.evaluation import NO_SOLUTION, evaluate_solutions
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.space import Solution
from restore.solvers import trace
from restore.solvers.budget import Budget
from restore.solvers.restoration.trade_offs.serving import Loads

Rank = tuple[float, ...]
"""The objectives, the preferences and the switch operations; lower is better."""

_DIGITS = 9
_BUS_STEPS_AT_ONCE = 100_000


class Candidate(NamedTuple):
    closed: Bools
    values: Floats  # as asked for, so those of dark buses are not zero
    rank: Rank
    violation: float
    locks: bool
    loss_kw: float
    lacks_a_phase: bool  # which no shedding or dispatch can mend

    @property
    def merit(self) -> tuple[Rank, bool, float]:
        return self.rank, self.locks, self.loss_kw


def _blocks_with_all_phases(model: RestorationModel) -> Bools:
    """A block that lacks a phase with every switch closed lacks it in any configuration."""
    graph, no_steps = model.graph, np.zeros((0, *model.controls.demand_shape[1:]), np.complex128)
    closed = np.ones((1, graph.edge_count), dtype=np.bool_)
    while not graph.live_blocks(graph.normal).all():
        found = model.flow.solve(graph.ends(closed), no_steps, graph.roots(closed)).by_phase
        if found is None or (bus := found.lacking_bus[0]) == NONE or graph.bus_block[bus] <= 0:
            break
        block = graph.bus_block[bus]
        closed &= (graph.blocks.first != block) & (graph.blocks.second != block)
    return graph.live_blocks(closed[0])


class Judge:
    def __init__(self, model: RestorationModel, budget: Budget) -> None:
        self.model, self.budget, self.loads = model, budget, Loads(model)
        self.best: Candidate | None = None
        self.solves = self.solves_at_best = 0
        costs = np.array([cost.per_column for cost in model.objectives + model.preferences])
        self.costs: Floats = costs / np.abs(costs).sum(axis=1, keepdims=True).clip(min=1e-300)
        bus = model.controls.bus
        self._block = np.where(bus < 0, 0, model.graph.bus_block[bus].clip(min=0))
        self._strict = model.strict_list[np.isin(model.strict_list, self.loads.columns)]
        bounds = model.controls.bounds * ((bus < 0) | _blocks_with_all_phases(model)[self._block])
        self.floor: Rank = tuple(
            (bounds[:, None] * self.costs).min(axis=0).sum(axis=1).round(_DIGITS)
        )
        self.lower_bound = model.objective.floor(model.controls._replace(bounds=bounds))

    def in_effect(self, closed: Bools, values: Floats) -> Floats:
        """(plans, columns): nothing runs in the dark, nor below a dark load of a strict list."""
        model = self.model
        values = values * model.graph.live_blocks_of_each(closed)[:, self._block]
        values[:, self._strict] = np.minimum.accumulate(values[:, self._strict], axis=1)
        values[:, model.clipped] *= values[:, model.served[model.dsm_loads]]
        return values

    def ranks(self, closed: Bools, values: Floats) -> list[Rank]:
        """Infinite where a load that must be served is not, or the operations are too many."""
        model, values = self.model, self.in_effect(closed, values)
        operations = model.graph.operations(closed) * model.minds_switching
        found = np.column_stack([(values @ self.costs.T).round(_DIGITS), operations])
        lacking = values[:, model.served] < model.controls.bounds[0, model.served]
        found[lacking.any(axis=1) | ~model.within_operations(closed)] = np.inf
        return list(map(tuple, found.tolist()))

    def supply(self, rank: Rank) -> Rank:
        """The part of a rank that the objectives make."""
        return rank[: len(self.model.objectives)]

    @property
    def at_floor(self) -> bool:
        return self.best is not None and self.supply(self.best.rank) <= self.supply(self.floor)

    def could_win(self, rank: Rank) -> bool:
        return rank[0] < np.inf and (self.best is None or rank <= self.best.rank)

    def solve(self, closed: Bools, values: Floats) -> list[Candidate]:
        """Either may be one row, for all. Fewer come back if the budget runs out."""
        closed, values = np.atleast_2d(closed), np.atleast_2d(values)
        count = len(values) if len(closed) == 1 else len(closed)
        closed = np.broadcast_to(closed, (count, closed.shape[1]))
        values = np.broadcast_to(values, (count, values.shape[1]))
        size, found = max(_BUS_STEPS_AT_ONCE // self.model.bus_steps, 1), list[Candidate]()
        for start in range(0, count, size):
            if self.solves and self.budget.spent:
                break
            found += self._solve(closed[start : start + size].copy(), values[start : start + size])
        return found

    def fall_back_on_isolation(self) -> None:
        """Even past the budget, or a short search would call a fault infeasible that is not."""
        closed, values = self.model.graph.normal[None].copy(), self.model.controls.resting[None]
        if self.best is None and self.could_win(self.ranks(closed, values)[0]):
            self._solve(closed, values)

    def _solve(self, closed: Bools, values: Floats) -> list[Candidate]:
        solved = evaluate_solutions(self.model, closed, self.in_effect(closed, values))
        self.solves += len(closed)
        self.budget.spend(len(closed) * self.model.bus_steps)
        by_phase = solved.flows.by_phase
        assert by_phase is not None
        rejected = [one.tobytes() in self.model.rejected for one in closed]
        columns: tuple[Any, ...] = (
            np.where(rejected, NO_SOLUTION, solved.violation).tolist(),
            by_phase.locked.any(axis=1).tolist(),
            solved.flows.loss_kw.sum(axis=1).tolist(),
            (by_phase.ending == LACKS_A_PHASE).any(axis=1).tolist(),
        )
        found = list(map(Candidate, closed, values, self.ranks(closed, values), *columns))
        for one in found:
            if not one.violation and (self.best is None or one.merit < self.best.merit):
                if self.best is None or self.supply(one.rank) < self.supply(self.best.rank):
                    self.solves_at_best = self.solves
                    in_effect = self.in_effect(one.closed[None], one.values)[0]
                    trace.found(self.model, Solution(one.closed, in_effect))
                self.best = one
        return found

    def solve_hopeful(self, closed: Bools, values: Floats, most_ties: int) -> list[Candidate]:
        """The configurations from the best rank down, for as long as one could win."""
        ranks, found, size, ties = self.ranks(closed, values), list[Candidate](), 4, 0
        waiting = sorted(range(len(ranks)), key=ranks.__getitem__)
        while rows := [
            k for k in waiting[len(found) : len(found) + size] if self.could_win(ranks[k])
        ]:
            ties += sum(self.best is not None and ranks[k] == self.best.rank for k in rows)
            found += (solved := self.solve(closed[rows], values))
            if len(solved) < len(rows) or ties >= most_ties:
                break
            size = min(2 * size, max(_BUS_STEPS_AT_ONCE // self.model.bus_steps // 2, 4))
        return found
