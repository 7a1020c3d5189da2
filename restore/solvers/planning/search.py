"""Which searches run for a reconfiguration or a siting problem, and what they prove."""

import copy
import math
from typing import NamedTuple

import numpy as np

from restore.errors import InputError
from restore.problems.base import PlanProblem
from restore.problems.objectives.registry import LOSS
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.problems.planning.siting import SitingProblem
from restore.problems.switching.enumeration import all_configurations, count_configurations
from restore.solvers.generic.archive import Archive
from restore.solvers.planning import reconfiguration, siting
from restore.solvers.planning.site_proposals import propose_sites
from restore.solvers.planning.sizing import refine
from restore.solvers.settings import FrontSettings, IbgaSettings

SOLVERS = ("auto", "exact", "local", "ibga", "nsga2")
_MOST_CONFIGURATIONS = 5_000_000
_MICROSECONDS_FOR_A_PROOF = 4e6  # what `auto` will spend on one


class Budgets(NamedTuple):
    front: FrontSettings
    ibga: IbgaSettings
    time_limit_s: float


class Found(NamedTuple):
    """`proved` means that every plan was evaluated."""

    archive: Archive
    method: str
    proved: bool = False
    notes: tuple[str, ...] = ()


def compile_planning(problem: ReconfigurationProblem | SitingProblem) -> None:
    """Load or compile every kernel, so that it counts against no time limit."""
    start, rng = problem.as_it_is(), np.random.default_rng(0)
    problem.score(start)
    if isinstance(problem, SitingProblem):
        import scipy.optimize  # noqa: F401

        propose_sites(problem, start[0], 1, rng)
    else:
        all_configurations(problem.graph, 0)
        reconfiguration.compile_proposals(problem, rng)


def search_plans(
    problem: ReconfigurationProblem | SitingProblem,
    solver: str,
    budgets: Budgets,
    rng: np.random.Generator,
) -> Found:
    archive = Archive(problem, budgets.time_limit_s)
    criteria = problem.objectives + problem.constraints
    notes: tuple[str, ...] = ()
    if isinstance(problem, ReconfigurationProblem) and solver in ("auto", "exact"):
        count = count_configurations(problem.graph)
        quick = count * problem.microseconds_per_plan <= _MICROSECONDS_FOR_A_PROOF
        if quick or solver == "exact":
            plans = all_configurations(problem.graph, _MOST_CONFIGURATIONS)
            if plans is not None and any(criterion.is_custom for criterion in criteria):
                quick = quick and archive.has_time_for(plans)
            if plans is not None and (quick or solver == "exact"):
                if not quick:  # a good plan first, in case the time runs out
                    reconfiguration.follow_loss_model(problem, archive, rng)
                return Found(archive, "exact", archive.score_all(plans))
            notes = (f"{count:.3g} configurations are too many to try, so nothing is proved",)
    elif solver == "exact":
        raise InputError("no solver proves a siting plan; choose from auto, local, ibga, nsga2")
    if solver not in ("ibga", "nsga2"):
        solver = "local" if problem.n_obj == 1 else "local+nsga2"
        _search_each_objective(problem, archive, rng)
    if solver == "ibga":
        breed(archive, budgets.ibga, rng)
    elif solver != "local":
        from restore.solvers.generic.nsga2 import evolve

        evolve(archive, budgets.front.population, budgets.front.generations, rng)
    _polish(problem, archive, budgets.front.max_points, solver)
    return Found(archive, solver, notes=notes)


def breed(archive: Archive, settings: IbgaSettings, rng: np.random.Generator) -> None:
    from restore.solvers.generic.ibga import run_ibga

    problem = archive.problem
    if problem.n_obj > 1:
        raise InputError("the solver 'ibga' takes one objective; use nsga2 for a front")
    archive.score(problem.decode(run_ibga(problem, settings, rng, archive.seconds_left)))
    archive.out_of_time()


def alone(problem: PlanProblem, objective: int) -> PlanProblem:
    """The same problem with just one of its objectives."""
    single = copy.copy(problem)
    single.objectives, single.n_obj = (problem.objectives[objective],), 1
    return single


def _search_each_objective(
    problem: ReconfigurationProblem | SitingProblem, archive: Archive, rng: np.random.Generator
) -> None:
    """For a front, only the least loss is searched for first: NSGA-II finds the other ends."""
    own = archive
    if problem.n_obj > 1:
        single = copy.copy(problem)
        single.objectives, single.n_obj = (LOSS,), 1
        single.microseconds_per_plan -= sum(c.microseconds for c in problem.objectives)
        problem, own = single, Archive(single, archive.seconds_left / 2)
    if isinstance(problem, SitingProblem):
        (siting.search_sites if own is archive else siting.follow_loss_model)(problem, own, rng)
    elif problem.operation.loops:
        reconfiguration.search_locally(problem, own, rng)
    if own is not archive:
        archive.cut_short = own.cut_short
        archive.score(own.plans)


def _polish(
    problem: ReconfigurationProblem | SitingProblem, archive: Archive, points: int, solver: str
) -> None:
    if isinstance(problem, ReconfigurationProblem):
        if solver == "local+nsga2":
            reconfiguration.widen_front(problem, archive, points)
        return
    if problem.n_obj == 1 or not archive.feasible:
        if solver != "local":
            siting.refine_into(archive, problem, archive.plans)
        return
    values = archive.scores.values
    scale = np.where(np.ptp(values, axis=0) > 0, np.ptp(values, axis=0), math.inf)
    ends = archive.plans[values.argmin(axis=0)]
    for objective, plan in enumerate(ends):
        if not archive.out_of_time():
            archive.score(refine(alone(problem, objective), plan[None]))
    archive.thin(points)
    plans = archive.plans
    for start in range(0, len(plans), 8):
        if not archive.out_of_time():
            archive.score(refine(problem, plans[start : start + 8], scale))
