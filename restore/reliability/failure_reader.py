"""`FailureData` for any network, from a table, from per-km defaults, or from both."""

import re
from collections.abc import Callable

import numpy as np

from restore import usage
from restore.arrays import Bools, Floats, Ints
from restore.errors import InputError, some_of
from restore.files.bundled import is_bundled
from restore.files.tables.names import BRANCH_NAMES, BUS, letters
from restore.files.tables.reader import Table, read_table
from restore.given_table import TableSource
from restore.network.attributes import NO_BRANCH, branches_by_row, names_branches
from restore.network.formats.pandapower.failures import stated_failures
from restore.network.formats.pandapower.lengths import KM_PER_UNIT, STAND_IN_KM, known_length_km
from restore.network.model import Devices, Network
from restore.network.switch_times import SwitchSettings, marked_remote
from restore.reliability.failure_data import NOWHERE, Components, FailureData, FailureSettings
from restore.reliability.indices import HOURS_PER_YEAR
from restore.reliability.protection import (
    devices_with_table,
    protection_of,
    states_times,
    timed_devices,
)

PLACES = ("branch", "bus", "load")
RATE_COLUMNS = ("failure_rate_per_yr", "failure_rate_per_km_yr", "length_km")
TIME_COLUMNS = ("repair_time_h", "repair_rate_per_yr", "replacement_time_h", "switching_time_h")
TEMPORARY_COLUMNS = ("temporary_rate_per_yr", "temporary_rate_per_km_yr")
DEVICE_COLUMNS = ("protection", "disconnector_at_from", "disconnector_at_to")
_SET_YOURS = "set yours in a table, or under [failures]"
_PERMANENT_PERCENT = 20.0  # of a line's faults, unless its circuit says
_LAYOUT = "from_bus,to_bus,failure_rate_per_yr,repair_time_h 1,2,0.1,4"
_PASSING = "(temp(orary)?|trans(ient)?|mom(entary)?)"
_TEMPORARY_RATE = (
    f"({_PASSING}(failure|fault)?(rate|frequency)|{_PASSING}(lambda|failures|faults)"
    f"|(lambda|(failure|fault)(rate|frequency)|failures|faults)(t|{_PASSING}))"
)
_TEMPORARY = f"({_TEMPORARY_RATE}|{_PASSING}(failure|fault)?)"
_RATE_IN_WORDS = "(perm(anent)?)?(failure|fault)(rate|frequency)(lambda)?"
_RATE = f"(lambda|{_RATE_IN_WORDS}|failures|faults)(p|perm|permanent)?"
_EVENTS, _YEAR = "(1|f|occ|failures?|faults?)?", "(per)?(yr|year|y|a|annum)"
_REPAIR = "(mttr|(mean)?(repair|outage)(time|duration)|timetorepair|repair|rperm(anent)?|rp)"
_SWITCHING = "((switching|switch|sectioning|sectionali[sz]ing|isolation)(time|duration)|mtts)"
_DISCONNECTOR = "(disconnect(or)?|isolator|switch)(at)?"
_HOURS, _MINUTES = "(in)?(h|hrs?|hours?)", "(in)?min(ute)?s?"
# The field gives rates per year and times in hours, unless a header says otherwise.
_NAMES = {
    "bus": BUS,
    **BRANCH_NAMES,
    "failure_rate_per_km_yr": f"{_RATE}{_EVENTS}((per)?km{_YEAR}|{_YEAR}(per)?km|perkm)",
    "failure_rate_per_yr": f"{_RATE}{_EVENTS}{_YEAR} {_RATE}",
    "failure_rate_per_100_km_yr": f"{_RATE}{_EVENTS}(per)?100km{_YEAR}",
    "temporary_rate_per_km_yr": f"{_TEMPORARY}{_EVENTS}((per)?km{_YEAR}|{_YEAR}(per)?km|perkm)",
    "temporary_rate_per_yr": f"{_TEMPORARY}{_EVENTS}{_YEAR} {_TEMPORARY_RATE}",
    "temporary_rate_per_100_km_yr": f"{_TEMPORARY}{_EVENTS}(per)?100km{_YEAR}",
    "mttf_h": f"mt[tb]f{_HOURS}",
    "mttf_yr": "mt[tb]f(in)?(yrs?|years?)",
    "length_km": "(len|l|linelength)km",
    "repair_time_h": f"({_REPAIR}|r){_HOURS} {_REPAIR}",
    "repair_time_min": f"({_REPAIR}|r){_MINUTES}",
    "repair_rate_per_yr": f"(u|mu|repairrate)(1|r|repairs?)?{_YEAR}",
    "replacement_time_h": f"replacement(time)?({_HOURS})?",
    "switching_time_h": f"({_SWITCHING}|s){_HOURS} {_SWITCHING}",
    "switching_time_min": f"({_SWITCHING}|s){_MINUTES}",
    "disconnector_at_from": f"{_DISCONNECTOR}(from|sending|start)(end|bus|side)?",
    "disconnector_at_to": f"{_DISCONNECTOR}(to|receiving)(end|bus|side)?",
}
_IN_OTHER_UNITS: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "failure_rate_per_100_km_yr": ("failure_rate_per_km_yr", lambda rate: rate / 100),
    "temporary_rate_per_100_km_yr": ("temporary_rate_per_km_yr", lambda rate: rate / 100),
    "mttf_h": ("failure_rate_per_yr", lambda hours: HOURS_PER_YEAR / hours),
    "mttf_yr": ("failure_rate_per_yr", lambda years: 1 / years),
    "repair_time_min": ("repair_time_h", lambda minutes: minutes / 60),
    "switching_time_min": ("switching_time_h", lambda minutes: minutes / 60),
}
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


def read_failure_data(
    network: Network, settings: FailureSettings, switches: SwitchSettings | None = None
) -> FailureData:
    """What the table leaves out, be it a cell, a column or a branch, comes from the defaults.

    Only a method that passes `switches` gets the devices' times, and the temporary faults.
    """
    table = _read(settings.table) if settings.table else Table("", {}, ())
    places = _places(network, table)
    _require_rate_unit(table)
    components = _components(network, table, places, settings, switches is not None)
    known = (*_NAMES, *RATE_COLUMNS, *TIME_COLUMNS, *DEVICE_COLUMNS)
    warnings = [*table.warnings, *table.renamings(), *table.synonyms(_SYNONYMS, known)]
    devices = devices_with_table(network, table, places[:, 0])
    has_temporary = components.temporary_rate_per_yr is not None
    if switches and (
        states_times(settings, switches) or has_temporary or marked_remote(network).any()
    ):
        devices, of_table = timed_devices(network, devices, settings, switches)
        warnings += of_table
    protection = protection_of(network, devices, settings)
    warnings += _tie_times(network, table, places[:, 0], protection.ties)
    return FailureData(components, protection, tuple(warnings))


def read_devices(network: Network, settings: FailureSettings) -> Devices:
    """Only the devices of the table, for a study in which nothing fails at random."""
    assert settings.table is not None
    table = _read(settings.table)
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


def _read(source: TableSource) -> Table:
    table = read_table(source, names=_NAMES)
    if not table.has("x"):  # beside it, `r` is a resistance
        table = table.with_names({"repair_time_h": "r"})
    given = (*RATE_COLUMNS, *TIME_COLUMNS, *DEVICE_COLUMNS, *TEMPORARY_COLUMNS, *_IN_OTHER_UNITS)
    if not (names_branches(table) or any(map(table.has, PLACES))):
        raise table.lacks(PLACES, _LAYOUT)
    if not any(map(table.has, given)):
        raise table.lacks(RATE_COLUMNS + TIME_COLUMNS + DEVICE_COLUMNS, _LAYOUT)
    table.require_rows()
    return table


def _require_rate_unit(table: Table) -> None:
    for kind, bare in (("failure", _RATE), ("temporary", _TEMPORARY_RATE)):
        rate = table.spelt(f"{kind}_rate_per_yr")
        if re.fullmatch(bare, letters(rate)) and (table.numbers("length_km", 1.0) != 1).any():
            raise InputError(
                f"{table.source}: {rate!r} may be per year or per km and year; name it "
                f"{kind}_rate_per_yr or {kind}_rate_per_km_yr, or map it in a scenario"
            )


def _places(network: Network, table: Table) -> Ints:
    """(rows, 3): the branch, the bus or the load that each row is about."""
    finders = (network.find_bus, network.find_load)
    places = np.full((len(table), len(PLACES)), NOWHERE, dtype=np.int64)
    branches = branches_by_row(network, table, optional=True, once=True)
    places[:, 0] = np.where(branches == NO_BRANCH, NOWHERE, branches)
    for kind, (column, find) in enumerate(zip(PLACES[1:], finders, strict=True), 1):
        for row, label in enumerate(table.text(column, "")):
            try:
                places[row, kind] = find(label) if label else NOWHERE
            except InputError as error:
                raise table.error(row, column, str(error)) from None
    for row, place in enumerate(places):
        if (place != NOWHERE).sum() != 1:
            column = next(filter(table.has, (*PLACES, "from_bus")))
            raise table.error(row, column, "give exactly one of branch, bus and load")
    return places


def _components(
    network: Network, table: Table, places: Ints, settings: FailureSettings, temporary: bool
) -> Components:
    branches = network.branches
    added = np.flatnonzero(places[:, 0] == NOWHERE)
    count = len(branches) + len(added)
    component_of_row = places[:, 0].copy()
    component_of_row[added] = np.arange(len(branches), count)

    def given(column: str, minimum: float = 0.0) -> Floats:
        values = np.full(count, np.nan)
        values[component_of_row] = table.numbers(column, np.nan, minimum=minimum)
        for other, (ours, convert) in _IN_OTHER_UNITS.items():
            if ours == column and table.has(other) and not table.has(column):
                least = 1e-9 if other.startswith("mttf") else 0.0
                values[component_of_row] = convert(table.numbers(other, np.nan, minimum=least))
        return values

    def first(*choices: Floats | float) -> Floats:
        values = np.full(count, np.nan)
        for choice in choices:
            values = np.where(np.isnan(values), choice, values)
        return values

    kinds = np.array(branches.tables + ("trafo",) * len(added), dtype=str)
    is_line, is_transformer = kinds == "line", kinds == "trafo"
    is_transformer[branches.whole[branches.is_winding]] = True  # three windings fail as one
    known_km, in_net_km = (
        np.append(each, [np.nan] * len(added))
        for each in (known_length_km(network), branches.length_km)
    )
    own_km = first(given("length_km"), np.where(known_km == 0, in_net_km, known_km))
    unitless = np.isnan(own_km) & is_line
    numbered = network.phases is not None or (in_net_km[unitless] != STAND_IN_KM).any()
    if unitless.any() and numbered and settings.length_unit:
        own_km[unitless] = in_net_km[unitless] * KM_PER_UNIT[settings.length_unit]
    length_km = first(own_km, in_net_km, STAND_IN_KM)
    whole_rate = given("failure_rate_per_yr")
    own_rate = first(whole_rate, given("failure_rate_per_km_yr") * length_km)
    stated_rate, stated_repair_h = _of_the_network(network, settings, is_transformer, own_rate)
    whole_rate = np.where(np.isnan(own_rate), stated_rate, whole_rate)
    own_rate = first(own_rate, stated_rate)
    by_default = is_line * settings.line_rate_per_km_yr * length_km
    rate = first(own_rate, by_default + is_transformer * settings.transformer_rate_per_yr)
    energised = np.append(network.branch_ends() > 0, np.ones(len(added), dtype=np.bool_))

    own_repair_h = first(given("repair_time_h"), HOURS_PER_YEAR / given("repair_rate_per_yr", 1e-6))
    own_repair_h = first(own_repair_h, stated_repair_h)
    spare_h, typical_key = np.full(count, np.nan), "transformer_repair_h"
    if settings.transformers == "replace":
        spare_h, typical_key = given("replacement_time_h"), "transformer_replacement_h"
    typical_h = getattr(settings, typical_key)
    repair_h = first(
        spare_h, own_repair_h, np.where(is_transformer, typical_h, settings.line_repair_h)
    )
    for row in np.flatnonzero(((rate > 0) & (repair_h <= 0))[component_of_row]):
        raise table.error(int(row), "repair_time_h", "what fails needs a repair time above 0")

    def assume(key: str, lacking: Bools, what: str, remedy: str = _SET_YOURS) -> None:
        """The defaults are those of the RBTS, so for its own tables they are data."""
        number = np.count_nonzero(lacking & energised & (rate > 0))
        if number and key not in settings.model_fields_set and not is_bundled(table.source):
            text = what.format(getattr(settings, key, None))
            usage.assumed(f"{number} {text}", remedy)

    no_rate, no_repair = np.isnan(own_rate), np.isnan(first(spare_h, own_repair_h))
    assume("line_rate_per_km_yr", no_rate & is_line, "lines fail {:g} times per km and year")
    by_length = np.isnan(whole_rate) & (is_line | ~no_rate)
    no_length, stands_in = by_length & np.isnan(own_km), ~(unitless & numbered)
    assume("length_km", no_length & stands_in, "lines are 1 km long")
    in_km = "lengths that have no unit are in km"
    assume("length_km", no_length & ~stands_in, in_km, "give their unit with --length-unit")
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

    temporary_rate = np.zeros(count)
    if temporary:
        per_km = first(
            given("temporary_rate_per_km_yr"), is_line * settings.temporary_rate_per_km_yr
        )
        whole_rate = given("temporary_rate_per_yr")
        temporary_rate = first(whole_rate, per_km * length_km) * energised
        if (np.isnan(whole_rate) & np.isnan(own_km) & (temporary_rate > 0)).any():
            usage.assumed(
                "a line without a length has the temporary faults of 1 km", "set length_km"
            )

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
        temporary_rate_per_yr=temporary_rate if temporary_rate.any() else None,
    )


def _of_the_network(
    network: Network, settings: FailureSettings, is_transformer: Bools, in_table: Floats
) -> tuple[Floats, Floats]:
    """The permanent faults and repair times that its file states. A key that is set wins."""
    stated = np.full((3, len(in_table)), np.nan)
    stated[:, : len(network.branches)] = stated_failures(network)
    rate, percent, repair_h = stated
    replaced = settings.transformers == "replace"
    for values, of_lines, of_transformers in (
        (rate, "line_rate_per_km_yr", "transformer_rate_per_yr"),
        (repair_h, "line_repair_h", f"transformer_{'replacement' if replaced else 'repair'}_h"),
    ):
        is_set = [key in settings.model_fields_set for key in (of_transformers, of_lines)]
        values[np.where(is_transformer, *is_set)] = np.nan
    used = np.isnan(in_table) & (rate > 0)
    if number := np.count_nonzero(used & np.isnan(percent) & ~is_transformer):
        what = f"{_PERMANENT_PERCENT:g} % of the stated faults of {number} lines are permanent"
        usage.assumed(f"{what}, as in OpenDSS", "set pctperm in the circuit")
    percent = np.where(
        np.isnan(percent), np.where(is_transformer, 100, _PERMANENT_PERCENT), percent
    )
    if (
        used & (percent < 100)
    ).any() and "temporary_rate_per_km_yr" not in settings.model_fields_set:
        remedy = "set temporary_rate_per_km_yr under [failures]"
        usage.assumed("only the permanent share of faultrate interrupts supply", remedy)
    return rate * percent / 100.0, np.where(repair_h > 0, repair_h, np.nan)


def _place_label(network: Network, place: Ints) -> str:
    if place[1] != NOWHERE:
        return f"at bus {network.buses.labels[place[1]]}"
    return f"at load {network.loads.labels[place[2]]}"
