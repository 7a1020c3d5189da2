"""What `reconfigure` and `plan` return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from restore.economics.appraisal import Appraisal
from restore.errors import RestoreError
from restore.network.model import PandapowerNet
from restore.powerflow.phases.script import plan_script
from restore.problems.planning.plan import OperatingPlan, PlannedUnit
from restore.studies.concluding import AuditedResult
from restore.timeseries.series import as_text

_UNIT_KEYS = ("bus", "kind", "p_kw", "q_kvar", "energy_kwh", "investment")


@dataclass(frozen=True, kw_only=True, eq=False)
class ReconfigurationResult(AuditedResult):
    """The switches to leave open in normal operation.

    "optimal" means that every configuration was evaluated, and none beats this one. An infeasible
    result has a `reason`, and NaN for its figures.

    Attributes:
        initial_loss_kw: The mean loss with nothing switched or built.
        initial_objectives: By name, each objective's value with nothing switched or built.
        do_nothing: The network as it is: its `objectives`, whether it stays `within_limits`, and
            else what it `breaks`, and `from_year`.
        is_do_nothing: Whether this plan builds and switches nothing.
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
    do_nothing: Mapping[str, Any] = field(default_factory=dict)
    is_do_nothing: bool = False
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

    def _report_context(self) -> dict[str, Any]:
        if self._planned is None:
            return super()._report_context()
        periods = self._planned.periods
        times = {
            "starts": None if periods.starts is None else as_text(periods.starts),
            "clock_h": periods.clock_h,
            "step_h": periods.step_h if periods.has_whole_days else None,
        }
        return super()._report_context() | {"period_times": times}

    def tables(self) -> dict[str, pd.DataFrame]:
        if (planned := self._planned) is None:
            return {"branches": pd.DataFrame(columns=["branch", "closed"])}
        state, periods, loads = planned.state, planned.periods, planned.network.loads
        mean_kw = periods.hours @ periods.load_kva.real / periods.hours.sum()
        load_kw = np.bincount(loads.bus, mean_kw, len(state.supplied))
        return self.front_tables() | {
            "branches": state.branch_table(),
            "buses": state.bus_table().assign(
                load_kw=load_kw, unserved_kw=load_kw * ~state.supplied
            ),
            "periods": _periods_table(planned),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanResult(Appraisal, ReconfigurationResult):
    """The units to build. No such plan is proved optimal.

    Losses, voltages and dispatch are those of the first year. Where the units have prices, the
    plan is appraised against doing nothing.

    Attributes:
        units: Those that are built.
        years: If later years differ, a row for each: `year`, `peak_load_kw`, `peak_import_kw`,
            `loss_kw`, `v_min_pu`, `v_max_pu` and `loading_percent`, and the last five again with
            `do_nothing_` before them.
        audited_years: Those that the audit checked, counted from 1.
    """

    study = "plan"
    units: tuple[PlannedUnit, ...] = ()
    years: tuple[Mapping[str, float], ...] = ()
    audited_years: tuple[int, ...] = ()

    def in_year(self, year: int, step: int | None = None) -> PandapowerNet:
        """The planned network as a new pandapower net, with the load and the units of a later year.

        Args:
            year: One of `audited_years`; the first is 1.
            step: Of that year's periods; by default that of the peak load.
        """
        if self._planned is None:
            raise RestoreError(f"there is no plan: {self.reason}")
        return self._planned.in_year(year).net(step)

    def _document(self) -> dict[str, Any]:
        units = [{key: getattr(unit, key) for key in _UNIT_KEYS} for unit in self.units]
        return super()._document() | {"units": units}

    def tables(self) -> dict[str, pd.DataFrame]:
        units = pd.DataFrame(self._document()["units"], columns=list(_UNIT_KEYS))
        tables = self.front_tables() | {"units": units} | super().tables()
        if self.units:
            tables["dispatch"] = _dispatch_table(self.units)
        if self._planned and self._planned.later:
            last = self._planned.later[-1]
            tables["years"] = pd.DataFrame(list(self.years))
            tables["last_year_periods"] = _periods_table(last)
            tables |= {"last_year_dispatch": _dispatch_table(last.units)} if last.units else {}
        return tables | self.appraisal_tables()


def _periods_table(planned: OperatingPlan) -> pd.DataFrame:
    state, periods = planned.state, planned.periods
    return pd.DataFrame(
        {
            "step": np.arange(len(periods)),
            "hours_per_yr": periods.hours,
            "load_kw": periods.load_kva.real.sum(axis=1),
            "grid_kw": planned.grid_kw,
            "loss_kw": state.loss_kw,
            "v_min_pu": state.v_pu[:, state.supplied].min(axis=1),
            "v_max_pu": state.v_pu.max(axis=1),
        }
    )


def _dispatch_table(units: tuple[PlannedUnit, ...]) -> pd.DataFrame:
    by_unit = [
        {
            "step": np.arange(len(unit.dispatch_kw)),
            "name": f"{unit.kind} at {unit.bus}",
            "kind": unit.kind,
            "bus": unit.bus,
            "p_kw": unit.dispatch_kw,
            "q_kvar": unit.dispatch_kvar,
            "energy_kwh": math.nan if unit.stored_kwh is None else unit.stored_kwh,
        }
        for unit in units
    ]
    return pd.concat(map(pd.DataFrame, by_unit), ignore_index=True)
