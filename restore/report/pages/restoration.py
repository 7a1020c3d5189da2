"""One restoration plan: the network before and after, the sequence, and what the units do."""

from dataclasses import replace

import numpy as np
import pandas as pd

from restore.report.blocks import (
    Case,
    Chart,
    Diagram,
    Explorer,
    Fact,
    Page,
    Section,
    Series,
    Table,
    Verdict,
)
from restore.report.diagram.views import NETWORK_GENERATORS, Document, Operations, step_groups
from restore.report.folder.record import Record
from restore.report.hours import load_and_hour
from restore.report.labels import facts, figure, heading, listed, objective_name_and_unit
from restore.report.pages.generic import data_section
from restore.report.pages.network import limits_section, state_views, voltage_fact
from restore.report.steps import limits_after, with_restarts_together
from restore.report.style import BLUE, SERIES, VERMILION
from restore.solvers.outcome import relative_gap

_MOST_DRAWN_STEPS, _MOST_NAMED_STEPS = 400, 6
_STEP_COLUMNS = ["number", "phase", "text", "served_kw", "v_min_pu", "within_limits"]


def restoration_page(record: Record) -> Page:
    plan = record.document
    formers = [unit["bus"] for unit in plan.get("dispatch", ()) if unit["forms_island"]]
    hour = "" if plan.get("start_hour") is None else load_of(plan)
    return Page(
        "Restoration plan",
        f"{record.network_name}: fault on {listed(plan['faults'])}{hour}",
        [*plan_facts(plan), *_shares(plan)],
        [
            Section(
                "Stages",
                _stages(record),
                "Each stage is audited on its own. Opened and closed are against the normal state.",
            ),
            Section("Before and after", _before_and_after(record)),
            Section(
                "Switching sequence",
                _sequence(record),
                "Steps with one number are done together. Each state is checked by power flow. "
                + plan.get("devices", ""),
            ),
            Section(
                "Shorter plans",
                _shorter_plans(plan),
                "Each comes from a brief search, and passed the audit. "
                "--max-operations searches one in full, and gives its steps.",
            ),
            Section(
                "Not restored",
                _unserved(plan),
                "A shed load is off at its own breaker; a dark one is at a bus without supply.",
            ),
            limits_section(record, formers),
            Section(
                "Broken limits",
                _violations(record),
                "Before the fault and in the plan. Those of secondaries do not decide the plan.",
            ),
            Section("Units", [*_dispatch(plan), *_state_of_charge(record)]),
            Section("Scenarios", _scenarios(record)),
            data_section(record),
        ],
        plan_verdict(plan),
    )


def plan_verdict(plan: Document) -> Verdict:
    """The status, how far from the best it may be, and what the audit found."""
    if plan["status"] == "infeasible":
        return Verdict("bad", "Infeasible", str(plan.get("reason", "")))
    value, bound = plan.get("objective"), plan.get("lower_bound")
    name, unit = objective_name_and_unit(plan.get("objective_name") or "objective")
    unit = "" if unit in ("", "no unit") else f" {unit}"
    text = "" if value is None else f"{name}: {figure(value, 6)}{unit}. "
    if plan.get("objective_name") == "net_present_cost" and plan.get("npv") is not None:
        text = ""  # it is minus the NPV, which the appraisal puts in words
    if (isolation_kwh := plan.get("isolation_ens_kwh")) is not None:
        text += f"Isolation alone would lose {figure(isolation_kwh)} kWh. "
    if why := plan.get("why_worse_than_isolation"):
        text = f"This plan loses more than isolating the fault: {why}. {text}"
    if plan["status"] == "optimal":
        return Verdict("good", "Optimal", f"{text}No plan is better: the gap is 0. {audited(plan)}")
    if value is None or bound is None:
        return Verdict("fair", "Feasible", f"{text}Not proved to be the best. {audited(plan)}")
    gap, bound = relative_gap(value, bound), round(bound, 9)
    text += f"No plan is below {figure(bound, 6)}{unit}: the gap is {figure(100 * gap, 3)} %."
    return Verdict("fair", "Feasible", f"{text} {audited(plan)}")


def audited(plan: Document) -> str:
    if not (audit := plan.get("audit")):
        return ""
    tool = plan.get("audited_by", "pandapower")
    if audit["findings"]:
        return f"The audit by {tool} failed: {listed(audit['findings'], 3)}."
    difference_pu = audit.get("voltage_difference_pu")
    agreement = "" if difference_pu is None else f"; voltages agree to {difference_pu:.0e} pu"
    return f"The audit by {tool} passed{agreement}."


def load_of(plan: Document) -> str:
    """To end a heading. Earlier releases did not save the load."""
    if plan.get("load_kw") is None:
        return ""
    return f"; load {load_and_hour(plan['load_kw'], plan['start_hour'], plan['start_time'])}"


def plan_facts(plan: Document) -> list[Fact]:
    if plan.get("ens_kwh") is None:
        return []
    hours = f"in {figure(plan['duration_h'])} h" if "duration_h" in plan else ""
    return [
        Fact("Energy not supplied", figure(plan["ens_kwh"]), "kWh", hours),
        Fact("Buses not served", figure(len(plan["unserved_buses"]))),
        Fact("SAIFI", figure(plan["saifi"]), note=f"SAIDI {figure(plan['saidi_h'])} h"),
        *([] if plan.get("maifi") is None else [Fact("MAIFI", figure(plan["maifi"]))]),
        Fact("Switch operations", figure(plan.get("switch_operations")), "", "after the isolation"),
        *_voltage_facts(plan),
        *facts({"loss_kw": plan.get("loss_kw") and round(plan["loss_kw"], 6)}, ["loss_kw"]),
        *facts(plan, [key for key in ("dsm_kwh", "diesel_kwh") if plan.get(key)]),
    ]


def _voltage_facts(plan: Document) -> list[Fact]:
    everywhere = voltage_fact(plan.get("v_min_pu"), plan.get("v_max_pu"))
    if not (primary_pu := plan.get("primary_v_pu")):
        return [everywhere]
    return [
        voltage_fact(*primary_pu)._replace(label="Lowest on the primary"),
        everywhere._replace(label="Lowest with secondaries"),
    ]


def _shares(plan: Document) -> list[Fact]:
    """Of a plan that was made for a share of scenarios."""
    if plan.get("fresh_share_held") is None:
        return []
    held = f"of {plan['fresh_scenarios']:,} fresh scenarios; aim {100 * plan['target_share']:g} %"
    worst = f"worst {figure(plan['worst_ens_kwh'])} kWh"
    return [
        Fact("Holds in", figure(100 * plan["fresh_share_held"], 3), "%", held),
        Fact("Expected ENS", figure(plan["expected_ens_kwh"]), "kWh", worst),
    ]


def _scenarios(record: Record) -> list[Chart]:
    if (table := record.tables.get("scenarios")) is None:
        return []
    fresh = table[table["set"] == "fresh"]
    edges = np.histogram_bin_edges(fresh.ens_kwh, 30)
    middles, width = (edges[1:] + edges[:-1]) / 2, 0.9 * (edges[1] - edges[0])
    series = [
        Series("bars", name, middles, np.histogram(rows.ens_kwh, edges)[0], colour, width=width)
        for name, rows, colour in (
            ("Limits kept", fresh[fresh.holds], BLUE),
            ("A limit is broken", fresh[~fresh.holds], VERMILION),
        )
    ]
    labels = ("The plan in fresh scenarios", "ENS (kWh)", "Scenarios (count)")
    return [Chart("scenarios", *labels, series, stacked=True)]


def _operations(record: Record) -> Operations:
    assert record.drawing is not None
    buses = record.tables.get("buses", ())
    zone = buses.bus[buses.in_fault_zone].tolist() if isinstance(buses, pd.DataFrame) else []
    return Operations(record.drawing, record.document, zone)


def _before_and_after(record: Record) -> list[Diagram]:
    if record.drawing is None:
        return []
    normal = _operations(record).normal()
    infeasible = record.document["status"] == "infeasible"
    if infeasible and record.document.get("ens_kwh") is None:
        return [Diagram([normal])]
    title = "As planned" if infeasible else "Restored"
    after = replace(_operations(record).planned(title), name="after")
    return [Diagram([_operations(record).isolated(), normal]), Diagram(state_views(record, after))]


def _stages(record: Record) -> list[Chart | Table]:
    if len(stages := record.document.get("stages", ())) < 2:
        return []
    hours = [stage[key] for stage in stages for key in ("start_h", "end_h")]
    unserved_kw = np.repeat([stage["unserved_kw"] for stage in stages], 2)
    labels = ("Load without supply", "Time since the fault (h)", "Unserved, mean of the stage (kW)")
    line = Series("line", "", hours, unserved_kw, VERMILION)
    frame = pd.DataFrame(stages, columns=["start_h", "end_h", "unserved_kw", "ens_kwh"])
    opened = [stage["open_branches"] for stage in stages]
    if drawing := record.drawing:
        ties = [label for label, branch in drawing.branches.items() if not drawing.normal[branch]]
        frame["opened"] = [listed(b for b in now if b not in ties) for now in opened]
        frame["closed"] = [listed(b for b in ties if b not in now) for now in opened]
    frame["audit_passed"] = [stage["audit_passed"] for stage in stages]
    return [Chart("stages", *labels, [line], y_spans=[0]), Table("", frame, "stages.csv")]


def _step_frame(steps: list[Document]) -> pd.DataFrame:
    timed = ["time_h", "by"] if steps and "time_h" in steps[0] else []
    return pd.DataFrame(steps, columns=[_STEP_COLUMNS[0], *timed, *_STEP_COLUMNS[1:]])


def _sequence(record: Record) -> list[Explorer | Table]:
    steps = [*record.document.get("steps", ()), *record.document.get("return_steps", ())]
    steps = [{**step, "text": text} for step, text in with_restarts_together(steps, dict)]
    table = Table("", _step_frame(steps), "steps.csv")
    if not steps or record.drawing is None:
        return [table] if steps else []
    groups, operations = step_groups(steps), _operations(record)
    cases = [Case(replace(operations.normal(), name=""))]
    for group, view in zip(groups[:_MOST_DRAWN_STEPS], operations.stepping(groups), strict=False):
        stage = "After the repair, step" if group[0]["phase"] == "return" else "Step"
        title = f"{stage} {group[0]['number']}: {view.title}"
        shown = facts(group[0], ("served_kw", "v_min_pu", "v_max_pu"))
        if (loading := group[0].get("loading_percent")) is not None:
            shown.append(Fact("Highest loading", f"{loading:.1f}", "%"))
        limits = Fact("Limits", limits_after(group[0]))
        cases.append(Case(replace(view, title=title), [*shown, limits]))
    rows = [k if k < len(cases) else None for k, group in enumerate(groups, 1) for _ in group]
    when = "time_h" if "time_h" in table.frame else "phase"
    brief = replace(table, frame=table.frame[["number", when, "text"]])
    return [Explorer(brief, rows, cases, start=1, stepping=True)]


def plan_tables(plan: Document) -> list[Table]:
    """For a plan that is one of many."""
    steps = plan.get("steps")
    tables = [Table("Steps", _step_frame(steps))] if steps else []
    return tables + _unserved(plan, "Not restored")


def _violations(record: Record) -> list[Table]:
    table = record.tables.get("violations")
    return [] if table is None else [Table("", table, "violations.csv")]


def _shorter_plans(plan: Document) -> list[Table]:
    columns = ["switch_operations", "objective", "ens_kwh", "extra_ens_kwh"]
    rows = plan.get("shorter_plans")
    return [Table("", pd.DataFrame(rows, columns=columns))] if rows else []


def _unserved(plan: Document, title: str = "") -> list[Table]:
    """The largest loads first. A load that has its bus's label is not named twice."""
    if not plan.get("unserved"):
        return []
    loads = pd.DataFrame(plan["unserved"]).sort_values("p_kw", ascending=False, kind="stable")
    loads["how"] = np.where(loads.shed, "shed", "dark")
    named = ["load"] if (loads.load != loads.bus).any() else []
    shown = loads[[*named, "bus", "p_kw", "customers", "how", "cause", "reason"]]
    return [Table(title, shown.rename(columns={"p_kw": "unserved_kw", "reason": "why"}))]


def _dispatch(plan: Document) -> list[Chart]:
    """Many generators of the network's own get their own chart, or they would dwarf the rest."""
    units = [unit for unit in plan.get("dispatch", ()) if any(unit["p_kw"])]
    if len(units) <= len(SERIES):
        return _output(plan, units, "dispatch", "Dispatch")
    own = [unit for unit in units if unit["kind"] in NETWORK_GENERATORS]
    others = [unit for unit in units if unit["kind"] not in NETWORK_GENERATORS]
    name = "generation" if others else "dispatch"
    return [
        *_output(plan, others, "dispatch", "Dispatch"),
        *_output(plan, own, name, f"Output of the network's {len(own):,} generators"),
    ]


def _output(plan: Document, units: list[Document], figure_name: str, title: str) -> list[Chart]:
    """Stacked by unit, or by kind where the units are too many to tell apart."""
    output_kw: dict[str, np.ndarray] = {}
    for unit in units:
        kind = "Generators" if unit["kind"] in NETWORK_GENERATORS else heading(unit["kind"])
        name = f"{unit['name']}, bus {unit['bus']}" if len(units) <= len(SERIES) else kind
        output_kw[name] = output_kw.get(name, 0.0) + np.array(unit["p_kw"], dtype=np.float64)
    if not units:
        return []
    steps = len(units[0]["p_kw"])
    step_h = plan["duration_h"] / steps
    x, width, ticks = (np.arange(steps) + 0.5) * step_h, 0.9 * step_h, []
    if steps <= _MOST_NAMED_STEPS:
        x, width = np.arange(float(steps)), 0.7
        ticks = [f"{k * step_h:g} to {(k + 1) * step_h:g}" for k in range(steps)]
    series = [
        Series("bars", name, x, p_kw, colour, width=width)
        for (name, p_kw), colour in zip(output_kw.items(), SERIES, strict=False)
    ]
    x_label = "Time since the fault (h)"
    return [Chart(figure_name, title, x_label, "Output (kW)", series, ticks, stacked=True)]


def _state_of_charge(record: Record) -> list[Chart]:
    """Of the largest stores."""
    plan, stores = record.document, record.context.get("stores", {})
    units = [u for u in plan.get("dispatch", ()) if stores.get(u["name"], {}).get("capacity_kwh")]
    units.sort(key=lambda unit: -stores[unit["name"]]["capacity_kwh"])
    series = []
    for unit, colour in zip(units, SERIES, strict=False):
        store = stores[unit["name"]]
        percent = (
            100 * np.array([store["initial_kwh"], *unit["energy_kwh"]]) / store["capacity_kwh"]
        )
        hours = np.linspace(0.0, plan["duration_h"], len(percent))
        name = f"{unit['name']}, bus {unit['bus']}"
        series.append(Series("line", name, hours, percent, colour, dotted=len(hours) < 50))
    labels = ("Time since the fault (h)", "State of charge (%)")
    title = "State of charge" + (f" of {series[0].name}" if len(series) == 1 else "")
    return [Chart("state_of_charge", title, *labels, series, y_spans=(0, 100))] if series else []
