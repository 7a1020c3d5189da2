"""Each kind of limit, in the one form that a cut is made from."""

import math
from typing import NamedTuple

from restore.arrays import Floats
from restore.compiled import subroutine
from restore.powerflow.backward_forward import TreeFlow
from restore.powerflow.grid import Grid
from restore.powerflow.tree import Tree, squared
from restore.problems.restoration.controls import NO_COLUMN, Controls

NO_BRANCH = -1


class Limit(NamedTuple):
    """`on_power · (P, Q) - on_voltage * v <= bound`, for what arrives at `node`.

    v is the squared voltage referred to the root: the true one is `|scale|^2 v`.
    """

    node: int
    on_power: complex
    on_voltage: float
    bound: float
    excess: float  # of the left side over the bound, at the present point
    meshed_branch: int  # if there is one, its current is the left side
    spill_column: int  # if there is one, the power that it spills is taken off the left side


@subroutine
def low_voltage(grid: Grid, tree: Tree, node: int, excess: float) -> Limit:
    """-|scale|^2 v <= -v_min^2. Losses lower v, so their tangents make this cut tight."""
    bound = -(grid.v_limits[tree.bus[node], 0] ** 2)
    return Limit(node, 0j, squared(tree.scale[node]), bound, excess, NO_BRANCH, NO_COLUMN)


@subroutine
def high_voltage(grid: Grid, tree: Tree, node: int, excess: float) -> Limit:
    """|scale|^2 v <= v_max^2. Losses relieve it, so the cut must assume the largest currents."""
    bound = grid.v_limits[tree.bus[node], 1] ** 2
    return Limit(node, 0j, -squared(tree.scale[node]), bound, excess, NO_BRANCH, NO_COLUMN)


@subroutine
def rating(grid: Grid, tree: Tree, flow: TreeFlow, branch: int, overload: float) -> Limit:
    """|S| <= most * sqrt(v), for a branch that carries `1 + overload` times its rating.

    S along its present direction is at most |S|, and the root lies below its tangent at the
    present voltage u. So direction · S <= most * (u + v / u) / 2.
    """
    node = max(tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]])
    if tree.sizes.chords:
        return Limit(node, 0j, 0.0, 0.0, overload * grid.rating[branch, 1], branch, NO_COLUMN)
    most, v_pu = referred_limit(grid, tree, node), math.sqrt(squared(flow.voltage[node]))
    power = flow.voltage[node] * flow.current[node].conjugate()
    size = math.sqrt(squared(power) + 1e-30)
    direction, excess = power * (1.0 / size), size * overload / (1.0 + overload)
    on_voltage, bound = most / (2.0 * v_pu), most * v_pu / 2.0
    return Limit(node, direction, on_voltage, bound, excess, NO_BRANCH, NO_COLUMN)


@subroutine
def former_power(
    tree: Tree, flow: TreeFlow, controls: Controls, values: Floats, node: int, spill: int
) -> tuple[Limit, Limit, Limit, Limit]:
    """-spilled <= P <= 0 and |Q| <= most_q, at the root of an island.

    The unit's output is a column that feeds this bus, so P is what the island needs beyond that.
    Its Q has no column, so the root supplies all of it.
    """
    root = tree.branch[node]
    power = flow.voltage[node] * flow.current[node].conjugate()
    spilled, most_q = values[spill] * controls.root_limits[0, root], controls.root_limits[1, root]
    return (
        Limit(node, 1.0 + 0j, 0.0, 0.0, power.real, NO_BRANCH, NO_COLUMN),
        Limit(node, -1.0 + 0j, 0.0, 0.0, -power.real - spilled, NO_BRANCH, spill),
        Limit(node, 1j, 0.0, most_q, power.imag - most_q, NO_BRANCH, NO_COLUMN),
        Limit(node, -1j, 0.0, most_q, -power.imag - most_q, NO_BRANCH, NO_COLUMN),
    )


@subroutine
def referred_limit(grid: Grid, tree: Tree, node: int) -> float:
    """The most that the series element above a node can carry while both ends keep their rating."""
    branch = tree.branch[node]
    ratio = math.sqrt(squared(grid.ratio[branch]))
    v_from, v_to = grid.v_limits[grid.from_bus[branch], 1], grid.v_limits[grid.to_bus[branch], 1]
    at_from = (
        grid.rating[branch, 0] * ratio + math.sqrt(squared(grid.y[branch, 0])) * v_from / ratio
    )
    at_to = grid.rating[branch, 1] + math.sqrt(squared(grid.y[branch, 1])) * v_to
    to_side = tree.scale[tree.node[grid.to_bus[branch]]]
    return float(min(at_from, at_to)) * math.sqrt(squared(to_side))
