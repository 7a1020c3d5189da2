"""The best restoration for each set of open jobs in each period: solved once, and kept."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from restore.parallel.workers import as_finished
from restore.problems.repair.carrying import Setting, plan_in, setting_of, violation
from restore.problems.repair.jobs import members
from restore.problems.repair.problem import UNITS_PER_COST, RecoveryProblem, Span
from restore.problems.repair.reserves import use_per_h
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.solvers.budget import WORK_PER_SECOND, Budget
from restore.solvers.outcome import SAME_SHARE
from restore.solvers.restoration.search import USUAL_TIME_LIMIT_S, best_supply
from restore.solvers.settings import SolverSettings

QUICK_WORK, THOROUGH_WORK = 2e6, 4e7  # of one restoration, in buses times solves
_FEWEST_SOLVES = 1500
_LONGEST_S = 10.0  # only where the clock sets the limit
_SOLVES_PER_MODEL = 300  # what building a model is charged

Key = tuple[int, int]  # open jobs and period


class Restored(NamedTuple):
    """With batteries and fuel that do not run out. No plan has a rate below `bound`."""

    setting: Setting | None
    rate: int
    bound: int
    unserved_kw: float
    use_per_h: dict[int, float]
    spent_work: float
    allowed_work: float = 0.0


def stage_budget(model: RestorationModel, settings: SolverSettings, work: float) -> Budget:
    limit_s = math.inf if settings.solves else _LONGEST_S
    return Budget.starting_now(limit_s, max(work, _FEWEST_SOLVES * model.bus_steps))


def stage_work(settings: SolverSettings, work: float, stages: int) -> float:
    """Less than `work` where so many stages would together overrun the time limit."""
    return min(work, settings.limit_s(USUAL_TIME_LIMIT_S) * WORK_PER_SECOND / max(stages, 1))


class Restorations:
    """Raising `work` has those that are not proved solved again, when they are next needed."""

    def __init__(self, problem: RecoveryProblem, settings: SolverSettings, budget: Budget) -> None:
        self.problem, self.settings, self.budget = problem, settings, budget
        self.work = QUICK_WORK
        self._known: dict[Key, Restored] = {}

    @property
    def all_proved(self) -> bool:
        return all(found.bound >= found.rate for found in self._known.values())

    def _key(self, span: Span) -> Key:
        return self.problem.areas.whole_zones(span.open_jobs), span.period

    def _settled(self, key: Key) -> Restored | None:
        if (found := self._known.get(key)) is None:
            return None
        return found if found.bound >= found.rate or found.allowed_work >= self.work else None

    def is_solved(self, span: Span) -> bool:
        return self._settled(self._key(span)) is not None

    def least_rate(self, span: Span) -> int:
        """As far as is known without solving anything."""
        key = self._key(span)
        return self._known[key].bound if key in self._known else self.problem.floor(*key)

    def solve(self, span: Span) -> Restored:
        key = self._key(span)
        if (found := self._settled(key)) is None:
            hints = [] if self.problem.intact.units else self._hints(key)
            found = self._keep(
                key, _restored(self.problem, self.settings, self._work(1), key, hints)
            )
        return found

    def solve_all(self, spans: Iterable[Span]) -> None:
        """On the workers."""
        keys = [key for key in dict.fromkeys(map(self._key, spans)) if not self._settled(key)]
        each = partial(_restored, self.problem, self.settings, self._work(len(keys)))
        for position, found in as_finished(each, keys):
            self._keep(keys[position], found or each(keys[position]))

    def harm_up_to(self, spans: Sequence[Span], cutoff: int) -> int | None:
        """None as soon as it is sure to pass `cutoff`, or the budget is spent."""
        least = [(span.end - span.start) * self.least_rate(span) for span in spans]
        harm = sum(least)
        for span, counted in zip(spans, least, strict=True):
            if harm > cutoff or (self.budget.spent and not self.is_solved(span)):
                return None
            harm += (span.end - span.start) * self.solve(span).rate - counted
        return harm if harm <= cutoff else None

    def _work(self, stages: int) -> float:
        """For each of them. A thorough search has no more than the budget has left."""
        work = min(self.work, max(self.budget.affordable_work, QUICK_WORK))
        return stage_work(self.settings, work, stages)

    def _keep(self, key: Key, found: Restored) -> Restored:
        self.budget.spend(found.spent_work)
        if earlier := self._known.get(key):
            better = earlier if earlier.rate < found.rate else found
            bound = min(max(earlier.bound, found.bound), better.rate)
            found = better._replace(bound=bound)
        self._known[key] = found = found._replace(allowed_work=self.work)
        return found

    def _hints(self, key: Key) -> list[Setting]:
        """Plans for the same damage at other times, or for one repair less, that may still do."""
        (open_jobs, period), problem = key, self.problem
        repaired = members(problem.repairs.all_jobs & ~open_jobs)
        near = [(open_jobs, other) for other in problem.periods]
        near += [(problem.areas.whole_zones(open_jobs | 1 << job), period) for job in repaired]
        known = ((self._known[each], each[1]) for each in near if each in self._known)
        return [
            found.setting
            for found, when in known
            if found.setting is not None and found.rate == problem.floor(open_jobs, when)
        ][:2]


def _restored(
    problem: RecoveryProblem,
    settings: SolverSettings,
    work: float,
    key: Key,
    hints: Sequence[Setting] = (),
) -> Restored:
    model, floor = replace(problem.model(*key), minds_switching=False), problem.floor(*key)
    spent = float(_SOLVES_PER_MODEL * model.bus_steps)
    for plan in (plan_in(model, hint) for hint in hints):
        if problem.rate(plan) == floor and not violation(plan):
            return Restored(setting_of(plan), floor, floor, plan.ens_kwh, {}, spent)
    budget = stage_budget(model, settings, work)
    outcome = best_supply(model, settings, budget)
    spent += budget.work_at_first - budget.work_left
    proved = outcome.proved and not problem.sites_are_fixed
    if outcome.best is None:
        bound = problem.no_plan if proved else floor
        return Restored(None, problem.no_plan, bound, math.nan, {}, spent)
    plan = Plan(model, outcome.best)
    rate, bound = problem.rate(plan), floor
    if proved:
        bound = rate
    elif problem.classes == 1 and not problem.sites_are_fixed and outcome.lower_bound > 0:
        least = min(outcome.lower_bound * (1 - SAME_SHARE) * UNITS_PER_COST, rate)
        bound = max(floor, int(least))
    return Restored(setting_of(plan), rate, bound, plan.ens_kwh, use_per_h(plan), spent)
