"""The course of a recovery under given routes: a plan for each stage, one after another."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from restore.problems.repair.carrying import Setting, plan_in, setting_of, violation
from restore.problems.repair.jobs import Routes, hours, members, ticks
from restore.problems.repair.problem import RecoveryProblem, Span
from restore.problems.repair.reserves import Reserve, Reserves, after_use, lasts_h, use_per_h
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.solvers.repair.nearby import Place, improved_near, troubled_places
from restore.solvers.repair.restorations import QUICK_WORK, Restorations, stage_budget, stage_work
from restore.solvers.restoration.search import best_supply
from restore.solvers.settings import SolverSettings

Thrift = Literal["spend", "ration"]
"""Use stored energy and fuel until they are gone, or spread them over the time that needs them."""

_SHORTEST_STAGE_H = 0.1  # none is cut shorter to use up a reserve


class Leg(NamedTuple):
    """One stage. `reserves` are what it starts with, and how much of that it may use."""

    span: Span
    reserves: Reserves
    setting: Setting | None
    rate: int
    unserved_kw: float

    def model(self, problem: RecoveryProblem) -> RestorationModel:
        return _model(problem, self.span, self.reserves)


class Course(NamedTuple):
    routes: Routes
    legs: list[Leg]
    thrift: Thrift = "spend"

    @property
    def harm(self) -> int:
        return sum((leg.span.end - leg.span.start) * leg.rate for leg in self.legs)


def _model(problem: RecoveryProblem, span: Span, reserves: Reserves) -> RestorationModel:
    return problem.model(span.open_jobs, span.period, hours(span.end - span.start), reserves)


def _leg(problem: RecoveryProblem, span: Span, reserves: Reserves, plan: Plan | None) -> Leg:
    if plan is None:
        return Leg(span, reserves, None, problem.no_plan, np.nan)
    return Leg(span, reserves, setting_of(plan), problem.rate(plan), plan.stage().unserved_kw)


def _rationed(reserves: Reserves, wanted: Sequence[dict[int, float]]) -> dict[int, Reserve]:
    """For the first of the stages that want so much each: its share of what is too little."""
    found = dict(reserves)
    for number, (level, least, most) in reserves.items():
        amounts = [max(each.get(number, 0.0), 0.0) for each in wanted]
        if sum(amounts) > level - least:
            share = amounts[0] / sum(amounts)
            found[number] = Reserve(level, max(level - share * (level - least), least), most)
    return found


def course_by_table(
    table: Restorations, routes: Routes, thrift: Thrift = "spend", tidy: bool = False
) -> Course:
    """With `tidy`, each stage has little switching: the last plan stays while none is better."""
    problem, legs = table.problem, list[Leg]()
    spans, reserves = problem.spans(routes), problem.reserves
    table.solve_all(spans)
    found = [table.solve(span) for span in spans]
    if not reserves and not tidy:
        pairs = zip(spans, found, strict=True)
        legs = [Leg(span, {}, each.setting, each.rate, each.unserved_kw) for span, each in pairs]
        return Course(routes, legs)
    wanted = [
        {number: per_h * hours(span.end - span.start) for number, per_h in each.use_per_h.items()}
        for span, each in zip(spans, found, strict=True)
    ]
    work = stage_work(table.settings, QUICK_WORK, len(spans))
    for k, (whole, ample) in enumerate(zip(spans, found, strict=True)):
        parts = [whole]
        if thrift == "spend" and ample.use_per_h:
            lasting_h = lasts_h(reserves, ample.use_per_h) * (1 - 1e-6)
            if _SHORTEST_STAGE_H <= lasting_h <= hours(whole.end - whole.start) - _SHORTEST_STAGE_H:
                cut = whole.start + ticks(lasting_h)
                parts = [whole._replace(end=cut), whole._replace(start=cut)]
        for span in parts:
            allowed = _rationed(reserves, wanted[k:]) if thrift == "ration" else reserves
            last = legs[-1].setting if legs and tidy else None
            model = _model(problem, span, allowed)
            plan = _best_plan(table, model, last, ample.setting, tidy, work)
            legs.append(_leg(problem, span, allowed, plan))
            if plan is not None:
                reserves = after_use(reserves, use_per_h(plan), plan.model.outage.step_h)
    return Course(routes, legs, thrift)


def _best_plan(
    table: Restorations,
    model: RestorationModel,
    last: Setting | None,
    ample: Setting | None,
    tidy: bool,
    work: float,
) -> Plan | None:
    """The first of the best: the last plan, a new one, or that for reserves without end."""

    def holding(setting: Setting | None) -> Plan | None:
        return plan if setting and not violation(plan := plan_in(model, setting)) else None

    def rank(plan: Plan) -> tuple[float, ...]:
        costs = (*model.preferences, model.battery_use)
        return table.problem.rate(plan), *(round(float(c(plan.values)), 3) for c in costs)

    kept, known = holding(last), holding(ample)
    if known and (not tidy or (kept and rank(kept) <= rank(known))):
        return kept or known
    budget = stage_budget(model, table.settings, work)
    new = best_supply(replace(model, minds_switching=tidy), table.settings, budget).best
    table.budget.spend(budget.work_at_first - budget.work_left)
    plans = filter(None, (kept, None if new is None else Plan(model, new), known))
    return min(plans, key=rank, default=None)


def first_plan_by_regions(settings: SolverSettings, model: RestorationModel) -> Plan | None:
    """From the isolated network, one dark area after another."""
    isolated = Plan(model, Solution(model.graph.normal, model.controls.resting))
    return _mended(isolated, troubled_places(isolated), settings)


def _mended(plan: Plan, places: list[Place], settings: SolverSettings) -> Plan | None:
    """Improved around these places. If it still breaks a limit, the whole network is searched."""
    model, plan = plan.model, improved_near(plan, places, np.random.default_rng(settings.seed))
    if not violation(plan):
        return plan
    found = best_supply(model, settings, stage_budget(model, settings, QUICK_WORK)).best
    return None if found is None else Plan(model, found)


def course_by_regions(
    problem: RecoveryProblem, settings: SolverSettings, first: Setting, task: tuple[Routes, Thrift]
) -> Course:
    """For a large network. `first` is a plan for all the damage."""
    routes, thrift = task
    spans, reserves, legs = problem.spans(routes), problem.reserves, list[Leg]()
    wanted = [dict.fromkeys(reserves, 1e9 * hours(span.end - span.start)) for span in spans]
    last, before = first, problem.first_span
    for k, span in enumerate(spans):
        allowed = _rationed(reserves, wanted[k:]) if thrift == "ration" else reserves
        carried = plan_in(_model(problem, span, allowed), last)
        places = list(_ends_of(problem, before.open_jobs & ~span.open_jobs))
        if span.period != before.period or violation(carried):
            places += troubled_places(carried)
        places += [carried.model.units[number].buses.tolist() for number in reserves]
        plan = _mended(carried, places, settings)
        legs.append(leg := _leg(problem, span, allowed, plan))
        if plan is not None and leg.setting is not None:
            reserves = after_use(reserves, use_per_h(plan), plan.model.outage.step_h)
            last, before = leg.setting, span
    return Course(routes, legs, thrift)


def _ends_of(problem: RecoveryProblem, jobs: int) -> Iterator[Place]:
    branches = problem.network.branches
    for job in members(jobs):
        branch = problem.repairs.jobs[job].branch
        yield [int(branches.from_bus[branch]), int(branches.to_bus[branch])]
