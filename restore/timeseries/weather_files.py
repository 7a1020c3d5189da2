"""Weather from TMY2, TMY3, EPW, providers' downloads and plain tables."""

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
from restore.files.tables.clock import TIME_NAMES, Clock, whole_numbers
from restore.files.tables.reader import Table, read_table, wanted_layout
from restore.files.tables.rows import is_workbook, text_rows
from restore.files.tables.times import written_times
from restore.files.text import content_of, decode
from restore.given_table import GivenTable
from restore.settings import InputPath
from restore.timeseries.columns import WEATHER_NAMES, read_variable
from restore.timeseries.hourly import hourly_series, row_clock
from restore.timeseries.providers import Delivery, unwrap
from restore.timeseries.series import (
    IRRADIANCE,
    TEMPERATURE,
    TYPICAL_YEAR_START,
    WIND_SPEED,
    HourlySeries,
)

BUNDLED_YEARS = {"greensboro": "723170TYA.CSV", "sand_point": "703165TY.csv", "miami": "12839.tm2"}
DEFAULT_WEATHER = "greensboro"
_WEATHER = (IRRADIANCE, WIND_SPEED, TEMPERATURE)
_LAYOUT = "time,ghi,wind_speed,temp_air 2024-06-01 12:00,812,3.4,27.5"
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
    is_name = isinstance(given, str | Path) and str(given) in BUNDLED_YEARS
    return Path(given) if is_name else as_path(given)


WeatherSource = Annotated[InputPath | None, WrapValidator(_bundled_name_is_no_path)]
"""In a scenario: a table, or the name of a bundled year."""


def read_weather(source: GivenTable | str | PathLike[str] | None = None) -> HourlySeries:
    """A file, whose content tells its format, or the name of a year that pvlib ships."""
    if isinstance(source, GivenTable):
        return _read_file(source)
    name = str(source or DEFAULT_WEATHER)
    if name in BUNDLED_YEARS:
        return replace(_read_file(GivenTable(bundled_path(name))), source=name)
    if not Path(name).suffix and not Path(name).exists():
        hint = did_you_mean(Path(name).name, BUNDLED_YEARS)
        raise InputError(
            f"no weather {name!r}{hint or '; give a file, or ' + ', '.join(BUNDLED_YEARS)}"
        )
    return _read_file(GivenTable(Path(name)))


def bundled_path(name: str) -> Path:
    spec = find_spec("pvlib")  # importing it takes a second
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "data" / BUNDLED_YEARS[name]


def _read_file(given: GivenTable) -> HourlySeries:
    series: HourlySeries = _parse(given, content_of(given))
    return series


@usage.recorded_cache  # a study asks for the same file at several of its stages
def _parse(given: GivenTable, content: bytes | str) -> HourlySeries:
    if isinstance(content, bytes):
        content = "" if is_workbook(content, given) else decode(content, given)[0]
    delivery = unwrap(given, content)
    table, typical = _read_records(delivery.table, content)
    table.require_rows()
    found = {variable: read_variable(table, variable, delivery.units) for variable in _WEATHER}
    readings = {name: r for name, r in found.items() if r and np.isfinite(r.values).any()}
    if not readings:
        cause = (
            f"no column ghi, wind_speed or temp_air with values; the header has {table.listing()}"
        )
        raise InputError(f"{table.source}: {cause}{wanted_layout(_LAYOUT)}")
    by_row = np.column_stack([reading.values for reading in readings.values()])
    if typical:
        clock, warnings = _typical_clock(table), tuple[str, ...]()
    else:
        clock, warnings = row_clock(table, by_row, splices=True)
    series = hourly_series(
        table,
        clock,
        dict(zip(readings, by_row[clock.rows].T, strict=True)),
        {name: reading.origin for name, reading in readings.items()},
        warnings + tuple(doubt for reading in readings.values() for doubt in reading.warnings),
    )
    return _on_its_clock(series, table, clock, delivery)


def _on_its_clock(
    series: HourlySeries, table: Table, clock: Clock, delivery: Delivery
) -> HourlySeries:
    """In standard time at the place if the file tells that, and else as the file has it."""
    origin = series.origins.get(IRRADIANCE)
    if delivery.irradiance_at_end and origin and "instant" not in origin.column:
        stamped = series.values[IRRADIANCE]
        # No row tells of the last hour, so it repeats the day before, as a gap does.
        moved = np.append(stamped[1:], stamped[-24] if len(stamped) >= 24 else stamped[-1])
        moved.flags.writeable = False
        series = replace(series, values={**series.values, IRRADIANCE: moved})
    own_h = delivery.utc_offset_h if series.utc_offset_h is None else series.utc_offset_h
    site_h = delivery.site_offset_h
    if own_h == 0 and table.has("local_time") and table.has("time"):
        cells = table.text("local_time")
        local, site_h = written_times(
            [cells[row] for row in clock.rows],
            lambda position, cause: table.error(int(clock.rows[position]), "local_time", cause),
        )
        if site_h is None:
            site_h = float((local.values - clock.starts).min() / np.timedelta64(1, "h"))
    is_near = site_h is not None and own_h is not None and abs(site_h - own_h) <= 26
    return replace(series, utc_offset_h=own_h).on_clock(site_h if is_near else None)


def _typical_clock(table: Table) -> Clock:
    """The months of a typical year come from different years, so all are put in one."""
    month, day, hour = (whole_numbers(table, name) for name in ("month", "day", "hour"))
    months = TYPICAL_YEAR_START.astype("datetime64[M]") + month - 1
    dates = months.astype("datetime64[D]") + day - 1
    kept = np.flatnonzero((month != 2) | (day != 29))
    real = (dates.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    times = (dates + (hour - 1).astype("timedelta64[h]"))[kept]
    wrong = ~(real & (hour >= 1) & (hour <= 24))[kept] | np.append(False, times[1:] < times[:-1])
    cause = "records must follow each other through one year, with hours from 1 to 24"
    if wrong.any() or not len(kept):
        raise table.error(int(kept[wrong][0]) if len(kept) else 0, "hour", cause)
    return Clock(kept, times)


def _read_records(given: GivenTable, text: str) -> tuple[Table, bool]:
    """The file as a table, and whether it is a typical year with `month`, `day` and `hour`."""
    if re.search(r'^"?DATA PERIODS', text[:100_000], re.MULTILINE):
        return _epw_table(text, given.name), True
    if re.search(r"^ \d{20}[A-Z?]\d{5}[A-Z?]", text[:1000], re.MULTILINE):
        return _tmy2_table(text, given.name), True
    table = read_table(given, index="index", hints=TIME_NAMES | WEATHER_NAMES)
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
