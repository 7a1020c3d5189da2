"""Every decision other than switching, as the columns of a linear model.

A column is a number between two bounds that draws power at one bus: a load that is served, a
unit's output in one step. Rows tie columns together. Solvers see nothing else of the resources.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.compiled import kernel, subroutine
from restore.compiling.references import by_address

NO_BUS = NO_COLUMN = -1


@by_address
class Controls(NamedTuple):
    """Columns at a dark bus are zero. Entries are by step, rows are `value · z <= limit`."""

    bus: Ints
    bounds: Floats  # (2, columns)
    resting: Floats  # the value when nothing speaks against it
    integer: Bools
    follows_supply: Bools  # cannot be zero while its bus is live
    demand_shape: tuple[int, int, int]  # steps, parts, buses
    entry_start: Ints
    entry_index: Ints  # (2, entries): column and part
    entry_demand: Complexes
    row_start: Ints
    row_column: Ints
    row_value: Floats
    row_limit: Floats
    # A root that forms an island supplies what its columns say, less its spill column.
    spill_column: Ints  # (roots, steps); NO_COLUMN for a source
    root_limits: Floats  # (2, roots): the power of a whole spill, and the reactive limit
    root_pins: Floats  # (roots that form, columns): values that forming imposes, else NaN


@dataclass(frozen=True, eq=False)
class LinearCost:
    """A linear function of the columns, to minimise."""

    name: str
    constant: float
    per_column: Floats

    def __call__(self, values: Floats) -> Floats:
        return np.asarray(self.constant + values @ self.per_column)

    def floor(self, controls: Controls) -> float:
        """The least that the bounds alone allow."""
        return float(self.constant + (controls.bounds * self.per_column).min(axis=0).sum())

    def is_least(self, values: Floats, controls: Controls) -> bool:
        """Whether every column is at its cheaper bound."""
        cheapest = (controls.bounds * self.per_column).min(axis=0)
        return bool((values * self.per_column <= cheapest).all())


class ControlsBuilder:
    """Collects columns, their demand and rows."""

    def __init__(self, demand_shape: tuple[int, int, int], source_count: int) -> None:
        self._demand_shape = demand_shape
        self.steps = demand_shape[0]
        self.size = 0
        self._source_count = source_count
        self._columns: list[Floats] = [np.zeros((6, 0))]
        self._entries: list[tuple[Ints, Complexes]] = []
        self._rows: list[tuple[Ints, Floats, float]] = []
        self._formers: list[tuple[Ints, float, float, dict[int, float]]] = []

    def add_columns(
        self,
        bus: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        resting: ArrayLike = 0.0,
        integer: bool = False,
        follows_supply: ArrayLike = False,
    ) -> Ints:
        """New columns in the shape of `bus`."""
        fields = np.broadcast_arrays(bus, lower, upper, resting, integer, follows_supply)
        self._columns.append(np.array(fields, dtype=np.float64).reshape(6, -1))
        first, self.size = self.size, self.size + fields[0].size
        return np.arange(first, self.size).reshape(fields[0].shape)

    def add_demand(self, columns: Ints, demand_pu: ArrayLike, part: int = 0) -> None:
        """What the columns draw at a value of one; both broadcast to (steps, any number)."""
        step, column, demand = np.broadcast_arrays(
            np.arange(self.steps)[:, None], columns, np.asarray(demand_pu, dtype=np.complex128)
        )
        index = np.array([step, column, np.full_like(column, part)]).reshape(3, -1)
        drawing = demand.ravel() != 0
        self._entries.append((index[:, drawing], demand.ravel()[drawing]))

    def add_row(self, terms: Sequence[tuple[ArrayLike, ArrayLike]], limit: float) -> None:
        """The sum over `terms` of columns times values stays at or below `limit`."""
        pairs = [np.broadcast_arrays(columns, values) for columns, values in terms]
        columns, values = (np.concatenate([pair[k].ravel() for pair in pairs]) for k in (0, 1))
        self._rows.append((columns.astype(np.int64), values.astype(np.float64), limit))

    def add_former(
        self, spill: Ints, spill_pu: float, q_limit_pu: float, pins: dict[int, float]
    ) -> int:
        """One more root; returns its number."""
        self._formers.append((spill, spill_pu, q_limit_pu, pins))
        return self._source_count + len(self._formers) - 1

    def build(self) -> Controls:
        bus, lower, upper, resting, integer, follows = np.concatenate(self._columns, axis=1)
        index = np.concatenate([np.zeros((3, 0), np.int64), *(e[0] for e in self._entries)], axis=1)
        demand = np.concatenate([np.zeros(0, np.complex128), *(e[1] for e in self._entries)])
        by_step = np.argsort(index[0], kind="stable")
        roots = self._source_count + len(self._formers)
        spill_column = np.full((roots, self.steps), NO_COLUMN)
        root_limits = np.zeros((2, roots))
        root_pins = np.full((len(self._formers), self.size), np.nan)
        for former, (spill, spill_pu, q_limit_pu, pins) in enumerate(self._formers):
            spill_column[self._source_count + former] = spill
            root_limits[:, self._source_count + former] = spill_pu, q_limit_pu
            root_pins[former, list(pins)] = list(pins.values())
        return Controls(
            bus=bus.astype(np.int64),
            bounds=np.array([lower, upper]),
            resting=np.clip(resting, lower, upper),
            integer=integer > 0,
            follows_supply=follows > 0,
            demand_shape=self._demand_shape,
            entry_start=np.searchsorted(index[0, by_step], np.arange(self.steps + 1)),
            entry_index=np.ascontiguousarray(index[1:, by_step]),
            entry_demand=demand[by_step],
            row_start=np.cumsum([0, *(len(row[0]) for row in self._rows)]),
            row_column=np.concatenate([np.zeros(0, np.int64), *(row[0] for row in self._rows)]),
            row_value=np.concatenate([np.zeros(0), *(row[1] for row in self._rows)]),
            row_limit=np.array([row[2] for row in self._rows], dtype=np.float64),
            spill_column=spill_column,
            root_limits=root_limits,
            root_pins=root_pins,
        )


def row_matrix(controls: Controls) -> csr_array:
    shape = (len(controls.row_limit), len(controls.bus))
    return csr_array(
        (controls.row_value, controls.row_column, controls.row_start), shape, copy=True
    )


def with_row(controls: Controls, cost: LinearCost, limit: float) -> Controls:
    """The same controls, with `cost` held at or below `limit`."""
    columns = np.flatnonzero(cost.per_column)
    return controls._replace(
        row_start=np.append(controls.row_start, controls.row_start[-1] + len(columns)),
        row_column=np.concatenate([controls.row_column, columns]),
        row_value=np.concatenate([controls.row_value, cost.per_column[columns]]),
        row_limit=np.append(controls.row_limit, limit - cost.constant),
    )


@subroutine
def fill_demand(controls: Controls, values: Floats, step: int, demand: Complexes) -> None:
    """The (parts, buses) demand of one step."""
    for part in range(demand.shape[0]):
        for bus in range(demand.shape[1]):
            demand[part, bus] = 0.0
    for entry in range(controls.entry_start[step], controls.entry_start[step + 1]):
        column, part = controls.entry_index[0, entry], controls.entry_index[1, entry]
        drawn, value = controls.entry_demand[entry], values[column]
        demand[part, controls.bus[column]] += complex(drawn.real * value, drawn.imag * value)


@kernel
def _fill_all(controls: Controls, values: Floats, first_step: int, demand: Complexes) -> None:
    for case in range(len(values)):
        for step in range(demand.shape[1]):
            fill_demand(controls, values[case], first_step + step, demand[case, step])


def demand_pu(controls: Controls, values: Floats, step: int | None = None) -> Complexes:
    """(cases, columns) to the (cases, steps, parts, buses) of all steps, or of one."""
    steps, parts, buses = controls.demand_shape
    shape = (len(values), steps if step is None else 1, parts, buses)
    demand = np.empty(shape, dtype=np.complex128)
    _fill_all(controls, np.array(values, dtype=np.float64, order="C"), step or 0, demand)
    return demand
