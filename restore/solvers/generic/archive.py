"""The memory of a search: its best plans so far, and the time that it has left."""

import math
import time
from collections.abc import Callable

import numpy as np

from restore.arrays import Floats
from restore.decision.pareto import non_dominated, thin
from restore.problems.base import PlanProblem, PlanRows, Scores

# Plans that differ by less than the power flow's own tolerance are equally good.
_SIGNIFICANT_BITS = 30
_MOST_CLUSTERED = 2000  # clustering takes memory by the square of this
_FIRST_PART = 32
_SECONDS_BETWEEN_CLOCK_CHECKS = 0.5


class Archive:
    """Holds every feasible plan that no other beats; until there is one, the least infeasible."""

    def __init__(self, problem: PlanProblem, time_limit_s: float = math.inf) -> None:
        self.problem = problem
        self.plans = problem.as_it_is()
        self.scores = problem.score(self.plans)
        self.evaluations = 1
        self.cut_short = False
        self._least_infeasible_value = math.inf
        self._deadline = time.perf_counter() + time_limit_s

    @property
    def feasible(self) -> bool:
        return not self.scores.violation[0]

    @property
    def limits_bind(self) -> bool:
        """Whether a plan was met that only a limit kept from being best in the first objective."""
        return not self.feasible or self._least_infeasible_value < self.scores.values[0, 0]

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    def out_of_time(self) -> bool:
        """Ask only when there is work left: a yes is remembered in `cut_short`."""
        self.cut_short |= not self.seconds_left
        return not self.seconds_left

    def thin(self, count: int) -> None:
        """Keep the best plan in each objective, and a spread of the others."""
        values = self.scores.values
        if len(values) > count:
            ends = np.unique(values.argmin(axis=0))[:count]
            others = np.delete(np.arange(len(values)), ends)
            others = others[:: -(-len(others) // _MOST_CLUSTERED)]
            inner = others[thin(values[others], count - len(ends))] if count > len(ends) else ends
            rows = np.union1d(ends, inner)
            self.plans, self.scores = self.plans[rows], Scores(*(f[rows] for f in self.scores))

    def start_again(self, plans: PlanRows) -> None:
        """Forget all but these plans."""
        self.plans, self.scores = plans[:0], self.problem.score(plans[:0])
        self.score(plans)

    def keep_as_it_is_if_as_good(self) -> None:
        """Lower losses break ties during a search, but are no reason to build."""
        scores = self.problem.score(plans := self.problem.as_it_is())
        as_good = (_rounded(scores.values) <= _rounded(self.scores.values)).all()
        if as_good and not scores.violation[0]:
            self.plans, self.scores = plans, scores

    def score(self, plans: PlanRows) -> Scores:
        scores = self.problem.score(plans)
        self.add(plans, scores)
        return scores

    def score_all(
        self, plans: PlanRows, completed: Callable[[PlanRows], PlanRows] = np.asarray
    ) -> bool:
        """False if time ran out first. Parts grow by the clock: a custom function may be slow."""
        start, size = 0, _FIRST_PART
        while start < len(plans):
            if self.out_of_time():
                return False
            started_s = time.perf_counter()
            self.score(completed(plans[start : start + size]))
            start += size
            if time.perf_counter() - started_s < _SECONDS_BETWEEN_CLOCK_CHECKS / 2:
                size *= 2
        return True

    def has_time_for(self, plans: PlanRows) -> bool:
        """Whether scoring all of them would end in time, by the pace of the first few."""
        started_s = time.perf_counter()
        self.problem.score(trial := plans[:_FIRST_PART])
        return (time.perf_counter() - started_s) * len(plans) <= self.seconds_left * len(trial)

    def add(self, plans: PlanRows, scores: Scores) -> None:
        self.evaluations += len(plans)
        self._least_infeasible_value = scores.values[scores.violation > 0, 0].min(
            initial=self._least_infeasible_value
        )
        pool = Scores(*(np.concatenate(pair) for pair in zip(self.scores, scores, strict=True)))
        rows = np.flatnonzero(pool.violation == 0)
        if len(rows):
            rows = rows[np.argsort(pool.tie_break[rows], kind="stable")]
            rows = rows[non_dominated(_rounded(pool.values[rows]))]
        else:
            rows = ranking(pool)[:1]
        self.plans = np.concatenate([self.plans, plans])[rows]
        self.scores = Scores(*(field[rows] for field in pool))


def ranking(scores: Scores) -> PlanRows:
    """Rows from best to worst: by violation, then by the first objective."""
    return np.lexsort((scores.tie_break, _rounded(scores.values[:, 0]), scores.violation))


def _rounded(values: Floats) -> Floats:
    mantissa, exponent = np.frexp(values)
    whole = np.round(np.ldexp(mantissa, _SIGNIFICANT_BITS))
    return np.asarray(np.ldexp(whole, exponent - _SIGNIFICANT_BITS))
