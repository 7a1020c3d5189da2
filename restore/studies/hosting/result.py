"""The hosting capacity of each bus, with the limit that binds it."""

import math
from collections import Counter
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

import pandas as pd

from restore.choices import HostedKind, HostedOutput
from restore.docstrings import inherits_attributes
from restore.powerflow.audit import Audit
from restore.studies.result import Result

LimitName = Literal[
    "overvoltage",
    "undervoltage",
    "rating",
    "collapse",
    "hunting",
    "constraint",
    "none",
    "unsupplied",
]


@dataclass(frozen=True, kw_only=True)
class BusCapacity:
    """The most that one bus can take while no other bus takes anything.

    Attributes:
        bus: Its label.
        name: Its name in the network, if it has one.
        capacity_kw: The size up to which every limit is kept. If `limit` is `none`, it is
            `max_kw`, or infinite (null in JSON).
        limit: What breaks first. `collapse` is a power flow without a solution, `hunting` controls
            that do not come to rest, and `constraint` one of the user's.
        at: The bus, branch or constraint at which it breaks.
        phase: The phase on which it breaks, in a three-phase circuit.
        period: The period in which it breaks, from 0; None if there is only one.
        fault: The fault after which it breaks; None in the normal configuration.
        normal_kw: The capacity in the normal configuration alone.
        breaks_at_kw: A size that breaks it: at most 0.1 % or 1 W above the capacity, unless a
            load's model has a step there.
        already_broken: Whether it is broken with nothing added.
        phases: How many phases the unit is spread over.
        audit: `passed` or `failed` if the independent tool checked this bus, else None.
        text: The limit in words.
        secondary: Whether the bus lies behind a service transformer of a three-phase circuit.
        breaks_secondaries: Whether a unit of this size breaks a limit on another secondary, which
            is only reported.
    """

    bus: str
    name: str
    capacity_kw: float
    limit: LimitName
    at: str | None
    phase: str | None
    period: int | None
    fault: str | None
    normal_kw: float
    breaks_at_kw: float
    already_broken: bool
    phases: int
    audit: Literal["passed", "failed"] | None
    text: str
    secondary: bool = False
    breaks_secondaries: bool = False


@dataclass(frozen=True, kw_only=True)
class RestoredFault:
    """The configuration in which capacities hold after a fault.

    Attributes:
        faults: The branches that the same switches isolate; each fails alone.
        has_plan: If not, no plan keeps the limits, and the capacities do not cover these faults.
        opened: The branches that are open, but normally closed.
        closed: The branches that are closed, but normally open.
        unserved_kw: The load that is dark or shed, at its peak.
        sheds: Whether some of it has a path to a source, but would break a limit.
        shed_buses: The buses with such a load.
        dark_buses: The buses with a load that no switching can reach.
        buses_limited: How many buses have their capacity set by this configuration.
    """

    faults: tuple[str, ...]
    has_plan: bool
    opened: tuple[str, ...] = ()
    closed: tuple[str, ...] = ()
    unserved_kw: float = math.nan
    sheds: bool = False
    shed_buses: tuple[str, ...] = ()
    dark_buses: tuple[str, ...] = ()
    buses_limited: int = 0


@inherits_attributes
@dataclass(frozen=True, kw_only=True, eq=False)
class HostingResult(Result):
    """What `hosting` returns. Capacities are each for one bus alone, and do not add up.

    Attributes:
        network: Its name.
        kind: `generation` or `load`.
        power_factor: Of the new unit.
        absorbed_kvar_per_kw: The reactive power that it draws; negative if it supplies.
        follows: What its power follows over the periods.
        max_kw: The largest size that was tried.
        periods: How many loadings the capacities hold in.
        buses: One `BusCapacity` for each bus, in the network's order or the one given.
        faults: The restored configurations in which they also hold, if any.
        fault_objective: What the plans of those minimise, in words; empty without faults.
        audit: What the independent tool found at the audited capacities; None if it did not run.
        audited_by: That tool.
        audit_note: Exactly what it checked.
        search_seconds: The part of `seconds` before the audit.
    """

    study = "hosting"
    network: str
    kind: HostedKind
    power_factor: float
    absorbed_kvar_per_kw: float
    follows: HostedOutput
    max_kw: float
    periods: int
    buses: tuple[BusCapacity, ...] = field(repr=False)
    faults: tuple[RestoredFault, ...] = field(repr=False)
    fault_objective: str = ""
    audit: Audit | None
    audited_by: str
    audit_note: str
    search_seconds: float

    @property
    def conditions(self) -> str:
        """What was added, and when the limits hold, in a sentence."""
        unit = self.kind if self.follows == "constant" else f"{self.follows} {self.kind}"
        factor = "unity power factor"
        if self.absorbed_kvar_per_kw:
            way = "absorbing" if self.absorbed_kvar_per_kw > 0 else "supplying"
            factor = f"power factor {self.power_factor:g}, {way} reactive power"
        when = "at one loading" if self.periods == 1 else f"in each of {self.periods} periods"
        where = "in the normal configuration"
        if count := sum(len(zone.faults) for zone in self.faults if zone.has_plan):
            faults = "one fault" if count == 1 else f"each of {count} single faults"
            where += f" and as restored after {faults}"
        return f"New {unit.replace('pv', 'PV')} at {factor}, at one bus at a time; {when}, {where}."

    def bottlenecks(self) -> pd.DataFrame:
        """Each limit that binds, with how many buses it binds and their range; the most first."""
        sizes_kw: dict[tuple[str, str | None], list[float]] = {}
        for row in self.buses:
            if row.limit not in ("none", "unsupplied"):
                sizes_kw.setdefault((row.limit, row.at), []).append(row.capacity_kw)
        rows = [(*limit, len(kw), min(kw), max(kw)) for limit, kw in sizes_kw.items()]
        rows.sort(key=lambda row: (-row[2], row[3]))
        return pd.DataFrame(rows, columns=["limit", "at", "buses", "lowest_kw", "highest_kw"])

    def _document(self) -> dict[str, Any]:
        return super()._document() | {
            "conditions": self.conditions,
            "counts": dict(Counter(row.limit for row in self.buses).most_common()),
            "buses": [vars(row) for row in self.buses],
            "faults": [vars(zone) for zone in self.faults],
            "audit": self.audit and {"passed": self.audit.passed, **asdict(self.audit)},
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        names = [column.name for column in fields(BusCapacity)]
        buses = pd.DataFrame(map(vars, self.buses), columns=names).astype({"period": "Int64"})
        tables = {"capacities": buses, "bottlenecks": self.bottlenecks()}
        if self.faults:
            faults = pd.DataFrame(map(vars, self.faults))
            listed = ("faults", "opened", "closed", "shed_buses", "dark_buses")
            lists = {name: faults[name].map(", ".join) for name in listed}  # labels may have spaces
            tables["faults"] = faults.assign(**lists, objective=self.fault_objective)
        return tables
