"""Loads that change with time, from a table."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.tables.clock import TYPICAL_YEAR
from restore.given_table import TableSource
from restore.network.load_tracks import TimedRows, Track, read_tracks, timed_rows
from restore.network.model import Network

_ROUNDING_H = 1e-3  # ten minutes may be written as 0.167 hours
_FIRST_OF_MARCH_H = 59 * 24
_LEAP_YEAR_H = 8784


class HourlyLoads(NamedTuple):
    """Consecutive hours of a load series. Loads that are not `named` keep the network's value."""

    source: str
    start: np.datetime64
    load_kw: Floats  # (hours, loads)
    named: Bools
    warnings: tuple[str, ...]


def read_load_series(
    network: Network,
    source: TableSource,
    start_hour: float | None,
    offsets_h: Floats,
    step_h: float = 1.0,
) -> Complexes:
    """(steps, loads): the mean over each step.

    A row holds until that load's next one, for an hour at most. Loads that the table never names
    keep the network's value. Without `q_kvar`, a load keeps its power factor.
    """
    rows = timed_rows(source)
    loads, starts_h = network.loads, _first_hour(rows, start_hour) + offsets_h
    load_kva = np.tile(loads.p_kw + 1j * loads.q_kvar, (len(offsets_h), 1))
    gaps = []
    for members, hour, row_kva in read_tracks(network, rows):
        load_kva[:, members], uncovered = _means(hour, row_kva, starts_h, step_h)
        gaps += [(members[0], at_h) for at_h in starts_h[uncovered][:1]]
    Problems(
        f"{rows.table.source}: no row for bus {network.buses.labels[loads.bus[load]]} covers the "
        f"step at hour {at_h:g}; add rows, or change outage.start_hour or outage.steps"
        for load, at_h in gaps[:MOST_PROBLEMS_OF_A_KIND]
    ).raise_any()
    return load_kva


def hourly_loads(network: Network, source: TableSource) -> HourlyLoads:
    """The series' first year, or all of a shorter one. A missing hour repeats the day before."""
    rows, place = timed_rows(source), str(source)
    first_h = np.floor(rows.hour.min())
    span_h = int(rows.hour.max() - first_h) + 1
    starts_h = first_h + np.arange(min(span_h, _LEAP_YEAR_H))
    load_kw = np.tile(network.loads.p_kw, (len(starts_h), 1))
    named, missing = np.zeros(len(network.loads), dtype=np.bool_), set[int]()
    for members, hour, row_kva in _joined(read_tracks(network, rows)):
        means, uncovered = _means(hour, row_kva, starts_h, 1.0)
        for step in uncovered[~means[uncovered].any(axis=1)].tolist():
            means[step] = means[step - (24 if step >= 24 else 1)] if step else row_kva[0]
            missing.add(step)
        load_kw[:, members], named[members] = means.real, True
    warnings = list(rows.table.warnings)
    if missing:
        warnings.append(f"{place}: {len(missing)} h have no row, and repeat the day or hour before")
    if span_h > _LEAP_YEAR_H:
        warnings.append(f"{place}: only its first year is used")
    if not named.all():
        first = network.loads.labels[int(np.argmin(named))]
        warnings.append(f"{place} has no values for {(~named).sum()} loads, first {first}")
    year = TYPICAL_YEAR if rows.times is None else rows.times.min().year
    start = np.datetime64(f"{year}-01-01T00", "h") + np.timedelta64(
        int(first_h % _LEAP_YEAR_H), "h"
    )
    return HourlyLoads(place, start, load_kw, named, tuple(warnings))


def _joined(tracks: list[Track]) -> list[Track]:
    """Those with the same hours as one, so that a year is gone through once."""
    alike: dict[bytes, list[Track]] = {}
    for track in tracks:
        alike.setdefault(track.hour.tobytes(), []).append(track)
    return [
        Track(
            np.concatenate([track.members for track in group]),
            group[0].hour,
            np.hstack([track.load_kva for track in group]),
        )
        for group in alike.values()
    ]


def series_hours(source: TableSource) -> Floats:
    """The distinct times of a load series, in hours from its first."""
    hour = timed_rows(source).hour
    return np.asarray(np.unique(hour) - hour.min())


def series_length_h(source: TableSource, start_hour: float | None) -> float:
    """How long a load series lasts from this hour, or from its first."""
    rows = timed_rows(source)
    hour = np.unique(rows.hour)
    last_row_h = min(hour[-1] - hour[-2], 1.0) if len(hour) > 1 else 1.0
    return float(hour[-1] + last_row_h - _first_hour(rows, start_hour))


def series_dates(source: TableSource, hours: Floats) -> pd.DatetimeIndex | None:
    """What these hours of the year mean in a load series, if it has time stamps."""
    times = timed_rows(source).times
    return None if times is None else _dates(times, hours)


def series_peak_hour(network: Network, source: TableSource, duration_h: float) -> tuple[int, int]:
    """The start hour of the outage with most load, and the number of hours to choose from."""
    rows = timed_rows(source)
    starts_h = np.unique(np.ceil(rows.hour - _ROUNDING_H))
    hours, energy_kwh = _start_hours(rows, starts_h), np.zeros(len(starts_h))
    covered = hours >= 0
    for _, hour, row_kva in read_tracks(network, rows):
        covered_h = _integrals(hour, np.ones(len(hour)), starts_h, duration_h)
        covered &= covered_h >= duration_h - min(2 * _ROUNDING_H, duration_h / 2)
        energy_kwh += _integrals(hour, row_kva.real.sum(axis=1), starts_h, duration_h)
    peak = np.where(covered, energy_kwh.round(3), -np.inf).argmax()  # the first of equal ones
    return int(hours[peak]), int(covered.sum())


def series_hour_at(source: TableSource, time: np.datetime64) -> int:
    """The start hour that stands for this time of a load series."""
    rows = timed_rows(source)
    if rows.times is None:
        raise InputError(f"{source} counts hours and has no dates; give --hour a number, or peak")
    first, last = rows.times.min(), rows.times.max()
    if not first <= time <= last:
        span = f"{first:%Y-%m-%dT%H:%M} to {last:%Y-%m-%dT%H:%M}"
        raise InputError(f"{source} has no loads for {time}:00; it runs from {span}")
    since_h = (pd.Timestamp(time) - pd.Timestamp(first.year, 1, 1)) / pd.Timedelta(hours=1)
    if (hour := int(_start_hours(rows, np.array([since_h]))[0])) < 0:
        raise InputError("an outage cannot start on 29 February: hours count in a year of 365 days")
    return hour


def _start_hours(rows: TimedRows, since_h: Floats) -> Ints:
    """The inverse of `_first_hour`; -1 on the 29 February that it leaves out."""
    hours = since_h.astype(np.int64)
    if rows.times is None or not rows.times.min().is_leap_year:
        return hours
    from_march = np.where(hours >= _FIRST_OF_MARCH_H + 24, hours - 24, -1)
    return np.where(hours < _FIRST_OF_MARCH_H, hours, from_march)


def _first_hour(rows: TimedRows, start_hour: float | None) -> float:
    """For time stamps, `start_hour` counts from 1 January in a year of 365 days, as for weather."""
    if start_hour is None:
        return float(rows.hour.min())
    if rows.times is None:
        return start_hour
    start = _dates(rows.times, np.array([start_hour]))[0]
    return float((start - pd.Timestamp(rows.times.min().year, 1, 1)) / pd.Timedelta(hours=1))


def _dates(times: pd.DatetimeIndex, hours: Floats) -> pd.DatetimeIndex:
    """Hours of the year in the first year of `times`, or in the next if only that covers them."""
    first, second = (
        year + pd.to_timedelta(hours + 24 * year.is_leap_year * (hours >= _FIRST_OF_MARCH_H), "h")
        for year in (pd.Timestamp(times.min().year + later, 1, 1) for later in (0, 1))
    )
    return first.where((first >= times.min()) | (second > times.max()), second)


def _ends_h(hour: Floats) -> Floats:
    """A row holds until the next one, for an hour at most."""
    gaps_h = np.diff(hour)
    return np.asarray(hour + np.append(gaps_h, gaps_h[-1] if len(gaps_h) else 1.0).clip(max=1.0))


def _integrals(hour: Floats, values: Floats, starts_h: Floats, duration_h: float) -> Floats:
    """Of `values` over time, for this long from each start."""
    ends_h = _ends_h(hour)
    edges_h = np.column_stack([hour, ends_h]).ravel()
    so_far = np.append(0.0, np.cumsum(values * (ends_h - hour))).repeat(2)[1:-1]
    before, after = np.interp([starts_h, starts_h + duration_h], edges_h, so_far)
    return np.asarray(after - before)


def _means(
    hour: Floats, values: Complexes, starts_h: Floats, step_h: float
) -> tuple[Complexes, Ints]:
    """The mean of `values` over each step, and the steps that the rows do not cover."""
    ends_h = _ends_h(hour)
    means = np.zeros((len(starts_h), values.shape[1]), dtype=np.complex128)
    covered_h = np.zeros(len(starts_h))
    firsts = np.searchsorted(ends_h, starts_h, side="right")
    lasts = np.searchsorted(hour, starts_h + step_h)
    for step, (start_h, rows) in enumerate(zip(starts_h, map(slice, firsts, lasts), strict=True)):
        held_h = np.minimum(ends_h[rows], start_h + step_h) - np.maximum(hour[rows], start_h)
        covered_h[step] = held_h.sum()
        means[step] = (held_h / (covered_h[step] or 1.0)) @ values[rows]
    return means, np.flatnonzero(covered_h < step_h - min(2 * _ROUNDING_H, step_h / 2))
