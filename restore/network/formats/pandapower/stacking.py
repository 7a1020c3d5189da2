"""The rows of the user's own net that an excerpt holds, as a net."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Bools, Ints
from restore.network.excerpt import Excerpt, Rows
from restore.network.formats.pandapower.tables import copy_net
from restore.network.model import NOT_IN_FILE, Network, PandapowerNet

_BRANCH_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_ON_A_BUS = ("load", "sgen", "storage", "shunt", "ext_grid")
_SWITCHED = {"l": "line", "t": "trafo", "b": "bus"}


def can_be_stacked(net: PandapowerNet) -> bool:
    """Whether every element that stands on a bus is of a kind that is copied here."""
    known = (*_BRANCH_ENDS, *_ON_A_BUS, "switch")
    return not any(
        isinstance(rows := net[table], pd.DataFrame)
        and len(rows)
        and any("bus" in str(name).split("_") for name in rows.columns)
        for table in net
        if table not in known and table != "bus" and not table.startswith(("res_", "_"))
    )


def stacked_index(net: PandapowerNet, table: str, core: Ints, index: Any) -> Ints:
    """The index that these rows of `net` have in the stacked net, as part of these cores."""
    return np.asarray(core * len(net[table]) + net[table].index.get_indexer(index), np.int64)


def with_stacked_net(whole: Network, cut: Excerpt, cores: Bools) -> Network:
    """The excerpt's network with a net of its own, in which each core has its own indices."""
    origin, network = whole._origin, cut.network
    tables = {
        "buses": "bus",
        "branches": network.branches.tables,
        "loads": "load",
        "generators": "sgen",
        "storage": "storage",
        "sources": "ext_grid",
    }
    renumbered = {}
    for name, table_by_row in tables.items():
        elements, core = getattr(network, name), cut.rows[name].core
        index, of_table = elements.index.copy(), np.array(table_by_row, dtype=str)
        for table in np.unique(of_table).tolist():
            rows = np.broadcast_to(of_table == table, len(index))
            index[rows] = stacked_index(origin, table, core[rows], index[rows])
        renumbered[name] = replace(elements, index=index)
    if network.switching_rule != "every line":
        index, core = network.switches.index, cut.rows["switches"].core
        new = np.where(index == NOT_IN_FILE, index, stacked_index(origin, "switch", core, index))
        renumbered["switches"] = replace(network.switches, index=new)
    return replace(network, _origin=_stacked_net(whole, cut, cores), **renumbered)


def _stacked_net(whole: Network, cut: Excerpt, cores: Bools) -> PandapowerNet:
    origin, branches = whole._origin, cut.network.branches
    net = copy_net(origin)

    def take(table: str, core: Ints, row: Ints, bus_columns: tuple[str, ...]) -> None:
        rows = origin[table].iloc[row]
        buses = {name: stacked_index(origin, "bus", core, rows[name]) for name in bus_columns}
        net[table] = rows.assign(**buses).set_axis(core * len(origin[table]) + row)

    def take_indexed(table: str, core: Ints, index: Ints, bus_columns: tuple[str, ...]) -> None:
        take(table, core, origin[table].index.get_indexer(index), bus_columns)

    take_indexed("bus", cut.rows["buses"].core, cut.network.buses.index, ())
    of_table = np.array(branches.tables, dtype=str)
    for table, ends in _BRANCH_ENDS.items():
        chosen = of_table == table
        take_indexed(table, cut.rows["branches"].core[chosen], branches.index[chosen], ends)
    position = pd.Index(whole.buses.index).get_indexer
    for table in _ON_A_BUS:
        take(table, *Rows(*np.nonzero(cores[:, position(origin[table].bus)])), ("bus",))

    core, row = np.indices((len(cores), len(origin.switch))).reshape(2, -1)
    kind, element = (origin.switch[name].to_numpy()[row] for name in ("et", "element"))
    kept = np.isin(stacked_index(origin, "bus", core, origin.switch.bus.iloc[row]), net.bus.index)
    for letter, table in _SWITCHED.items():
        chosen = kind == letter
        element[chosen] = stacked_index(origin, table, core[chosen], element[chosen])
        kept[chosen] &= np.isin(element[chosen], net[table].index)
    take("switch", core[kept], row[kept], ("bus",))
    net.switch["element"] = element[kept]
    return net
