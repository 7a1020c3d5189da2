"""What `reconfigure` and `plan` return."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from restore.errors import RestoreError
from restore.network.model import PandapowerNet
from restore.powerflow.phases.script import plan_script
from restore.problems.planning.plan import OperatingPlan, PlannedUnit
from restore.studies.concluding import AuditedResult

_UNIT_KEYS = ("bus", "kind", "p_kw", "q_kvar", "energy_kwh", "investment")


@dataclass(frozen=True, kw_only=True, eq=False)
class ReconfigurationResult(AuditedResult):
    """The switches to leave open in normal operation.

    "optimal" means that every configuration was evaluated, and none beats this one. An infeasible
    result has a `reason`, and NaN for its figures.

    Attributes:
        initial_loss_kw: The mean loss with nothing switched or built.
        initial_objectives: By name, each objective's value with nothing switched or built.
        objective_units: By name, each objective's unit.
        branches_to_open: The labels of the branches to open.
        branches_to_close: The labels of the branches to close.
        unserved_buses: The labels of the buses that no switching can reach.
        periods: The number of loadings that stand for the year.
        audited_periods: Those of them that the audit checked, counted from 0.
        evaluations: The number of plans that the search evaluated.
    """

    study = "reconfigure"
    initial_loss_kw: float
    initial_objectives: dict[str, float]
    objective_units: dict[str, str]
    branches_to_open: tuple[str, ...] = ()
    branches_to_close: tuple[str, ...] = ()
    periods: int
    audited_periods: tuple[int, ...] = ()
    evaluations: int
    _planned: OperatingPlan | None = field(default=None, repr=False)

    def apply(self, net: PandapowerNet, step: int | None = None) -> PandapowerNet:
        """A copy of `net` in the planned state at one step, by default that of the peak load."""
        if self._planned is None:
            raise RestoreError(f"there is no plan to apply: {self.reason}")
        return self._planned.net(step, net)

    def to_opendss(self, step: int | None = None) -> str | None:
        """By default at the peak."""
        if (planned := self._planned) is None:
            return None
        return plan_script(planned.net_state(planned.peak_step if step is None else step))

    def to_pandapower(self, step: int | None = None) -> PandapowerNet | None:
        return None if self._planned is None else self._planned.net(step)

    def tables(self) -> dict[str, pd.DataFrame]:
        if (planned := self._planned) is None:
            return {"branches": pd.DataFrame(columns=["branch", "closed"])}
        state, periods, loads = planned.state, planned.periods, planned.network.loads
        mean_kw = periods.hours @ periods.load_kva.real / periods.hours.sum()
        load_kw = np.bincount(loads.bus, mean_kw, len(state.supplied))
        by_step = {
            "step": np.arange(len(periods)),
            "hours_per_yr": periods.hours,
            "load_kw": periods.load_kva.real.sum(axis=1),
            "grid_kw": planned.grid_kw,
            "loss_kw": state.loss_kw,
            "v_min_pu": state.v_pu[:, state.supplied].min(axis=1),
            "v_max_pu": state.v_pu.max(axis=1),
        }
        return self.front_tables() | {
            "branches": state.branch_table(),
            "buses": state.bus_table().assign(
                load_kw=load_kw, unserved_kw=load_kw * ~state.supplied
            ),
            "periods": pd.DataFrame(by_step),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanResult(ReconfigurationResult):
    """`units` are those that are built. No siting plan is proved optimal."""

    study = "plan"
    units: tuple[PlannedUnit, ...] = ()

    def _document(self) -> dict[str, Any]:
        units = [{key: getattr(unit, key) for key in _UNIT_KEYS} for unit in self.units]
        return super()._document() | {"units": units}

    def tables(self) -> dict[str, pd.DataFrame]:
        units = pd.DataFrame(self._document()["units"], columns=list(_UNIT_KEYS))
        tables = self.front_tables() | {"units": units} | super().tables()
        by_unit = [
            {
                "step": np.arange(self.periods),
                "name": f"{unit.kind} at {unit.bus}",
                "kind": unit.kind,
                "bus": unit.bus,
                "p_kw": unit.dispatch_kw,
                "q_kvar": unit.dispatch_kvar,
                "energy_kwh": math.nan if unit.stored_kwh is None else unit.stored_kwh,
            }
            for unit in self.units
        ]
        if by_unit:
            tables["dispatch"] = pd.concat(map(pd.DataFrame, by_unit), ignore_index=True)
        return tables
