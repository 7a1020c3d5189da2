"""A quicker power flow for the usual case: no loop, no regulator and constant-power loads.

It iterates on powers and squared voltage magnitudes (DistFlow; Baran and Wu, 1989), which takes
about half the rounds of a sweep on currents, and finds the angles once at the end.
"""

import numpy as np

from restore.arrays import Complexes, Record, Records
from restore.compiled import subroutine
from restore.powerflow.backward_forward import TreeFlow
from restore.powerflow.grid import Grid
from restore.powerflow.tree import Tree, squared

_MOST_ROUNDS = 20
_LOWEST_PU = 0.6  # nearer to collapse, the general sweep decides


class DistFlowRow(Record):
    """The working values of one node."""

    p: float  # arriving from the parent, for the node and all below it
    q: float
    load_p: float
    load_q: float
    v_squared: float
    per_v_squared: float
    drop: float  # of the squared voltage, from the parent
    padding: float  # rows of 64 bytes, with the pairs aligned, are a tenth faster


@subroutine
def solve_radial(
    grid: Grid, tree: Tree, demand: Complexes, flow: TreeFlow, rows: Records, tolerance_pu: float
) -> bool:
    """Leave `flow` as `start_flat` and `sweep` would; False if this case needs those."""
    if tree.sizes.chords or len(grid.regulated_bus) or len(demand) > 1:
        return False
    # Unsigned indices spare numba's check for negative ones.
    roots, nodes, one = np.uint64(tree.sizes.roots), np.uint64(tree.sizes.nodes), np.uint64(1)
    for root in range(roots):
        flow.voltage[root] = grid.root_voltage[tree.branch[root]]
        rows[root].v_squared = squared(flow.voltage[root])
        rows[root].per_v_squared = 1.0 / rows[root].v_squared
    for node in range(nodes):
        row = rows[node]
        flow.power[node] = power = demand[0, np.uint64(tree.bus[node])]
        row.p = row.load_p = power.real
        row.q = row.load_q = power.imag
        if node >= roots:
            row.v_squared, row.per_v_squared = rows[0].v_squared, rows[0].per_v_squared
    for _ in range(_MOST_ROUNDS):
        if grid.has_shunts:
            for node in range(nodes):
                rows[node].p += tree.y[node].real * rows[node].v_squared
                rows[node].q -= tree.y[node].imag * rows[node].v_squared
        for back in range(nodes - roots):
            at = nodes - one - np.uint64(back)
            row, above, z = rows[at], rows[np.uint64(tree.parent[at])], tree.z[at]
            p, q = row.p, row.q
            current_squared = (p * p + q * q) * row.per_v_squared
            sent_p, sent_q = p + z.real * current_squared, q + z.imag * current_squared
            above.p += sent_p
            above.q += sent_q
            row.drop = z.real * (p + sent_p) + z.imag * (q + sent_q)
            flow.current[at] = complex(sent_p, -sent_q)
        for root in range(roots):
            flow.current[root] = complex(rows[root].p, -rows[root].q)
            rows[root].p, rows[root].q = rows[root].load_p, rows[root].load_q
        unsettled = low = 0
        for node in range(roots, nodes):
            row = rows[node]
            v_squared = rows[np.uint64(tree.parent[node])].v_squared - row.drop
            unsettled += not abs(v_squared - row.v_squared) < tolerance_pu
            low += not v_squared > _LOWEST_PU**2
            row.v_squared, row.per_v_squared = v_squared, 1.0 / v_squared
            row.p, row.q = row.load_p, row.load_q
        if low:
            return False
        if not unsettled:
            _find_angles(tree, flow, rows)
            return True
    return False


@subroutine
def _find_angles(tree: Tree, flow: TreeFlow, rows: Records) -> None:
    """On entry `flow.current` holds the conjugate of the power sent towards each node."""
    voltage, current = flow.voltage, flow.current
    roots, nodes = np.uint64(tree.sizes.roots), np.uint64(tree.sizes.nodes)
    for root in range(roots):
        current[root] *= voltage[root] * rows[root].per_v_squared
    for node in range(roots, nodes):
        above = np.uint64(tree.parent[node])
        factor, sent = rows[above].per_v_squared, current[node]
        admittance = complex(sent.real * factor, sent.imag * factor)
        current[node] = admittance * voltage[above]
        voltage[node] = (1.0 - tree.z[node] * admittance) * voltage[above]
