"""A lower bound that holds for every configuration at once, from HiGHS."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from restore.arrays import Floats, Ints
from restore.network.model import BOTH_ENDS
from restore.problems.restoration.controls import Controls, LinearCost, row_matrix
from restore.problems.restoration.space import SearchSpace
from restore.stdout import without_native_output

_MOST_FLOWS = 200_000
_MOST_RADIAL_FLOWS = 1000  # with more, HiGHS gets no further than the meshed bound in the time


def transport_bound(
    model: SearchSpace, controls: Controls, cost: LinearCost, time_limit_s: float
) -> float:
    """The least cost if only radiality, ratings and units limited the flow of active power.

    Losses and voltages are left out. That is a relaxation while no element has a negative loss.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    grid, graph, steps = model.grid, model.graph, controls.demand_shape[0]
    usable = np.flatnonzero(graph.ends(np.ones((1, graph.edge_count), np.bool_))[0] == BOTH_ENDS)
    passive = all(values.real.min(initial=0.0) >= 0 for values in (grid.z, grid.y, grid.shunt))
    if not passive or time_limit_s <= 0 or steps * len(usable) > _MOST_FLOWS:
        return -math.inf
    ends = np.column_stack([grid.from_bus, grid.to_bus])[usable]
    capacity = (grid.rating[usable] * grid.v_limits[ends, 1]).max(axis=1)
    demand, outflow, supply = _balance(model, controls, ends)
    blocks = [[demand, outflow], [row_matrix(controls), None]]
    limits = [supply, controls.row_limit]
    if grid.has_ratings and len(graph.edge_branch) and steps * len(usable) <= _MOST_RADIAL_FLOWS:
        capacity = np.minimum(capacity, abs(demand).sum() + 1.0)
        blocks, limits = _with_one_parent(model, usable, capacity, blocks, limits)
    matrix = sparse.csc_matrix(sparse.bmat(blocks))
    capacity = np.tile(capacity, steps)
    directions = np.ones(matrix.shape[1] - len(controls.bus) - len(capacity))
    scale = float(np.abs(cost.per_column).max(initial=0.0)) or 1.0
    with without_native_output():
        solved = milp(
            np.concatenate([cost.per_column / scale, np.zeros(len(capacity)), 0.0 * directions]),
            integrality=np.concatenate([controls.integer, np.zeros(len(capacity)), directions]),
            bounds=Bounds(
                *np.hstack([controls.bounds, [-capacity, capacity], [0.0 * directions, directions]])
            ),
            constraints=LinearConstraint(matrix, ub=np.concatenate(limits)),
            options={"time_limit": min(time_limit_s, 1e6), "mip_rel_gap": 0.0, "node_limit": 2000},
        )
    bound = solved.get("mip_dual_bound")
    if bound is None and solved.status == 0:  # no integer column was left
        bound = solved.fun
    return -math.inf if bound is None else float(cost.constant + bound * scale)


def _balance(model: SearchSpace, controls: Controls, ends: Ints) -> tuple[Any, Any, Floats]:
    """By step and bus: what the columns draw and the branches carry off, and the most supplied."""
    steps, _, buses = controls.demand_shape
    outflow = sparse.coo_array(
        (np.tile([1.0, -1.0], len(ends)), (ends.ravel(), np.repeat(np.arange(len(ends)), 2))),
        shape=(buses, len(ends)),
    )
    column, part = controls.entry_index
    bus, drawn = controls.bus[column], controls.entry_demand.real
    least_drawn = drawn * model.grid.v_limits[bus, (drawn < 0).astype(int)] ** part
    step = np.repeat(np.arange(steps), np.diff(controls.entry_start))
    shape = (steps * buses, len(controls.bus))
    demand = sparse.coo_array((least_drawn, (step * buses + bus, column)), shape)
    supply = np.zeros(buses)
    supply[model.graph.network.sources.bus[model.graph.source_on]] = np.inf
    return demand, sparse.kron(sparse.eye(steps), outflow), np.tile(supply, steps)


def _with_one_parent(
    model: SearchSpace, usable: Ints, capacity: Floats, blocks: list[Any], limits: list[Floats]
) -> tuple[list[Any], list[Floats]]:
    """Add two binaries for each edge: its first block feeds its second, or the reverse."""
    graph, demand = model.graph, blocks[0][0]
    edges, steps = graph.blocks.real_edges, model.controls.demand_shape[0]
    position = np.searchsorted(usable, graph.edge_branch)
    flow = sparse.kron(sparse.eye(steps), sparse.eye(len(usable), format="csr")[position])
    room = sparse.vstack([sparse.diags(-capacity[position])] * steps)
    against = room * float(demand.data.min(initial=0.0) < 0)  # only generation flows upstream
    child = np.concatenate([graph.blocks.second[:edges], graph.blocks.first[:edges]])
    parents = sparse.coo_array(
        (np.ones(2 * edges), (child, np.arange(2 * edges))), (graph.block_count, 2 * edges)
    )
    more = [
        [None, flow, sparse.hstack([room, against])],
        [None, -flow, sparse.hstack([against, room])],
        [None, None, sparse.hstack([sparse.eye(edges)] * 2)],
        [None, None, parents],
    ]
    most_parents = (np.arange(graph.block_count) > 0).astype(np.float64)
    more_limits = [np.zeros(2 * steps * edges), np.ones(edges), most_parents]
    return [[*row, None] for row in blocks] + more, limits + more_limits
