"""A quick bound for areas that no source reaches: they serve no more than their units give."""

import math
from dataclasses import replace

import numpy as np

from restore.network.model import BOTH_ENDS
from restore.network.topology import components
from restore.powerflow.engine import BalancedFlow
from restore.problems.restoration.controls import NO_BUS, Controls, LinearCost, with_row
from restore.problems.restoration.space import SearchSpace
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.relaxation.ranges import WIDER

_MOST_NODES = 100_000


def island_bound(evaluator: BranchAndCut, budget: Budget) -> float:
    """With no network it is a knapsack, which branch and cut solves far faster.

    Losses are left out, which is a relaxation while no element has a negative one.
    """
    space, grid = evaluator.model, evaluator.model.grid
    passive = all(values.real.min(initial=0.0) >= 0 for values in (grid.z, grid.y, grid.shunt))
    if not passive or (controls := _without_network(space, evaluator.controls)) is None:
        return -math.inf
    no_limits = np.tile([1e-6, 1e6], (len(grid.shunt), 1))
    flow = BalancedFlow(space.graph.network, grid._replace(v_limits=no_limits, has_ratings=False))
    knapsack = BranchAndCut(replace(space, flow=flow), controls, evaluator.cost, may_estimate=False)
    knapsack.offer(evaluator.best)
    nodes = int(min(_MOST_NODES, max(budget.work_left, 0.0) / knapsack.work_per_solve / 10 + 1))
    proved = knapsack.improve(space.graph.normal[None], budget, nodes)["proved"][0]
    return min(float(proved), knapsack.best_cost)


def _without_network(space: SearchSpace, controls: Controls) -> Controls | None:
    """The columns draw nothing, and rows balance each area and step. None without such an area."""
    graph, grid = space.graph, space.grid
    closable = graph.ends(np.ones((1, graph.edge_count), np.bool_))[0] == BOTH_ENDS
    area = components(len(grid.shunt), grid.from_bus[closable], grid.to_bus[closable])
    sources = graph.network.sources.bus[graph.source_on]
    cut_off = np.setdiff1d(area[grid.root_bus[graph.edge_root]], area[sources])
    if not len(cut_off):
        return None
    (column, part), drawn = controls.entry_index, controls.entry_demand.real
    bus, steps = controls.bus[column], controls.demand_shape[0]
    least = drawn * (grid.v_limits * [1 / WIDER, WIDER])[bus, (drawn < 0).astype(int)] ** part
    step = np.repeat(np.arange(steps), np.diff(controls.entry_start))
    balanced = controls._replace(
        bus=np.full_like(controls.bus, NO_BUS),
        follows_supply=np.zeros_like(controls.follows_supply),
        entry_start=np.zeros_like(controls.entry_start),
        entry_index=np.zeros((2, 0), dtype=np.int64),
        entry_demand=np.zeros(0, dtype=np.complex128),
    )
    for each in cut_off:
        for now in range(steps):
            here = (area[bus] == each) & (step == now)
            per_column = np.zeros(len(controls.bus))
            np.add.at(per_column, column[here], least[here])
            balanced = with_row(balanced, LinearCost("", 0.0, per_column), WIDER - 1.0)
    return balanced
