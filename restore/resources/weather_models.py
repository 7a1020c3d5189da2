"""The output of a PV or wind unit over whole years, from a weather file or from a model."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from pydantic import Field

from restore.arrays import Floats
from restore.given_table import TableSource
from restore.resources.load_profile import PROFILE_YEAR_H
from restore.resources.pv import clear_day_irradiance_w_m2, sample_irradiance_w_m2, simple_pv_pu
from restore.resources.wind import TurbineSpeeds, weibull_parameters
from restore.settings import Settings
from restore.timeseries.series import IRRADIANCE, WIND_SPEED
from restore.timeseries.weather_files import WeatherSource

MeasuredWeather: TypeAlias = Callable[[TableSource, str], Floats]
"""From a file and a variable, its values in whole years of 8736 hours."""

_NOISY_YEARS = 32


class PvWeather(Settings):
    """The sunshine on a microgrid's PV.

    Attributes:
        weather: A weather file of at least a year, or a bundled name. By default a clear day,
            scaled by the month.
        peak_w_m2: The highest irradiance of the clear day.
        noise_w_m2: The standard deviation of the noise on it.
    """

    weather: WeatherSource = None
    peak_w_m2: float = Field(default=1000.0, gt=0)
    noise_w_m2: float = Field(default=0.0, ge=0)

    @property
    def in_time_order(self) -> bool:
        return True

    def output_pu(self, measured: MeasuredWeather, rng: np.random.Generator) -> Floats:
        if self.weather:
            return simple_pv_pu(measured(self.weather, IRRADIANCE))
        hours = np.arange(PROFILE_YEAR_H * (_NOISY_YEARS if self.noise_w_m2 else 1))
        clear_w_m2 = clear_day_irradiance_w_m2(hours, self.peak_w_m2)
        return simple_pv_pu(sample_irradiance_w_m2(clear_w_m2, self.noise_w_m2, rng))


class WindWeather(TurbineSpeeds):
    """The defaults are those of Enevoldsen and Johansen (2021).

    Attributes:
        weather: A weather file of at least a year, or a bundled name. By default each hour has an
            independent Weibull speed.
        mean_m_s: The mean of the Weibull wind speed.
        std_m_s: Its standard deviation.
    """

    weather: WeatherSource = None
    mean_m_s: float = Field(default=7.5, ge=0.1, le=50)
    std_m_s: float = Field(default=2.6, ge=0.1, le=10)
    cut_in_m_s: float = Field(default=3.0, ge=0)
    rated_m_s: float = 12.0

    @property
    def in_time_order(self) -> bool:
        """Without a file, the output is 8736 equally likely values of the Weibull distribution."""
        return self.weather is not None

    def output_pu(self, measured: MeasuredWeather, rng: np.random.Generator) -> Floats:
        if self.weather:
            speed_m_s = measured(self.weather, WIND_SPEED)
        else:
            shape, scale_m_s = weibull_parameters(self.mean_m_s, self.std_m_s)
            exceeded = (np.arange(PROFILE_YEAR_H) + 0.5) / PROFILE_YEAR_H
            speed_m_s = scale_m_s * (-np.log(exceeded)) ** (1 / shape)
        return self.curve_pu(speed_m_s, "quadratic")
