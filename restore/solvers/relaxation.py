"""A lower bound that holds for every configuration at once, from HiGHS."""

import math

import numpy as np
from scipy import sparse

from restore.network.model import BOTH_ENDS
from restore.problems.controls import Controls, Cost, row_matrix
from restore.problems.space import SearchSpace

_MOST_FLOWS = 200_000


def transport_bound(
    model: SearchSpace, controls: Controls, cost: Cost, time_limit_s: float
) -> float:
    """The least cost if every switch could be closed and only ratings and units limited the flow.

    Losses and voltages are left out. That is a relaxation while no element has a negative loss.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    grid, graph = model.grid, model.graph
    steps, _, buses = controls.demand_shape
    usable = np.flatnonzero(graph.ends(np.ones((1, graph.edge_count), np.bool_))[0] == BOTH_ENDS)
    passive = all(values.real.min(initial=0.0) >= 0 for values in (grid.z, grid.y, grid.shunt))
    if not passive or time_limit_s <= 0 or steps * len(usable) > _MOST_FLOWS:
        return -math.inf
    ends = np.column_stack([grid.from_bus, grid.to_bus])[usable]
    capacity = np.tile((grid.rating[usable] * grid.v_limits[ends, 1]).max(axis=1), steps)
    outflow = sparse.coo_array(
        (np.tile([1.0, -1.0], len(usable)), (ends.ravel(), np.repeat(np.arange(len(usable)), 2))),
        shape=(buses, len(usable)),
    )
    column, part = controls.entry_index
    bus, drawn = controls.bus[column], controls.entry_demand.real
    least_drawn = drawn * grid.v_limits[bus, (drawn < 0).astype(int)] ** part
    step = np.repeat(np.arange(steps), np.diff(controls.entry_start))
    count = len(controls.bus)
    demand = sparse.coo_array((least_drawn, (step * buses + bus, column)), (steps * buses, count))
    supply = np.zeros(buses)
    supply[graph.network.sources.bus[graph.source_on]] = np.inf
    own_rows = row_matrix(controls, len(capacity))
    balance = sparse.hstack([demand, sparse.kron(sparse.eye(steps), outflow)])
    scale = float(np.abs(cost.per_column).max(initial=0.0)) or 1.0
    solved = milp(
        np.concatenate([cost.per_column / scale, np.zeros(len(capacity))]),
        integrality=np.concatenate([controls.integer, np.zeros(len(capacity))]),
        bounds=Bounds(*np.hstack([controls.bounds, [-capacity, capacity]])),
        constraints=LinearConstraint(
            sparse.csc_matrix(sparse.vstack([balance, own_rows])),
            ub=np.concatenate([np.tile(supply, steps), controls.row_limit]),
        ),
        options={"time_limit": min(time_limit_s, 1e6), "mip_rel_gap": 0.0, "node_limit": 2000},
    )
    bound = solved.get("mip_dual_bound")
    if bound is None and solved.status == 0:  # no integer column was left
        bound = solved.fun
    return -math.inf if bound is None else float(cost.constant + bound * scale)
