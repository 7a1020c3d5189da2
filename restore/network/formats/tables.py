"""A `Network` from a table of buses and a table of branches."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from restore.errors import InputError, Problems, located
from restore.files.limits import MAX_BRANCHES, MAX_BUSES
from restore.files.tables.numbers import as_whole_number
from restore.files.tables.reader import Table, read_table
from restore.network.formats.pandapower.reader import UNRATED, from_pandapower
from restore.network.formats.pandapower.tables import empty_net
from restore.network.model import Network, PandapowerNet

BUS_COLUMNS = ("bus", "kv", "p_kw", "q_kvar", "is_source")
BRANCH_COLUMNS = ("branch", "from_bus", "to_bus", "r_ohm", "x_ohm", "normally_open")
_TABLES = {
    "buses": (("buses", "bus"), BUS_COLUMNS, MAX_BUSES),
    "branches": (("branches", "branch"), BRANCH_COLUMNS, MAX_BRANCHES),
}

Columns = dict[str, Any]  # the values of each column that could be read
_SYNONYMS = {"rating_a": r"rat(e|ed|i?ng)|amp|max.?i|i.?max|limit|capacity"}


def read_folder(folder: Path) -> Network:
    """Read `buses.csv` and `branches.csv`, whatever the letter case of their names."""
    files = sorted(path.name for path in folder.iterdir())

    def read(table: str) -> Table:
        _, columns, limit = _TABLES[table]
        wanted = f"{table}.csv"
        name = wanted if wanted in files else _among(files, [wanted]) or wanted
        return read_table(folder / name, columns, max_rows=limit)

    return _from_tables(read, folder, folder.resolve().name)


def read_workbook(path: Path, sheets: Sequence[str]) -> Network:
    """Read the sheets `buses` and `branches`."""

    def read(table: str) -> Table:
        names, columns, limit = _TABLES[table]
        if not (sheet := _among(sheets, names)):
            raise InputError(f"{path}: no sheet is named {table!r}; it has {', '.join(sheets)}")
        return read_table(path, columns, sheet=sheet, max_rows=limit)

    return _from_tables(read, path, path.stem)


def _among(names: Sequence[str], wanted: Sequence[str]) -> str | None:
    return next((name for one in wanted for name in names if name.strip().lower() == one), None)


def _from_tables(read: Callable[[str], Table], place: Path, name: str) -> Network:
    problems, warnings = Problems(), list[str]()
    buses: Columns = {}
    with problems.gathered():
        bus_table = read("buses")
        buses = _bus_columns(bus_table, problems)
        warnings += bus_table.warnings
    with problems.gathered():
        table = read("branches")
        branches = _branch_columns(table, buses, problems)
        warnings += table.warnings + table.near_misses(["length_km"]) + table.synonyms(_SYNONYMS)
    problems.raise_any()
    bus_table.refuse("p_kw", _rows_of_totals(buses, branches))
    with located(place):
        network = from_pandapower(_net(buses, branches, name), name, names_as_labels=True)
    return network.with_warnings(warnings)


def _read(table: Table, readers: dict[str, Callable[[str], Any]], problems: Problems) -> Columns:
    table.require_rows()
    columns = {}
    for name, read in readers.items():
        with problems.gathered():
            values = read(name)
            columns[name] = np.array(values, dtype=object) if isinstance(values, tuple) else values
    return columns


def _bus_columns(table: Table, problems: Problems) -> Columns:
    readers: dict[str, Callable[[str], Any]] = {
        "bus": table.labels,
        "kv": partial(table.numbers, minimum=1e-3),
        "p_kw": table.numbers,
        "q_kvar": table.numbers,
        "is_source": table.flags,
        "v_min_pu": partial(table.numbers, default=0.0, minimum=0.0),
        "v_max_pu": partial(table.numbers, default=2.0, minimum=1e-3),
    }
    columns = _read(table, readers, problems)
    if "is_source" in columns and not columns["is_source"].any():
        problems.add(f"{table.source}: the network has no source; set is_source to 1 on a bus")
    columns["row"] = {label: row for row, label in enumerate(table.text("bus", ""))}
    with suppress(InputError):  # only drawings use them, and the columns may mean something else
        columns["xy"] = np.column_stack([table.numbers("x"), table.numbers("y")])
    return columns


def _branch_columns(table: Table, buses: Columns, problems: Problems) -> Columns:
    def bus_labels(column: str) -> tuple[str, ...]:
        known = buses.get("row", ())
        cells = tuple(c if c in known else as_whole_number(c) for c in table.text(column))
        unknown = (
            (row, f"there is no bus {label!r}; add it to the buses, or correct the label")
            for row, label in enumerate(cells)
            if buses and label not in known
        )
        table.refuse(column, unknown)
        return cells

    readers: dict[str, Callable[[str], Any]] = {
        "branch": table.labels,
        "from_bus": bus_labels,
        "to_bus": bus_labels,
        "r_ohm": partial(table.numbers, minimum=0.0),
        "x_ohm": table.numbers,
        "normally_open": table.flags,
        "rating_a": partial(table.numbers, default=UNRATED * 1000.0, minimum=0.0),
        "length_km": partial(table.numbers, default=1.0, minimum=0.0),
    }
    columns = _read(table, readers, problems)
    with problems.gathered():
        table.refuse("to_bus", _impossible_ends(table, buses))
    return columns


def _impossible_ends(table: Table, buses: Columns) -> Iterator[tuple[int, str]]:
    kv = {label: buses["kv"][row] for label, row in buses["row"].items()} if "kv" in buses else {}
    ends = zip(table.text("from_bus", ""), table.text("to_bus", ""), strict=True)
    for row, (one, other) in enumerate(ends):
        if one and one == other:
            yield row, "the branch joins a bus to itself; correct one end"
        elif one in kv and other in kv and kv[one] != kv[other]:
            remedy = "correct a kv, or give a network with transformers as a pandapower net"
            yield row, f"a line cannot join {kv[one]:g} kV to {kv[other]:g} kV; {remedy}"


def _rows_of_totals(buses: Columns, branches: Columns) -> Iterator[tuple[int, str]]:
    joined, p_kw = {*branches["from_bus"], *branches["to_bus"]}, buses["p_kw"]
    for row in np.flatnonzero((p_kw != 0) & np.isclose(2 * p_kw, p_kw.sum(), rtol=1e-3)).tolist():
        if (label := buses["bus"][row]) not in joined:
            yield row, f"{label!r} is on no branch and sums the other rows; delete a row of totals"


def _net(buses: Columns, branches: Columns, name: str) -> PandapowerNet:
    """Rows become pandapower elements in the same order, named by the user's labels."""
    import pandapower as pp

    net, labels = empty_net(name), buses["bus"]
    pp.create_buses(net, len(labels), vn_kv=buses["kv"], name=labels)
    if buses["v_min_pu"].any() or (buses["v_max_pu"] != 2.0).any():
        net.bus["min_vm_pu"], net.bus["max_vm_pu"] = buses["v_min_pu"], buses["v_max_pu"]
    if "xy" in buses:
        points = ({"coordinates": point, "type": "Point"} for point in buses["xy"].tolist())
        net.bus["geo"] = list(map(json.dumps, points))
    for source in np.flatnonzero(buses["is_source"]):
        pp.create_ext_grid(net, int(source))
    p_mw, q_mvar = buses["p_kw"] / 1000.0, buses["q_kvar"] / 1000.0
    if len(loaded := np.flatnonzero((p_mw != 0) | (q_mvar != 0))):
        pp.create_loads(net, loaded, p_mw[loaded], q_mvar[loaded], name=labels[loaded])
    length_km = np.maximum(branches["length_km"], 1e-6)  # ohms are for the whole branch
    pp.create_lines_from_parameters(
        net,
        [buses["row"][label] for label in branches["from_bus"]],
        [buses["row"][label] for label in branches["to_bus"]],
        length_km=length_km,
        r_ohm_per_km=branches["r_ohm"] / length_km,
        x_ohm_per_km=branches["x_ohm"] / length_km,
        c_nf_per_km=0.0,
        max_i_ka=branches["rating_a"] / 1000.0,
        name=branches["branch"],
        in_service=~branches["normally_open"],
    )
    return net
