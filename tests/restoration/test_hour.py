"""An hour is one moment for every input of a study."""

import numpy as np
import pandas as pd
import pytest

import restore

NOON_ON_10_JULY = 190 * 24 + 12


@pytest.mark.parametrize("weather_starts", ["2023-01-01", "2022-07-01 12:00", "2023-06-10"])
def test_the_weather_is_that_of_the_date_of_the_load_series(weather_starts):
    """The sun gives 1000 W/m² from 8 to 16 o'clock in June and July, and never otherwise."""
    times = pd.date_range(weather_starts, "2023-07-31", freq="h")
    sunny = times.month.isin([6, 7]) & (times.hour >= 8) & (times.hour < 16)
    weather = pd.DataFrame({"time": times, "ghi": np.where(sunny, 1000.0, 0.0)})
    day = pd.date_range("2023-07-10", periods=24, freq="h")
    keys = {
        "loads": {"series": pd.DataFrame({"time": day, "bus": 18, "p_kw": 90.0})},
        "forecast": {"weather": weather, "pv": {"model": "simple"}},
        "units": [{"kind": "pv", "bus": 18, "rated_kw": 100}],
    }
    plan = restore.solve("ieee33", 21, scenario=keys, hour=NOON_ON_10_JULY)
    assert plan.dispatch[0].available_kw[0] > 80
