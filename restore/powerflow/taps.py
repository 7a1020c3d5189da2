"""Power flows in which tap controllers act, by the rule of pandapower's `run_control`.

Each configuration and step starts from the network's own positions. Level by level, every
controller that is out of its band moves at once, and the power flow is solved again.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints, Record, Records
from restore.compiled import inlined, kernel, subroutine
from restore.network.model import TapControl
from restore.powerflow.backward_forward import TOLERANCE_PU, TreeFlow, empty_flow
from restore.powerflow.batch import (
    Flows,
    _solve_all,
    as_batch,
    blank_unsolved,
    empty_flows,
    solve_flows,
)
from restore.powerflow.distflow import DistFlowRow
from restore.powerflow.grid import Grid
from restore.powerflow.tree import DARK, Tree, empty_tree, squared

MOST_MOVES = 30  # of one level, as in pandapower; a controller that needs more is hunting
_NO_BRANCH = -1
_KNOTS = 6  # a position between two whole ones is interpolated through this many


class _Rule(Record):
    controller: int
    bus: int
    low_pu: float
    high_pu: float
    set_pu: float
    direction: float
    steps_per_pu: float
    start: float
    lowest: float
    highest: float
    first_position: float
    positions: int


class Taps(NamedTuple):
    """The tap controls as the kernel reads them."""

    rules: Records
    acting: Bools  # (levels, controls)
    branch: Ints  # (controls, 3)
    models: Complexes  # (controls, positions, 3, 4)


class TappedFlows(Flows):
    """With where the taps come to rest."""

    position: Floats  # (configurations, steps, controls)


def compile_taps(controls: tuple[TapControl, ...]) -> Taps:
    levels = sorted({level for control in controls for level in control.levels})
    most_positions = max(len(control.models) for control in controls)
    taps = Taps(
        _Rule.zeros(len(controls)),
        np.array([[level in control.levels for control in controls] for level in levels]),
        np.full((len(controls), 3), _NO_BRANCH),
        np.zeros((len(controls), most_positions, 3, 4), dtype=np.complex128),
    )
    for number, control in enumerate(controls):
        positions, windings, _ = control.models.shape
        taps.branch[number, :windings] = control.branches
        taps.models[number, :positions, :windings] = control.models
        taps.rules[number] = (
            control.controller,
            control.bus,
            *control.band_pu,
            control.set_pu,
            control.direction,
            control.steps_per_pu,
            control.start,
            *control.bounds,
            control.first_position,
            positions,
        )
    return taps


def _own_branches(grid: Grid) -> Grid:
    return grid._replace(z=grid.z.copy(), y=grid.y.copy(), ratio=grid.ratio.copy(), has_ratios=True)


def at_positions(grid: Grid, taps: Taps, position: Floats) -> Grid:
    """A new grid, with the taps fixed at these positions."""
    fixed = _own_branches(grid)
    _set_taps(fixed, taps, np.array(position, dtype=np.float64))
    return fixed


def solve_with_taps(
    grid: Grid,
    taps: Taps,
    ends: Bytes,
    demand_pu: Complexes,
    root_on: Bools | None = None,
    detailed: bool = False,
) -> TappedFlows:
    """Like `solve_flows`. Where the controllers do not settle, it counts as not converged."""
    sizes = len(grid.shunt), len(grid.z), len(grid.root_bus)
    ends, demand_pu, root_on = as_batch(ends, demand_pu, root_on, len(grid.root_bus))
    (count,) = np.broadcast_shapes(len(ends), len(demand_pu), len(root_on))
    steps = demand_pu.shape[1]
    if (demand_pu.shape[3], ends.shape[1], root_on.shape[1]) != sizes:
        raise ValueError(f"expected buses, branches and roots to number {sizes}")
    flows = empty_flows((count, steps), *sizes, detailed)
    if not steps:  # only the supply is traced
        flows = solve_flows(grid, ends, demand_pu, root_on, detailed)
    position = np.zeros((count, steps, len(taps.rules)))
    reshaped: dict[str, Any] = {
        name: values.reshape(count * steps, 1, *values.shape[2:])
        for name, values in flows._asdict().items()
        if isinstance(values, np.ndarray) and name not in ("supplied", "loops")
    }
    by_step = flows._replace(**reshaped)
    demand_by_step = demand_pu.reshape(len(demand_pu), steps, 1, 1, *demand_pu.shape[2:])
    room = empty_tree(grid), empty_flow(grid), DistFlowRow.zeros(len(grid.shunt))
    _settle_all(_own_branches(grid), taps, ends, root_on, demand_by_step, *room, by_step, position)
    failed = ~flows.converged
    for figures in (flows.loss_kw, flows.v_min_pu, flows.v_max_pu, flows.loading):
        figures[failed] = math.nan
    blank_unsolved(flows)
    flows.excess[failed] = math.inf
    settled = TappedFlows(*flows)
    settled.position = position
    return settled


@kernel
def _set_taps(grid: Grid, taps: Taps, position: Floats) -> bool:
    """Write each transformer's model into the grid; False if a position is beyond its table."""
    for control in range(len(position)):
        rule = taps.rules[control]
        place = position[control] - rule.first_position
        if not _KNOTS // 2 - 1 <= place < rule.positions - _KNOTS // 2:
            return False
        first = int(place) - (_KNOTS // 2 - 1)
        for winding in range(3):
            branch = taps.branch[control, winding]
            if branch == _NO_BRANCH:
                break
            z = y_from = y_to = ratio = 0j
            for knot in range(first, first + _KNOTS):
                weight = 1.0
                for other in range(first, first + _KNOTS):
                    if other != knot:
                        weight *= (place - other) / (knot - other)
                if weight != 0.0:
                    model = taps.models[control, knot, winding]
                    z, ratio = z + weight * model[0], ratio + weight * model[3]
                    y_from, y_to = y_from + weight * model[1], y_to + weight * model[2]
            grid.z[branch], grid.ratio[branch] = z, ratio
            grid.y[branch, 0], grid.y[branch, 1] = y_from, y_to
    return True


@subroutine
def _sensed_pu(
    grid: Grid, taps: Taps, ends: Bytes, control: int, tree: Tree, flow: TreeFlow
) -> float:
    """NaN where the controller has nothing to do: at a source, or with its transformer dead."""
    node, live = tree.node[taps.rules[control].bus], False
    branch = taps.branch[control, 0]
    if taps.branch[control, 1] != _NO_BRANCH:
        live = tree.node[grid.to_bus[branch]] != DARK
    else:
        live = tree.node[grid.from_bus[branch]] != DARK or tree.node[grid.to_bus[branch]] != DARK
        live = live and ends[branch] != 0  # a tie may feed the busbar of one that is out
    if node < tree.sizes.roots or not live:
        return math.nan
    return math.sqrt(squared(tree.scale[node] * flow.voltage[node]))


@subroutine
def _wanted(taps: Taps, control: int, position: float, v_pu: float) -> float:
    rule = taps.rules[control]
    if rule.steps_per_pu != 0.0:
        move = (v_pu - rule.set_pu) * rule.steps_per_pu * rule.direction
        return float(min(max(position + move, rule.lowest), rule.highest))
    move = rule.direction * (int(v_pu > rule.high_pu) - int(v_pu < rule.low_pu))
    has_room = position < rule.highest if move > 0 else position > rule.lowest
    return float(position + move if has_room else position)


@inlined
def _move(
    grid: Grid, taps: Taps, ends: Bytes, level: int, tree: Tree, flow: TreeFlow, position: Floats
) -> bool:
    """One step of each controller that has not settled; False if there is none."""
    rules, moved, first = taps.rules, False, 0
    while first < len(rules):
        end, unsettled = first, False
        while end < len(rules) and rules[end].controller == rules[first].controller:
            v_pu = _sensed_pu(grid, taps, ends, end, tree, flow)
            if taps.acting[level, end] and (v_pu < rules[end].low_pu or v_pu > rules[end].high_pu):
                unsettled |= _wanted(taps, end, position[end], v_pu) != position[end]
            end += 1
        for control in range(first, end if unsettled else first):  # all of its transformers
            v_pu = _sensed_pu(grid, taps, ends, control, tree, flow)
            if not math.isnan(v_pu):
                position[control] = _wanted(taps, control, position[control], v_pu)
        moved, first = moved or unsettled, end
    return moved


@kernel
def _settle_all(
    grid: Grid,
    taps: Taps,
    all_ends: Bytes,
    all_roots: Bools,
    all_demand: Complexes,
    tree: Tree,
    flow: TreeFlow,
    rows: Records,
    out: Flows,
    all_positions: Floats,
) -> None:
    """`out` has a row for each step of each configuration, apart from `supplied` and `loops`."""
    cases, steps, controls = all_positions.shape
    for row in range(cases * steps):
        case, step = row // steps, row % steps
        ends = all_ends[min(case, len(all_ends) - 1) :][:1]
        root_on = all_roots[min(case, len(all_roots) - 1) :][:1]
        demand = all_demand[min(case, len(all_demand) - 1), step]
        one = Flows(
            out.converged[row : row + 1],
            out.loss_kw[row : row + 1],
            out.v_min_pu[row : row + 1],
            out.v_max_pu[row : row + 1],
            out.loading[row : row + 1],
            out.excess[row : row + 1],
            out.root_kva[row : row + 1],
            out.supplied[case : case + 1],
            out.loops[case : case + 1],
            out.voltage_pu[row : row + 1],
            out.current_pu[row : row + 1],
            None,
        )
        position = all_positions[case, step]
        for control in range(controls):
            position[control] = taps.rules[control].start
        level = moves = 0
        while level < len(taps.acting):
            one.converged[0, 0] = False
            if moves > MOST_MOVES or not _set_taps(grid, taps, position):
                break
            _solve_all(grid, ends, root_on, demand, TOLERANCE_PU, tree, flow, rows, one)
            if not one.converged[0, 0]:
                break
            while level < len(taps.acting) and not _move(
                grid, taps, ends[0], level, tree, flow, position
            ):
                level, moves = level + 1, 0
            moves += 1
