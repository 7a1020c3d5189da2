"""A `Network` from a table of buses and a table of branches, or from one table of both."""

import json
from collections.abc import Iterator

import numpy as np

from restore.errors import InputError, Problems, located
from restore.given_table import TableSource
from restore.network.formats.pandapower.lengths import STAND_IN_KM, note_stated_lengths
from restore.network.formats.pandapower.reader import from_pandapower
from restore.network.formats.pandapower.tables import empty_net
from restore.network.formats.table_columns import (
    RATINGS,
    Columns,
    branch_columns,
    bus_columns,
    buses_on_branch_rows,
)
from restore.network.formats.table_customers import with_own_customers
from restore.network.formats.table_facts import Settled, TableFacts, settle
from restore.network.formats.table_names import form_of, read_branches, read_buses
from restore.network.model import Network, PandapowerNet

_SYNONYMS = {"rating_a": r"rat(e|ed|i?ng)|amp|max.?i|i.?max|limit|capacity"}
_MOST_SOURCE_CURRENT_A = 20_000.0


def from_tables(
    bus_source: TableSource | None,
    branch_source: TableSource,
    facts: TableFacts,
    place: object,
    name: str,
) -> Network:
    """Without a table of buses, each branch's row has the load of its `to_bus`."""
    problems, bus_table = Problems(), None
    with problems.gathered():
        bus_table = read_buses(bus_source) if bus_source else None
    with problems.gathered():
        table = read_branches(branch_source, with_loads=bus_source is None)
    problems.raise_any()
    settled = settle(bus_table, table, facts, place)
    loads, table = settled.loads, settled.branches
    buses: Columns = {}
    with problems.gathered():
        read = bus_columns if bus_table else buses_on_branch_rows
        buses = read(settled, facts, problems)
    with problems.gathered():
        branches = branch_columns(table, buses, facts, problems)
    problems.raise_any()
    if bus_table:
        loads.refuse(form_of(loads, "p"), _rows_of_totals(buses, branches))
    _require_meant(settled, buses, branches)
    with located(place):
        network = from_pandapower(_net(buses, branches, name), name, names_as_labels=True)
    network = with_own_customers(network, loads, buses["of_row"])
    warnings = [*loads.warnings, *table.warnings, *loads.renamings(), *table.renamings()]
    warnings += [*settled.notes, *buses["notes"], *table.near_misses(["length_km"])]
    if not any(map(table.has, RATINGS)):
        warnings += table.synonyms(_SYNONYMS, table.aliases)
    has_loops = len(branches["branch"]) > len(buses["bus"]) - buses["is_source"].sum()
    if has_loops and not (
        facts.normally_open or table.has("normally_open") or table.has("in_service")
    ):
        remedy = "add a column normally_open, or list the ties as tables.normally_open"
        warnings.append(f"{table.source}: no column says which branches are open; {remedy}")
    return network.with_warnings(dict.fromkeys(warnings))


def _rows_of_totals(buses: Columns, branches: Columns) -> Iterator[tuple[int, str]]:
    joined, p_kw = {*branches["from_bus"], *branches["to_bus"]}, buses["p_kw"]
    for row in np.flatnonzero((p_kw != 0) & np.isclose(2 * p_kw, p_kw.sum(), rtol=1e-3)).tolist():
        if (label := buses["bus"][row]) not in joined:
            yield row, f"{label!r} is on no branch and sums the other rows; delete a row of totals"


def _require_meant(settled: Settled, buses: Columns, branches: Columns) -> None:
    """Refuse what a column in the wrong place, or a wrong unit, would make of a network."""
    loads, table = settled.loads, settled.branches
    if buses["is_source"].all():
        remedy = "mark only the buses that the grid feeds, or pass --source"
        raise InputError(f"{loads.source}: every bus is a source; {remedy}")
    if not table.has("normally_open") and branches["normally_open"].mean() > 0.5:
        cause = f"{table.spelt('in_service')!r} opens most branches"
        raise InputError(f"{table.source}: {cause}; if 1 marks a tie, name it normally_open")
    current_a = (buses["p_kw"] / (np.sqrt(3) * buses["kv"])).sum() / buses["is_source"].sum()
    if "p_mw" in loads.aliases and current_a > _MOST_SOURCE_CURRENT_A:
        cause = f"in MW, {loads.spelt('p_kw')!r} draws {current_a / 1000:.0f} kA from a source"
        raise InputError(f"{loads.source}: {cause}; if it is in kW, pass --power-unit kw")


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
        pp.create_ext_grid(
            net, int(source), vm_pu=(buses["vm"][source] if "vm" in buses else 0) or 1.0
        )
    p_mw, q_mvar = buses["p_kw"] / 1000.0, buses["q_kvar"] / 1000.0
    if len(loaded := np.flatnonzero((p_mw != 0) | (q_mvar != 0))):
        pp.create_loads(net, loaded, p_mw[loaded], q_mvar[loaded], name=labels[loaded])
    for bus in np.flatnonzero(buses.get("gs", 0) + 1j * buses.get("bs", 0)):
        pp.create_shunt(net, int(bus), q_mvar=-buses["bs"][bus], p_mw=buses["gs"][bus])
    # Ohms are for the whole branch, so any length serves.
    length_km = np.maximum(np.nan_to_num(branches["length_km"], nan=STAND_IN_KM), 1e-6)
    pp.create_lines_from_parameters(
        net,
        [buses["row"][label] for label in branches["from_bus"]],
        [buses["row"][label] for label in branches["to_bus"]],
        length_km=length_km,
        r_ohm_per_km=branches["r_ohm"] / length_km,
        x_ohm_per_km=branches["x_ohm"] / length_km,
        c_nf_per_km=branches["b_s"] / (2 * np.pi * net.f_hz) * 1e9 / length_km,
        max_i_ka=branches["rating_a"] / 1000.0,
        name=branches["branch"],
        in_service=~branches["normally_open"],
    )
    note_stated_lengths(net, branches["length_km"])
    return net
