"""One measured load, from a meter's export or a system operator's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from os import PathLike

import numpy as np

from restore import usage
from restore.errors import InputError, did_you_mean, some_of
from restore.files.tables.clock import TIME_NAMES, find_stamps, one_row_a_period, period_lengths_h
from restore.files.tables.names import letters, matching
from restore.files.tables.power import as_written, in_kw, split_unit
from restore.files.tables.reader import Table, read_table, wanted_layout
from restore.files.text import content_of
from restore.given_table import GivenTable, as_given
from restore.timeseries.columns import measured
from restore.timeseries.hourly import hourly_series, row_clock
from restore.timeseries.series import LOAD, HourlySeries, Origin

_LAYOUT = "time,load_kw 2024-01-31 13:00,420"
_OWN_NAMES = "load demand p power activepower consumption"  # in kW, if nothing else is said
_DRAWN = re.compile("load|demand|consum|usage|import|verbrauch")
_NOT_DRAWN = re.compile(
    "forecast|dayahead|export|generat|product|solar|wind|price|cost|reactive|qload|feedin|kvar"
)
_VALUE = "(read|reading|interval|meter)?(value|reading|quantity|volume)"
_KIND_OF_ROW = "(read|reading|register|measurement|flow|energy)?(type|direction|channel)"
_OPSD = re.compile(r"_load_(actual_)?(entsoe|tso|old|new)")  # Open Power System Data, in MW
_SIMBENCH = re.compile(r"_pload$")


def read_measured_load(
    source: GivenTable | str | PathLike[str], columns: Sequence[str] = (), unit: str | None = None
) -> HourlySeries:
    """The sum of `columns`, which may hold `*`, or else the one column that is a load.

    `unit` is for columns that do not state theirs.
    """
    given = as_given(source)
    if (unit := unit or given.unit) == "pu":
        raise InputError(f"{given}: a measured load is a power or an energy, not in pu")
    series: HourlySeries = _parse(given.without_unit(), content_of(given), tuple(columns), unit)
    return series


@usage.recorded_cache  # a study asks for the same file at several of its stages
def _parse(
    given: GivenTable, _content: bytes | str, wanted: tuple[str, ...], unit: str | None
) -> HourlySeries:
    table = read_table(given, index="index", hints=TIME_NAMES | {LOAD: _OWN_NAMES + " .*kwh?"})
    table.require_rows()
    table = _drawn_rows(one_row_a_period(table, "value"))
    columns = _named(table, wanted) if wanted else [_load_column(table)]
    by_column = np.column_stack([measured(table, column) for column in columns])
    if not np.isfinite(by_column).all(axis=1).any():
        raise InputError(f"{table.source}: the column {columns[0]!r} has no values")
    clock, warnings = row_clock(table, by_column)
    load_kw, units = np.zeros(len(clock.rows)), []
    for column, values in zip(columns, by_column[clock.rows].T, strict=True):
        own_unit, doubts = _unit_of(table, column, unit)
        place = f"{table.source}, column {column}"
        load_kw += in_kw(values, own_unit, lambda: period_lengths_h(table, clock), place)
        units.append(as_written(own_unit))
        warnings += doubts
    origin = Origin(" + ".join(map(table.spelt, columns)), ", ".join(dict.fromkeys(units)))
    return hourly_series(table, clock, {LOAD: load_kw}, {LOAD: origin}, warnings)


def _drawn_rows(table: Table) -> Table:
    """Where a column says what each row measures, the rows of export or reactive power go."""
    for column in matching(_KIND_OF_ROW, table.columns):
        kinds = table.text(column, "")
        if others := sorted({kind for kind in kinds if _NOT_DRAWN.search(letters(kind))}):
            rows = [row for row, kind in enumerate(kinds) if kind not in others]
            named = some_of(list(map(repr, others)))
            if not rows and any(_DRAWN.search(c) or split_unit(c)[1] for c in table.columns):
                doubt = f"{table.source}: every row is of {named}, and is read as a load"
                return replace(table, warnings=(*table.warnings, doubt))
            if not rows:
                raise InputError(f"{table.source}: every row is of {named}, which is not a load")
            left_out = f"{table.source}: the {len(table) - len(rows)} rows of {named} are not used"
            table = replace(table.take(rows), warnings=(*table.warnings, left_out))
    return table


def _named(table: Table, wanted: Sequence[str]) -> list[str]:
    found, values = [], _value_columns(table)
    for name in (name.strip(" '").lower() for name in wanted):  # cmd.exe passes quotes on
        fitting = [name] if name in table.columns else [c for c in values if fnmatchcase(c, name)]
        if not fitting:
            hint = did_you_mean(name, values) or f"; the header has {table.listing()}"
            raise InputError(f"{table.source}: no column {name!r}{hint}")
        found += fitting
    return list(dict.fromkeys(found))


def _value_columns(table: Table) -> list[str]:
    """Those that hold numbers and do not tell the time."""
    stamps = find_stamps(table)
    timing = {"index", "hour", *(stamps.columns if stamps else ())}
    number = re.compile(r"[-+]?[\d.,' ]*\d([eE][-+]?\d+)?")
    return [
        column
        for column, cells in table.columns.items()
        if column not in timing and any(map(number.fullmatch, cells))
    ]


def _load_column(table: Table) -> str:
    values = _value_columns(table)
    stems = {column: letters(split_unit(column)[0]) for column in table.columns}
    for name in _OWN_NAMES.split():
        if len(found := [column for column, stem in stems.items() if stem == name]) == 1:
            return found[0]
        if found:
            raise _several(table, found)
    possible = [column for column in values if not _NOT_DRAWN.search(letters(column))]
    drawn = [column for column in possible if _DRAWN.search(column)]
    with_unit = [column for column in possible if split_unit(column)[1]]
    found = [c for c in drawn if c in with_unit] or with_unit or drawn
    found = found or matching(_VALUE, possible) or possible
    if len(found) > 1:
        raise _several(table, found)
    if not found:
        cause = f"no column load_kw with values; the header has {table.listing()}"
        raise InputError(f"{table.source}: {cause}{wanted_layout(_LAYOUT)}; or pass --load-column")
    return found[0]


def _several(table: Table, columns: Sequence[str]) -> InputError:
    names = ", ".join(repr(table.spelt(column)) for column in columns[:6])
    remedy = "pass --load-column with one of them, or with '*' for the sum of all columns"
    return InputError(f"{table.source}: {len(columns)} columns may be the load, {names}; {remedy}")


def _unit_of(table: Table, column: str, given: str | None) -> tuple[str, tuple[str, ...]]:
    """The unit, and a warning if it rests on a convention."""
    stem, stated = split_unit(column)
    for beside in matching(f"units?(ofmeasure)?|uom {_KIND_OF_ROW}", table.columns)[:1]:
        if not stated:
            cells = set(table.text(beside, "")) - {""}
            if matching(_KIND_OF_ROW, [beside]):  # a type W is more likely winter than watts
                cells = {cell for cell in cells if len(cell) > 1}
            said = {split_unit(cell)[1] for cell in cells} - {None}
            if len(said) > 1:
                raise InputError(f"{table.source}: {beside!r} has several units; keep one series")
            stated = next(iter(said), None)
    place = f"{table.source}: {table.spelt(column)!r}"
    if stated and given not in (None, stated):
        raise InputError(f"{place} is in {as_written(stated)}, not {given}; leave out --load-unit")
    if unit := stated or given:
        return unit, ()
    if _OPSD.search(column):
        return "mw", ()
    if _SIMBENCH.search(column):
        return "kw", (f"{place} is a SimBench profile, so it is read as that of a load of 1 kW",)
    remedy = "pass --load-unit with w, kw or mw, or for energy per interval wh, kwh or mwh"
    if letters(stem) in _OWN_NAMES.split():
        return "kw", (f"{place} states no unit, so it is read as kW; or {remedy}",)
    if re.search(r"[(\[]", column):
        raise InputError(f"{place}: the unit of column {column!r} is not known; {remedy}")
    raise InputError(f"{place} states no unit; {remedy}{wanted_layout(_LAYOUT)}")
