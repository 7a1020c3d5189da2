"""A plan against doing nothing: the facts and sections that any page of a plan can take."""

import numpy as np
import pandas as pd

from restore.economics.appraisal import stated_terms
from restore.economics.terms import KINDS, Terms
from restore.economics.wording import (
    Document,
    against_nothing,
    costs_more,
    horizon_yr,
    irr_text,
    money,
    payback_text,
)
from restore.report.blocks import Chart, Fact, Section, Series, Table, Verdict
from restore.report.style import BLUE, GREY, SERIES, VERMILION


def appraisal_facts(plan: Document) -> list[Fact]:
    """NPV, IRR and payback; none if the plan was not appraised, or changes nothing."""
    if not _is_appraised(plan):
        return []
    irr, _, why = irr_text(plan).partition(": ")
    discounted = f"discounted: {payback_text(plan, 'discounted_payback_yr')}"
    return [
        Fact("NPV", money(plan["npv"]), "", f"against doing nothing, {horizon_yr(plan)} years"),
        Fact("IRR", irr, "", why),
        Fact("Payback", payback_text(plan), "", discounted),
    ]


def with_its_worth(verdict: Verdict, plan: Document) -> Verdict:
    """It leads with how the plan compares with doing nothing, and a dearer one is never good."""
    if not _is_appraised(plan):
        return verdict
    worth = against_nothing(plan)
    if (nothing := plan.get("do_nothing")) and nothing.get("breaks"):
        worth += f"; doing nothing breaks a limit ({nothing['breaks']})"
    tone = "fair" if costs_more(plan) else verdict.tone
    return Verdict(tone, verdict.word, f"{worth[0].upper()}{worth[1:]}. {verdict.text}")


def appraisal_sections(plan: Document) -> list[Section]:
    """The cash flow, the sensitivity of the NPV, and every assumption."""
    if not _is_appraised(plan):
        return []
    flows, verdict = pd.DataFrame(plan["cash_flow"]), against_nothing(plan)
    swings = pd.DataFrame(plan["sensitivity"]).round(0)
    swings = swings[["assumption", "low", "npv_low", "high", "npv_high"]]
    swings = swings.rename(columns={"npv_low": "NPV if low", "npv_high": "NPV if high"})
    return [
        Section(
            "Against doing nothing",
            [
                cash_flow_chart(flows),
                _by_kind(plan),
                Table("Cash flow", flows.round(0), "cash_flow.csv", folded=True),
            ],
            f"{verdict[0].upper()}{verdict[1:]}. Money that is saved is positive.",
        ),
        Section(
            "What the NPV rests on",
            [_tornado(plan), Table("Sensitivity", swings), *_assumption_tables(plan)],
            "One assumption changes at a time, and the plan stays as it is.",
        ),
    ]


def _assumption_tables(plan: Document) -> list[Table]:
    """In two, since the end of one long table would be out of sight."""
    stated = pd.DataFrame(plan["assumptions"].items(), columns=["subject", "assumption"])
    of_terms = stated.subject.isin(list(stated_terms(Terms(1))))
    parts = {"Assumptions": stated[of_terms], "Assumptions of this study": stated[~of_terms]}
    return [Table(title, part) for title, part in parts.items() if len(part)]


def _is_appraised(plan: Document) -> bool:
    return plan.get("npv") is not None and bool(plan["sensitivity"])


def cash_flow_chart(flows: pd.DataFrame) -> Chart:
    series = [
        Series("bars", "Net flow", flows.year, flows.net, BLUE, width=0.7),
        Series("line", "Running total", flows.year, flows.cumulative, SERIES[1]),
        Series("line", "Discounted total", flows.year, flows.discounted.cumsum(), SERIES[2]),
    ]
    return Chart("cash_flow", "Cash flow", "Year", "Saved against doing nothing", series)


def _by_kind(plan: Document) -> Chart:
    values = [plan["present_values"][kind] for kind in KINDS] + [plan["npv"]]
    at = np.arange(len(values))
    series = [
        Series("bars", "Saved", at, np.clip(values, 0, None), BLUE),
        Series("bars", "Paid", at, np.clip(values, None, 0), VERMILION),
    ]
    ticks = [kind.capitalize() for kind in KINDS] + ["NPV"]
    title = "Present value by kind"
    return Chart(
        "present_values", title, "", "Present value", series, ticks, sideways=True, stacked=True
    )


def _tornado(plan: Document) -> Chart:
    swings = plan["sensitivity"]
    at = np.arange(len(swings))
    low, high = (np.array([s[key] for s in swings], dtype=float) for key in ("npv_low", "npv_high"))
    spans = np.column_stack([low, high, np.full(len(at), np.nan)]).ravel()
    series = [
        Series("line", "", np.repeat(at, 3), spans, GREY, width=3),
        Series("level", "As assumed", (), [plan["npv"]], GREY),
        Series("points", "Low", at, low, BLUE, width=11),
        Series("points", "High", at, high, VERMILION, width=11),
    ]
    ticks = [f"{s['assumption']} ({s['low']}, {s['high']})" for s in swings]
    return Chart("sensitivity", "Sensitivity of the NPV", "", "NPV", series, ticks, sideways=True)
