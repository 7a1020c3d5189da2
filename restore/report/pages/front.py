"""A Pareto front, put before the page of the solution that was picked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.decision.pareto import normalised
from restore.decision.rules import rule_scores
from restore.economics.wording import do_nothing_label
from restore.report.blocks import (
    Case,
    Chart,
    Explorer,
    Fact,
    Front,
    Page,
    Section,
    Series,
    Table,
    Verdict,
    View,
)
from restore.report.diagram.views import Document, Operations
from restore.report.folder.record import Record
from restore.report.labels import figure, listed, objective_label, with_unit
from restore.report.pages.appraisal import appraisal_facts, with_its_worth
from restore.report.pages.planning import planning_facts, planning_tables
from restore.report.pages.reinforcement.measures import measures_view, reinforcement_tables
from restore.report.pages.restoration import audited, plan_facts, plan_tables
from restore.report.style import BLUE, GREEN, GREY, VERMILION
from restore.studies.front_result import BY_NUMBER, BY_SUPPLY, money_columns, what_is_proved

_PICK = "Picked"
_NOT_BY_WEIGHTS = {BY_SUPPLY: "Most supply first", BY_NUMBER: "Taken by number"}


def with_front(page: Page, record: Record) -> Page:
    document, solutions = record.document, record.document["front"]
    pick = document.get("pick") or record.context.get("pick")
    if not pick:
        return page
    names = list(solutions[0]["objectives"])
    labels = [objective_label(document, name) for name in names]
    values = np.array([[solution["objectives"][name] for name in names] for solution in solutions])
    objectives = [solution["objectives"] for solution in solutions]
    picked = (
        document["picked"] if "picked" in document else objectives.index(document["objectives"])
    )
    chart, outlines = (_parallel if len(names) > 3 else _scatter)(values, labels, picked)
    chart = _with_do_nothing(chart, document, values)
    front = Front(
        chart,
        [with_unit(*label) for label in labels],
        (1.0 - normalised(values)).tolist(),
        outlines,
        [pick["weights"].get(name, 1.0) for name in names],
        pick["method"],
        rule_scores(values, names, pick["rules"]).tolist() if pick["rules"] else None,
        _NOT_BY_WEIGHTS.get(pick.get("by")),
    )
    cases = [_case(record, number, solution, labels) for number, solution in enumerate(solutions)]
    table = _table(solutions, values, front.objectives)
    case_of_row = [row if row < len(cases) else None for row in range(len(table.frame))]
    explorer = Explorer(table, case_of_row, cases, picked, front=front)
    proof = ", proved to be all" if document.get("front_complete") else ""
    note = (
        f"{len(cases)} solutions{proof}. Click one to see it. The figures above and the sections "
        f"that follow are those of solution {picked}, which the run picked."
    )
    # A gap in the first objective says nothing of a solution that trades it for the others.
    proved = what_is_proved(document)
    text = f"Picked from a front of {len(cases)} solutions. {proved[0].upper()}{proved[1:]}."
    verdict = page.verdict and _verdict(document, labels[0][0], f"{text} {audited(document)}")
    sections = [Section("Front", [explorer], note), *page.sections]
    return replace(page, sections=sections, verdict=verdict and with_its_worth(verdict, document))


def _verdict(document: Document, first_objective: str, text: str) -> Verdict:
    """Its word is the document's `status`, which speaks of the first objective."""
    unbeaten = document.get("front_complete") or document.get("proved_non_dominated")
    if document.get("status") == "optimal":
        word = "Pareto optimal" if unbeaten else f"Optimal in {first_objective}"
    else:
        word = "Feasible, and non-dominated" if unbeaten else "Feasible"
    return Verdict("good" if unbeaten else "fair", word, text)


def _with_do_nothing(chart: Chart, document: Document, values: Floats) -> Chart:
    """Marked whether it is on the front or not."""
    if not (objectives := (document.get("do_nothing") or {}).get("objectives")):
        return chart
    own = np.array([objectives[name] for name in document["objectives"]], dtype=np.float64)
    name = do_nothing_label(document).capitalize()
    mark = Series("rings", name, own[:1], own[1:2], GREEN, width=26)
    if chart.ticks:
        spans = np.ptp(values, axis=0)
        shares = (own - values.min(axis=0)) / np.where(spans > 0, spans, np.abs(own) + 1e-12)
        mark = Series("line", name, np.arange(len(own)), shares, GREEN, width=2.5)
    return replace(chart, series=[*chart.series[:-1], mark, chart.series[-1]])


def _scatter(
    values: Floats, labels: Sequence[tuple[str, str]], picked: int
) -> tuple[Chart, list[tuple[Floats, Floats]]]:
    """A third objective is shown by colour."""
    x_label, y_label, *third = (with_unit(*label) for label in labels)
    names = [f"Solution {number}" for number in range(len(values))]
    points = Series("points", "Solutions", values[:, 0], values[:, 1], labels=names, width=11)
    if third:
        points = replace(points, name=third[0], shade=values[:, 2])
    outlines = [(row[:1], row[1:2]) for row in values]
    ring = Series("rings", _PICK, *outlines[picked], VERMILION, width=20)
    return Chart("front", "Pareto front", x_label, y_label, [points, ring]), outlines


def _parallel(
    values: Floats, labels: Sequence[tuple[str, str]], picked: int
) -> tuple[Chart, list[tuple[Floats, Floats]]]:
    """One line for each solution, and each axis from its best value to its worst."""
    count, axes = values.shape
    x, y = np.append(np.arange(axes), np.nan), np.c_[normalised(values), np.full(count, np.nan)]
    names = [
        f"Solution {number}, {name} {figure(value)} {unit}"
        for number, row in enumerate(values.tolist())
        for (name, unit), value in zip([*labels, ("", "")], [*row, None], strict=True)
    ]
    lines = Series("line", "Solutions", np.tile(x, count), y.ravel(), BLUE, labels=names)
    outlines = [(x, row) for row in y]
    notes = [
        (axis, height, figure(float(end)))
        for height, ends in ((-0.06, values.min(axis=0)), (1.06, values.max(axis=0)))
        for axis, end in enumerate(ends)
    ]
    heights = np.tile([-0.01, 1.01, np.nan], axes)
    uprights = Series("line", "", np.repeat(x[:-1], 3), heights, GREY, width=1)
    series = [
        replace(lines, width=1.2, opacity=0.6, dotted=True),
        uprights,
        Series("line", _PICK, *outlines[picked], VERMILION, width=4),
    ]
    ticks = [with_unit(*label) for label in labels]
    y_label = "Share of the range (0 is best)"
    return Chart("front", "Pareto front", "Objective", y_label, series, ticks, notes), outlines


def _case(
    record: Record, number: int, solution: Document, labels: Sequence[tuple[str, str]]
) -> Case:
    title = f"Solution {number}"
    values = solution["objectives"].values()
    shown = [Fact(name, figure(v, 5), unit) for (name, unit), v in zip(labels, values, strict=True)]
    if "measures" in solution:
        shown += appraisal_facts(solution)[:1]
        view = measures_view(record, solution, title)
        return Case(view, shown, reinforcement_tables(solution), solution)
    view = Operations(record.drawing, solution).planned(title) if record.drawing else View(title)
    restores = "faults" in solution
    others = (plan_facts if restores else planning_facts)(solution)
    shown += [fact for fact in others if fact.label == "Lowest voltage"]
    shown += appraisal_facts(solution)
    tables = (plan_tables if restores else planning_tables)(solution)
    return Case(view, shown, tables, solution)


def _table(solutions: Sequence[Document], values: Floats, headings: Sequence[str]) -> Table:
    frame = pd.DataFrame(values, columns=headings)
    frame.insert(0, "solution", range(len(frame)))
    columns = money_columns(solutions)
    priced: list[str] = [key for key in ("investment", "npv") if key in columns]
    priced = [key for key in priced if key not in solutions[0]["objectives"]]
    for key in priced:
        frame[key] = columns[key].round()
    changes = {"branches_to_open": "opens", "branches_to_close": "closes"}
    for key, name in (changes | {"unserved_buses": "unserved_buses"}).items():
        if any(solution.get(key) for solution in solutions):
            frame[name] = [listed(solution.get(key, ())) for solution in solutions]
    if "measures" in solutions[0]:
        taken = (solution["automated"] + solution["built"] for solution in solutions)
        frame["measures"] = [listed(labels) for labels in taken]
    elif any(solution.get("units") for solution in solutions):
        frame["units"] = [
            listed(f"{unit['kind']} at {unit['bus']}" for unit in solution["units"])
            for solution in solutions
        ]
    if nothing := solutions[0].get("do_nothing"):
        label = do_nothing_label(solutions[0])
        frame["note"] = [label * solution["is_do_nothing"] for solution in solutions]
        if not any(solution["is_do_nothing"] for solution in solutions):
            row = dict(zip(headings, nothing["objectives"].values(), strict=False))
            row |= dict.fromkeys(priced, 0.0) | {"note": label}
            frame = pd.DataFrame([*frame.to_dict("records"), row])
    return Table("All solutions", frame)
