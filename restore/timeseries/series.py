"""Hourly series on a calendar."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.files.tables.clock import TYPICAL_YEAR

IRRADIANCE, WIND_SPEED, TEMPERATURE, LOAD = "irradiance", "wind_speed", "temperature", "load"
UNITS = {IRRADIANCE: "W/m2", WIND_SPEED: "m/s", TEMPERATURE: "C", LOAD: "kW"}
YEAR_H = 8760
TYPICAL_YEAR_START = np.datetime64(f"{TYPICAL_YEAR}-01-01T00", "h")

Times = NDArray[np.datetime64]


class Origin(NamedTuple):
    """The column that a variable was read from, and its unit there."""

    column: str
    unit: str


@dataclass(frozen=True, eq=False)
class HourlySeries:
    """Variables over the same consecutive hours. Each value is the mean of the hour it starts."""

    source: str
    start: np.datetime64
    values: Mapping[str, Floats]
    warnings: tuple[str, ...] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict)
    utc_offset_h: float | None = None  # of its clock, if the file tells

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def times(self, first: int = 0, count: int | None = None) -> Times:
        hours = first + np.arange(len(self) if count is None else count)
        times: Times = self.start + hours.astype("timedelta64[h]")
        return times

    def on_clock(self, utc_offset_h: float | None) -> "HourlySeries":
        """The same hours by another clock, to the nearest hour, if both clocks are known."""
        if utc_offset_h is None or self.utc_offset_h is None:
            return self
        shift = np.timedelta64(round(utc_offset_h - self.utc_offset_h), "h")
        return replace(self, start=self.start + shift, utc_offset_h=utc_offset_h)

    def variable(self, name: str) -> Floats:
        if name not in self.values:
            raise InputError(f"{self.source} has no {name.replace('_', ' ')}")
        return self.values[name]

    def hours_before(self, time: np.datetime64) -> int:
        """How many of the series' hours come before this one, matched as in `positions`."""
        direct = int((time - self.start).astype(np.int64))
        if 0 <= direct <= len(self):
            return direct
        return int(self.positions(np.array([time - 1]))[0]) + 1

    def positions(self, times: Times) -> Ints:
        """Where these hours are in the series; failing that, the same date in its latest year."""
        direct = (times - self.start).astype(np.int64)
        by_date = np.full(YEAR_H, -1)
        np.maximum.at(by_date, hour_of_year(self.times()), np.arange(len(self)))
        found = np.where((direct >= 0) & (direct < len(self)), direct, by_date[hour_of_year(times)])
        if (found < 0).any():
            missing = as_text(times[found < 0][:1])[0]
            raise InputError(f"{self.source} covers {missing} neither in that year nor in another")
        return found


def as_text(times: Times) -> list[str]:
    return [str(time) for time in times.astype("datetime64[m]")]


def hour_of_year(times: Times) -> Ints:
    """From 0 to 8759; 29 February counts as the 28th."""
    year = times.astype("datetime64[Y]")
    hour: Ints = (times.astype("datetime64[h]") - year).astype(np.int64)
    leap = (year + 1).astype("datetime64[D]") - year == np.timedelta64(366, "D")
    return np.where(leap & (hour >= 59 * 24), hour - 24, hour)


def season_of(times: Times) -> Ints:
    """0 for December to February, and so on to 3 for September to November."""
    return (times.astype("datetime64[M]").astype(np.int64) + 1) % 12 // 3


def profile_hour(times: Times) -> Ints:
    """The place of each hour in the 52 weeks of the load factors, on its own day of the week."""
    hours = (times - TYPICAL_YEAR_START).astype("timedelta64[h]").astype(np.int64)
    place: Ints = np.minimum(hour_of_year(times) // 168, 51) * 168 + hours % 168
    return place
