"""The memory of a search: its best plans so far, and the budget that it has left."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import permutations
from typing import Any

import numpy as np

from restore.arrays import Floats
from restore.decision.pareto import non_dominated, thin
from restore.problems.base import UNSOLVED, PlanProblem, PlanRows, Scores
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.trace import Trace

Completed = Callable[[PlanRows], PlanRows]  # makes whole rows of what was listed

# Plans that differ by less than the power flow's own tolerance are equally good.
_SIGNIFICANT_BITS = 30
_MOST_CLUSTERED = 2000  # clustering takes memory by the square of this
_FIRST_PART = 32
_SECONDS_BETWEEN_CLOCK_CHECKS = 0.5
_SHORTEST_PART_S = 0.02


class Archive:
    """Holds every feasible plan that no other beats; until there is one, the least infeasible."""

    def __init__(self, problem: PlanProblem[Any], budget: Budget) -> None:
        self.problem, self.budget = problem, budget
        self.plans = problem.as_it_is()
        started_s = time.perf_counter()
        self.scores = problem.score(self.plans)
        self._seconds_each = time.perf_counter() - started_s
        self.evaluations = 1
        self.trace: Trace | None = None
        self.cut_short = self._left_some = False
        self._least_infeasible_value = math.inf
        self._diverged = bool((self.scores.violation >= UNSOLVED).any())
        self._first_plan, self._met_others = self.plans[0], False
        self._value_range = self.scores.values[self.scores.violation < UNSOLVED]

    @property
    def feasible(self) -> bool:
        return not self.scores.violation[0]

    @property
    def limits_bind(self) -> bool:
        """Whether a plan was met that only a limit kept from being best in the first objective."""
        return not self.feasible or self._least_infeasible_value < self.scores.values[0, 0]

    def traced(self, budget: Budget) -> Trace:
        """From here on, trace the best plans against all the work that `budget` pays for."""
        self.trace = Trace(budget, self.problem.bus_steps, self.problem.n_obj)
        self.trace.add(self.scores.values, self.scores.violation == 0)
        return self.trace

    def must_stop(self) -> bool:
        """Ask only when there is work left: a yes is remembered in `cut_short`."""
        spent = self.budget.spent
        self.cut_short |= spent
        return spent

    @contextmanager
    def spending(self, part: Budget) -> Iterator[None]:
        """Inside this block, the archive spends and obeys a part of its budget."""
        whole, self.budget = self.budget, part
        try:
            yield
        finally:
            self.budget = whole

    def outcome(self, method: str, most_points: int, exhaustive: bool = False) -> Outcome[PlanRows]:
        """The plans so far, thinned. `exhaustive` says that every plan has been scored."""
        # With loads alone the sweep fails only near collapse, far outside any limit. Beside a
        # generator that holds its voltage, it can fail where there is a sound solution.
        exhaustive = exhaustive and not (self._diverged and self.problem.holds_voltages)
        complete = exhaustive and len(self.plans) <= most_points
        least_values = self.scores.values.min(axis=0)
        self.thin(most_points)
        feasible = self.feasible
        return Outcome(
            list(self.plans) if feasible else (),
            method,
            exhaustive,
            complete=complete,
            unbeaten=exhaustive,
            least_values=least_values.tolist() if exhaustive and feasible else (),
            values=self.scores.values.tolist() if feasible else (),
            obstacle=""
            if feasible
            else f"in the nearest one: {self.problem.why_infeasible(self.plans[0])}",
            evaluations=self.evaluations,
            unvaried=self._unvaried(),
        )

    def _unvaried(self) -> tuple[str, ...]:
        if not self._met_others:
            return ()
        least, most = _rounded(self._value_range)
        alike = zip(self.problem.objectives, least == most, strict=True)
        return tuple(objective.name for objective, same in alike if same and objective.is_custom)

    def _widen_range(self, plans: PlanRows, scores: Scores) -> None:
        if (solved := scores.violation < UNSOLVED).any():
            values = np.concatenate([self._value_range, scores.values[solved]])
            self._value_range = np.array([values.min(axis=0), values.max(axis=0)])
            self._met_others |= bool((plans[solved] != self._first_plan).any())

    def thin(self, count: int) -> None:
        """Keep the corners of the front, and a spread of the others."""
        values = self.scores.values
        if len(values) > count:
            ends = _corners(values)[:count]
            others = np.delete(np.arange(len(values)), ends)
            others = others[:: -(-len(others) // _MOST_CLUSTERED)]
            inner = others[thin(values[others], count - len(ends))] if count > len(ends) else ends
            rows = np.union1d(ends, inner)
            self.plans, self.scores = self.plans[rows], Scores(*(f[rows] for f in self.scores))

    def start_again(self, plans: PlanRows, scores: Scores | None = None) -> None:
        """Forget all but these plans."""
        self.plans, self.scores = plans[:0], self.problem.score(plans[:0])
        self.add(plans, self.problem.score(plans) if scores is None else scores)

    def keep_as_it_is_if_as_good(self) -> None:
        """Lower losses break ties during a search, but are no reason to build."""
        scores = self.problem.score(plans := self.problem.as_it_is())
        as_good = (_rounded(scores.values) <= _rounded(self.scores.values)).all()
        if as_good and not scores.violation[0]:
            self.plans, self.scores = plans, scores

    def score(self, plans: PlanRows) -> Scores:
        """The first plan at least. Those for which no time is left come back as unsolved."""
        scores = Scores(
            np.full((len(plans), self.problem.n_obj), UNSOLVED),
            np.full(len(plans), UNSOLVED),
            np.zeros(len(plans)),
        )
        done = 0
        while done < len(plans):
            if done and self.budget.seconds_left <= 0:
                self.cut_short = True
                break
            seconds = max(self.budget.seconds_left / 2, _SHORTEST_PART_S)
            size = int(min(len(plans) - done, seconds / max(self._seconds_each, 1e-9) + 1))
            started_s, part = time.perf_counter(), slice(done, done + size)
            for field, found in zip(scores, self.problem.score(plans[part]), strict=True):
                field[part] = found
            self._seconds_each, done = (time.perf_counter() - started_s) / size, done + size
        self._left_some = done < len(plans)
        self._diverged |= bool((scores.violation[:done] >= UNSOLVED).any())
        self.add(plans[:done], Scores(*(field[:done] for field in scores)))
        return scores

    def score_all(self, plans: PlanRows, completed: Completed = np.asarray) -> bool:
        """False if the budget ran out. Parts grow by the clock: a custom function may be slow."""
        start, size = 0, _FIRST_PART
        while start < len(plans):
            if self.must_stop():
                return False
            started_s = time.perf_counter()
            size = int(min(size, self.budget.work_left / self.problem.bus_steps + 1))
            self.score(completed(plans[start : start + size]))
            if self._left_some:
                return False
            start += size
            if time.perf_counter() - started_s < _SECONDS_BETWEEN_CLOCK_CHECKS / 2:
                size *= 2
        return True

    def can_afford(self, plans: PlanRows, completed: Completed = np.asarray) -> bool:
        """Whether scoring them all fits the budget; a custom function is timed on a few."""
        if len(plans) * self.problem.bus_steps > self.budget.work_left:
            return False
        if not self.problem.has_custom:
            return True
        started_s = time.perf_counter()
        self.problem.score(trial := completed(plans[:_FIRST_PART]))
        seconds_each = (time.perf_counter() - started_s) / len(trial)
        return seconds_each * len(plans) <= self.budget.seconds_left

    def spend(self, evaluations: int) -> None:
        self.evaluations += evaluations
        self.budget.spend(evaluations * self.problem.bus_steps)

    def add(self, plans: PlanRows, scores: Scores) -> None:
        self.spend(len(plans))
        if self.problem.has_custom:
            self._widen_range(plans, scores)
        if self.trace is not None:
            self.trace.add(scores.values, scores.violation == 0)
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


def _corners(values: Floats) -> PlanRows:
    """The best row in each objective; then, of those that tie in one, the best in each other."""
    rounded = _rounded(values).T
    rows = [*values.argmin(axis=0)]
    rows += [np.lexsort((then, first))[0] for first, then in permutations(rounded, 2)]
    return np.array(list(dict.fromkeys(rows)))


def _rounded(values: Floats) -> Floats:
    mantissa, exponent = np.frexp(values)
    whole = np.round(np.ldexp(mantissa, _SIGNIFICANT_BITS))
    return np.asarray(np.ldexp(whole, exponent - _SIGNIFICANT_BITS))
