"""Time stamps in the spellings that people and meters write, on a clock without jumps."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from restore.errors import InputError

RowError = Callable[[int, str], InputError]

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<date>\d{8}|(?:\d{1,4}|[a-z]{3,9})[-/., ]{1,2}(?:\d{1,2}|[a-z]{3,9})[-/., ]{1,2}\d{1,4})"
    r"(?:(?:[t:_]|,? )?(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d(?:\.\d+)?))?)?(?: ?(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_h>\d\d?)(?::?(?P<zone_m>\d\d))?)?)?",
    re.ASCII,
)
# One zone for each set of dates and hours at which clocks change.
_ZONES = [
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Mexico_City",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "Asia/Jerusalem",
    "Africa/Cairo",
    "Asia/Tehran",
]
_HOUR = np.timedelta64(1, "h")


def parse_times(cells: Sequence[str], error: RowError) -> pd.DatetimeIndex:
    """Rising times without a zone. Where the clock changes, all are in standard time."""
    times, utc_offset_h = written_times(cells, error)
    if utc_offset_h is None:
        times = without_daylight_saving(times)
    for row in np.flatnonzero(np.diff(times.values) <= np.timedelta64(0)).tolist():
        cause = f"{cells[row + 1]!r} is not later than {cells[row]!r} above it"
        raise error(row + 1, f"{cause}; sort the rows by time and remove repeats")
    return times


def written_times(cells: Sequence[str], error: RowError) -> tuple[pd.DatetimeIndex, float | None]:
    """In the order given, and all on the least of their UTC offsets, which is returned."""
    stamps = []
    for row, cell in enumerate(cells):
        if not (stamp := _STAMP.fullmatch(" ".join(cell.lower().split()))):
            raise error(row, f"{cell[:40]!r} is not a date and time; write it as 2024-01-31 13:00")
        stamps.append(stamp)
    times = _in_the_right_order(stamps, error)
    offsets = [_offset_minutes(stamp) for stamp in stamps]
    if known := [offset for offset in offsets if offset is not None]:
        if None in offsets:
            raise error(offsets.index(None), "this time has no UTC offset, but others have one")
        return times - pd.to_timedelta(np.array(known) - min(known), unit="min"), min(known) / 60
    return times, None


def _in_the_right_order(stamps: Sequence[re.Match[str]], error: RowError) -> pd.DatetimeIndex:
    """Day first or month first: whichever alone gives real dates, or alone gives even steps."""
    readings, failures = [], []
    order_matters = any(re.match(r"\d\d?[-/ ]+\d", stamp["date"]) for stamp in stamps)
    for day_first in (True, False) if order_matters else (True,):
        moments: list[datetime] = []
        try:
            moments.extend(_moment(stamp, day_first) for stamp in stamps)
            readings.append(pd.DatetimeIndex(moments))
        except ValueError as failure:
            failures.append((len(moments), str(failure)))
    if not readings:
        row, reason = max(failures)
        raise error(row, f"{stamps[row].group()!r} is not a real date and time: {reason}")
    if len(readings) == 1 or readings[0].equals(readings[1]):
        return readings[0]
    steady = [times for times in readings if _has_no_day_missing(times)]
    if len(steady) == 1:
        return steady[0]
    row = int(np.argmax(readings[0] != readings[1]))
    cause = f"{stamps[row]['date']!r} may have the day or the month first"
    raise error(row, f"{cause}; write dates as 2024-01-31")


def _has_no_day_missing(times: pd.DatetimeIndex) -> bool:
    return len(times) > 1 and bool((np.diff(np.sort(times.values)) < 24 * _HOUR).all())


def _moment(stamp: re.Match[str], day_first: bool) -> datetime:
    date = stamp["date"]
    parts = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.split("[-/., ]+", date)
    if parts[0].isdigit() and len(parts[0]) == 4:
        year, month, day = parts
    elif parts[0].isalpha() or not (day_first or parts[1].isalpha() or "." in date):
        month, day, year = parts
    else:
        day, month, year = parts
    if month.isalpha():
        month = next((str(k) for k, name in enumerate(_MONTHS, 1) if name.startswith(month)), "0")
    if len(year) == 2:
        year = ("20" if year < "70" else "19") + year
    if not 1900 <= int(year) <= 2200:
        raise ValueError("the year must be from 1900 to 2200")
    hour, minute = int(stamp["hour"] or 0), int(stamp["minute"] or 0)
    second = round(float(stamp["second"] or 0))  # spreadsheets drift by a millisecond
    if stamp["half"] and hour <= 12:
        hour = hour % 12 + 12 * (stamp["half"] == "p")
    if (hour, minute, second) > (24, 0, 0) or minute > 59 or second > 60:
        raise ValueError("the time must be from 00:00 to 24:00")
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    return datetime(int(year), int(month), int(day)) + clock


def _offset_minutes(stamp: re.Match[str]) -> int | None:
    if not stamp["sign"]:
        return 0 if stamp["utc"] else None
    minutes = int(stamp["zone_h"]) * 60 + int(stamp["zone_m"] or 0)
    return -minutes if stamp["sign"] == "-" else minutes


def without_daylight_saving(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Undo jumps of one hour, if they fall where some country really changes its clocks."""
    steps = np.diff(times.values)
    if not (steps > np.timedelta64(0)).any():
        return times
    lengths, counts = np.unique(steps[steps > np.timedelta64(0)], return_counts=True)
    step = lengths[counts.argmax()]
    if not ((np.abs(steps - step) == _HOUR) | (steps == np.timedelta64(0))).any():
        return times
    best, fewest = times, np.count_nonzero(np.diff(np.sort(times.values)) != step)
    for zone in _ZONES:
        for lead in (0 * step, step):  # a stamp marks the start of its step, or the end
            clock = times - lead
            repeated = pd.Series(clock).cummax().shift().to_numpy() >= clock.values
            local = clock.tz_localize(zone, ambiguous=~repeated, nonexistent="NaT")
            if local.hasnans:
                continue
            utc = local.tz_convert(None)
            if (uneven := np.count_nonzero(np.diff(np.sort(utc.values)) != step)) < fewest:
                best, fewest = utc + (clock - utc).min() + lead, uneven
    return best
