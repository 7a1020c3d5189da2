"""`restore forecast`: quantiles, sample paths, sampled years and a backtest."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.choices import LoadUnit
from restore.errors import InputError
from restore.forecasting.backtest import LEAST_BACKTEST_H, Score
from restore.forecasting.backtest import backtest as run_backtest
from restore.forecasting.model import forecast_at, sample_years
from restore.forecasting.reconstruction import one_step_estimates
from restore.forecasting.settings import LEAST_HISTORY_H
from restore.forecasting.sources import KINDS, SeriesInputs
from restore.scenario.arguments import TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.scenario.schema import Scenario
from restore.studies.accounting import accounted
from restore.studies.result import Result
from restore.timeseries.series import UNITS, HourlySeries, Times, as_text

_QUANTILES_PERCENT = (5, 25, 50, 75, 95)
_PATHS_FOR_QUANTILES = 2000
_HISTORY_SHOWN_H = 48
_SCORE_COLUMNS = ["variable", "horizon_h", "model", "mae", "crps"]

Sources = dict[str, HourlySeries]  # by variable


@dataclass(frozen=True, kw_only=True, eq=False)
class ForecastResult(Result):
    """A forecast. `to_frame()` has the mean and the quantiles of each variable, hour by hour.

    Attributes:
        sources: The files or bundled years that were read.
        start: The date and time of the first hour that is forecast.
        units: The unit of each variable.
        read: By variable, the file's `column` and its `column_unit`, and the `hours` and the `mean`
            that it gave, in our `unit`.
        backtest: The errors of the model and of two baselines, by variable and horizon.
    """

    study = "forecast"
    sources: tuple[str, ...]
    start: str | None
    units: dict[str, str]
    read: dict[str, dict[str, Any]] = field(default_factory=dict)
    backtest: tuple[Score, ...] = field(repr=False)
    _tables: dict[str, pd.DataFrame] = field(repr=False)

    def _document(self) -> dict[str, Any]:
        rows = self._tables["forecast"].to_dict("records") if self.start else []
        scores = [asdict(score) for score in self.backtest]
        return super()._document() | {"forecast": rows, "backtest": scores}

    def tables(self) -> dict[str, pd.DataFrame]:
        return dict(self._tables)


@accounted()
def forecast(
    weather: TableArgument | None = None,
    *,
    scenario: ScenarioSource = None,
    load: TableArgument | None = None,
    hour: int | None = None,
    horizon_h: int | None = None,
    paths: int | None = None,
    sampled_years: int | None = None,
    intervals: int | None = None,
    margins: tuple[float, float] | None = None,
    backtest: bool | None = None,
    published_reconstruction: bool | None = None,
    seed: int | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
) -> ForecastResult:
    """Forecast the weather, a measured load, or both, from `hour` or else from the series' end.

    Returns:
        Quantiles and sample paths by the hour, in W/m², m/s, °C, kW or pu, and a backtest.
    """
    return _run(load_arguments("forecast", locals()))


def _run(scenario: Scenario) -> ForecastResult:
    settings, inputs = scenario.forecast, SeriesInputs(scenario.forecast)
    given = [inputs.weather] if settings.weather or inputs.load is None else []
    given += [inputs.load] if inputs.load else []
    sources = {variable: series for series in given for variable in series.values}
    started_s, warnings = time.perf_counter(), inputs.warnings
    forecasting, testing, sampling = np.random.default_rng(scenario.seed).spawn(3)
    tables: dict[str, pd.DataFrame] = {}
    start = None
    if min(map(len, given)) >= LEAST_HISTORY_H or not settings.published_reconstruction:
        hour = scenario.outage.hour
        times = inputs.times_from(
            len(inputs.calendar) if hour is None else hour, settings.horizon_h
        )
        start, tables = as_text(times)[0], _forecast_tables(inputs, sources, times, forecasting)
    scores: list[Score] = []
    for variable, series in sources.items() if settings.backtest else ():
        if len(series) >= LEAST_BACKTEST_H:
            scores += run_backtest(series.values[variable], variable, testing, settings.intervals)
        else:
            warnings += (f"no backtest: {series.source} has under {LEAST_BACKTEST_H} hours",)
    if scores:
        tables["backtest"] = pd.DataFrame(map(asdict, scores), columns=_SCORE_COLUMNS)
    if settings.sampled_years:
        tables["sampled_years"] = _sampled_years(inputs, sources, sampling)
    if settings.published_reconstruction:
        tables["reconstruction"] = _reconstruction(inputs, sources)
        warnings += ("the published reconstruction uses each value to estimate that value",)
    shown = tables["forecast"]["variable"].unique() if start else sources
    return ForecastResult(
        sources=tuple(series.source for series in given),
        start=start,
        units={variable: UNITS.get(variable, "pu") for variable in shown},
        read={variable: _what_was_read(series, variable) for variable, series in sources.items()},
        backtest=tuple(scores),
        _tables=tables,
        warnings=tuple(dict.fromkeys(warnings)),
        seconds=time.perf_counter() - started_s,
    )


def _what_was_read(series: HourlySeries, variable: str) -> dict[str, Any]:
    origin = series.origins[variable]
    return {
        "column": origin.column,
        "column_unit": origin.unit,
        "start": as_text(series.times(0, 1))[0],
        "hours": len(series),
        "mean": float(series.values[variable].mean()),
        "unit": UNITS[variable],
    }


def _forecast_tables(
    inputs: SeriesInputs, sources: Sources, times: Times, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    settings, count = inputs.settings, max(inputs.settings.paths, _PATHS_FOR_QUANTILES)
    drawn = {
        variable: forecast_at(series, variable, times, count, rng, settings.intervals)
        for variable, series in sources.items()
    }
    for kind in KINDS if len(sources) > bool(inputs.load) else ():
        try:
            if set(inputs.variables_of(kind)) <= drawn.keys():
                drawn[f"{kind}_output"] = inputs.output_pu(kind, drawn)
        except InputError:
            if settings.pv.model_fields_set:
                raise
    ahead: dict[str, Any] = {"time": as_text(times), "horizon_h": np.arange(len(times)) + 1}
    past = times[0] + np.arange(-_HISTORY_SHOWN_H, 0)
    quantiles, history = [], []
    for variable, paths in drawn.items():
        seen = _observed(sources.get(variable), variable, times, times[0])
        levels = {f"q{q:02}": np.percentile(paths, q, axis=0) for q in _QUANTILES_PERCENT}
        columns = {"variable": variable, **ahead, "mean": paths.mean(axis=0), **levels}
        quantiles.append(pd.DataFrame(columns | {"observed": seen}))
    for variable, series in sources.items():
        seen = _observed(series, variable, past, times[0])
        history.append(
            pd.DataFrame({"variable": variable, "time": as_text(past), "observed": seen})
        )
    numbers = {"path": np.repeat(np.arange(settings.paths) + 1, len(times))}
    numbers |= {name: np.tile(column, settings.paths) for name, column in ahead.items()}
    return {
        "forecast": pd.concat(quantiles, ignore_index=True),
        "history": pd.concat(history, ignore_index=True).dropna(),
        "paths": pd.DataFrame(numbers | {v: p[: settings.paths].ravel() for v, p in drawn.items()}),
    }


def _observed(
    series: HourlySeries | None, variable: str, times: Times, origin: np.datetime64
) -> Floats:
    """What the series holds for these hours, and NaN outside it."""
    if series is None:
        return np.full(len(times), np.nan)
    at = series.hours_before(origin) + (times - origin).astype(np.int64)
    inside = (at >= 0) & (at < len(series))
    return np.where(inside, series.values[variable][at * inside], np.nan)


def _sampled_years(
    inputs: SeriesInputs, sources: Sources, rng: np.random.Generator
) -> pd.DataFrame:
    count, times = inputs.settings.sampled_years, inputs.calendar.times()
    columns: dict[str, Any] = {"year": np.repeat(np.arange(count) + 1, len(times))}
    columns["time"] = np.tile(as_text(times), count)
    for variable, series in sources.items():
        years = sample_years(series, variable, count, rng, inputs.settings.intervals)
        columns[variable] = years[:, series.positions(times)].ravel()
    return pd.DataFrame(columns)


def _reconstruction(inputs: SeriesInputs, sources: Sources) -> pd.DataFrame:
    settings, parts = inputs.settings, []
    for variable, series in sources.items():
        causal, published = one_step_estimates(
            series, variable, settings.intervals, settings.margins
        )
        columns = {"variable": variable, "time": as_text(series.times()[1:])}
        estimates = {"observed": series.values[variable][1:], "causal": causal}
        parts.append(pd.DataFrame(columns | estimates | {"published": published}))
    return pd.concat(parts, ignore_index=True)
