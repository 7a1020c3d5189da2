"""Which files of a folder, or sheets of a workbook, are the buses and the branches."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from restore import usage
from restore.errors import InputError
from restore.files.tables.reader import Table
from restore.given_table import GivenTable, TableSource
from restore.network.formats.table_facts import TableFacts
from restore.network.formats.table_names import read_branches, read_bus_data, read_buses
from restore.network.formats.tables import from_tables
from restore.network.model import Network
from restore.settings import as_table_source

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_BRANCH_WORDS, _BUS_WORDS = "branch|line|edge", "bus|node|load"
_OWN_NAMES = {"buses": ("buses", "bus"), "branches": ("branches", "branch")}
# By the last word in the name of a file or a sheet.
_OTHER_ELEMENTS = {
    "gen(erator)?|dg": "give generators as negative loads, or in a MATPOWER file",
    "cap(acitor)?|shunt": "give capacitors as negative kvar, or in a MATPOWER file",
    "trafo|transformer": "give transformers in a pandapower net or a MATPOWER file",
}


def read_folder(folder: Path, facts: TableFacts) -> Network:
    """Read `buses.csv` and `branches.csv`, or files with such names as `Nodes_33.txt`."""
    suffixes = (*TEXT_SUFFIXES, ".xlsx", ".m")
    files = sorted(p for p in folder.iterdir() if p.suffix.lower() in suffixes)
    named: dict[str, TableSource] = {path.name: path for path in files if path.name[0] not in ".~"}
    return _from_named(named, facts, folder, folder.resolve().name)


def read_workbook(path: Path, sheets: Sequence[str], facts: TableFacts) -> Network:
    named = {sheet: GivenTable(path, sheet=sheet) for sheet in sheets}
    return _from_named(named, facts, path, path.stem)


def read_one_table(source: TableSource, facts: TableFacts) -> Network:
    """Branches, each with the load at its far end."""
    if isinstance(source, Path) and source.stem.lower() == "buses":
        remedy = "give the folder that holds buses.csv and branches.csv"
        raise InputError(f"{source} is not read as a network: {remedy}")
    return from_tables(None, source, facts, source, Path(str(source)).stem)


def named_tables(given: Mapping[str, Any], folder: Path | None = None) -> dict[str, TableSource]:
    """A network as a mapping of `branches` and, unless those hold the loads, `buses`."""
    if "branches" not in given or given.keys() - _OWN_NAMES.keys():
        raise InputError("a network of tables has the keys buses and branches, and no others")
    return {key: as_table_source(table, folder) for key, table in given.items()}


def read_named_tables(given: Mapping[str, Any], facts: TableFacts) -> Network:
    tables = named_tables(given)
    return from_tables(tables.get("buses"), tables["branches"], facts, "the network", "network")


def _from_named(
    named: Mapping[str, TableSource], facts: TableFacts, place: Path, name: str
) -> Network:
    of_branches = [n for n in named if re.search(_BRANCH_WORDS, n.lower())]
    of_buses = [n for n in named if re.search(_BUS_WORDS, n.lower()) and n not in of_branches]
    branches = _chosen(named, of_branches, "branches", read_branches, place)
    buses = _chosen(named, of_buses, "buses", read_buses, place)
    if branches is None and len(named) == 1 and (buses is None or _reads(read_branches, buses)):
        buses, branches = None, next(iter(named.values()))
    if branches is None:
        wanted = (
            "no file is named 'branches.csv'" if place.is_dir() else "no sheet is named 'branches'"
        )
        raise InputError(f"{place}: {wanted}; it has {', '.join(named)[:200] or 'no table'}")
    network = from_tables(buses, branches, facts, place, name)
    others = {n: table for n, table in named.items() if table not in (buses, branches)}
    return network.with_warnings(
        f"{place}: {n!r} is not read; {remedy}"
        for n, table in others.items()
        if (remedy := _remedy_if_of_network(n.lower(), table))
    )


def _remedy_if_of_network(name: str, table: TableSource) -> str:
    """Empty for the tables of studies, such as failures and load series, that lie beside it."""
    for words, remedy in _OTHER_ELEMENTS.items():
        if re.search(rf"(^|[\W_])({words})s?([ _]?data)?(\.\w+)?$", name):
            return remedy
    if re.search(f"{_BRANCH_WORDS}|tie|switch", name) and _reads(read_branches, table):
        return "put all branches in one table, and mark the ties in a column normally_open"
    if re.search(_BUS_WORDS, name) and _reads(read_bus_data, table):
        return "put the voltages, loads and sources of the buses in one table"
    return ""


def _chosen(
    named: Mapping[str, TableSource],
    likely: list[str],
    kind: str,
    read: Callable[[TableSource], Table],
    place: Path,
) -> TableSource | None:
    """The one with our own name, or else the only one that has the columns."""
    for own in _OWN_NAMES[kind]:
        spellings = (f"{own}.csv", own)
        exact = [n for n in named if n in spellings] or [
            n for n in named if n.strip().lower() in spellings
        ]
        if exact:
            return named[exact[0]]
    fitting = [n for n in likely if len(likely) == 1 or _reads(read, named[n])]
    if len(fitting) > 1:
        remedy = f"name one {kind}, or give it as `{kind}` under [network] in a scenario"
        raise InputError(f"{place}: {' and '.join(fitting[:4])} may each be the {kind}; {remedy}")
    return named[(fitting or likely)[0]] if likely else None


def _reads(read: Callable[[TableSource], Table], source: TableSource) -> bool:
    with usage.not_as_use(), suppress(InputError):
        read(source)
        return True
    return False
