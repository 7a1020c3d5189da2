"""The proof: bound every radial configuration, then branch on those that could be better."""

import math
import time

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.controls import NO_BUS
from restore.problems.switching.enumeration import all_configurations
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.settings import WHEN_STALLED, Stopping

_FIRST_NODES = 300
_WORK_PER_EDGE = 0.3  # of listing one configuration
_FREE_WORK = 1e6  # a listing this short is made under any budget


def configurations_within_reach(
    evaluator: BranchAndCut, limit: int, budget: Budget, any_dark: bool = False
) -> Bools | None:
    """Every configuration that could equal the best solution, or None if they are too many.

    They are too many, too, if listing them would take more than half of the budget.
    """
    model, controls, per_column = evaluator.model, evaluator.controls, evaluator.cost.per_column
    dark_cost = -(controls.bounds * per_column).min(axis=0)
    dark_cost[controls.bounds[0] > 0] = math.inf
    block = model.graph.bus_block[controls.bus]
    counted = (controls.bus != NO_BUS) & (block >= 0)
    by_block = np.zeros(model.graph.block_count)
    np.add.at(by_block, block[counted], dark_cost[counted])
    slack = evaluator.best_cost + evaluator.tolerance - evaluator.floor
    work_each = _WORK_PER_EDGE * max(model.graph.edge_count, 1)
    limit = int(min(limit, (_FREE_WORK + max(budget.affordable_work, 0.0) / 2) / work_each))
    any_dark = any_dark or model.darkness_can_help
    listed = all_configurations(model.graph, limit, by_block, slack, any_dark)
    if listed is not None:
        budget.spend(max(len(listed) * work_each - _FREE_WORK, 0.0))
    if listed is None or model.outage.max_operations is None:
        return listed
    return listed[model.within_operations(listed)]


def prove(
    evaluator: BranchAndCut, candidates: Bools, budget: Budget, stopping: Stopping = WHEN_STALLED
) -> tuple[float, Bools]:
    """Improve the evaluator's best solution over all candidates.

    Returns a lower bound on them, and those that could still equal the best solution.
    """
    prover = BranchAndCut(evaluator.model, evaluator.controls, evaluator.cost, may_estimate=False)
    prover.bound = evaluator.bound
    prover.offer(evaluator.best)
    started = time.perf_counter()
    outcomes = prover.improve(candidates, budget, 0, keep_ties=True)
    relaxed, bound, solves = outcomes["relaxed"], outcomes["proved"], outcomes["solves"].sum()
    waiting, most_nodes = np.argsort(relaxed, kind="stable"), _FIRST_NODES

    def still_open() -> Bools:
        return np.asarray(bound <= min(prover.best_cost - prover.least_gain, 1e300))

    while len(waiting := waiting[still_open()[waiting]]) and not (budget.spent or prover.at_bound):
        if stopping.accepts(prover.best_cost, max(prover.bound, bound.min())):
            break
        affordable = budget.seconds_left * (solves + 1) / (time.perf_counter() - started)
        affordable = min(affordable, budget.work_left / prover.work_per_solve)
        most_nodes = int(min(most_nodes, max(affordable, _FIRST_NODES)))
        outcomes = prover.improve(candidates[waiting], budget, most_nodes)
        bound[waiting] = np.maximum(bound[waiting], outcomes["proved"])
        solves += outcomes["solves"].sum()
        # Where no valid cut was found, estimates may still find the solution that the bound allows.
        evaluator.offer(prover.best)
        evaluator.improve(candidates[waiting[still_open()[waiting]]], budget, most_nodes)
        prover.offer(evaluator.best)
        waiting = waiting[outcomes["solves"] > most_nodes]
        most_nodes *= 10
    evaluator.offer(prover.best)
    lower_bound = float(bound[still_open()].min(initial=prover.best_cost))
    ties = np.flatnonzero(relaxed <= min(prover.best_cost + prover.tolerance, 1e300))
    return max(lower_bound, prover.bound), candidates[
        ties[np.argsort(relaxed[ties], kind="stable")]
    ]
