"""The nodal admittance matrix as L D L', of which only the columns that change are made again.

The matrix is a weighted sum of parts. Voltages and currents end with a place for the ground.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restore.arrays import Bools, Complexes, Ints
from restore.compiled import inlined, subroutine
from restore.powerflow.phases.ordering import Ordering

Indices = NDArray[np.uint32]  # without a sign, so that no test for a negative one is compiled


class Rows(NamedTuple):
    """Row r is the sum of siemens times its part's weight, at a node, from start[r] on."""

    start: Indices
    node: Indices
    part: Indices
    siemens: Complexes


class Pattern(NamedTuple):
    matrix: Rows  # by column, from the diagonal down
    part_start: Indices
    part_column: Indices
    column_start: Indices
    entry_row: Indices
    entry_column: Indices
    row_start: Indices
    row_entry: Indices


class Factor(NamedTuple):
    weight: Complexes  # by part
    stale: Bools  # by column
    lower: Complexes
    pivot: Complexes
    inverse: Complexes  # of the pivot; zero for a node that nothing touches
    column: Complexes  # scratch, left at zero


def indices(values: Ints) -> Indices:
    return np.asarray(values, dtype=np.uint32)


def grouped(keys: Ints, count: int) -> tuple[Indices, Ints]:
    """Where each key starts, and the order that sorts by them."""
    order = np.argsort(keys, kind="stable")
    return indices(np.searchsorted(keys[order], np.arange(count + 1))), order


def rows_of(row: Ints, count: int, node: Ints, part: Ints, siemens: Complexes) -> Rows:
    """Entries with a negative row are left out."""
    start, order = grouped(row, count)
    return Rows(start, indices(node[order]), indices(part[order]), siemens[order])


def pattern_of(
    ordering: Ordering, row: Ints, column: Ints, part: Ints, siemens: Complexes, parts: int
) -> Pattern:
    """From the entries of a symmetric matrix, by position."""
    count, kept = len(ordering.position), row >= column
    touched_part, touched_column = np.divmod(np.unique(part[kept] * count + column[kept]), count)
    row_start, row_entry = grouped(ordering.entry_row, count)
    return Pattern(
        rows_of(column[kept], count, row[kept], part[kept], siemens[kept]),
        grouped(touched_part, parts)[0],
        indices(touched_column),
        indices(ordering.column_start),
        indices(ordering.entry_row),
        indices(np.repeat(np.arange(count), np.diff(ordering.column_start))),
        row_start,
        indices(row_entry),
    )


def empty_factor(pattern: Pattern) -> Factor:
    count = len(pattern.column_start) - 1
    sizes = len(pattern.entry_row), count, count, count
    weight = np.zeros(len(pattern.part_start) - 1, dtype=np.complex128)
    return Factor(weight, np.ones(count, np.bool_), *(np.zeros(n, np.complex128) for n in sizes))


@inlined
def set_weight(pattern: Pattern, factor: Factor, part: int, weight: complex) -> None:
    if factor.weight[part] != weight:
        factor.weight[part] = weight
        for k in range(pattern.part_start[part], pattern.part_start[part + 1]):
            factor.stale[pattern.part_column[k]] = True


@subroutine
def row_current(rows: Rows, row: int, weight: Complexes, voltage: Complexes) -> complex:
    total = 0j
    for k in range(rows.start[row], rows.start[row + 1]):
        total += weight[rows.part[k]] * rows.siemens[k] * voltage[rows.node[k]]
    return total


@subroutine
def refactor(pattern: Pattern, factor: Factor) -> None:
    """A stale column is summed anew from its parts, so no rounding builds up between cases."""
    matrix, work, lower, rows = pattern.matrix, factor.column, factor.lower, pattern.entry_row
    starts, stale = pattern.column_start, factor.stale
    for column in range(len(stale)):
        if not stale[column]:
            continue
        stale[column] = False
        for k in range(matrix.start[column], matrix.start[column + 1]):
            work[matrix.node[k]] += factor.weight[matrix.part[k]] * matrix.siemens[k]
        for k in range(pattern.row_start[column], pattern.row_start[column + 1]):
            entry = pattern.row_entry[k]
            earlier = pattern.entry_column[entry]
            scale = lower[entry] * factor.pivot[earlier]
            for below in range(entry, starts[earlier + 1]):
                work[rows[below]] -= lower[below] * scale
        pivot, work[column] = work[column], 0.0
        size = pivot.real**2 + pivot.imag**2
        scale = 1.0 / size if size > 1e-60 else 0.0
        inverse = complex(pivot.real * scale, -pivot.imag * scale)
        factor.pivot[column], factor.inverse[column] = pivot, inverse
        for entry in range(starts[column], starts[column + 1]):
            lower[entry], work[rows[entry]] = work[rows[entry]] * inverse, 0.0
        if starts[column] < starts[column + 1]:
            stale[rows[starts[column]]] = True


@subroutine
def substitute(
    pattern: Pattern, factor: Factor, first: int, current: Complexes, voltage: Complexes
) -> None:
    """The voltages from node `first` on, where no earlier node takes a current.

    `current` is left at zero.
    """
    entry = pattern.column_start[first]
    lower, rows, columns = (
        factor.lower[entry:],
        pattern.entry_row[entry:],
        pattern.entry_column[entry:],
    )
    for k in range(len(lower)):
        current[rows[k]] -= lower[k] * current[columns[k]]
    given, found, inverse = current[first:], voltage[first:], factor.inverse[first:]
    for node in range(len(inverse)):
        found[node], given[node] = given[node] * inverse[node], 0.0
    _back_substitute(lower, rows, columns, voltage)


@subroutine
def fill_in(pattern: Pattern, factor: Factor, first: int, voltage: Complexes) -> None:
    """The voltages before node `first`, from those after."""
    for node in range(first):
        voltage[node] = 0.0
    lower = factor.lower[: pattern.column_start[first]]
    _back_substitute(lower, pattern.entry_row, pattern.entry_column, voltage)


@inlined
def _back_substitute(lower: Complexes, rows: Indices, columns: Indices, voltage: Complexes) -> None:
    last = len(lower) - 1
    for step in range(len(lower)):
        k = np.uint64(last - step)
        voltage[columns[k]] -= lower[k] * voltage[rows[k]]
