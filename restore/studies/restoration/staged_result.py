"""The result of a restoration in stages: each one audited, and each step with its time."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
import pandas as pd

from restore.arrays import Floats, Ints
from restore.docstrings import inherits_attributes
from restore.errors import InputError
from restore.network.model import PandapowerNet
from restore.powerflow.audit import Audit, merge_audits
from restore.problems.restoration.plan.operating_state import carried_over
from restore.problems.restoration.plan.plan import Dispatch, Stage
from restore.problems.restoration.plan.sequence import (
    Step,
    Transition,
    steps_to_normal,
    steps_to_plan,
)
from restore.problems.restoration.stages import Done, Staging
from restore.studies.restoration.result import RestorationResult
from restore.studies.restoration.run import plan_keys


@inherits_attributes
@dataclass(frozen=True, kw_only=True)
class TimedStep(Step):
    """One step of a `StagedResult`.

    Attributes:
        time_h: The hours since the fault at which it is done.
        by: How a switch is operated: by "protection", "remote" or "hand". Empty for loads and
            units.
    """

    time_h: float
    by: Literal["protection", "remote", "hand", ""]


@inherits_attributes
@dataclass(frozen=True)
class TimedStage(Stage):
    """One stage of a `StagedResult`.

    Attributes:
        ens_kwh: The energy not supplied in this stage.
        v_min_pu: Its lowest voltage.
        audit_passed: Whether the independent power flow found it within the limits.
        dispatch: What each unit does, over the parts of the outage's steps that the stage covers.
    """

    ens_kwh: float
    v_min_pu: float
    audit_passed: bool
    dispatch: tuple[Dispatch, ...] = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class StagedResult(RestorationResult):
    """A restoration plan in stages: first the remote switches, then the manual ones.

    The indices are over the whole outage, and `dispatch` has the means of each of its steps.
    `open_branches`, `unserved` and the net that `apply` gives are those of the last stage.

    Attributes:
        saifi: The share of the customers who lose supply for more than a moment.
        maifi: The momentary interruptions per customer, those by the switching included.
    """

    maifi: float = math.nan
    _first_step: int = field(default=0, repr=False)  # of the last stage
    _stores: dict[str, Any] = field(default_factory=dict, repr=False)

    def _in_last_stage(self, step: int) -> int:
        if self._plan is not None and not 0 <= step < len(self.step_loss_kw):
            raise InputError(f"step must be from 0 to {len(self.step_loss_kw) - 1}, not {step}")
        return max(step - self._first_step, 0)

    def apply(self, net: PandapowerNet, step: int = 0) -> PandapowerNet:
        return super().apply(net, self._in_last_stage(step))

    def to_pandapower(self, step: int = 0) -> PandapowerNet | None:
        return super().to_pandapower(self._in_last_stage(step))

    def to_opendss(self, step: int = 0) -> str | None:
        return super().to_opendss(self._in_last_stage(step))

    def _document(self) -> dict[str, Any]:
        document = super()._document()
        stages = [s | {"dispatch": list(map(vars, s["dispatch"]))} for s in document["stages"]]
        return document | {"stages": stages}

    def _report_context(self) -> dict[str, Any]:
        return super()._report_context() | {"stores": self._stores}

    def tables(self) -> dict[str, pd.DataFrame]:
        if not self.stages:
            return super().tables()
        stages = pd.DataFrame([vars(stage) for stage in self.stages]).drop(columns="dispatch")
        for column in ("open_branches", "unserved_buses"):
            stages[column] = stages[column].map(" ".join)
        return super().tables() | {"stages": stages}


def staged_result(
    empty: StagedResult, staging: Staging, stages: Sequence[Done], proved: bool
) -> StagedResult:
    """`empty` has the bound. Nobody can act before the first stage, so its limits only warn."""
    audits, warnings = [done.plan.audit() for done in stages], empty.warnings
    planned = [done for done in stages if done.is_planned] or stages
    for done, audit in zip(stages, audits, strict=True):
        span = f"from {done.period.start_h:g} h to {done.period.end_h:g} h"
        if not audit.passed and (done.is_planned or len(stages) == 1):
            reason = f"the audit failed {span}: {audit.findings[0]}"
            return replace(empty, audit=audit, reason=reason)
        if not audit.passed:
            warnings += (f"{span}, before any switching: {audit.findings[0]}",)

    whole, last, plans = staging.whole, stages[-1], [done.plan for done in stages]
    transitions = _transitions(planned)
    back = steps_to_normal(last.plan.model, transitions[-1].end)
    objective = sum(plan.objective for plan in plans)
    loads, sustained = whole.network.loads, staging.in_saifi(stages)
    share = loads.customers / (loads.customers.sum() or 1.0)
    dropped = np.sum([transition.dropped for transition in transitions], axis=0)
    brief = dropped + (np.any([~plan.served for plan in plans], axis=0) & ~sustained)
    loss_kw = _mean_by_step(stages, [plan.state.loss_kw for plan in plans])
    dispatch = tuple(_whole_dispatch(stages, number) for number in range(len(whole.units)))
    diesel_kw = sum(float(unit.p_kw.sum()) for unit in dispatch if unit.kind == "diesel")
    keys: dict[str, Any] = {
        **plan_keys(last.plan, True, dropped > 0),
        "status": "optimal" if proved else "feasible",
        "objective": objective,
        "_objectives": {empty.objective_name: objective},
        "lower_bound": objective if proved else min(empty.lower_bound, objective),
        "audit": merge_audits(audits[-len(planned) :]),
        "ens_kwh": sum(plan.ens_kwh for plan in plans),
        "saifi": float(share @ sustained),
        "saidi_h": sum(plan.saidi_h for plan in plans),
        "maifi": float(share @ brief),
        "switch_operations": sum(plan.switch_operations for plan in plans),
        "loss_kw": float(loss_kw.mean()),
        "step_loss_kw": tuple(loss_kw.tolist()),
        "v_min_pu": float(np.fmin.reduce([done.plan.state.v_min_pu for done in planned])),
        "v_max_pu": float(np.fmax.reduce([done.plan.state.v_max_pu for done in planned])),
        "dsm_kwh": sum(plan.dsm_kwh for plan in plans),
        "diesel_kwh": diesel_kw * whole.outage.step_h,
        "dispatch": dispatch,
        "steps": tuple(
            step
            for done, transition in zip(planned, transitions, strict=True)
            for step in _timed(staging, transition.steps, done.period.start_h)
        ),
        "return_steps": _timed(staging, back.steps, whole.outage.duration_h),
        "stages": tuple(map(_stage, stages, audits)),
        "warnings": warnings + sum((each.warnings for each in (*transitions, back)), ()),
        "_first_step": last.period.first_step,
        "_stores": {unit.name: asdict(unit.store) for unit in whole.units if unit.store},
    }
    return replace(empty, **keys)


def _transitions(planned: Sequence[Done]) -> list[Transition]:
    found, number = [steps_to_plan(planned[0].plan)], 1
    for before, done in pairwise(planned):
        number = found[-1].steps[-1].number + 1 if found[-1].steps else number
        start = carried_over(found[-1].end, before.plan.model, done.plan.model)
        found.append(steps_to_plan(done.plan, start, number))
    return found


def _timed(staging: Staging, steps: Sequence[Step], time_h: float) -> tuple[TimedStep, ...]:
    is_remote = dict(zip(staging.whole.network.switches.labels, staging.is_remote, strict=True))

    def timed(step: Step) -> TimedStep:
        if step.phase == "trip":
            return TimedStep(**vars(step), time_h=0.0, by="protection")
        if step.action not in ("open", "close"):
            return TimedStep(**vars(step), time_h=time_h, by="")
        by: Literal["remote", "hand"] = "remote" if is_remote[step.element] else "hand"
        return TimedStep(**vars(step), time_h=time_h, by=by)

    return tuple(map(timed, steps))


def _stage(done: Done, audit: Audit) -> TimedStage:
    plan, period = done.plan, done.period
    return TimedStage(
        **vars(replace(plan.stage(period.start_h), end_h=period.end_h)),
        ens_kwh=plan.ens_kwh,
        v_min_pu=plan.state.v_min_pu,
        audit_passed=audit.passed,
        dispatch=plan.dispatch,
    )


def _steps_of(stages: Sequence[Done]) -> Ints:
    """The outage's step for each step of each stage."""
    parts = [done.period.first_step + np.arange(len(done.period.hours)) for done in stages]
    return np.concatenate(parts)


def _mean_by_step(stages: Sequence[Done], by_stage: Sequence[Floats]) -> Floats:
    step, hours = _steps_of(stages), np.concatenate([done.period.hours for done in stages])
    return np.bincount(step, hours * np.concatenate(by_stage)) / np.bincount(step, hours)


def _whole_dispatch(stages: Sequence[Done], number: int) -> Dispatch:
    parts, step = [done.plan.dispatch[number] for done in stages], _steps_of(stages)

    def of(name: str) -> list[Floats]:
        return [values for part in parts if (values := getattr(part, name)) is not None]

    ends_step, burnt_l = np.append(np.diff(step) > 0, True), of("fuel_l")
    return replace(
        parts[-1],
        p_kw=_mean_by_step(stages, of("p_kw")),
        q_kvar=_mean_by_step(stages, of("q_kvar")),
        available_kw=_mean_by_step(stages, of("available_kw")) if of("available_kw") else None,
        energy_kwh=np.concatenate(of("energy_kwh"))[ends_step] if of("energy_kwh") else None,
        fuel_l=np.asarray(np.bincount(step, np.concatenate(burnt_l)), np.float64)
        if burnt_l
        else None,
    )
