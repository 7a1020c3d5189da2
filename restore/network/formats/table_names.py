"""The names under which researchers keep the columns of bus and branch tables."""

from dataclasses import replace

import numpy as np

from restore.errors import InputError
from restore.files.limits import MAX_BRANCHES, MAX_BUSES
from restore.files.tables.layout import place_name
from restore.files.tables.names import BRANCH_NAMES, BUS, CUSTOMERS
from restore.files.tables.reader import Table, read_table, wanted_layout
from restore.given_table import TableSource

BUS_LAYOUT = "bus,kv,p_kw,q_kvar,is_source 1,11,0,0,yes"
BRANCH_LAYOUT = "from_bus,to_bus,r_ohm,x_ohm,normally_open 1,2,0.5,0.3,no"
ONE_LAYOUT = "from_bus,to_bus,r_ohm,x_ohm,p_kw,q_kvar 1,2,0.5,0.3,400,150"
# Each quantity under the names that state its unit, and last under the one that does not.
FORMS = {
    "p": ("p_kw", "p_pu", "p"),
    "q": ("q_kvar", "q_pu", "q"),
    "r": ("r_ohm", "r_pu", "r_ohm_per_km", "r"),
    "x": ("x_ohm", "x_pu", "x_ohm_per_km", "x"),
}

_ROW_NAME = "id name|label no|nr|number|index|idx|sl?no|srno"
_P = "(p(d|l|load|demand)?|(load|demand)p?|(active|real)(power|load|demand){1,2}p?)"
_Q = "(q(d|l|load|demand)?|(load|demand)q|reactive(power|load|demand){1,2}q?)"
_R, _X = ("(r|r1|rij|brr|(line)?resistancer?|rline)", "(x|x1|xij|brx|(line)?reactancex?|xline)")
_LOAD_NAMES = {
    "kv": "(base|nominal|rated)?(v|u|vn|un|vnom|vbase|voltage)?kv(base)?",
    **{f"p_{unit}": f"{_P}?(in)?{unit}" for unit in ("kw", "mw")},
    **{f"q_{unit}": f"({_Q}|load)?(in)?{unit}" for unit in ("kvar", "mvar")},
    **{f"p_{unit}": f"{_P}(in)?{unit}" for unit in ("w", "pu")},
    **{f"q_{unit}": f"{_Q}(in)?{unit}" for unit in ("var", "pu")},
    "p": _P,
    "q": _Q,
    "customers": CUSTOMERS,
    "sector": "(customer|consumer)(type|class|category|sector)",  # a "load type" may be PQ or ZIP
}
_BUS_NAMES = {
    "bus": f"{BUS} {_ROW_NAME}",
    **_LOAD_NAMES,
    "is_source": "(is)?(source|slack|substation|swing)(bus)?",
    "bus_type": "(bus|node)?type|tb",
    "v_min_pu": "(vmin|minvm?)(pu)?",
    "v_max_pu": "(vmax|maxvm?)(pu)?",
}
_BRANCH_NAMES = {
    **BRANCH_NAMES,
    "branch": f"{BRANCH_NAMES['branch']} {_ROW_NAME}",
    **{
        f"{ours}{suffix}": f"{theirs}{unit}"
        for ours, theirs in (("r", _R), ("x", _X))
        for suffix, unit in (
            ("_ohm", "(in)?ohms?"),
            ("_pu", "(in)?(pu|perunit)"),
            ("_ohm_per_km", "(in)?ohms?(per)?km"),
            ("", ""),
        )
    },
    "b_pu": "(b|brb|susceptance)pu",
    "b_us": "(b|susceptance)us",
    "b": "b|brb|susceptance",
    "normally_open": "(is)?(normally)?open|(is)?tie(line|switch)?",
    "in_service": "(br|branch|line|switch|initial)?(status|state)|(is|normally)?closed",
    "rating_a": "(imax|maxi|maxcurrent|ampacity|rating|currentlimit)(a|amps?)",
    "rating_ka": "(imax|maxi|maxcurrent|ampacity|currentlimit)ka",
    "rating_mva": "(ratea?|rating|smax|capacity|limit)mva",
    "rating_kva": "(ratea?|rating|smax|capacity|limit)kva",
    "length_km": "(len|l|linelength|distance)km",
    "tap": "ratio|tapratio",
    "shift": "angle",
}
_MATPOWER_BUS = "bus bus_type p q gs bs - vm - kv - v_max_pu v_min_pu"
_MATPOWER_BRANCH = "from_bus to_bus r x b rate_a - - tap shift in_service"


def read_buses(source: TableSource) -> Table:
    table = read_table(source, names=_BUS_NAMES, max_rows=MAX_BUSES, index="index", matrix=True)
    table.require_rows()
    if _is_matrix(table):
        layouts = {3: "bus p q"} | dict.fromkeys((13, 17), _MATPOWER_BUS)
        table = _by_place(table, layouts.get(len(table.columns), ""), BUS_LAYOUT)
    _require(table, ("bus", "p", "q"), BUS_LAYOUT)
    return table


def read_bus_data(source: TableSource) -> Table:
    """A part of a bus table: one row for each bus, with its voltage, its load or its role."""
    table = read_table(source, ["bus"], names=_BUS_NAMES, max_rows=MAX_BUSES)
    table.labels("bus")
    is_series = any(map(table.has, ("hour", "time")))
    if is_series or not any(map(table.has, ("kv", "is_source", *FORMS["p"]))):
        raise InputError(f"{table.source}: no data of buses{wanted_layout(BUS_LAYOUT)}")
    return table


def read_branches(source: TableSource, with_loads: bool = False) -> Table:
    """`with_loads`, it is the only table, and each row has the load of its `to_bus`."""
    names = _BRANCH_NAMES | (_LOAD_NAMES if with_loads else {})
    layout = ONE_LAYOUT if with_loads else BRANCH_LAYOUT
    table = read_table(source, names=names, max_rows=MAX_BRANCHES, matrix=True)
    table.require_rows()
    if _is_matrix(table):
        table = _by_place(table, _branch_matrix(table, with_loads), layout)
    _require(table, ("from_bus", "to_bus", "r", "x"), layout)
    if with_loads and not any(map(table.has, FORMS["p"])):
        remedy = "give the folder that holds buses.csv and branches.csv, or add the loads"
        raise InputError(f"{table.source}: no loads; {remedy}{wanted_layout(layout)}")
    _require(table, ("p", "q") if with_loads else (), layout)
    return table


def form_of(table: Table, quantity: str) -> str:
    """The name under which the table has `p`, `q`, `r` or `x`."""
    return next(filter(table.has, FORMS[quantity]), FORMS[quantity][0])


def is_matpower(buses: Table) -> bool:
    return buses.has("bus_i") or "vm" in buses.aliases


def _require(table: Table, names: tuple[str, ...], layout: str) -> None:
    table.require([form_of(table, name) if name in FORMS else name for name in names], layout)


def _is_matrix(table: Table) -> bool:
    return list(table.columns) == [place_name(k + 1) for k in range(len(table.columns))]


def _branch_matrix(table: Table, with_loads: bool) -> str:
    """Labels are whole numbers and resistances are not, which tells if the rows are numbered."""
    width = len(table.columns)
    if width < 4:
        return ""
    first, _, third = (table.numbers(place_name(place)) for place in (1, 2, 3))
    numbered = not (third % 1).any()
    if numbered and (np.diff(first) != 1).any():
        return ""
    if not numbered and width in (11, 13, 17, 21) and not with_loads:
        return _MATPOWER_BRANCH
    names = "branch " * numbered + "from_bus to_bus r x" + " p q" * with_loads
    return names if len(names.split()) == width else ""


def _by_place(table: Table, names: str, layout: str) -> Table:
    if not names:
        cause = f"{len(table.columns)} columns of numbers have no header, and no usual order"
        raise InputError(f"{table.source}: {cause}{wanted_layout(layout)}")
    places = {name: place_name(k) for k, name in enumerate(names.split(), 1) if name != "-"}
    return replace(table, aliases=places)
