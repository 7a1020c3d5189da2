"""Local search from the other side: among plans that cost less than the best, the least violation.

Whole loads make the cost a staircase, on which most moves change nothing. The violation is smooth,
so it shows which moves make room.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.restoration.controls import demand_pu, row_matrix
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.restoration.relief import strained_blocks

_NODES = 50
_MOVES, _TRADES = 48, 16  # that are tried in each step
_WORK_PER_STEP = 7000.0  # besides its power flows
_NOISE = 0.1  # on the logarithm of the violation


class _Batch(NamedTuple):
    closed: Bools
    values: Floats  # as they would be with every bus live


class Undercutting:
    """A tabu search over switching and the choice of loads. Branch and cut checks what it finds."""

    def __init__(self, evaluator: BranchAndCut, rng: np.random.Generator) -> None:
        self._evaluator, self._rng, self._space = evaluator, rng, evaluator.model
        controls = evaluator.controls
        self._moves, self._rows = Moves(self._space.graph), row_matrix(controls)
        free = (controls.bounds[0] < controls.bounds[1]) & ~controls.follows_supply
        self._loads = np.flatnonzero(free & controls.integer & (evaluator.cost.per_column < 0))

    def walk(self, start: Solution, steps: int, budget: Budget) -> None:
        evaluator, controls, rng = self._evaluator, self._evaluator.controls, self._rng
        closed = nearest = start.closed
        values = np.where(controls.follows_supply, controls.bounds[1], start.values)
        focus, least_excess = evaluator.troubled_blocks(start), math.inf
        on_loss = 10.0 ** rng.random()  # low losses leave room on the feeders that break nothing
        visited: set[bytes] = set()
        for _ in range(steps):
            if budget.spent or evaluator.at_bound:
                break
            near, traded = self._switched(closed, focus), self._traded(values, focus)
            batch = _Batch(
                np.vstack([near, np.tile(closed, (len(traded), 1))]),
                np.vstack([np.tile(values, (len(near), 1)), traded]),
            )
            excess, loss_kw = self._judge(batch, budget)
            if not (usable := int(np.isfinite(excess).sum())):
                continue
            strain = np.log(excess + 1e-5) + on_loss * np.log(loss_kw)
            for row in np.argsort(strain - _NOISE * rng.gumbel(size=len(strain)))[:usable].tolist():
                if (
                    key := batch.closed[row].tobytes() + batch.values[row].tobytes()
                ) not in visited:
                    visited.add(key)
                    closed, values = batch.closed[row], batch.values[row]
                    break
            if excess.min() < least_excess:
                least_excess, nearest = float(excess.min()), batch.closed[excess.argmin()]
            if least_excess == 0:
                evaluator.improve(nearest[None], budget, _NODES)
                least_excess = math.inf
            strained = strained_blocks(evaluator, closed, values)
            focus = strained if strained.any() else focus
        evaluator.improve(nearest[None], budget, _NODES)

    def _switched(self, closed: Bools, focus: Bools) -> Bools:
        space, (reach, darken) = self._space, self._rng.random(2).tolist()
        may_darken = space.darkness_can_help and (darken < 0.1 or not len(self._loads))
        listed = self._moves.near(closed, focus, int(reach > 0.4) + int(reach > 0.8), may_darken)
        near = self._moves.apply(closed, listed[self._rng.permutation(len(listed))[:_MOVES]])
        return near[space.within_operations(near)]

    def _traded(self, values: Floats, focus: Bools) -> Floats:
        """Up to two shed loads are served, and up to two others shed if the cost allows it."""
        evaluator, rng, count = self._evaluator, self._rng, _TRADES * bool(len(self._loads))
        is_shed, size = values[self._loads] < 0.5, -evaluator.cost.per_column
        shed, served = self._loads[is_shed], self._loads[~is_shed]
        traded = np.tile(values, (count, 1))
        for chance in (0.9, 0.2) if len(shed) else ():
            rows = np.flatnonzero(rng.random(count) < chance)
            traded[rows, rng.choice(shed, len(rows))] = 1.0
        in_focus = focus[self._space.graph.bus_block[evaluator.controls.bus[served]]]
        for chance in (0.9, 0.4) if len(served) else ():
            room = self._most_cost - evaluator.cost(traded)
            fits = (size[served] <= room[:, None]) & (traded[:, served] > 0)
            liking = (rng.random(fits.shape) + 0.3 * in_focus) * fits
            rows = np.flatnonzero(fits.any(axis=1) & (rng.random(count) < chance))
            traded[rows, served[liking.argmax(axis=1)[rows]]] = 0.0
        return traded

    @property
    def _most_cost(self) -> float:
        return self._evaluator.best_cost - self._evaluator.least_gain

    def _judge(self, batch: _Batch, budget: Budget) -> tuple[Floats, Floats]:
        """The excess over the limits, which is infinite for what costs too much, and the loss."""
        evaluator, graph, controls = self._evaluator, self._space.graph, self._evaluator.controls
        budget.spend(len(batch.closed) * evaluator.work_per_solve + _WORK_PER_STEP)
        if not len(batch.closed):
            return np.zeros(0), np.zeros(0)
        demand = demand_pu(controls, batch.values)
        flows = self._space.flow.solve(graph.ends(batch.closed), demand, graph.roots(batch.closed))
        values = batch.values * ((controls.bus < 0) | flows.supplied[:, controls.bus])
        allowed = (evaluator.cost(values) <= self._most_cost) & (values >= controls.bounds[0]).all(
            axis=1
        )
        allowed &= (self._rows @ values.T <= controls.row_limit[:, None] + 1e-6).all(axis=0)
        loss_kw = np.nan_to_num(flows.loss_kw.sum(axis=1)).clip(min=1e-9)
        return np.where(allowed, flows.excess.sum(axis=1), np.inf), loss_kw
