"""One state of a circuit: power flows and moves of the controls, until those come to rest."""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Records
from restore.compiled import inlined, subroutine
from restore.network.circuit import NONE
from restore.powerflow.batch import CHATTERS, DIVERGES, HUNTS, SOLVED
from restore.powerflow.phases.controls import (
    IDLE,
    CapacitorState,
    RegulatorState,
    act,
    look_at_capacitors,
    look_at_regulators,
    magnitude,
    margin_until,
    queue_actions,
)
from restore.powerflow.phases.extrapolation import ITERATES, extrapolate
from restore.powerflow.phases.factor import Factor, fill_in, refactor, set_weight, substitute
from restore.powerflow.phases.layout import Layout
from restore.powerflow.phases.legs import (
    HOLDS_VOLTAGE,
    Drawing,
    Holding,
    constant_band,
    draw_currents,
    hold_voltages,
    mean_pu,
)
from restore.powerflow.phases.tracing import Trace, empty_trace

_VA_PER_PU = 1e6
_MOST_ROUNDS, _MOST_ITERATIONS = 200, 100
# A floating system creeps to its solution. It may go on while its moves are small and falling.
_MOST_SLOW_ITERATIONS, _CREEPING_PU = 20_000, 0.01
_EXTRAPOLATED_EVERY = 10  # iterations, which leaves a few for a jump to settle
_CHATTER_PU = 0.03
_FIRST_LOOK_PU = 0.02
# What is still off, over the last iteration's move, is taken as twice the rate at which moves fall.
_LEAST_ERROR_PER_MOVE, _MOST_ERROR_PER_MOVE = 0.2, 2.0
_MOST_PHASES_SENSED = 32


class Work(NamedTuple):
    factor: Factor
    trace: Trace
    drawing: Records
    holding: Records
    regulators: Records
    capacitors: Records
    voltage: Complexes
    current: Complexes
    response: Complexes
    marks: Floats
    scratch: Floats
    iterates: Complexes  # (2, ITERATES, nodes), with their moves; empty if nothing floats


def empty_work(layout: Layout, factor: Factor) -> Work:
    floats = layout.legs["anchors"].any()
    return Work(
        factor,
        empty_trace(layout.wiring),
        Drawing.zeros(len(layout.legs)),
        Holding.zeros(len(layout.holders)),
        RegulatorState.zeros(len(layout.controls.regulators)),
        CapacitorState.zeros(len(layout.controls.capacitors)),
        np.zeros_like(layout.normal_v),
        np.zeros_like(layout.normal_v),
        np.zeros_like(layout.normal_v),
        np.zeros(_MOST_ROUNDS),
        np.zeros(_MOST_PHASES_SENSED),
        np.zeros((2, ITERATES, len(layout.normal_v) if floats else 0), dtype=np.complex128),
    )


@inlined
def switch_parts(layout: Layout, root_on: Bools, work: Work) -> None:
    for k in range(len(layout.parts)):
        part = layout.parts[k]
        if part.root != NONE:
            set_weight(layout.pattern, work.factor, k, root_on[part.root] + 0j)
        elif part.capacitor == NONE and not part.ratio_power:
            counts = work.trace.conducts[part.branch] != part.when_open
            set_weight(layout.pattern, work.factor, k, counts + 0j)


@inlined
def _weigh_moving_parts(layout: Layout, work: Work) -> None:
    for k in layout.moving_parts:
        part = layout.parts[k]
        if part.capacitor != NONE:
            weight = 1.0 if work.capacitors[part.capacitor].steps_on == part.steps else 0.0
        else:
            per_ratio = work.trace.conducts[part.branch] / work.regulators[part.regulator].ratio
            weight = per_ratio if part.ratio_power == 1 else per_ratio**2
        set_weight(layout.pattern, work.factor, k, complex(weight))


@inlined
def _reset_controls(layout: Layout, acting: bool, locked: Bools, work: Work) -> None:
    """To where they stand before the fault. In the dark they stay there."""
    rank = work.trace.rank
    for k in range(len(work.regulators)):
        unit, state = layout.controls.regulators[k], work.regulators[k]
        lit = rank[unit.bus] != NONE and rank[unit.other_bus] != NONE
        state.acts = acting and lit and unit.most_steps > 0 and not locked[k]
        state.ratio, state.reversed, state.turns = unit.ratio, unit.reversed, False
        state.tap_at_s = state.turn_at_s = IDLE
        if locked[k]:
            work.regulators[unit.tap].ratio = 1.0
    for k in range(len(work.capacitors)):
        unit, state = layout.controls.capacitors[k], work.capacitors[k]
        state.acts, state.wanted, state.at_s = acting and rank[unit.bus] != NONE, 0, IDLE
        state.steps_on, state.has_opened = unit.steps_on, unit.has_opened
        state.is_closed = unit.is_closed


@inlined
def _list_drawing(layout: Layout, demand_pu: Complexes, work: Work) -> tuple[int, int]:
    """Returns how many legs have power, and the first node that the iterations must include."""
    count, first, legs = 0, layout.first_active, layout.own_legs
    for k in range(len(work.holding)):
        work.holding[k].legs, work.holding[k].pu_per_var = 0, 0.0
    for bus in range(demand_pu.shape[1]):
        if demand_pu[0, bus] != 0:
            legs = len(layout.legs)
    for k in range(legs):
        leg = layout.legs[k]
        power_pu = demand_pu[leg.slot, leg.bus] if work.trace.rank[leg.bus] != NONE else 0j
        holds = leg.model == HOLDS_VOLTAGE and work.trace.rank[leg.bus] != NONE
        if holds and power_pu == 0:  # it has stopped
            holds = layout.holders[leg.row].has_no_power > 0
        if power_pu == 0 and not holds and not leg.anchors:
            continue
        one, per_volt_squared = work.drawing[count], 1.0 / leg.base_v**2
        one.node, one.return_node, one.leg = leg.node, leg.return_node, k
        one.siemens = power_pu.conjugate() * (_VA_PER_PU * leg.share * per_volt_squared)
        one.constant_from, one.constant_to = constant_band(leg.model, leg.v_min_pu, leg.v_max_pu)
        one.per_volt_squared, one.in_matrix = per_volt_squared, leg.anchors and not holds
        one.balanced_phase = leg.balanced_phase
        if leg.anchors:
            weight = one.siemens if one.in_matrix else 0j
            set_weight(layout.pattern, work.factor, layout.anchor_part[k], weight)
        if holds:
            state = work.holding[leg.row]
            state.first, state.legs = count - state.legs, state.legs + 1
            state.var = layout.holders[leg.row].normal_var
            one.siemens = complex(one.siemens.real, state.var * per_volt_squared)
        if min(leg.node, leg.return_node) < first:
            first = 0
        count += 1
    return count, first


@inlined
def _measure_holders(layout: Layout, first: int, work: Work) -> None:
    """How far each holder's voltage moves when all give one var more. `current` must be zero."""
    for k in range(len(work.holding)):
        state = work.holding[k]
        for leg in range(state.first, state.first + state.legs):
            one = work.drawing[leg]
            volts = work.voltage[one.node] - work.voltage[one.return_node]
            current = -1j * volts * (1.0 / (magnitude(volts) ** 2 + 1e-9))
            work.current[one.node] += current
            work.current[one.return_node] -= current
    substitute(layout.pattern, work.factor, first, work.current, work.response)
    for k in range(len(work.holding)):
        state = work.holding[k]
        if state.legs:
            own = work.drawing[state.first : state.first + state.legs]
            state.pu_per_var = mean_pu(own, work.response)


@inlined
def _hasten(iteration: int, first: int, work: Work) -> None:
    """Note the voltages, and after a run of them jump to where they are heading."""
    row = iteration % _EXTRAPOLATED_EVERY - 1
    if 0 <= row < ITERATES:
        for node in range(len(work.voltage)):
            work.iterates[0, row, node] = work.voltage[node] if node >= first else 0j
    if row == ITERATES - 1:
        for node in range(first):
            work.voltage[node] = 0.0
        extrapolate(work.iterates[0], work.iterates[1], work.voltage)


@subroutine
def settle(
    layout: Layout,
    root_on: Bools,
    demand_pu: Complexes,
    acting: bool,
    locked: Bools,
    tolerance_pu: float,
    work: Work,
) -> tuple[int, float]:
    """Returns how it ended, and the watts that loads draw less what units generate."""
    wiring, pattern, controls, factor = layout.wiring, layout.pattern, layout.controls, work.factor
    voltage, current, scratch = work.voltage, work.current, work.scratch
    regulators, capacitors = work.regulators, work.capacitors
    _reset_controls(layout, acting, locked, work)
    count, first = _list_drawing(layout, demand_pu, work)
    drawing, unmeasured = work.drawing[:count], len(work.holding) > 0
    for node in range(len(current)):
        current[node] = 0.0
    _, watts = draw_currents(drawing, layout.legs, layout.load_shapes, layout.normal_v, current)
    error_per_move = _MOST_ERROR_PER_MOVE
    for turn in range(_MOST_ROUNDS):
        _weigh_moving_parts(layout, work)
        refactor(pattern, factor)
        wanted_pu, now_s, moved_pu, at_rest = _FIRST_LOOK_PU, IDLE, 0.0, False
        least_pu, creeps = math.inf, False
        for iteration in range(1, _MOST_SLOW_ITERATIONS + 1):
            for k in range(len(wiring.source_node)):
                if root_on[wiring.source_root[k]]:
                    current[wiring.source_node[k]] += wiring.source_a[k]
            substitute(pattern, factor, first, current, voltage)
            if unmeasured:
                _measure_holders(layout, first, work)
                unmeasured = False
            if creeps:
                _hasten(iteration, first, work)
            held_pu = hold_voltages(drawing, work.holding, layout.holders, voltage)
            before_pu = moved_pu
            moved_pu, watts = draw_currents(
                drawing, layout.legs, layout.load_shapes, voltage, current
            )
            moved_pu += 2.0 * held_pu
            if iteration == _MOST_SLOW_ITERATIONS or not math.isfinite(watts):
                return DIVERGES, watts
            if iteration % _MOST_ITERATIONS == 0:
                if moved_pu > _CREEPING_PU or moved_pu >= least_pu:
                    return CHATTERS if moved_pu < _CHATTER_PU else DIVERGES, watts
                least_pu = moved_pu
            if iteration % _EXTRAPOLATED_EVERY == 0 and work.iterates.shape[2]:
                creeps = moved_pu < _CREEPING_PU and not held_pu and iteration < _MOST_ITERATIONS
            if before_pu > 0.0:
                rate = 2.0 * moved_pu / before_pu
                error_per_move = min(max(rate, _LEAST_ERROR_PER_MOVE), _MOST_ERROR_PER_MOVE)
            error_pu = error_per_move * moved_pu if moved_pu > tolerance_pu else 0.0
            if error_pu > wanted_pu:
                continue
            if not at_rest:
                look_at_capacitors(controls, capacitors, factor.weight, voltage, scratch)
                if (
                    look_at_regulators(controls, regulators, factor.weight, voltage, scratch)
                    and error_pu
                ):
                    continue
                now_s = queue_actions(controls, regulators, capacitors)
                wanted_pu = margin_until(controls, regulators, capacitors, now_s)
                if error_pu > wanted_pu:
                    continue
                if now_s != IDLE:
                    break
                at_rest, wanted_pu = True, 0.0
            if not error_pu:
                fill_in(pattern, factor, first, voltage)
                return SOLVED, watts
        work.marks[turn] = act(controls, regulators, capacitors, now_s)
        for earlier in range(turn):
            if work.marks[earlier] == work.marks[turn]:
                return HUNTS, watts
    return HUNTS, watts
