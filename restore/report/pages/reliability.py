"""Reliability indices, and what lies behind them."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from restore.reliability.indices import HOURS_PER_YEAR
from restore.report.blocks import Block, Chart, Diagram, Fact, Page, Section, Series, Table, View
from restore.report.diagram.views import Document, heat_of, heated, normal_view
from restore.report.folder.record import Record
from restore.report.labels import figure, heading, with_unit
from restore.report.pages.generic import data_section
from restore.report.pages.network import ranking
from restore.report.style import BLUE, ORANGE, SERIES, SKY, VERMILION

INDICES = {
    "saifi": ("SAIFI", "1/yr"),
    "saidi_h": ("SAIDI", "h/yr"),
    "caidi_h": ("CAIDI", "h"),
    "maifi": ("MAIFI", "1/yr"),
    "asai": ("ASAI", ""),
    "ens_kwh": ("ENS", "kWh/yr"),
    "cost": ("Interruption cost", "per yr"),
}
_CHARTED = ("saifi", "saidi_h", "ens_kwh")
_OF_LOAD_POINTS = {
    "unavailability_h_per_yr": ("unavailability", "Unavailability", "h/yr"),
    "failure_rate_per_yr": ("failure_rate", "Failure rate", "1/yr"),
    "outage_duration_h": ("outage_duration", "Outage duration", "h"),
    "ens_kwh": ("ens", "ENS", "kWh/yr"),
}
_METHODS = {"monte-carlo": "Monte Carlo", "markov": "Markov", "islands": "island adequacy"}


def reliability_page(record: Record) -> Page:
    document, tables = record.document, record.tables
    points = pd.DataFrame(document["load_points"])
    method = _METHODS.get(document["method"], document["method"])
    years = f", {document['years']:,} years" if document.get("years") else ""
    listed = ["load_point", "bus", "customers", "load_kw", *_OF_LOAD_POINTS, "momentary_per_yr"]
    listing = points[[column for column in listed if column in points]]
    listing = listing.rename(columns={"ens_kwh": "ens_kwh_per_yr"})
    worst_first = listing.unavailability_h_per_yr.round(9).sort_values(
        ascending=False, kind="stable"
    )
    listing = listing.loc[worst_first.index]
    islands = [name for name in ("microgrids", "islands", "sweep") if len(tables.get(name, ()))]
    return Page(
        "Reliability",
        f"{record.network_name}: {method}{years}",
        [_index(document, key) for key in INDICES if document.get(key) is not None],
        [
            Section(
                "Load points",
                [*_maps(record, points), Table("", listing, "load_points.csv")],
                "A bus with several load points has the colour of its worst.",
            ),
            Section("Worst components", _components(tables.get("components"))),
            Section(
                "Worst cut sets",
                _cut_sets(tables.get("cut_sets"), points),
                "& joins components that must all be out, and | those of which any one is enough.",
            ),
            Section("From year to year", _histograms(document, tables.get("distributions"))),
            Section("Convergence", _convergence(document, tables.get("convergence"))),
            Section("Over time", _transient(tables.get("transient"))),
            Section(
                "Islands",
                [Table(heading(name) * (islands != ["islands"]), tables[name]) for name in islands],
            ),
            data_section(record),
        ],
    )


def _index(document: Document, key: str) -> Fact:
    (name, unit), digits = INDICES[key], 7 if key == "asai" else 4
    error, classical = (document.get(k, {}).get(key) for k in ("standard_error", "classical"))
    notes = [] if error is None else [f"standard error {figure(error, 2)}"]
    notes += [] if classical is None else [f"classical {figure(classical, digits)}"]
    return Fact(name, figure(document[key], digits), unit, "; ".join(notes))


def _maps(record: Record, points: pd.DataFrame) -> list[Block]:
    if (drawing := record.drawing) is None:
        return []
    base, views = normal_view(drawing), list[View]()
    for column, (name, title, unit) in _OF_LOAD_POINTS.items():
        heat = heat_of(drawing, with_unit(title, unit), points.bus, points[column])
        views += heated(base, name, title, heat)
    if (components := record.tables.get("components")) is not None:
        components = _by_component(components)
        lines = components[components.component.isin(list(drawing.branches))]
        heat = heat_of(drawing, "ENS caused (kWh/yr)", lines.component, lines.ens_kwh, True)
        views += heated(base, "ens_by_branch", "ENS by failed branch", heat)
    return [Diagram(views or [base])]


def _by_component(table: pd.DataFrame) -> pd.DataFrame:
    """Permanent and temporary faults together."""
    if "cause" not in table:
        return table
    return table.groupby("component", sort=False)[list(_CHARTED)].sum().reset_index()


def _components(table: pd.DataFrame | None) -> list[Chart]:
    if table is None:
        return []
    charts, table = [], _by_component(table)
    for key in _CHARTED:
        name, unit = INDICES[key]
        naming = (f"components_{name.lower()}", f"Contribution to {name}", "Component")
        charts += ranking(*naming, table.component, table[key], y_label=with_unit(name, unit))
    return charts


def _cut_sets(table: pd.DataFrame | None, points: pd.DataFrame) -> list[Chart]:
    """Cut sets overlap, so their sum is a little above the index."""
    if table is None:
        return []
    share = points.set_index("load_point").customers / points.customers.sum()
    hours = table.probability * HOURS_PER_YEAR * table.load_point.map(share)
    summed = hours.groupby(table.components).sum().reset_index(name="hours")
    naming = ("cut_sets", "SAIDI from each minimal cut set, taken alone", "Components")
    return ranking(*naming, _in_brief(summed.components), summed.hours, y_label="SAIDI (h/yr)")


def _in_brief(cut_sets: pd.Series) -> pd.Series:
    """Of a long series of components, the two that best tell it from the other sets."""
    member = re.compile(r" [&|] ")
    sets_with = Counter(name for text in cut_sets for name in member.split(text))

    def brief(group: str) -> str:
        if len(names := group.split(" | ")) <= 3:
            return group
        rarest = sorted(names, key=sets_with.__getitem__)[:2]
        return " | ".join([*rarest, f"{len(names) - 2} more"])

    return cut_sets.map(lambda text: " & ".join(map(brief, text.split(" & "))))


def _histograms(document: Document, table: pd.DataFrame | None) -> list[Chart]:
    """The last class holds the whole tail, so it is drawn as wide as the others, and apart."""
    charts = []
    for key, classes in () if table is None else table.groupby("index", sort=False):
        if key not in _CHARTED:
            continue
        name, unit = INDICES[key]
        starts, percent = classes["from"].to_numpy(), 100 * classes.share_of_years.to_numpy()
        width = float(starts[1] - starts[0])
        tail = np.arange(len(starts)) == len(starts) - 1
        x, mean = starts + width / 2, document[key]
        series = [
            Series("bars", "", x, percent * ~tail, BLUE, width=0.9 * width),
            Series("bars", "All higher values", x, percent * tail, ORANGE, width=0.9 * width),
            Series("line", "Mean", [mean, mean], [0.0, percent.max()], VERMILION, width=1.5),
        ]
        labels = (f"Yearly {name}", with_unit(name, unit), "Share of years (%)")
        charts.append(Chart(f"histogram_{name.lower()}", *labels, series, stacked=True))
    return charts


def _convergence(document: Document, table: pd.DataFrame | None) -> list[Chart]:
    if table is None:
        return []
    charts, table = [], table[table.years >= min(100, table.years.max() / 100)]
    for key in _CHARTED:
        if (mean := document.get(key)) is None:
            continue
        name, unit = INDICES[key]
        error = document["standard_error"].get(key) or 0.0
        spread = 2 * error * np.sqrt(document["years"] / table.years)
        band = Series("band", "± 2 standard errors", table.years, mean + spread, SKY, opacity=0.3)
        series = [
            replace(band, y_low=(mean - spread).clip(0.0)),
            Series("line", "Mean", table.years, table[key]),
        ]
        labels = (f"Running mean of {name}", "Simulated time (yr)", with_unit(name, unit))
        charts.append(Chart(f"convergence_{name.lower()}", *labels, series, log_x=True))
    return charts


def _transient(table: pd.DataFrame | None) -> list[Chart]:
    if table is None or table.empty:
        return []
    worst = table.groupby("load_point").unavailability.max().nlargest(len(SERIES)).index
    rows = (table[table.load_point == point] for point in worst)
    series = [
        Series("line", point, of_it.time_h, 100 * of_it.unavailability, colour, dotted=True)
        for point, of_it, colour in zip(worst, rows, SERIES, strict=False)
    ]
    labels = ("Worst load points, from all in service", "Time (h)", "Unavailability (%)")
    return [Chart("transient", *labels, series)]
