"""A table of measurements as an hourly series without gaps."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.files.limits import MAX_ROWS, require_at_most
from restore.files.tables.reader import Table
from restore.timeseries.columns import letters
from restore.timeseries.series import TYPICAL_YEAR_START, HourlySeries, Times, as_text

LONGEST_INTERPOLATED_H, LONGEST_GAP_H = 3, 72
_LOOKS_DATED = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d\d")
_STAMP_NAMES = ("timestamp", "datetime", "time", "timeutc", "utctimestamp", "localtime", "date")
_HOUR = np.timedelta64(1, "h")


def row_times(table: Table) -> tuple[Times, tuple[str, ...]]:
    """The start of each row's period, and a warning if it had to be assumed."""
    named = {letters(column.split("(")[0]): column for column in table.columns}
    clock = next((named[name] for name in ("time", "hour") if name in named), None)
    if {"year", "month", "day", "hour"} <= named.keys():
        parts = [whole_numbers(table, named[name]) for name in ("year", "month", "day", "hour")]
        minute = whole_numbers(table, named["minute"]) if "minute" in named else 0 * parts[0]
        stamps = ["{}-{}-{} {}:{:02}".format(*row) for row in zip(*parts, minute, strict=True)]
        return _stamped(table, named["hour"], stamps), ()
    if "date" in named and clock and len(table.text(clock)[0]) < len("01/01/01 00:00"):
        pairs = zip(table.text(named["date"]), table.text(clock), strict=True)
        return _stamped(table, named["date"], [" ".join(pair) for pair in pairs]), ()
    by_name = (named[name] for name in _STAMP_NAMES if name in named)
    by_look = (name for name, cells in table.columns.items() if _LOOKS_DATED.search(cells[0]))
    if column := next(by_name, None) or next(by_look, None):
        return _stamped(table, column, list(table.text(column))), ()
    if "hour" not in named:
        warning = f"{table.source} has no time column, so its rows are hours from 1 January"
        return TYPICAL_YEAR_START + np.arange(len(table)) * _HOUR, (warning,)
    hour = table.numbers(named["hour"], minimum=0)
    require_at_most(MAX_ROWS, int(hour.max()), "hours", table.source)
    falling = (np.flatnonzero(np.diff(hour) <= 0) + 1).tolist()
    table.refuse(named["hour"], ((row, "hours of the year must rise") for row in falling[:1]))
    seconds = np.round((hour - (hour[0] == 1)) * 3600)  # some count from 1
    return TYPICAL_YEAR_START + seconds.astype("timedelta64[s]"), ()


def whole_numbers(table: Table, column: str) -> Ints:
    values = table.numbers(column, minimum=0)
    odd = np.flatnonzero((values % 1 != 0) | (values > 1e6)).tolist()
    table.refuse(column, ((row, f"{values[row]:g} is not part of a date") for row in odd))
    return values.astype(np.int64)


def _stamped(table: Table, column: str, stamps: list[str]) -> Times:
    times: Times = replace(table, columns={column: tuple(stamps)}).times(column).to_numpy()
    if len(times) < 2:
        return times
    step, (first, last) = (
        times[1] - times[0],
        times[[0, -1]] - times[[0, -1]].astype("datetime64[D]"),
    )
    # Whole days that run from one step after midnight to midnight are stamped at each step's end.
    return times - step if first == step and not last else times


def hourly_series(
    table: Table, times: Times, by_row: Mapping[str, Floats], warnings: tuple[str, ...] = ()
) -> HourlySeries:
    """Rows within one hour are averaged. Short gaps are filled, with a warning."""
    start = times[0].astype("datetime64[h]")
    hour = (times.astype("datetime64[h]") - start).astype(np.int64)
    require_at_most(MAX_ROWS, int(hour[-1]), "hours", table.source)
    values = {}
    for variable, given in by_row.items():
        known = np.isfinite(given)
        count = np.bincount(hour[known], minlength=hour[-1] + 1)
        means = np.bincount(hour[known], given[known], len(count)) / np.maximum(count, 1)
        values[variable] = np.where(count > 0, means, np.nan)
        if missing_h := int((count == 0).sum()):
            _fill_gaps(values[variable], table, hour, variable)
            first = as_text(start + np.flatnonzero(count == 0)[:1] * _HOUR)[0]
            what = f"{variable} is missing for {missing_h} h, first at {first}"
            warnings += (f"{table.source}: {what}; filled in from the hours and days nearby",)
        values[variable].flags.writeable = False
    return HourlySeries(table.source, start, values, table.warnings + warnings)


def _fill_gaps(values: Floats, table: Table, hour_of_row: Ints, variable: str) -> None:
    """A short gap is a straight line. A longer one repeats the day before, or else a later one."""
    missing = np.isnan(values)
    if missing.mean() > 0.7:
        cause = f"most hours have no {variable}; give a value at least every 3 hours"
        raise InputError(f"{table.source}: {cause}")
    known = np.flatnonzero(~missing)
    line = np.interp(np.arange(len(values)), known, values[known])
    for first, end in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        if end - first > LONGEST_GAP_H:
            row = table.row_numbers[int(np.searchsorted(hour_of_row, first))]
            cause = f"{variable} is missing for {end - first} h; at most {LONGEST_GAP_H} are filled"
            raise InputError(f"{table.source}, row {row}: {cause}")
        for hour in range(first, end):
            later = hour + 24 * -((hour - end) // 24)
            if end - first <= LONGEST_INTERPOLATED_H:
                values[hour] = line[hour]
            else:
                values[hour] = values[hour - 24] if hour >= 24 else line[min(later, len(line) - 1)]
