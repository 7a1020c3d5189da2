"""Three-phase power flows for many configurations and time steps in one compiled call."""

import math
from typing import NamedTuple

from restore.arrays import Bools, Bytes, Complexes, Floats, Ints
from restore.compiled import inlined, kernel
from restore.network.circuit import NONE, PHASES
from restore.powerflow.batch import LACKS_A_PHASE, SOLVED, ByPhase, Flows
from restore.powerflow.phases.controls import magnitude
from restore.powerflow.phases.factor import row_current
from restore.powerflow.phases.layout import Layout
from restore.powerflow.phases.settling import Work, settle, switch_parts
from restore.powerflow.phases.tracing import trace_buses, trace_nodes

ACTS, LOCKED_IF_BACKFED, LOCKED = range(3)


class Limits(NamedTuple):
    v_pu: Floats  # (probes, 2)
    meter: Ints  # those with a rating
    rating_a: Floats
    allowed: Floats  # as a share of the rating


class Cases(NamedTuple):
    """Arrays of one row are shared by all configurations."""

    ends: Bytes
    root_on: Bools
    demand_pu: Complexes
    locking: Bytes  # by regulator
    acting: bool
    tolerance_pu: float


@kernel
def solve_cases(
    layout: Layout, limits: Limits, cases: Cases, work: Work, out: Flows, by_phase: ByPhase
) -> None:
    rank = work.trace.rank
    for case in range(len(out.converged)):
        root_on = cases.root_on[min(case, len(cases.root_on) - 1)]
        ends = cases.ends[min(case, len(cases.ends) - 1)]
        out.loops[case] = trace_buses(layout.wiring, ends, root_on, work.trace)
        by_phase.lacking_bus[case] = trace_nodes(layout.wiring, root_on, work.trace)
        for bus in range(len(rank)):
            out.supplied[case, bus] = rank[bus] != NONE
        locking, locked = cases.locking[min(case, len(cases.locking) - 1)], by_phase.locked[case]
        for k in range(len(locked)):
            unit = layout.controls.regulators[k]
            backfed = by_phase.backfed[case, k] = NONE < rank[unit.bus] < rank[unit.other_bus]
            locked[k] = locking[k] == LOCKED or (backfed and locking[k] == LOCKED_IF_BACKFED)
        switch_parts(layout, root_on, work)
        for step in range(cases.demand_pu.shape[1]):
            at, demand_pu = (case, step), cases.demand_pu[min(case, len(cases.demand_pu) - 1), step]
            by_phase.ending[at], watts = LACKS_A_PHASE, 0.0
            if by_phase.lacking_bus[case] == NONE:
                by_phase.ending[at], watts = settle(
                    layout, root_on, demand_pu, cases.acting, locked, cases.tolerance_pu, work
                )
            if by_phase.ending[at] != SOLVED:
                continue
            out.converged[at] = True
            out.loss_kw[at] = _net_inflow_kw(layout, root_on, work, out.root_kva[at]) - watts / 1e3
            out.v_min_pu[at], out.v_max_pu[at], excess, by_phase.room_pu[at] = _voltages(
                layout, limits, work, by_phase.v_pu[at]
            )
            out.loading[at], overload = _loading(layout, limits, work)
            out.excess[at] = excess + overload
            for k in range(len(locked)):
                by_phase.ratio[case, step, k] = work.regulators[
                    layout.controls.regulators[k].tap
                ].ratio
            for k in range(len(work.capacitors)):
                by_phase.capacitor_steps[case, step, k] = work.capacitors[k].steps_on
            _currents(layout, work, by_phase.current_a[at], by_phase.flow_kva[at])
            if by_phase.across_deg.shape[2]:
                _angles_across(layout, work, by_phase.across_deg[at])


@inlined
def _net_inflow_kw(layout: Layout, root_on: Bools, work: Work, root_kva: Complexes) -> float:
    """From the sources, less what shunts draw."""
    wiring, weight, voltage, total_kw = layout.wiring, work.factor.weight, work.voltage, 0.0
    for k in range(len(wiring.source_node)):
        if root_on[wiring.source_root[k]]:
            current = wiring.source_a[k] - row_current(layout.source_rows, k, weight, voltage)
            power_kva = voltage[wiring.source_node[k]] * current.conjugate() * 1e-3
            root_kva[wiring.source_root[k]] += power_kva
            total_kw += power_kva.real
    for k in range(len(layout.shunt_node)):
        current = row_current(layout.shunts, k, weight, voltage)
        total_kw -= (voltage[layout.shunt_node[k]] * current.conjugate()).real * 1e-3
    return total_kw


@inlined
def _voltages(
    layout: Layout, limits: Limits, work: Work, each: Floats
) -> tuple[float, float, float, float]:
    """The lowest, the highest, the sum of what is past the limits, and the least room to them."""
    lowest, highest, excess, room = 1e300, 0.0, 0.0, 1e300
    for k in range(len(layout.probes)):
        probe = layout.probes[k]
        if work.trace.live[probe.node]:
            v_pu = (
                magnitude(work.voltage[probe.node] - work.voltage[probe.return_node])
                * probe.per_volt
            )
            lowest, highest = min(lowest, v_pu), max(highest, v_pu)
            past = max(limits.v_pu[k, 0] - v_pu, v_pu - limits.v_pu[k, 1])
            excess, room = excess + max(past, 0.0), min(room, -past)
            if len(each):
                each[probe.bus, probe.phase] = v_pu
    return min(lowest, highest), highest, excess, room


@inlined
def _loading(layout: Layout, limits: Limits, work: Work) -> tuple[float, float]:
    """The highest, and the sum of what is past the limits."""
    highest, excess = 0.0, 0.0
    for k in range(len(limits.meter)):
        if not work.trace.live[layout.meter_node[limits.meter[k]]]:
            continue
        current = row_current(layout.meters, limits.meter[k], work.factor.weight, work.voltage)
        share = magnitude(current) / limits.rating_a[k]
        highest, excess = max(highest, share), excess + max(share - limits.allowed[k], 0.0)
    return highest, excess


@inlined
def _angles_across(layout: Layout, work: Work, across_deg: Floats) -> None:
    wiring, live = layout.wiring, work.trace.live
    for node in range(len(live) - 1):
        for rule in range(wiring.feed_start[node], wiring.feed_start[node + 1]):
            branch, far = wiring.feed_branch[rule], wiring.feed_node[rule]
            if not work.trace.conducts[branch] and live[node] and live[far]:
                turn = work.voltage[node] * work.voltage[far].conjugate()
                degrees = math.degrees(abs(math.atan2(turn.imag, turn.real)))
                across_deg[branch] = max(across_deg[branch], degrees)


@inlined
def _currents(layout: Layout, work: Work, current_a: Floats, flow_kva: Complexes) -> None:
    for branch in range(len(flow_kva)):
        for end in range(2):
            for phase in range(PHASES):
                meter = (2 * branch + end) * PHASES + phase
                current = row_current(layout.meters, meter, work.factor.weight, work.voltage)
                current_a[branch, end, phase] = magnitude(current)
                if end == 0:
                    voltage = work.voltage[layout.meter_node[meter]]
                    flow_kva[branch] += voltage * current.conjugate() * 1e-3
