"""The switching sheet: a plan's steps on paper, with room to sign each one off."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from jinja2 import Environment

from restore.files.bundled import PACKAGE_ROOT
from restore.report.labels import figure, listed
from restore.report.steps import limits_after, with_restarts_together

Document = Mapping[str, Any]
MOST_SHEETS = 500


class Row(NamedTuple):
    number: int
    by: str
    text: str
    served_kw: str
    v_min_pu: str
    limits: str


def switching_sheet(document: Document) -> str | None:
    """One page for the plan in a result's JSON document, or for each zone of a sweep."""
    by_zone: dict[object, Document] = {}
    for number, plan in enumerate(document.get("cases", [document])):
        by_zone.setdefault((plan.get("zone", number), plan.get("start_hour")), plan)
    plans = [plan for plan in by_zone.values() if _parts(plan)]
    if not plans:
        return None
    source = (PACKAGE_ROOT / "report" / "assets" / "sheet.html").read_text(encoding="utf-8")
    return (
        Environment(autoescape=True, trim_blocks=True)
        .from_string(source)
        .render(sheets=list(map(_sheet, plans[:MOST_SHEETS])), left_out=len(plans[MOST_SHEETS:]))
    )


def _sheet(plan: Document) -> dict[str, Any]:
    faults, hour = plan.get("faults"), plan.get("start_hour")
    title = f"{plan.get('network', '')}" + (f": fault on {listed(faults)}" if faults else "")
    facts = {"Status": plan.get("status")}
    tool = plan.get("audited_by", "pandapower")
    if tool == "restore":
        facts["Audit"] = "none; checked only by restore's own power flow"
    elif audit := plan.get("audit"):
        facts[f"Audit by {tool}"] = "failed" if audit["findings"] else "passed"
    if plan.get("ens_kwh") is not None:
        facts["Energy not supplied"] = f"{figure(plan['ens_kwh'], 6)} kWh"
    if plan.get("duration_h"):
        facts["Outage"] = f"{figure(plan['duration_h'])} h"
    unserved = _not_restored(plan.get("unserved", ()))
    lists = {
        "Without supply until the repair": () if unserved else plan.get("unserved_buses"),
        "Interrupted briefly by the switching": plan.get("briefly_interrupted_buses"),
    }
    return {
        "title": title + ("" if hour is None else f", at hour {hour}"),
        "facts": facts,
        "buses": {what: ", ".join(buses) for what, buses in lists.items() if buses},
        "unserved": unserved,
        "devices": plan.get("devices", ""),
        "warnings": plan.get("warnings", ()),
        "parts": [(heading, list(_rows(steps))) for heading, steps in _parts(plan)],
        "has_times": any(step.get("by") for _, steps in _parts(plan) for step in steps),
    }


def _not_restored(loads: Sequence[Document]) -> list[tuple[str, str, str]]:
    """The buses, the load in kW and the reason, once for each reason and the largest first."""
    by_reason: dict[str, list[Document]] = {}
    for load in loads:
        by_reason.setdefault(load["reason"], []).append(load)
    total_kw = {reason: sum(load["p_kw"] for load in same) for reason, same in by_reason.items()}
    return [
        (", ".join(dict.fromkeys(load["bus"] for load in by_reason[reason])), f"{kw:,.1f}", reason)
        for reason, kw in sorted(total_kw.items(), key=lambda item: -item[1])
    ]


def _parts(plan: Document) -> list[tuple[str, list[Document]]]:
    """The steps under their headings: by the time of each step, or else of its stage."""
    if steps := plan.get("steps"):
        by_time = groupby(steps, lambda step: step.get("time_h"))
        parts = [(_at(time_h), list(group)) for time_h, group in by_time]
    else:
        stages = [stage for stage in plan.get("stages", ()) if stage.get("steps")]
        parts = [(_at(s["start_h"], s.get("repaired", ())), s["steps"]) for s in stages]
    if back := plan.get("return_steps"):
        parts.append(("After the repair" if steps else "After the last repair", back))
    return parts


def _at(time_h: float | None, repaired: Sequence[str] = ()) -> str:
    if not time_h:
        return "From the trip"
    minutes, seconds = divmod(round(3600 * time_h), 60)
    counts = {"h": minutes // 60, "min": minutes % 60, "s": seconds}
    clock = " ".join(f"{count} {unit}" for unit, count in counts.items() if count) or "0 s"
    return f"{clock} after the fault" + f", once {listed(repaired)} is repaired" * bool(repaired)


def _rows(steps: Sequence[Document]) -> Iterator[Row]:
    for step, text in with_restarts_together(steps, dict):
        yield Row(
            step["number"],
            step.get("by", ""),
            text,
            f"{step['served_kw']:,.0f}",
            "" if step["v_min_pu"] is None else f"{step['v_min_pu']:.3f}",
            limits_after(step),
        )
