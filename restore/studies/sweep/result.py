"""The cases of a sweep, worst first."""

import json
import math
import sys
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, Self

import pandas as pd

from restore.problems.objectives.registry import OBJECTIVES
from restore.solvers.outcome import relative_gap
from restore.studies.concluding import NO_PLAN_EXISTS
from restore.studies.result import Result

STATUSES = ("optimal", "feasible", "infeasible", "failed")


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
    _compressed: bytes = field(repr=False)  # whole documents would take ten times the memory

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Self:
        values: dict[str, Any] = {}
        given = {"search_budget": None} | document
        for column in fields(cls)[:-1]:
            value = given[column.name]
            if isinstance(value, list):
                value = tuple(map(sys.intern, value))
            values[column.name] = math.nan if value is None and column.type is float else value
        return cls(**values, _compressed=zlib.compress(json.dumps(document).encode()))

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
        return dict(json.loads(zlib.decompress(self._compressed), object_hook=_sharing_labels))


def _sharing_labels(document: dict[str, Any]) -> dict[str, Any]:
    """Every case lists all the open ties of the network, so equal strings are kept once."""
    if "open_branches" in document:
        document["open_branches"] = list(map(sys.intern, document["open_branches"]))
    return {sys.intern(key): value for key, value in document.items()}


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
    """A restoration plan for each of many faults. `to_frame()` is their ranking.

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

    def _document(self) -> dict[str, Any]:
        cases = [
            {"rank": rank, "gap": case.gap, "shorter_plans": [], "search_budget": None}
            | case.to_dict()
            for rank, case in enumerate(self.cases, 1)
        ]
        return super()._document() | {"counts": self.counts, "cases": cases}

    def tables(self) -> dict[str, pd.DataFrame]:
        names = [column.name for column in fields(SweepCase)[:-1]]
        table = pd.DataFrame({name: [getattr(case, name) for case in self.cases] for name in names})
        table.insert(0, "rank", range(1, len(table) + 1))
        table.insert(names.index("lower_bound") + 2, "gap", [case.gap for case in self.cases])
        cases = table.assign(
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
        if not (faults := ["+".join(case.faults) for case in cut_short(self.cases)]):
            return {"cases": cases}
        return {"cases": cases, "unproved": pd.DataFrame({"branch": list(dict.fromkeys(faults))})}


def cut_short(cases: Iterable[SweepCase]) -> list[SweepCase]:
    """Those that are not proved, and had only the budget that the sweep chose."""
    return [
        case
        for case in cases
        if case.search_budget
        and (case.status == "feasible" or (case.status == "infeasible" and not _none_exists(case)))
    ]


def _none_exists(case: SweepCase) -> bool:
    return case.reason.startswith(NO_PLAN_EXISTS)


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
    for what, found in groups.items():
        if found:
            count, (first, text) = len({id(case) for case, _ in found}), found[0]
            example = f"for fault {'+'.join(first.faults)}: {text}"
            shared.append(f"{count} of {len(cases)} cases {what}; {example}")
    return tuple(shared)
