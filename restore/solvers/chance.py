"""One plan that holds in a chosen share of scenarios, by learning from those that it fails."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from restore.problems.model import RestorationModel
from restore.problems.plan import Plan
from restore.problems.scenarios import Scenarios
from restore.solvers.search import Outcome

_ADDED_PER_ROUND = 4
_USUAL_ROUNDS, _MOST_ROUNDS = 6, 30


def failures_allowed(count: int, share: float) -> int:
    return count - math.ceil(share * count - 1e-9)


def hold_in_share(
    scenarios: Scenarios,
    share: float,
    optimise: Callable[[RestorationModel, float], Outcome],
    time_limit_s: float,
) -> tuple[Outcome, Outcome]:
    """The outcome for the mean forecast, and one that also holds in `share` of the scenarios.

    Each round gives up the scenarios that the plan fails worst, as many as may fail, and adds the
    next worst to the model. That choice is a heuristic, so a round's bound is a bound on the whole
    problem only if no scenario may fail. The mean forecast's bound always is.
    """
    deadline_s = time.perf_counter() + time_limit_s
    allowed = failures_allowed(len(scenarios), share)
    added = np.zeros(0, dtype=np.int64)
    for_mean = outcome = optimise(scenarios.model, time_limit_s / _USUAL_ROUNDS)
    for number in range(1, _MOST_ROUNDS + 1):
        if outcome.solution is None:
            break
        plan = Plan(scenarios.model, outcome.solution)
        violation, _ = scenarios.outcomes(plan)
        failed = np.argsort(-violation, kind="stable")[: np.count_nonzero(violation)]
        if len(failed) <= allowed:
            if allowed and number > 1:
                as_cheap = for_mean.proved and _costs_no_more(plan, for_mean)
                outcome = replace(outcome, lower_bound=for_mean.lower_bound, proved=as_cheap)
            return for_mean, outcome
        # A search that drags on gives up fewer and fewer scenarios, so that it ends.
        next_worst = failed[int(allowed * 0.8 ** max(number - _USUAL_ROUNDS, 0)) :]
        new = next_worst[~np.isin(next_worst, added)][:_ADDED_PER_ROUND]
        if not len(new):
            break
        added = np.append(added, new)
        round_s = max(deadline_s - time.perf_counter(), 0.0) / max(_USUAL_ROUNDS - number, 3)
        outcome = optimise(scenarios.model_that_holds_in(added), round_s)
    proved = outcome.solution is None and outcome.proved and not (allowed and len(added))
    return for_mean, replace(
        outcome, solution=None, lower_bound=for_mean.lower_bound, proved=proved
    )


def _costs_no_more(plan: Plan, other: Outcome) -> bool:
    assert other.solution is not None
    extra = plan.values - Plan(plan.model, other.solution).values
    return all(
        extra @ cost.per_column <= 1e-9 * np.abs(cost.per_column).max(initial=0.0)
        for cost in plan.model.objectives
    )
