"""A `Network` from a pandapower net. Every other format becomes such a net first."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.errors import MOST_PROBLEMS_OF_A_KIND, Problems
from restore.network.formats.pandapower.checks import REFERENCES, check_net
from restore.network.formats.pandapower.controllers import tap_controllers, tap_controls
from restore.network.formats.pandapower.pi_sections import PiSections, pi_sections
from restore.network.formats.pandapower.tables import column, copy_net, text_column
from restore.network.formats.pandapower.unbalanced import UNBALANCED, summed
from restore.network.formats.pandapower.windings import star_points, windings
from restore.network.model import (
    BOTH_ENDS,
    FROM_END,
    TO_END,
    Branches,
    Buses,
    Generators,
    Loads,
    Network,
    PandapowerNet,
    Sources,
    Storage,
    Switches,
)

DEFAULT_V_MIN_PU, DEFAULT_V_MAX_PU = 0.90, 1.10
UNRATED = 99999.0  # what converters write, in kA or MVA, for "no rating"
NO_RATING_KA = 9999.0  # some write less


def from_pandapower(net: PandapowerNet, name: str = "", names_as_labels: bool = False) -> Network:
    """Read a pandapower net, which is left unchanged.

    With `names_as_labels`, buses and branches are labelled by their `name` column, not by index.
    """
    net = copy_net(net)
    found = check_net(net)
    sections = pi_sections(net)
    buses = _buses(net, sections, names_as_labels)
    branches = _branches(net, buses, sections, names_as_labels)
    _require_finite(buses, branches)
    controllers, not_run = tap_controllers(net)
    return Network(
        name=name or str(net.name or "pandapower net"),
        buses=buses,
        branches=branches,
        switches=_switches(net, branches),
        loads=_loads(net, names_as_labels),
        generators=_generators(net),
        storage=_storage(net),
        sources=_sources(net),
        switching_rule="switch table" if len(net.switch) else "every line",
        warnings=(*found, *not_run),
        _origin=net,
        tap_controls=tap_controls(net, controllers, branches),
    )


def _require_finite(buses: Buses, branches: Branches) -> None:
    """The last check, for the columns that only pandapower's branch and shunt models read."""
    model = branches.z_pu + branches.y_from_pu + branches.y_to_pu + branches.ratio
    unsound = ~np.isfinite(model) | (branches.ratio == 0)
    problems = Problems()
    for branch in np.flatnonzero(unsound)[:MOST_PROBLEMS_OF_A_KIND]:
        cause = "its impedance or ratio is not a number; check its tap and admittance columns"
        problems.add(f"branch {branches.labels[branch]}: {cause}")
    for bus in np.flatnonzero(~np.isfinite(buses.shunt_pu))[:MOST_PROBLEMS_OF_A_KIND]:
        problems.add(f"bus {buses.labels[bus]}: its shunt is not a number; check step and vn_kv")
    problems.raise_any()


def _bus_positions(net: PandapowerNet, indices: Any) -> Ints:
    return np.asarray(net.bus.index.get_indexer(indices), dtype=np.int64)


def _active(net: PandapowerNet, table: str) -> pd.DataFrame:
    rows = summed(net[table]) if table in UNBALANCED else net[table]
    return rows[rows.in_service.astype(bool) & rows.bus.map(net.bus.in_service).astype(bool)]


def _labels(table: str, rows: pd.DataFrame) -> tuple[str, ...]:
    if table == "trafo3w":
        return tuple(rows.label)
    return tuple(f"{table}:{index}" for index in rows.index)


def _index(*tables: pd.DataFrame) -> Ints:
    return np.concatenate([rows.index.to_numpy(dtype=np.int64) for rows in tables])


def _scaled_kw(rows: pd.DataFrame, name: str) -> Floats:
    return column(rows, name, 0.0) * column(rows, "scaling", 1.0) * 1000.0


def _coordinates(geo: str) -> tuple[float, float]:
    try:
        x, y = json.loads(geo)["coordinates"][:2]
        return float(x), float(y)
    except (ValueError, KeyError, TypeError):
        return np.nan, np.nan


def _buses(net: PandapowerNet, sections: PiSections, names_as_labels: bool) -> Buses:
    stars = star_points(net)
    rows = pd.concat([net.bus, stars]) if len(stars) else net.bus
    names = text_column(rows, "name")
    v_min_pu, v_max_pu = column(rows, "min_vm_pu", 0.0), column(rows, "max_vm_pu", 2.0)
    xy = np.array([_coordinates(geo) for geo in text_column(net.bus, "geo")])
    if len(stars):
        terminals = _bus_positions(net, windings(net).bus).reshape(3, -1)
        xy = np.concatenate([xy, xy[terminals].mean(axis=0)])
    return Buses(
        labels=names if names_as_labels else (*map(str, net.bus.index), *stars.name),
        index=_index(rows),
        names=names,
        kv=column(rows, "vn_kv"),
        # pandapower fills in 0 and 2 pu where no limit was given.
        v_min_pu=np.where(v_min_pu > 0.0, v_min_pu, DEFAULT_V_MIN_PU),
        v_max_pu=np.where(v_max_pu < 2.0, v_max_pu, DEFAULT_V_MAX_PU),
        shunt_pu=sections.shunt_pu,
        in_service=rows.in_service.to_numpy(dtype=np.bool_),
        xy=xy,
    )


def _ratings_a(net: PandapowerNet, wound: pd.DataFrame, couplers: pd.DataFrame) -> Floats:
    def usable(rows: pd.DataFrame) -> Floats:
        return column(rows, "df", 1.0) * column(rows, "parallel", 1.0)

    def both_ends(rows: pd.DataFrame, name: str) -> Floats:
        rating_ka = column(rows, name, np.inf)
        rating_ka = np.where((rating_ka > 0) & (rating_ka < NO_RATING_KA), rating_ka, np.inf)
        return np.repeat((rating_ka * usable(rows))[:, None], 2, axis=1)

    trafo_mva = column(net.trafo, "sn_mva") * usable(net.trafo)
    trafo_mva[column(net.trafo, "sn_mva") >= UNRATED] = np.inf
    trafo_kv = np.column_stack([column(net.trafo, "vn_hv_kv"), column(net.trafo, "vn_lv_kv")])
    trafo_ka = trafo_mva[:, None] / (np.sqrt(3.0) * trafo_kv)
    winding_ka = np.column_stack([column(wound, "rated_ka"), np.full(len(wound), np.inf)])
    unrated = np.full((len(net.impedance), 2), np.inf)
    line_ka, coupler_ka = both_ends(net.line, "max_i_ka"), both_ends(couplers, "in_ka")
    return np.concatenate([line_ka, trafo_ka, winding_ka, unrated, coupler_ka]) * 1000.0


def _branches(
    net: PandapowerNet, buses: Buses, sections: PiSections, names_as_labels: bool
) -> Branches:
    couplers, wound = net.switch[net.switch.et == "b"], windings(net)
    groups = {"line": net.line, "trafo": net.trafo, "trafo3w": wound}
    groups |= {"impedance": net.impedance, "switch": couplers}
    end_columns = REFERENCES | {"trafo3w": ("bus", "star")}
    tables = tuple(table for table, rows in groups.items() for _ in range(len(rows)))
    from_bus, to_bus = (
        pd.Index(buses.index).get_indexer(
            np.concatenate(
                [rows[end_columns[table][end]].to_numpy(np.int64) for table, rows in groups.items()]
            )
        )
        for end in (0, 1)
    )
    names = sum((text_column(rows, "name") for rows in groups.values()), ())
    labels = sum((_labels(table, rows) for table, rows in groups.items()), ())

    def with_couplers(values: Any, for_couplers: Any) -> Complexes:
        tail = np.broadcast_to(for_couplers, len(couplers))
        return np.concatenate([values, tail]).astype(np.complex128)

    z_pu, y_from_pu, y_to_pu, ratio = sections.branches.T
    # pandapower's default splits a coupler's impedance as R/X = 2.
    coupler_pu = column(couplers, "z_ohm", 0.0) / buses.kv[from_bus[len(z_pu) :]] ** 2
    is_line = np.array(tables, dtype=str) == "line"
    in_service: Bools = (
        np.concatenate([column(rows, "in_service", 1.0) for rows in groups.values()]) > 0
    )
    if not len(net.switch):
        in_service |= is_line  # the lines that are out are the ties
    # A line to a dead bus still charges from its other end; other branches drop out.
    in_service &= is_line | (buses.in_service[from_bus] & buses.in_service[to_bus])
    rating_a = _ratings_a(net, wound, couplers)
    branches = Branches(
        labels=names if names_as_labels else labels,
        index=_index(*groups.values()),
        names=names,
        tables=tables,
        from_bus=from_bus,
        to_bus=to_bus,
        z_pu=with_couplers(z_pu, coupler_pu * (2 + 1j) / 5**0.5),
        y_from_pu=with_couplers(y_from_pu, 0.0),
        y_to_pu=with_couplers(y_to_pu, 0.0),
        ratio=with_couplers(ratio, 1.0),
        rating_a=rating_a,
        length_km=np.concatenate([column(rows, "length_km") for rows in groups.values()]),
        in_service=in_service,
    )
    switches, branch, end = _switch_places(net, branches)
    rated = (switches.et != "b").to_numpy() & (column(switches, "in_ka", 0.0) > 0)
    np.minimum.at(rating_a, (branch[rated], end[rated]), column(switches, "in_ka")[rated] * 1000.0)
    return replace(branches, rating_a=rating_a)


def _switch_places(net: PandapowerNet, branches: Branches) -> tuple[pd.DataFrame, Ints, Ints]:
    """The rows of the switches on these branches; the branch of each; and its end, 0 or 1."""
    rows = net.switch
    rows = rows[(rows.et != "t3") | rows.element.isin(branches.index[branches.is_winding])]
    bus = _bus_positions(net, rows.bus)
    position: dict[tuple[str, int, int], int] = {}
    for ends in (branches.from_bus, branches.to_bus):
        for k, key in enumerate(zip(branches.tables, branches.index, ends, strict=True)):
            position.setdefault(key, k)
    table_of = {"l": "line", "t": "trafo", "t3": "trafo3w"}
    branch = np.array(
        [
            position[("switch", index, at) if kind == "b" else (table_of[kind], element, at)]
            for index, kind, element, at in zip(rows.index, rows.et, rows.element, bus, strict=True)
        ],
        dtype=np.int64,
    )
    return rows, branch, (branches.from_bus[branch] != bus).astype(np.int64)


def _switches(net: PandapowerNet, branches: Branches) -> Switches:
    if not len(net.switch):
        closed = np.ones(len(branches), dtype=np.bool_)
        closed[: len(net.line)] = net.line.in_service
        return Switches(
            labels=branches.labels,
            index=branches.index,
            branch=np.arange(len(branches)),
            ends=np.where(branches.is_winding, FROM_END, BOTH_ENDS).astype(np.uint8),
            closed=closed,
            locked=np.zeros(len(branches), dtype=np.bool_),
        )
    rows, branch, end = _switch_places(net, branches)
    return Switches(
        labels=_labels("switch", rows),
        index=_index(rows),
        branch=branch,
        ends=np.where(rows.et == "b", BOTH_ENDS, np.where(end, TO_END, FROM_END)).astype(np.uint8),
        closed=rows.closed.to_numpy(dtype=np.bool_),
        locked=np.zeros(len(rows), dtype=np.bool_),
    )


def _loads(net: PandapowerNet, names_as_labels: bool) -> Loads:
    rows, unbalanced = _active(net, "load"), _active(net, "asymmetric_load")
    labels = _labels("load", rows) + _labels("asymmetric_load", unbalanced)
    if len(unbalanced):
        rows = pd.concat([rows, unbalanced]) if len(rows) else unbalanced
    bus = _bus_positions(net, rows.bus)

    def share(kind: str) -> Floats:
        of_both = column(rows, f"const_{kind}_percent", 0.0)  # the column before pandapower 3
        parts = [column(rows, f"const_{kind}_{power}_percent", 0.0) for power in "pq"]
        percent: Floats = np.column_stack([np.where(part != 0.0, part, of_both) for part in parts])
        return percent / 100.0

    return Loads(
        labels=text_column(rows, "name") if names_as_labels else labels,
        index=_index(rows),
        names=text_column(rows, "name"),
        bus=bus,
        p_kw=_scaled_kw(rows, "p_mw"),
        q_kvar=_scaled_kw(rows, "q_mvar"),
        current_share=share("i"),
        impedance_share=share("z"),
        customers=column(rows, "customers", 1.0),
        sectors=text_column(rows, "sector"),
        criticality=column(rows, "criticality"),
        priority_rank=column(rows, "priority_rank"),
        dsm_contracts=text_column(rows, "dsm_contract"),
    )


def _generators(net: PandapowerNet) -> Generators:
    static, regulating = _active(net, "sgen"), _active(net, "gen")
    unbalanced = _active(net, "asymmetric_sgen")
    labels = _labels("sgen", static) + _labels("asymmetric_sgen", unbalanced)
    tables = ("sgen",) * len(static) + ("asymmetric_sgen",) * len(unbalanced)
    if len(unbalanced):
        static = pd.concat([static, unbalanced]) if len(static) else unbalanced
    regulating = regulating[column(regulating, "slack", 0.0) == 0]
    both = (static, regulating)
    controllable = np.isin(
        np.char.lower(np.array(text_column(regulating, "controllable"), dtype=str)),
        ("true", "1", "1.0"),
    )
    can_stop = controllable & (column(regulating, "min_p_mw", 0.0) <= 0)
    return Generators(
        labels=labels + _labels("gen", regulating),
        index=_index(*both),
        tables=tables + ("gen",) * len(regulating),
        types=text_column(static, "type") + text_column(regulating, "type"),
        bus=np.concatenate([_bus_positions(net, rows.bus) for rows in both]),
        p_kw=np.concatenate([_scaled_kw(rows, "p_mw") for rows in both]),
        q_kvar=np.concatenate([_scaled_kw(static, "q_mvar"), np.zeros(len(regulating))]),
        v_set_pu=np.concatenate([np.full(len(static), np.nan), column(regulating, "vm_pu")]),
        curtailable=np.concatenate([np.ones(len(static), np.bool_), can_stop]),
        # As in pandapower's default power flow, holding a voltage has no reactive limit.
        q_limits_kvar=np.tile([-np.inf, np.inf], (len(static) + len(regulating), 1)),
    )


def stated_q_limits_kvar(network: Network) -> Floats:
    """(generators, 2): `min_q_mvar` and `max_q_mvar` of each `gen`; else infinite."""
    own = network.generators
    holding, limits_kvar = np.array(own.tables, dtype=str) == "gen", own.q_limits_kvar.copy()
    rows = network._origin.gen.loc[own.index[holding]]
    limits_mvar = column(rows, "min_q_mvar", -np.inf), column(rows, "max_q_mvar", np.inf)
    limits_kvar[holding] = np.column_stack(limits_mvar) * 1000.0
    return limits_kvar


def _storage(net: PandapowerNet) -> Storage:
    rows = _active(net, "storage")
    p_kw = -_scaled_kw(rows, "p_mw")
    rated_mw = np.fmax(column(rows, "sn_mva"), np.abs(column(rows, "p_mw", 0.0)))

    def limit_kw(given_mw: Floats, in_use_kw: Floats) -> Floats:
        stated_kw = np.where(np.isnan(given_mw), rated_mw, given_mw) * 1000.0
        stated_kw *= column(rows, "scaling", 1.0).clip(0.0, 1.0)
        return np.maximum(stated_kw, np.maximum(in_use_kw, 0.0))

    energy_mwh = np.column_stack([column(rows, "min_e_mwh", 0.0), column(rows, "max_e_mwh")])
    return Storage(
        labels=_labels("storage", rows),
        index=_index(rows),
        bus=_bus_positions(net, rows.bus),
        p_kw=p_kw,
        q_kvar=-_scaled_kw(rows, "q_mvar"),
        charge_limit_kw=limit_kw(column(rows, "max_p_mw"), -p_kw),
        discharge_limit_kw=limit_kw(-column(rows, "min_p_mw"), p_kw),
        energy_limits_kwh=energy_mwh * 1000.0,
        state_of_charge=column(rows, "soc_percent") / 100.0,
    )


def _sources(net: PandapowerNet) -> Sources:
    grids, machines = _active(net, "ext_grid"), _active(net, "gen")
    machines = machines[column(machines, "slack", 0.0) > 0]
    both = (grids, machines)
    angle_rad = np.radians(np.concatenate([column(rows, "va_degree", 0.0) for rows in both]))
    magnitude_pu = np.concatenate([column(rows, "vm_pu") for rows in both])
    return Sources(
        labels=_labels("ext_grid", grids) + _labels("gen", machines),
        index=_index(*both),
        bus=np.concatenate([_bus_positions(net, rows.bus) for rows in both]),
        voltage_pu=magnitude_pu * np.exp(1j * angle_rad),
    )
