"""Weather from TMY2, TMY3, EPW and plain tables, and measured load from plain tables."""

import re
from dataclasses import replace
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import WrapValidator

from restore import usage
from restore.errors import InputError, did_you_mean
from restore.files.limits import MAX_ROWS
from restore.files.tables.reader import Table, read_table
from restore.files.tables.rows import is_workbook, text_rows
from restore.files.text import decode, read_bytes
from restore.settings import InputPath
from restore.timeseries.columns import read_variable
from restore.timeseries.hourly import hourly_series, row_times, whole_numbers
from restore.timeseries.series import (
    IRRADIANCE,
    LOAD,
    TEMPERATURE,
    TYPICAL_YEAR_START,
    WIND_SPEED,
    HourlySeries,
)

BUNDLED_YEARS = {"greensboro": "723170TYA.CSV", "sand_point": "703165TY.csv", "miami": "12839.tm2"}
DEFAULT_WEATHER = "greensboro"
_WEATHER = (IRRADIANCE, WIND_SPEED, TEMPERATURE)
_TMY3_DATE, _TMY3_TIME = "date (mm/dd/yyyy)", "time (hh:mm)"
# Where each value stands in a record, and the code for a missing one.
_EPW_FIELDS = {"month": 1, "day": 2, "hour": 3, TEMPERATURE: 6, IRRADIANCE: 13, WIND_SPEED: 21}
_EPW_MISSING = {
    TEMPERATURE: r"99[.,]90*",
    IRRADIANCE: r"9999([.,]0*)?",
    WIND_SPEED: r"999([.,]0*)?",
}
_TMY2_FIELDS = {
    "month": slice(3, 5),
    "day": slice(5, 7),
    "hour": slice(7, 9),
    IRRADIANCE: slice(17, 21),
    TEMPERATURE: slice(67, 71),
    WIND_SPEED: slice(95, 98),
}


def _bundled_name_is_no_path(given: Any, as_path: Any) -> Any:
    return Path(given) if str(given) in BUNDLED_YEARS else as_path(given)


WeatherSource = Annotated[InputPath | None, WrapValidator(_bundled_name_is_no_path)]
"""In a scenario: a file, or the name of a bundled year."""


def read_weather(source: str | PathLike[str] | None = None) -> HourlySeries:
    """A file, whose content tells its format, or the name of a year that pvlib ships."""
    name = str(source or DEFAULT_WEATHER)
    if name in BUNDLED_YEARS:
        return replace(_read_file(bundled_path(name), _WEATHER), source=name)
    if not Path(name).suffix and not Path(name).exists():
        hint = did_you_mean(Path(name).name, BUNDLED_YEARS)
        raise InputError(
            f"no weather {name!r}{hint or '; give a file, or ' + ', '.join(BUNDLED_YEARS)}"
        )
    return _read_file(Path(name), _WEATHER)


def read_measured_load(path: str | PathLike[str]) -> HourlySeries:
    return _read_file(Path(path), (LOAD,))


def bundled_path(name: str) -> Path:
    spec = find_spec("pvlib")  # importing it takes a second
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "data" / BUNDLED_YEARS[name]


def _read_file(path: Path, variables: tuple[str, ...]) -> HourlySeries:
    return _parse(path, read_bytes(path), variables)


@usage.recorded_cache  # a study asks for the same file at several of its stages
def _parse(path: Path, content: bytes, variables: tuple[str, ...]) -> HourlySeries:
    table, typical = _read_records(path, content)
    table.require_rows()
    found = {variable: read_variable(table, variable) for variable in variables}
    by_row = {name: v for name, v in found.items() if v is not None and np.isfinite(v).any()}
    if not by_row:
        wanted = "load_kw" if LOAD in variables else "ghi, wind_speed or temp_air"
        header = ", ".join(list(table.columns)[:12])[:200]
        raise InputError(f"{table.source}: no column {wanted} with values; the header has {header}")
    if not typical:
        times, warnings = row_times(table)
        return hourly_series(table, times, by_row, warnings)
    month, day, hour = (whole_numbers(table, name) for name in ("month", "day", "hour"))
    # The months of a typical year come from different years, so all are put in one.
    months = TYPICAL_YEAR_START.astype("datetime64[M]") + month - 1
    dates = months.astype("datetime64[D]") + day - 1
    kept = np.flatnonzero((month != 2) | (day != 29))
    real = (dates.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    times = (dates + (hour - 1).astype("timedelta64[h]"))[kept]
    wrong = ~(real & (hour >= 1) & (hour <= 24))[kept] | np.append(False, times[1:] < times[:-1])
    cause = "records must follow each other through one year, with hours from 1 to 24"
    if wrong.any() or not len(kept):
        raise table.error(int(kept[wrong][0]) if len(kept) else 0, "hour", cause)
    table = replace(table, row_numbers=tuple(table.row_numbers[row] for row in kept))
    return hourly_series(table, times, {name: values[kept] for name, values in by_row.items()})


def _read_records(path: Path, content: bytes) -> tuple[Table, bool]:
    """The file as a table, and whether it is a typical year with `month`, `day` and `hour`."""
    text = "" if is_workbook(content, path) else decode(content, path)[0]
    if re.search(r'^"?DATA PERIODS', text[:100_000], re.MULTILINE):
        return _epw_table(text, str(path)), True
    if re.search(r"^ \d{20}[A-Z?]\d{5}[A-Z?]", text[:1000], re.MULTILINE):
        return _tmy2_table(text, str(path)), True
    table = read_table(path, index="index")
    if _TMY3_DATE not in table.columns or _TMY3_TIME not in table.columns:
        return table, False
    usage.read_columns(table.source, table.columns)  # the format has them, not the user
    dates = [[*re.findall(r"\d+", cell), "", ""] for cell in table.text(_TMY3_DATE)]
    dates = [parts[1:] if len(parts[0]) == 4 else parts for parts in dates]  # saved year first
    calendar = {
        "month": tuple(parts[0] for parts in dates),
        "day": tuple(parts[1] for parts in dates),
        "hour": tuple(cell.split(":")[0] for cell in table.text(_TMY3_TIME)),
    }
    return replace(table, columns=table.columns | calendar), True


def _epw_table(text: str, source: str) -> Table:
    rows, delimiter = text_rows(text, source, lambda cells: cells[0] == "DATA PERIODS", MAX_ROWS)
    records = rows[1 + [cells[0] for _, cells in rows].index("DATA PERIODS") :]
    for number, cells in records:
        if len(cells) <= _EPW_FIELDS[WIND_SPEED]:
            raise InputError(f"{source}, row {number}: this EPW record is cut short")
    columns = {name: tuple(cells[k] for _, cells in records) for name, k in _EPW_FIELDS.items()}
    for name, code in _EPW_MISSING.items():
        columns[name] = tuple("" if re.fullmatch(code, cell) else cell for cell in columns[name])
    return Table(source, columns, tuple(number for number, _ in records), delimiter=delimiter)


def _tmy2_table(text: str, source: str) -> Table:
    records = [(k, line) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    records = records[not records[0][1][1:21].isdigit() :]  # the station's line
    for number, line in records:
        if len(line) < _TMY2_FIELDS[WIND_SPEED].stop:
            raise InputError(f"{source}, row {number}: this TMY2 record is cut short")
    columns = {
        name: tuple(line[field].strip() for _, line in records)
        for name, field in _TMY2_FIELDS.items()
    }
    for name in _WEATHER:
        power = "" if name == IRRADIANCE else "e-1"  # wind and temperature are in tenths
        columns[name] = tuple("" if set(c) == {"9"} else c + power for c in columns[name])
    return Table(source, columns, tuple(number for number, _ in records))
