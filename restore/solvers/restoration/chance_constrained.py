"""One plan that holds in a chosen share of scenarios, by learning from those that it fails."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from restore.arrays import Ints
from restore.problems.restoration.draws import Draws
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome

Found = Outcome[Solution]
Optimise = Callable[[RestorationModel, Budget], Found]

_ADDED_PER_ROUND = (4, 2, 2)  # by attempt
_USUAL_ROUNDS, _MOST_ROUNDS = 6, 30
_SHORTEST_ROUND_S = 0.05
_CLOSE_ENOUGH = 0.75  # a plan that uses this share of the failures allowed is not overcautious


def hold_in_share(
    scenarios: Draws, share: float, optimise: Optimise, budget: Budget
) -> tuple[Found, Found]:
    """The outcome for the mean forecast, and one that also holds in `share` of the scenarios.

    Each round gives up the scenarios that the plan fails worst, as many as may fail, and adds the
    next worst to the model. That choice is a heuristic, so a round's bound is a bound on the whole
    problem only if no scenario may fail. The mean forecast's bound always is.
    """
    search = _ShareSearch(scenarios, share, optimise, budget)
    half_s = budget.seconds_left / 2
    for_mean = search.round(scenarios.model, _USUAL_ROUNDS)
    if for_mean.best is None or not search.allowed:
        return for_mean, search.attempt(for_mean, _ADDED_PER_ROUND[0], None)
    best = replace(for_mean, plans=())
    for added_per_round in _ADDED_PER_ROUND:
        found = search.attempt(for_mean, added_per_round, best)
        best = best if found.best is None else found
        if best.best is not None and not search.is_cheaper(for_mean, best):
            return for_mean, replace(best, lower_bound=for_mean.lower_bound, proved=for_mean.proved)
        if budget.seconds_left < half_s or (
            best.best is not None and len(search.failed(best)) >= _CLOSE_ENOUGH * search.allowed
        ):
            break
    return for_mean, replace(best, lower_bound=for_mean.lower_bound, proved=False)


class _ShareSearch:
    def __init__(self, scenarios: Draws, share: float, optimise: Optimise, budget: Budget) -> None:
        self.scenarios, self._optimise, self._budget = scenarios, optimise, budget
        self.allowed = len(scenarios) - math.ceil(share * len(scenarios) - 1e-9)
        self._tried = np.zeros(len(scenarios), dtype=np.bool_)

    def round(self, model: RestorationModel, rounds_left: int) -> Found:
        """The rounds share the time, but each may do all the work of the budget."""
        round_s = max(self._budget.seconds_left / rounds_left, _SHORTEST_ROUND_S)
        return self._optimise(model, Budget.starting_now(round_s, self._budget.work_left))

    def attempt(self, outcome: Found, added_per_round: int, rival: Found | None) -> Found:
        """Add scenarios until the plan holds. It has no solution if it cannot beat the rival."""
        added = np.zeros(0, dtype=np.int64)
        for number in range(1, _MOST_ROUNDS + 1):
            if outcome.best is None:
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
            model = self.scenarios.model_that_holds_in(added)
            outcome = self.round(model, max(_USUAL_ROUNDS - number, 3))
        return replace(outcome, plans=(), proved=False)

    def failed(self, outcome: Found) -> Ints:
        """The scenarios in which the outcome's plan breaks a limit, the worst first."""
        violation, _ = self.scenarios.outcomes(self._plan(outcome))
        return np.argsort(-violation, kind="stable")[: np.count_nonzero(violation)]

    def is_cheaper(self, outcome: Found, other: Found) -> bool:
        """By the ranked objectives. Any plan beats none."""
        if other.best is None:
            return True
        extra = self._plan(outcome).values - self._plan(other).values
        for cost in self.scenarios.model.objectives:
            difference = float(extra @ cost.per_column)
            if abs(difference) > 1e-9 * np.abs(cost.per_column).max(initial=0.0):
                return difference < 0
        return False

    def _plan(self, outcome: Found) -> Plan:
        assert outcome.best is not None
        return Plan(self.scenarios.model, outcome.best)
