"""The answer to a fault: an audited plan with its sequence, or the reason why there is none."""

import math
import time
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from restore.errors import RestoreError
from restore.network.model import Network, PandapowerNet
from restore.powerflow.audit import Audit
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.plan.audit import audit_plan, planned_net
from restore.problems.restoration.plan.plan import Dispatch, Plan
from restore.problems.restoration.plan.reasons import (
    UnservedLoad,
    explain_infeasible,
    explain_unserved,
)
from restore.problems.restoration.plan.sequence import Step, switching_sequence
from restore.solvers.restoration.lexicographic import Outcome
from restore.studies.check import normal_state_warnings
from restore.studies.front_result import FrontResult


@dataclass(frozen=True, kw_only=True, eq=False)
class RestorationResult(FrontResult):
    """`optimal` means that no plan has a lower `objective`; `lower_bound` is in the same unit.

    An infeasible result has a `reason`, and NaN for its figures.
    """

    study = "solve"
    network: str
    faults: tuple[str, ...]
    status: Literal["optimal", "feasible", "infeasible"]
    reason: str = ""
    objective_name: str
    objective: float = math.nan
    lower_bound: float
    ens_kwh: float = math.nan
    saifi: float = math.nan
    saidi_h: float = math.nan
    duration_h: float
    switch_operations: int = 0  # after the isolation
    loss_kw: float = math.nan  # the mean over the steps
    step_loss_kw: tuple[float, ...] = field(default=(), repr=False)
    v_min_pu: float = math.nan
    v_max_pu: float = math.nan
    dsm_kwh: float = math.nan
    diesel_kwh: float = math.nan
    open_branches: tuple[str, ...] = ()
    unserved_buses: tuple[str, ...] = ()
    dsm_buses: tuple[str, ...] = ()
    unserved: tuple[UnservedLoad, ...] = field(default=(), repr=False)
    dispatch: tuple[Dispatch, ...] = field(default=(), repr=False)
    steps: tuple[Step, ...] = field(default=(), repr=False)
    return_steps: tuple[Step, ...] = field(default=(), repr=False)
    audit: Audit | None = None
    solver: str
    stage: str | None = None
    switching_rule: str
    search_seconds: float
    _plan: Plan | None = field(default=None, repr=False)
    _network: Network | None = field(default=None, repr=False)  # only where there is no plan

    def apply(self, net: PandapowerNet, step: int = 0) -> PandapowerNet:
        """A copy of `net` in the planned state at one step. `net` itself is not changed."""
        if self._plan is None:
            raise RestoreError(f"there is no plan to apply: {self.reason}")
        return planned_net(self._plan, step, net)

    def to_pandapower(self, step: int = 0) -> PandapowerNet | None:
        return None if self._plan is None else planned_net(self._plan, step)

    def _document(self) -> dict[str, Any]:
        document = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        for name in ("unserved", "dispatch", "steps", "return_steps"):
            document[name] = [vars(item) for item in document[name]]
        if self.audit is not None:
            document["audit"] = {"passed": self.audit.passed} | asdict(self.audit)
        return document

    def _report_context(self) -> dict[str, Any]:
        if self._plan is None:
            return {"network": self._network}
        stores = {unit.name: asdict(unit.store) for unit in self._plan.model.units if unit.store}
        return {"network": self._plan.model.given_network, "stores": stores}

    def tables(self) -> dict[str, pd.DataFrame]:
        step_columns = ["number", "phase", *(f.name for f in fields(Step))]
        tables = self.front_tables() | {
            "steps": _frame(self.steps + self.return_steps, list(dict.fromkeys(step_columns))),
            "unserved": _frame(self.unserved, [f.name for f in fields(UnservedLoad)]),
        }
        if (plan := self._plan) is None:
            return tables
        bus_table, loads = plan.state.bus_table(), plan.network.loads
        mean_kw = plan.model.load_kva.real.mean(axis=0)
        tables["buses"] = bus_table.assign(
            load_kw=np.bincount(loads.bus, mean_kw, len(bus_table)),
            unserved_kw=np.bincount(loads.bus, mean_kw * ~plan.served, len(bus_table)),
            in_fault_zone=plan.model.graph.zone.buses,
        )
        branch_table = plan.state.branch_table()
        tables["branches"] = branch_table.assign(faulted=branch_table.index.isin(plan.model.faults))
        if self.dispatch:
            steps = {"step": np.arange(plan.model.outage.steps)}
            by_unit = [pd.DataFrame(steps | _without_none(vars(unit))) for unit in self.dispatch]
            tables["dispatch"] = pd.concat(by_unit, ignore_index=True)
        return tables


def _without_none(values: dict[str, Any]) -> dict[str, Any]:
    return {key: math.nan if value is None else value for key, value in values.items()}


def _frame(records: tuple[Any, ...], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame([vars(record) for record in records], columns=columns)


def conclude(model: RestorationModel, outcome: Outcome, started_s: float) -> RestorationResult:
    """Audit the outcome's plan, and work out its sequence. `started_s` is when the search began."""
    network = model.given_network
    warnings = network.warnings + outcome.notes
    warnings += normal_state_warnings(replace(model.before, network=model.network))
    result = RestorationResult(
        network=network.name,
        faults=tuple(network.branches.labels[branch] for branch in model.faults),
        status="infeasible",
        objective_name=model.outage.objective,
        lower_bound=max(outcome.lower_bound, 0.0),
        duration_h=model.outage.duration_h,
        solver=outcome.method,
        stage=outcome.stage,
        switching_rule=network.switching_rule,
        warnings=warnings,
        search_seconds=time.perf_counter() - started_s,
        seconds=0.0,
    )
    if outcome.solution is None:
        verdict = "no feasible plan exists" if outcome.proved else "no feasible plan was found"
        result = replace(result, reason=f"{verdict}; {explain_infeasible(model)}")
    else:
        plan = Plan(model, outcome.solution)
        audit = audit_plan(plan)
        if audit.passed:
            result = _with_plan(replace(result, audit=audit), plan, outcome.proved)
        else:
            result = replace(result, audit=audit, reason=f"the audit failed: {audit.findings[0]}")
    if result.status == "infeasible":
        result = replace(result, _network=network)
    return replace(result, seconds=time.perf_counter() - started_s)


def plan_figures(plan: Plan) -> dict[str, Any]:
    """The fields of a result that follow from the plan alone."""
    network, step_h = plan.network, plan.model.outage.step_h
    clipped_buses = np.unique(network.loads.bus[plan.clipped_kw.any(axis=0)])
    return {
        "objective": plan.objective,
        "ens_kwh": plan.ens_kwh,
        "saifi": plan.saifi,
        "saidi_h": plan.saidi_h,
        "switch_operations": plan.switch_operations,
        "loss_kw": float(plan.state.loss_kw.mean()),
        "step_loss_kw": tuple(plan.state.loss_kw.tolist()),
        "v_min_pu": plan.state.v_min_pu,
        "v_max_pu": plan.state.v_max_pu,
        "dsm_kwh": plan.dsm_kwh,
        "diesel_kwh": float(
            sum(d.p_kw.sum() * step_h for d in plan.dispatch if d.kind == "diesel")
        ),
        "open_branches": plan.open_branches,
        "unserved_buses": plan.unserved_buses,
        "dsm_buses": tuple(network.buses.labels[bus] for bus in clipped_buses),
        "dispatch": plan.dispatch,
    }


def _with_plan(result: RestorationResult, plan: Plan, proved: bool) -> RestorationResult:
    steps, return_steps = switching_sequence(plan)
    warnings = result.warnings
    # A state that only inherits what was wrong before the fault has its warning already.
    inherited = bool(replace(plan.model.before, network=plan.network).violations())
    for step in steps + return_steps:
        if not step.within_limits and (not inherited or step.phase == "restore"):
            way = "way back after the repair" if step.phase == "return" else "way"
            warnings += (f"a limit is broken on the {way}, after: {step.text}",)
            break
    return replace(
        result,
        **plan_figures(plan),
        status="optimal" if proved else "feasible",
        lower_bound=plan.objective if proved else min(result.lower_bound, plan.objective),
        unserved=explain_unserved(plan),
        steps=steps,
        return_steps=return_steps,
        warnings=warnings,
        _plan=plan,
    )
