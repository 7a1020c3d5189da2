"""`FailureData` for any network, from a table, from per-km defaults, or from both."""

import numpy as np

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.files.tables.reader import Table, read_table
from restore.network.model import Network
from restore.reliability.failure_data import NOWHERE, Components, FailureData, FailureSettings
from restore.reliability.indices import HOURS_PER_YEAR
from restore.reliability.protection import read_protection

PLACES = ("branch", "bus", "load")
RATE_COLUMNS = ("failure_rate_per_yr", "failure_rate_per_km_yr", "length_km")
TIME_COLUMNS = ("repair_time_h", "repair_rate_per_yr", "replacement_time_h", "switching_time_h")
DEVICE_COLUMNS = ("protection", "disconnector_at_from", "disconnector_at_to")
# A default would stand in for a column of such a name, without a sign of it.
_SYNONYMS = {
    "repair_time_h": "repair|mttr|outage|duration",
    "replacement_time_h": "replac",
    "switching_time_h": "switch|isolat",
    "failure_rate_per_yr": "fail|lambda|mttf|mtbf",
    "length_km": "length",
    "protection": "protect|breaker|fuse",
    "disconnector_at_from": "disconnect",
}


def read_failure_data(network: Network, settings: FailureSettings) -> FailureData:
    """What the table leaves out, be it a cell, a column or a branch, comes from the defaults."""
    table = read_table(settings.table) if settings.table else Table("", {}, ())
    if settings.table:
        _check_columns(table)
    places = _places(network, table)
    components, guessed = _components(network, table, places, settings)
    known = RATE_COLUMNS + TIME_COLUMNS + DEVICE_COLUMNS
    warnings = [*table.warnings, *table.synonyms(_SYNONYMS, known)]
    if guessed and "line_rate_per_km_yr" not in settings.model_fields_set:
        warnings.append(
            f"{guessed} lines have no failure rate of their own and take the typical "
            f"{settings.line_rate_per_km_yr:g} per km and year; set yours under [failures]"
        )
    protection = read_protection(network, table, places[:, 0], settings)
    return FailureData(components, protection, tuple(warnings))


def _check_columns(table: Table) -> None:
    for names in (PLACES, RATE_COLUMNS + TIME_COLUMNS + DEVICE_COLUMNS):
        if not any(table.has(name) for name in names):
            raise InputError(f"{table.source}: none of the columns {', '.join(names)}")
    table.require_rows()


def _places(network: Network, table: Table) -> Ints:
    """(rows, 3): the branch, the bus or the load that each row is about."""
    finders = (network.find_branch, network.find_bus, network.find_load)
    places = np.full((len(table), len(PLACES)), NOWHERE, dtype=np.int64)
    for kind, (column, find) in enumerate(zip(PLACES, finders, strict=True)):
        for row, label in enumerate(table.text(column, "")):
            try:
                places[row, kind] = find(label) if label else NOWHERE
            except InputError as error:
                raise table.error(row, column, str(error)) from None
    seen = set()
    for row, place in enumerate(places):
        if (place != NOWHERE).sum() != 1:
            column = next(name for name in PLACES if table.has(name))
            raise table.error(row, column, "give exactly one of branch, bus and load")
        if place[0] != NOWHERE and place[0] in seen:
            raise table.error(row, "branch", f"{network.branches.labels[place[0]]!r} appears twice")
        seen.add(place[0])
    return places


def _components(
    network: Network, table: Table, places: Ints, settings: FailureSettings
) -> tuple[Components, int]:
    """The components, and how many lines among them take the default rate."""
    branches = network.branches
    added = np.flatnonzero(places[:, 0] == NOWHERE)
    count = len(branches) + len(added)
    component_of_row = places[:, 0].copy()
    component_of_row[added] = np.arange(len(branches), count)

    def given(column: str, minimum: float = 0.0) -> Floats:
        values = np.full(count, np.nan)
        values[component_of_row] = table.numbers(column, np.nan, minimum=minimum)
        return values

    def first(*choices: Floats | float) -> Floats:
        values = np.full(count, np.nan)
        for choice in choices:
            values = np.where(np.isnan(values), choice, values)
        return values

    kinds = np.array(branches.tables + ("trafo",) * len(added), dtype=str)
    is_line, is_transformer = kinds == "line", kinds == "trafo"
    length_km = first(given("length_km"), np.append(branches.length_km, [np.nan] * len(added)), 1.0)
    own_rate = first(given("failure_rate_per_yr"), given("failure_rate_per_km_yr") * length_km)
    by_default = is_line * settings.line_rate_per_km_yr * length_km
    rate = first(own_rate, by_default + is_transformer * settings.transformer_rate_per_yr)
    energised = np.append(network.branch_ends() > 0, np.ones(len(added), dtype=np.bool_))

    own_repair_h = first(given("repair_time_h"), HOURS_PER_YEAR / given("repair_rate_per_yr", 1e-6))
    spare_h, typical_h = np.full(count, np.nan), settings.transformer_repair_h
    if settings.transformers == "replace":
        spare_h, typical_h = given("replacement_time_h"), settings.transformer_replacement_h
    repair_h = first(
        spare_h, own_repair_h, np.where(is_transformer, typical_h, settings.line_repair_h)
    )
    for row in np.flatnonzero(((rate > 0) & (repair_h <= 0))[component_of_row]):
        raise table.error(int(row), "repair_time_h", "what fails needs a repair time above 0")

    names = table.text("component", "")
    elsewhere = np.full(len(branches), NOWHERE)
    components = Components(
        labels=branches.labels
        + tuple(names[row] or _place_label(network, places[row]) for row in added),
        branch=np.append(np.arange(len(branches)), places[added, 0]),
        bus=np.append(elsewhere, places[added, 1]),
        load=np.append(elsewhere, places[added, 2]),
        rate_per_yr=rate * energised,
        repair_h=repair_h,
        switching_h=first(given("switching_time_h"), settings.switching_h),
    )
    return components, int((np.isnan(own_rate) & is_line & energised).sum())


def _place_label(network: Network, place: Ints) -> str:
    if place[1] != NOWHERE:
        return f"at bus {network.buses.labels[place[1]]}"
    return f"at load {network.loads.labels[place[2]]}"
