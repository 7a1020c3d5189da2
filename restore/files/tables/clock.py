"""When each row of a measured series starts, in whichever columns and order the table has it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.files.tables.names import letters, matching
from restore.files.tables.reader import Table
from restore.files.tables.times import without_daylight_saving, written_times

TYPICAL_YEAR = 2001  # it has no leap day and starts on a Monday, as the year of the load factors
_EDGE = "(interval|period|reading|read|delivery|valid|usage)?"
_EDGE += "(date|time|datetime|timestamp|dateand|datum)?{}(s|ing|ning)?"
_EDGE += "(date|time|datetime|timestamp|at)?(utc|gmt|local)?"
_START, _END = _EDGE.format("(start|begin|beginn|from|von)"), _EDGE.format("(end|until|to|bis)")
_END += "|settlementdate"  # AEMO's is the end of its interval
_STAMP = "timestamp datetime time time(utc|gmt) utctimestamp localtime date mtu"
_PARTS = {"year": "year|yr", "month": "month|mo", "day": "day|dy", "hour": "hour|hr"}
TIME_NAMES = {"any time": f"{_STAMP} {_START} {_END} {' '.join(_PARTS.values())}"}
_LOOKS_DATED = re.compile(r"\d[-/.]\w+[-/.]\d|\d:\d\d")
_TIME_OF_DAY = re.compile(r"(?i)\d{1,4}([:.h]\d\d(:\d\d(\.\d+)?)?)? ?([ap]\.?m\.?|z|[-+][\d:]+)?")
_CLOCK_HEADER = re.compile(r"\d\d?:\d\d(:00)?( ?- ?\d\d?:\d\d(:00)?)?")
_FEWEST_PERIODS_A_DAY = 24
_UNIX_TIME = re.compile(r"1[0-8]\d{8}(000)?")
_HOUR, _NO_TIME = np.timedelta64(1, "h"), np.timedelta64(0, "s")
_STEPS_THAT_MAKE_A_RUN = 8

Times = NDArray[np.datetime64]


class Stamps(NamedTuple):
    """The time of each row as text. `column` is the one that errors name."""

    column: str
    cells: Sequence[str]
    columns: tuple[str, ...]  # all that tell the time
    ends: Sequence[str] = ()
    at_end: bool | None = None  # whether `cells` mark the end of their period; None if not said


class Clock(NamedTuple):
    """`rows` of a table in the order of time, and when each starts, in standard time."""

    rows: Ints
    starts: Times
    utc_offset_h: float | None = None
    lengths_h: Floats | None = None  # if the table has both ends of each period


def is_dated(cell: str) -> bool:
    return bool(re.search(r"\d[-/. ]\w+[-/., ]+\d|\d{8}", cell))


def find_stamps(table: Table) -> Stamps | None:
    """None if the table has no dates, as with only an `hour` of the year."""
    named = {column.split("(")[0]: column for column in table.columns}

    def first(patterns: str) -> str:
        return next((named[name] for name in matching(patterns, named)), "")

    def is_clock_time(column: str) -> bool:
        return bool(column and _TIME_OF_DAY.fullmatch(table.columns[column][0]))

    def has_dates(column: str) -> bool:
        return bool(column) and is_dated(next(filter(None, table.columns[column]), ""))

    def joined(date: str, clock: str) -> list[str]:
        return [" ".join(pair) for pair in zip(table.text(date), table.text(clock), strict=True)]

    parts = {part: first(pattern) for part, pattern in _PARTS.items()}
    start, end = first(f"starttime {_START}"), first(f"endtime {_END}")
    whole = first(_STAMP)
    if parts["month"] and parts["day"] and parts["hour"] and (parts["year"] or not whole):
        return _from_parts(table, parts, first("minutes?"))
    if date := first("date startdate day (delivery|usage|read|reading)date"):
        clock = first("time hour hr starttime start hourending he")
        if is_clock_time(clock) and (has_dates(date) or letters(date) == "date"):
            at_end = True if letters(clock) in ("hourending", "he") else None
            return Stamps(date, joined(date, clock), (date, clock, end), at_end=at_end)
    if has_dates(start) and whole in ("", date):
        ends = table.text(end) if has_dates(end) else ()
        return Stamps(start, table.text(start), (start, end), ends, at_end=False)
    if not whole and has_dates(end):
        return Stamps(end, table.text(end), (end,), at_end=True)
    by_look = (name for name, cells in table.columns.items() if _LOOKS_DATED.search(cells[0]))
    if not (column := whole or next(by_look, "")):
        if parts["year"] and (parts["day"] or first("doy")):
            raise InputError(f"{table.source}: its rows are days; give hourly values")
        return None
    periods = [_period(cell) for cell in table.text(column)]
    if len(periods[0]) == 2:
        odd = (row for row, period in enumerate(periods) if len(period) != 2)
        table.refuse(column, ((row, "this is not a period, as the first row's is") for row in odd))
        starts, ends = zip(*periods, strict=True)
        return Stamps(column, starts, (column,), ends, at_end=False)
    return Stamps(column, [" - ".join(period) for period in periods], (column,))


def one_row_a_period(table: Table, values: str) -> Table:
    """A table with a row for each day and a column for each time of day, as `time` and `values`.

    Any other table comes back as it is.
    """
    clocks = [column for column in table.columns if _CLOCK_HEADER.fullmatch(column)]
    days = [
        name
        for name, cells in table.columns.items()
        if is_dated(cells[0]) and not cells[0].isdigit()
    ]
    days = matching("(read|reading|usage|settlement)?(date|day)", table.columns) or days
    if len(clocks) < _FEWEST_PERIODS_A_DAY or not days:
        return table
    times = [clock.split("-")[0].strip() for clock in clocks]
    at_end = times[0].strip("0:") != "" and "-" not in clocks[0]
    if at_end and not times[-1].strip("0:"):
        times[-1] = "24:00"
    minutes = [60 * int(time.split(":")[0]) + int(time.split(":")[1]) for time in times]
    if minutes != sorted(minutes):
        raise InputError(f"{table.source}: put the columns of the times of day in rising order")
    kept = [name for name in table.columns if name not in (*clocks, days[0])]
    repeated = table.take(np.repeat(np.arange(len(table)), len(clocks)).tolist())
    by_day = zip(*(table.text(clock, "") for clock in clocks), strict=True)
    columns = {name: repeated.columns[name] for name in kept} | {
        "end" if at_end else "start": tuple(
            f"{day} {time}" for day in table.text(days[0]) for time in times
        ),
        values: tuple(chain.from_iterable(by_day)),
    }
    return replace(repeated, columns=columns)


def _period(cell: str) -> list[str]:
    """One stamp, or two from `01.01.2024 00:00 - 01.01.2024 00:15 (CET)`."""
    if _UNIX_TIME.fullmatch(cell):
        return [datetime.fromtimestamp(int(cell[:10]), UTC).isoformat()]
    if " - " not in (cell := cell.replace("\u2013", "-")):
        return [cell]
    ends = re.sub(r" ?\([A-Z/]+\)", "", cell).split(" - ")
    return ends if len(ends[0]) == len(ends[-1]) else [" ".join(ends)]


def _from_parts(table: Table, parts: dict[str, str], minutes: str) -> Stamps:
    month, day, hour = (whole_numbers(table, parts[name]) for name in ("month", "day", "hour"))
    year = whole_numbers(table, parts["year"]) if parts["year"] else 0 * day + TYPICAL_YEAR
    minute = whole_numbers(table, minutes) if minutes else 0 * day
    if hour.min() == 1 and hour.max() == 24 and not minute.any():  # hours are counted from 1
        hour = hour - 1
    rows = zip(year, month, day, hour, minute, strict=True)
    cells = ["{}-{}-{} {}:{:02}".format(*row) for row in rows]
    return Stamps(parts["hour"], cells, (*parts.values(), minutes))


def whole_numbers(table: Table, column: str) -> Ints:
    values = table.numbers(column, minimum=0)
    odd = np.flatnonzero((values % 1 != 0) | (values > 1e6)).tolist()
    table.refuse(column, ((row, f"{values[row]:g} is not part of a date") for row in odd))
    return values.astype(np.int64)


def read_clock(table: Table, stamps: Stamps, rows: Ints, splices: bool = False) -> Clock:
    """For these rows, which make one series. Equal times are left for the caller to judge.

    With `splices`, months from several years are put in one, as those of a typical year.
    """

    def error(position: int, cause: str) -> InputError:
        return table.error(int(rows[position]), stamps.column, cause)

    written, utc_offset_h = written_times([stamps.cells[row] for row in rows], error)
    if utc_offset_h is None and re.search("utc|gmt", stamps.column):
        utc_offset_h = None if re.search(r"(utc|gmt) ?[-+]", stamps.column) else 0.0
    lengths_h = None
    if len(stamps.ends):
        ends, end_offset_h = written_times([stamps.ends[row] for row in rows], error)
        lengths_h = np.asarray((ends - written) / _HOUR, dtype=np.float64)
        lengths_h -= 0.0 if end_offset_h is None else end_offset_h - (utc_offset_h or 0.0)
    if splices and _is_spliced(written):
        order = np.flatnonzero((written.month != 2) | (written.day != 29))
        times = pd.DatetimeIndex([time.replace(year=TYPICAL_YEAR) for time in written[order]])
    else:
        # Newest first is turned round, which keeps the order of an hour that the clocks repeat.
        backwards = len(rows) > 1 and np.median(np.diff(written.values)) < _NO_TIME
        order = np.arange(len(rows))[:: -1 if backwards else 1]
        order = order[np.argsort(written.values[order], kind="stable")]
        times = written[order]
        times = without_daylight_saving(times) if utc_offset_h is None else times
    rising = np.argsort(times.values, kind="stable")
    order, starts = order[rising], times.values[rising]
    if stamps.at_end:
        starts = starts - usual_step(starts)
    return Clock(rows[order], starts, utc_offset_h, None if lengths_h is None else lengths_h[order])


def _is_spliced(times: pd.DatetimeIndex) -> bool:
    """The year changes, but the rows run through the calendar once."""
    day = np.asarray(times.month * 32 + times.day)
    in_year = day * 24 * _HOUR + np.asarray(times - times.normalize())
    return len(set(times.year)) > 1 and bool((np.diff(in_year) > _NO_TIME).all())


def usual_step(starts: Times) -> np.timedelta64:
    steps = np.diff(starts)
    lengths, counts = np.unique(steps[steps > _NO_TIME], return_counts=True)
    step: np.timedelta64 = lengths[counts.argmax()] if len(lengths) else _HOUR
    return step


def period_lengths_h(table: Table, clock: Clock) -> Floats:
    """The hours over which the energy of each row was metered."""
    step_h = float(usual_step(clock.starts) / _HOUR)
    steps_h = np.diff(clock.starts) / _HOUR
    if clock.lengths_h is not None:
        # An end may be written as 00:29:59, and is an hour out where the clocks change.
        lengths_h = np.ceil(clock.lengths_h * 60 - 1e-6) / 60
        to_next_h = np.append(steps_h, step_h)
        near = np.abs(lengths_h - to_next_h) < 1.01 / 60
        changed = (lengths_h <= 0) | np.isclose(np.abs(lengths_h - to_next_h), 1.0) & (
            np.isclose(to_next_h, step_h)
        )
        return np.where(changed, step_h, np.where(near & (to_next_h > 0), to_next_h, lengths_h))
    other = ~np.isclose(steps_h, step_h) & (steps_h > 0)
    runs = np.convolve(other, np.ones(_STEPS_THAT_MAKE_A_RUN)) if len(other) else other
    if (runs == _STEPS_THAT_MAKE_A_RUN).any():
        row = table.row_numbers[clock.rows[runs.argmax()]]
        cause = "the interval changes, so energy gives no power; add columns start and end"
        raise InputError(f"{table.source}, row {row}: {cause}")
    return np.full(len(clock.rows), step_h)
