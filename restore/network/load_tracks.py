"""The three layouts of a load series: a row for each load, a column for each, and SimBench's."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from restore import usage
from restore.arrays import Complexes, Floats, Ints
from restore.errors import InputError, Problems
from restore.files.tables.clock import TIME_NAMES, Clock, find_stamps, period_lengths_h, read_clock
from restore.files.tables.names import BUS, letters
from restore.files.tables.power import in_kw, split_unit
from restore.files.tables.reader import Table, read_table, wanted_layout
from restore.files.text import content_of
from restore.given_table import GivenTable, TableSource, as_given
from restore.network.attributes import load_key, loads_at, loads_by_row
from restore.network.formats.pandapower.tables import text_column
from restore.network.model import Loads, Network

_LAYOUT = "time,bus,p_kw 2024-01-31 13:00,Mill,700"
_POWER_NAMES = ("p", "pd", "load", "demand", "power", "activepower", "consumption", "energy")
_NAME_THE_UNIT = 'name it in the header, or write series = { file = "...", unit = "kw" }'
_LIKE_THE_NETWORK = (0.05, 20.0)  # a series' peak over the network's load
_HIGHEST_FACTOR = 5.0


class TimedRows(NamedTuple):
    """A load series, and the hour of each row: as written, or else from 1 January."""

    table: Table
    column: str  # that tells the time
    hour: Floats
    times: pd.DatetimeIndex | None
    clocks: list[Clock]  # one for each load that has rows of its own
    unit: str | None  # that the scenario gives
    other_columns: list[str]  # that do not tell the time


class Track(NamedTuple):
    """What some loads draw, at rising hours."""

    members: Ints
    hour: Floats
    load_kva: Complexes  # (hours, members)


def timed_rows(source: TableSource) -> TimedRows:
    given = as_given(source)
    rows: TimedRows = _timed_rows(given, content_of(given))
    return rows


@usage.recorded_cache  # a sweep asks again for each of its hours
def _timed_rows(given: GivenTable, _content: bytes | str) -> TimedRows:
    table = read_table(given.without_unit(), names={"bus": BUS}, hints=TIME_NAMES | {"p": "pkw"})
    table.require_rows()
    labels = table.text(load_key(table)) if _is_long(table) else [""] * len(table)
    listed: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        listed.setdefault(label, []).append(row)
    groups, stamps = [np.array(rows) for rows in listed.values()], find_stamps(table)
    timing = ("hour", *(stamps.columns if stamps else ()))
    others = [column for column in table.columns if column not in timing]
    counts_hours = table.has("hour") and not any(":" in cell for cell in table.text("hour", ""))
    if stamps and not (counts_hours and len(set(table.text("hour", ""))) >= len(set(stamps.cells))):
        clocks = [read_clock(table, stamps, rows) for rows in groups]
        times = np.empty(len(table), dtype="datetime64[ns]")
        for clock in clocks:
            times[clock.rows] = clock.starts
        hour = (times - times.min().astype("datetime64[Y]")) / np.timedelta64(1, "h")
        dated = pd.DatetimeIndex(times)
        return TimedRows(table, stamps.column, hour, dated, clocks, given.unit, others)
    table.require(["hour" if table.has("hour") else "time"], _LAYOUT)
    hour = table.numbers("hour")
    starts = np.round(hour.clip(-1e9, 1e9) * 60).astype("datetime64[m]")
    orders = [rows[np.argsort(hour[rows], kind="stable")] for rows in groups]
    clocks = [Clock(rows, starts[rows]) for rows in orders]
    return TimedRows(table, "hour", hour, None, clocks, given.unit, others)


def read_tracks(network: Network, rows: TimedRows) -> list[Track]:
    if _is_long(rows.table):
        return list(_from_rows(network, rows))
    if any(column.endswith("_pload") for column in rows.table.columns):
        return list(_from_profiles(network, rows))
    return list(_from_columns(network, rows))


def _is_long(table: Table) -> bool:
    return table.has("bus") or table.has("load")


def _in_order(rows: TimedRows, listed: Ints) -> Ints:
    hour = rows.hour
    ordered = listed[np.argsort(hour[listed], kind="stable")]
    repeats = ordered[1:][np.diff(hour[ordered]) == 0]
    rows.table.refuse(
        rows.column, ((r, f"this load has hour {hour[r]:g} twice; remove one") for r in repeats)
    )
    return ordered


def _column_kw(rows: TimedRows, column: str, unit: str, default: float | None = None) -> Floats:
    table = rows.table
    given, load_kw = table.numbers(column, default), np.empty(len(table))
    for clock in rows.clocks:

        def lengths_h(clock: Clock = clock) -> Floats:
            return period_lengths_h(table, clock)

        place = f"{table.source}, column {column}"
        load_kw[clock.rows] = in_kw(given[clock.rows], unit, lengths_h, place)
    return load_kw


def _from_rows(network: Network, rows: TimedRows) -> Iterator[Track]:
    table, problems = rows.table, Problems()
    with problems.gathered():
        meant = loads_by_row(network, table)
    with problems.gathered():
        p_kw = table.numbers("p_kw") if table.has("p_kw") else _other_power_kw(rows)
    with problems.gathered():
        q_kvar = table.numbers("q_kvar", np.nan)
    problems.raise_any()
    rows_of: dict[tuple[int, ...], list[int]] = {}
    for row, group in enumerate(meant):
        rows_of.setdefault(tuple(group), []).append(row)
    for loads, listed in rows_of.items():
        at, members = _in_order(rows, np.array(listed)), np.array(loads)
        yield Track(
            members, rows.hour[at], _shared_out(network.loads, members, p_kw[at], q_kvar[at])
        )


def _other_power_kw(rows: TimedRows) -> Floats:
    table = rows.table
    split = {c: split_unit(c) for c in rows.other_columns if c != load_key(table)}
    found = [c for c, (stem, _) in split.items() if letters(stem) in (*_POWER_NAMES, "value", "")]
    if len(found) != 1:
        table.require(["p_kw"], _LAYOUT)
    if (unit := split[found[0]][1] or rows.unit) in (None, "pu"):
        raise InputError(f"{table.source}: {found[0]!r} states no unit of power; {_NAME_THE_UNIT}")
    return _column_kw(rows, found[0], str(unit))


def _from_columns(network: Network, rows: TimedRows) -> Iterator[Track]:
    table, loads = rows.table, network.loads
    find = _loads_named(network)
    columns = {column: found for column in rows.other_columns if (found := find(table, column))}
    if not columns:
        cause = f"no column bus, and none named as a bus with load; it has {table.listing()}"
        raise InputError(f"{table.source}: {cause}{wanted_layout(_LAYOUT)}")
    named = [load for members, _ in columns.values() for load in members]
    if len(set(named)) < len(named):
        twice = loads.labels[next(load for load in named if named.count(load) > 1)]
        raise InputError(f"{table.source}: two columns give the load {twice!r}; remove one")
    bare = {column: members for column, (members, unit) in columns.items() if not unit}
    usual = rows.unit or (_unit_that_fits(table, loads, bare) if bare else "")
    ordered = _in_order(rows, np.arange(len(table)))
    for column, (listed, stated) in columns.items():
        members = np.array(listed)
        if (unit := stated or usual) == "pu":
            p_kw = table.numbers(column, np.nan) * loads.p_kw[members].sum()
        else:
            p_kw = _column_kw(rows, column, unit, np.nan)
        if len(at := ordered[np.isfinite(p_kw[ordered])]):
            unsaid = np.full(len(at), np.nan)
            yield Track(members, rows.hour[at], _shared_out(loads, members, p_kw[at], unsaid))
        else:
            what = (
                f"{table.spelt(column)!r} is empty in {table.source}, and keeps the network's load"
            )
            usage.assumed(what, "fill it in, or remove it")


def _loads_named(network: Network) -> Callable[[Table, str], tuple[list[int], str | None] | None]:
    """The loads that a header such as `Farm`, `bus 7 (kW)` or `load:3` means, and its unit."""
    at_bus = loads_at(network)
    by_letters = {letters(label): label for label in (*network.buses.labels, *network.loads.labels)}

    def meant(label: str) -> list[int] | None:
        with suppress(InputError):
            return at_bus.get(network.find_bus(label))
        with suppress(InputError):
            return [network.find_load(label)]
        return None

    def find(table: Table, column: str) -> tuple[list[int], str | None] | None:
        if members := meant(table.spelt(column)):
            return members, None
        stem, unit = split_unit(column)
        for prefix in ("", "bus", "node", "pbus", "pnode", "p"):
            label = by_letters.get(letters(stem).removeprefix(prefix))
            if label and letters(stem) and (members := meant(label)):
                return members, unit
        return None

    return find


def _unit_that_fits(table: Table, loads: Loads, columns: dict[str, list[int]]) -> str:
    """kW, if the network's own loads rule out every other unit."""
    peaks = np.array([np.nan_to_num(table.numbers(column, np.nan)).max() for column in columns])
    own_kw = sum(loads.p_kw[members].sum() for members in columns.values())
    least, most = _LIKE_THE_NETWORK
    if peaks.max() <= _HIGHEST_FACTOR or not least * own_kw < peaks.sum() < most * own_kw:
        cause = "the columns state no unit, such as kw, mw, kwh, or pu of the network's loads"
        raise InputError(f"{table.source}: {cause}; {_NAME_THE_UNIT}")
    usage.assumed(f"{table.source} is read as kW, which fits the network's loads", _NAME_THE_UNIT)
    return "kw"


def _from_profiles(network: Network, rows: TimedRows) -> Iterator[Track]:
    """SimBench names a profile for each load, whose `_pload` and `_qload` scale its P and Q."""
    table, loads = rows.table, network.loads
    profiles = np.array(text_column(network._origin.load.loc[loads.index], "profile"), dtype=str)
    if not any(profiles):
        cause = "these are SimBench profiles, but no load of the network names a profile"
        raise InputError(f"{table.source}: {cause}{wanted_layout(_LAYOUT)}")
    at = _in_order(rows, np.arange(len(table)))
    for profile in filter(None, dict.fromkeys(profiles.tolist())):
        members = np.flatnonzero(profiles == profile)
        p_pu, q_pu = (table.numbers(f"{profile.lower()}_{kind}load")[at, None] for kind in "pq")
        load_kva = p_pu * loads.p_kw[members] + 1j * q_pu * loads.q_kvar[members]
        yield Track(members, rows.hour[at], np.asarray(load_kva, dtype=np.complex128))
    usage.read_columns(table.source, table.columns)  # the file serves many networks


def _shared_out(loads: Loads, members: Ints, p_kw: Floats, q_kvar: Floats) -> Complexes:
    """(rows, members): the loads of one bus share its power as they do in the network."""
    own_kw, own_kvar = loads.p_kw[members], loads.q_kvar[members]
    total_kw = own_kw.sum()
    share = own_kw / total_kw if total_kw else np.full(len(members), 1 / len(members))
    keeping_kvar = p_kw[:, None] * own_kvar / total_kw if total_kw else own_kvar
    reactive = np.where(np.isnan(q_kvar)[:, None], keeping_kvar, q_kvar[:, None] * share)
    return np.asarray(p_kw[:, None] * share + 1j * reactive)
