"""The measures of a reinforcement, on the diagram and with what each gains."""

from dataclasses import replace

import pandas as pd

from restore.economics.wording import money
from restore.report.blocks import Block, Diagram, Fact, Page, Section, Table
from restore.report.diagram.views import Document, heat_of, heated
from restore.report.folder.record import Record
from restore.report.labels import figure
from restore.report.pages.appraisal import appraisal_facts, appraisal_sections, with_its_worth
from restore.report.pages.generic import data_section
from restore.report.pages.network import ranking
from restore.report.pages.reinforcement.measures import measures_view, reinforcement_tables
from restore.report.pages.reliability import INDICES
from restore.report.pages.restoration import plan_verdict

_GAINS = (
    "A gain is how much an index would rise if only that measure were left out. Measures help and "
    "replace each other, so the gains do not add up to that of the plan."
)


def reinforcement_page(record: Record) -> Page:
    plan = record.document
    points, measures = pd.DataFrame(plan["load_points"]), pd.DataFrame(plan["measures"])
    diagrams: list[Block] = []
    if record.drawing:
        view = replace(measures_view(record, plan, "Measures"), name="measures")
        views = [view]
        for key, name, title in (
            ("unavailability_h_per_yr", "unavailability", "Unavailability (h/yr)"),
            ("ens_kwh", "ens", "ENS (kWh/yr)"),
        ) * bool(len(points)):
            heat = heat_of(record.drawing, title, points.bus, points[key])
            views += heated(view, name, f"{title.partition(' (')[0]} with the plan", heat)
        diagrams.append(Diagram(views))
    gains: list[Block] = [*reinforcement_tables(plan)]
    if len(measures):
        naming = ("gains", "What each measure gains", "Measure")
        gains += ranking(*naming, measures.label, measures.ens_gain_kwh, y_label="ENS (kWh/yr)")
    note = f"{_GAINS} {plan['automation_note']}".strip()
    return Page(
        "Reinforcement",
        f"{record.network_name}: {plan['restoration']} restoration",
        reinforcement_facts(plan) + appraisal_facts(plan),
        [
            Section("Where the measures go", diagrams, plan.get("devices", "")),
            Section("What each gains", gains, note, columns=False),
            *appraisal_sections(plan),
            Section(
                "Load points",
                [Table("", points, "load_points.csv", folded=True)] * bool(len(points)),
            ),
            data_section(record),
        ],
        with_its_worth(plan_verdict(plan), plan),
    )


def reinforcement_facts(plan: Document) -> list[Fact]:
    if plan["status"] == "infeasible":
        return []
    counts = f"{len(plan['automated'])} automated, {len(plan['built'])} built"
    found = [Fact("Measures", figure(len(plan["measures"])), "", counts)]
    found += [Fact("Investment", money(plan["investment"]))] * bool(plan["investment"])
    for key in ("ens_kwh", "saidi_h", "saifi", "cost"):
        if plan.get(key) is not None:
            (name, unit), before = INDICES[key], figure(plan["before"][key])
            found.append(Fact(name, figure(plan[key]), unit, f"doing nothing: {before}"))
    return found
