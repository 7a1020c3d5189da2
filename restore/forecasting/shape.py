"""The daily and seasonal shape of a series, and its departure from that shape."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from restore.arrays import Floats, ReadOnlyArrays
from restore.forecasting.settings import MAX_HORIZON_H
from restore.timeseries.series import IRRADIANCE, LOAD, TEMPERATURE

_DAYS_AHEAD = MAX_HORIZON_H // 24 + 1
_SMOOTHING_DAYS = 12.0
_SMOOTHING_WEEKS = 4.0


@dataclass(frozen=True, eq=False)
class Shape(ReadOnlyArrays):
    """value = mean + scale * departure, for the fitted hours and eight days more.

    A scale of 0 marks the night: irradiance is zero then, and its chain rests.
    """

    mean: Floats
    scale: Floats
    floor: float
    ceiling: Floats

    def departures(self, values: Floats) -> Floats:
        """Of the series from its first hour; NaN at night."""
        scale = self.scale[: len(values)]
        return (values - self.mean[: len(values)]) / np.where(scale > 0, scale, np.nan)

    def values(self, departures: Floats, hours: object) -> Floats:
        at = np.asarray(hours)
        values: Floats = self.mean[at] + self.scale[at] * departures
        return np.clip(values, self.floor, self.ceiling[at], out=values)


def fit_shape(values: Floats, variable: str) -> Shape:
    """Each hour's mean is a Gaussian-weighted one over the same hour of the nearby days."""
    known = np.concatenate([values, np.full(24 * _DAYS_AHEAD, np.nan)])
    mean = _smooth(known, 24, _SMOOTHING_DAYS)
    scale, ceiling = np.ones(len(known)), np.full(len(known), np.inf)
    if variable == LOAD:
        mean += _smooth(known - mean, 168, _SMOOTHING_WEEKS)
    if variable == IRRADIANCE:
        # An hour to come is dark if it was so on each of the last three days.
        lately = values[-72:].reshape(-1, 24).max(axis=0)
        lit = np.concatenate([values, np.tile(lately, _DAYS_AHEAD)]) > 0
        spread = np.sqrt(_smooth((known - mean) ** 2, 24, _SMOOTHING_DAYS))
        # Dawn and dusk vary little, and would otherwise give huge departures as the days lengthen.
        scale = np.where(lit, spread + 0.02 * values.mean(), 0.0)
        brightest = maximum_filter1d(np.nan_to_num(_by_period(known, 24)), 41, axis=0)
        ceiling = np.where(lit, 1.1 * brightest.ravel()[: len(known)], 0.0)
    floor = -np.inf if variable == TEMPERATURE or values.min() < 0 else 0.0
    return Shape(mean, scale, floor, ceiling)


def _by_period(values: Floats, period_h: int) -> Floats:
    return np.append(values, np.full(-len(values) % period_h, np.nan)).reshape(-1, period_h)


def _smooth(values: Floats, period_h: int, width: float) -> Floats:
    """Smooth across periods, leaving out what is NaN and filling it in."""
    table = _by_period(values, period_h)
    total, weight = (
        gaussian_filter1d(part, width, axis=0, mode="constant")
        for part in (np.nan_to_num(table), np.isfinite(table).astype(float))
    )
    smoothed: Floats = (total / weight).ravel()[: len(values)]
    return smoothed
