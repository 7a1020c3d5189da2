"""Linear inequalities in the controls, from the AC power flow of one tree.

In a tree, the branch flow equations are linear but for `current^2 = (P^2 + Q^2) / v`, which is
convex. Replacing it by a tangent gives a cut that every feasible plan obeys, for any sign of the
injections. `docs/methods.md` derives it. Where no such cut exists (loops, regulating generators)
or it is too weak (limits that losses relieve), the plain gradient gives an estimate instead.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Complexes, Floats
from restore.compiled import subroutine
from restore.powerflow.backward_forward import TreeFlow, series_current
from restore.powerflow.grid import Grid
from restore.powerflow.tree import DARK, NODES, ROOTS, Tree, inverse, solve_linear, squared
from restore.problems.restoration.controls import Controls


class Cut(NamedTuple):
    """Working arrays by node, and the result by column."""

    price: Complexes  # of P (real part) and Q (imaginary part) drawn at each node
    weight: Floats  # (3, nodes): on each node's own -v, summed over its subtree, and as last used
    most_current: Floats  # (2, buses): the most drawn at a bus, and through a node
    coefficients: Floats


def empty_cut(grid: Grid, controls: Controls) -> Cut:
    buses = len(grid.shunt)
    v_min, v_max = grid.v_limits.T
    per_power = np.array([1.0 / v_min, np.ones(buses), v_max])
    drawn = np.zeros((controls.demand_shape[0], buses))
    column, part = controls.entry_index
    bus = controls.bus[column]
    step = np.repeat(np.arange(len(drawn)), np.diff(controls.entry_start))
    np.add.at(drawn, (step, bus), np.abs(controls.entry_demand) * per_power[part, bus])
    return Cut(
        price=np.zeros(buses, dtype=np.complex128),
        weight=np.zeros((3, buses)),
        most_current=np.array([drawn.max(axis=0), np.zeros(buses)]),
        coefficients=np.zeros(len(controls.bus)),
    )


@subroutine
def series_limit(grid: Grid, branch: int) -> float:
    """The most that a branch's series element can carry while both ends keep their rating."""
    ratio = math.sqrt(squared(grid.ratio[branch]))
    v_from, v_to = grid.v_limits[grid.from_bus[branch], 1], grid.v_limits[grid.to_bus[branch], 1]
    at_from = (
        grid.rating[branch, 0] * ratio + math.sqrt(squared(grid.y[branch, 0])) * v_from / ratio
    )
    at_to = grid.rating[branch, 1] + math.sqrt(squared(grid.y[branch, 1])) * v_to
    return float(min(at_from, at_to))


@subroutine
def referred_limit(grid: Grid, tree: Tree, node: int) -> float:
    branch = tree.branch[node]
    to_side = tree.scale[tree.node[grid.to_bus[branch]]]
    return series_limit(grid, branch) * math.sqrt(squared(to_side))


@subroutine
def bound_currents(grid: Grid, tree: Tree, cut: Cut) -> None:
    """An upper bound on each branch's current in any feasible plan on this tree."""
    most = cut.most_current[1]
    for node in range(tree.sizes[NODES]):
        bus = tree.bus[node]
        scale = math.sqrt(squared(tree.scale[node])) if grid.has_ratios else 1.0
        most[node] = cut.most_current[0, bus] * scale
        if grid.has_shunts:
            most[node] += math.sqrt(squared(tree.y[node])) * grid.v_limits[bus, 1] / scale
    for node in range(tree.sizes[NODES] - 1, tree.sizes[ROOTS] - 1, -1):
        if grid.has_ratings:
            most[node] = min(most[node], referred_limit(grid, tree, node))
        most[tree.parent[node]] += most[node]


@subroutine
def price_nodes(
    grid: Grid,
    tree: Tree,
    flow: TreeFlow,
    cut: Cut,
    at: int,
    on_power: complex,
    on_voltage: float,
    accuracy: float,
    valid: bool,
) -> float:
    """Linearise `on_power · (P, Q) - on_voltage * v` at node `at`, in the power drawn everywhere.

    Fills `cut.price`. If `valid`, returns the constant that makes the result a lower bound.
    """
    roots, nodes = tree.sizes[ROOTS], tree.sizes[NODES]
    own, below, used, price = cut.weight[0], cut.weight[1], cut.weight[2], cut.price
    for node in range(nodes):
        own[node] = 0.0
    own[at] = on_voltage
    constant = 0.0
    for _ in range(8):
        for node in range(nodes):
            below[node] = used[node] = own[node]
        for node in range(nodes - 1, roots - 1, -1):
            below[tree.parent[node]] += below[node]
        constant = unsettled = 0.0
        for node in range(nodes):
            here, weight = (on_power, on_voltage) if node == at else (0j, 0.0)
            if node >= roots:
                z, above = tree.z[node], price[tree.parent[node]]
                on_loss = below[node] * squared(z) + above.real * z.real + above.imag * z.imag
                if valid and on_loss < 0.0:  # the tangent bounds the loss from the wrong side
                    constant += on_loss * cut.most_current[1, node] ** 2
                    on_loss = 0.0
                slope = (flow.current[node] * inverse(flow.voltage[node])).conjugate()
                here += above + 2.0 * below[node] * z + 2.0 * on_loss * slope
                weight += on_loss * squared(slope)
            price[node] = here
            own[node] = weight - here.real * tree.y[node].real + here.imag * tree.y[node].imag
            left_over = own[node] - used[node]
            if node < roots:
                constant -= (below[node] + left_over) * squared(flow.voltage[node])
            else:  # what the passes leave unbalanced is bounded by the voltage limits
                v_limit = grid.v_limits[tree.bus[node], 1 if left_over > 0.0 else 0]
                constant -= left_over * v_limit**2 / squared(tree.scale[node])
                unsettled += abs(left_over)
        if unsettled < accuracy:
            break
    return constant


@subroutine
def price_meshed_current(grid: Grid, tree: Tree, flow: TreeFlow, cut: Cut, branch: int) -> None:
    """Fill `cut.price` with the gradient of a branch's current, by reciprocity."""
    drawn, response = flow.scratch[1], flow.scratch[0]
    start, end = tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]]
    current = series_current(grid, tree, flow, branch)
    along = current.conjugate() * (1.0 / math.sqrt(squared(current) + 1e-30))
    admittance = along * inverse(grid.z[branch] + 1e-12)
    for node in range(tree.sizes[NODES]):
        drawn[node] = response[node] = 0.0
    drawn[start] = admittance * tree.scale[start] * inverse(grid.ratio[branch])
    drawn[end] = -admittance * tree.scale[end]
    solve_linear(grid, tree, drawn, response)
    for node in range(tree.sizes[NODES]):
        cut.price[node] = response[node] * inverse(flow.voltage[node]).conjugate()


@subroutine
def price_columns(
    grid: Grid, tree: Tree, flow: TreeFlow, controls: Controls, step: int, cut: Cut, valid: bool
) -> None:
    """Turn node prices into one coefficient per column."""
    for column in range(len(cut.coefficients)):
        cut.coefficients[column] = 0.0
    for entry in range(controls.entry_start[step], controls.entry_start[step + 1]):
        column, part = controls.entry_index[0, entry], controls.entry_index[1, entry]
        bus = controls.bus[column]
        node = tree.node[bus]
        if node != DARK:
            price, drawn = cut.price[node], controls.entry_demand[entry]
            term = price.real * drawn.real + price.imag * drawn.imag
            if part:  # a voltage-dependent load: at its most helpful voltage, or at the present one
                v_pu = grid.v_limits[bus, 0 if term > 0.0 else 1]
                if not valid:
                    v_pu = math.sqrt(squared(tree.scale[node] * flow.voltage[node]))
                term *= v_pu if part == 1 else v_pu * v_pu
            cut.coefficients[column] += term
