"""The one reader for every table that a user gives."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from restore.arrays import Bools, Floats
from restore.errors import InputError, did_you_mean

_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


@dataclass(frozen=True)
class Table:
    """Cells as text, by lower-case column name. Every error names the file, row and column."""

    source: str
    columns: dict[str, tuple[str, ...]]
    row_numbers: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, column: str) -> bool:
        return column in self.columns

    def error(self, row: int, column: str, cause: str) -> InputError:
        """The error for the data row with zero-based position `row`."""
        return InputError(f"{self.source}, row {self.row_numbers[row]}, column {column}: {cause}")

    def text(self, column: str, default: str | None = None) -> tuple[str, ...]:
        """With a default, the column and any of its cells may be missing."""
        if not self.has(column):
            if default is None:
                hint = did_you_mean(column, self.columns)
                raise InputError(f"{self.source}: no column {column!r}{hint}")
            return (default,) * len(self)
        cells = self.columns[column]
        if default is None and "" in cells:
            raise self.error(cells.index(""), column, "the cell is empty")
        return tuple(cell or default or "" for cell in cells)

    def labels(self, column: str) -> tuple[str, ...]:
        """Text that identifies each row, so no two may be equal."""
        seen: set[str] = set()
        cells = self.text(column)
        for row, cell in enumerate(cells):
            if cell in seen:
                raise self.error(row, column, f"{cell!r} appears twice")
            seen.add(cell)
        return cells

    def numbers(
        self, column: str, default: float | None = None, minimum: float = -math.inf
    ) -> Floats:
        values = np.empty(len(self))
        for row, cell in enumerate(self.text(column, None if default is None else "")):
            if not cell:
                values[row] = default
                continue
            try:
                values[row] = float(cell)
            except ValueError:
                values[row] = math.nan
            if not math.isfinite(values[row]):
                raise self.error(row, column, f"{cell!r} is not a number")
            if values[row] < minimum:
                raise self.error(row, column, f"{cell} is below {minimum:g}")
        return values

    def flags(self, column: str, default: bool | None = None) -> Bools:
        cells = self.text(column, None if default is None else str(default))
        for row, cell in enumerate(cells):
            if cell.lower() not in _FLAGS:
                raise self.error(row, column, f"{cell!r} is not 0, 1, yes, no, true or false")
        return np.array([_FLAGS[cell.lower()] for cell in cells], dtype=np.bool_)


def read_table(path: Path, required: Sequence[str] = ()) -> Table:
    """Read a CSV file whose header holds the `required` columns."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [(number, row) for number, row in enumerate(csv.reader(file), 1) if any(row)]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not a UTF-8 CSV file: {error}") from None
    if not rows:
        raise InputError(f"{path} is empty")
    header = [name.strip().lower() for name in rows[0][1]]
    for number, row in rows[1:]:
        if len(row) != len(header):
            raise InputError(f"{path}, row {number}: {len(row)} cells under {len(header)} columns")
    table = Table(
        str(path),
        {name: tuple(row[k].strip() for _, row in rows[1:]) for k, name in enumerate(header)},
        tuple(number for number, _ in rows[1:]),
    )
    for column in required:
        table.text(column)
    return table
