"""A recovery: the restoration curve, the crews' schedule, and the network at any hour."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from restore.report.blocks import Case, Chart, Explorer, Fact, Page, Section, Series, Table, Verdict
from restore.report.diagram.views import Document, Operations
from restore.report.folder.record import Record
from restore.report.labels import facts, figure, listed, objective_name_and_unit
from restore.report.pages.generic import data_section
from restore.report.pages.restoration import plan_verdict
from restore.report.style import BLUE, GREY, ORANGE, SERIES, SKY

_MOST_DRAWN_STAGES, _MOST_NAMED_JOBS = 400, 30
_STEP_COLUMNS = ["at_h", "number", "phase", "text", "served_kw", "within_limits"]
_HOURS = "Time since the storm (h)"


def recovery_page(record: Record) -> Page:
    plan = record.document
    title = f"{record.network_name}: repairs of {listed(plan['faults'], 6)}"
    if not plan["stages"]:
        return Page("Recovery", title, [], [data_section(record)], plan_verdict(plan))
    sections = [
        Section(
            "Restoration",
            [_curve(plan), *_reserves(plan)],
            "The baseline orders the repairs by load restored per hour of work, without regard to "
            "ties or limits. Its stages also get the best switching.",
        ),
        Section("Crews", [_schedule(plan), *_table(record, "jobs")]),
        Section("The network at any hour", _stages(record), plan["devices"]),
        Section(
            "Switching",
            _table(record, "steps", _STEP_COLUMNS),
            "Steps with one hour and number are done together. Power flow checks each state.",
        ),
        Section("When each load is back", _table(record, "loads")),
        data_section(record),
    ]
    return Page("Recovery", title, _facts(plan), sections, _verdict(plan))


def _verdict(plan: Document) -> Verdict:
    verdict = plan_verdict(plan)
    audit = f"All {len(plan['stages'])} stages passed the audit by {plan['audited_by']}."
    return verdict._replace(text=f"{verdict.text.strip()} {audit}")


def _facts(plan: Document) -> list[Fact]:
    found = [Fact("Energy not supplied", figure(plan["ens_kwh"]), "kWh")]
    if baseline := plan["baseline"]:
        ours, theirs = plan["objective_by_class"], baseline["objective_by_class"]
        # The most critical class in which the two differ decides.
        k = next((k for k, value in enumerate(ours) if theirs[k] > value * (1 + 1e-9)), None)
        note = "the plan does the same harm"
        if k is not None:
            note = f"the plan does {figure(100 * (1 - ours[k] / theirs[k]), 3)} % less harm"
            note += f" in class {k + 1} from the top" * (len(ours) > 1)
        unit = objective_name_and_unit(plan["objective_name"])[1]
        found.append(Fact("Baseline rule", figure(baseline["objective"]), unit, note))
    crews = f"{len(plan['faults'])} repairs, {len(plan['crews'])} crews"
    return [
        *found,
        *facts(plan, ["saidi_h"]),
        Fact("All load back", figure(plan["all_back_h"], 3), "h"),
        Fact("Last repair", figure(plan["end_h"], 3), "h", crews),
    ]


def _table(record: Record, name: str, columns: Sequence[str] = ()) -> list[Table]:
    frame = record.tables.get(name)
    if frame is None or not len(frame):
        return []
    return [Table("", frame[list(columns)] if columns else frame, f"{name}.csv")]


def _stairs(name: str, stages: Iterable[Sequence[float]], colour: str, width: float) -> Series:
    """From rows of start, end and value; it falls to zero after the last."""
    rows = np.array(list(stages), dtype=np.float64)
    x, y = np.append(rows[:, :2], rows[-1, 1]), np.append(np.repeat(rows[:, 2], 2), 0.0)
    return Series("line", name, x, y, colour, width=width)


def _curve(plan: Document) -> Chart:
    stages = ((s["start_h"], s["end_h"], s["unserved_kw"]) for s in plan["stages"])
    series = [_stairs("This plan", stages, BLUE, 2.5)]
    if plan["baseline"]:
        series.insert(0, _stairs("Baseline rule", plan["baseline"]["curve"], ORANGE, 5.5))
    return Chart("restoration_curve", "Load without supply", _HOURS, "Unserved (kW)", series)


def _reserves(plan: Document) -> list[Chart]:
    stages, charts = plan["stages"], []
    times_h = [stages[0]["start_h"], *(stage["end_h"] for stage in stages)]
    for measure, name, title in (("kWh", "stored_energy", "Stored energy"), ("L", "fuel", "Fuel")):
        units = [(k, u) for k, u in enumerate(stages[0]["reserves"]) if u["measure"] == measure]
        series = [
            Series("line", unit["unit"], times_h, [unit["at_start"], *levels], colour)
            for (k, unit), colour in zip(units, SERIES, strict=False)
            for levels in [[stage["reserves"][k]["at_end"] for stage in stages]]
        ]
        if series:
            heading = title + f" of {series[0].name}" * (len(series) == 1)
            charts.append(Chart(name, heading, _HOURS, f"{title} ({measure})", series))
    return charts


def _schedule(plan: Document) -> Chart:
    """Stacked bars along each crew's row: its travel, its waiting and its repair, job by job."""
    crews, series, notes = plan["crews"], [], []
    travels = any(job["travel_h"] for crew in crews for job in crew["jobs"])
    rows, free_h = np.arange(len(crews)), np.zeros(len(crews))
    for turn in range(max(len(crew["jobs"]) for crew in crews)):
        waiting_h, travel_h, repair_h = np.zeros((3, len(crews)))
        labels = [""] * len(crews)
        for row, crew in enumerate(crews):
            for job in crew["jobs"][turn : turn + 1]:
                travel_h[row], repair_h[row] = job["travel_h"], job["end_h"] - job["start_h"]
                waiting_h[row] = max(job["start_h"] - job["travel_h"] - free_h[row], 0.0)
                free_h[row] = job["end_h"]
                labels[row] = f"{job['branch']}: {job['start_h']:.2f} to {job['end_h']:.2f} h"
                notes.append((row, (job["start_h"] + job["end_h"]) / 2, job["branch"]))
        first, colour = turn == 0, "#a5d8f3" if turn % 2 else SKY
        series += [
            Series("bars", "", rows, waiting_h, GREY, labels=labels, opacity=0.0),
            Series("bars", "Travel" * (first and travels), rows, travel_h, GREY, labels=labels),
            Series("bars", "Repair" * first, rows, repair_h, colour, labels=labels),
        ]
    shown = notes if len(notes) <= _MOST_NAMED_JOBS else []
    names = [crew["name"] for crew in crews]
    labels_of_axes = ("Schedule, by damaged branch", "Crew", _HOURS)
    return Chart("crews", *labels_of_axes, series, names, shown, sideways=True, stacked=True)


def _stages(record: Record) -> list[Explorer | Table]:
    if record.drawing is None:
        return list(_table(record, "stages"))
    stages, cases = record.document["stages"], []
    for number, stage in enumerate(stages[:_MOST_DRAWN_STAGES], 1):
        title = f"Hour {figure(stage['start_h'], 3)} to {figure(stage['end_h'], 3)}"
        view = Operations(record.drawing, stage | {"steps": ()}, stage["zone_buses"]).planned(title)
        shown = facts(stage, ("unserved_kw", "unserved_customers", "v_min_pu", "v_max_pu"))
        left = Fact("Repairs left", figure(len(stage["faults"])))
        cases.append(Case(replace(view, name=f"stage_{number}"), [*shown, left]))
    frame = pd.DataFrame(stages, columns=["start_h", "end_h", "repaired", "unserved_kw"])
    frame["repaired"] = [", ".join(labels) for labels in frame["repaired"]]
    rows = [k if k < len(cases) else None for k in range(len(stages))]
    return [Explorer(Table("", frame, "stages.csv"), rows, cases, stepping=True)]
