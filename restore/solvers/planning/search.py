"""Which searches run for a reconfiguration or a siting problem, and what they prove."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from restore.activity import doing
from restore.problems.base import PlanRows
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.plugins import built_in
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.problems.planning.siting import SitingProblem
from restore.problems.switching.enumeration import all_configurations, count_configurations
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive
from restore.solvers.generic.evolving import run_evolution
from restore.solvers.outcome import Outcome
from restore.solvers.planning import reconfiguration, siting
from restore.solvers.planning.site_proposals import propose_sites
from restore.solvers.settings import SolverSettings

Problem = ReconfigurationProblem | SitingProblem

USUAL_TIME_LIMIT_S = 300.0
_SHARE_BEFORE_FINAL = 0.4  # of the time, where an estimate guides the search
_MOST_CONFIGURATIONS = 5_000_000
_MICROSECONDS_FOR_A_PROOF = 4e6  # what a solver that does not insist will spend on one


def compile_planning(problem: Problem) -> None:
    """Load or compile every kernel, so that it counts against no time limit."""
    start, rng = problem.as_it_is(), np.random.default_rng(0)
    problem.score(start)
    if isinstance(problem, SitingProblem):
        import scipy.optimize  # noqa: F401

        propose_sites(problem, start[0], 1, rng)
        problem.dispatcher.compile()
    else:
        all_configurations(problem.graph, 0)
        reconfiguration.compile_proposals(problem, rng)


def _measured(problem: Problem) -> tuple[Criterion, ...]:
    """The objectives, and the cost of interruptions if an NPV will count that."""
    outages = problem.horizon.interruptions if isinstance(problem, SitingProblem) else None
    return (*problem.objectives, outages) if outages else problem.objectives


def seconds_spent(problem: Problem) -> float:
    """On making the problem, which count against the time limit."""
    return max(criterion.seconds_spent for criterion in _measured(problem))


def search_plans(problem: Problem, settings: SolverSettings) -> Outcome[PlanRows]:
    """It is `proved` only if every plan was evaluated."""
    budget = settings.budget(problem.bus_steps, USUAL_TIME_LIMIT_S)
    budget.deadline_s -= seconds_spent(problem)
    archive = Archive(problem, budget)
    trace = archive.traced(budget)
    if any(criterion.final for criterion in _measured(problem)):
        archive.budget = replace(budget.part(_SHARE_BEFORE_FINAL), work_left=budget.work_left)
    with doing("searching", budget.how_far):
        method, exhaustive, notes = _list_or_search(problem, archive, settings)
    if archive.cut_short:
        notes += (settings.stopped_note(budget, USUAL_TIME_LIMIT_S),)
    archive.trace = None  # final figures do not compare with the estimates before them
    with doing("working out the final figures", budget.how_far):
        _settle(problem, archive, settings.front.max_points, budget)
    outcome = archive.outcome(method, settings.front.max_points, exhaustive)
    return replace(outcome, notes=notes, history=trace.history())


def _list_or_search(
    problem: Problem, archive: Archive, settings: SolverSettings
) -> tuple[str, bool, tuple[str, ...]]:
    """The method's name, whether every plan was scored, and any notes."""
    solver, rng = settings.solver, np.random.default_rng(settings.seed)
    listed, notes = None, tuple[str, ...]()
    if isinstance(problem, ReconfigurationProblem) and solver.listing.most and not solver.evolve:
        listed, notes = _listed(problem, archive, solver.listing.insists, rng)
    if listed is not None:
        return "exact", archive.score_all(listed), notes
    return _search(problem, archive, settings, rng), False, notes


def _listed(
    problem: ReconfigurationProblem, archive: Archive, insists: bool, rng: np.random.Generator
) -> tuple[PlanRows | None, tuple[str, ...]]:
    """Every configuration, if they are to be tried; otherwise perhaps a note."""
    count = count_configurations(problem.graph)
    quick = count * problem.microseconds_per_plan <= _MICROSECONDS_FOR_A_PROOF
    if not (quick or insists):
        return None, ()
    plans = all_configurations(problem.graph, _MOST_CONFIGURATIONS)
    if plans is not None and quick and archive.can_afford(plans):
        return plans, ()
    if plans is not None and insists:  # a good plan first, in case the budget runs out
        reconfiguration.follow_loss_model(problem, archive, rng)
        return plans, ()
    return None, (f"{count:.3g} configurations are too many to try, so nothing is proved",)


def _search(
    problem: Problem, archive: Archive, settings: SolverSettings, rng: np.random.Generator
) -> str:
    """Returns the name of the method."""
    methods, locally = [], not settings.solver.evolve
    if locally:
        methods.append("local")
        _search_locally(problem, archive, rng)
    if not locally or problem.n_obj > 1:
        methods.append(run_evolution(archive, settings, rng))
        if isinstance(problem, SitingProblem):
            _refine_sizes(problem, archive, settings.front.max_points)
        elif locally:
            reconfiguration.widen_front(problem, archive, settings.front.max_points)
    return "+".join(methods)


def _search_locally(problem: Problem, archive: Archive, rng: np.random.Generator) -> None:
    """For a front, each end is searched for alone; NSGA-II then fills in between."""
    if problem.n_obj == 1:
        if isinstance(problem, SitingProblem):
            siting.search_sites(problem, archive, rng)
        elif problem.operation.loops:
            reconfiguration.search_locally(problem, archive, rng)
        return
    loss = built_in("reconfigure", problem.operation.network, None)["loss"]()
    others = [c for c in problem.objectives if c.is_custom or c.name not in ("loss", "switching")]
    found: PlanRows = problem.as_it_is()
    if isinstance(problem, SitingProblem):
        found = np.concatenate([found, siting.try_batteries(problem, archive)])
    budget = archive.budget.part(0.5)
    for done, objective in enumerate([loss, *others]):
        alone = problem.with_objectives(objective)
        own = Archive(alone, budget.part(1 / (len(others) + 1 - done)))
        own.score(found)
        if isinstance(alone, SitingProblem):
            if objective is loss:
                siting.follow_loss_model(alone, own, rng)
            else:
                siting.descend(alone, own)
        elif alone.operation.loops:
            reconfiguration.search_locally(alone, own, rng)
        archive.cut_short |= own.cut_short
        archive.score(own.plans)
        found = np.concatenate([found, own.plans])


def _refine_sizes(problem: SitingProblem, archive: Archive, points: int) -> None:
    if problem.n_obj == 1 or not archive.feasible:
        siting.refine_into(archive, problem, archive.plans)
        return
    values = archive.scores.values
    scale = np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), math.inf)
    ends = archive.plans[values.argmin(axis=0)]
    for objective, plan in zip(problem.objectives, ends, strict=True):
        siting.refine_into(archive, problem.with_objectives(objective), plan[None])
    archive.thin(points)
    siting.refine_into(archive, problem, archive.plans, scale)


def _settle(problem: Problem, archive: Archive, points: int, budget: Budget) -> None:
    """Replace estimates by the final figures, and build nothing that gains nothing."""
    if isinstance(problem, SitingProblem) and len(problem.years) > 1:
        archive.thin(points)
        archive.problem = problem = problem.in_every_year()
        was_feasible = archive.feasible
        archive.start_again(archive.plans)
        if was_feasible and not archive.feasible:  # a tap can make a year between the hardest
            siting.descend(problem, archive)
    if archive.feasible and any(objective.final for objective in problem.objectives):
        archive.thin(points)
        final = (
            replace(each, measure=partial(each.final, lambda: budget.seconds_left))
            if each.final
            else each
            for each in problem.objectives
        )
        archive.problem = problem.with_objectives(*final)
        plans = np.concatenate([problem.as_it_is(), archive.plans])
        archive.start_again(plans, archive.problem.score_here(plans))
    if isinstance(problem, SitingProblem) and problem.n_obj == 1:
        archive.keep_as_it_is_if_as_good()
