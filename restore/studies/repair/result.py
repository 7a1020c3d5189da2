"""The answer to a storm: each crew's route, and an audited plan for each stage."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import pandas as pd

from restore.errors import InputError
from restore.network.model import PandapowerNet
from restore.powerflow.audit import Audit
from restore.powerflow.phases.script import plan_script
from restore.problems.restoration.plan.plan import Dispatch, Plan, Stage
from restore.problems.restoration.plan.sequence import Step
from restore.studies.result import Result


@dataclass(frozen=True)
class RepairJob:
    """The crew travels for `travel_h`, and then waits for the job's earliest start if it must."""

    branch: str
    start_h: float
    end_h: float
    travel_h: float
    under_way: bool = False  # it was begun before this plan


@dataclass(frozen=True)
class CrewRoute:
    name: str
    jobs: tuple[RepairJob, ...]


@dataclass(frozen=True)
class UnitReserve:
    """What a battery holds, in kWh, or a diesel's tank, in litres."""

    unit: str
    measure: Literal["kWh", "L"]
    at_start: float
    at_end: float


@dataclass(frozen=True, kw_only=True)
class RecoveryStage(Stage):
    """`steps` lead to it from the stage before, at its start."""

    faults: tuple[str, ...]  # still to be repaired
    repaired: tuple[str, ...]  # since the stage before
    load_kw: float
    unserved_customers: float
    v_min_pu: float
    v_max_pu: float
    audit: Audit = field(repr=False)
    steps: tuple[Step, ...] = field(repr=False)
    dispatch: tuple[Dispatch, ...] = field(repr=False)
    reserves: tuple[UnitReserve, ...] = field(repr=False)
    open_switches: tuple[str, ...] = field(repr=False)
    sources_off: tuple[str, ...] = field(repr=False)
    zone_buses: tuple[str, ...] = field(repr=False)  # which no switch separates from a fault
    shed_loads: tuple[str, ...] = field(repr=False)  # off by their own breakers
    clipped_loads: tuple[str, ...] = field(repr=False)
    locked_regulators: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class LoadRecovery:
    """A load that is without supply at some time. It stays on from `back_h`; NaN is never."""

    load: str
    bus: str
    customers: float
    back_h: float
    off_h: float
    ens_kwh: float


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The routes of the usual rule, with the best switching for each of their stages."""

    objective: float
    objective_by_class: tuple[float, ...]
    ens_kwh: float
    end_h: float
    crews: tuple[CrewRoute, ...] = field(repr=False)
    curve: tuple[tuple[float, float, float], ...] = field(repr=False)  # start, end, unserved kW


@dataclass(frozen=True, kw_only=True, eq=False)
class RecoveryResult(Result):
    """`objective` is the harm from `start_h` until the last repair, in the unit of `lower_bound`.

    `optimal` means that no routes have less. An infeasible result has a `reason` and no stages.
    """

    study = "recover"
    network: str
    status: Literal["optimal", "feasible", "infeasible"]
    reason: str = ""
    objective_name: str
    objective: float = math.nan
    objective_by_class: tuple[float, ...] = ()  # under tiers, the most critical first
    lower_bound: float = math.nan
    ens_kwh: float = math.nan
    saidi_h: float = math.nan
    start_h: float
    end_h: float = math.nan  # of the last repair
    all_back_h: float = math.nan  # from then on, every load that can be supplied is
    faults: tuple[str, ...]
    done: tuple[dict[str, str], ...] = ()  # branch and crew, of the jobs before this plan
    crews: tuple[CrewRoute, ...] = ()
    stages: tuple[RecoveryStage, ...] = field(default=(), repr=False)
    return_steps: tuple[Step, ...] = field(default=(), repr=False)
    loads: tuple[LoadRecovery, ...] = field(default=(), repr=False)
    baseline: Baseline | None = None
    solver: str
    search_seconds: float
    audited_by: str
    switching_rule: str
    devices: str
    _plan_of_stage: Callable[[int], Plan] | None = field(default=None, repr=False)

    def stage_at(self, hour: float) -> RecoveryStage:
        """The stage that holds at this hour."""
        return self.stages[self._number_at(hour)]

    def _number_at(self, hour: float) -> int:
        for number, stage in enumerate(self.stages):
            if stage.start_h <= hour < stage.end_h:
                return number
        held = f"they run from {self.start_h:g} to {self.end_h:g}" if self.stages else "it has none"
        raise InputError(f"no stage of the recovery holds at hour {hour:g}; {held}")

    def _plan_at(self, hour: float | None) -> Plan | None:
        if self._plan_of_stage is None or not self.stages:
            return None
        return self._plan_of_stage(0 if hour is None else self._number_at(hour))

    def to_pandapower(self, hour: float | None = None) -> PandapowerNet | None:
        """A new net in the state of this hour, by default that of the first stage."""
        return None if (plan := self._plan_at(hour)) is None else plan.net()

    def to_opendss(self, hour: float | None = None) -> str | None:
        return None if (plan := self._plan_at(hour)) is None else plan_script(plan.net_state(0))

    def _document(self) -> dict[str, Any]:
        records = ("crews", "stages", "return_steps", "loads")
        listed = {key: list(map(asdict, getattr(self, key))) for key in records}
        return super()._document() | listed | {"baseline": self.baseline and asdict(self.baseline)}

    def tables(self) -> dict[str, pd.DataFrame]:
        jobs = [{"crew": crew.name} | vars(job) for crew in self.crews for job in crew.jobs]
        stages = [
            vars(stage) | {"stage": number, "repaired": " ".join(stage.repaired) or None}
            for number, stage in enumerate(self.stages, 1)
        ]
        sequences = [(stage.start_h, stage.steps) for stage in self.stages]
        steps = [
            vars(step) | {"stage": number, "at_h": at_h}
            for number, (at_h, some) in enumerate([*sequences, (self.end_h, self.return_steps)], 1)
            for step in some
        ]
        dispatch = [
            {"stage": number, "unit": unit.name, "bus": unit.bus, "forms_island": unit.forms_island}
            | {"p_kw": unit.p_kw[0], "q_kvar": unit.q_kvar[0]}
            for number, stage in enumerate(self.stages, 1)
            for unit in stage.dispatch
        ]
        figures = ["load_kw", "unserved_kw", "unserved_customers", "v_min_pu", "v_max_pu"]
        tables = {
            "jobs": _frame(jobs, ["crew"], RepairJob),
            "stages": _frame(stages, ["stage", "start_h", "end_h", "repaired", *figures]),
            "steps": _frame(steps, ["stage", "at_h", "number", "phase"], Step),
            "loads": _frame([vars(load) for load in self.loads], [], LoadRecovery),
        }
        return tables | ({"dispatch": pd.DataFrame(dispatch)} if dispatch else {})


def _frame(rows: Sequence[dict[str, Any]], first: list[str], record: Any = None) -> pd.DataFrame:
    others = [each.name for each in fields(record)] if record else []
    return pd.DataFrame(rows, columns=list(dict.fromkeys([*first, *others])))
