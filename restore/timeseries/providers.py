"""What PVGIS, NSRDB, NASA POWER, Open-Meteo and renewables.ninja put around their tables."""

import io
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

from restore.errors import InputError, blaming_input
from restore.files.tables.names import letters
from restore.given_table import GivenTable


class Delivery(NamedTuple):
    """A table, and what the file says of it."""

    table: GivenTable
    units: Mapping[str, str] = {}  # by the `letters` of a column
    utc_offset_h: float | None = None  # of its times
    site_offset_h: float | None = None  # of standard time at the place
    irradiance_at_end: bool = False  # it is the mean of the hour before its stamp


def unwrap(given: GivenTable, text: str) -> Delivery:
    """`text` is the file's. A plain table comes back as it is."""
    if text.lstrip().startswith("{"):
        with blaming_input(lambda error: f"{given} is not readable as weather in JSON: {error!r}"):
            return _from_json(given, text)
    head = text[:20_000]
    if "-END HEADER-" in head:
        notes = head.partition("-END HEADER-")[0]
        described = re.findall(r"(?m)^\W*([A-Z]\w+)\s.*\(([^()\n]+)\)\W*$", notes)
        units = {letters(name): unit for name, unit in described}
        return Delivery(given, units, 0.0 if re.search(r"\bin UTC\b", notes) else None)
    if (offset_s := _noted(head, "utc_offset_seconds")) is not None:
        hourly = GivenTable(_hourly_block(text), given.columns, name=given.name)
        return Delivery(hourly, utc_offset_h=offset_s / 3600, irradiance_at_end=True)
    if re.search(r"(?i)^\W*Source\W+Location ID", head):
        return Delivery(given, {}, _noted(head, "Time Zone"), _noted(head, "Local Time Zone"))
    if stated := re.search(r"(?m)^\W*# Units: (.*)", head):
        units = {
            letters(name): unit for name, unit in re.findall(r"(\w+) in ([^,;\"]+)", stated[1])
        }
        return Delivery(given, units, 0.0 if units.get("time") == "UTC" else None)
    is_pvgis = re.search(r"(?m)^\W*Latitude \(decimal degrees\)|^\d{8}:\d{4}\b", head)
    return Delivery(given, utc_offset_h=0.0 if is_pvgis else None)


def _noted(head: str, name: str) -> float | None:
    """The number under this name, in the two lines that describe the place."""
    lines = [line for line in head.split("\n") if line.strip()][:2]
    delimiter = max(",;\t", key=head.partition("\n")[0].count)
    with suppress(ValueError, IndexError):
        names, values = ([c.strip(' "') for c in line.split(delimiter)] for line in lines)
        return float(values[names.index(name)].replace(",", "."))
    return None


def _hourly_block(text: str) -> str:
    """Open-Meteo sets the place and its current, hourly and daily values apart by empty lines."""
    blocks = re.finditer(r"(?m)^\W?time\b.*\n(?:(?!\W?time\b).*\n?)*", text)
    longest = max(blocks, key=lambda block: block.group().count("\n"), default=None)
    return text if longest is None else "\n" * text.count("\n", 0, longest.start()) + longest[0]


def _from_json(given: GivenTable, text: str) -> Delivery:
    def table(frame: pd.DataFrame) -> GivenTable:
        return GivenTable(frame.to_csv(index_label="time"), given.columns, name=given.name)

    def by_letters(units: Mapping[str, Any]) -> dict[str, str]:
        return {letters(name): str(unit) for name, unit in units.items()}

    document = json.loads(text)
    if "outputs" in document:
        return Delivery(table(_from_pvgis(text, "tmy_hourly" in document["outputs"])))
    if "hourly" in document:
        return Delivery(
            table(pd.DataFrame(document["hourly"]).set_index("time")),
            by_letters(document.get("hourly_units", {})),
            document.get("utc_offset_seconds", 0) / 3600,
            irradiance_at_end=True,
        )
    if "properties" in document:
        frame = pd.DataFrame(document["properties"]["parameter"])
        units = {name: about["units"] for name, about in document.get("parameters", {}).items()}
        is_utc = document.get("header", {}).get("time_standard") == "UTC"
        return Delivery(table(frame), by_letters(units), 0.0 if is_utc else None)
    if {"data", "metadata"} <= document.keys():
        frame = pd.DataFrame.from_dict(document["data"], orient="index")
        return Delivery(table(frame), by_letters(document["metadata"].get("units", {})), 0.0)
    raise InputError(f"{given} is not JSON from PVGIS, NASA POWER, Open-Meteo or renewables.ninja")


def _from_pvgis(text: str, typical: bool) -> pd.DataFrame:
    from pvlib import iotools

    read = iotools.read_pvgis_tmy if typical else iotools.read_pvgis_hourly
    frame: pd.DataFrame = read(io.StringIO(text), pvgis_format="json", map_variables=False)[0]
    return frame
