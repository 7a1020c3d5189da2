"""Which column of a user's table holds which variable, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.files.tables.reader import Table
from restore.timeseries.series import IRRADIANCE, LOAD, TEMPERATURE, UNITS, WIND_SPEED


@dataclass(frozen=True)
class _Quantity:
    names: str  # the earlier wins where a table has several
    units: dict[str, tuple[float, float]]  # ours = factor * theirs + offset
    plausible: tuple[float, float]


def _units(
    spellings: str, factor: float = 1.0, offset: float = 0.0
) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(spellings.split(), (factor, offset))


_QUANTITIES = {
    IRRADIANCE: _Quantity(
        "irradiance poaglobal poa gi ghi gh globalhorizontalirradiance solarirradiance "
        "shortwaveradiation solarradiation globalradiation radiation",
        _units("wm2 whm2 wperm2") | _units("kwm2 kwhm2", 1000.0),
        (-50.0, 1800.0),  # pyranometers read a little below zero at night
    ),
    WIND_SPEED: _Quantity(
        "windspeed windspeed10m ws10m wspd wind ws",
        _units("ms mps ms1")
        | _units("kmh kph", 1 / 3.6)
        | _units("mph", 0.44704)
        | _units("kn kt knots", 1852 / 3600),
        (0.0, 90.0),
    ),
    TEMPERATURE: _Quantity(
        "temperature tempair airtemperature temperature2m t2m drybulb drybulbtemperature "
        "ambienttemperature airtemp tamb temp",
        _units("c degc celsius") | _units("f degf", 5 / 9, -160 / 9) | _units("k", 1.0, -273.15),
        (-95.0, 65.0),
    ),
    LOAD: _Quantity(
        "load demand p power activepower consumption",
        _units("kw") | _units("mw", 1000.0) | _units("w", 0.001),
        (-np.inf, np.inf),
    ),
}
_MISSING_CODES = (-999.0, -9900.0, -9999.0)


def letters(name: str) -> str:
    """A column's name without case, spaces or marks: `GHI (W/m²)` gives `ghiwm2`."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", name).lower())


def find_column(table: Table, variable: str) -> tuple[str, tuple[float, float]] | None:
    """The column's name, and the factor and offset from its unit to ours."""
    quantity = _QUANTITIES[variable]
    for name in quantity.names.split():
        spellings = {name + unit: to for unit, to in (quantity.units | {"": (1.0, 0.0)}).items()}
        found = [column for column in table.columns if letters(column) in spellings]
        if len(found) > 1:
            raise InputError(f"{table.source}: both {found[0]!r} and {found[1]!r} give {variable}")
        if found:
            return found[0], spellings[letters(found[0])]
    for column in table.columns:
        name, *unit = re.split(r"[(\[]", column)
        if unit and letters(name) in quantity.names.split():
            cause = f"the unit of column {column!r} is not known; give it in {UNITS[variable]}"
            raise InputError(f"{table.source}: {cause}")
    return None


def read_variable(table: Table, variable: str) -> Floats | None:
    """By row, in our unit, with NaN for a missing value; None if there is no such column."""
    if not (found := find_column(table, variable)):
        return None
    column, (factor, offset) = found
    given = table.numbers(column, np.nan)
    values = np.where(np.isin(given, _MISSING_CODES), np.nan, given * factor + offset)
    low, high = _QUANTITIES[variable].plausible
    cause = f"is not a plausible {variable.replace('_', ' ')} in {UNITS[variable]}"
    table.refuse(
        column,
        (
            (row, f"{values[row]:g} {cause}; name the unit in the header, or empty the cell")
            for row in np.flatnonzero((values < low) | (values > high)).tolist()
        ),
    )
    return np.maximum(values, 0.0) if variable == IRRADIANCE else values
