"""The currents that loads and units draw at their voltages, by the rules of OpenDSS."""

import math

import numpy as np

from restore.arrays import Complexes, Floats, Record, Records
from restore.compiled import inlined, subroutine
from restore.network.circuit import Model

_POWER, _IMPEDANCE, _MOTOR, _EXPONENTIAL, _CURRENT, _FIXED_Q, _FIXED_X, _ZIP = range(1, 9)
_GENERATED, _CURRENT_LIMITED = int(Model.GENERATED), int(Model.CURRENT_LIMITED)
HOLDS_VOLTAGE = int(Model.HOLDS_VOLTAGE)
_CUT_OFF_STEEPNESS = 500.0
_THIRD_OF_A_TURN = complex(-0.5, math.sqrt(3.0) / 2.0)


class Drawing(Record):
    """A leg that has power in the case at hand. Its admittance is the one at its base voltage."""

    node: np.uint32
    return_node: np.uint32
    siemens: complex
    per_volt_squared: float
    constant_from: float  # the squared per-unit voltages between which its power is constant
    constant_to: float
    volts: complex  # as last seen
    leg: int
    in_matrix: int  # whether its admittance is there, and must be taken off its current
    balanced_phase: int


class Holding(Record):
    """A generator that holds its voltage. Its legs follow each other among the drawing ones."""

    first: int
    legs: int
    var: float
    pu_per_var: float


@inlined
def constant_band(model: int, v_min_pu: float, v_max_pu: float) -> tuple[float, float]:
    if model == HOLDS_VOLTAGE:
        return 1e-6, math.inf
    if model == _CURRENT_LIMITED:
        return v_min_pu**2, math.inf
    if model in (_POWER, _GENERATED):
        return v_min_pu**2, v_max_pu**2
    return 0.0, 0.0


@inlined
def _scales(legs: Records, shapes: Floats, index: int, v_pu: float) -> tuple[float, float]:
    """The leg's admittance over that at its base voltage, for P and for Q."""
    leg = legs[index]
    model, low, least, most = leg.model, leg.v_low_pu, leg.v_min_pu, leg.v_max_pu
    if model == _IMPEDANCE or v_pu <= low:
        return 1.0, 1.0
    inside, per_pu = least < v_pu <= most, 1.0 / min(max(v_pu, least, 1e-3), most)
    as_power, as_current = per_pu**2, per_pu
    if model == _CURRENT_LIMITED:
        return per_pu / v_pu, per_pu / v_pu
    if model in (_FIXED_Q, _FIXED_X):
        return as_power, as_power if inside and model == _FIXED_Q else 1.0
    if v_pu <= least and model < _GENERATED:  # the current falls in a line to that of an impedance
        way = (v_pu - low) / (least - low)
        as_power = (low + way * (per_pu - low)) / v_pu
        as_current = (low + way * (1.0 - low)) / v_pu
    if model == _CURRENT:
        return as_current, as_current
    if model == _ZIP:
        share = shapes[leg.row]
        on = 1.0
        if share[6] > 0.0:
            on = 0.5 * (1.0 + math.tanh(_CUT_OFF_STEEPNESS * (v_pu - share[6])))
        of_p = share[0] + share[1] * as_current + share[2] * as_power
        return on * of_p, on * (share[3] + share[4] * as_current + share[5] * as_power)
    if inside and model == _MOTOR:
        return as_power, 1.0
    if inside and model == _EXPONENTIAL:
        log_pu, exponent = math.log(v_pu), shapes[leg.row]  # much quicker than two powers
        return math.exp((exponent[0] - 2.0) * log_pu), math.exp((exponent[1] - 2.0) * log_pu)
    return as_power, as_power


@subroutine
def _positive_sequence(drawing: Records, index: int, voltage: Complexes) -> complex:
    """Of the three legs of one unit, as the leg at `index` sees it."""
    phase, total = drawing[index].balanced_phase - 1, 0j
    for later in range(2, -1, -1):
        one = drawing[index - phase + (phase + later) % 3]
        total = total * _THIRD_OF_A_TURN + voltage[one.node] - voltage[one.return_node]
    return total * (1.0 / 3.0)


@subroutine
def draw_currents(
    drawing: Records, legs: Records, shapes: Floats, voltage: Complexes, current: Complexes
) -> tuple[float, float]:
    """Take the legs' currents off `current`.

    Returns the most that a leg's voltage has moved, in per unit, and the watts that all draw.
    """
    moved, watts = 0.0, 0.0
    for k in range(len(drawing)):
        one = drawing[k]
        volts = voltage[one.node] - voltage[one.return_node]
        seen = _positive_sequence(drawing, k, voltage) if one.balanced_phase else volts
        step, size = seen - one.volts, seen.real**2 + seen.imag**2
        moved = max(moved, (step.real**2 + step.imag**2) * one.per_volt_squared)
        one.volts, squared_pu = seen, size * one.per_volt_squared
        if one.constant_from < squared_pu <= one.constant_to:
            of_p = of_q = 1.0 / squared_pu
        else:
            of_p, of_q = _scales(legs, shapes, one.leg, math.sqrt(squared_pu))
        siemens = complex(one.siemens.real * of_p, one.siemens.imag * of_q)
        watts += siemens.real * size
        drawn = siemens * seen - one.siemens * volts if one.in_matrix else siemens * seen
        current[one.node] -= drawn
        current[one.return_node] += drawn
    return math.sqrt(moved), watts


@inlined
def hold_voltages(
    drawing: Records, holding: Records, holders: Records, voltage: Complexes
) -> float:
    """Move each holder's reactive power towards its voltage; returns the largest move in pu."""
    moved = 0.0
    for k in range(len(holding)):
        state, holder = holding[k], holders[k]
        if not state.legs or not state.pu_per_var:
            continue
        v_pu = mean_pu(drawing[state.first : state.first + state.legs], voltage)
        var = state.var + (holder.v_pu - v_pu) / state.pu_per_var
        var = min(max(var, holder.least_var), holder.most_var)
        moved, state.var = max(moved, abs(var - state.var) * state.pu_per_var), var
        for leg in range(state.first, state.first + state.legs):
            one = drawing[leg]
            one.siemens = complex(one.siemens.real, var * one.per_volt_squared)
    return moved


@subroutine
def mean_pu(drawing: Records, voltage: Complexes) -> float:
    total = 0.0
    for k in range(len(drawing)):
        one = drawing[k]
        total += abs(voltage[one.node] - voltage[one.return_node]) * math.sqrt(one.per_volt_squared)
    return total / len(drawing)
