"""Forecasts with their backtest, and the sizing of a battery."""

import numpy as np
import pandas as pd

from restore.report.blocks import Chart, Fact, Page, Section, Series, Verdict
from restore.report.diagram.views import Document
from restore.report.folder.record import Record
from restore.report.labels import facts, figure, heading, listed, with_unit
from restore.report.pages.generic import data_section
from restore.report.style import BLUE, GREEN, INK, ORANGE, SERIES, SKY, VERMILION

_TYPESET = {"W/m2": "W/m²", "C": "°C"}
_MODELS = {"fuzzy_markov": "Fuzzy Markov"}


def forecast_page(record: Record) -> Page:
    document = record.document
    units = {name: _TYPESET.get(unit, unit) for name, unit in document["units"].items()}
    ahead, scores = pd.DataFrame(document["forecast"]), pd.DataFrame(document["backtest"])
    history = record.tables.get("history")
    fans = [_fan(name, unit, ahead, history) for name, unit in units.items() if len(ahead)]
    tested = list(scores.groupby("variable", sort=False)) if len(scores) else []
    return Page(
        "Forecast",
        listed(document["sources"]) + (f", from {document['start']}" if document["start"] else ""),
        [_skill(name, units.get(name, ""), rows) for name, rows in tested],
        [
            Section("Forecast", fans),
            Section(
                "Backtest",
                [_backtest(name, units.get(name, ""), rows) for name, rows in tested],
                "On hours that the model was not fitted on. A lower CRPS is better.",
            ),
            data_section(record),
        ],
    )


def _skill(variable: str, unit: str, scores: pd.DataFrame) -> Fact:
    soonest = scores[scores.horizon_h == scores.horizon_h.min()].set_index("model")
    rival = soonest.crps.drop("fuzzy_markov").idxmin()
    label = f"{heading(variable)}: CRPS at {soonest.horizon_h.iloc[0]} h"
    note = f"{rival}: {figure(soonest.crps[rival], 3)}"
    return Fact(label, figure(soonest.crps["fuzzy_markov"], 3), unit, note)


def _fan(variable: str, unit: str, ahead: pd.DataFrame, history: pd.DataFrame | None) -> Chart:
    rows = ahead[ahead.variable == variable]
    hours, seen = rows.horizon_h.to_numpy(), rows.observed.to_numpy(float)
    series = [
        Series("band", "5 to 95 %", hours, rows.q95, SKY, rows.q05, opacity=0.3),
        Series("band", "25 to 75 %", hours, rows.q75, SKY, rows.q25, opacity=0.65),
        Series("line", "Median", hours, rows.q50, BLUE, dotted=len(hours) < 4),
    ]
    past = np.zeros(0) if history is None else history.observed[history.variable == variable]
    if np.isfinite(observed := np.concatenate([past, seen])).any():
        times = np.concatenate([np.arange(1 - len(past), 1), hours])
        series.append(Series("line", "Observed", times, observed, INK, width=1.3))
    name = heading(variable)
    return Chart(f"fan_{variable}", name, "Time ahead (h)", with_unit(name, unit), series)


def _backtest(variable: str, unit: str, scores: pd.DataFrame) -> Chart:
    crps = scores.pivot_table("crps", "horizon_h", "model", sort=False)
    series = [
        Series(
            "bars", _MODELS.get(model, heading(model)), np.arange(len(crps)), crps[model], colour
        )
        for model, colour in zip(crps.columns, SERIES, strict=False)
    ]
    labels = (heading(variable), "Time ahead (h)", with_unit("CRPS", unit))
    return Chart(f"backtest_{variable}", *labels, series, list(map(str, crps.index)))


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
