"""The answer to a fault: an audited plan with its sequence, or the reason why there is none."""

import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import numpy as np
import pandas as pd

from restore.errors import RestoreError
from restore.network.model import Network, PandapowerNet
from restore.powerflow.audit import Audit
from restore.problems.restoration.plan.plan import Dispatch, Plan, Stage
from restore.problems.restoration.plan.reasons import (
    UnservedLoad,
)
from restore.problems.restoration.plan.sequence import Step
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
    stages: tuple[Stage, ...] = field(default=(), repr=False)
    audit: Audit | None = None
    solver: str
    stage: str | None = None
    switching_rule: str
    search_seconds: float
    _plan: Plan | None = field(default=None, repr=False)
    _network: Network | None = field(default=None, repr=False)

    def apply(self, net: PandapowerNet, step: int = 0) -> PandapowerNet:
        """A copy of `net` in the planned state at one step. `net` itself is not changed."""
        if self._plan is None:
            raise RestoreError(f"there is no plan to apply: {self.reason}")
        return self._plan.net(step, net)

    def to_pandapower(self, step: int = 0) -> PandapowerNet | None:
        return None if self._plan is None else self._plan.net(step)

    def _document(self) -> dict[str, Any]:
        document = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        for name in ("unserved", "dispatch", "steps", "return_steps", "stages"):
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
