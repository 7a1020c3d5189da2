"""A rolling backtest: every forecast is fitted on earlier hours only."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Floats
from restore.forecasting.model import fit_forecaster
from restore.forecasting.settings import DEFAULT_INTERVALS, LEAST_HISTORY_H

HORIZONS_H = (1, 2, 3, 6, 24)
LEAST_BACKTEST_H = LEAST_HISTORY_H + 48
_WARM_UP_H = 28 * 24
_LONGEST_TEST_H = 366 * 24
_CLIMATOLOGY_DAYS = 28
_PATHS = 100


@dataclass(frozen=True)
class Score:
    """The error of one model in a backtest, for one variable and horizon.

    Attributes:
        variable: What was forecast, such as `wind_speed`.
        horizon_h: How many hours ahead.
        model: The fuzzy Markov chain, or one of the baselines persistence and climatology.
        mae: The mean absolute error of the forecast's median, in the variable's unit.
        crps: The continuous ranked probability score, in the variable's unit.
    """

    variable: str
    horizon_h: int
    model: str
    mae: float
    crps: float


def crps(members: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of ensembles along the last axis.

    This is the fair form, which does not punish an ensemble for being small. For a single
    member it is the absolute error.
    """
    count = members.shape[-1]
    error = np.abs(members - observed[..., None]).mean(axis=-1)
    ranks = 2 * np.arange(count) - count + 1
    return np.asarray(error - np.sort(members, axis=-1) @ ranks / max(count * (count - 1), 1))


def backtest(
    values: Floats, variable: str, rng: np.random.Generator, intervals: int = DEFAULT_INTERVALS
) -> list[Score]:
    """Forecast from every hour after the warm-up, at most the last year of them; refit daily."""
    warm_up = max(min(_WARM_UP_H, len(values) // 2), LEAST_HISTORY_H)
    origins = np.arange(max(warm_up, len(values) - _LONGEST_TEST_H), len(values) - 23)
    ahead = np.array(HORIZONS_H) - 1
    markov = []
    for day in np.split(origins, range(24, len(origins), 24)):
        forecaster = fit_forecaster(values[: day[0]], variable, intervals)
        markov.append(forecaster.paths(values[day[0] : day[-1]], 24, _PATHS, rng)[..., ahead])
    targets = origins[:, None] + ahead
    days_back = 24 * np.arange(1, min(_CLIMATOLOGY_DAYS, origins[0] // 24) + 1)
    ensembles = {
        "fuzzy_markov": np.concatenate(markov).transpose(0, 2, 1),
        "persistence": values[origins - 1, None, None],
        "climatology": values[targets[..., None] - days_back],
    }
    observed = values[targets]
    errors = {
        model: (
            np.abs(np.median(members, axis=-1) - observed).mean(axis=0),
            crps(members, observed).mean(axis=0),
        )
        for model, members in ensembles.items()
    }
    return [
        Score(variable, horizon_h, model, float(mae[k]), float(score[k]))
        for k, horizon_h in enumerate(HORIZONS_H)
        for model, (mae, score) in errors.items()
    ]
