"""MATLAB's arithmetic on real matrices, as far as case files use it."""

import re
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from restore.arrays import Floats, Ints
from restore.files.limits import MAX_BRANCHES, MAX_CELLS, require_at_most
from restore.network.formats.matpower.scanner import (
    NAME,
    NUMBER,
    TEXT,
    NotUnderstoodError,
    Scanner,
)

Value: TypeAlias = "Floats | str | list[Value]"  # a matrix of two dimensions, text, or cells

_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_PLAIN = r"[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+"
# Nearly every row is plain numbers, and reading it whole is many times faster.
_PLAIN_ROW = re.compile(
    rf"{_PLAIN}(?:(?:[ \t]*+,[ \t]*+|[ \t]++){_PLAIN}){{0,999}}+[ \t]*+(?:;\n?|\n|(?=[%\]]))",
    re.ASCII,
)


def scalar(number: float) -> Floats:
    return np.full((1, 1), number, dtype=np.float64)


class Calculator:
    """Evaluates the expression at the scanner's position. A struct's field is a dotted name."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.variables: dict[str, Value] = {}
        self.unknown: dict[str, NotUnderstoodError] = {}  # assigned by skipped statements
        self._cells_made = 0

    def require_known(self, name: str) -> None:
        """Raise the error of the skipped statement that set this variable, or its struct."""
        while name:
            if name in self.unknown:
                raise self.unknown[name].with_traceback(None)
            name = name.rpartition(".")[0]

    def forget(self, name: str) -> None:
        """Remove a variable, with its fields."""
        for known in (self.variables, self.unknown):
            for key in [key for key in known if f"{key}.".startswith(f"{name}.")]:
                del known[key]

    def expression(self, in_matrix: bool = False) -> Value:
        parts = [self._sum(in_matrix)]
        while len(parts) < 3 and self.scanner.take(":"):
            parts.append(self._sum(in_matrix))
        return parts[0] if len(parts) == 1 else self._range(parts)

    def numeric(self, value: Value) -> Floats:
        if not isinstance(value, np.ndarray):
            raise self.scanner.error("text stands where numbers are needed")
        return value

    def spend(self, cells: float) -> None:
        """A short script could otherwise fill the memory, by doubling a matrix again and again."""
        self._cells_made += int(min(cells, 1e18))
        require_at_most(5 * MAX_CELLS, self._cells_made, "computed cells", self.scanner.place)

    def subscripts(self, matrix: Floats) -> tuple[Ints, Ints]:
        """The rows and columns of `(rows, columns)`, shaped to index `matrix`."""
        self.scanner.expect("(")
        rows = self._subscript(matrix.shape[0])
        self.scanner.expect(",")
        columns = self._subscript(matrix.shape[1])
        self.scanner.expect(")")
        self.spend(len(rows) * len(columns))
        return rows[:, None], columns[None, :]

    def _subscript(self, size: int) -> Ints:
        if self.scanner.take(":"):
            return np.arange(size)
        outer = self.variables.get("end")
        self.variables["end"] = scalar(size)
        places = self.numeric(self.expression()).ravel(order="F")
        del self.variables["end"]
        if outer is not None:
            self.variables["end"] = outer
        if not ((places >= 1) & (places <= size) & (places == np.round(places))).all():
            raise self.scanner.error(f"an index is not a whole number from 1 to {size}")
        return places.astype(np.int64) - 1

    def _range(self, parts: list[Value]) -> Floats:
        bounds = [self.numeric(part) for part in parts]
        if any(bound.size != 1 or not np.isfinite(bound).all() for bound in bounds):
            raise self.scanner.error("a range needs single, finite numbers")
        first, *steps, last = (bound.item() for bound in bounds)
        step = steps[0] if steps else 1.0
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.spend(count)
        return first + step * np.arange(count, dtype=np.float64)[None, :]

    def _sum(self, in_matrix: bool) -> Value:
        scanner, total = self.scanner, self._product(in_matrix)
        # In a matrix, `1 -2` is two cells, but `1 - 2` and `1-2` are one.
        while scanner.sees("+", "-") and not (
            in_matrix and scanner.spaced and not scanner.sees("+ ", "- ", "+\t", "-\t")
        ):
            total = self._apply(scanner.take("+", "-"), total, self._product(in_matrix))
        return total

    def _product(self, in_matrix: bool) -> Value:
        product = self._signed(self._power, in_matrix)
        while operator := self.scanner.take("*", "/", ".*", "./"):
            product = self._apply(operator, product, self._signed(self._power, in_matrix))
        return product

    def _signed(self, operand: Callable[[bool], Value], in_matrix: bool) -> Value:
        if sign := self.scanner.take("+", "-"):
            return self._apply(".*", scalar(float(sign + "1")), self._signed(operand, in_matrix))
        return operand(in_matrix)

    def _power(self, in_matrix: bool) -> Value:
        value = self._term(in_matrix)
        while True:
            if operator := self.scanner.take("^", ".^"):
                value = self._apply(operator, value, self._signed(self._term, in_matrix))
            elif not self.scanner.spaced and self.scanner.take("'", ".'"):
                value = value if isinstance(value, list) else self.numeric(value).T
            else:
                return value

    def _apply(self, operator: str, first: Value, second: Value) -> Floats:
        left, right = self.numeric(first), self.numeric(second)
        by_cell = {"*": 1 in (left.size, right.size), "/": right.size == 1}
        by_cell["^"] = left.size == right.size == 1
        if not by_cell.get(operator, True):
            raise self.scanner.error(f"{operator} between matrices is not understood")
        if any(1 != one != other != 1 for one, other in zip(left.shape, right.shape, strict=True)):
            raise self.scanner.error(f"the two sides of {operator} differ in size")
        self.spend(np.broadcast(left, right).size)
        return np.asarray(_OPERATIONS[operator[-1]](left, right))

    def _term(self, in_matrix: bool) -> Value:
        scanner = self.scanner
        if number := scanner.match(NUMBER):
            return scalar(float(number.lower().replace("d", "e")))
        if text := scanner.match(TEXT):
            return text[1:-1].replace(text[0] * 2, text[0])
        if scanner.take("["):
            return self._matrix()
        if scanner.take("{"):
            return [cell for row in self._rows("}") for cell in row]
        if scanner.take("("):
            value = self.expression()
            scanner.expect(")")
            return value
        if name := scanner.match(NAME):
            return self._named(name, scanner.sees("(") and not (in_matrix and scanner.spaced))
        raise scanner.error("a number, a name or a closing bracket is missing")

    def _named(self, name: str, called: bool) -> Value:
        self.require_known(name)
        if name in self.variables:
            if not called:
                return self.variables[name]
            matrix = self.numeric(self.variables[name])
            return matrix[self.subscripts(matrix)]
        if name in _CONSTANTS:
            return scalar(_CONSTANTS[name])
        if name not in _FUNCTIONS or not called:
            raise self.scanner.error(f"{name!r} is not understood")
        argument = self.numeric(self._term(in_matrix=False))
        self.spend(argument.size)
        return _FUNCTIONS[name](argument)

    def _rows(self, closing: str) -> list[list[Value]]:
        scanner = self.scanner
        rows: list[list[Value]] = []
        while not scanner.take(closing):
            if closing == "]" and (plain := scanner.match(_PLAIN_ROW)):
                cells = plain.replace(",", " ").replace(";", " ").split()
                self.spend(len(cells))
                rows.append([np.array([cells], dtype=np.float64)])
            elif scanner.take(";", "\n"):
                continue
            else:
                rows.append(self._row(closing))
            require_at_most(MAX_BRANCHES, len(rows), "rows in a matrix", scanner.place)
        return rows

    def _row(self, closing: str) -> list[Value]:
        scanner, cells = self.scanner, []
        while not scanner.sees(";", "\n", closing):
            cells.append(self.expression(in_matrix=True))
            if not (scanner.spaced or scanner.sees(",", ";", "\n", closing)):
                raise scanner.error("a cell is not understood")
            scanner.take(",")
        return cells

    def _matrix(self) -> Floats:
        opening, rows = self.scanner.position, []
        for number, cells in enumerate(self._rows("]"), 1):
            if not (blocks := [block for block in map(self.numeric, cells) if block.size]):
                continue
            if len({len(block) for block in blocks}) > 1:
                raise self.scanner.error("the parts of a row differ in height")
            self.spend(sum(block.size for block in blocks))
            rows.append(np.hstack(blocks) if len(blocks) > 1 else blocks[0])
            if (width := rows[-1].shape[1]) != rows[0].shape[1]:
                self.scanner.position = opening
                cause = f"row {number} has {width} numbers, but the first has {rows[0].shape[1]}"
                raise self.scanner.error(cause)
        return np.vstack(rows) if rows else np.zeros((0, 0))
