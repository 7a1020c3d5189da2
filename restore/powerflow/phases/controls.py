"""Regulators and capacitor controls, by the rule of OpenDSS's static mode.

After each power flow every control looks, and those with the shortest delay act. Looking also
gives a margin: how far the voltages could be off, in per unit, before anything else is decided.
Until the last round, the power flow need be no better than that.
"""

import math
from typing import NamedTuple

from restore.arrays import Complexes, Floats, Ints, Record, Records
from restore.compiled import inlined, subroutine
from restore.network.circuit import HIGHEST_PHASE, LOWEST_PHASE, Sensed
from restore.powerflow.phases.factor import Indices, Rows, row_current

IDLE = math.inf  # the time of an action that is not waiting
_SHARE_OF_THE_WAY = 0.7
_GROSS_VA = 2e6  # stands for what load and generation behind a control cancel of each other
_BY_CURRENT, _BY_VOLTAGE, _BY_KVAR = int(Sensed.CURRENT), int(Sensed.VOLTAGE), int(Sensed.KVAR)


class Controls(NamedTuple):
    regulators: Records
    capacitors: Records
    sensors: Records
    pairs: Ints
    conductor_node: Indices
    conductors: Rows


class RegulatorState(Record):
    acts: int
    ratio: float
    reversed: int
    wanted_steps: int
    out_of_band: int
    turns: int  # the power flows against its present mode
    delay_s: float
    tap_margin_pu: float
    turn_margin_pu: float
    tap_at_s: float
    turn_at_s: float


class CapacitorState(Record):
    acts: int
    steps_on: int
    is_closed: int
    has_opened: int
    wanted: int  # one step on, none, or one off
    margin_pu: float
    at_s: float


@subroutine
def _chosen(values: Floats, phase: int) -> tuple[float, int]:
    """The magnitude that a control takes of its phases', and which phase that is."""
    if phase >= 0:
        return values[phase], phase
    found, total = 0, values[0]
    for k in range(1, len(values)):
        total += values[k]
        if (values[k] > values[found]) == (phase == HIGHEST_PHASE):
            found = k
    return values[found] if phase >= LOWEST_PHASE else total / len(values), found


@subroutine
def _sensed_v(
    controls: Controls, index: int, voltage: Complexes, scratch: Floats
) -> tuple[float, int]:
    sensor = controls.sensors[index]
    for k in range(sensor.pairs):
        pair = controls.pairs[sensor.first_pair + k]
        scratch[k] = magnitude(voltage[pair[0]] - voltage[pair[1]]) / sensor.pt_ratio
    return _chosen(scratch[: sensor.pairs], sensor.pt_phase)


@subroutine
def _power_va(controls: Controls, index: int, weight: Complexes, voltage: Complexes) -> complex:
    """Into the terminal."""
    sensor, total = controls.sensors[index], 0j
    for k in range(sensor.first_conductor, sensor.first_conductor + sensor.conductors):
        current = row_current(controls.conductors, k, weight, voltage)
        total += voltage[controls.conductor_node[k]] * current.conjugate()
    return total


@subroutine
def magnitude(value: complex) -> float:
    """Several times faster than `abs`, which guards against overflow."""
    return math.sqrt(value.real**2 + value.imag**2)


@subroutine
def _moves_with_voltage(size_va: float) -> float:
    """The most that a sensed power is off, for each per unit that the voltages are."""
    return 5.0 * size_va + _GROSS_VA


@subroutine
def _steps_at_once(steps: int, size: float, most: int) -> int:
    """In the order of OpenDSS's arithmetic, which decides where 70 % is a whole number."""
    count = min(max(int(_SHARE_OF_THE_WAY * (abs(steps) * size) / size), 1), most)
    return count if steps > 0 else -count if steps < 0 else 0


@inlined
def _regulated_v(
    controls: Controls,
    k: int,
    backwards: int,
    weight: Complexes,
    voltage: Complexes,
    scratch: Floats,
) -> tuple[float, float]:
    """What the regulator holds, after the line drop; and the voltage at its own winding."""
    unit, sensor = controls.regulators[k], controls.sensors[k]
    own_v, phase = _sensed_v(controls, k, voltage, scratch)
    pair = controls.pairs[sensor.first_pair + (1 if unit.is_remote else phase)]
    volts = (voltage[pair[0]] - voltage[pair[1]]) * (1.0 / unit.local_pt_ratio)
    if unit.is_remote:
        return own_v, magnitude(volts)
    if unit.drop_ohm == 0 and unit.drop_z_ohm <= 0:
        return own_v, own_v
    current = row_current(controls.conductors, sensor.first_conductor + phase, weight, voltage)
    current *= 1.0 / sensor.ct_ratio
    if unit.drop_z_ohm:
        ohm = unit.reverse_drop_z_ohm if backwards else unit.drop_z_ohm
        return abs(own_v - magnitude(current) * ohm), own_v
    return magnitude(
        volts + (unit.reverse_drop_ohm if backwards else unit.drop_ohm) * current
    ), own_v


@inlined
def look_at_regulators(
    controls: Controls, states: Records, weight: Complexes, voltage: Complexes, scratch: Floats
) -> bool:
    """Returns whether a delay depends on the voltage, which must then be exact."""
    is_timed = False
    for k in range(len(states)):
        unit, state = controls.regulators[k], states[k]
        if not state.acts:
            continue
        ratio = states[unit.tap].ratio
        state.tap_margin_pu = state.turn_margin_pu = math.inf
        if (unit.reversible or unit.cogeneration) and not unit.is_remote:
            into_va = _power_va(controls, k, weight, voltage)
            against_w = (
                -into_va.real if state.reversed else into_va.real
            ) - unit.reverse_threshold_w
            state.turns = against_w > 0
            state.turn_margin_pu = abs(against_w) / _moves_with_voltage(magnitude(into_va))
            if state.reversed and unit.reverse_to_neutral:
                state.wanted_steps = round((1.0 - ratio) / unit.step)
                state.out_of_band, state.delay_s = True, unit.tap_delay_s
                continue
        actual_v, own_v = _regulated_v(controls, k, state.reversed, weight, voltage, scratch)
        per_volt = unit.steps_per_volt
        if state.reversed and not unit.cogeneration:
            actual_v, per_volt = actual_v / ratio, -per_volt
        set_v = unit.reverse_set_v if state.reversed else unit.set_v
        lacking_v = set_v - actual_v
        beyond_v = abs(lacking_v) - 0.5 * (unit.reverse_band_v if state.reversed else unit.band_v)
        state.out_of_band, room_v = beyond_v > 0, abs(beyond_v)
        if unit.limit_v > 0:
            room_v = min(room_v, abs(own_v - unit.limit_v))
            if own_v > unit.limit_v:
                state.out_of_band, lacking_v = True, unit.limit_v - own_v
        state.wanted_steps, state.delay_s = 0, unit.delay_s
        if state.out_of_band:
            exact = min(max(lacking_v * per_volt, -1e6), 1e6)
            steps = state.wanted_steps = round(exact)
            nearest_other = steps + (1 if exact > steps else -1)
            room = 0.5 - abs(exact - steps)
            moved = _steps_at_once(steps, unit.step, unit.most_steps)
            if _steps_at_once(nearest_other, unit.step, unit.most_steps) == moved:
                room = 1.0 - room
            room_v = min(room_v, room / abs(per_volt))
            if unit.inverse_time:
                state.delay_s /= min(10.0, 2.0 * abs(unit.set_v - actual_v) / unit.band_v)
                is_timed = True
        state.tap_margin_pu = room_v / set_v
    return is_timed


@inlined
def look_at_capacitors(
    controls: Controls, states: Records, weight: Complexes, voltage: Complexes, scratch: Floats
) -> None:
    for k in range(len(states)):
        unit, state, index = controls.capacitors[k], states[k], len(controls.regulators) + k
        if not state.acts:
            continue
        state.margin_pu = math.inf
        sensor, is_on = controls.sensors[index], state.is_closed > 0
        volts = _sensed_v(controls, index, voltage, scratch)[0]
        if unit.overrides:
            limit_v = unit.most_v if is_on else unit.least_v
            state.margin_pu = abs(volts / limit_v - 1.0)
            if volts > limit_v if is_on else volts < limit_v:
                state.wanted = -1 if is_on else 1
                continue
        # `sign` makes a larger value the one that asks for more capacitance.
        value, sign, scale, has_room = volts, -1.0, volts, True
        if unit.sensed == _BY_CURRENT:
            for phase in range(sensor.pairs):
                row = sensor.first_conductor + phase
                scratch[phase] = magnitude(row_current(controls.conductors, row, weight, voltage))
            value = _chosen(scratch[: sensor.pairs], sensor.ct_phase)[0] / sensor.ct_ratio
            sign, scale = 1.0, 10.0 * value
        elif unit.sensed != _BY_VOLTAGE:
            into_va = _power_va(controls, index, weight, voltage)
            size_va = magnitude(into_va)
            value, sign, scale = into_va.imag / 1e3, 1.0, _moves_with_voltage(size_va) / 1e3
            if unit.sensed != _BY_KVAR:
                has_room = value > (0.5 * unit.step_kvar if is_on else unit.least_kvar)
                factor = abs(into_va.real) / size_va if size_va else 1.0
                value, sign, scale = 2.0 - factor if value < 0 else factor, -1.0, math.inf
        state.wanted = 0
        if state.steps_on < unit.steps:
            state.margin_pu = min(state.margin_pu, abs(value - unit.on) / (scale + 1e-9))
            state.wanted = 1 if has_room and sign * (value - unit.on) > 0 else 0
        if is_on:
            state.margin_pu = min(state.margin_pu, abs(value - unit.off) / (scale + 1e-9))
            state.wanted = -1 if sign * (value - unit.off) < 0 else state.wanted


@inlined
def margin_until(
    controls: Controls, regulators: Records, capacitors: Records, now_s: float
) -> float:
    """Of the controls that could act by then. The others look again before their turn."""
    margin_pu = math.inf
    for k in range(len(regulators)):
        unit, state = controls.regulators[k], regulators[k]
        if state.acts and (unit.inverse_time or unit.delay_s <= now_s):
            margin_pu = min(margin_pu, state.tap_margin_pu)
        if state.acts and unit.reverse_delay_s <= now_s:
            margin_pu = min(margin_pu, state.turn_margin_pu)
    for k in range(len(capacitors)):
        unit, state = controls.capacitors[k], capacitors[k]
        if state.acts and min(unit.on_delay_s, unit.off_delay_s) <= now_s:
            margin_pu = min(margin_pu, state.margin_pu)
    return margin_pu


@inlined
def queue_actions(controls: Controls, regulators: Records, capacitors: Records) -> float:
    """Start and cancel the controls' timers. Returns the first time, or IDLE if all are at rest."""
    first_s = IDLE
    for k in range(len(regulators)):
        unit, state = controls.regulators[k], regulators[k]
        if not state.acts:
            continue
        ratio, steps = regulators[unit.tap].ratio, state.wanted_steps
        state.turn_at_s = unit.reverse_delay_s if state.turns else IDLE
        room = unit.most_ratio - ratio if steps > 0 else ratio - unit.least_ratio
        # An earlier, rougher look may have started a timer for a step that is not wanted.
        if not (state.out_of_band and steps and room > 1e-9):
            state.tap_at_s = IDLE
        elif state.tap_at_s == IDLE:
            state.tap_at_s = state.delay_s
        first_s = min(first_s, state.tap_at_s, state.turn_at_s)
    for k in range(len(capacitors)):
        unit, state = controls.capacitors[k], capacitors[k]
        if not state.wanted:
            state.at_s = IDLE
        elif state.at_s == IDLE:
            closing_s = unit.on_delay_s + unit.dead_time_s * state.has_opened
            state.at_s = closing_s if state.wanted > 0 else unit.off_delay_s
        first_s = min(first_s, state.at_s)
    return first_s


@inlined
def act(controls: Controls, regulators: Records, capacitors: Records, now_s: float) -> float:
    """Returns a number that stands for the state of all controls, to tell when they hunt."""
    mark = 0.0
    for k in range(len(regulators)):
        unit, state = controls.regulators[k], regulators[k]
        tap = regulators[unit.tap]
        if state.tap_at_s <= now_s:
            ratio = tap.ratio + unit.step * _steps_at_once(
                state.wanted_steps, unit.step, unit.most_steps
            )
            tap.ratio, state.tap_at_s = min(max(ratio, unit.least_ratio), unit.most_ratio), IDLE
        if state.turn_at_s <= now_s:
            state.reversed, state.turn_at_s = not state.reversed, IDLE
        position = round((tap.ratio - unit.least_ratio) / unit.step)
        mark += (4 * position + 2 * state.reversed + (state.tap_at_s == IDLE)) / (k + math.pi)
    for k in range(len(capacitors)):
        unit, state = controls.capacitors[k], capacitors[k]
        if state.at_s <= now_s:
            state.steps_on, state.at_s = max(state.steps_on + state.wanted, 0), IDLE
            state.is_closed = state.steps_on > 0
            state.has_opened |= unit.steps == 1 and state.wanted < 0
        position = state.steps_on + state.is_closed
        mark += (4 * position + 2 * state.has_opened + (state.at_s == IDLE)) / (k + math.e)
    return mark
