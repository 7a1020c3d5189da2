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
from restore.report.pages.restoration import plan_facts, plan_tables
from restore.report.style import GREY

_MOST_DRAWN, _MOST_BARS = 500, 15
_COLUMNS = ["status", "ens_kwh", "interrupted_kwh", "saifi", "switch_operations", "v_min_pu"]


def sweep_page(record: Record) -> Page:
    cases = record.document["cases"]
    table = pd.DataFrame([{key: case.get(key) for key in _COLUMNS} for case in cases])
    table = table.astype(dict.fromkeys(_COLUMNS[1:], float))
    table.loc[table.ens_kwh.isna(), "switch_operations"] = np.nan  # there is no plan
    table.insert(0, "fault", list(map(_name, cases)))
    table.insert(0, "rank", range(1, len(cases) + 1))
    drawn = [_case(record.drawing, case) for case in cases[:_MOST_DRAWN]]
    rows = [row if row < len(drawn) else None for row in range(len(cases))]
    which = f"any of the worst {len(drawn)}" if len(drawn) < len(cases) else "a row"
    maps = [Diagram(_maps(record.drawing, cases, table))] if record.drawing else []
    return Page(
        "Fault sweep",
        f"{record.network_name}: {len(cases):,} cases",
        _facts(table),
        [
            Section(
                "Consequence",
                [*maps, *_worst(table)],
                "A branch has the colour of the worst case in which it is faulted. "
                "It is grey if that is zero, or if no case has a fault on it.",
                columns=False,
            ),
            Section(
                "Ranking",
                [Explorer(Table("", table, "cases.csv"), rows, drawn)],
                f"Click a heading to sort, and {which} to see its plan.",
            ),
            data_section(record, without="cases"),  # they would double the page's size
        ],
        _verdict(Counter(table.status)),
    )


def _name(case: Document) -> str:
    hour = "" if case.get("start_hour") is None else f" at hour {case['start_hour']}"
    return " + ".join(case["faults"]) + hour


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
    worst, isolated_kwh = planned.loc[planned.ens_kwh.idxmax()], planned.interrupted_kwh.sum()
    restored = 100 * (1 - planned.ens_kwh.sum() / isolated_kwh) if isolated_kwh else None
    return [
        Fact("Fully restored", figure(int((planned.ens_kwh == 0).sum())), f"of {len(table):,}"),
        Fact("Worst ENS", figure(worst.ens_kwh), "kWh", f"fault on {worst.fault}"),
        Fact("Mean ENS", figure(planned.ens_kwh.mean()), "kWh"),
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
            (worst.interrupted_kwh - worst.ens_kwh).clip(0),
            GREY,
        ),
    ]
    labels = ("Worst faults that have a plan", "Faulted branch", "Energy not supplied (kWh)")
    return [Chart("worst", *labels, series, worst.fault.tolist(), sideways=True, stacked=True)]


def _case(drawing: Drawing | None, case: Document) -> Case:
    title = f"Fault on {_name(case)}" + ("" if _has_plan(case) else f": {case['reason']}")
    view = View(title)
    if drawing:
        operations = Operations(drawing, case)
        view = operations.planned(title) if _has_plan(case) else operations.normal()
    facts = [Fact("Status", case["status"]), *plan_facts(case)]
    return Case(replace(view, name="", title=title), facts, plan_tables(case))
