"""A short cut for iterations that creep, as the voltage to ground of a floating system does.

This is reduced rank extrapolation: the mix of the last iterates whose own move is least. Its
weights are real, since a constant power answers to the conjugate of a voltage.
"""

import math

from restore.arrays import Complexes
from restore.compiled import subroutine

ITERATES = 6
_INDEPENDENT = 1e-5  # a difference of which less is left adds only rounding


@subroutine
def _dot(one: Complexes, other: Complexes) -> float:
    total = 0.0
    for k in range(len(one)):
        total += one[k].real * other[k].real + one[k].imag * other[k].imag
    return total


@subroutine
def _take_off(target: Complexes, share: float, source: Complexes) -> None:
    for k in range(len(target)):
        target[k] -= share * source[k]


@subroutine
def extrapolate(iterates: Complexes, moves: Complexes, voltage: Complexes) -> None:
    """`voltage` is the last of the `iterates`, and becomes their limit. Both tables are spoilt."""
    last = ITERATES - 1
    for row in range(last, 0, -1):
        for k in range(len(voltage)):
            moves[row, k] = iterates[row, k] - iterates[row - 1, k]
    for row in range(1, last):
        _take_off(moves[row], 1.0, moves[last])
        _take_off(iterates[row], 1.0, voltage)
    for row in range(1, last):  # Gram-Schmidt, with the iterates following their moves
        before = _dot(moves[row], moves[row])
        for earlier in range(1, row):
            share = _dot(moves[row], moves[earlier])
            _take_off(moves[row], share, moves[earlier])
            _take_off(iterates[row], share, iterates[earlier])
        left = _dot(moves[row], moves[row])
        scale = 1.0 / math.sqrt(left) if left > _INDEPENDENT**2 * before else 0.0
        for k in range(len(voltage)):
            moves[row, k] *= scale
            iterates[row, k] *= scale
        _take_off(voltage, _dot(moves[last], moves[row]), iterates[row])
