"""The measures of one plan, as a table and on the diagram."""

from dataclasses import replace

import pandas as pd

from restore.report.blocks import Mark, Table, View
from restore.report.diagram.views import Document, Operations
from restore.report.folder.record import Record

_SYMBOLS = {"automate": "automated", "tie": "new_tie"}
_SYMBOLS |= dict.fromkeys(("recloser", "breaker", "fuse"), "new_protection")
_HEADINGS = {
    "label": "Measure",
    "kind": "Kind",
    "place": "Where",
    "remote": "Remote",
    "investment": "Price",
    "saifi_gain": "SAIFI gain (1/yr)",
    "saidi_gain_h": "SAIDI gain (h/yr)",
    "ens_gain_kwh": "ENS gain (kWh/yr)",
    "cost_gain": "Cost gain (per yr)",
    "ens_gain_alone_kwh": "ENS gain alone (kWh/yr)",
    "exceeds": "Would exceed",
}


def reinforcement_tables(plan: Document) -> list[Table]:
    left, count = plan["not_chosen"], plan["not_chosen_count"]
    best = f" (the best {len(left)} of {count})" * (count > len(left))
    listed = {"Measures": plan["measures"], f"Not chosen: the gain if added{best}": left}
    return [
        Table(title, frame.dropna(axis="columns", how="all").rename(columns=_HEADINGS))
        for title, rows in listed.items()
        if len(frame := pd.DataFrame(rows, columns=list(_HEADINGS)))
    ]


def measures_view(record: Record, plan: Document, title: str) -> View:
    """The drawing has every candidate tie, so those that the plan leaves out are marked too."""
    if (drawing := record.drawing) is None:
        return View(title)
    placed = [measure for measure in plan["measures"] if measure["branch"] is not None]
    built = {measure["branch"] for measure in placed}
    marks = [
        Mark("not_built", drawing.branches[label], label)
        for label in record.context.get("candidate_ties", ())
        if label not in built
    ]
    marks += [
        Mark(
            _SYMBOLS.get(each["kind"], "new_switch"),
            drawing.branches[each["branch"]],
            each["label"],
        )
        for each in placed
    ]
    view = Operations(drawing, {"units": plan["units"]}).normal()
    return replace(view, title=title, name="", marks=[*view.marks, *marks])
