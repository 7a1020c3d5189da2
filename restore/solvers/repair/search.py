"""The one way into the search for routes: the baseline first, then whatever beats it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple, get_args

import numpy as np

from restore.activity import doing
from restore.parallel.workers import as_finished
from restore.problems.repair.carrying import plan_in, setting_of, violation
from restore.problems.repair.jobs import Repairs, Routes
from restore.problems.repair.problem import RecoveryProblem
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.repair.annealing import annealed_routes, compile_annealing
from restore.solvers.repair.baseline import baseline_routes
from restore.solvers.repair.bound import quick_bound
from restore.solvers.repair.course import (
    Course,
    Thrift,
    course_by_regions,
    course_by_table,
    first_plan_by_regions,
)
from restore.solvers.repair.exact import MOST_JOBS, best_routes
from restore.solvers.repair.nearby import has_regions
from restore.solvers.repair.restorations import QUICK_WORK, THOROUGH_WORK, Restorations
from restore.solvers.restoration.blocks.search import compile_blocks
from restore.solvers.restoration.lexicographic import compile_search
from restore.solvers.restoration.search import USUAL_TIME_LIMIT_S
from restore.solvers.settings import SolverSettings

_LARGE_BUSES, _LARGE_JOBS = 800, 5  # from both of these, each plan is made from the last
_SAME_HARM = 1e-9
_SOLVES_PER_JOB = 2  # what a look at other routes is charged


class Recovery(NamedTuple):
    """The plans of `outcome` are courses, the best first; `baseline` is one of them."""

    outcome: Outcome[Course]
    baseline: Course


def compile_recovery(problem: RecoveryProblem) -> None:
    """Load or compile the kernels, so that they count against no time limit."""
    model = problem.intact
    as_it_is = Plan(model, Solution(model.graph.normal, model.controls.resting))
    violation(plan_in(model, setting_of(as_it_is)))
    (compile_blocks if model.network.phases else compile_search)(model)
    compile_annealing(problem)


def search_recovery(problem: RecoveryProblem, settings: SolverSettings) -> Recovery:
    """The budget starts again once the first routes have their plans, which nothing cuts short."""
    budget = settings.budget(problem.intact.bus_steps, USUAL_TIME_LIMIT_S)
    large = len(problem.network.buses) >= _LARGE_BUSES and len(problem.repairs.jobs) >= _LARGE_JOBS
    insists, can_list = settings.solver.listing.insists, problem.repairs.waiting <= MOST_JOBS
    by_regions = large and has_regions(problem.intact) and not (insists and can_list)
    with doing("planning the stages of the first routes"):
        _choose_sites(problem, settings, budget, by_regions)
        found = (_search_by_regions if by_regions else _search_by_table)(problem, settings, budget)
    if insists and not can_list:
        note = f"more than {MOST_JOBS} jobs are too many to list, so the local solver was used"
        outcome = replace(found.outcome, notes=(*found.outcome.notes, note))
        return found._replace(outcome=outcome)
    return found


def _first_plan(table: Restorations, by_regions: bool) -> Plan | None:
    problem, span = table.problem, table.problem.first_span
    model = problem.model(span.open_jobs, span.period)
    if by_regions:
        return first_plan_by_regions(table.settings, model)
    setting = table.solve(span).setting
    return None if setting is None else plan_in(model, setting)


def _choose_sites(
    problem: RecoveryProblem, settings: SolverSettings, budget: Budget, by_regions: bool
) -> None:
    movable = [k for k, unit in enumerate(problem.intact.units) if unit.sites is not None]
    if movable:
        plan = _first_plan(Restorations(problem, settings, budget), by_regions)
        first_sites = {k: problem.outage.units[k].record.buses[0] for k in movable}
        problem.fix_sites({k: plan.dispatch[k].bus for k in movable} if plan else first_sites)


def _thrifts(problem: RecoveryProblem) -> tuple[Thrift, ...]:
    return get_args(Thrift) if problem.reserves else ("spend",)


def _rank(problem: RecoveryProblem, routes: Routes, harm: int) -> tuple[int, int, int]:
    """Of equal harm, the routes that end sooner."""
    ends = [end for end, _ in problem.repairs.completions(routes)]
    return harm, ends[-1], sum(ends)


def _search_by_regions(
    problem: RecoveryProblem, settings: SolverSettings, budget: Budget
) -> Recovery:
    by_rule, rng = baseline_routes(problem), np.random.default_rng(settings.seed)
    with doing("planning the first stage"):
        first = _first_plan(Restorations(problem, settings, budget), by_regions=True)
    if first is None:
        return _search_by_table(problem, settings, budget)
    budget = settings.budget(problem.intact.bus_steps, USUAL_TIME_LIMIT_S)
    with doing("searching for routes", budget.how_far):
        annealed = annealed_routes(problem, by_rule, problem.area_weights(first), budget, rng)
    tasks = [(each, t) for each in dict.fromkeys((by_rule, annealed)) for t in _thrifts(problem)]
    follow = partial(course_by_regions, problem, settings, setting_of(first))
    with doing("planning the stages"):
        answers = dict(as_finished(follow, tasks))
    courses = [answers[k] or follow(task) for k, task in enumerate(tasks)]
    courses.sort(key=lambda course: _rank(problem, course.routes, course.harm))
    baseline = next(course for course in courses if course.routes == by_rule)
    return Recovery(_outcome(problem, courses, 0, "local"), baseline)


def _search_by_table(
    problem: RecoveryProblem, settings: SolverSettings, budget: Budget
) -> Recovery:
    table, rng = Restorations(problem, settings, budget), np.random.default_rng(settings.seed)

    def rank(course: Course) -> tuple[int, int, int]:
        return _rank(problem, course.routes, course.harm)

    by_rule = baseline_routes(problem)
    first = _first_plan(table, by_regions=False)
    annealed = annealed_routes(problem, by_rule, problem.area_weights(first), budget, rng)
    baseline = _course(table, by_rule)
    best, bound = min(baseline, _course(table, annealed), key=rank), 0
    table.budget = budget = settings.budget(problem.intact.bus_steps, USUAL_TIME_LIMIT_S)
    lists = bool(settings.solver.listing.most) and problem.repairs.waiting <= MOST_JOBS
    for work in (QUICK_WORK, THOROUGH_WORK) if lists else ():
        harm, table.work = _ample_harm(table, best.routes), work
        table.budget = budget.part(0.7)
        with doing("searching", budget.how_far):
            proof = best_routes(table, best.routes, harm)
        table.work, table.budget = QUICK_WORK, budget
        bound = max(bound, proof.bound)
        best = min(best, _course(table, proof.routes), key=rank)
        if proof.bound >= proof.harm or budget.spent or table.all_proved or problem.sites_are_fixed:
            break
    with doing("searching", budget.how_far):
        best = _descend(table, best, rng)
    # What the search has learnt since about the baseline's stages counts for it too.
    baseline = min(baseline, _course(table, by_rule), key=rank)
    best = min(best, baseline, key=rank)
    with doing("planning the stages"):
        tidy = course_by_table(table, best.routes, best.thrift, tidy=True)
    if best.routes == by_rule:
        baseline = min(tidy, baseline, key=rank)
    courses = sorted([tidy, best, baseline], key=lambda course: _rounded(problem, course.harm))
    outcome = _outcome(problem, courses, bound, "exact" if lists else "local")
    if budget.spent and not outcome.proved:
        outcome = replace(outcome, notes=(settings.stopped_note(budget, USUAL_TIME_LIMIT_S),))
    return Recovery(outcome, baseline)


def _course(table: Restorations, routes: Routes) -> Course:
    courses = (course_by_table(table, routes, thrift) for thrift in _thrifts(table.problem))
    return min(courses, key=lambda course: course.harm)


def _ample_harm(table: Restorations, routes: Routes) -> int:
    """If batteries and fuel did not run out."""
    spans = table.problem.spans(routes)
    return sum((span.end - span.start) * table.solve(span).rate for span in spans)


def _descend(table: Restorations, best: Course, rng: np.random.Generator) -> Course:
    """Move or swap one job while that helps, by the true plans."""
    problem, budget, improved = table.problem, table.budget, True
    while improved:
        improved, rank = False, _rank(problem, best.routes, best.harm)
        for routes in _neighbours(problem.repairs, best.routes, rng):
            if budget.spent:
                return best
            budget.spend(_SOLVES_PER_JOB * problem.repairs.waiting * problem.intact.bus_steps)
            sooner = _rank(problem, routes, 0)[1:] < rank[1:]
            if table.harm_up_to(problem.spans(routes), best.harm - (not sooner)) is not None:
                course = _course(table, routes)
                if _rank(problem, routes, course.harm) < rank:
                    best, improved = course, True
                    break
    return best


def _neighbours(repairs: Repairs, routes: Routes, rng: np.random.Generator) -> Iterator[Routes]:
    slots = [(crew, k) for crew, route in enumerate(routes) for k in range(len(route))]
    gaps = [(crew, k) for crew, route in enumerate(routes) for k in range(len(route) + 1)]
    moves = [(True, *pair) for pair in combinations(slots, 2)]
    moves += [(False, slot, gap) for slot in slots for gap in gaps]
    seen = {routes}
    for move in rng.permutation(len(moves)).tolist():
        swaps, (crew, k), (other, place) = moves[move]
        new = [list(route) for route in routes]
        if swaps:
            new[crew][k], new[other][place] = new[other][place], new[crew][k]
        else:
            new[other].insert(place, new[crew].pop(k))
        able = all(repairs.crews[c].can_do >> job & 1 for c in (crew, other) for job in new[c])
        if able and (found := tuple(map(tuple, new))) not in seen:
            seen.add(found)
            yield found


def _rounded(problem: RecoveryProblem, harm: int) -> tuple[float, ...]:
    return harm >= problem.no_plan, *(round(value, 6) for value in problem.by_class(harm))


def _outcome(
    problem: RecoveryProblem, courses: list[Course], bound: int, method: str
) -> Outcome[Course]:
    """With several classes, a bound that proves nothing says nothing of their sum."""
    possible = [course for course in courses if course.harm < problem.no_plan]
    if not possible:
        return Outcome((), method, proved=bound >= problem.no_plan)
    found, least = problem.by_class(possible[0].harm), problem.by_class(bound)
    lower_bound = max(quick_bound(problem), least[0] if problem.classes == 1 else 0.0)
    proved = all(value * (1 - _SAME_HARM) <= low for value, low in zip(found, least, strict=True))
    if problem.classes == 1 or not sum(found):
        proved = sum(found) * (1 - _SAME_HARM) <= lower_bound
    return Outcome(possible, method, proved, sum(found) if proved else lower_bound)
