"""A table of measurements as an hourly series without gaps."""

from collections.abc import Mapping

import numpy as np

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.files.limits import MAX_ROWS, require_at_most
from restore.files.tables.clock import Clock, find_stamps, read_clock
from restore.files.tables.names import matching
from restore.files.tables.reader import Table
from restore.timeseries.series import TYPICAL_YEAR_START, HourlySeries, Origin, as_text

LONGEST_INTERPOLATED_H, LONGEST_GAP_H = 3, 72
_HOUR = np.timedelta64(1, "h")


def row_clock(table: Table, values: Floats, splices: bool = False) -> tuple[Clock, tuple[str, ...]]:
    """When the rows start that have any of these (rows, columns) `values`, and warnings."""
    rows = np.flatnonzero(np.isfinite(values).any(axis=1))
    if not (stamps := find_stamps(table)):
        clock, warnings = _undated(table, rows)
        return clock, _left_out(table, rows) + warnings
    clock = read_clock(table, stamps, rows, splices)
    again = np.flatnonzero(np.diff(clock.starts) == np.timedelta64(0)) + 1
    first, second = clock.rows[again - 1], clock.rows[again]
    differs = ~np.isclose(values[first], values[second], equal_nan=True).all(axis=1)
    remedy = "with other values; keep one series, or give one for each bus as loads.series"
    table.refuse(
        stamps.column,
        (
            (row, f"{stamps.cells[row]!r} is also in row {table.row_numbers[other]}, {remedy}")
            for other, row in zip(first[differs], second[differs], strict=True)
        ),
    )
    starts = np.delete(clock.starts, again)
    if stamps.at_end is None and len(starts) > 1:
        # Whole days that run from one step after midnight to midnight are stamped at the ends.
        after_midnight = starts[[0, -1]] - starts[[0, -1]].astype("datetime64[D]")
        if after_midnight[0] == starts[1] - starts[0] and not after_midnight[1]:
            starts = starts - after_midnight[0]
    lengths_h = None if clock.lengths_h is None else np.delete(clock.lengths_h, again)
    repeated = (f"{table.source}: {len(again)} rows repeat another, and count once",)
    once = Clock(np.delete(clock.rows, again), starts, clock.utc_offset_h, lengths_h)
    return once, _left_out(table, rows) + (repeated if len(again) else ())


def _left_out(table: Table, rows: Ints) -> tuple[str, ...]:
    if not (count := len(table) - 1 - rows[-1] + rows[0]):
        return ()
    return (f"{table.source}: {count} rows at its start or end have no values, and are left out",)


def _undated(table: Table, rows: Ints) -> tuple[Clock, tuple[str, ...]]:
    if not (named := matching("hour", (column.split("(")[0] for column in table.columns))):
        warning = f"{table.source} has no time column, so its rows are hours from 1 January"
        return Clock(rows, TYPICAL_YEAR_START + rows * _HOUR), (warning,)
    column = next(name for name in table.columns if name.split("(")[0] == named[0])
    hour = table.numbers(column, minimum=0)
    require_at_most(MAX_ROWS, int(hour.max()), "hours", table.source)
    falling = (np.flatnonzero(np.diff(hour) <= 0) + 1).tolist()
    table.refuse(column, ((row, "hours of the year must rise") for row in falling[:1]))
    seconds = np.round((hour - (hour[0] == 1)) * 3600)  # some count from 1
    return Clock(rows, TYPICAL_YEAR_START + seconds[rows].astype("timedelta64[s]")), ()


def hourly_series(
    table: Table,
    clock: Clock,
    by_time: Mapping[str, Floats],
    origins: Mapping[str, Origin],
    warnings: tuple[str, ...] = (),
) -> HourlySeries:
    """Rows within one hour are averaged. Short gaps are filled, with a warning."""
    start = clock.starts[0].astype("datetime64[h]")
    hour = (clock.starts.astype("datetime64[h]") - start).astype(np.int64)
    require_at_most(MAX_ROWS, int(hour[-1]), "hours", table.source)
    values = {}
    for variable, given in by_time.items():
        known = np.isfinite(given)
        count = np.bincount(hour[known], minlength=hour[-1] + 1)
        means = np.bincount(hour[known], given[known], len(count)) / np.maximum(count, 1)
        values[variable] = np.where(count > 0, means, np.nan)
        if missing_h := int((count == 0).sum()):
            _fill_gaps(values[variable], table, clock.rows, hour, variable)
            first = as_text(start + np.flatnonzero(count == 0)[:1] * _HOUR)[0]
            what = f"{variable} is missing for {missing_h} h, first at {first}"
            warnings += (f"{table.source}: {what}; filled in from the hours and days nearby",)
        values[variable].flags.writeable = False
    return HourlySeries(
        table.source, start, values, table.warnings + warnings, origins, clock.utc_offset_h
    )


def _fill_gaps(values: Floats, table: Table, rows: Ints, hour_of_row: Ints, variable: str) -> None:
    """A short gap is a straight line. A longer one repeats the day before, or else a later one."""
    missing = np.isnan(values)
    if missing.mean() > 0.7:
        cause = f"most hours have no {variable}; give a value at least every 3 hours"
        raise InputError(f"{table.source}: {cause}")
    known = np.flatnonzero(~missing)
    line = np.interp(np.arange(len(values)), known, values[known])
    for first, end in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        if end - first > LONGEST_GAP_H:
            row = table.row_numbers[rows[np.searchsorted(hour_of_row, first)]]
            cause = f"{variable} is missing for {end - first} h; at most {LONGEST_GAP_H} are filled"
            raise InputError(f"{table.source}, row {row}: {cause}")
        for hour in range(first, end):
            later = hour + 24 * -((hour - end) // 24)
            if end - first <= LONGEST_INTERPOLATED_H:
                values[hour] = line[hour]
            else:
                values[hour] = values[hour - 24] if hour >= 24 else line[min(later, len(line) - 1)]
