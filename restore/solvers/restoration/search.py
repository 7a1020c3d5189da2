"""The one way into a restoration search, for any objectives and any solver."""

import math
from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from restore.activity import doing
from restore.arrays import Floats
from restore.errors import InputError
from restore.problems.objectives.registry import SUPPLY_INDICES
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.reasons import explain_infeasible
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.solvers.budget import Budget
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.solvers.restoration.blocks.front import BlockFront
from restore.solvers.restoration.blocks.search import compile_blocks, search_blocks
from restore.solvers.restoration.front import Aim, FrontSearch
from restore.solvers.restoration.lexicographic import compile_search
from restore.solvers.restoration.regional import has_regions, search_first_regions, search_outwards
from restore.solvers.restoration.shorter import with_shorter_plans
from restore.solvers.restoration.staged import escalate
from restore.solvers.settings import SolverSettings
from restore.solvers.trace import Trace, following

USUAL_TIME_LIMIT_S, USUAL_FRONT_TIME_LIMIT_S = 30.0, 60.0


def needs_front_search(problem: RestorationProblem, settings: SolverSettings) -> bool:
    """Whether minimising the model's ranked costs leaves anything to search for."""
    return not (problem.only_supply and settings.solver.ranks_supply)


def require_ranked(problem: RestorationProblem, settings: SolverSettings, what: str) -> None:
    if needs_front_search(problem, settings):
        raise InputError(
            f"{what} takes one of the objectives {', '.join(SUPPLY_INDICES)}, "
            "no constraint, and a solver other than nsga2"
        )


def compile_restoration(problem: RestorationProblem, settings: SolverSettings) -> None:
    """Load or compile what the search will run, so that it counts against no time limit."""
    if settings.staged:
        require_ranked(problem, settings, "the staged strategy")
    goes_on = needs_front_search(problem, settings)
    problem.solve(problem.as_it_is())
    if goes_on or settings.solver.rank_supply:
        problem.rows(np.zeros(problem.n_var))
    if goes_on or not settings.solver.rank_supply:
        (compile_blocks if problem.model.network.phases else compile_search)(problem.model)


def aim_of(problem: RestorationProblem, supply_first: bool | None) -> Aim:
    """Losses or switching alone would be least with nothing restored, so supply comes first."""
    counting = [each for each in problem.objectives if each.counts_lost_supply]
    if custom := [each for each in problem.objectives if each.is_custom]:
        isolated = problem.solve(problem.as_it_is(), detailed=True)
        counting += [each for each in custom if each.reads_supply(isolated)]
    by_choice = supply_first is False
    return Aim(
        supply_first=not counting if supply_first is None else supply_first,
        chooses_loads=by_choice or bool(problem.constraints) or any(c.is_custom for c in counting),
        sheds_by_choice=by_choice,
    )


def search_restoration(
    problem: RestorationProblem, settings: SolverSettings, aim: Aim
) -> Outcome[Floats]:
    """First the plan that restores most; then, from there, whatever else the problem asks for."""
    ranked = not needs_front_search(problem, settings)
    budget = settings.budget(problem.model.bus_steps, usual_time_limit_s(problem, settings))
    with doing("searching", budget.how_far):
        if ranked:
            trace = Trace(budget, problem.model.bus_steps)
            with following(trace, problem.model):
                found = best_supply(problem.model, settings, budget)
            rng = np.random.default_rng(settings.seed)
            as_published = bool(settings.solver.rank_supply or settings.staged)
            found = with_shorter_plans(problem.model, found, budget, rng, not as_published)
            return replace(as_rows(problem, found), history=trace.history())
        return _search_front(problem, settings, aim, budget)


def starts_beside_the_outage(problem: RestorationProblem, settings: SolverSettings) -> bool:
    """Whether `search_restoration` ends with the plan of `search_beside`, if that finds one."""
    has_own_search = settings.solver.rank_supply or settings.staged
    is_ranked = not (has_own_search or needs_front_search(problem, settings))
    return is_ranked and has_regions(problem.model)


def search_beside(
    problem: RestorationProblem,
    settings: SolverSettings,
    aim: Aim,
    whole: RestorationModel,
    regions: int,
) -> Outcome[Floats]:
    """The first try of a search of the `whole` network, of which `problem` holds some parts."""
    budget = settings.budget(whole.bus_steps, _usual_supply_limit_s(settings))
    rng = np.random.default_rng(settings.seed)
    found = search_first_regions(problem.model, regions, budget, rng)
    return as_rows(problem, found) if found.plans else Outcome((), found.method, False, 0.0)


def usual_time_limit_s(problem: RestorationProblem, settings: SolverSettings) -> float:
    is_front = needs_front_search(problem, settings)
    return USUAL_FRONT_TIME_LIMIT_S if is_front else _usual_supply_limit_s(settings)


def _usual_supply_limit_s(settings: SolverSettings) -> float:
    return math.inf if settings.solver.rank_supply else USUAL_TIME_LIMIT_S


def _search_front(
    problem: RestorationProblem, settings: SolverSettings, aim: Aim, budget: Budget
) -> Outcome[Floats]:
    model = problem.model
    rng = np.random.default_rng(settings.seed)
    first = _most_supply(model, settings.as_one_of_many(), budget.part(1 / 3), rng)
    if first.best is None:
        return replace(as_rows(problem, first), complete=first.proved)
    search = (BlockFront if model.network.phases else FrontSearch)(
        problem, first, settings, budget, aim
    )
    trace = search.archive.traced(budget)
    outcome, notes = search.run(), first.notes
    if search.archive.cut_short:
        notes += (settings.stopped_note(budget, USUAL_FRONT_TIME_LIMIT_S),)
    if not aim.supply_first:
        notes += _shedding_by_choice(problem, outcome, first.best)
    return replace(outcome, notes=notes, history=trace.history())


def best_supply(
    model: RestorationModel, settings: SolverSettings, budget: Budget | None = None
) -> Outcome[Solution]:
    """Minimise the model's ranked costs. A solver with a search of its own ends by itself."""
    solver, rng = settings.solver, np.random.default_rng(settings.seed)

    def optimise(model: RestorationModel, budget: Budget) -> Outcome[Solution]:
        if not solver.rank_supply:
            return _most_supply(model, settings, budget, rng)
        found: Outcome[Solution] = resolve_name(solver.rank_supply)(model, settings, budget, rng)
        return found

    budget = budget or settings.budget(model.bus_steps, _usual_supply_limit_s(settings))
    return escalate(model, optimise, budget) if settings.staged else optimise(model, budget)


def _most_supply(
    model: RestorationModel, settings: SolverSettings, budget: Budget, rng: np.random.Generator
) -> Outcome[Solution]:
    """Cuts, bounds and regions assume one phase and fixed taps."""
    if model.network.phases:
        return search_blocks(model, settings.solver.listing, budget, settings.stopping)
    return search_outwards(model, settings.solver.listing, budget, rng, settings.stopping)


def as_rows(problem: RestorationProblem, found: Outcome[Solution]) -> Outcome[Floats]:
    """An outcome of the model, as one of its problem."""
    rows = [problem.row(solution) for solution in found.plans]
    rounding = 1e-12 * abs(problem.model.objective.constant)
    return Outcome(
        rows,
        found.method,
        found.proved,
        0.0 if found.lower_bound <= rounding else found.lower_bound,
        values=problem.score(np.array(rows)).values.tolist(),
        obstacle="" if rows else explain_infeasible(problem.model),
        notes=found.notes,
        stage=found.stage,
        shorter=[problem.row(solution) for solution in found.shorter],
    )


def _shedding_by_choice(
    problem: RestorationProblem, outcome: Outcome[Floats], most_served: Solution
) -> tuple[str, ...]:
    if outcome.best is None or any(each.counts_lost_supply for each in problem.objectives):
        return ()
    least_kwh = max(float(problem.model.ens_kwh(most_served.values)), 0.0)
    ens_kwh = min(problem.plan_of(row).ens_kwh for row in outcome.plans)
    if ens_kwh <= least_kwh + SAME_SHARE * problem.model.ens_kwh.constant:
        return ()
    return (
        f"the custom objective leaves {ens_kwh:.1f} kWh unsupplied where {least_kwh:.1f} "
        "would do; --supply-first restores all that can be before it counts",
    )
