"""Which searches run for a reinforcement, and what they prove."""

import math
from dataclasses import replace

import numpy as np
from joblib import effective_n_jobs

from restore.activity import doing
from restore.arrays import Bools
from restore.problems.base import PlanRows
from restore.problems.reinforcement.problem import ReinforcementProblem
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive
from restore.solvers.generic.evolving import run_evolution
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.solvers.reinforcement.guided import Guide, search_guided
from restore.solvers.reinforcement.listing import Listing, list_sets
from restore.solvers.reinforcement.local import flipped, search_locally
from restore.solvers.settings import SolverSettings

USUAL_TIME_LIMIT_S = 120.0
_MICROSECONDS_FOR_A_PROOF = 10e6  # what a solver that does not insist will spend on one
_FEW_SETS = 150_000  # listing these is quicker than searching among them
_MOST_LISTED = 12_000_000
_MOST_POOLED = 30_000
_CELLS_AT_ONCE = 20_000_000
_SHARE_FOR_THE_GUIDE = 0.25


def search_measures(
    problem: ReinforcementProblem, settings: SolverSettings, guide: Guide | None = None
) -> Outcome[PlanRows]:
    """It is `proved` if every plan was judged, or ruled out by a bound.

    With a `guide`, the problem's own indices are slow, and only the likeliest plans get them.
    """
    with doing("judging the network as it is"):  # which no time limit could spare
        problem.score(problem.as_it_is())
    budget, rng = settings.budget(1, USUAL_TIME_LIMIT_S), np.random.default_rng(settings.seed)
    with doing("searching", budget.how_far):
        archive = Archive(problem, budget)
        trace = archive.traced(budget)
        if guide is None:
            method, exhaustive = _list_or_search(problem, archive, settings, rng)
        else:
            method, exhaustive = _follow_guide(problem, archive, settings, guide, rng)
        notes = (settings.stopped_note(budget, USUAL_TIME_LIMIT_S, "sets"),) * archive.cut_short
        archive.budget = Budget()
        if not exhaustive or guide is not None:
            _give_up_what_gains_nothing(archive)
    outcome = archive.outcome(method, settings.front.max_points, exhaustive)
    if settings.solver.listing.insists and not exhaustive and not notes:
        notes = ("there are too many sets of measures to try them all",)
    return _with_bound(problem, replace(outcome, notes=notes, history=trace.history()), guide)


def _list_or_search(
    problem: ReinforcementProblem,
    archive: Archive,
    settings: SolverSettings,
    rng: np.random.Generator,
) -> tuple[str, bool]:
    """The method's name, and whether every plan was scored."""
    if settings.solver.evolve:
        return run_evolution(archive, settings, rng), False
    listing = _affordable_listing(problem, settings, archive.budget)
    if listing is None or len(listing.sets) > _FEW_SETS:  # in case the budget runs out
        search_locally(problem, archive, settings.front.max_points, rng)
    if listing is None:
        return "local", False
    step = max(_CELLS_AT_ONCE // max(listing.measures, 1), 1)
    parts = np.split(listing.sets, range(step, len(listing.sets), step))
    if done := all(archive.score_all(part, listing.plans) for part in parts):
        archive.cut_short = False
    return "exact", done


def _affordable_listing(
    problem: ReinforcementProblem, settings: SolverSettings, budget: Budget
) -> Listing | None:
    most, insists = settings.solver.listing
    each = problem.microseconds_per_plan
    most = most and _MOST_LISTED
    if not insists:
        most = int(min(most, _MICROSECONDS_FOR_A_PROOF / each, budget.work_left))
    if not most or (listing := list_sets(problem.caps, most)) is None:
        return None
    listing, models = listing.grouped_by(problem.effort.remodels)
    microseconds = len(listing.sets) * each + models * problem.effort.microseconds_per_model
    return listing if insists or microseconds <= _MICROSECONDS_FOR_A_PROOF else None


def _follow_guide(
    problem: ReinforcementProblem,
    archive: Archive,
    settings: SolverSettings,
    guide: Guide,
    rng: np.random.Generator,
) -> tuple[str, bool]:
    most = min(settings.solver.listing.most, _MOST_POOLED) * (not settings.solver.evolve)
    listing, likely = (
        list_sets(problem.caps, most) if most else None,
        problem.judged_by(guide.likely),
    )
    rough, method = Archive(likely, archive.budget.part(_SHARE_FOR_THE_GUIDE)), "guided"
    if listing is None:
        found_by, _ = _list_or_search(likely, rough, settings, rng)
        method = found_by if settings.solver.evolve else method
        rough.thin(settings.front.max_points)
    pool: Bools = rough.plans if listing is None else listing.plans(listing.sets)
    rough.add(pool, likely.score(pool))
    # However short the time, the answer is not to do nothing for want of trying.
    archive.score(rough.plans[[len(rough.plans) // 2]])
    with archive.spending(archive.budget.part(0.5)):
        _judge_each_alone(likely, archive)
    done = search_guided(problem, archive, guide, pool, listing is not None, rng)
    if not done or listing is None:
        return method, False
    archive.cut_short = False
    if guide.is_bound or problem.has_custom:
        return "exact", True
    wanted = settings.solver.listing.insists or len(pool) <= 4 * len(problem.measures)
    return ("exact", True) if wanted and archive.score_all(pool) else (method, False)


def _judge_each_alone(likely: ReinforcementProblem, archive: Archive) -> None:
    """The guide cannot tell what a tie or a unit adds within the limits, until it has seen it."""
    built = np.flatnonzero([measure.is_built for measure in likely.measures])
    singles = flipped(likely.as_it_is()[0], built)
    values, violation, _ = likely.score(singles)
    order = np.argsort(values[:, 0], kind="stable")
    order = order[violation[order] == 0]
    for start in range(0, len(order), at_once := effective_n_jobs(None)):
        if not archive.must_stop():
            archive.score(singles[order[start : start + at_once]])


def _give_up_what_gains_nothing(archive: Archive) -> None:
    """A plan without it has the same values, and wins the tie."""
    if archive.problem.n_obj > 1:
        return
    before = None
    while before != (before := archive.plans[0].tobytes()):
        archive.score(flipped(archive.plans[0], np.flatnonzero(archive.plans[0])))


def _with_bound(
    problem: ReinforcementProblem, outcome: Outcome[PlanRows], guide: Guide | None
) -> Outcome[PlanRows]:
    """No plan does better than all measures together, where none of them can do harm."""
    if not outcome.plans or problem.n_obj > 1:
        return outcome
    value = outcome.values[0][0]
    if outcome.proved:
        return replace(outcome, lower_bound=value)
    if guide is not None or math.isnan(bound := problem.value_with_everything()):
        return outcome
    reached = value <= bound + SAME_SHARE * abs(bound)
    return replace(outcome, proved=reached, lower_bound=value if reached else bound)
