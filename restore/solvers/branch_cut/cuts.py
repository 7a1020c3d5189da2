"""Linear inequalities in the controls, from the AC power flow of one tree.

With v the squared voltage and l the squared current, the branch into node j of a tree obeys

    S_j = (what j draws) + conj(y_j) v_j + z_j l_j + (the S of its children)
    v_j = v_parent - 2 Re(conj(z_j) S_j) + |z_j|^2 l_j
    l_j = |S_j - z_j l_j|^2 / v_j

The first two are linear, so any limited quantity is a sum of prices times what the nodes draw and
times the l_j. The third is convex in the arriving power and v_j, so its tangent lies below l_j.
Putting the tangent for l_j gives a cut that every feasible plan obeys, for any sign of the
injections. Where no such cut exists (loops, regulating generators) or it is too weak (limits that
losses relieve), the plain gradient gives an estimate instead.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Complexes, Floats
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.powerflow.backward_forward import TreeFlow, series_current
from restore.powerflow.grid import Grid
from restore.powerflow.tree import DARK, Tree, inverse, solve_linear, squared
from restore.problems.restoration.controls import Controls
from restore.solvers.branch_cut.limits import Limit, referred_limit


@by_address
class Cut(NamedTuple):
    """Working arrays by node, and the result by column."""

    price: Complexes  # of P (real part) and Q (imaginary part) drawn at each node
    own_weight: Floats  # on each node's own -v
    used_weight: Floats  # the same, as the present pass assumed it
    subtree_weight: Floats  # the used weights of a node and all below it
    most_drawn: Floats  # by bus: the largest current that its columns can draw
    most_current: Floats  # into each node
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
        own_weight=np.zeros(buses),
        used_weight=np.zeros(buses),
        subtree_weight=np.zeros(buses),
        most_drawn=drawn.max(axis=0),
        most_current=np.zeros(buses),
        coefficients=np.zeros(len(controls.bus)),
    )


@subroutine
def bound_currents(grid: Grid, tree: Tree, cut: Cut) -> None:
    """An upper bound on each branch's current in any feasible plan on this tree."""
    most = cut.most_current
    for node in range(tree.sizes.nodes):
        bus = tree.bus[node]
        scale = math.sqrt(squared(tree.scale[node])) if grid.has_ratios else 1.0
        most[node] = cut.most_drawn[bus] * scale
        if grid.has_shunts:
            most[node] += math.sqrt(squared(tree.y[node])) * grid.v_limits[bus, 1] / scale
    for node in range(tree.sizes.nodes - 1, tree.sizes.roots - 1, -1):
        if grid.has_ratings:
            most[node] = min(most[node], referred_limit(grid, tree, node))
        most[tree.parent[node]] += most[node]


@subroutine
def price_nodes(
    grid: Grid, tree: Tree, flow: TreeFlow, cut: Cut, limit: Limit, valid: bool
) -> float:
    """Linearise the limited quantity in the power drawn everywhere, into `cut.price`.

    If `valid`, returns the constant that makes the result a lower bound. The tangent of l is
    2 (S / v) · (P, Q) - |S / v|^2 v, so it puts a weight on -v, as a shunt does. That weight moves
    the prices above it, and the passes repeat until the weights settle.
    """
    roots, nodes = tree.sizes.roots, tree.sizes.nodes
    own, used, below, price = cut.own_weight, cut.used_weight, cut.subtree_weight, cut.price
    accuracy = 0.02 * limit.excess if valid else 1e-3
    for node in range(nodes):
        own[node] = 0.0
    own[limit.node] = limit.on_voltage
    constant = 0.0
    for _ in range(8):
        for node in range(nodes):
            below[node] = used[node] = own[node]
        for node in range(nodes - 1, roots - 1, -1):
            below[tree.parent[node]] += below[node]
        constant = unsettled = 0.0
        for node in range(nodes):
            here, weight = (limit.on_power, limit.on_voltage) if node == limit.node else (0j, 0.0)
            if node >= roots:
                z, above = tree.z[node], price[tree.parent[node]]
                on_loss = below[node] * squared(z) + above.real * z.real + above.imag * z.imag
                if valid and on_loss < 0.0:  # the tangent bounds the loss from the wrong side
                    constant += on_loss * cut.most_current[node] ** 2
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
    drawn, response = flow.trial_current, flow.trial_voltage
    start, end = tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]]
    current = series_current(grid, tree, flow, branch)
    along = current.conjugate() * (1.0 / math.sqrt(squared(current) + 1e-30))
    admittance = along * inverse(grid.z[branch] + 1e-12)
    for node in range(tree.sizes.nodes):
        drawn[node] = response[node] = 0.0
    drawn[start] = admittance * tree.scale[start] * inverse(grid.ratio[branch])
    drawn[end] = -admittance * tree.scale[end]
    solve_linear(grid, tree, drawn, response)
    for node in range(tree.sizes.nodes):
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
