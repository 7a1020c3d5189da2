"""Which column of a user's table holds which weather variable, and in which unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.files.tables.names import letters
from restore.files.tables.reader import Table
from restore.timeseries.series import IRRADIANCE, TEMPERATURE, UNITS, WIND_SPEED, Origin


class _Unit(NamedTuple):
    """Ours is `factor` times theirs, plus `offset`."""

    name: str
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class _Quantity:
    names: str  # the earlier wins where a table has several; those joined by + are added
    units: dict[str, _Unit]
    plausible: tuple[float, float]


def _units(spellings: str, name: str, factor: float = 1.0, offset: float = 0.0) -> dict[str, _Unit]:
    return dict.fromkeys(spellings.split(), _Unit(name, factor, offset))


_OTHER_HEIGHTS = {
    f"{name}{height_m}m": height_m
    for height_m in (50, 80, 100, 120, 2)
    for name in ("ws", "windspeed")
}
_QUANTITIES = {
    IRRADIANCE: _Quantity(
        "irradiance poaglobal poa gi ghi gh globalhorizontalirradiance solarirradiance "
        "shortwaveradiation solarradiation globalradiation radiation allskysfcswdwn swgdn "
        "radiationsurface irradiancesurface globaltiltedirradiance shortwaveradiationinstant "
        "gbi+gdi+gri poadirect+poaskydiffuse+poagrounddiffuse "
        "irradiancedirect+irradiancediffuse directradiation+diffuseradiation",
        _units("wm2 whm2 wperm2 whrm2", "W/m2")
        | _units("kwm2 kwhm2 kwhrm2", "kW/m2", 1000.0)
        | _units("mjhr mjm2hr mjm2h", "MJ/m2 per hour", 1e6 / 3600),
        (-50.0, 1800.0),  # pyranometers read a little below zero at night
    ),
    WIND_SPEED: _Quantity(
        "windspeed windspeed10m ws10m wspd wind ws " + " ".join(_OTHER_HEIGHTS),
        _units("ms mps ms1", "m/s")
        | _units("kmh kph", "km/h", 1 / 3.6)
        | _units("mph", "mph", 0.44704)
        | _units("kn kt knots", "kn", 1852 / 3600),
        (0.0, 90.0),
    ),
    TEMPERATURE: _Quantity(
        "temperature tempair airtemperature temperature2m t2m drybulb drybulbtemperature "
        "ambienttemperature airtemp tamb temp",
        _units("c degc celsius", "C")
        | _units("f degf", "F", 5 / 9, -160 / 9)
        | _units("k", "K", 1.0, -273.15),
        (-95.0, 65.0),
    ),
}
WEATHER_NAMES = {
    variable: f"({re.sub('[ +]', '|', quantity.names)})({'|'.join(quantity.units)})?"
    for variable, quantity in _QUANTITIES.items()
}
# The names that a provider always gives in one unit, which is not ours.
_PROVIDERS_UNITS = {"irradiancedirect": "kW/m2", "irradiancediffuse": "kW/m2"}
_MISSING_CODES = (-999.0, -9900.0, -9999.0)
_DARKEST_PEAK_W_M2 = 2.0


class Reading(NamedTuple):
    """By row, in our unit, with NaN for a missing value."""

    values: Floats
    origin: Origin
    warnings: tuple[str, ...] = ()


def measured(table: Table, column: str) -> Floats:
    given = table.numbers(column, np.nan)
    return np.where(np.isin(given, _MISSING_CODES), np.nan, given)


def read_variable(table: Table, variable: str, noted_units: Mapping[str, str]) -> Reading | None:
    """None if there is no such column. `noted_units` are from the file's notes, by `letters`."""
    quantity = _QUANTITIES[variable]
    for name in quantity.names.split():
        found = [_column_named(table, variable, part) for part in name.split("+")]
        if all(found):
            return _read(table, variable, name, found, noted_units)
    for column in table.columns:
        name, *unit = re.split(r"[(\[]", column)
        is_named = letters(name) in quantity.names.replace("+", " ").split()
        if unit and is_named and letters("".join(unit)) not in quantity.units:
            raise _unknown_unit(table, variable, column, "")
    return None


def _column_named(table: Table, variable: str, name: str) -> str:
    spellings = {name + unit for unit in ("", *_QUANTITIES[variable].units)}
    found = [column for column in table.columns if letters(column) in spellings]
    if len(found) > 1:
        raise InputError(f"{table.source}: both {found[0]!r} and {found[1]!r} give {variable}")
    return found[0] if found else ""


def _unknown_unit(table: Table, variable: str, column: str, unit: str) -> InputError:
    cause = f"the unit of column {column!r}{unit and f', {unit},'} is not known"
    return InputError(f"{table.source}: {cause}; give hourly values in {UNITS[variable]}")


def _read(
    table: Table, variable: str, name: str, columns: list[str], noted_units: Mapping[str, str]
) -> Reading:
    quantity, values = _QUANTITIES[variable], np.zeros(len(table))
    for part, column in zip(name.split("+"), columns, strict=True):
        stated = letters(column).removeprefix(part)
        stated = stated or noted_units.get(part) or _PROVIDERS_UNITS.get(part, "")
        if (spelling := letters(stated or UNITS[variable])) not in quantity.units:
            raise _unknown_unit(table, variable, column, stated)
        unit = quantity.units[spelling]
        values = values + measured(table, column) * unit.factor + unit.offset
    low, high = quantity.plausible
    cause = f"is not a plausible {variable.replace('_', ' ')} in {UNITS[variable]}"
    table.refuse(
        column,
        (
            (row, f"{values[row]:g} {cause}; name the unit in the header, or empty the cell")
            for row in np.flatnonzero((values < low) | (values > high)).tolist()
        ),
    )
    origin = Origin(" + ".join(map(table.spelt, columns)), unit.name)
    doubts = []
    if variable == IRRADIANCE:
        values = np.maximum(values, 0.0)
        if not stated and 0 < np.nan_to_num(values).max() < _DARKEST_PEAK_W_M2:
            doubts.append(f"stays below 2 W/m2; if it is in kW/m2, name it '{column} (kW/m2)'")
    if name in _OTHER_HEIGHTS:
        height_m = _OTHER_HEIGHTS[name]
        doubts.append(f"is at {height_m} m; set measured_at_m = {height_m} under [forecast.wind]")
    if name.startswith("windspeed") and name != "windspeed" and not stated:
        doubts.append(f"is read as m/s; if it is in km/h, name it '{column} (km/h)'")
    return Reading(values, origin, tuple(f"{table.source}: {origin.column!r} {d}" for d in doubts))
