"""From a course to what the user sees: each stage audited, with the switching that leads to it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from restore.activity import doing
from restore.arrays import Bools, Floats
from restore.problems.repair.carrying import plan_in
from restore.problems.repair.jobs import Repairs, Routes, hours, members
from restore.problems.repair.problem import RecoveryProblem
from restore.problems.repair.reserves import after_use, use_per_h
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.operating_state import OperatingState, carried_over
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.sequence import (
    Step,
    Transition,
    steps_to_normal,
    steps_to_plan,
)
from restore.solvers.repair.course import Course, Leg
from restore.studies.repair.result import (
    Baseline,
    CrewRoute,
    LoadRecovery,
    RecoveryStage,
    RepairJob,
    UnitReserve,
)

StartState = Callable[[RestorationModel], OperatingState | None]


@dataclass
class Staged:
    """If a stage fails its audit, `failure` says how, and the rest is not filled in."""

    stages: list[RecoveryStage] = field(default_factory=list)
    return_steps: tuple[Step, ...] = ()
    loads: tuple[LoadRecovery, ...] = ()
    warnings: tuple[str, ...] = ()
    failure: str = ""


def plan_of(problem: RecoveryProblem, legs: Sequence[Leg], number: int) -> Plan:
    leg = legs[number]
    assert leg.setting is not None
    return plan_in(leg.model(problem), leg.setting)


def audited_stages(problem: RecoveryProblem, course: Course, start: StartState) -> Staged:
    staged, legs, loads = Staged(), course.legs, problem.network.loads
    back_h, off_h, ens_kwh = np.zeros((3, len(loads)))
    last: tuple[RestorationModel, OperatingState] | None = None
    with doing("auditing", lambda: f"stage {len(staged.stages) + 1} of {len(legs)}"):
        for number, leg in enumerate(legs):
            plan, start_h = plan_of(problem, legs, number), hours(leg.span.start)
            model = plan.model
            way = steps_to_plan(
                plan, carried_over(last[1], last[0], model) if last else start(model)
            )
            stage = _stage(problem, leg, plan, way, legs[max(number - 1, 0)].span.open_jobs)
            if not stage.audit.passed:
                finding = stage.audit.findings[0]
                return Staged(failure=f"the stage at hour {start_h:g} fails the audit: {finding}")
            staged.stages.append(stage)
            staged.warnings += tuple(f"at hour {start_h:.2f}, {text}" for text in way.warnings)
            back_h[~plan.served] = stage.end_h
            off_h += ~plan.served * model.outage.step_h
            ens_kwh += _unserved_kw(plan) * model.outage.step_h
            last = model, way.end
    if last:
        whole = problem.model(0, legs[-1].span.period, reserves=problem.reserves)
        way = steps_to_normal(whole, carried_over(last[1], last[0], whole))
        staged.return_steps, staged.warnings = way.steps, staged.warnings + way.warnings
        back_h[whole.cut_off] = np.nan
    buses = problem.network.buses.labels
    staged.loads = tuple(
        LoadRecovery(
            loads.labels[k],
            buses[loads.bus[k]],
            *(float(values[k]) for values in (loads.customers, back_h, off_h, ens_kwh)),
        )
        for k in np.argsort(back_h, kind="stable").tolist()
        if off_h[k]
    )
    return staged


def _unserved_kw(plan: Plan) -> Floats:
    return np.asarray(plan.model.load_kva[0].real.clip(min=0.0) * ~plan.served + plan.clipped_kw[0])


def _named(labels: Sequence[str], chosen: Bools) -> tuple[str, ...]:
    return tuple(labels[k] for k in np.flatnonzero(chosen).tolist())


def _stage(
    problem: RecoveryProblem, leg: Leg, plan: Plan, way: Transition, open_before: int
) -> RecoveryStage:
    network, model, span, jobs = plan.network, plan.model, leg.span, problem.repairs.jobs
    left = after_use(leg.reserves, use_per_h(plan), model.outage.step_h)
    return RecoveryStage(
        **vars(replace(plan.stage(hours(span.start)), end_h=hours(span.end))),
        faults=tuple(jobs[job].label for job in members(span.open_jobs)),
        repaired=tuple(jobs[job].label for job in members(open_before & ~span.open_jobs)),
        load_kw=float(model.load_kva.real.clip(min=0.0).sum()),
        unserved_customers=float(network.loads.customers[~plan.served].sum()),
        v_min_pu=plan.state.v_min_pu,
        v_max_pu=plan.state.v_max_pu,
        audit=plan.audit(),
        steps=way.steps,
        dispatch=plan.dispatch,
        reserves=tuple(
            UnitReserve(unit.name, "kWh" if unit.store else "L", each.level, left[number].level)
            for number, each in leg.reserves.items()
            for unit in [model.units[number]]
        ),
        open_switches=_named(network.switches.labels, ~way.end.switch_closed),
        sources_off=_named(network.sources.labels, ~model.graph.source_on),
        zone_buses=_named(network.buses.labels, model.graph.zone.buses),
        shed_loads=_named(network.loads.labels, way.end.values[model.served] < 0.5),
        clipped_loads=_named(network.loads.labels, plan.clipped_kw[0] > 0),
        locked_regulators=tuple(plan.state.control_keys().get("locked_regulators", ())),
    )


def crew_routes(repairs: Repairs, routes: Routes) -> tuple[CrewRoute, ...]:
    return tuple(
        CrewRoute(
            crew.name,
            tuple(
                RepairJob(
                    repairs.jobs[job].label,
                    *(hours(start), hours(end), hours(travel)),
                    under_way=job >= repairs.waiting,
                )
                for job, travel, start, end in repairs.visits(number, routes[number])
            ),
        )
        for number, crew in enumerate(repairs.crews)
    )


def baseline_of(problem: RecoveryProblem, course: Course) -> Baseline | None:
    """None if one of its stages has no plan."""
    if course.harm >= problem.no_plan:
        return None
    curve = tuple(
        (hours(leg.span.start), hours(leg.span.end), leg.unserved_kw) for leg in course.legs
    )
    by_class = problem.by_class(course.harm)
    return Baseline(
        objective=sum(by_class),
        objective_by_class=tuple(by_class),
        ens_kwh=sum((end_h - start_h) * kw for start_h, end_h, kw in curve),
        end_h=hours(problem.repairs.completions(course.routes)[-1][0]),
        crews=crew_routes(problem.repairs, course.routes),
        curve=curve,
    )
