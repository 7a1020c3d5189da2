"""The backward/forward sweep for one tree and one time step."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bytes, Complexes, Floats, Record, Records
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.network.model import BOTH_ENDS, FROM_END, TO_END
from restore.powerflow.grid import Grid
from restore.powerflow.tree import DARK, Tree, end_admittance, inverse, solve_linear, squared

TOLERANCE_PU = 1e-9
MOST_ITERATIONS = 200
_MOST_REGULATED_ITERATIONS = 2000  # where R/X is high, Q creeps towards the set voltage
_COLLAPSED_PU = 0.2


class _Regulator(Record):
    q_pu: float
    q_step_pu: float
    missing_v_pu: float


@by_address
class TreeFlow(NamedTuple):
    """The referred state of a tree, by node."""

    voltage: Complexes
    current: Complexes  # into the node from its parent; at a root, from its source
    power: Complexes
    trial_current: Complexes  # room for one more linear solve
    trial_voltage: Complexes
    regulators: Records
    sensitivity: Floats  # between regulated buses: d|V|/dQ


def empty_flow(grid: Grid) -> TreeFlow:
    buses, regulated = len(grid.shunt), len(grid.regulated_bus)
    return TreeFlow(
        voltage=np.zeros(buses, dtype=np.complex128),
        current=np.zeros(buses, dtype=np.complex128),
        power=np.zeros(buses, dtype=np.complex128),
        trial_current=np.zeros(buses, dtype=np.complex128),
        trial_voltage=np.zeros(buses, dtype=np.complex128),
        regulators=_Regulator.zeros(regulated),
        sensitivity=np.zeros((regulated, regulated)),
    )


@subroutine
def start_flat(grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow) -> None:
    """Prepare `sweep` for a `demand` of shape (parts, buses)."""
    for node in range(tree.sizes.nodes):
        flow.power[node] = demand[0, tree.bus[node]]
        if node < tree.sizes.roots:
            flow.voltage[node] = grid.root_voltage[tree.branch[node]]
        else:
            flow.voltage[node] = flow.voltage[tree.parent[node]]
    for unit in range(len(grid.regulated_bus)):
        flow.regulators[unit].q_pu = 0.0


@subroutine
def draw_currents(grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow) -> None:
    """What each node draws at its present voltage."""
    voltage, current, power = flow.voltage, flow.current, flow.power
    nodes = tree.sizes.nodes
    for index in range(nodes):
        node = np.uint64(index)
        v, s = voltage[node], power[node]
        factor = 1.0 / (v.real * v.real + v.imag * v.imag)
        current[node] = complex(
            (s.real * v.real + s.imag * v.imag) * factor,
            (s.real * v.imag - s.imag * v.real) * factor,
        )
    if grid.has_shunts:
        for index in range(nodes):
            current[index] += tree.y[index] * voltage[index]
    if len(demand) > 1:
        for index in range(nodes):
            bus, v_pu = tree.bus[index], math.sqrt(squared(tree.scale[index] * voltage[index]))
            varying = (demand[1, bus] + demand[2, bus] * v_pu) * v_pu
            current[index] += (varying * inverse(voltage[index])).conjugate()


@subroutine
def sweep(grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow, tolerance_pu: float) -> bool:
    """Iterate from the present voltages until none moves by `tolerance_pu`; False if they do."""
    voltage, updated = flow.voltage, flow.trial_voltage
    roots, nodes = tree.sizes.roots, tree.sizes.nodes
    for _ in range(_MOST_REGULATED_ITERATIONS if len(grid.regulated_bus) else MOST_ITERATIONS):
        change = _regulate(grid, tree, flow) if len(grid.regulated_bus) else 0.0
        draw_currents(grid, tree, demand, flow)
        for root in range(roots):
            updated[root] = voltage[root]
        solve_linear(grid, tree, flow.current, updated)
        unsettled = collapsed = 0
        for index in range(nodes):
            node = np.uint64(index)
            unsettled += not squared(updated[node] - voltage[node]) < tolerance_pu**2
            collapsed += not squared(updated[node]) > _COLLAPSED_PU**2
            voltage[node] = updated[node]
        if collapsed:
            return False
        if not unsettled and change < tolerance_pu:
            return True
    return False


@subroutine
def _regulate(grid: Grid, tree: Tree, flow: TreeFlow) -> float:
    """Move each regulating generator's Q towards its set voltage; the largest effect in pu."""
    units, slope, regulators = len(grid.regulated_bus), flow.sensitivity, flow.regulators
    drawn, response = flow.trial_current, flow.trial_voltage
    for unit in range(units):
        node = tree.node[grid.regulated_bus[unit]]
        regulators[unit].q_step_pu = regulators[unit].missing_v_pu = 0.0
        for other in range(units):
            slope[other, unit] = 0.0
        if node < tree.sizes.roots:  # dark, or held by a source
            continue
        v_pu = math.sqrt(squared(tree.scale[node] * flow.voltage[node]))
        regulators[unit].missing_v_pu = grid.regulation[unit, 0] - v_pu
        for index in range(tree.sizes.nodes):
            drawn[index] = response[index] = 0.0
        drawn[node] = 1j * inverse(flow.voltage[node]).conjugate()
        solve_linear(grid, tree, drawn, response)
        for other in range(units):
            at = tree.node[grid.regulated_bus[other]]
            if at != DARK:
                v = flow.voltage[at]
                gain = math.sqrt(squared(tree.scale[at]) / squared(v))
                slope[other, unit] = gain * (response[at] * v.conjugate()).real
    for _ in range(50 * units):  # projected Gauss-Seidel, which also keeps the reactive limits
        for unit in range(units):
            if slope[unit, unit] > 1e-12:
                own = regulators[unit]
                wanted = own.q_pu + own.missing_v_pu / slope[unit, unit]
                least_q, most_q = grid.regulation[unit, 1], grid.regulation[unit, 2]
                move = min(max(wanted, least_q), most_q) - own.q_pu
                own.q_pu += move
                own.q_step_pu += move
                for other in range(units):
                    regulators[other].missing_v_pu -= slope[other, unit] * move
    effect = 0.0
    for unit in range(units):
        step = regulators[unit].q_step_pu
        if step != 0.0:
            flow.power[tree.node[grid.regulated_bus[unit]]] -= 1j * step
            effect = max(effect, abs(step) * slope[unit, unit])
    return effect


@subroutine
def series_current(grid: Grid, tree: Tree, flow: TreeFlow, branch: int) -> complex:
    """The true current through a supplied, closed branch, from its from end to its to end."""
    start, end = tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]]
    child = max(start, end)
    if child >= tree.sizes.roots and tree.branch[child] == branch:
        current: complex = flow.current[child] * inverse(tree.scale[end]).conjugate()
        return current if child == end else -current
    for chord in range(tree.sizes.chords):
        if tree.chord[chord] == branch:
            return complex(tree.chord_current[chord])
    return 0j


@subroutine
def end_currents(
    grid: Grid, tree: Tree, flow: TreeFlow, ends: Bytes, branch: int
) -> tuple[complex, complex]:
    """The true currents into a branch at its from and its to end."""
    start, end = tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]]
    state = ends[branch]
    into_from = into_to = 0j
    if state == BOTH_ENDS and start != DARK:
        through = series_current(grid, tree, flow, branch)
        into_from, into_to = through * inverse(grid.ratio[branch]).conjugate(), -through
    if grid.has_shunts:
        if state & FROM_END and start != DARK:
            v = tree.scale[start] * flow.voltage[start]
            into_from += end_admittance(grid, branch, state, 0) * v
        if state & TO_END and end != DARK:
            v = tree.scale[end] * flow.voltage[end]
            into_to += end_admittance(grid, branch, state, 1) * v
    return into_from, into_to


@subroutine
def branch_loading(grid: Grid, tree: Tree, flow: TreeFlow, ends: Bytes, branch: int) -> float:
    """Current over rating, at the worse end."""
    into_from, into_to = end_currents(grid, tree, flow, ends, branch)
    at_from = squared(into_from) / grid.rating[branch, 0] ** 2
    return math.sqrt(max(at_from, squared(into_to) / grid.rating[branch, 1] ** 2))


@subroutine
def total_loss(grid: Grid, tree: Tree, flow: TreeFlow) -> float:
    """Active loss in all branches, in per unit."""
    loss = 0.0
    for at in range(np.uint64(tree.sizes.roots), np.uint64(tree.sizes.nodes)):
        loss += tree.z[at].real * squared(flow.current[at])
    for chord in range(tree.sizes.chords):
        loss += grid.z[tree.chord[chord]].real * squared(tree.chord_current[chord])
    if grid.has_shunts:
        for node in range(tree.sizes.nodes):
            of_bus = grid.shunt[tree.bus[node]].real * squared(tree.scale[node])
            loss += (tree.y[node].real - of_bus) * squared(flow.voltage[node])
    return loss


@subroutine
def extremes(
    grid: Grid, tree: Tree, flow: TreeFlow, ends: Bytes
) -> tuple[float, float, float, float]:
    """Lowest and highest voltage, highest loading, and the summed excess over all limits."""
    lowest, highest, loading, excess = math.inf, 0.0, 0.0, 0.0
    for node in range(np.uint64(tree.sizes.nodes)):
        v_squared = squared(flow.voltage[node]) * squared(tree.scale[node])
        lowest, highest = min(lowest, v_squared), max(highest, v_squared)
        bus = np.uint64(tree.bus[node])
        v_min_pu, v_max_pu = grid.v_limits[bus, 0], grid.v_limits[bus, 1]
        if not v_min_pu**2 <= v_squared <= v_max_pu**2:
            v_pu = math.sqrt(v_squared)
            excess += max(v_min_pu - v_pu, v_pu - v_max_pu)
    if grid.has_ratings:
        for branch in range(len(ends)):
            if ends[branch]:
                share = branch_loading(grid, tree, flow, ends, branch)
                loading = max(loading, share)
                excess += max(share - 1.0, 0.0)
    return math.sqrt(lowest), math.sqrt(highest), loading, excess
