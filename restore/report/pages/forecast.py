"""Forecasts with their backtest."""

import numpy as np
import pandas as pd

from restore.report.blocks import Chart, Fact, Page, Section, Series
from restore.report.clock import dated_axis
from restore.report.folder.record import Record
from restore.report.labels import figure, heading, listed, with_unit
from restore.report.pages.generic import data_section
from restore.report.style import BLUE, INK, SERIES, SKY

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
        listed(document["sources"])
        + (f", from {_date(document['start'])}" if document["start"] else ""),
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


def _date(text: str) -> str:
    time = pd.Timestamp(text)
    return f"{time.day} {time.month_name()} {time:%Y, %H:%M}"


def _skill(variable: str, unit: str, scores: pd.DataFrame) -> Fact:
    soonest = scores[scores.horizon_h == scores.horizon_h.min()].set_index("model")
    rival = soonest.crps.drop("fuzzy_markov").idxmin()
    label = f"{heading(variable)}: CRPS at {soonest.horizon_h.iloc[0]} h"
    note = f"{rival}: {figure(soonest.crps[rival], 3)}"
    return Fact(label, figure(soonest.crps["fuzzy_markov"], 3), unit, note)


def _fan(variable: str, unit: str, ahead: pd.DataFrame, history: pd.DataFrame | None) -> Chart:
    rows = ahead[ahead.variable == variable]
    past = rows[:0] if history is None else history[history.variable == variable]
    axis = dated_axis([*past.time, *rows.time])
    hours = axis.x[len(past) :]
    series = [
        Series("band", "5 to 95 %", hours, rows.q95, SKY, rows.q05, opacity=0.3),
        Series("band", "25 to 75 %", hours, rows.q75, SKY, rows.q25, opacity=0.65),
        Series("line", "Median", hours, rows.q50, BLUE, dotted=len(hours) < 4),
    ]
    if np.isfinite(observed := np.array([*past.observed, *rows.observed], dtype=float)).any():
        series.append(Series("line", "Observed", *axis.line(observed), INK, width=1.3))
    name = heading(variable)
    return Chart(f"fan_{variable}", name, axis.label, with_unit(name, unit), series, days=axis.days)


def _backtest(variable: str, unit: str, scores: pd.DataFrame) -> Chart:
    crps = scores.pivot_table("crps", "horizon_h", "model", sort=False)
    series = [
        Series(
            "bars", _MODELS.get(model, heading(model)), np.arange(len(crps)), crps[model], colour
        )
        for model, colour in zip(crps.columns, SERIES, strict=False)
    ]
    labels = (f"{heading(variable)}: backtest", "Time ahead (h)", with_unit("CRPS", unit))
    return Chart(f"backtest_{variable}", *labels, series, list(map(str, crps.index)))
