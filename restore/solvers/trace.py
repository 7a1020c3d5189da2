"""Each plan that was among the best when a search met it, by the count of evaluations.

The count is the budget's, so a trace repeats wherever its search does. Tracing changes no search.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.restoration.space import SearchSpace, Solution
from restore.solvers.budget import Budget

_ROWS_AT_ONCE = 512
_DIGITS = 7
_SAME_SHARE = 1e-9


class History(NamedTuple):
    """Plan k was among the best from evaluation `met[k]` until `beaten[k]`."""

    met: Ints
    beaten: Floats
    values: Floats  # (plans, objectives)
    evaluations: int  # of the whole search

    def best_at(self, evaluation: int) -> Floats:
        return self.values[(self.met <= evaluation) & (evaluation < self.beaten)]


class Trace:
    """An evaluation is the work of one power flow of the whole network, over all steps."""

    def __init__(self, budget: Budget, bus_steps: int, objectives: int = 1) -> None:
        self._budget, self._bus_steps, self._objectives = budget, bus_steps, objectives
        self._met: list[int] = []
        self._beaten: list[float] = []
        self._values: list[Floats] = []
        self._front = np.zeros((0, objectives))
        self._entries_of_front = np.zeros(0, dtype=np.int64)

    @property
    def evaluations(self) -> int:
        """The first is that of the state in which a search starts, which no budget pays for."""
        return 1 + math.ceil(self._budget.work_spent / self._bus_steps - 1e-6)

    def add(self, values: Floats, feasible: Bools) -> None:
        """The latest evaluations, in order. How they are split into batches makes no difference."""
        first, rows = self.evaluations - len(values) + 1, np.flatnonzero(feasible)
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows[start : start + _ROWS_AT_ONCE]
            part = part[~_no_better(values[part], self._front)]
            while len(part):
                new, later = values[part[0]].copy(), part[1:]
                self._enter(first + int(part[0]), new, (new <= self._front).all(axis=1))
                part = later[~_no_better(values[later], new[None])]

    def replace_best(self, value: float) -> None:
        """For a search that ranks its plans by more than this value."""
        self._enter(self.evaluations, np.array([value]), np.ones(len(self._front), dtype=np.bool_))

    def history(self) -> History:
        met, values = np.array(self._met, dtype=np.int64), np.array(self._values)
        values = values.reshape(-1, self._objectives)
        return History(met, np.array(self._beaten), values, self.evaluations)

    def _enter(self, evaluation: int, values: Floats, beats: Bools) -> None:
        evaluation = max(evaluation, 1, *self._met[-1:])
        for entry in self._entries_of_front[beats].tolist():
            self._beaten[entry] = evaluation
        self._front = np.concatenate([self._front[~beats], values[None]])
        self._entries_of_front = np.append(self._entries_of_front[~beats], len(self._met))
        self._met.append(evaluation)
        self._beaten.append(math.inf)
        self._values.append(values)


def _no_better(values: Floats, front: Floats) -> Bools:
    """For each row, whether a point of the front is as good in every objective."""
    generous = values + _SAME_SHARE * np.abs(values)
    matched = np.ones((len(values), len(front)), dtype=np.bool_)
    for column in range(front.shape[1]):
        matched &= front[:, column] <= generous[:, column, None]
    return np.asarray(matched.any(axis=1))


class _Follower:
    """Spaces with other bounds or costs share their model's graph, and their plans are its own."""

    def __init__(self, trace: Trace, whole: SearchSpace) -> None:
        self.trace, self.whole = trace, whole
        self.lifts: dict[int, Callable[[Solution], Solution]] = {id(whole.graph): lambda plan: plan}
        self.best_ranks = [math.inf]


_FOLLOWER: ContextVar[_Follower | None] = ContextVar("follower", default=None)


@contextmanager
def following(trace: Trace, whole: SearchSpace) -> Iterator[None]:
    """Inside this block, every better plan that is `found` for `whole` enters the trace."""
    token = _FOLLOWER.set(_Follower(trace, whole))
    try:
        yield
    finally:
        _FOLLOWER.reset(token)


@contextmanager
def completing(
    whole: SearchSpace, part: SearchSpace, lift: Callable[[Solution], Solution]
) -> Iterator[None]:
    """Inside this block, `lift` makes a feasible plan for `whole` of any plan for `part`."""
    follower = _FOLLOWER.get()
    lifts = follower.lifts if follower and whole.graph is follower.whole.graph else {}
    lifts[id(part.graph)] = lift
    try:
        yield
    finally:
        del lifts[id(part.graph)]


def found(space: SearchSpace, plan: Solution) -> None:
    """A restoration search tells of a feasible plan. Plans for other spaces are passed over."""
    follower = _FOLLOWER.get()
    if follower is None or (lift := follower.lifts.get(id(space.graph))) is None:
        return
    values = lift(plan).values
    ranks = [round(float(cost(values)), _DIGITS) for cost in follower.whole.objectives]
    if ranks < follower.best_ranks:
        follower.best_ranks = ranks
        follower.trace.replace_best(max(float(follower.whole.objective(values)), 0.0))
