"""The sizing of a battery."""

import pandas as pd

from restore.report.blocks import Chart, Fact, Page, Section, Series, Verdict
from restore.report.diagram.views import Document
from restore.report.folder.record import Record
from restore.report.labels import facts, figure
from restore.report.pages.generic import data_section
from restore.report.style import GREEN, ORANGE, VERMILION


def storage_page(record: Record) -> Page:
    document, shown = record.document, []
    if document.get("capacity_kwh") is not None:
        in_order = f"{figure(100 * (1 - document['chronological_lolp']), 5)} % in the real order"
        note = "" if document["size_by"] == "chronological" else f"{in_order} of hours"
        shown = [
            Fact("Capacity", figure(document["capacity_kwh"]), "kWh"),
            Fact("Availability", figure(100 * document["availability"], 5), "%", note),
            Fact("Energy not supplied", figure(document["unserved_kwh_per_year"]), "kWh/yr"),
        ]
    sizes = record.tables.get("sizes")
    return Page(
        "Storage sizing",
        "Battery capacity against loss of load",
        [*shown, *facts(document, ("mean_load_kw", "mean_generation_kw"))],
        [
            Section("Sizing curve", [] if sizes is None else _sizing(document, sizes)),
            data_section(record),
        ],
        None if shown else Verdict("bad", "Infeasible", document["reason"]),
    )


def _sizing(document: Document, sizes: pd.DataFrame) -> list[Chart]:
    kwh, picked = sizes.capacity_kwh, sizes[sizes.picked]
    lolp = [
        Series("line", "Hours in their real order", kwh, 100 * sizes.chronological_lolp),
        Series("line", "Markov chain", kwh, 100 * sizes.markov_lolp, ORANGE),
    ]
    unserved = [Series("line", "", kwh, sizes.unserved_kwh_per_year)]
    if (target := document["target_availability"]) is not None:
        lolp.append(Series("level", "Target", None, [100 * (1 - target)], GREEN))
    if len(picked):
        for series, y in ((lolp, 100 * picked.lolp), (unserved, picked.unserved_kwh_per_year)):
            series.append(Series("rings", "Picked", picked.capacity_kwh, y, VERMILION, width=14))
    x_label = "Capacity (kWh)"
    return [
        Chart("sizing", "Loss-of-load probability", x_label, "LOLP (%)", lolp),
        Chart("unserved", "Energy not supplied", x_label, "ENS (kWh/yr)", unserved),
    ]
