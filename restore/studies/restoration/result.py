"""The answer to a fault: an audited plan with its sequence, or the reason why there is none."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from restore.errors import RestoreError
from restore.network.model import PandapowerNet
from restore.powerflow.existing import violation_table
from restore.powerflow.phases.script import plan_script
from restore.problems.restoration.plan.plan import Dispatch, Plan, Stage
from restore.problems.restoration.plan.reasons import (
    UnservedLoad,
)
from restore.problems.restoration.plan.sequence import Step
from restore.solvers.outcome import relative_gap
from restore.studies.concluding import AuditedResult


@dataclass(frozen=True)
class ShorterPlan:
    """An audited plan with fewer operations, from a brief search.

    To get its steps, solve again with its `switch_operations` as `max_operations`.

    Attributes:
        switch_operations: The number of its operations after the isolation.
        objective: Its value of the objective.
        ens_kwh: Its energy not supplied.
        extra_ens_kwh: How much more that is than in the long plan.
        open_branches: The labels of its open branches.
        unserved_buses: The labels of the buses with a load that is shed or dark.
    """

    switch_operations: int
    objective: float
    ens_kwh: float
    extra_ens_kwh: float
    open_branches: tuple[str, ...]
    unserved_buses: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class RestorationResult(AuditedResult):
    """A restoration plan: what to switch, dispatch and shed, and how good that is.

    The indices are of this one outage. An infeasible result has a `reason`, and NaN for its
    figures.

    Attributes:
        faults: The labels of the faulted branches.
        lower_bound: A value that no plan's `objective` is below, in the same unit.
        ens_kwh: The energy not supplied, with what demand-side management clips.
        isolation_ens_kwh: What isolating the fault and reclosing, alone, would lose.
        why_worse_than_isolation: If the plan loses more than that, the reason.
        primary_v_pu: The lowest and the highest voltage of the primary, where its limits decide the
            plan; otherwise None.
        saifi: The share of the customers who lose supply.
        saidi_h: The hours without supply per customer.
        duration_h: The length of the outage.
        start_hour: The hour of the study's calendar at which it starts, if it has one.
        start_time: The date and time of that hour, if the loads are measured and dated.
        load_kw: The mean load of the whole network during the outage.
        step_loss_kw: The loss in each step of the outage.
        dsm_kwh: The energy that demand-side management clips.
        diesel_kwh: The energy that diesels give.
        dsm_buses: The buses whose loads are clipped.
        briefly_interrupted_buses: The buses that have supply, and lose it for a while in the
            switching.
        unserved: Each load that is lost, and why.
        dispatch: What each unit does.
        steps: The switching sequence, from the trip to the plan.
        return_steps: The way back to normal, after the repair.
        stages: What is open and unserved over time.
        stage: With the staged strategy, the last of its stages that was needed.
        devices: The protection that is stated, and that is assumed.
        shorter_plans: For a plan of more than ten operations, what shorter ones lose.
    """

    study = "solve"
    faults: tuple[str, ...]
    lower_bound: float
    ens_kwh: float = math.nan
    isolation_ens_kwh: float = math.nan
    why_worse_than_isolation: str = ""
    primary_v_pu: tuple[float, float] | None = None
    saifi: float = math.nan
    saidi_h: float = math.nan
    duration_h: float
    start_hour: int | None = None
    start_time: str | None = None
    load_kw: float = math.nan
    step_loss_kw: tuple[float, ...] = field(default=(), repr=False)
    dsm_kwh: float = math.nan
    diesel_kwh: float = math.nan
    dsm_buses: tuple[str, ...] = ()
    briefly_interrupted_buses: tuple[str, ...] = ()
    unserved: tuple[UnservedLoad, ...] = field(default=(), repr=False)
    dispatch: tuple[Dispatch, ...] = field(default=(), repr=False)
    steps: tuple[Step, ...] = field(default=(), repr=False)
    return_steps: tuple[Step, ...] = field(default=(), repr=False)
    stages: tuple[Stage, ...] = field(default=(), repr=False)
    stage: str | None = None
    devices: str = ""
    shorter_plans: tuple[ShorterPlan, ...] = field(default=(), repr=False)
    _plan: Plan | None = field(default=None, repr=False)

    @property
    def gap(self) -> float:
        """The share of `objective` by which a plan might be better; NaN if that is unknown."""
        return relative_gap(self.objective, self.lower_bound)

    def apply(self, net: PandapowerNet, step: int = 0) -> PandapowerNet:
        """A copy of `net` in the planned state at one step. `net` itself is not changed."""
        if self._plan is None:
            raise RestoreError(f"there is no plan to apply: {self.reason}")
        return self._plan.net(step, net)

    def to_pandapower(self, step: int = 0) -> PandapowerNet | None:
        return None if self._plan is None else self._plan.net(step)

    def to_opendss(self, step: int = 0) -> str | None:
        return None if self._plan is None else plan_script(self._plan.net_state(step))

    def _document(self) -> dict[str, Any]:
        records = ("unserved", "dispatch", "steps", "return_steps", "stages", "shorter_plans")
        lists = {key: list(map(vars, getattr(self, key))) for key in records}
        return super()._document() | {"gap": self.gap} | lists

    def _report_context(self) -> dict[str, Any]:
        if self._plan is None:
            return super()._report_context()
        stores = {unit.name: asdict(unit.store) for unit in self._plan.model.units if unit.store}
        return super()._report_context() | {"stores": stores}

    def tables(self) -> dict[str, pd.DataFrame]:
        step_columns = ["number", "phase", *(f.name for f in fields(next(iter(self.steps), Step)))]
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
        if len(violations := violation_table(plan.model.before, plan.state)):
            tables["violations"] = violations
        if self.dispatch:
            steps = {"step": np.arange(len(self.step_loss_kw))}
            by_unit = [pd.DataFrame(steps | _without_none(vars(unit))) for unit in self.dispatch]
            tables["dispatch"] = pd.concat(by_unit, ignore_index=True)
        return tables


def _without_none(values: dict[str, Any]) -> dict[str, Any]:
    return {key: math.nan if value is None else value for key, value in values.items()}


def _frame(records: tuple[Any, ...], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame([vars(record) for record in records], columns=columns)
