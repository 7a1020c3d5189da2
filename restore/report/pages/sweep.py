"""Every fault of a network, ranked by consequence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from restore.report.blocks import (
    Case,
    Chart,
    Diagram,
    Explorer,
    Fact,
    Mark,
    Page,
    Section,
    Series,
    Table,
    Verdict,
    View,
)
from restore.report.diagram.network import Drawing
from restore.report.diagram.views import Document, Operations, heat_of, heated, normal_view
from restore.report.folder.record import Record
from restore.report.labels import figure
from restore.report.pages.generic import data_section
from restore.report.pages.restoration import load_of, plan_facts, plan_tables
from restore.report.style import GREY

_MOST_DRAWN, _MOST_BARS = 500, 15
_FIGURES = ["ens_kwh", "interrupted_kwh", "saifi", "switch_operations", "v_min_pu"]
_DOUBTFUL = " A ? marks a row that may be far too high: a much better plan is not ruled out."


def sweep_page(record: Record) -> Page:
    cases = record.document["cases"]
    zones: dict[str, list[Document]] = {}
    for case in cases:
        zones.setdefault(_name(case), []).append(case)
    worst = [members[0] for members in zones.values()]
    ranking = _table(worst).rename(columns={"interrupted_kwh": "isolation_ens_kwh"})
    ranking.insert(2, "faults", list(map(len, zones.values())))
    drawn = [_case(record.drawing, members) for members in list(zones.values())[:_MOST_DRAWN]]
    rows = [row if row < len(drawn) else None for row in range(len(zones))]
    which = f"any of the worst {len(drawn)}" if len(drawn) < len(zones) else "a row"
    maps = [Diagram(_maps(record.drawing, cases, _table(cases)))] if record.drawing else []
    hours = record.document.get("hours", ())
    when = f"at {len(hours)} hours" if len(hours) > 1 else ""
    doubt = _DOUBTFUL if any(case.get("doubtful") for case in worst) else ""
    limits = pd.DataFrame(record.document.get("limits", ()))
    return Page(
        "Fault sweep",
        f"{record.network_name}: {len(cases):,} cases {when}".rstrip()
        + (load_of(hours[0]) if len(hours) == 1 else ""),
        _facts(ranking),
        [
            Section(
                "Consequence",
                [*maps, *_worst(ranking)],
                "A branch has the colour of the worst case in which it is faulted. "
                "It is grey if that is zero, or if no case has a fault on it.",
                columns=False,
            ),
            Section(
                "Ranking",
                [Explorer(Table("", ranking, "zones.csv" if hours else "cases.csv"), rows, drawn)],
                "A row is a switching zone: the faults that the same switches isolate. "
                f"Click a heading to sort, and {which} to see its plan.{doubt}",
            ),
            Section(
                "What binds most often",
                [Table("", limits.head(_MOST_BARS), "limits.csv")] if len(limits) else [],
                "Each zone counts for the limit that leaves most of its load unserved.",
            ),
            data_section(record, without=("cases", "zones", "limits")),  # they are shown above
        ],
        _verdict(Counter(case["status"] for case in cases)),
    )


def _table(cases: Sequence[Document]) -> pd.DataFrame:
    table = pd.DataFrame([[case.get(key) for key in _FIGURES] for case in cases], columns=_FIGURES)
    table = table.astype(float)
    table.loc[table.ens_kwh.isna(), "switch_operations"] = np.nan  # there is no plan
    table.insert(0, "rank", range(1, len(cases) + 1))
    table.insert(1, "zone", list(map(_name, cases)))
    table.insert(2, "status", [c["status"] + (" ?" if c.get("doubtful") else "") for c in cases])
    return table.assign(limit=[case.get("limit", "") for case in cases])


def _name(case: Document) -> str:
    """That of its zone. In a result of an earlier release, each case stands alone."""
    hour = "" if case.get("start_hour") is None else f" at hour {case['start_hour']}"
    return f"{case.get('zone') or ' + '.join(case['faults'])}{hour}"


def _has_plan(case: Document) -> bool:
    return case["status"] in ("optimal", "feasible")


def _verdict(counts: Counter[str]) -> Verdict:
    text = ", ".join(f"{count:,} {status}" for status, count in counts.most_common()) + "."
    if lacking := counts["infeasible"] + counts["failed"]:
        return Verdict("bad", f"{lacking:,} without a plan", text)
    if counts["feasible"]:
        return Verdict("fair", "Every case has a plan", text)
    return Verdict("good", "Every plan is optimal", text)


def _facts(table: pd.DataFrame) -> list[Fact]:
    planned = table.dropna(subset="ens_kwh")
    if planned.empty:
        return []
    worst, isolated_kwh = planned.loc[planned.ens_kwh.idxmax()], planned.isolation_ens_kwh.sum()
    restored = 100 * (1 - planned.ens_kwh.sum() / isolated_kwh) if isolated_kwh else None
    return [
        Fact(
            "Fully restored", figure(int((planned.ens_kwh == 0).sum())), f"of {len(table):,} zones"
        ),
        Fact("Worst ENS", figure(worst.ens_kwh), "kWh", f"zone of {worst.zone}"),
        Fact("Mean ENS", figure(planned.ens_kwh.mean()), "kWh", "of a zone"),
        Fact("Energy restored", figure(restored, 3), "%", "of what isolation alone would lose"),
        Fact("Switch operations", figure(planned.switch_operations.mean(), 2), "", "mean"),
    ]


def _maps(drawing: Drawing, cases: Sequence[Document], table: pd.DataFrame) -> list[View]:
    faults = [(row, fault) for row, case in enumerate(cases) for fault in case["faults"]]
    lacking = {drawing.branches[fault] for row, fault in faults if not _has_plan(cases[row])}
    base = normal_view(drawing)
    base = replace(base, marks=[*base.marks, *(Mark("no_plan", k) for k in sorted(lacking))])
    rows, labels = zip(*faults, strict=True)
    views = []
    for name, column, title, label in (
        ("consequence", "ens_kwh", "After restoration", "ENS (kWh)"),
        ("interruption", "interrupted_kwh", "With isolation only", "ENS (kWh)"),
        ("switching", "switch_operations", "Switching", "Switch operations"),
    ):
        values = table[column].to_numpy()[list(rows)]
        if (values > 0).any():
            values = np.where(values > 0, values, np.nan)
        views += heated(base, name, title, heat_of(drawing, label, labels, values, True))
    return views or [base]


def _worst(table: pd.DataFrame) -> list[Chart]:
    worst = table.dropna(subset="ens_kwh").head(_MOST_BARS)
    if worst.empty:
        return []
    places = np.arange(len(worst))
    series = [
        Series("bars", "After restoration", places, worst.ens_kwh),
        Series(
            "bars",
            "Saved by restoration",
            places,
            (worst.isolation_ens_kwh - worst.ens_kwh).clip(0),
            GREY,
        ),
    ]
    labels = ("Worst zones that have a plan", "Zone of", "Energy not supplied (kWh)")
    return [Chart("worst", *labels, series, worst.zone.tolist(), sideways=True, stacked=True)]


def _case(drawing: Drawing | None, members: Sequence[Document]) -> Case:
    case = members[0]
    others = f", or one of {len(members) - 1:,} more in its zone" if len(members) > 1 else ""
    title = f"Fault on {_name({**case, 'zone': ''})}{others}"
    title += "" if _has_plan(case) else f": {case['reason']}"
    view = View(title)
    if drawing:
        operations = Operations(drawing, case)
        view = operations.planned(title) if _has_plan(case) else operations.normal()
    facts = [Fact("Status", case["status"]), *plan_facts(case)]
    return Case(replace(view, name="", title=title), facts, plan_tables(case))
