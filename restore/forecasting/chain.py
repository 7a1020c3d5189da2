"""The fuzzy time series Markov chain of Pathan 2017, with sample paths added."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Floats, Ints, ReadOnlyArrays
from restore.errors import InputError


@dataclass(frozen=True, eq=False)
class FuzzyMarkovChain(ReadOnlyArrays):
    """A Markov chain over equal intervals of a series' values, as `fit_chain` returns it.

    All values are in the unit of the series.

    Attributes:
        edges: The bounds of the intervals, which are closed on the right.
        before: The value from which each recorded move began. They ascend, so that the moves out of
            one interval lie together.
        after: The value at which each of those moves ended.
    """

    edges: Floats
    before: Floats
    after: Floats

    @property
    def midpoints(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def interval_of(self, values: ArrayLike) -> Ints:
        """A value outside the range counts to the nearest interval."""
        return np.searchsorted(self.edges[1:-1], np.asarray(values, dtype=float))

    @cached_property
    def transition_matrix(self) -> Floats:
        """The row of an interval that no move ever left is zero."""
        counts = np.zeros((len(self.midpoints),) * 2)
        np.add.at(counts, (self.interval_of(self.before), self.interval_of(self.after)), 1)
        shares: Floats = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        return shares

    def next_value(self, previous: ArrayLike) -> Floats:
        """The causal one-step forecast from each of these values."""
        return self._expected(previous, previous)

    def published_reconstruction(self, series: ArrayLike) -> Floats:
        """Samples 2 onwards by the published rule, which uses each value to estimate itself."""
        values = np.asarray(series, dtype=float)
        return self._expected(values[:-1], (values[:-1] + values[1:]) / 2)

    def _expected(self, previous: ArrayLike, when_staying: ArrayLike) -> Floats:
        interval, matrix = self.interval_of(previous), self.transition_matrix
        successors = np.count_nonzero(matrix, axis=1)[interval]
        midpoint = self.midpoints[interval]
        staying = matrix.diagonal()[interval] * (np.asarray(when_staying) - midpoint)
        moved = (matrix @ self.midpoints)[interval] + np.where(successors > 1, staying, 0.0)
        return np.where(successors == 0, midpoint, moved)

    def step(self, values: Floats, rng: np.random.Generator) -> Floats:
        """One random move from each value.

        A value belongs to the two nearest intervals by triangular membership. One is drawn, then
        one of its recorded moves, which keeps the value's distance from where that move began.
        """
        count, width = len(self.edges) - 1, self.edges[1] - self.edges[0]
        position = (values - self.edges[0]) / width + rng.random(values.shape) - 0.5
        interval = np.clip(position, 0, count - 1).astype(np.int64)
        first, size = self._moves_by_interval
        move = first[interval] + (rng.random(values.shape) * size[interval]).astype(np.int64)
        return np.asarray(self._innovations[move] + self._memory * values)

    @cached_property
    def _moves_by_interval(self) -> tuple[Ints, Ints]:
        """Each interval's first move and number of moves; a thin one borrows its neighbours'."""
        size = np.bincount(self.interval_of(self.before), minlength=len(self.midpoints))
        widened = np.maximum(size, min(_FEWEST_MOVES, len(self.before)))
        first = np.cumsum(size) - size - (widened - size) // 2
        return np.clip(first, 0, len(self.before) - widened), widened

    @cached_property
    def _memory(self) -> float:
        """The share of a distance that survives a step: the slope of `after` on `before`."""
        centred = self.before - self.before.mean()
        variance = float(centred @ centred)
        return float(np.clip(centred @ self.after / variance, 0, 0.999)) if variance > 0 else 0.0

    @cached_property
    def _innovations(self) -> Floats:
        return self.after - self._memory * self.before


_FEWEST_MOVES = 30


def fit_moves(
    before: Floats, after: Floats, intervals: int, margins: tuple[float, float] = (0.0, 0.0)
) -> FuzzyMarkovChain:
    """The range is that of the data, widened by `margins`: D1 below and D2 above."""
    if not len(before) or not (np.isfinite(before).all() and np.isfinite(after).all()):
        raise InputError("a Markov chain needs at least two samples, all of them finite")
    if intervals < 1 or min(margins) < 0:
        raise InputError("a Markov chain needs at least one interval, and margins of 0 or more")
    low = min(before.min(), after.min()) - margins[0]
    high = max(before.max(), after.max()) + margins[1]
    order = np.argsort(before, kind="stable")
    edges = np.linspace(low, high if high > low else low + 1, intervals + 1)
    return FuzzyMarkovChain(edges, before[order], after[order])


def fit_chain(
    series: ArrayLike, intervals: int, margins: tuple[float, float] = (0.0, 0.0)
) -> FuzzyMarkovChain:
    """Fit a fuzzy Markov chain to the moves between consecutive samples.

    Args:
        series: The samples in time order, in any one unit.
        intervals: The number of equal intervals into which their range is cut.
        margins: How far the range reaches below the least sample and above the greatest, in their
            unit.

    Returns:
        The chain, whose `next_value` forecasts one step.
    """
    values = np.asarray(series, dtype=float)
    return fit_moves(values[:-1], values[1:], intervals, margins)
