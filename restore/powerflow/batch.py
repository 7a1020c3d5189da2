"""Power flows for many configurations and time steps in one compiled call."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints, Records
from restore.compiled import kernel
from restore.network.model import KW_PER_PU
from restore.powerflow.backward_forward import (
    TOLERANCE_PU,
    TreeFlow,
    empty_flow,
    end_currents,
    extremes,
    start_flat,
    sweep,
    total_loss,
)
from restore.powerflow.distflow import DistFlowRow, solve_radial
from restore.powerflow.grid import Grid
from restore.powerflow.tree import DARK, Tree, empty_tree, grow_tree

LIMIT_TOLERANCE = 1e-8
"""An excess this small, in pu of voltage or as a share of a rating, is rounding."""


# A power flow chatters if it keeps moving a little, as across the step of a load's model.
SOLVED, DIVERGES, HUNTS, LACKS_A_PHASE, CHATTERS = range(5)


class ByPhase(NamedTuple):
    """What a three-phase power flow adds. Each array leads with the configuration."""

    ending: Ints  # (steps,): SOLVED, or why not
    lacking_bus: Ints  # one that is supplied on only some of its phases, or -1
    backfed: Bools  # (regulators,): fed from the side that it regulates
    locked: Bools  # (regulators,): at neutral
    ratio: Floats  # (steps, regulators)
    capacitor_steps: Ints  # (steps, capacitor controls)
    room_pu: Floats  # (steps,): the least by which a voltage keeps its limits
    v_pu: Floats  # (steps, buses, 3), zero if dark or absent; needs `detailed`, as do the rest
    current_a: Floats  # (steps, branches, 2, 3)
    flow_kva: Complexes  # (steps, branches): into the from end
    across_deg: Floats  # (steps, branches): the largest angle across a pole of an open line


class Flows(NamedTuple):
    """Results by (configuration, step). Where the sweep did not converge they are NaN."""

    converged: Bools
    loss_kw: Floats
    v_min_pu: Floats
    v_max_pu: Floats
    loading: Floats  # the highest current over rating
    excess: Floats  # summed over voltage limits and ratings; infinite if not converged
    root_kva: Complexes  # (configurations, steps, roots): what each root supplies
    supplied: Bools  # (configurations, buses)
    loops: Ints  # (configurations,): closed loops, and paths between two roots
    voltage_pu: Complexes  # (configurations, steps, buses), zero if dark; needs `detailed`
    current_pu: Complexes  # (configurations, steps, branches, 2), into each end; needs `detailed`
    by_phase: ByPhase | None = None  # with it, the two above are magnitudes of the worst phase

    @property
    def within_limits(self) -> Bools:
        """(configurations,): converged and inside every limit at every step."""
        return np.asarray((self.excess <= LIMIT_TOLERANCE).all(axis=1))


def solve_flows(
    grid: Grid,
    ends: Bytes,
    demand_pu: Complexes,
    root_on: Bools | None = None,
    detailed: bool = False,
    tolerance_pu: float = TOLERANCE_PU,
) -> Flows:
    """Solve every configuration at every step.

    `ends` is (configurations, branches), `demand_pu` is (configurations, steps, parts, buses) and
    `root_on` is (configurations, roots). Leading axes may be left out, and are then shared.
    """
    buses, branches, roots = len(grid.shunt), len(grid.z), len(grid.root_bus)
    ends, demand_pu, root_on = as_batch(ends, demand_pu, root_on, roots)
    (count,) = np.broadcast_shapes(len(ends), len(demand_pu), len(root_on))
    sizes = (ends.shape[1], demand_pu.shape[3], root_on.shape[1])
    if sizes != (branches, buses, roots) or demand_pu.shape[2] not in (1, 3):
        raise ValueError(f"expected {branches} branches, {buses} buses, {roots} roots; got {sizes}")
    flows = empty_flows((count, demand_pu.shape[1]), buses, branches, roots, detailed)
    tree, flow = empty_tree(grid), empty_flow(grid)
    _solve_all(
        grid, ends, root_on, demand_pu, tolerance_pu, tree, flow, DistFlowRow.zeros(buses), flows
    )
    blank_unsolved(flows)
    return flows


def as_batch(
    ends: Bytes, demand_pu: Complexes, root_on: Bools | None, roots: int
) -> tuple[Bytes, Complexes, Bools]:
    """With all their axes, in the form that kernels are compiled for."""
    ends = np.array(ends, dtype=np.uint8, ndmin=2, order="C")
    demand_pu = np.require(
        demand_pu.reshape((1,) * (4 - demand_pu.ndim) + demand_pu.shape), np.complex128, ["C", "W"]
    )
    root_on = np.array([True] * roots if root_on is None else root_on, np.bool_, ndmin=2, order="C")
    return ends, demand_pu, root_on


def empty_flows(
    shape: tuple[int, int], buses: int, branches: int, roots: int, detailed: bool
) -> Flows:
    count = shape[0]
    return Flows(
        converged=np.zeros(shape, dtype=np.bool_),
        loss_kw=np.full(shape, np.nan),
        v_min_pu=np.full(shape, np.nan),
        v_max_pu=np.full(shape, np.nan),
        loading=np.full(shape, np.nan),
        excess=np.full(shape, np.inf),
        root_kva=np.zeros((*shape, roots), dtype=np.complex128),
        supplied=np.zeros((count, buses), dtype=np.bool_),
        loops=np.zeros(count, dtype=np.int64),
        voltage_pu=np.zeros((*shape, buses * detailed), dtype=np.complex128),
        current_pu=np.zeros((*shape, branches * detailed, 2), dtype=np.complex128),
    )


def blank_unsolved(flows: Flows) -> None:
    for values in (flows.root_kva, flows.voltage_pu, flows.current_pu):
        values[~flows.converged] = math.nan


@kernel
def _solve_all(
    grid: Grid,
    all_ends: Bytes,
    root_on: Bools,
    all_demand: Complexes,
    tolerance_pu: float,
    tree: Tree,
    flow: TreeFlow,
    rows: Records,
    out: Flows,
) -> None:
    for case in range(len(out.converged)):
        ends = all_ends[min(case, len(all_ends) - 1)]
        if case == 0 or len(all_ends) > 1 or len(root_on) > 1:
            grow_tree(grid, ends, root_on[min(case, len(root_on) - 1)], tree)
        out.loops[case] = tree.sizes.chords
        supplied = out.supplied[case]
        for bus in range(len(supplied)):
            supplied[bus] = tree.node[bus] != DARK
        for step in range(all_demand.shape[1]):
            demand = all_demand[min(case, len(all_demand) - 1), step]
            if not solve_radial(grid, tree, demand, flow, rows, tolerance_pu):
                start_flat(grid, tree, demand, flow)
                if not sweep(grid, tree, demand, flow, tolerance_pu):
                    continue
            at = (case, step)
            out.converged[at] = True
            out.loss_kw[at] = total_loss(grid, tree, flow) * KW_PER_PU
            out.v_min_pu[at], out.v_max_pu[at], out.loading[at], out.excess[at] = extremes(
                grid, tree, flow, ends
            )
            for root in range(tree.sizes.roots):
                power = flow.voltage[root] * flow.current[root].conjugate()
                out.root_kva[case, step, tree.branch[root]] = power * KW_PER_PU
            if out.voltage_pu.shape[2]:
                for node in range(tree.sizes.nodes):
                    voltage = tree.scale[node] * flow.voltage[node]
                    out.voltage_pu[case, step, tree.bus[node]] = voltage
                for branch in range(len(ends)):
                    currents = end_currents(grid, tree, flow, ends, branch)
                    out.current_pu[case, step, branch, 0] = currents[0]
                    out.current_pu[case, step, branch, 1] = currents[1]
