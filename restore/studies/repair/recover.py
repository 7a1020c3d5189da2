"""`restore recover`: damage and crews go in, routes and a checked plan for each stage come out."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from restore.choices import (
    BackfedRegulators,
    ImpedanceUnit,
    LoadUnit,
    PhaseModel,
    PowerUnit,
    Priority,
    Ratings,
    Shedding,
    SolverName,
    Switchable,
)
from restore.network.devices import describe_devices
from restore.network.formats.registry import NetworkSource
from restore.parallel.workers import workers
from restore.problems.repair.jobs import hours
from restore.problems.repair.problem import RecoveryProblem
from restore.problems.restoration.plan.reasons import explain_infeasible
from restore.resources.units import Unit
from restore.scenario.arguments import TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.solvers.repair.course import Course
from restore.solvers.repair.search import Recovery, compile_recovery, search_recovery
from restore.studies.accounting import accounted
from restore.studies.inputs.search import solver_settings
from restore.studies.repair.previous import Previous, PreviousSource
from restore.studies.repair.problem import build_recovery, require_objective
from restore.studies.repair.result import RecoveryResult
from restore.studies.repair.stages import Staged, audited_stages, baseline_of, crew_routes, plan_of


@accounted()
def recover(
    network: NetworkSource | None = None,
    damage: TableArgument | None = None,
    crews: int | None = None,
    *,
    scenario: ScenarioSource = None,
    crew_table: TableArgument | None = None,
    speed_km_h: float | None = None,
    depot_km: tuple[float, float] | None = None,
    travel: TableArgument | None = None,
    now_h: float | None = None,
    previous: PreviousSource | None = None,
    v_min_pu: float | None = None,
    v_max_pu: float | None = None,
    switchable: Switchable | None = None,
    phases: PhaseModel | None = None,
    backfed_regulators: BackfedRegulators | None = None,
    ratings: Ratings | None = None,
    primary_only: bool | None = None,
    accept_existing: bool | None = None,
    enforce_existing: bool | None = None,
    objective: str | None = None,
    shedding: Shedding | None = None,
    priority: Priority | None = None,
    locked: Sequence[str | int] | None = None,
    units: Sequence[Unit | Mapping[str, Any]] | None = None,
    steps: int | None = None,
    hour: int | str | None = None,
    weather: TableArgument | None = None,
    load: TableArgument | None = None,
    solver: SolverName | None = None,
    time_limit_s: float | None = None,
    search_budget: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> RecoveryResult:
    """Route the repair crews after a storm, for the least harm until the last repair.

    Args:
        objective: The harm to minimise: "ens", the default, or "saidi".
        steps: The number of steps of load and generation, which then repeat. By default the length
            of the data.
        previous: The plan that was followed until `now_h`: its result, or the folder that holds it.

    Returns:
        Each crew's jobs, the audited switching of each stage, and the energy not supplied in kWh.
        Times are hours since the storm.
    """
    require_objective(objective)
    settings = load_arguments("recover", locals())
    earlier = None if previous is None else Previous(previous)
    with workers(jobs, cluster):
        search = solver_settings(settings, "recover")
        problem, warnings = build_recovery(settings, earlier)
        compile_recovery(problem)
        started_s = time.perf_counter()
        found = search_recovery(problem, search)
    result = _concluded(problem, found, earlier, time.perf_counter() - started_s)
    warnings += found.outcome.notes + result.warnings
    return replace(result, warnings=warnings, seconds=time.perf_counter() - started_s)


def _concluded(
    problem: RecoveryProblem, found: Recovery, earlier: Previous | None, search_s: float
) -> RecoveryResult:
    """The best course whose stages all pass the audit."""
    network, repairs, outcome = problem.network, problem.repairs, found.outcome
    empty = RecoveryResult(
        network=network.name,
        status="infeasible",
        objective_name=problem.outage.objective,
        start_h=hours(repairs.now),
        faults=tuple(job.label for job in repairs.jobs),
        done=tuple({"branch": branch, "crew": crew} for branch, crew in repairs.done),
        solver=outcome.method,
        search_seconds=search_s,
        seconds=0.0,
        audited_by=network.auditor,
        switching_rule=network.switching_rule,
        devices=describe_devices(network),
        _network=network,
    )
    failures: tuple[str, ...] = ()
    for course in outcome.plans:
        staged = audited_stages(
            problem, course, lambda model: earlier.state(model, empty.start_h) if earlier else None
        )
        if not staged.failure:
            result = _described(problem, course, staged, empty)
            proved = outcome.proved and course.harm <= outcome.plans[0].harm
            return replace(
                result,
                status="optimal" if proved else "feasible",
                lower_bound=min(outcome.lower_bound, result.objective),
                baseline=baseline_of(problem, found.baseline),
                warnings=(*(f"a plan was dropped: {each}" for each in failures), *result.warnings),
            )
        failures += (staged.failure,)
    return replace(empty, reason=failures[0] if failures else _obstacle(problem, found.baseline))


def _obstacle(problem: RecoveryProblem, course: Course) -> str:
    leg = next(leg for leg in course.legs if leg.setting is None)
    cause = explain_infeasible(leg.model(problem))
    return f"no plan was found for the stage at hour {hours(leg.span.start):g}: {cause}"


def _described(
    problem: RecoveryProblem, course: Course, staged: Staged, empty: RecoveryResult
) -> RecoveryResult:
    by_class = problem.by_class(course.harm)
    end_h = hours(problem.repairs.completions(course.routes)[-1][0])
    customer_h = sum(load.customers * load.off_h for load in staged.loads)
    times_back_h = (load.back_h for load in staged.loads if not math.isnan(load.back_h))
    warnings = staged.warnings
    if len(problem.periods) > 1 and end_h > (data_h := problem.outage.duration_h):
        warnings += (
            f"the loads and generation cover {data_h:g} h, and then repeat until hour {end_h:.4g}",
        )
    return replace(
        empty,
        objective=sum(by_class),
        objective_by_class=tuple(by_class),
        ens_kwh=float(sum(s.unserved_kw * (s.end_h - s.start_h) for s in staged.stages)),
        saidi_h=customer_h / float(problem.network.loads.customers.sum() or 1.0),
        end_h=end_h,
        all_back_h=max(times_back_h, default=empty.start_h),
        crews=crew_routes(problem.repairs, course.routes),
        stages=tuple(staged.stages),
        return_steps=staged.return_steps,
        loads=staged.loads,
        warnings=warnings,
        _plan_of_stage=partial(plan_of, problem, course.legs),
    )
