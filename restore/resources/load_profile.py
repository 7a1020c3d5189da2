"""Hourly load as annual peak times a weekly, a daily and an hourly factor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from restore import usage
from restore.arrays import Floats, Ints, ReadOnlyArrays
from restore.errors import did_you_mean, some_of
from restore.files.bundled import PACKAGE_ROOT
from restore.files.tables.names import SECTOR, sector_key
from restore.files.tables.reader import read_table
from restore.given_table import TableSource

PROFILE_YEAR_H = 8736
LOAD_NOISE_3_SIGMA = 0.15
_PROFILES = PACKAGE_ROOT / "data" / "profiles"
# Each period's first number, and how many it has.
_PERIODS = {
    "week": (1, 52),
    "day": (1, 7),
    "hour": (0, 24),
    "weekday_hour": (0, 24),
    "weekend_hour": (0, 24),
}


@dataclass(frozen=True, eq=False)
class LoadFactors(ReadOnlyArrays):
    weekly: Floats  # (52,): share of the annual peak
    daily: Floats  # (7,), from Monday: share of the weekly peak
    hourly: Floats  # (52, 7, 24): share of the daily peak

    def year_pu(self) -> Floats:
        """The 8736 hours of a year that starts on a Monday at 00:00, per unit of its peak."""
        return (self.weekly[:, None, None] * self.daily[:, None] * self.hourly).ravel()


@cache
def rts79_factors() -> LoadFactors:
    """The factors of the IEEE Reliability Test System of 1979."""
    weeks, days, hours = (
        read_table(_PROFILES / f"rts79_{name}.csv") for name in ("weekly", "daily", "hourly")
    )
    hourly = [
        [hours.numbers(f"{season}_{kind}_pct") for kind in days.text("day_type")]
        for season in weeks.text("season")
    ]
    return LoadFactors(
        weeks.numbers("pct_of_annual_peak") / 100,
        days.numbers("pct_of_weekly_peak") / 100,
        np.array(hourly) / 100,
    )


def sector_shapes(
    sectors: Sequence[str], by_sector: Mapping[str, LoadFactors]
) -> tuple[Floats, Ints]:
    """The (shapes, hours) of a year, and each sector's shape: 0, the RTS-79, if it has none."""
    number = {sector_key(sector): k + 1 for k, sector in enumerate(by_sector)}
    own = set(map(sector_key, sectors))
    for sector in (sector for sector in number if sector not in own):
        hint = did_you_mean(sector, own) or f"; theirs are {some_of(sorted(own - {''})) or 'empty'}"
        usage.warn(f"no load has the sector {sector!r}, so its load factors are not used{hint}")
    shapes = np.array([factors.year_pu() for factors in (rts79_factors(), *by_sector.values())])
    return shapes, np.array(
        [number.get(sector_key(sector), 0) for sector in sectors], dtype=np.int64
    )


def sample_load(
    mean: Floats, rng: np.random.Generator, three_sigma: float = LOAD_NOISE_3_SIGMA
) -> Floats:
    """Independent normal draws round each mean; three standard deviations are that share of it."""
    noisy: Floats = mean * np.maximum(rng.normal(1.0, three_sigma / 3, np.shape(mean)), 0.0)
    return noisy


def read_sector_factors(path: TableSource) -> dict[str, LoadFactors]:
    """Factors by lower-case sector, from a table of sector, period, number and factor.

    A period that a sector leaves out keeps the RTS-79 factors.
    """
    table = read_table(path, ("sector", "period", "number", "factor"), names={"sector": SECTOR})
    table.require_rows()
    numbers, factors = table.numbers("number"), table.numbers("factor", minimum=0)
    given: dict[str, dict[str, Floats]] = {}
    last_row: dict[tuple[str, str], int] = {}
    for row, cells in enumerate(zip(table.text("sector"), table.text("period"), strict=True)):
        sector, period = map(sector_key, cells)
        if period not in _PERIODS:
            hint = did_you_mean(period, _PERIODS) or f"; use one of {', '.join(_PERIODS)}"
            raise table.error(row, "period", f"unknown period {period!r}{hint}")
        first, count = _PERIODS[period]
        if numbers[row] not in range(first, first + count):
            raise table.error(row, "number", f"{period} runs from {first} to {first + count - 1}")
        if factors[row] > 2:
            raise table.error(row, "factor", "a factor is a share of 1, not a percentage")
        values = given.setdefault(sector, {}).setdefault(period, np.full(count, np.nan))
        if not np.isnan(values[int(numbers[row]) - first]):
            raise table.error(row, "number", f"{period} {numbers[row]:g} appears twice")
        values[int(numbers[row]) - first] = factors[row]
        last_row[sector, period] = row
    for (sector, period), row in last_row.items():
        if (missing := np.flatnonzero(np.isnan(given[sector][period]))).size:
            number = missing[0] + _PERIODS[period][0]
            raise table.error(row, "number", f"{sector} has no factor for {period} {number}")
    usage.warn(*table.warnings, *table.renamings())
    return {sector: _over_rts79(periods) for sector, periods in given.items()}


def _over_rts79(periods: dict[str, Floats]) -> LoadFactors:
    default = rts79_factors()
    hourly = default.hourly.copy()
    for period, days in (
        ("hour", slice(7)),
        ("weekday_hour", slice(5)),
        ("weekend_hour", slice(5, 7)),
    ):
        if period in periods:
            hourly[:, days] = periods[period]
    return LoadFactors(
        periods.get("week", default.weekly), periods.get("day", default.daily), hourly
    )
