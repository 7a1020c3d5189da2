"""Serve every load, and move load between feeders until no limit is broken.

A move costs one power flow here, where branch and cut takes hundreds to choose what to shed. If the
limits cannot be kept, the configuration that breaks them least is a good one to shed from.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.problems.restoration.controls import demand_pu
from restore.problems.switching.moves import NOTHING, Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget

_LEAST_GAIN = 0.02  # a move that takes less than this share off the excess is not worth operating
_WORK_PER_CALL = 400_000  # so that time limits are honoured, and the demand stays small
_STEPS, _MOVES, _KEPT = 80, 64, 12
_WORK_PER_STEP = 3000.0  # besides its power flows
_HOT, _COLD = 0.4, 0.04  # the noise on the logarithm of the excess
_MOST_ON_LOSS = 15.0
_PASSES, _MOST_TO_PASS_ON, _SMALL_EXCESS = 4, 200, 0.1
_LIGHT_LOAD, _COLLAPSED, _SOLVES_TO_DIVERGE = 0.2, 1e6, 3
_MANY_LOADS = 50  # with fewer, branch and cut is quick enough by itself


class _Step(NamedTuple):
    closed: Bools
    excess: float


class _Strain(NamedTuple):
    """By configuration."""

    dark_cost: Floats
    excess: Floats
    loss_kw: Floats


def worth_relieving(evaluator: BranchAndCut) -> bool:
    """Whether many loads are at stake, and the cost is one of lost supply."""
    served = evaluator.model.served
    return len(served) >= _MANY_LOADS and bool((evaluator.cost.per_column[served] < 0).any())


class Relief:
    """Units and other controls rest, and no island is started."""

    def __init__(self, evaluator: BranchAndCut) -> None:
        self._evaluator, self._space = evaluator, evaluator.model
        controls, self._moves = evaluator.controls, Moves(evaluator.model.graph)
        resting = controls.resting.clip(*controls.bounds)
        self._values = np.where(controls.follows_supply, controls.bounds[1], resting)
        self._demand = demand_pu(controls, self._values[None])
        on_a_bus = controls.bus >= 0
        lost = -(evaluator.cost.per_column * self._values)[on_a_bus].clip(max=0.0)
        self._dark_cost = np.bincount(controls.bus[on_a_bus], lost, len(self._space.grid.shunt))

    def from_configuration(self, closed: Bools, budget: Budget) -> Bools:
        """Pick up what is dark; then take the exchange that relieves most, while one does."""
        closed, excess = self._picked_up(closed, budget)
        while LIMIT_TOLERANCE < excess < math.inf and not budget.spent:
            enough = (1.0 - _LEAST_GAIN) * excess
            step = self._best_exchange(closed, enough, budget)
            if (step := step or self._passed_on(closed, enough, budget)) is None:
                break
            closed, excess = step
        return closed

    def walk(self, closed: Bools, rng: np.random.Generator, budget: Budget) -> Bools:
        """Annealing on the excess. Returns the configurations that broke the limits least."""
        closed, _ = self._picked_up(closed, budget)
        on_loss = _MOST_ON_LOSS * rng.random()  # low losses leave room where nothing is broken
        met: dict[bytes, float] = {}
        work = budget.work_left
        for step in range(_STEPS):
            listed = self._exchanges(closed, int(rng.random() < 0.5))
            near = self._after(closed, listed[rng.permutation(len(listed))[:_MOVES]])
            _, excess, loss_kw = self._strain(near, budget)
            budget.spend(_WORK_PER_STEP)
            if not np.isfinite(excess).any():
                break
            met[near[excess.argmin()].tobytes()] = excess.min()
            if excess.min() <= LIMIT_TOLERANCE:
                break
            strain = np.log(excess) + on_loss * np.log(loss_kw.clip(min=1e-9))
            strain[excess >= _COLLAPSED] += _COLLAPSED  # these have no losses to count
            progress = max(step / _STEPS, 1.0 - budget.work_left / work)
            noise = _HOT * (_COLD / _HOT) ** progress * rng.gumbel(size=len(near))
            closed = near[(strain - noise).argmin()]
        least = sorted(met, key=met.__getitem__)[:_KEPT]
        return np.array([np.frombuffer(key, dtype=np.bool_) for key in least] or [closed])

    def _best_exchange(self, closed: Bools, enough: float, budget: Budget) -> _Step | None:
        """None unless its excess is at most `enough`."""
        listed = self._exchanges(closed, 0)
        # Neighbours in the list differ by one section, so a few of them often show the way.
        for stride in sorted({len(listed) // _MOVES + 1, 1}, reverse=True):
            near = self._after(closed, listed[::stride])
            excess = self._strain(near, budget).excess
            if excess.min(initial=math.inf) <= enough:
                least = np.lexsort((self._space.graph.operations(near), excess))[0]
                return _Step(near[least], float(excess[least]))
        return None

    def _passed_on(self, closed: Bools, enough: float, budget: Budget) -> _Step | None:
        """Two exchanges: one overloads a neighbour, and the other relieves that."""
        if enough > _SMALL_EXCESS or len(listed := self._exchanges(closed, 0)) > _MOST_TO_PASS_ON:
            return None
        strained = self._strained(closed)
        near = self._after(closed, listed)
        excess = self._strain(near, budget).excess
        order, tried = np.argsort(excess, kind="stable"), 0
        # Most moves change nothing that is strained, and so leave the excess as it is.
        for row in order[excess[order] > enough * (1.0 + 3 * _LEAST_GAIN)].tolist():
            if tried == _PASSES or excess[row] >= _COLLAPSED or budget.spent:
                break
            budget.spend(self._evaluator.work_per_solve + _WORK_PER_STEP / 2)
            if not (self._strained(near[row]) & strained).any():
                tried += 1
                if step := self._best_exchange(near[row], enough, budget):
                    return step
        return None

    def _strained(self, closed: Bools) -> Bools:
        return strained_blocks(self._evaluator, closed, self._values, dark_too=False)

    def _exchanges(self, closed: Bools, rings: int) -> Ints:
        focus = self._strained(closed)
        if not focus.any():  # the power flow has no solution
            focus = ~self._space.graph.live_blocks(self._space.graph.normal)
        listed = self._moves.near(closed, focus, rings)
        return np.asarray(listed[(listed != NOTHING).all(axis=1)])

    def _picked_up(self, closed: Bools, budget: Budget) -> tuple[Bools, float]:
        nowhere = np.zeros(self._space.graph.block_count, dtype=np.bool_)
        while True:
            listed = self._moves.near(closed, nowhere)
            near = np.vstack([closed, self._after(closed, listed)])
            dark_cost, excess, _ = self._strain(near, budget)
            least = np.lexsort((excess, dark_cost))[0]
            if dark_cost[least] >= dark_cost[0]:
                return closed, float(excess[0])
            closed = near[least]

    def _after(self, closed: Bools, listed: Ints) -> Bools:
        real = (listed < self._space.graph.blocks.real_edges).all(axis=1)
        near = self._moves.apply(closed, listed[real])
        return near[self._space.within_operations(near)]

    def _strain(self, closed: Bools, budget: Budget) -> _Strain:
        """Infinite for those that the budget does not reach."""
        graph, work = self._space.graph, self._evaluator.work_per_solve
        found, size = _Strain(*np.full((3, len(closed)), math.inf)), _WORK_PER_CALL // work + 1
        for start in range(0, len(closed), size):
            if budget.spent:
                break
            some = closed[at := slice(start, start + size)]
            flows = self._space.flow.solve(graph.ends(some), self._demand, graph.roots(some))
            found.dark_cost[at] = (~flows.supplied * self._dark_cost).sum(axis=1)
            found.excess[at] = flows.excess.sum(axis=1)
            found.loss_kw[at] = np.nan_to_num(flows.loss_kw.sum(axis=1), nan=1.0)
            budget.spend(len(some) * work)
            if len(collapsed := start + np.flatnonzero(~flows.converged.all(axis=1))):
                found.excess[collapsed] = self._beyond_collapse(closed[collapsed])
                budget.spend(len(collapsed) * work * _SOLVES_TO_DIVERGE)
        return found

    def _beyond_collapse(self, closed: Bools) -> Floats:
        """Worse than any excess. The losses under a light load still say which are less bad."""
        graph, light = self._space.graph, _LIGHT_LOAD * self._demand
        loss_kw = self._space.flow.solve(graph.ends(closed), light, graph.roots(closed)).loss_kw
        by_step = np.where(np.isnan(loss_kw), math.inf, _COLLAPSED * (1.0 + loss_kw))
        return np.asarray(by_step.sum(axis=1))


def strained_blocks(
    evaluator: BranchAndCut, closed: Bools, values: Floats, dark_too: bool = True
) -> Bools:
    """Those with a broken limit."""
    space, demand = evaluator.model, demand_pu(evaluator.controls, values[None])
    graph, grid = space.graph, space.grid
    flows = space.flow.solve(graph.ends(closed[None]), demand, graph.roots(closed[None]), True)
    v_pu = np.abs(flows.voltage_pu[0])
    strained = ((v_pu < grid.v_limits[:, 0]) | (v_pu > grid.v_limits[:, 1])).any(axis=0)
    strained &= flows.supplied[0] | dark_too
    overloaded = (np.abs(flows.current_pu[0]) > grid.rating).any(axis=(0, 2))
    strained[grid.from_bus[overloaded]] = strained[grid.to_bus[overloaded]] = True
    focus = np.zeros(graph.block_count, dtype=np.bool_)
    focus[graph.bus_block[strained & (graph.bus_block >= 0)]] = True
    focus[0] &= focus.sum() == 1  # it stands for every feeder
    return focus
