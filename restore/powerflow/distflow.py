"""A quicker power flow for the usual case: no loop, no regulator and constant-power loads.

It iterates on powers and squared voltage magnitudes (DistFlow; Baran and Wu, 1989), which takes
about half the rounds of a sweep on currents, and finds the angles once at the end.
"""

import numpy as np

from restore.arrays import Complexes, Floats
from restore.compiled import subroutine
from restore.powerflow.backward_forward import TreeFlow
from restore.powerflow.grid import Grid
from restore.powerflow.tree import CHORDS, NODES, ROOTS, Tree, squared

_MOST_ROUNDS = 20
_LOWEST_PU = 0.6  # nearer to collapse, the general sweep decides
_LOAD_P, _LOAD_Q, _P, _Q, _DROP, _V_SQUARED, _INVERSE, _COLUMNS = range(8)


def empty_rows(grid: Grid) -> Floats:
    """Working room for `solve_radial`: a row for each node."""
    return np.zeros((len(grid.shunt), _COLUMNS))


@subroutine
def solve_radial(
    grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow, rows: Floats, tolerance_pu: float
) -> bool:
    """Leave `flow` as `start_flat` and `sweep` would; False if this case needs those."""
    if tree.sizes[CHORDS] or len(grid.regulated_bus) or len(demand) > 1:
        return False
    # Unsigned indices spare numba's check for negative ones.
    roots, nodes, one = np.uint64(tree.sizes[ROOTS]), np.uint64(tree.sizes[NODES]), np.uint64(1)
    for root in range(roots):
        flow.voltage[root] = grid.root_voltage[tree.branch[root]]
        rows[root, _V_SQUARED] = squared(flow.voltage[root])
        rows[root, _INVERSE] = 1.0 / rows[root, _V_SQUARED]
    for node in range(nodes):
        row = rows[node]
        flow.power[node] = power = demand[0, np.uint64(tree.bus[node])]
        row[_P] = row[_LOAD_P] = power.real
        row[_Q] = row[_LOAD_Q] = power.imag
        if node >= roots:
            row[_V_SQUARED], row[_INVERSE] = rows[0, _V_SQUARED], rows[0, _INVERSE]
    for _ in range(_MOST_ROUNDS):
        if grid.has_shunts:
            for node in range(nodes):
                rows[node, _P] += tree.y[node].real * rows[node, _V_SQUARED]
                rows[node, _Q] -= tree.y[node].imag * rows[node, _V_SQUARED]
        for back in range(nodes - roots):
            at = nodes - one - np.uint64(back)
            row, above, z = rows[at], rows[np.uint64(tree.parent[at])], tree.z[at]
            p, q = row[_P], row[_Q]
            current_squared = (p * p + q * q) * row[_INVERSE]
            sent_p, sent_q = p + z.real * current_squared, q + z.imag * current_squared
            above[_P] += sent_p
            above[_Q] += sent_q
            row[_DROP] = z.real * (p + sent_p) + z.imag * (q + sent_q)
            flow.current[at] = complex(sent_p, -sent_q)
        for root in range(roots):
            flow.current[root] = complex(rows[root, _P], -rows[root, _Q])
            rows[root, _P], rows[root, _Q] = rows[root, _LOAD_P], rows[root, _LOAD_Q]
        unsettled = low = 0
        for node in range(roots, nodes):
            row = rows[node]
            v_squared = rows[np.uint64(tree.parent[node]), _V_SQUARED] - row[_DROP]
            unsettled += not abs(v_squared - row[_V_SQUARED]) < tolerance_pu
            low += not v_squared > _LOWEST_PU**2
            row[_V_SQUARED], row[_INVERSE] = v_squared, 1.0 / v_squared
            row[_P], row[_Q] = row[_LOAD_P], row[_LOAD_Q]
        if low:
            return False
        if not unsettled:
            _find_angles(tree, flow, rows)
            return True
    return False


@subroutine
def _find_angles(tree: Tree, flow: TreeFlow, rows: Floats) -> None:
    """On entry `flow.current` holds the conjugate of the power sent towards each node."""
    voltage, current = flow.voltage, flow.current
    roots, nodes = np.uint64(tree.sizes[ROOTS]), np.uint64(tree.sizes[NODES])
    for root in range(roots):
        current[root] *= voltage[root] * rows[root, _INVERSE]
    for node in range(roots, nodes):
        above = np.uint64(tree.parent[node])
        factor, sent = rows[above, _INVERSE], current[node]
        admittance = complex(sent.real * factor, sent.imag * factor)
        current[node] = admittance * voltage[above]
        voltage[node] = (1.0 - tree.z[node] * admittance) * voltage[above]
