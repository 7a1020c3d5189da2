"""What to branch on: a guess from the prices, corrected by what each choice has gained."""

import math
from typing import NamedTuple

import numpy as np

from restore.solvers.chains.bounding import Workspace
from restore.solvers.chains.skeleton import Skeleton

_COLUMN, _COUNT, _CHAIN = range(3)
_WHOLE, _WHOLE_COUNT = 1e-7, 1e-4
_LEAST_STAKE, _LEAST_GAIN = 1e-9, 1e-4  # as shares of the largest cost
_DOUBT_OF_HISTORY = 0.02  # this much guessed gain is taken to be like others of its kind


class Split(NamedTuple):
    """One side is at most `below`, and the other is above it. A chain's value is its open link."""

    choice: int  # columns, then counts, then chains
    below: int
    guess: float  # of the gain


class Chooser:
    """It reads and narrows the case in the workspace."""

    def __init__(self, skeleton: Skeleton, work: Workspace) -> None:
        self._skeleton, self._work = skeleton, work
        counts, cost = skeleton.counts, work.layout.columns["cost"]
        # The most of each count, and minus its least.
        self.count_limits = work.layout.row_limit[: 2 * len(counts)].reshape(2, len(counts))
        self._count_stake = np.where(counts, -cost, np.inf).min(axis=1, initial=np.inf)
        sizes = [len(cost), len(counts), len(work.layout.chain_ends)]
        self._kind, self._first = np.repeat(np.arange(3), sizes), np.cumsum([0, *sizes])
        # The sums of the gains and of the guesses:
        self._own, self._of_kind = np.zeros((2, sum(sizes))), np.ones((2, 3))

    def choose(self) -> Split | None:
        """None if the point leaves nothing in doubt."""
        work, chain = self._work, self._skeleton.link_chain
        doubt = np.minimum(work.values, 1.0 - work.values)
        free = self._skeleton.binary & work.allowed[0] & work.allowed[1] & (doubt > _WHOLE)
        by_column = free * doubt * (work.column_stake + _LEAST_STAKE)

        counted = self._skeleton.counts @ work.values
        doubt = np.abs(counted - np.rint(counted))
        free = (counted < self.count_limits[0]) & (-counted < self.count_limits[1])
        by_count = (free & (doubt > _WHOLE_COUNT)) * doubt * self._count_stake

        share = work.open_share * work.may_open
        before = share.cumsum() - share
        before -= before[work.layout.link_start[chain]]
        doubt = np.minimum(before, np.bincount(chain, share)[chain] - before)
        by_link = (doubt > _WHOLE) * doubt * (work.link_stake + _LEAST_STAKE)

        guesses = np.concatenate([by_column, by_count, np.bincount(chain, by_link)])
        if not guesses.any():
            return None
        usual = (_DOUBT_OF_HISTORY * self._of_kind[0] / self._of_kind[1])[self._kind]
        best = int((guesses * (self._own[0] + usual) / (self._own[1] + _DOUBT_OF_HISTORY)).argmax())
        kind, below = self._kind[best], 0
        if kind == _COUNT:
            below = math.floor(counted[best - self._first[kind]])
        elif kind == _CHAIN:
            summed = np.cumsum(by_link * (chain == best - self._first[kind]))
            below = int(summed.searchsorted(summed[-1] / 2)) - 1
        return Split(best, below, float(guesses[best]))

    def narrow(self, split: Split, side: int) -> None:
        """To the lower side, 0, or the upper one."""
        kind = self._kind[split.choice]
        index = split.choice - self._first[kind]
        if kind == _COLUMN:
            self._work.allowed[1 - side, index] = False
        elif kind == _COUNT:
            self.count_limits[side, index] = -(split.below + 1) if side else split.below
        else:
            other_side = slice(split.below + 1) if side else slice(split.below + 1, None)
            self._work.may_open[other_side] &= self._skeleton.link_chain[other_side] != index

    def learn(self, split: Split, gains: list[float]) -> None:
        """`gains` are of each side, in the cost's unit."""
        scale = self._skeleton.scale
        lower, upper = (min(max(gain / scale, 0.0), 1.0) + _LEAST_GAIN for gain in gains)
        learnt = math.sqrt(lower * upper), split.guess
        self._own[:, split.choice] += learnt
        self._of_kind[:, self._kind[split.choice]] += learnt
