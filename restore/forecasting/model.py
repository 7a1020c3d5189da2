"""Forecasts and synthetic years: a fuzzy Markov chain on the departure from the shape."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.forecasting.chain import FuzzyMarkovChain, fit_moves
from restore.forecasting.settings import DEFAULT_INTERVALS, LEAST_HISTORY_H, MAX_HORIZON_H
from restore.forecasting.shape import Shape, fit_shape
from restore.timeseries.series import LOAD, TEMPERATURE, YEAR_H, HourlySeries, Times, season_of

SEASON_H = 91 * 24


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A shape and a chain, fitted to at most one season of history."""

    history: Floats
    shape: Shape
    chain: FuzzyMarkovChain

    def paths(self, since: Floats, horizon_h: int, count: int, rng: np.random.Generator) -> Floats:
        """(origins, paths, hours ahead), for the end of the history and each hour of `since`.

        `since` holds up to a day of later values. Each origin sees only those before it.
        """
        departures = self.shape.departures(np.concatenate([self.history, since]))
        latest = np.maximum.accumulate(np.isfinite(departures) * np.arange(len(departures)))
        origins = np.arange(len(self.history), len(departures) + 1)
        state = np.repeat(np.nan_to_num(departures[latest[origins - 1]])[:, None], count, axis=1)
        paths = np.empty((horizon_h, len(origins), count))
        for ahead in range(horizon_h):
            hours = origins[:, None] + ahead
            state = np.where(self.shape.scale[hours] > 0, self.chain.step(state, rng), state)
            paths[ahead] = self.shape.values(state, hours)
        return paths.transpose(1, 2, 0)


def fit_forecaster(
    history: Floats, variable: str, intervals: int = DEFAULT_INTERVALS
) -> Forecaster:
    recent = history[-SEASON_H:]
    shape = fit_shape(recent, variable)
    return Forecaster(recent, shape, _fit_departures(shape.departures(recent), intervals))


def history_before(series: HourlySeries, variable: str, hour: int) -> Floats:
    """The values before `hour`. Early in a whole year, its last weeks stand in for the past."""
    values = series.variable(variable)
    if hour >= LEAST_HISTORY_H:
        return values[:hour]
    if len(values) < YEAR_H:
        raise InputError(
            f"a forecast needs {LEAST_HISTORY_H} hours of history, and {series.source} "
            f"has {hour} before the hour asked for"
        )
    # Load repeats by the week, and weather by the date.
    year_h = YEAR_H - 24 if variable == LOAD else YEAR_H
    return np.concatenate([values[year_h - 2 * LEAST_HISTORY_H : year_h], values[:hour]])


def forecast_at(
    series: HourlySeries,
    variable: str,
    times: Times,
    count: int,
    rng: np.random.Generator,
    intervals: int = DEFAULT_INTERVALS,
) -> Floats:
    """(count, hours): equally likely values at consecutive `times`, from the hours before them."""
    if len(times) > MAX_HORIZON_H:
        raise InputError(f"a forecast reaches at most {MAX_HORIZON_H} hours, not {len(times)}")
    history = history_before(series, variable, series.hours_before(times[0]))
    forecaster = fit_forecaster(history, variable, intervals)
    paths: Floats = forecaster.paths(np.zeros(0), len(times), count, rng)[0]
    return paths


def sample_years(
    series: HourlySeries,
    variable: str,
    count: int,
    rng: np.random.Generator,
    intervals: int = DEFAULT_INTERVALS,
) -> Floats:
    """(count, hours): synthetic versions of the whole series, with one chain for each season.

    Each is scaled to the source's mean (temperature is shifted), which chance
    alone would miss by up to a fifth of a standard deviation.
    """
    source = series.variable(variable)
    if len(source) < LEAST_HISTORY_H:
        raise InputError(f"sampling needs {LEAST_HISTORY_H} hours; {series.source} has fewer")
    shape = fit_shape(source, variable)
    departures = shape.departures(source)
    season = season_of(series.times())
    chains = _seasonal_chains(departures, season, intervals)
    state = rng.choice(chains[season[0]].before, count)
    drawn = np.empty((count, len(source)))
    for hour in range(len(source)):
        if shape.scale[hour] > 0:
            state = chains[season[hour]].step(state, rng)
        drawn[:, hour] = state
    years = shape.values(drawn, np.arange(len(source)))
    means = years.mean(axis=1, keepdims=True)
    if variable == TEMPERATURE or shape.floor < 0:
        return np.asarray(years + (source.mean() - means))
    return np.asarray(years * source.mean() / np.where(means > 0, means, 1.0))


def _seasonal_chains(departures: Floats, season: Ints, intervals: int) -> list[FuzzyMarkovChain]:
    """A season with under two weeks of data takes the chain of the whole series."""
    parts = (departures[season == number] for number in range(4))
    return [
        _fit_departures(part if len(part) >= LEAST_HISTORY_H else departures, intervals)
        for part in parts
    ]


def _fit_departures(departures: Floats, intervals: int) -> FuzzyMarkovChain:
    by_day = departures[np.isfinite(departures)]
    if len(by_day) < 2:  # the polar night
        by_day = np.zeros(2)
    return fit_moves(by_day[:-1], by_day[1:], intervals)
