"""One plan that holds in a chosen share of scenarios, by learning from those that it fails."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from restore.arrays import Ints
from restore.problems.restoration.draws import Draws
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.solvers.restoration.lexicographic import Outcome

Optimise = Callable[[RestorationModel, float], Outcome]  # within so many seconds

_ADDED_PER_ROUND = (4, 2, 2)  # by attempt
_USUAL_ROUNDS, _MOST_ROUNDS = 6, 30
_CLOSE_ENOUGH = 0.75  # a plan that uses this share of the failures allowed is not overcautious


def hold_in_share(
    scenarios: Draws, share: float, optimise: Optimise, time_limit_s: float
) -> tuple[Outcome, Outcome]:
    """The outcome for the mean forecast, and one that also holds in `share` of the scenarios.

    Each round gives up the scenarios that the plan fails worst, as many as may fail, and adds the
    next worst to the model. That choice is a heuristic, so a round's bound is a bound on the whole
    problem only if no scenario may fail. The mean forecast's bound always is.
    """
    search = _ShareSearch(scenarios, share, optimise, time_limit_s)
    for_mean = optimise(scenarios.model, time_limit_s / _USUAL_ROUNDS)
    if for_mean.solution is None or not search.allowed:
        return for_mean, search.attempt(for_mean, _ADDED_PER_ROUND[0], None)
    best = replace(for_mean, solution=None)
    for added_per_round in _ADDED_PER_ROUND:
        found = search.attempt(for_mean, added_per_round, best)
        best = best if found.solution is None else found
        if best.solution is not None and not search.is_cheaper(for_mean, best):
            return for_mean, replace(best, lower_bound=for_mean.lower_bound, proved=for_mean.proved)
        if search.seconds_left < time_limit_s / 2 or (
            best.solution is not None and len(search.failed(best)) >= _CLOSE_ENOUGH * search.allowed
        ):
            break
    return for_mean, replace(best, lower_bound=for_mean.lower_bound, proved=False)


class _ShareSearch:
    def __init__(
        self, scenarios: Draws, share: float, optimise: Optimise, time_limit_s: float
    ) -> None:
        self.scenarios, self.optimise = scenarios, optimise
        self.allowed = len(scenarios) - math.ceil(share * len(scenarios) - 1e-9)
        self._deadline_s = time.perf_counter() + time_limit_s
        self._tried = np.zeros(len(scenarios), dtype=np.bool_)

    @property
    def seconds_left(self) -> float:
        return max(self._deadline_s - time.perf_counter(), 0.0)

    def attempt(self, outcome: Outcome, added_per_round: int, rival: Outcome | None) -> Outcome:
        """Add scenarios until the plan holds. It has no solution if it cannot beat the rival."""
        added = np.zeros(0, dtype=np.int64)
        for number in range(1, _MOST_ROUNDS + 1):
            if outcome.solution is None:
                return outcome
            if rival and not self.is_cheaper(outcome, rival):
                break
            if len(failed := self.failed(outcome)) <= self.allowed:
                return outcome
            # A search that drags on gives up fewer and fewer scenarios, so that it ends.
            next_worst = failed[int(self.allowed * 0.8 ** max(number - _USUAL_ROUNDS, 0)) :]
            next_worst = next_worst[~np.isin(next_worst, added)]
            new = next_worst[np.argsort(self._tried[next_worst], kind="stable")][:added_per_round]
            if not len(new):
                break
            added, self._tried[new] = np.append(added, new), True
            round_s = self.seconds_left / max(_USUAL_ROUNDS - number, 3)
            outcome = self.optimise(self.scenarios.model_that_holds_in(added), round_s)
        return replace(outcome, solution=None, proved=False)

    def failed(self, outcome: Outcome) -> Ints:
        """The scenarios in which the outcome's plan breaks a limit, the worst first."""
        violation, _ = self.scenarios.outcomes(self._plan(outcome))
        return np.argsort(-violation, kind="stable")[: np.count_nonzero(violation)]

    def is_cheaper(self, outcome: Outcome, other: Outcome) -> bool:
        """By the ranked objectives. Any plan beats none."""
        if other.solution is None:
            return True
        extra = self._plan(outcome).values - self._plan(other).values
        for cost in self.scenarios.model.objectives:
            difference = float(extra @ cost.per_column)
            if abs(difference) > 1e-9 * np.abs(cost.per_column).max(initial=0.0):
                return difference < 0
        return False

    def _plan(self, outcome: Outcome) -> Plan:
        assert outcome.solution is not None
        return Plan(self.scenarios.model, outcome.solution)
