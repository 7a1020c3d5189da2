"""A new normal configuration, with the units that are built for it, if any."""

from dataclasses import replace

import pandas as pd

from restore.report.blocks import Chart, Diagram, Fact, Page, Section, Series, Table
from restore.report.clock import period_axis
from restore.report.diagram.views import Document, Operations, normal_view
from restore.report.folder.record import Record
from restore.report.labels import facts, figure, heading, name_and_unit
from restore.report.pages.appraisal import appraisal_facts, appraisal_sections, with_its_worth
from restore.report.pages.generic import data_section
from restore.report.pages.network import limits_section, state_views, voltage_fact
from restore.report.pages.restoration import plan_verdict
from restore.report.style import BLUE, GREY, SERIES


def planning_page(record: Record) -> Page:
    plan, diagrams = record.document, []
    if record.drawing:
        diagrams.append(Diagram([normal_view(record.drawing)]))
        if plan["status"] != "infeasible":
            after = replace(Operations(record.drawing, plan).planned("Planned"), name="after")
            diagrams.append(Diagram(state_views(record, after)))
    limits = limits_section(record)
    if plan.get("years"):
        limits = replace(limits, note=f"In the first year. {limits.note}".strip())
    return Page(
        "DER plan" if plan["study"] == "plan" else "Reconfiguration",
        record.network_name,
        planning_facts(plan),
        [
            Section("Before and after", diagrams),
            Section("Changes", planning_tables(plan)),
            *appraisal_sections(plan),
            limits,
            Section("Over the years", _over_the_years(record)),
            Section("Over the periods", _over_time(record)),
            Section("The last year", _over_time(record, "last_year_")),
            data_section(record),
        ],
        with_its_worth(plan_verdict(plan), plan),
    )


def planning_facts(plan: Document) -> list[Fact]:
    if plan.get("loss_kw") is None:
        return []
    before_kw, units = plan.get("initial_loss_kw"), plan.get("units", ())
    nothing = (plan.get("do_nothing") or {}).get("objectives")
    found = [
        *(
            Fact(
                f"Objective ({name})",
                figure(plan["objectives"][name], 6),
                plan["objective_units"][name],
                f"before: {figure(before, 6)}",
            )
            for name, before in (nothing or plan.get("initial_objectives", {})).items()
            if name not in ("loss", "investment", "net_present_cost")  # each has a fact of its own
        ),
        Fact("Loss", figure(plan["loss_kw"], 6), "kW", f"before: {figure(before_kw, 6)} kW"),
        voltage_fact(plan.get("v_min_pu"), plan.get("v_max_pu")),
        *facts(plan, ["switch_operations"]),
    ]
    if "units" in plan:
        totals = {
            "units_built": len(units),
            "power_built_kw": sum(unit["p_kw"] for unit in units) or None,
            "storage_built_kwh": sum(unit.get("energy_kwh") or 0 for unit in units) or None,
            "investment": sum(unit.get("investment") or 0 for unit in units) or None,
        }
        found += facts(totals, totals)
    return found + appraisal_facts(plan)


def planning_tables(plan: Document) -> list[Table]:
    units = pd.DataFrame(plan.get("units", ())).dropna(axis="columns", how="all")
    switching = pd.DataFrame(
        [(a, branch) for a in ("close", "open") for branch in plan.get(f"branches_to_{a}", ())],
        columns=["action", "branch"],
    )
    tables = [Table("Units to build", units), Table("Switching", switching)]
    return [table for table in tables if len(table.frame)]


def _over_the_years(record: Record) -> list[Chart]:
    if (years := record.tables.get("years")) is None:
        return []
    charts = []
    for key in ("v_min_pu", "loading_percent", "peak_import_kw", "loss_kw"):
        lines = (("With the plan", key, BLUE), ("Do nothing", f"do_nothing_{key}", GREY))
        series = [Series("line", name, years.year, years[own], hue) for name, own, hue in lines]
        if years[key].notna().any():
            charts.append(
                Chart(f"yearly_{key}", name_and_unit(key)[0], "Year", heading(key), series)
            )
    return charts


def _over_time(record: Record, prefix: str = "") -> list[Chart]:
    periods, dispatch = (record.tables.get(prefix + name) for name in ("periods", "dispatch"))
    if periods is None or len(periods) < 2:
        return []
    axis = period_axis(record.context.get("period_times", {}), len(periods))
    power = [("Load", periods.load_kw), ("From the grid", periods.grid_kw)]
    output, stored = [], []
    for name, unit in () if dispatch is None else dispatch.groupby("name", sort=False):
        # Two units of one kind at one bus share a name.
        sums = unit.groupby("step")[["p_kw", "energy_kwh"]].sum(min_count=1)
        output.append((name, sums.p_kw))
        stored += [(name, sums.energy_kwh)] if sums.energy_kwh.notna().any() else []
    is_dwarfed = all(p_kw.abs().max() < periods.load_kw.max() / 5 for _, p_kw in output)
    charts = []
    for name, title, y_label, lines in (
        ("dispatch", "Load and supply", "Power (kW)", power + output * (not is_dwarfed)),
        ("unit_output", "Output of the units", "Power (kW)", output if is_dwarfed else []),
        ("stored_energy", "Stored energy", heading("energy_kwh"), stored),
    ):
        series = [
            Series("line", label, *axis.line(y), SERIES[k % len(SERIES)], width=1.5)
            for k, (label, y) in enumerate(lines)
        ]
        title += " in the last year" if prefix else ""
        title += f": {lines[0][0]}" if len(lines) == 1 else ""
        if series:
            charts.append(Chart(prefix + name, title, axis.label, y_label, series, days=axis.days))
    return charts
