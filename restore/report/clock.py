"""Times as the x axis of a chart."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from restore.arrays import Floats, Ints
from restore.report.blocks import Values


class TimeAxis(NamedTuple):
    """`days` are those of a `Chart`. `jumps` are the steps that do not follow the one before."""

    label: str
    x: Floats
    days: Sequence[str] = ()
    jumps: Ints = np.zeros(0, dtype=np.int64)

    def line(self, y: Values) -> tuple[Floats, Floats]:
        """The x and y of a line that is broken at each jump."""
        x, y = (np.asarray(values, dtype=np.float64) for values in (self.x, y))
        return np.insert(x, self.jumps, np.nan), np.insert(y, self.jumps, np.nan)


def _day_name(day: pd.Timestamp) -> str:
    return f"{day.day} {day.month_name()[:3]}"


def dated_axis(times: Sequence[str]) -> TimeAxis:
    """Days follow each other as they are given, so representative days stand side by side."""
    index = pd.DatetimeIndex(times)
    dates = index.normalize()
    clock_h = ((index - dates) / pd.Timedelta(hours=1)).to_numpy(np.float64)
    is_new = np.append(True, (dates[1:] != dates[:-1]) | (np.diff(clock_h) <= 0))
    days_on = (dates[1:] - dates[:-1]).days.to_numpy()
    jumps = np.flatnonzero(is_new[1:] & (days_on != 1)) + 1
    days = [_day_name(day) for day in dates[is_new]]
    return TimeAxis("Time", 24.0 * (is_new.cumsum() - 1) + clock_h, days, jumps)


def period_axis(times: Mapping[str, Any], count: int) -> TimeAxis:
    """As much of a calendar and a clock as a plan's periods have."""
    steps = np.arange(count, dtype=np.float64)
    if times.get("starts"):
        return dated_axis(times["starts"])
    if clock_h := times.get("clock_h"):
        day = np.append(0, np.diff(clock_h) <= 0).cumsum()
        names = [f"Day {number + 1}" for number in range(day[-1] + 1)]
        return TimeAxis("Time", 24.0 * day + clock_h, names)
    if step_h := times.get("step_h"):
        return TimeAxis("Time from the first period (h)", step_h * steps)
    return TimeAxis("Period (number)", steps)
