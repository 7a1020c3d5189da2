"""`solve` and `sweep` where switches take time: a plan for each stage, and a bound on them all."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.powerflow.existing import secondary_warnings
from restore.problems.objectives.registry import SUPPLY_INDICES
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.plan.reasons import explain_worse_than_isolation
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.stages import Done, Period, Staging
from restore.reliability.indices import USUAL_MOMENTARY_H
from restore.scenario.schema import Scenario
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.solvers.restoration.search import aim_of, search_restoration
from restore.solvers.settings import SolverSettings
from restore.studies.concluding import no_plan_verdict
from restore.studies.inputs.objectives import Asked
from restore.studies.restoration.problem import problem_of
from restore.studies.restoration.run import MOST_REJECTIONS, without_plan
from restore.studies.restoration.staged_result import StagedResult, staged_result


def has_stages(model: RestorationModel) -> bool:
    return model.network.devices is not None and model.network.devices.timing is not None


def require_stageable(problem: RestorationProblem, scenario: Scenario) -> None:
    """The harm must be a sum over the stages."""
    refused = {
        "a front of several objectives": problem.n_obj > 1,
        f"the objective {problem.names[0]!r}": problem.names[0] not in SUPPLY_INDICES
        or problem.objectives[0].is_custom,
        "--max-operations": scenario.max_operations is not None,
        "[uncertainty] or --scenarios": scenario.uncertainty is not None,
    }
    for what, is_asked in refused.items():
        if is_asked:
            raise InputError(
                f"a plan in stages does not take {what}; it minimises one of "
                f"{', '.join(SUPPLY_INDICES)}. Leave that out, or the switches' times"
            )


def staging_of(model: RestorationModel, scenario: Scenario) -> Staging:
    momentary_h = scenario.reliability.momentary_h
    return Staging(model, USUAL_MOMENTARY_H if momentary_h is None else momentary_h)


def run_in_stages(
    problem: RestorationProblem,
    scenario: Scenario,
    asked: Asked,
    settings: SolverSettings,
    warnings: tuple[str, ...] = (),
) -> StagedResult:
    started_s, staging = time.perf_counter(), staging_of(problem.model, scenario)
    search = _Search(staging, scenario, asked, settings)
    stages, outcome = search.run()
    empty = StagedResult(**vars(without_plan(problem, outcome, started_s)))
    empty = replace(empty, isolation_ens_kwh=staging.isolation_ens_kwh())
    if len(staging.too_slow_h):
        warnings += (
            f"switches that take {staging.too_slow_h[0]:g} h or more are not used, as the outage "
            f"ends after {problem.model.outage.duration_h:g} h; set its length with --steps",
        )
    empty = replace(empty, warnings=warnings + outcome.notes + empty.warnings)
    result = replace(empty, reason=outcome.obstacle)
    if stages:
        result = staged_result(empty, staging, stages, outcome.proved)
        result = _with_what_limits_cost(result, stages)
    return replace(result, seconds=time.perf_counter() - started_s)


def _with_what_limits_cost(result: StagedResult, stages: list[Done]) -> StagedResult:
    plans = [stage.plan for stage in stages if stage.is_planned]
    found = [text for plan in plans for text in secondary_warnings(plan.model.before, plan.state)]
    result = replace(result, warnings=(*result.warnings, *found[-1:]))
    if result.ens_kwh <= result.isolation_ens_kwh * (1.0 + SAME_SHARE) + SAME_SHARE:
        return result
    reasons = (explain_worse_than_isolation(plan, plan.model.isolation_ens_kwh) for plan in plans)
    why = next(filter(None, reasons), "switches of nearly the same time move in one stage")
    return replace(result, why_worse_than_isolation=why)


class _Bound(NamedTuple):
    """On one stage's harm, whatever the others do."""

    value: float
    is_reached: bool
    floor: float  # what needs no search
    is_relaxed: bool = False


class _Search:
    """Each stage starts from the one before. The sum of their bounds holds for any sequence."""

    def __init__(
        self, staging: Staging, scenario: Scenario, asked: Asked, settings: SolverSettings
    ) -> None:
        self._staging, self._scenario, self._asked = staging, scenario, asked
        searches = max(2 * len(staging.periods) - 1, 1)  # a later stage may need one for its bound
        self._settings = settings._replace(
            time_limit_s=settings.time_limit_s and settings.time_limit_s / searches,
            solves=settings.solves and max(settings.solves // searches, 1),
        )

    def run(self) -> tuple[list[Done], Outcome[Floats]]:
        """No stages if there is no plan. The outcome has the bound on them all."""
        staging, stages, bounds, notes = self._staging, list[Done](), list[_Bound](), list[str]()
        last, must_wait = Outcome[Floats]((), self._settings.solver.name), True
        for period in staging.periods:
            earlier = stages or staging.after_trip(period.start_h)
            plan, last = self._solve(staging.model(period, earlier))
            notes += last.notes
            if plan is not None:
                bounds.append(self._bound(period, earlier, plan, last))
                stages = [*earlier, Done(period, plan)]
                continue
            verdict = no_plan_verdict(last.proved)
            reason = f"{verdict} from {period.start_h:g} h to {period.end_h:g} h; {last.obstacle}"
            if stages or period is staging.periods[-1]:
                if stages:  # that was shown only for what the earlier stages left
                    reason = reason.replace("exists", "was found", 1)
                return [], replace(last, obstacle=reason, lower_bound=0.0, notes=tuple(notes))
            notes.append(f"nothing is switched before {period.end_h:g} h, as {reason}")
            must_wait &= last.proved
        stages = stages or staging.after_trip(staging.whole.outage.duration_h)
        if not stages[0].is_planned:
            harm = stages[0].plan.objective * must_wait
            bounds.append(_Bound(harm, must_wait, harm))
        proved = all(bound.is_reached for bound in bounds)
        # A higher class may gain by a loss in another stage, so a stage's sum need not be least.
        by_class = len(staging.whole.objectives) > 1 and any(b.is_relaxed for b in bounds)
        lower_bound = sum(bound.floor if by_class else bound.value for bound in bounds)
        notes = list(dict.fromkeys(notes))
        return stages, replace(last, proved=proved, lower_bound=lower_bound, notes=tuple(notes))

    def _solve(self, model: RestorationModel) -> tuple[Plan | None, Outcome[Floats]]:
        problem = problem_of(model, self._scenario, self._asked)
        aim = aim_of(problem, self._scenario.supply_first)
        outcome = search_restoration(problem, self._settings, aim)
        for _ in range(MOST_REJECTIONS if model.network.phases and problem.only_supply else 0):
            if outcome.best is None or problem.plan_of(outcome.best).audit().passed:
                break
            problem = problem.without(outcome.best)
            outcome = replace(search_restoration(problem, self._settings, aim), proved=False)
        plan = None if outcome.best is None else problem.plan_of(outcome.best)
        return plan, replace(outcome, plans=(), shorter=())

    def _bound(
        self, period: Period, earlier: list[Done], plan: Plan, outcome: Outcome[Floats]
    ) -> _Bound:
        relaxed = self._staging.relaxed(period, earlier)
        model = relaxed or plan.model
        floor, best = max(model.objective.floor(model.controls), 0.0), plan
        if _same(plan.objective, floor, model):
            return _Bound(floor, True, floor, relaxed is not None)
        if relaxed is not None:
            if model.outage.cold_load_pickup:  # the loads themselves depend on the earlier stages
                return _Bound(floor, False, floor, True)
            found, outcome = self._solve(relaxed)
            if found is None:
                return _Bound(floor, False, floor, True)
            best = found
        pairs = zip(plan.model.objectives, model.objectives, strict=True)
        as_good = all(_same(float(a(plan.values)), float(b(best.values)), model) for a, b in pairs)
        value = min(float(np.fmax(outcome.lower_bound, floor)), plan.objective)
        return _Bound(value, outcome.proved and as_good, floor, relaxed is not None)


def _same(harm: float, least: float, model: RestorationModel) -> bool:
    return harm <= least + SAME_SHARE * abs(least) + 1e-12 * abs(model.objective.constant)
