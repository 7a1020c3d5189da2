"""`solve` with several objectives, a custom function, or one that is not an index of supply."""

import math
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore.arrays import Floats
from restore.decision.choice import check_preferences
from restore.errors import InputError
from restore.problems.base import shared_out
from restore.problems.objectives.outage import COUNT_LOST_SUPPLY, SUPPLY_INDICES
from restore.problems.objectives.registry import Criterion
from restore.problems.restoration.plan.reasons import as_chosen
from restore.problems.restoration.trade_off import Cap, TradeOffProblem
from restore.scenario.schema import Scenario
from restore.solvers.planning.search import SOLVERS, Budgets, Found
from restore.solvers.restoration.front import TradeOffSearch
from restore.solvers.restoration.lexicographic import Outcome
from restore.studies.front_result import concluded
from restore.studies.inputs.objectives import Asked
from restore.studies.inputs.reliability import prepare_damage
from restore.studies.planning.run import broken_constraints
from restore.studies.restoration.result import RestorationResult, conclude
from restore.studies.restoration.search import (
    DEFAULT_TIME_LIMIT_S,
    build_model,
    compile_solver,
    find_plan,
    one_of,
)

_MICROSECONDS_PER_AUDIT = 10_000.0
_SAME = 1e-6


def trade_off_problem(scenario: Scenario, asked: Asked) -> TradeOffProblem:
    """The model's own objective is the first index of supply that is asked for, if any."""
    indices = [name for name in asked.objectives if name in SUPPLY_INDICES]
    model = build_model(scenario.model_copy(update={"objective": tuple(indices[:1])}))
    damage = prepare_damage(model.network, scenario)
    per_kw = None if damage is None else damage.per_kw(model.outage.duration_h)
    return TradeOffProblem(model, asked.objectives, asked.constraints, scenario.costs, per_kw)


def solve_trade_off(scenario: Scenario, asked: Asked) -> RestorationResult:
    solver = one_of("solver", scenario.solver, SOLVERS)
    if scenario.strategy == "staged" or scenario.uncertainty:
        what = "a plan for a share of scenarios" if scenario.uncertainty else "the staged strategy"
        raise InputError(
            f"{what} takes one of the objectives {', '.join(SUPPLY_INDICES)}, "
            "no constraint, and a solver other than nsga2"
        )
    problem = trade_off_problem(scenario, asked)
    model, units = problem.model, {c.name: c.unit for c in problem.objectives}
    if problem.n_obj > 1:
        check_preferences(problem.names, scenario.pick)
        if solver == "ibga":
            raise InputError("the solver 'ibga' takes one objective; use nsga2 for a front")
    limit_s = scenario.time_limit_s or (2 * DEFAULT_TIME_LIMIT_S)
    first_solver = solver if solver in ("exact", "local") else "auto"
    plain = scenario.model_copy(update={"solver": first_solver, "time_limit_s": limit_s / 3})
    compile_solver(model, plain)
    problem.solve(problem.as_it_is())
    started_s = time.perf_counter()
    first = find_plan(model, plain)
    if first.solution is None:
        none = replace(conclude(model, first, started_s), objective_name=problem.names[0])
        return concluded([none], units, first.proved, scenario.pick, asked.warnings, none.seconds)

    supply_first = _supply_first(problem.objectives, scenario.supply_first)
    held = model.objectives if supply_first else model.objectives[:-1]
    problem.caps = [Cap.at(cost, first.solution.values) for cost in held]
    left_s = max(limit_s - (time.perf_counter() - started_s), 0.0)
    budgets, rng = (
        Budgets(scenario.front, scenario.ibga, left_s),
        np.random.default_rng(scenario.seed),
    )
    search = TradeOffSearch(problem, first, budgets, supply_first, rng)
    found = search.run(solver)
    points = len(found.archive.plans)
    found.archive.thin(scenario.front.max_points)
    solutions, warnings = _audited(problem, found, first, search.alone, started_s)
    warnings = asked.warnings + first.notes + warnings
    if found.archive.cut_short:
        warnings += (f"the search stopped at its time limit of {limit_s:g} s",)
    if scenario.supply_first is None and not supply_first:
        warnings += _shedding_by_choice(problem, solutions[0], first)
    complete, seconds = found.proved and len(solutions) == points, time.perf_counter() - started_s
    return concluded(solutions, units, complete, scenario.pick, warnings, seconds)


def _supply_first(objectives: tuple[Criterion, ...], wanted: bool | None) -> bool:
    """Losses or switching alone would be least with nothing restored."""
    if any(c.is_custom or c.name in COUNT_LOST_SUPPLY for c in objectives):
        return bool(wanted)
    if wanted is False:
        raise InputError("without supply_first, add an objective that counts lost supply, as ens")
    return True


def _shedding_by_choice(
    problem: TradeOffProblem, result: RestorationResult, first: Outcome
) -> tuple[str, ...]:
    if first.solution is None or not all(c.is_custom for c in problem.objectives):
        return ()
    least_kwh = max(float(problem.model.ens_kwh(first.solution.values)), 0.0)
    if not result.ens_kwh > least_kwh + _SAME * problem.model.ens_kwh.constant:
        return ()
    return (
        f"the custom objective leaves {result.ens_kwh:.1f} kWh unsupplied where {least_kwh:.1f} "
        "would do; --supply-first restores all that can be before it counts",
    )


def _audited(
    problem: TradeOffProblem,
    found: Found,
    first: Outcome,
    alone: dict[str, Outcome],
    started_s: float,
) -> tuple[list[RestorationResult], tuple[str, ...]]:
    """The plans that pass the audit, or one result that says why none does; and warnings."""
    archive, name, model = found.archive, problem.names[0], problem.model
    bound, search_seconds = _lower_bound(problem, first, alone), time.perf_counter() - started_s
    common: dict[str, Any] = {
        "objective_name": name,
        "lower_bound": bound,
        "search_seconds": search_seconds,
    }
    if not archive.feasible:
        verdict = "no feasible plan exists" if found.proved else "no feasible plan was found"
        causes = "; ".join(broken_constraints(problem, archive.plans[:1]))
        none = conclude(model, Outcome(None, 0.0, False, found.method), started_s)
        return [replace(none, reason=f"{verdict}; in the nearest one: {causes}", **common)], ()
    supply_held = len(problem.caps) == len(model.objectives)
    work = partial(_results, problem, found.method)
    parts = shared_out(work, archive.plans, _MICROSECONDS_PER_AUDIT)
    results, passed = [result for part in parts for result in part], []
    for result, values in zip(results, archive.scores.values.tolist(), strict=True):
        if not result.reason:
            least = archive.scores.values[0, 0] if found.proved else bound
            proved = values[0] <= least + _SAME * abs(least)
            figures: dict[str, Any] = {
                **common,
                "objective": values[0],
                "status": "optimal" if proved else "feasible",
                "unserved": result.unserved if supply_held else as_chosen(result.unserved),
                "_objectives": dict(zip(problem.names, values, strict=True)),
            }
            if proved:
                figures["lower_bound"] = values[0]
            passed.append(replace(result, **figures))
    if not passed:
        return [replace(results[0], **common)], ()
    return passed, tuple(f"a plan was left off the front: {r.reason}" for r in results if r.reason)


def _results(problem: TradeOffProblem, method: str, plans: Floats) -> list[RestorationResult]:
    outcomes = (Outcome(problem.solution(plan), 0.0, False, method) for plan in plans)
    return [conclude(problem.model, outcome, time.perf_counter()) for outcome in outcomes]


def _lower_bound(problem: TradeOffProblem, first: Outcome, alone: dict[str, Outcome]) -> float:
    """On the first objective. Nothing is known of a custom one, and the others are not negative."""
    objective = problem.objectives[0]
    if objective.is_custom:
        return math.nan
    outcome, model = alone.get(objective.name), problem.model
    # An island's true fuel can differ from its column's; a cap that is not proved may be too tight.
    exact_part = objective.name not in ("cost", "emissions") or not len(model.graph.edge_root)
    if (
        outcome is None
        or not exact_part
        or (outcome is not first and not first.proved and problem.caps)
    ):
        return 0.0
    return max(_value_or_bound(problem, outcome), 0.0)


def _value_or_bound(problem: TradeOffProblem, outcome: Outcome) -> float:
    if outcome.proved and outcome.solution is not None:
        return float(problem.linear[problem.names[0]](outcome.solution.values))
    return outcome.lower_bound
