"""Which variable to branch on: a guess from the relaxation's prices, corrected by experience."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.solvers.relaxation.arcs import NO_EDGE
from restore.solvers.relaxation.certified import Answer
from restore.solvers.relaxation.formulation import Relaxation

_LEAST_DOUBT = 1e-3


class Candidate(NamedTuple):
    variable: int
    below: float  # one branch is at most this, and the other is above it
    rule: int  # that proposed it
    guess: float  # of the gain


class Chooser:
    """Four rules propose: a trunk, a bus that is fed from two sides, a column, and a count."""

    def __init__(self, relaxation: Relaxation, stakes: list[dict[int, float]]) -> None:
        """`stakes` has what a unit of each column costs, and then of each count."""
        program, size = relaxation.program, len(relaxation.program.bounds)
        flows = [(arc, power) for arc, power in relaxation.flows if arc in relaxation.used]
        self._flow = program.matrix([power for _, power in flows])
        self._used = np.array([relaxation.used[arc].variable for arc, _ in flows], dtype=np.int64)
        self._head = np.array([arc.head for arc, _ in flows], dtype=np.int64)
        self._bus, self._row = np.array(relaxation.balance_rows, dtype=np.int64).reshape(-1, 2).T
        self._buses, self._whole = len(relaxation.kept), np.array(program.whole)
        self.switched = np.array(
            [used.variable for arc, used in relaxation.used.items() if arc.edge != NO_EDGE],
            dtype=np.int64,
        )
        self._stakes = np.zeros((len(stakes), size))
        for row, by_variable in zip(self._stakes, stakes, strict=True):
            row[list(by_variable)] = list(by_variable.values())
        # The logarithms of each gain over its guess: by rule, and by rule and variable.
        self._by_rule: dict[int, list[float]] = defaultdict(list)
        self._own: dict[tuple[int, int], list[float]] = defaultdict(list)
        self._trust = np.ones((2 + len(stakes), size))

    def propose(self, answer: Answer, bounds: Floats) -> list[Candidate]:
        """One for each rule that has any; none if every whole variable is fixed."""
        point, free = answer.point, self._whole & (bounds[0] < bounds[1])
        doubt = np.abs(point - np.rint(point))
        multipliers = np.nan_to_num(np.abs(answer.multipliers[self._row]), posinf=0.0)
        price = np.bincount(self._bus, multipliers, self._buses)[self._head]
        flow = np.abs(self._flow @ point)
        inflow = np.bincount(self._head, flow)[self._head]
        trunk = price * inflow**2 * doubt[self._used]
        second_side = price * np.minimum(flow, inflow - flow)
        by_arc = [np.bincount(self._used, each, len(point)) for each in (trunk, second_side)]
        guesses = np.vstack([by_arc, self._stakes * doubt]) * (free & (doubt > _LEAST_DOUBT))
        best = (guesses * self._trust).argmax(axis=1).tolist()
        chosen = [(rule, each) for rule, each in enumerate(best) if guesses[rule, each] > 0]
        if (
            not chosen and free.any()
        ):  # settle the switches first, so that branch and cut can end it
            order = doubt + 1e-3 * point.clip(0.0, 1.0) + 1e-6
            order[self.switched] += 2 * _LEAST_DOUBT
            chosen = [(0, int((order * free).argmax()))]
        below = np.floor(point + _LEAST_DOUBT / 2).clip(bounds[0], bounds[1] - 1)
        return [Candidate(each, below[each], rule, guesses[rule, each]) for rule, each in chosen]

    def expected_gain(self, candidate: Candidate) -> float:
        usual = float(np.exp(np.mean(self._by_rule[candidate.rule] or [0.0])))
        return candidate.guess * usual * float(self._trust[candidate.rule, candidate.variable])

    def times_tried(self, candidate: Candidate) -> int:
        return len(self._own[candidate.rule, candidate.variable])

    def learn(self, candidate: Candidate, gain: float) -> None:
        if candidate.guess > 0:
            rule, own = self._by_rule[candidate.rule], self._own[candidate.rule, candidate.variable]
            rule.append(float(np.log(gain / candidate.guess)))
            own.append(rule[-1])
            surprise = (np.mean(own) - np.mean(rule)) * len(own) / (len(own) + 0.5)
            self._trust[candidate.rule, candidate.variable] = np.exp(surprise)
