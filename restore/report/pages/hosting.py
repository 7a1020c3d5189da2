"""Hosting capacity: the network coloured by it, and the limits that bind."""

from dataclasses import replace

import numpy as np
import pandas as pd

from restore.report.blocks import Chart, Diagram, Fact, Page, Section, Series, Table, Verdict, View
from restore.report.diagram.network import Drawing
from restore.report.diagram.views import heat_of, heated, normal_view
from restore.report.folder.record import Record
from restore.report.labels import figure
from restore.report.pages.generic import data_section
from restore.report.pages.network import ranking
from restore.report.style import SERIES

_SHOWN = ["bus", "name", "capacity_kw", "normal_kw", "limit", "text", "audit"]
# Highest over lowest capacity, from which a few busbars would leave all else one colour.
_WIDE_SPAN = 3.0


def hosting_page(record: Record) -> Page:
    document = record.document
    buses = pd.DataFrame(document["buses"]).astype({"capacity_kw": float})
    bound = buses[buses.breaks_at_kw.notna()].sort_values("capacity_kw", kind="stable")
    listed = buses[_SHOWN].sort_values("capacity_kw", kind="stable")
    listed = listed.rename(columns={"text": "with_more"})
    if listed.name.isin(["", *listed.bus]).all():
        listed = listed.drop(columns="name")
    if not document["faults"]:
        listed = listed.drop(columns="normal_kw")
    note = f"{document['conditions']} Capacities do not add up."
    if objective := document.get("fault_objective"):
        note += f" The objective of each fault's plan is {objective}."
    return Page(
        "Hosting capacity",
        f"{record.network_name}: room for new {document['kind']}",
        [Fact("Buses", figure(len(buses))), *_range(bound)],
        [
            Section("Capacity of each bus", _map(record.drawing, buses), note),
            Section("What binds", [*_curve(bound), *_bottlenecks(record)]),
            Section("Buses, lowest first", [Table("", listed, "capacities.csv")]),
            data_section(record, without=("capacities",)),
        ],
        _verdict(record),
    )


def _verdict(record: Record) -> Verdict:
    audit, note = record.document["audit"], record.document["audit_note"]
    if audit is None:
        return Verdict("fair", "Not audited", note)
    if audit["passed"]:
        return Verdict("good", "Audit passed", note)
    return Verdict("bad", "Audit failed", f"{'; '.join(audit['findings'][:3])}. {note}")


def _range(bound: pd.DataFrame) -> list[Fact]:
    if bound.empty:
        return []
    medians = {"Median": bound}
    if "secondary" in bound and bound.secondary.nunique() == 2:
        primary, secondary = bound[~bound.secondary], bound[bound.secondary]
        medians = {"Median on the primary": primary, "Median on secondaries": secondary}
    lowest, highest = bound.iloc[0], bound.iloc[-1]
    return [
        Fact("Lowest capacity", figure(lowest.capacity_kw), "kW", f"at bus {lowest.bus}"),
        *(Fact(name, figure(float(of.capacity_kw.median())), "kW") for name, of in medians.items()),
        Fact("Highest with a limit", figure(highest.capacity_kw), "kW", f"at bus {highest.bus}"),
    ]


def _map(drawing: Drawing | None, buses: pd.DataFrame) -> list[Diagram]:
    if drawing is None:
        return []
    supplied, view = buses[buses.limit != "unsupplied"], normal_view(drawing)
    maps = {("capacity_map", "Capacity"): supplied}
    if "secondary" in supplied and supplied.secondary.nunique() == 2:  # they would hide the primary
        maps = {
            ("capacity_map", "Primary"): supplied[~supplied.secondary],
            ("secondary_capacity_map", "Secondaries"): supplied[supplied.secondary],
        }
    views: list[View] = []
    for (name, title), rows in maps.items():
        heat = heat_of(drawing, "Capacity (kW)", rows.bus, rows.capacity_kw, low_is_bad=True)
        highest_kw = rows.capacity_kw[rows.breaks_at_kw.notna()].max()
        if 0 < _WIDE_SPAN * rows.capacity_kw.min() < highest_kw:
            heat = replace(heat, log=True)
        views += heated(view, name, title, heat)
    return [Diagram(views or [view])]


def _curve(bound: pd.DataFrame) -> list[Chart]:
    """Each bus by its capacity, coloured by the kind of limit."""
    bound = bound[bound.capacity_kw > 0]
    if len(bound) < 2:
        return []
    bound = bound.assign(at_least=np.arange(len(bound), 0, -1))
    series = [
        Series("points", limit.capitalize(), own.capacity_kw, own.at_least, colour, labels=labels)
        for (limit, own), colour in zip(bound.groupby("limit"), SERIES, strict=False)
        for labels in [("Bus " + own.bus + ": " + own.text).tolist()]
    ]
    titles = ("How many buses can take a size", "Size (kW)", "Buses that take at least that")
    is_wide = bound.capacity_kw.max() > 20 * bound.capacity_kw.min()
    return [Chart("capacity_curve", *titles, series, log_x=bool(is_wide))]


def _bottlenecks(record: Record) -> list[Chart]:
    if (table := record.tables.get("bottlenecks")) is None or not (table["buses"] > 2).any():
        return []
    table = table[table["buses"] > 1]
    labels = table["limit"] + table["at"].map(lambda at: f" at {at}", na_action="ignore").fillna("")
    title = "The limits that bind most buses"
    return ranking("bottlenecks", title, "Limit", labels, table["buses"], y_label="Buses")
