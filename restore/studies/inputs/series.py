"""A scenario's weather and load series, and which loads and generators follow them."""

import re
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.errors import InputError
from restore.network.model import Network
from restore.resources.load_profile import read_sector_factors, sector_shapes
from restore.scenario.forecasting import ForecastSettings
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import annual_peak_kw
from restore.timeseries.series import (
    IRRADIANCE,
    LOAD,
    TEMPERATURE,
    TYPICAL_YEAR_START,
    WIND_SPEED,
    YEAR_H,
    HourlySeries,
    Times,
    profile_hour,
)
from restore.timeseries.weather_files import read_measured_load, read_weather

KINDS = ("pv", "wind")
_TYPE_WORDS = {"pv": r"pv|solar|photovolt", "wind": r"wind|^w[pt]$"}


def generators_of_kind(network: Network, kind: str) -> Bools:
    """The network's generators whose type says PV, or wind."""
    types = network.generators.types
    return np.array([bool(re.search(_TYPE_WORDS[kind], word.lower())) for word in types], np.bool_)


def generation_share(
    steps: int, followers: Mapping[str, Bools], output_pu: Mapping[str, Floats | None]
) -> Floats:
    """(steps, generators): the followers of a kind take its output, and others their set point."""
    share = np.ones((steps, len(followers["pv"])))
    for kind, generators in followers.items():
        if (output := output_pu.get(kind)) is not None:
            share[:, generators] = output[:, None]
    return share


def peak_ratio(network: Network, scenario: Scenario) -> Floats:
    """Each load's annual peak over its value in the network, which may be its mean."""
    own_kw = network.loads.p_kw
    return np.divide(
        annual_peak_kw(network, scenario), own_kw, np.ones(len(own_kw)), where=own_kw != 0
    )


class SeriesInputs:
    """Each file is read when it is first needed."""

    def __init__(self, settings: ForecastSettings) -> None:
        self.settings = settings

    @cached_property
    def weather(self) -> HourlySeries:
        return read_weather(self.settings.weather)

    @cached_property
    def load(self) -> HourlySeries | None:
        return read_measured_load(self.settings.load) if self.settings.load else None

    @property
    def warnings(self) -> tuple[str, ...]:
        weather = self.weather.warnings if self.settings.weather else ()
        return weather + (self.load.warnings if self.load else ())

    @cached_property
    def calendar(self) -> HourlySeries:
        """The series whose hours are counted: the measured load, else the weather."""
        if self.load is None and self.settings.weather is None:
            return HourlySeries("the year", TYPICAL_YEAR_START, {LOAD: np.zeros(YEAR_H)})
        return self.load or self.weather

    def times_from(self, hour: int, count: int) -> Times:
        """The hour after the series' last is allowed: that is a forecast from the present."""
        if hour > len(self.calendar):
            raise InputError(
                f"hour {hour} is past the end of {self.calendar.source}; "
                f"give 0 to {len(self.calendar)}"
            )
        return self.calendar.times(hour, count)

    def peak_load_kw(self) -> float:
        assert self.load is not None
        if (peak_kw := float(self.load.values[LOAD].max())) <= 0:
            raise InputError(f"{self.load.source}: the load is never above zero")
        return peak_kw

    def sector_load_pu(self, sectors: tuple[str, ...], times: Times) -> tuple[Floats, Ints]:
        """The (hours, shapes) of the load factors, and the shape that each of `sectors` has."""
        path = self.settings.load_factors
        shapes, shape = sector_shapes(sectors, read_sector_factors(path) if path else {})
        if path and not any(shape):
            raise InputError(f"{path}: no load has any of its sectors; loads.customers gives them")
        return shapes.T[profile_hour(times)], shape

    def variables_of(self, kind: str) -> tuple[str, ...]:
        if kind == "wind":
            return (WIND_SPEED,)
        if self.settings.pv.model == "simple":
            return (IRRADIANCE,)
        if IRRADIANCE in self.weather.values and TEMPERATURE not in self.weather.values:
            raise InputError(
                f"{self.weather.source} has no temperature, which the De Soto model needs; "
                'add it, or set model = "simple" under [forecast.pv]'
            )
        return (IRRADIANCE, TEMPERATURE)

    def output_pu(self, kind: str, weather: dict[str, Floats]) -> Floats:
        """PV or wind output per unit of rated power, for weather arrays of any one shape."""
        if kind == "wind":
            return self.settings.wind.output_pu(weather[WIND_SPEED])
        return self.settings.pv.output_pu(weather[IRRADIANCE], weather.get(TEMPERATURE, 0.0))
