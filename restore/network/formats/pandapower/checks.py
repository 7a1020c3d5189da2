"""What a pandapower net must satisfy before it is read."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.limits import MAX_BRANCHES, MAX_BUSES, MAX_INDEX, require_at_most
from restore.files.tables.reader import FLAGS
from restore.network.formats.pandapower.tables import column, text_column
from restore.network.formats.pandapower.unbalanced import (
    PHASE_COLUMNS,
    UNBALANCED,
    unbalance_warnings,
)
from restore.network.formats.pandapower.windings import SIDES, in_service_trafo3w
from restore.network.model import PandapowerNet

NOT_MODELLED = {
    "dcline": "DC lines",
    "line_dc": "DC lines",
    "bus_dc": "DC buses",
    "load_dc": "DC loads",
    "source_dc": "DC sources",
    "vsc": "voltage-source converters",
    "vsc_stacked": "voltage-source converters",
    "vsc_bipolar": "voltage-source converters",
    "b2b_vsc": "voltage-source converters",
    "bi_vsc": "voltage-source converters",
    "motor": "motors",
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
}
BUS_COLUMNS = {
    "bus": (),
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys(UNBALANCED, ("bus",)),
    **dict.fromkeys(("switch", "load", "sgen", "gen", "storage", "shunt", "ext_grid"), ("bus",)),
}
REFERENCES = BUS_COLUMNS | {"switch": ("bus", "element")}  # the columns that hold an index
FINITE_COLUMNS = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "length_km"),
    "trafo": ("vk_percent", "vkr_percent"),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
    "trafo3w": tuple(f"{name}_{side}_percent" for name in ("vk", "vkr") for side in SIDES),
    "gen": ("p_mw",),
    **dict.fromkeys(UNBALANCED, (*PHASE_COLUMNS["p_mw"], *PHASE_COLUMNS["q_mvar"])),
    **dict.fromkeys(("load", "sgen", "storage", "shunt"), ("p_mw", "q_mvar")),
}
POSITIVE_COLUMNS = {
    "bus": ("vn_kv",),
    "line": ("parallel", "df"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "trafo3w": (*(f"sn_{side}_mva" for side in SIDES), *(f"vn_{side}_kv" for side in SIDES)),
    "impedance": ("sn_mva",),
    "ext_grid": ("vm_pu",),
    "gen": ("vm_pu",),
}
# An empty cell or a missing column here can mean only one thing. pandapower would spread its NaN.
DEFAULTS = {
    "line": {"g_us_per_km": 0.0, "parallel": 1, "df": 1.0, "max_i_ka": np.nan},
    "trafo": {"pfe_kw": 0.0, "i0_percent": 0.0, "shift_degree": 0.0, "parallel": 1, "df": 1.0},
    "trafo3w": dict.fromkeys(("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"), 0.0),
    "switch": {"z_ohm": 0.0, "in_ka": np.nan},
    "ext_grid": {"va_degree": 0.0},
    **{table: {"scaling": 1.0} for table in ("load", "sgen", "gen", "storage", *UNBALANCED)},
}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_LARGEST = 1e15


def check_net(net: PandapowerNet) -> list[str]:
    """Raise one `InputError` with all that cannot be read, and return warnings for the rest.

    `net` must be a copy: its columns get their proper types and defaults.
    """
    _require_tables(net)
    found = [*_unmodelled(net), *_bad_references(net)]
    for table in BUS_COLUMNS:
        found += [*_read_flags(net[table], table), *_read_numbers(net[table], table)]
    Problems([*found, *_contradictions(net)]).raise_any()
    for table, names in REFERENCES.items():
        for name in names:
            if net[table][name].dtype.kind not in "iu":
                net[table][name] = net[table][name].astype(np.int64)
    return _warnings(net)


def _each(table: str, cells: pd.Series, wrong: Any, cause: str) -> Iterator[str]:
    """A problem for each wrong cell of a column; `{}` in `cause` stands for the cell."""
    for row in np.flatnonzero(wrong)[:MOST_PROBLEMS_OF_A_KIND]:
        yield f"{table}:{cells.index[row]}, {cells.name}: {cause.format(str(cells.iloc[row])[:40])}"


def _flag(table: str) -> str:
    return "closed" if table == "switch" else "in_service"


def _require_tables(net: PandapowerNet) -> None:
    """What the other checks build on: tables, their columns, and whole numbers as indices."""
    problems = Problems()
    for table, buses in BUS_COLUMNS.items():
        if not isinstance(rows := net.get(table), pd.DataFrame) or rows.columns.has_duplicates:
            problems.add(f"{table}: this is not a table with distinct columns; write the net again")
            continue
        limit, things = (MAX_BUSES, "buses") if table == "bus" else (4 * MAX_BRANCHES, "rows")
        require_at_most(MAX_BRANCHES if len(buses) == 2 else limit, len(rows), things, table)
        needed = {*buses, _flag(table), *(("et", "element") if table == "switch" else ())}
        needed |= {*FINITE_COLUMNS.get(table, ()), *POSITIVE_COLUMNS.get(table, ())}
        for name in sorted(needed - {*rows.columns, *DEFAULTS.get(table, ())}):
            problems.add(f"{table}: the column {name} is missing; add it")
        index = pd.Series(rows.index.to_flat_index(), rows.index, name="index")
        number = pd.to_numeric(index, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        whole = (number >= 0) & (number <= MAX_INDEX) & (number == np.floor(number))
        for problem in (
            *_each(table, index, ~whole, f"must be a whole number from 0 to {MAX_INDEX:,}"),
            *_each(table, index, index.duplicated(), "it appears twice; renumber one of them"),
        ):
            problems.add(problem)
        if whole.all():
            rows.index = rows.index.astype(np.int64)
    problems.raise_any()
    if not len(net.bus):
        raise InputError("the network has no buses")


def _unmodelled(net: PandapowerNet) -> Iterator[str]:
    for table, description in NOT_MODELLED.items():
        if isinstance(rows := net.get(table), pd.DataFrame):
            for index in rows.index[column(rows, "in_service", 1.0) > 0][:MOST_PROBLEMS_OF_A_KIND]:
                remedy = "replace it or take it out of service"
                yield f"{table}:{index}: {description} are not modelled; {remedy}"


def _bad_references(net: PandapowerNet) -> Iterator[str]:
    def missing(table: str, cells: pd.Series, target: str) -> Iterator[str]:
        cause = f"there is no {target} {{}}; add it, or correct the index"
        return _each(table, cells, ~cells.isin(net[target].index), cause)

    for table, names in BUS_COLUMNS.items():
        rows = net[table]
        for name in names:
            yield from missing(table, rows[name], "bus")
        if len(names) == 2:
            cause = "both ends are at bus {}; correct one, or remove the branch"
            yield from _each(table, rows[names[1]], rows[names[0]] == rows[names[1]], cause)
    kinds = net.switch.et
    yield from _each("switch", kinds, ~kinds.isin(_SWITCHED), "must be b, l, t or t3, not {}")
    for kind, target in _SWITCHED.items():
        rows = net.switch[kinds == kind]
        yield from missing("switch", rows.element, target)
        if ends := BUS_COLUMNS.get(target):
            rows = rows[rows.element.isin(net[target].index)]
            buses = net[target].loc[rows.element, list(ends)].to_numpy()
            astray = (buses != rows.bus.to_numpy()[:, None]).all(axis=1)
            cause = f"bus {{}} is not an end of its {target}; correct the bus or the element"
            yield from _each("switch", rows.bus, astray, cause)


def _read_flags(rows: pd.DataFrame, table: str) -> Iterator[str]:
    for name in rows.columns.intersection([_flag(table), "slack"]):
        if rows[name].dtype != np.bool_:
            flags = rows[name].astype(str).str.strip().str.lower().map(FLAGS)
            unknown = flags.isna() & (rows[name].notna() | (name != "slack"))
            yield from _each(table, rows[name], unknown, "must be true or false, not {}")
            rows[name] = flags.eq(True)


def _read_numbers(rows: pd.DataFrame, table: str) -> Iterator[str]:
    defaults, positive = DEFAULTS.get(table, {}), POSITIVE_COLUMNS.get(table, ())
    for name in dict.fromkeys((*FINITE_COLUMNS.get(table, ()), *positive, *defaults)):
        if name not in rows:
            rows[name] = defaults[name]
        elif name in defaults and rows[name].hasnans:
            rows[name] = np.where(rows[name].isna(), defaults[name], rows[name])
        if not len(cells := rows[name]):
            continue
        values = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        sound = (values < _LARGEST) & (values > (1 / _LARGEST if name in positive else -_LARGEST))
        if np.isnan(defaults.get(name, 0.0)):  # a rating, which may be empty or infinite
            sound = cells.isna().to_numpy() | ~np.isnan(values)
        if table in ("load", "sgen", "storage", "trafo3w", *UNBALANCED):
            sound |= ~rows.in_service.to_numpy()
        need = "a positive number" if name in positive else "a number"
        yield from _each(table, cells, ~sound, f"must be {need}, not {{}}")
        if cells.dtype.kind not in "fiu" or (cells.dtype.kind != "f" and name != "parallel"):
            rows[name] = values


def _contradictions(net: PandapowerNet) -> Iterator[str]:
    line, trafo, impedance = net.line, net.trafo, net.impedance
    yield from _each("line", line.length_km, line.length_km < 0, "must not be negative, but is {}")
    too_resistive = (trafo.vkr_percent.abs() > trafo.vk_percent.abs()) | (trafo.vk_percent == 0)
    cause = "{} must be above zero, and at least vkr_percent"
    yield from _each("trafo", trafo.vk_percent, too_resistive, cause)
    three = in_service_trafo3w(net)
    for side in SIDES:
        vk, vkr = three[f"vk_{side}_percent"], three[f"vkr_{side}_percent"]
        cause = f"{{}} must be above zero, and at least {vkr.name}"
        yield from _each("trafo3w", vk, (vkr.abs() > vk.abs()) | (vk == 0), cause)
    for there, back in (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu")):
        cause = f"an impedance that depends on the direction is not modelled; set it to {there}"
        yield from _each("impedance", impedance[back], impedance[there] != impedance[back], cause)
    live = net.bus.index[net.bus.in_service]
    slack = net.gen[column(net.gen, "slack", 0.0) > 0]
    if not any((rows.in_service & rows.bus.isin(live)).any() for rows in (net.ext_grid, slack)):
        yield "the network has no source: it needs an ext_grid in service"
    held_pu: dict[Any, float] = {}
    for table in ("ext_grid", "gen"):
        for index, bus, v_pu in (
            net[table].loc[net[table].in_service, ["bus", "vm_pu"]].itertuples()
        ):
            if abs(held_pu.setdefault(bus, v_pu) - v_pu) > 1e-9:
                cause = f"another unit holds bus {bus} at {held_pu[bus]:g} pu; make them equal"
                yield f"{table}:{index}, vm_pu: {cause}"


def _warnings(net: PandapowerNet) -> list[str]:
    found = unbalance_warnings(net)
    for table in ("trafo", "trafo3w"):
        rows = net[table]
        off_neutral = np.abs(column(rows, "tap_pos") - column(rows, "tap_neutral")) > 0
        untyped = np.array(text_column(rows, "tap_changer_type"), dtype=str) == ""
        found += [
            f"{table}:{index} has a tap_pos but no tap_changer_type, so its tap is ignored"
            for index in rows.index[off_neutral & untyped]
        ]
    from_kv, to_kv = (net.bus.vn_kv.loc[net.line[end]].to_numpy() for end in BUS_COLUMNS["line"])
    for index in net.line.index[~np.isclose(from_kv, to_kv)][:1]:
        found.append(f"line:{index} joins buses of different vn_kv; check their voltages")
    for table in ("line", "trafo", "trafo3w"):
        given = pd.to_numeric(net[table].get("max_loading_percent", []), errors="coerce")
        if ((given > 0) & (given < 100)).any():
            found.append(f"{table}.max_loading_percent is not applied; set df to lower a rating")
    if len(net.get("measurement", ())):
        found.append(
            "net.measurement is not used; the loads keep the power that the net gives them"
        )
    if options := [name for name in net.get("user_pf_options") or () if name != "run_control"]:
        found.append(f"user_pf_options are not applied: {', '.join(map(str, options))}")
    return found
