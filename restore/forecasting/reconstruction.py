"""The model as Pathan 2017 applies it: a chain on the raw values of the whole series."""

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.forecasting.chain import fit_moves
from restore.timeseries.series import IRRADIANCE, HourlySeries, season_of


def one_step_estimates(
    series: HourlySeries, variable: str, intervals: int, margins: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Samples 2 onwards by the causal rule and by the published one.

    Irradiance has a chain for each season, and is zero in the hours that are dark all month.
    """
    values = series.variable(variable)
    if len(values) < 2:
        raise InputError(f"a reconstruction needs two values, and {series.source} has one")
    before, after, times = values[:-1], values[1:], series.times()[1:]
    group = np.zeros(len(after), dtype=np.int64)
    if variable == IRRADIANCE:
        slot = (
            times.astype("datetime64[M]").astype(np.int64) % 12 * 24 + times.astype(np.int64) % 24
        )
        group = np.where(np.bincount(slot, after)[slot] > 0, season_of(times), -1)
    causal, published = np.zeros((2, len(after)))
    for number in np.unique(group[group >= 0]):
        own = group == number
        chain = fit_moves(before[own], after[own], intervals, margins)
        causal[own] = chain.next_value(before[own])
        published[own] = chain.published_reconstruction(values)[own]
    return causal, published
