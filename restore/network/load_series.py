"""Loads that change with time, from a table."""

from pathlib import Path

import numpy as np
import pandas as pd

from restore.arrays import Complexes, Floats, Ints
from restore.errors import MOST_PROBLEMS_OF_A_KIND, Problems
from restore.files.tables.reader import Table, read_table
from restore.network.attributes import load_key, loads_by_row
from restore.network.model import Loads, Network

TIME_COLUMNS = ("hour", "time", "timestamp", "datetime", "date")
_ROUNDING_H = 1e-3  # ten minutes may be written as 0.167 hours
_FIRST_OF_MARCH_H = 59 * 24


def read_load_series(
    network: Network, path: Path, start_hour: float | None, offsets_h: Floats, step_h: float = 1.0
) -> Complexes:
    """(steps, loads): the mean over each step, from rows of `hour` or `time`, `bus` or `load`,
    `p_kw` and optionally `q_kvar`.

    A row holds until that load's next one, for an hour at most. Loads that the table never names
    keep the network's value. Without `q_kvar`, a load keeps its power factor.
    """
    table, clock = _table_and_clock(path)
    problems = Problems()
    with problems.gathered():
        hour, first_h = _hours(table, clock, start_hour)
    with problems.gathered():
        meant = loads_by_row(network, table)
    with problems.gathered():
        p_kw = table.numbers("p_kw")
    with problems.gathered():
        q_kvar = table.numbers("q_kvar", np.nan)
    problems.raise_any()

    rows_of: dict[tuple[int, ...], list[int]] = {}
    for row, group in enumerate(meant):
        rows_of.setdefault(tuple(group), []).append(row)
    loads, starts_h = network.loads, first_h + offsets_h
    load_kva = np.tile(loads.p_kw + 1j * loads.q_kvar, (len(offsets_h), 1))
    gaps = []
    for members, listed in rows_of.items():
        rows = np.array(listed)[np.argsort(hour[listed], kind="stable")]
        repeats = rows[1:][np.diff(hour[rows]) == 0]
        table.refuse(
            clock, ((r, f"this load has hour {hour[r]:g} twice; remove one") for r in repeats)
        )
        row_kva = _shared_out(loads, np.array(members), p_kw[rows], q_kvar[rows])
        load_kva[:, members], uncovered = _means(hour[rows], row_kva, starts_h, step_h)
        gaps += [(members[0], at_h) for at_h in starts_h[uncovered][:1]]
    Problems(
        f"{table.source}: no row for bus {network.buses.labels[loads.bus[load]]} covers the step "
        f"at hour {at_h:g}; add rows, or change outage.start_hour or outage.steps"
        for load, at_h in gaps[:MOST_PROBLEMS_OF_A_KIND]
    ).raise_any()
    return load_kva


def series_hours(path: Path) -> Floats:
    """The distinct times of a load series, in hours from its first."""
    hour, first_h = _hours(*_table_and_clock(path), None)
    return np.asarray(np.unique(hour) - first_h)


def series_dates(path: Path, hours: Floats) -> pd.DatetimeIndex | None:
    """What these hours of the year mean in a load series, if it has time stamps."""
    table, clock = _table_and_clock(path)
    return None if clock == "hour" else _dates(table.times(clock, by=load_key(table)), hours)


def _table_and_clock(path: Path) -> tuple[Table, str]:
    """The series, and the name of the column that tells its time."""
    table = read_table(path, ["p_kw"])
    table.require_rows()
    return table, next(filter(table.has, TIME_COLUMNS), "hour")


def _hours(table: Table, clock: str, start_hour: float | None) -> tuple[Floats, float]:
    """Each row's hour, and that of the outage's start.

    For time stamps, `start_hour` counts from 1 January in a year of 365 days, as for weather.
    """
    if clock == "hour":
        hour = table.numbers("hour")
        return hour, float(hour.min()) if start_hour is None else start_hour
    times = table.times(clock, by=load_key(table))
    start = times.min() if start_hour is None else _dates(times, np.array([start_hour]))[0]
    origin, one_hour = pd.Timestamp(times.min().year, 1, 1), pd.Timedelta(hours=1)
    return ((times - origin) / one_hour).to_numpy(dtype=np.float64), (start - origin) / one_hour


def _dates(times: pd.DatetimeIndex, hours: Floats) -> pd.DatetimeIndex:
    """Hours of the year in the first year of `times`, or in the next if only that covers them."""
    first, second = (
        year + pd.to_timedelta(hours + 24 * year.is_leap_year * (hours >= _FIRST_OF_MARCH_H), "h")
        for year in (pd.Timestamp(times.min().year + later, 1, 1) for later in (0, 1))
    )
    return first.where((first >= times.min()) | (second > times.max()), second)


def _shared_out(loads: Loads, members: Ints, p_kw: Floats, q_kvar: Floats) -> Complexes:
    """(rows, members): the loads of one bus share its power as they do in the network."""
    own_kw, own_kvar = loads.p_kw[members], loads.q_kvar[members]
    total_kw = own_kw.sum()
    share = own_kw / total_kw if total_kw else np.full(len(members), 1 / len(members))
    keeping_kvar = p_kw[:, None] * own_kvar / total_kw if total_kw else own_kvar
    reactive = np.where(np.isnan(q_kvar)[:, None], keeping_kvar, q_kvar[:, None] * share)
    return np.asarray(p_kw[:, None] * share + 1j * reactive)


def _means(
    hour: Floats, values: Complexes, starts_h: Floats, step_h: float
) -> tuple[Complexes, Ints]:
    """The mean of `values` over each step, and the steps that the rows do not cover."""
    gaps_h = np.diff(hour)
    ends_h = hour + np.append(gaps_h, gaps_h[-1] if len(gaps_h) else 1.0).clip(max=1.0)
    means = np.zeros((len(starts_h), values.shape[1]), dtype=np.complex128)
    covered_h = np.zeros(len(starts_h))
    firsts = np.searchsorted(ends_h, starts_h, side="right")
    lasts = np.searchsorted(hour, starts_h + step_h)
    for step, (start_h, rows) in enumerate(zip(starts_h, map(slice, firsts, lasts), strict=True)):
        held_h = np.minimum(ends_h[rows], start_h + step_h) - np.maximum(hour[rows], start_h)
        covered_h[step] = held_h.sum()
        means[step] = (held_h / (covered_h[step] or 1.0)) @ values[rows]
    return means, np.flatnonzero(covered_h < step_h - min(2 * _ROUNDING_H, step_h / 2))
