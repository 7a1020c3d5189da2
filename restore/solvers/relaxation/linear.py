"""Linear expressions over bounded variables, and the rows that they make."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np
from scipy.sparse import csr_array


class Linear:
    """A sum of variables times numbers. Variable 0 is always one, so it carries the constant."""

    __slots__ = ("terms",)

    def __init__(self, terms: dict[int, float]) -> None:
        self.terms = terms

    def __add__(self, other: "Linear") -> "Linear":
        return self._plus(other, 1.0)

    def __sub__(self, other: "Linear") -> "Linear":
        return self._plus(other, -1.0)

    def __mul__(self, factor: float) -> "Linear":
        if not factor:
            return ZERO
        return Linear({variable: value * factor for variable, value in self.terms.items()})

    def _plus(self, other: "Linear", sign: float) -> "Linear":
        terms = self.terms.copy()
        for variable, value in other.terms.items():
            if summed := terms.get(variable, 0.0) + sign * value:
                terms[variable] = summed
            else:
                terms.pop(variable, None)
        return Linear(terms)

    @property
    def variable(self) -> int:
        """Of an expression that `Program.variable` made; 0 if its value is fixed."""
        return next(iter(self.terms), 0)


NO_OWNER = -1
ZERO, ONE = Linear({}), Linear({0: 1.0})


def total(parts: Iterable[Linear]) -> Linear:
    terms: dict[int, float] = {}
    for part in parts:
        for variable, value in part.terms.items():
            terms[variable] = terms.get(variable, 0.0) + value
    return Linear(terms)


class Program:
    """Rows that are zero or not negative, and cones. Every variable has finite bounds."""

    def __init__(self) -> None:
        self.bounds: list[tuple[float, float]] = [(1.0, 1.0)]
        self.whole = [True]
        self.owner = [0]
        self.equalities: list[Linear] = []
        self.inequalities: list[Linear] = []
        self.cones: list[Linear] = []  # four rows each; the first is at least the others' length

    def variable(self, lower: float, upper: float, whole: bool = False) -> Linear:
        if lower == upper:
            return ONE * lower
        self.bounds.append((lower, upper))
        self.whole.append(whole)
        self.owner.append(NO_OWNER)
        return Linear({len(self.bounds) - 1: 1.0})

    def quantity(self, most: float, owner: Linear) -> Linear:
        """It is zero where the binary `owner` is. The solver is spared its upper bound."""
        made = self.variable(0.0, most)
        if made.variable:
            self.owner[made.variable] = owner.variable
        return made

    def zero(self, expression: Linear) -> None:
        self.equalities.append(expression)

    def not_negative(self, expression: Linear) -> None:
        if any(expression.terms):
            self.inequalities.append(expression)

    def product_at_least(self, one: Linear, other: Linear, p: Linear, q: Linear) -> None:
        """one * other >= p^2 + q^2"""
        self.cones += [one + other, one - other, p * 2.0, q * 2.0]

    def matrix(self, rows: Sequence[Linear]) -> csr_array:
        starts = np.cumsum([0, *(len(row.terms) for row in rows)])
        variables = np.fromiter(chain.from_iterable(row.terms for row in rows), np.int32)
        values = np.fromiter(chain.from_iterable(row.terms.values() for row in rows), np.float64)
        return csr_array((values, variables, starts), (len(rows), len(self.bounds)))
