"""The parts of a network that meet only at buses of fixed voltage, and so are independent."""

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.topology import components
from restore.problems.restoration.controls import demand_pu, row_matrix
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.region import Region

_FEW_LOOPS = 3  # with no more, the whole network is searched as quickly as it is split


def troubled_parts(model: RestorationModel) -> list[Region] | None:
    """Those in which doing nothing is not the best plan. None if splitting gains nothing."""
    graph, grid, controls = model.graph, model.grid, model.controls
    buses = len(grid.shunt)
    is_source = np.isin(np.arange(buses), model.network.sources.bus)
    few_loops = graph.edge_count - graph.block_count < _FEW_LOOPS
    between_sources = (is_source[grid.from_bus] & is_source[grid.to_bus]).any()
    if few_loops or between_sources or not (model.flow.grid_is_exact and graph.source_on.all()):
        return None
    of_bus, of_column = _label_parts(model, is_source)
    if len(np.unique(of_bus[~is_source])) < 2 or (broken := _breaking_limits(model)) is None:
        return None
    if broken[is_source].any():
        return None
    dark = (graph.bus_block >= 0) & ~graph.live_blocks(graph.normal)[graph.bus_block]
    rows = row_matrix(controls)
    unsettled = np.zeros(len(controls.bus), dtype=np.bool_)
    unsettled[rows[rows @ controls.resting > controls.row_limit + 1e-9].indices] = True
    for cost in (*model.objectives, *model.preferences, model.battery_use):
        if len(cost.per_column):
            least = (controls.bounds * cost.per_column).min(axis=0)
            unsettled |= controls.resting * cost.per_column > least
    unsettled |= controls.follows_supply & (controls.resting < controls.bounds[1])
    formers = grid.root_bus[len(graph.source_on) :]
    troubled = np.union1d(of_bus[broken | dark], of_column[unsettled])
    groups = [troubled[[k]] for k in range(len(troubled))]
    if len(formers) or model.outage.max_operations is not None:  # these are shared by all parts
        groups = [np.union1d(troubled, of_bus[formers])]
    kept = [np.isin(of_bus, group) | is_source for group in groups]
    if any(each.all() for each in kept):
        return None
    return [
        Region(model, each, columns=np.isin(of_column, group))
        for each, group in zip(kept, groups, strict=True)
        if len(group)
    ]


def _label_parts(model: RestorationModel, is_source: Bools) -> tuple[Ints, Ints]:
    """The part of each bus and column. Any branch joins its buses, and any row its columns."""
    grid, controls, buses = model.grid, model.controls, len(is_source)
    inner = ~(is_source[grid.from_bus] | is_source[grid.to_bus])
    placed = np.flatnonzero((controls.bus >= 0) & ~is_source[controls.bus])
    first_row, rows = buses + len(controls.bus), len(controls.row_limit)
    row = first_row + np.repeat(np.arange(rows), np.diff(controls.row_start))
    first = np.concatenate([grid.from_bus[inner], controls.bus[placed], row])
    second = np.concatenate([grid.to_bus[inner], buses + placed, buses + controls.row_column])
    part = components(first_row + rows, first, second)
    return part[:buses], part[buses:first_row]


def _breaking_limits(model: RestorationModel) -> Bools | None:
    """The buses at which doing nothing breaks a limit; None if its power flow has no solution."""
    graph, grid, controls = model.graph, model.grid, model.controls
    demand, roots = demand_pu(controls, controls.resting[None]), graph.roots(graph.normal[None])
    flows = model.flow.solve(graph.isolated_ends, demand, roots, detailed=True)
    if not flows.converged.all():
        return None
    v_pu = np.abs(flows.voltage_pu[0])
    outside = (v_pu < grid.v_limits[:, 0]) | (v_pu > grid.v_limits[:, 1])
    broken = outside.any(axis=0) & flows.supplied[0]
    overloaded = (np.abs(flows.current_pu[0]) > grid.rating).any(axis=(0, 2))
    ends = np.append(grid.from_bus[overloaded], grid.to_bus[overloaded])
    broken[np.setdiff1d(ends, model.network.sources.bus)] = True
    return np.asarray(broken)
