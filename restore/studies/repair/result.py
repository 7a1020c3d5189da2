"""The answer to a storm: each crew's route, and an audited plan for each stage."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import pandas as pd

from restore.docstrings import inherits_attributes
from restore.errors import InputError
from restore.network.model import PandapowerNet
from restore.powerflow.audit import Audit
from restore.powerflow.phases.script import plan_script
from restore.problems.restoration.plan.plan import Dispatch, Plan, Stage
from restore.problems.restoration.plan.sequence import Step
from restore.studies.result import Result


@dataclass(frozen=True)
class RepairJob:
    """One repair. The crew travels, and then waits for the job's earliest start if it must.

    Attributes:
        branch: The label of the damaged branch.
        start_h: The start of the work, in hours since the storm.
        end_h: Its end, in hours since the storm.
        travel_h: The hours of travel to the site.
        under_way: Whether it was begun before this plan.
    """

    branch: str
    start_h: float
    end_h: float
    travel_h: float
    under_way: bool = False


@dataclass(frozen=True)
class CrewRoute:
    """What one crew does.

    Attributes:
        name: The crew's name.
        jobs: Its repairs, in order.
    """

    name: str
    jobs: tuple[RepairJob, ...]


@dataclass(frozen=True)
class UnitReserve:
    """What a battery or a diesel's tank holds in one stage.

    Attributes:
        unit: The unit's name.
        measure: "kWh" for a battery, and "L" for litres of fuel.
        at_start: What it holds at the start of the stage.
        at_end: What it holds at the end.
    """

    unit: str
    measure: Literal["kWh", "L"]
    at_start: float
    at_end: float


@inherits_attributes
@dataclass(frozen=True, kw_only=True)
class RecoveryStage(Stage):
    """The state of the network between two repairs. Times are hours since the storm.

    Attributes:
        faults: The branches that are still to be repaired.
        repaired: The branches that were repaired since the stage before.
        load_kw: The total demand.
        unserved_customers: The number of customers without supply.
        v_min_pu: The lowest voltage.
        v_max_pu: The highest voltage.
        audit: What the independent power flow found.
        steps: The switching that leads to it from the stage before, at its start.
        dispatch: What each unit does.
        reserves: What is left in batteries and tanks.
        open_switches: The labels of the open switches.
        sources_off: The sources that are disconnected.
        zone_buses: The buses that no switch separates from a fault.
        shed_loads: The loads that are off by their own breakers.
        clipped_loads: The loads that demand-side management reduces.
        locked_regulators: The regulators that are locked at neutral.
    """

    faults: tuple[str, ...]
    repaired: tuple[str, ...]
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
    zone_buses: tuple[str, ...] = field(repr=False)
    shed_loads: tuple[str, ...] = field(repr=False)
    clipped_loads: tuple[str, ...] = field(repr=False)
    locked_regulators: tuple[str, ...] = field(repr=False)


@dataclass(frozen=True)
class LoadRecovery:
    """A load that is without supply at some time after the storm.

    Attributes:
        load: The load's label.
        bus: The label of its bus.
        customers: The number of its customers.
        back_h: The hour since the storm from which it stays on; NaN is never.
        off_h: The hours for which it is without supply in all.
        ens_kwh: The energy that it is not supplied.
    """

    load: str
    bus: str
    customers: float
    back_h: float
    off_h: float
    ens_kwh: float


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """The routes of the usual rule, with the best switching for each of their stages.

    Attributes:
        objective: Their harm, in the unit of the result's `objective`.
        objective_by_class: Under tiers, the harm of each class, the most critical first.
        ens_kwh: Their energy not supplied.
        end_h: The end of their last repair, in hours since the storm.
        crews: Each crew's route.
        curve: The restoration curve, as rows of start in h, end in h and unserved kW.
    """

    objective: float
    objective_by_class: tuple[float, ...]
    ens_kwh: float
    end_h: float
    crews: tuple[CrewRoute, ...] = field(repr=False)
    curve: tuple[tuple[float, float, float], ...] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class RecoveryResult(Result):
    """The crews' routes after a storm, and the switching between the repairs.

    Times are hours since the storm. An infeasible result has a `reason` and no stages.

    Attributes:
        network: The network's name.
        status: "optimal" if no routes have less harm, "feasible" if that is not proved, or
            "infeasible".
        reason: Why there is no plan, if there is none.
        objective_name: The harm that was minimised.
        objective: That harm from `start_h` until the last repair: kWh, or hours per customer.
        objective_by_class: Under tiers, the harm of each class, the most critical first.
        lower_bound: A value of `objective` that no routes are below.
        ens_kwh: The energy not supplied.
        saidi_h: The hours without supply per customer.
        start_h: The start of this plan: 0, or the hour from which it was planned again.
        end_h: The end of the last repair.
        all_back_h: From then on, every load that can be supplied is.
        faults: The labels of the damaged branches.
        done: The `branch` and `crew` of each job that ended before this plan.
        crews: Each crew's route.
        stages: The states of the network, without gaps from `start_h` to `end_h`.
        return_steps: The switching back to normal, after the last repair.
        loads: When each load that loses supply is back.
        baseline: What the usual rule would do, for comparison.
        solver: The search that found the routes.
        search_seconds: The seconds that the search took.
        audited_by: The tool that checked every stage.
        switching_rule: What the plan could operate.
        devices: The protection that is stated, and that is assumed.
    """

    study = "recover"
    network: str
    status: Literal["optimal", "feasible", "infeasible"]
    reason: str = ""
    objective_name: str
    objective: float = math.nan
    objective_by_class: tuple[float, ...] = ()
    lower_bound: float = math.nan
    ens_kwh: float = math.nan
    saidi_h: float = math.nan
    start_h: float
    end_h: float = math.nan
    all_back_h: float = math.nan
    faults: tuple[str, ...]
    done: tuple[dict[str, str], ...] = ()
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
