"""The supplied part of a configuration, ordered from its roots outwards.

Every quantity is referred to the root's side of the transformers, so sweeps meet no ratio.
Branches that close a loop are chords; their currents are solved exactly, by compensation.
"""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Ints, Record
from restore.compiled import subroutine
from restore.compiling.references import by_address
from restore.network.model import BOTH_ENDS, FROM_END, TO_END
from restore.network.topology import components
from restore.powerflow.grid import Grid

DARK = -1
_ONE = np.uint64(1)
# Loops of ideal couplers have no impedance to share the current by.
_SMALLEST_LOOP_PU = 1e-12


class TreeSizes(Record):
    roots: int
    nodes: int
    chords: int


@by_address
class Tree(NamedTuple):
    """A node is a supplied bus, numbered so that the roots come first and parents lead children."""

    sizes: TreeSizes
    node: Ints  # by bus; DARK where not supplied
    bus: Ints
    parent: Ints
    branch: Ints  # to the parent; for a root, its number in the grid
    scale: Complexes  # true voltage / referred voltage
    z: Complexes
    y: Complexes
    chord: Ints
    loop_admittance: Complexes
    chord_current: Complexes
    chord_voltage: Complexes  # across each chord while it is open


def empty_tree(grid: Grid) -> Tree:
    """Room for any configuration of the grid."""
    buses = len(grid.shunt)
    parts = int(components(buses, grid.from_bus, grid.to_bus).max()) + 1
    chords = len(grid.z) - buses + parts + len(grid.root_bus)
    return Tree(
        sizes=TreeSizes.zero(),
        node=np.zeros(buses, dtype=np.int64),
        bus=np.zeros(buses, dtype=np.int64),
        parent=np.zeros(buses, dtype=np.int64),
        branch=np.zeros(buses, dtype=np.int64),
        scale=np.ones(buses, dtype=np.complex128),
        z=np.zeros(buses, dtype=np.complex128),
        y=np.zeros(buses, dtype=np.complex128),
        chord=np.zeros(chords, dtype=np.int64),
        loop_admittance=np.zeros((chords, chords), dtype=np.complex128),
        chord_current=np.zeros(chords, dtype=np.complex128),
        chord_voltage=np.zeros(chords, dtype=np.complex128),
    )


@subroutine
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@subroutine
def inverse(value: complex) -> complex:
    """1 / value; numba's own complex division is slow, and raises on zero."""
    factor = 1.0 / squared(value)
    return complex(value.real * factor, -value.imag * factor)


@subroutine
def end_admittance(grid: Grid, branch: int, ends: int, end: int) -> complex:
    """The shunt that a branch puts on the bus at its connected end 0 (from) or 1 (to)."""
    y: complex = grid.y[branch, end]
    if ends != BOTH_ENDS:  # open at the far end, it still charges
        far = grid.y[branch, 1 - end]
        y += far * inverse(1.0 + far * grid.z[branch])
    return y * (1.0 / squared(grid.ratio[branch])) if end == 0 else y


@subroutine
def grow_tree(grid: Grid, ends: Bytes, root_on: Bools, tree: Tree) -> None:
    """Fill `tree` for the given connected branch ends and active roots."""
    node, bus_of, parent, branch_of = tree.node, tree.bus, tree.parent, tree.branch
    for bus in range(len(node)):
        node[bus] = DARK
    nodes = chords = 0
    for root in range(len(root_on)):
        bus = grid.root_bus[root]
        if root_on[root] and node[bus] == DARK:
            node[bus], bus_of[nodes], parent[nodes], branch_of[nodes] = nodes, bus, -1, root
            nodes += 1
    roots, near = nodes, 0
    while near < nodes:
        at = np.uint64(bus_of[np.uint64(near)])  # unsigned: no check for negative indices
        for link in range(np.uint64(grid.link_start[at]), np.uint64(grid.link_start[at + _ONE])):
            branch = np.uint64(grid.link_branch[link])
            if ends[branch] != BOTH_ENDS:
                continue
            other, new = np.uint64(grid.link_bus[link]), np.uint64(nodes)
            if node[other] == DARK:
                node[other], bus_of[new] = nodes, other
                parent[new], branch_of[new] = near, branch
                tree.z[new] = grid.z[branch]
                nodes += 1
            elif node[other] > near:
                tree.chord[chords] = branch
                chords += 1
        near += 1
    tree.sizes.roots, tree.sizes.nodes, tree.sizes.chords = roots, nodes, chords
    if grid.has_ratios:
        _refer_to_roots(grid, tree)
    if grid.has_shunts:
        _lump_shunts(grid, ends, tree)
    if chords:
        _invert_loops(grid, tree)


@subroutine
def _refer_to_roots(grid: Grid, tree: Tree) -> None:
    for node in range(tree.sizes.roots):
        tree.scale[node] = 1.0
    for node in range(tree.sizes.roots, tree.sizes.nodes):
        branch, above = tree.branch[node], tree.scale[tree.parent[node]]
        if grid.to_bus[branch] == tree.bus[node]:
            tree.scale[node] = above * inverse(grid.ratio[branch])
            tree.z[node] *= 1.0 / squared(tree.scale[node])
        else:
            tree.scale[node] = above * grid.ratio[branch]
            tree.z[node] *= 1.0 / squared(above)


@subroutine
def _lump_shunts(grid: Grid, ends: Bytes, tree: Tree) -> None:
    for node in range(tree.sizes.nodes):
        bus = tree.bus[node]
        y = grid.shunt[bus]
        for link in range(grid.link_start[bus], grid.link_start[bus + 1]):
            branch = grid.link_branch[link]
            end = 0 if grid.from_bus[branch] == bus else 1
            if ends[branch] & (FROM_END if end == 0 else TO_END):
                y += end_admittance(grid, branch, ends[branch], end)
        tree.y[node] = y * squared(tree.scale[node])


@subroutine
def chord_ends(grid: Grid, tree: Tree, chord: int) -> tuple[int, int, complex, complex]:
    """Its two nodes, and the factors that turn their referred voltages into the chord's own."""
    branch = tree.chord[chord]
    start, end = tree.node[grid.from_bus[branch]], tree.node[grid.to_bus[branch]]
    return start, end, tree.scale[start] * inverse(grid.ratio[branch]), tree.scale[end]


@subroutine
def _shared_impedance(tree: Tree, one: int, other: int) -> complex:
    """The impedance of the path that two nodes have in common from their root."""
    while one != other:
        if one < other:
            one, other = other, one
        if one < tree.sizes.roots:
            return 0j
        one = tree.parent[one]
    z = 0j
    while one >= tree.sizes.roots:
        z += tree.z[one]
        one = tree.parent[one]
    return z


@subroutine
def _invert_loops(grid: Grid, tree: Tree) -> None:
    chords, matrix = tree.sizes.chords, tree.loop_admittance
    for row in range(chords):
        start, end, a, b = chord_ends(grid, tree, row)
        for column in range(chords):
            other_start, other_end, c, d = chord_ends(grid, tree, column)
            c, d = c.conjugate(), d.conjugate()
            matrix[row, column] = a * (
                c * _shared_impedance(tree, start, other_start)
                - d * _shared_impedance(tree, start, other_end)
            ) - b * (
                c * _shared_impedance(tree, end, other_start)
                - d * _shared_impedance(tree, end, other_end)
            )
        matrix[row, row] += grid.z[tree.chord[row]] + _SMALLEST_LOOP_PU
    for pivot in range(chords):  # Gauss-Jordan in place; a passive loop matrix needs no pivoting
        factor = inverse(matrix[pivot, pivot])
        matrix[pivot, pivot] = 1.0
        for column in range(chords):
            matrix[pivot, column] *= factor
        for row in range(chords):
            if row != pivot:
                factor, matrix[row, pivot] = matrix[row, pivot], 0.0
                for column in range(chords):
                    matrix[row, column] -= factor * matrix[pivot, column]


@subroutine
def _drop_voltages(tree: Tree, current: Complexes, voltage: Complexes) -> None:
    parent, z = tree.parent, tree.z
    roots, nodes = tree.sizes.roots, tree.sizes.nodes
    for node in range(nodes - 1, roots - 1, -1):
        current[np.uint64(parent[np.uint64(node)])] += current[np.uint64(node)]
    for index in range(roots, nodes):
        at = np.uint64(index)  # unsigned, which spares numba's check for negative indices
        voltage[at] = voltage[np.uint64(parent[at])] - z[at] * current[at]


@subroutine
def solve_linear(grid: Grid, tree: Tree, current: Complexes, voltage: Complexes) -> None:
    """One backward and one forward sweep, and a second pair where there are loops.

    On entry `current` is drawn at each node and `voltage` is set at the roots. On return
    `current` flows into each node from its parent, and `voltage` is set everywhere.
    """
    _drop_voltages(tree, current, voltage)
    chords = tree.sizes.chords
    if not chords:
        return
    for chord in range(chords):
        start, end, a, b = chord_ends(grid, tree, chord)
        tree.chord_voltage[chord] = a * voltage[start] - b * voltage[end]
    for node in range(tree.sizes.roots, tree.sizes.nodes):  # back to what each node draws
        current[tree.parent[node]] -= current[node]
    for chord in range(chords):
        flow = 0j
        for other in range(chords):
            flow += tree.loop_admittance[chord, other] * tree.chord_voltage[other]
        tree.chord_current[chord] = flow
        start, end, a, b = chord_ends(grid, tree, chord)
        current[start] += a.conjugate() * flow
        current[end] -= b.conjugate() * flow
    _drop_voltages(tree, current, voltage)
