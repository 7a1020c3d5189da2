"""The values in bus and branch tables, in our units."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore.arrays import Bools, Floats
from restore.errors import InputError, Problems, did_you_mean, some_of
from restore.files.tables.numbers import as_whole_number
from restore.files.tables.reader import FLAGS, Table
from restore.network.formats.pandapower.reader import UNRATED
from restore.network.formats.table_facts import Settled, TableFacts
from restore.network.formats.table_names import form_of, is_matpower

Columns = dict[str, Any]  # the values of each column that could be read
RATINGS = ("rating_a", "rating_kva", "rate_a")  # MATPOWER's is in MVA
_CLOSED = FLAGS | {"closed": True, "on": True, "nc": True, "open": False, "off": False}


def _read(readers: dict[str, Callable[[], Any]], problems: Problems) -> Columns:
    columns = {}
    for name, read in readers.items():
        with problems.gathered():
            values = read()
            columns[name] = np.array(values, dtype=object) if isinstance(values, tuple) else values
    return columns


def _load(table: Table, quantity: str, facts: TableFacts, default: float | None = None) -> Floats:
    """In kW or kvar."""
    form = form_of(table, quantity)
    base_kva = 1000.0 * (facts.base_mva or 0.0) if form.endswith("_pu") else 1.0
    return table.numbers(form, default) * base_kva


def _kv(table: Table, facts: TableFacts) -> Floats:
    return np.full(len(table), facts.kv) if facts.kv else table.numbers("kv", minimum=1e-3)


def _labels(table: Table, column: str) -> tuple[str, ...]:
    """Under another name than ours, they are often numbers that were saved as floats."""
    labels = table.labels(column)
    whole = tuple(map(as_whole_number, labels))
    return whole if column in table.aliases and len(set(whole)) == len(labels) else labels


def bus_columns(settled: Settled, facts: TableFacts, problems: Problems) -> Columns:
    table = _with_no_load_at_sources(settled)
    readers: dict[str, Callable[[], Any]] = {
        "bus": partial(_labels, table, "bus"),
        "kv": partial(_kv, table, facts),
        "p_kw": partial(_load, table, "p", facts),
        "q_kvar": partial(_load, table, "q", facts),
        "v_min_pu": partial(table.numbers, "v_min_pu", default=0.0, minimum=0.0),
        "v_max_pu": partial(table.numbers, "v_max_pu", default=2.0, minimum=1e-3),
    }
    if not settled.sources:
        readers["is_source"] = partial(table.flags, "is_source", False)
    if is_matpower(table):
        readers |= {name: partial(table.numbers, name, 0.0) for name in ("gs", "bs")}
        readers["vm"] = partial(table.numbers, "vm", 1.0, minimum=0.0)
    columns = _read(readers, problems)
    columns["notes"], columns["of_row"] = [], range(len(table))
    if "is_source" in columns and not columns["is_source"].any():
        remedy = "set is_source to 1 on a bus, or pass --source"
        problems.add(f"{table.source}: the network has no source; {remedy}")
    listed = columns.get("bus", table.text("bus", ""))
    columns["row"] = {label: row for row, label in enumerate(listed)}
    if table.has("x") and table.has("y"):
        with suppress(InputError):  # only drawings use them, and they may mean something else
            columns["xy"] = np.column_stack([table.numbers("x"), table.numbers("y")])
    if is_matpower(table) and (held := table.text("bus_type", "").count("2")):
        note = f"{held} buses of type 2 are read as loads; a MATPOWER file gives their generators"
        columns["notes"].append(f"{table.source}: {note}")
    if columns.keys() >= readers.keys() and _lists_only_loads(columns, settled):
        _add_buses_without_load(columns, settled)
    return _with_sources(columns, settled)


def _with_no_load_at_sources(settled: Settled) -> Table:
    """An empty load is zero at a source. Anywhere else it may have been forgotten."""
    table = settled.loads
    if settled.sources:
        sources = set(map(as_whole_number, settled.sources))
        is_source = [as_whole_number(label) in sources for label in table.text("bus", "")]
    else:
        is_source = [FLAGS.get(cell.lower(), False) for cell in table.text("is_source", "")]
    columns = dict(table.columns)
    for name in (table.spelt(form_of(table, quantity)).lower() for quantity in "pq"):
        cells = zip(columns[name], is_source, strict=True)
        columns[name] = tuple(cell or "0" * at_source for cell, at_source in cells)
    return replace(table, columns=columns)


def _lists_only_loads(buses: Columns, settled: Settled) -> bool:
    """A table with voltages is taken to list every bus, unless even the source has no row."""
    lacks_source = any(
        buses["row"].keys().isdisjoint((label, as_whole_number(label))) for label in settled.sources
    )
    return not settled.loads.has("is_source") and (lacks_source or not settled.loads.has("kv"))


def _add_buses_without_load(buses: Columns, settled: Settled) -> None:
    """A table of loads alone leaves out the source and the junctions."""
    ends = (settled.branches.text(end) for end in ("from_bus", "to_bus"))
    on_branches = dict.fromkeys(label for labels in ends for label in labels)
    known = buses["row"]
    joined = dict.fromkeys(b if b in known else as_whole_number(b) for b in on_branches)
    if not (added := [label for label in joined if label not in known]):
        return
    stray = ((row, f"{b!r} is on no branch") for b, row in known.items() if b not in joined)
    settled.loads.refuse("bus", stray)
    known |= {label: row for row, label in enumerate(added, len(known))}
    buses["bus"] = np.append(buses["bus"], np.array(added, dtype=object))
    defaults = {"kv": buses["kv"][0], "v_max_pu": 2.0, "vm": 1.0}
    for name in buses.keys() & {"p_kw", "q_kvar", "v_min_pu", "gs", "bs", *defaults}:
        buses[name] = np.append(buses[name], [defaults.get(name, 0.0)] * len(added))
    buses.pop("xy", None)
    note = f"there is no row, and so no load, for bus {some_of(added)}"
    buses["notes"].append(f"{settled.loads.source}: {note}")


def buses_on_branch_rows(settled: Settled, facts: TableFacts, problems: Problems) -> Columns:
    table = settled.loads
    starts, ends = (
        [as_whole_number(label) for label in table.text(end)] for end in ("from_bus", "to_bus")
    )
    labels = list(dict.fromkeys(label for pair in zip(starts, ends, strict=True) for label in pair))
    row_of = {label: row for row, label in enumerate(labels)}
    load_kva = _load(table, "p", facts, 0.0) + 1j * _load(table, "q", facts, 0.0)
    at_bus, kv = np.zeros(len(labels), np.complex128), np.zeros(len(labels))
    for row, row_kv in enumerate(_kv(table, facts)):
        start, end = row_of[starts[row]], row_of[ends[row]]
        if load_kva[row] and at_bus[end]:
            cause = f"bus {ends[row]!r} has its load in an earlier row; leave this cell empty"
            problems.add(table.error(row, form_of(table, "p"), cause))
        at_bus[end] += load_kva[row]
        kv[end], kv[start] = row_kv, kv[start] or row_kv
    notes = []
    for name in (form_of(table, quantity) for quantity in "pq"):
        given = np.isfinite(table.numbers(name, np.nan))
        if blank := sorted(set(ends) - set(np.array(ends)[given])):
            cause = f"{table.spelt(name)!r} is empty, and taken as 0, for bus {some_of(blank)}"
            notes.append(f"{table.source}: {cause}")
    columns = {
        "bus": np.array(labels, dtype=object),
        "row": row_of,
        "of_row": [row_of[end] for end in ends],
        "kv": kv,
        "p_kw": at_bus.real,
        "q_kvar": at_bus.imag,
        "v_min_pu": np.zeros(len(labels)),
        "v_max_pu": np.full(len(labels), 2.0),
        "notes": notes,
    }
    return _with_sources(columns, settled)


def _with_sources(buses: Columns, settled: Settled) -> Columns:
    if settled.sources:
        buses["is_source"] = np.zeros(max(buses["row"].values()) + 1, dtype=np.bool_)
    for label in settled.sources:
        row = buses["row"].get(label, buses["row"].get(as_whole_number(label)))
        if row is None:
            hint = did_you_mean(label, list(buses["row"])[:1000])
            raise InputError(f"{settled.loads.source}: no bus {label!r} to be the source{hint}")
        buses["is_source"][row] = True
    return buses


def branch_columns(table: Table, buses: Columns, facts: TableFacts, problems: Problems) -> Columns:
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

    readers: dict[str, Callable[[], Any]] = {
        "branch": partial(_branch_labels, table),
        "from_bus": partial(bus_labels, "from_bus"),
        "to_bus": partial(bus_labels, "to_bus"),
        "r": partial(table.numbers, form_of(table, "r"), minimum=0.0),
        "x": partial(table.numbers, form_of(table, "x")),
        "normally_open": partial(_normally_open, table),
        "rating_a": partial(table.numbers, "rating_a", default=UNRATED * 1000.0, minimum=0.0),
        "length_km": partial(table.numbers, "length_km", default=np.nan, minimum=0.0),
    }
    columns = _read(readers, problems)
    with problems.gathered():
        table.refuse("to_bus", _impossible_ends(table, buses))
    if columns.keys() == readers.keys() and "kv" in buses:
        kv = buses["kv"][[buses["row"][label] for label in columns["from_bus"]]]
        columns |= _in_our_units(table, columns, kv, facts)
        for label in facts.normally_open:
            if label not in columns["branch"]:
                raise InputError(f"tables.normally_open: {table.source} has no branch {label!r}")
            columns["normally_open"] |= columns["branch"] == label
    return columns


def _branch_labels(table: Table) -> tuple[str, ...]:
    """Without labels, a branch is its row, from 1."""
    if not table.has("branch"):
        return tuple(str(row + 1) for row in range(len(table)))
    return _labels(table, "branch")


def _normally_open(table: Table) -> Bools:
    if table.has("normally_open"):
        return table.flags("normally_open", False)
    cells = table.text("in_service", None if table.has("in_service") else "1")
    unknown = (
        (row, f"{cell!r} is not 1, 0, closed or open")
        for row, cell in enumerate(cells)
        if cell.lower() not in _CLOSED
    )
    table.refuse("in_service", unknown)
    return np.array([not _CLOSED[cell.lower()] for cell in cells], dtype=np.bool_)


def _in_our_units(table: Table, given: Columns, kv: Floats, facts: TableFacts) -> Columns:
    """Ohms, siemens and amperes, for the whole branch."""
    columns, per_unit = {}, form_of(table, "x") == "x_pu"

    def base_ohm() -> Floats:
        if not facts.base_mva:
            raise InputError(f"{table.source}: pass --base-mva for the per-unit values")
        return kv**2 / facts.base_mva

    for name in ("r", "x"):
        form, columns[f"{name}_ohm"] = form_of(table, name), given[name]
        if form.endswith("_pu"):
            columns[f"{name}_ohm"] = given[name] * base_ohm()
        elif form.endswith("_per_km"):
            columns[f"{name}_ohm"] = given[name] * table.numbers("length_km", minimum=0.0)
    columns["b_s"] = table.numbers("b_us", 0.0, minimum=0.0) * 1e-6
    if charging := next(filter(table.has, ("b_pu", "b") if per_unit else ("b_pu",)), None):
        columns["b_s"] = table.numbers(charging, 0.0, minimum=0.0) / base_ohm()
    if (rating := next(filter(table.has, RATINGS), "rating_a")) != "rating_a":
        rating_kva = table.numbers(rating, 0.0, minimum=0.0) * (1000 if rating == "rate_a" else 1)
        columns["rating_a"] = rating_kva / (np.sqrt(3) * kv)
    return columns


def _impossible_ends(table: Table, buses: Columns) -> Iterator[tuple[int, str]]:
    kv = {label: buses["kv"][row] for label, row in buses["row"].items()} if "kv" in buses else {}
    ends = zip(table.text("from_bus", ""), table.text("to_bus", ""), strict=True)
    remedy = "give a network with transformers as a pandapower net or a MATPOWER file"
    for row, (one, other) in enumerate(ends):
        if one and one == other:
            yield row, "the branch joins a bus to itself; correct one end"
        elif one in kv and other in kv and kv[one] != kv[other]:
            cause = f"a line cannot join {kv[one]:g} kV to {kv[other]:g} kV"
            yield row, f"{cause}; correct a kv, or {remedy}"
    if table.has("tap"):
        tapped = ~np.isin(table.numbers("tap", 0.0), (0, 1)) | (table.numbers("shift", 0.0) != 0)
        for row in np.flatnonzero(tapped).tolist():
            yield row, f"the branch has a tap or a phase shift; {remedy}"
