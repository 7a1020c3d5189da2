"""`FailureData` for any network, from a table, from per-km defaults, or from both."""

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats, Ints
from restore.errors import InputError, some_of
from restore.files.bundled import is_bundled
from restore.files.tables.reader import Table, read_table
from restore.network.model import Devices, Network
from restore.reliability.failure_data import NOWHERE, Components, FailureData, FailureSettings
from restore.reliability.indices import HOURS_PER_YEAR
from restore.reliability.protection import devices_with_table, read_protection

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
    components = _components(network, table, places, settings)
    known = RATE_COLUMNS + TIME_COLUMNS + DEVICE_COLUMNS
    warnings = [*table.warnings, *table.synonyms(_SYNONYMS, known)]
    protection = read_protection(network, table, places[:, 0], settings)
    warnings += _tie_times(network, table, places[:, 0], protection.ties)
    return FailureData(components, protection, tuple(warnings))


def read_devices(network: Network, settings: FailureSettings) -> Devices:
    """Only the devices of the table, for a study in which nothing fails at random."""
    assert settings.table is not None
    table = read_table(settings.table)
    _check_columns(table)
    return devices_with_table(network, table, _places(network, table)[:, 0])


def _tie_times(network: Network, table: Table, branch_of_row: Ints, ties: Bools) -> list[str]:
    with usage.not_as_use():
        timed = branch_of_row[np.isfinite(table.numbers("switching_time_h", np.nan))]
    labels = [network.branches.labels[k] for k in timed if k != NOWHERE and ties[k]]
    if not labels:
        return []
    return [
        f"{table.source}: switching_time_h is not used as the time to close a tie "
        f"({some_of(labels)}); switching takes the time of the component that failed"
    ]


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
) -> Components:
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
    is_transformer[branches.whole[branches.is_winding]] = True  # three windings fail as one
    own_km = first(given("length_km"), np.append(branches.length_km, [np.nan] * len(added)))
    length_km = first(own_km, 1.0)
    whole_rate = given("failure_rate_per_yr")
    own_rate = first(whole_rate, given("failure_rate_per_km_yr") * length_km)
    by_default = is_line * settings.line_rate_per_km_yr * length_km
    rate = first(own_rate, by_default + is_transformer * settings.transformer_rate_per_yr)
    energised = np.append(network.branch_ends() > 0, np.ones(len(added), dtype=np.bool_))

    own_repair_h = first(given("repair_time_h"), HOURS_PER_YEAR / given("repair_rate_per_yr", 1e-6))
    spare_h, typical_key = np.full(count, np.nan), "transformer_repair_h"
    if settings.transformers == "replace":
        spare_h, typical_key = given("replacement_time_h"), "transformer_replacement_h"
    typical_h = getattr(settings, typical_key)
    repair_h = first(
        spare_h, own_repair_h, np.where(is_transformer, typical_h, settings.line_repair_h)
    )
    for row in np.flatnonzero(((rate > 0) & (repair_h <= 0))[component_of_row]):
        raise table.error(int(row), "repair_time_h", "what fails needs a repair time above 0")

    def assume(key: str, lacking: Bools, what: str) -> None:
        """The defaults are those of the RBTS, so for its own tables they are data."""
        number = np.count_nonzero(lacking & energised & (rate > 0))
        if number and key not in settings.model_fields_set and not is_bundled(table.source):
            text = what.format(getattr(settings, key, None))
            usage.assumed(f"{number} {text}", "set yours in a table, or under [failures]")

    no_rate, no_repair = np.isnan(own_rate), np.isnan(first(spare_h, own_repair_h))
    assume("line_rate_per_km_yr", no_rate & is_line, "lines fail {:g} times per km and year")
    by_length = np.isnan(whole_rate) & (is_line | ~no_rate)
    assume("length_km", by_length & np.isnan(own_km), "lines are 1 km long")
    assume("line_repair_h", no_repair & ~is_transformer, "lines are repaired in {:g} h")
    assume(
        "transformer_rate_per_yr", no_rate & is_transformer, "transformers fail {:g} times a year"
    )
    assume(typical_key, no_repair & is_transformer, "transformers are back in {:g} h")
    load = np.append(np.full(len(branches), NOWHERE), places[added, 2])
    with usage.only_for("switching times"):
        own_switching_h = given("switching_time_h")
        switching_h = first(own_switching_h, settings.switching_h)
        no_time = np.isnan(own_switching_h) & (load == NOWHERE)
        assume("switching_h", no_time, "components are isolated in {:g} h")

    names = table.text("component", "")
    elsewhere = np.full(len(branches), NOWHERE)
    return Components(
        labels=branches.labels
        + tuple(names[row] or _place_label(network, places[row]) for row in added),
        branch=np.append(np.arange(len(branches)), places[added, 0]),
        bus=np.append(elsewhere, places[added, 1]),
        load=load,
        rate_per_yr=rate * energised,
        repair_h=repair_h,
        switching_h=switching_h,
    )


def _place_label(network: Network, place: Ints) -> str:
    if place[1] != NOWHERE:
        return f"at bus {network.buses.labels[place[1]]}"
    return f"at load {network.loads.labels[place[2]]}"
