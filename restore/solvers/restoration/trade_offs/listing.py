"""Every plan of a small network, which proves a front for any objectives."""

import math

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.restoration.controls import LinearCost
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.switching.enumeration import all_configurations
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive
from restore.solvers.restoration.trade_offs.serving import Loads, at_rest, limits_only

_FEW_CONFIGURATIONS, _MOST_CONFIGURATIONS = 5_000, 200_000
_MOST_PAIRS = 8_000_000  # of a configuration and a choice of loads, possible or not
_MOST_WORK = 6e6
_ROWS_AT_ONCE = 20_000


def few_configurations(model: RestorationModel) -> Bools | None:
    """Every one, with any blocks dark; None unless they are few."""
    graph = model.graph
    return all_configurations(graph, _FEW_CONFIGURATIONS, np.zeros(graph.block_count), 0.0, True)


def fully_supplied(model: RestorationModel, values: Floats) -> Bools | None:
    """Every configuration that serves all it can, if `values` do, and only switching is open."""
    counted = model.objective.per_column[model.served][model.reachable] < 0
    all_served = (values[model.served] > 0.5)[model.reachable].all()
    if not (all_served and counted.all() and Loads(model).are_all_controls) or len(model.clipped):
        return None
    dark_cost = np.zeros(model.graph.block_count)
    dark_cost[model.graph.bus_block[model.network.loads.bus[model.reachable]]] = math.inf
    return all_configurations(model.graph, _MOST_CONFIGURATIONS, dark_cost, 0.0, True)


def feasible_plans(
    problem: RestorationProblem,
    closed: Bools,
    budget: Budget,
    by_choice: bool,
    least_in: LinearCost | None,
) -> Floats | None:
    """Each configuration with each choice of loads that holds; None if they are too many to try.

    Unless `by_choice`, only those to which no load can be added. With `least_in`, only those that
    are least in that cost on their configuration.
    """
    model, loads = problem.model, Loads(problem.model)
    count = len(loads.columns)
    if not loads.are_all_controls or len(closed) << count > _MOST_PAIRS:
        return None
    # A choice is a number, with a bit set for each load that is shed or clipped.
    bits, choices = 1 << np.arange(count), np.arange(1 << count)
    off = choices[:, None] & bits > 0
    values = np.tile(model.controls.resting, (len(choices), 1))
    values[:, loads.columns] = np.where(off, 1.0 - loads.in_full, loads.in_full)
    allowed = (values[:, model.clipped] <= values[:, model.served[model.dsm_loads]]).all(axis=1)
    dark = ~loads.live(closed) @ bits
    configuration, choice = np.nonzero((dark[:, None] & choices == 0) & allowed)
    if len(choice) * problem.bus_steps > min(_MOST_WORK, budget.work_left):
        return None

    def rows(which: slice | Bools) -> Floats:
        plans = at_rest(model, closed[configuration[which]])
        plans[:, closed.shape[1] :] = values[choice[which]]
        return plans

    holds = np.zeros((len(closed), len(choices)), dtype=np.bool_)
    judge = Archive(limits_only(problem), budget)
    for start in range(0, len(choice), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        holds[configuration[part], choice[part]] = judge.score(rows(part)).violation == 0
        if judge.must_stop():
            return None
    kept = holds[configuration, choice]
    for bit in () if by_choice else bits:
        kept &= (choice & bit == 0) | ~holds[configuration, choice & ~bit]
    if least_in is not None:
        cost, least = least_in(values)[choice], np.full(len(closed), np.inf)
        np.minimum.at(least, configuration[kept], cost[kept])
        kept &= cost <= least[configuration] + 1e-9 * np.abs(least_in.per_column).sum()
    return rows(kept)
