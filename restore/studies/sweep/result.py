"""The cases of a sweep, worst first."""

import json
import math
import sys
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, Literal, Self

import pandas as pd

from restore.problems.objectives.registry import OBJECTIVES
from restore.solvers.outcome import relative_gap
from restore.studies.concluding import NO_PLAN_EXISTS
from restore.studies.result import Result, plain
from restore.studies.sweep.fused import CHECKED_BY
from restore.studies.sweep.limits import binding_limit
from restore.studies.sweep.zones import OtherFaults

_DOUBTFUL_GAP = 0.1
STATUSES = ("optimal", "feasible", "infeasible", "failed")
_ADDED_KEYS = ("gap", "search_budget", "isolation_ens_kwh", "zone", "limit", "doubtful")
_ZONE_COLUMNS = ["zone", "start_hour", "status", "doubtful", "objective", "lower_bound", "ens_kwh"]
_ZONE_COLUMNS += ["isolation_ens_kwh", "saifi", "switch_operations", "limit"]


@dataclass(frozen=True, kw_only=True)
class SweepCase:
    """The figures of one case of a sweep; NaN where it has no plan.

    Attributes:
        faults: The labels of the branches that fail together.
        start_hour: The hour of the fault, if one was given.
        status: As in `solve`, or "failed" if the case raised an error or killed its worker.
        objective: The plan's value of the objective.
        lower_bound: A value that no plan is below, in the same unit.
        ens_kwh: The energy not supplied under the plan.
        interrupted_kwh: The energy that would be lost if the fault were only isolated.
        saifi: The share of the customers who lose supply.
        saidi_h: The hours without supply per customer.
        switch_operations: The number of operations after the isolation.
        v_min_pu: The lowest voltage under the plan.
        open_branches: The labels of the open branches.
        unserved_buses: The labels of the buses with a load that is shed or dark.
        reason: Why there is no plan, if there is none.
        warnings: The warnings of this case.
        seconds: The time that the case took.
        search_budget: The power flows of search that it had, if the sweep chose that limit.
        zone: The first case of its switching zone: the faults that the same switches isolate.
        limit: The limit for which most load stays unserved, such as "rating of branch 19". Where
            none binds, it is "no tie" or "inside the zone", or empty if all is served.
    """

    faults: tuple[str, ...]
    start_hour: int | None
    status: Literal["optimal", "feasible", "infeasible", "failed"]
    objective: float
    lower_bound: float
    ens_kwh: float
    interrupted_kwh: float
    saifi: float
    saidi_h: float
    switch_operations: int
    v_min_pu: float
    open_branches: tuple[str, ...]
    unserved_buses: tuple[str, ...]
    reason: str
    warnings: tuple[str, ...]
    seconds: float
    search_budget: int | None = None
    zone: str = ""
    limit: str = ""
    _compressed: bytes = field(repr=False)  # whole documents would take ten times the memory
    _is_unaudited: bool = field(default=False, repr=False)
    _other: OtherFaults | None = field(default=None, repr=False)  # than the document's

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        values: dict[str, Any] = {}
        limit = binding_limit(document["unserved"])
        given = {"search_budget": None, "zone": "", "limit": limit} | document
        for column in _COLUMNS:
            value = given[column.name]
            if isinstance(value, list):
                value = tuple(map(sys.intern, value))
            values[column.name] = math.nan if value is None and column.type is float else value
        values["_is_unaudited"] = document.get("audited_by") == CHECKED_BY
        return cls(**values, _compressed=zlib.compress(json.dumps(document).encode()))

    def _for(self, other: OtherFaults) -> Self:
        """The same plan, for other faults in its zone."""
        opened = tuple(other.open_branches(self.open_branches)) if self.has_plan else ()
        return replace(self, faults=other.faults, open_branches=opened, seconds=0.0, _other=other)

    @property
    def isolation_ens_kwh(self) -> float:
        """`interrupted_kwh`, under the name that it has in `solve`."""
        return self.interrupted_kwh

    @property
    def doubtful(self) -> bool:
        """Whether it may be far too high: a gap over 10 %, or no plan and no proof of that."""
        if self.status == "infeasible":
            return not self.reason.startswith(NO_PLAN_EXISTS)
        return self.status == "feasible" and not self.gap <= _DOUBTFUL_GAP

    @property
    def gap(self) -> float:
        """The share of `objective` by which a plan might be better."""
        return relative_gap(self.objective, self.lower_bound)

    @property
    def has_plan(self) -> bool:
        """Whether the status is "optimal" or "feasible"."""
        return self.status in ("optimal", "feasible")

    def to_dict(self) -> dict[str, Any]:
        """The document that `restore solve` gives for this case, with its switching steps."""
        return self._own(_unpacked(self._compressed))

    def _own(self, document: dict[str, Any]) -> dict[str, Any]:
        """From its zone's document, with which it goes on sharing what is the same."""
        if self._other is None:
            return document
        return _with_faults(document, self._other) | {"seconds": self.seconds}


_COLUMNS = [column for column in fields(SweepCase) if not column.name.startswith("_")]


def _unpacked(compressed: bytes) -> dict[str, Any]:
    return dict(json.loads(zlib.decompress(compressed), object_hook=_sharing_labels))


def _sharing_labels(document: dict[str, Any]) -> dict[str, Any]:
    """Every case lists all the open ties of the network, so equal strings are kept once."""
    if "open_branches" in document:
        document["open_branches"] = list(map(sys.intern, document["open_branches"]))
    return {sys.intern(key): value for key, value in document.items()}


def _with_faults(document: dict[str, Any], other: OtherFaults) -> dict[str, Any]:
    own: dict[str, Any] = {"faults": list(other.faults)} if "faults" in document else {}
    if document.get("open_branches"):
        own["open_branches"] = other.open_branches(document["open_branches"])
    for key in document.keys() & {"stages", "shorter_plans", "front"}:
        own[key] = [_with_faults(each, other) for each in document[key]]
    return document | own


def ranks_by_ens(objective_name: str) -> bool:
    """By a built-in objective that counts no lost supply, a blackout would be the best case."""
    return objective_name in OBJECTIVES and not OBJECTIVES[objective_name].counts_lost_supply


def ranked(cases: Iterable[SweepCase], objective_name: str) -> tuple[SweepCase, ...]:
    """Cases without a plan come first, as nothing bounds their harm. Ties keep their order."""

    def harm(case: SweepCase) -> tuple[float, ...]:
        if not case.has_plan:
            return (math.inf, case.status == "infeasible")
        first = case.ens_kwh if ranks_by_ens(objective_name) else case.objective
        figures = (first, case.objective, case.ens_kwh, case.interrupted_kwh)
        return tuple(float(f"{figure:.10g}") for figure in figures)

    return tuple(sorted(cases, key=harm, reverse=True))


@dataclass(frozen=True, kw_only=True, eq=False)
class SweepResult(Result):
    """A restoration plan for each of many faults. `to_frame()` has a row for each, the worst first.

    Attributes:
        network: The network's name.
        objective_name: What each plan minimises.
        duration_h: The length of each outage.
        hours: For each hour that was studied, its `start_hour`, `start_time` and `load_kw`.
        switching_rule: What the plans could operate.
        devices: The protection that is stated, and that is assumed.
        search_limit: How far the cases were searched, in words.
        resumed: How many of the cases came from a checkpoint.
        cases: The cases, the worst first.
    """

    study = "sweep"
    network: str
    objective_name: str
    duration_h: float
    hours: tuple[dict[str, Any], ...] = ()
    switching_rule: str
    devices: str = ""
    search_limit: str = ""
    resumed: int
    cases: tuple[SweepCase, ...] = field(repr=False)

    @property
    def counts(self) -> dict[str, int]:
        """The number of cases with each status."""
        found = Counter[str](case.status for case in self.cases)
        return {status: found[status] for status in STATUSES}

    @property
    def zones(self) -> tuple[tuple[SweepCase, ...], ...]:
        """The cases of each switching zone at each hour, the worst zone and case first."""
        found: dict[tuple[str, int | None], list[SweepCase]] = {}
        for case in self.cases:
            found.setdefault((case.zone, case.start_hour), []).append(case)
        return tuple(map(tuple, found.values()))

    @property
    def limits(self) -> list[dict[str, Any]]:
        """Each `limit` that binds, the number of those `zones` and their `ens_kwh`, most first."""
        lost: dict[str, list[float]] = {}
        for worst, *_ in self.zones:
            if worst.limit:
                lost.setdefault(worst.limit, []).append(worst.ens_kwh)
        rows = sorted(((len(kwh), sum(kwh), limit) for limit, kwh in lost.items()), reverse=True)
        return [{"limit": limit, "zones": count, "ens_kwh": kwh} for count, kwh, limit in rows]

    def _zone_rows(self) -> list[dict[str, Any]]:
        return [
            {"rank": rank}
            | {name: getattr(cases[0], name) for name in _ZONE_COLUMNS}
            | {"faults": ["+".join(case.faults) for case in cases]}
            for rank, cases in enumerate(self.zones, 1)
        ]

    def _document(self) -> dict[str, Any]:
        own = {"counts": self.counts, "zones": self._zone_rows(), "limits": self.limits}
        return super()._document() | {"cases": []} | own

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, in plain Python values. The cases of a zone share their lists."""
        unpacked, cases = cache(_unpacked), []
        for rank, case in enumerate(self.cases, 1):
            added = {name: getattr(case, name) for name in _ADDED_KEYS}
            document = case._own(unpacked(case._compressed))
            cases.append({"rank": rank, "shorter_plans": []} | document | plain(added))
        return super().to_dict() | {"cases": cases}

    def tables(self) -> dict[str, pd.DataFrame]:
        names = [column.name for column in _COLUMNS]
        table = pd.DataFrame({name: [getattr(case, name) for case in self.cases] for name in names})
        table.insert(0, "rank", range(1, len(table) + 1))
        table.insert(names.index("lower_bound") + 2, "gap", [case.gap for case in self.cases])
        cases = table.assign(
            doubtful=[case.doubtful for case in self.cases],
            faults=table.faults.map("+".join),
            start_hour=table.start_hour.astype("Int64"),
            search_budget=table.search_budget.astype("Int64"),
            open_branches=table.open_branches.map(" ".join),
            unserved_buses=table.unserved_buses.map(" ".join),
            warnings=[
                "; ".join(text for text in case.warnings if text not in self.warnings)
                for case in self.cases
            ],
        )
        zones = pd.DataFrame(self._zone_rows()).astype({"start_hour": "Int64"})
        tables = {"cases": cases, "zones": zones.assign(faults=zones.faults.map(" ".join))}
        if limits := self.limits:
            tables["limits"] = pd.DataFrame(limits)
        if faults := ["+".join(case.faults) for case in cut_short(self.cases)]:
            tables["unproved"] = pd.DataFrame({"branch": list(dict.fromkeys(faults))})
        return tables


def cut_short(cases: Iterable[SweepCase]) -> list[SweepCase]:
    """Those that are not proved, and had only the budget that the sweep chose."""
    return [c for c in cases if c.search_budget and (c.status == "feasible" or c.doubtful)]


def summary_warnings(cases: tuple[SweepCase, ...]) -> tuple[str, ...]:
    """What holds for every case, once, and how many cases need a look of their own."""
    ran = [case for case in cases if case.status != "failed"]
    times = Counter(text for case in ran for text in dict.fromkeys(case.warnings))
    shared = [text for text, count in times.items() if count == len(ran)]
    own = [(case, text) for case in ran for text in case.warnings if text not in shared]
    groups = {
        "failed": [(case, case.reason) for case in cases if case.status == "failed"],
        "had no feasible plan": [(case, case.reason) for case in ran if not case.has_plan],
        "had a warning of their own": own,
    }
    if fused := sum(case._is_unaudited for case in cases):
        shared.append(
            f"{fused:,} of {len(cases):,} cases only blow a fuse; their states are checked by "
            "restore's own power flow, and `solve` also audits one in OpenDSS"
        )
    for what, found in groups.items():
        if found:
            count, (first, text) = len({id(case) for case, _ in found}), found[0]
            example = f"for fault {'+'.join(first.faults)}: {text}"
            shared.append(f"{count} of {len(cases)} cases {what}; {example}")
    return tuple(shared)
