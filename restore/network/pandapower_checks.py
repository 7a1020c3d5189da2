"""What a pandapower net must satisfy before it is read."""

import numpy as np

from restore.errors import InputError
from restore.network.model import PandapowerNet
from restore.network.pandapower_tables import column, text_column

NOT_MODELLED = {
    "trafo3w": "three-winding transformers",
    "dcline": "DC lines",
    "line_dc": "DC lines",
    "bus_dc": "DC buses",
    "load_dc": "DC loads",
    "source_dc": "DC sources",
    "vsc": "voltage-source converters",
    "vsc_stacked": "voltage-source converters",
    "vsc_bipolar": "voltage-source converters",
    "asymmetric_load": "unbalanced loads",
    "asymmetric_sgen": "unbalanced generators",
    "motor": "motors",
    "ward": "ward equivalents",
    "xward": "extended ward equivalents",
    "svc": "static var compensators",
    "ssc": "static synchronous compensators",
    "tcsc": "controlled series capacitors",
}
BUS_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys(("switch", "load", "sgen", "gen", "storage", "shunt", "ext_grid"), ("bus",)),
}
FINITE_COLUMNS = {
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "length_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent"),
    "gen": ("p_mw",),
    **dict.fromkeys(("load", "sgen", "storage", "shunt"), ("p_mw", "q_mvar")),
}
POSITIVE_COLUMNS = {
    "bus": ("vn_kv",),
    "line": ("parallel", "df"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "ext_grid": ("vm_pu",),
    "gen": ("vm_pu",),
}


def check_net(net: PandapowerNet) -> list[str]:
    """Raise an `InputError` for what cannot be read, and return warnings for what can."""
    if not len(net.bus):
        raise InputError("the network has no buses")
    _refuse_unmodelled(net)
    _check_references(net)
    _check_numbers(net)
    return _warnings(net)


def _refuse_unmodelled(net: PandapowerNet) -> None:
    for table, description in NOT_MODELLED.items():
        if table in net and (active := column(net[table], "in_service", 1.0) > 0).any():
            raise InputError(
                f"{table}:{net[table].index[active][0]}: {description} are not modelled; "
                "replace it or take it out of service"
            )
    rows = net.impedance
    uneven = (rows.rft_pu != rows.rtf_pu) | (rows.xft_pu != rows.xtf_pu)
    if uneven.any():
        raise InputError(f"impedance:{rows.index[uneven][0]}: it must be equal in both directions")


def _check_references(net: PandapowerNet) -> None:
    for table in ("bus", *BUS_COLUMNS):
        if (repeated := net[table].index.duplicated()).any():
            raise InputError(f"{table}:{net[table].index[repeated][0]}: the index appears twice")
    references = [
        (table, net[table], name, "bus") for table, names in BUS_COLUMNS.items() for name in names
    ] + [
        ("switch", net.switch[net.switch.et == kind], "element", target)
        for kind, target in (("b", "bus"), ("l", "line"), ("t", "trafo"))
    ]
    for table, rows, name, target in references:
        for index, value in rows.loc[~rows[name].isin(net[target].index), name].items():
            raise InputError(f"{table}:{index}, {name}: there is no {target} {value}")


def _check_numbers(net: PandapowerNet) -> None:
    for tables, lowest, need in (
        (FINITE_COLUMNS, -np.inf, "a number"),
        (POSITIVE_COLUMNS, 0.0, "positive"),
    ):
        for table, names in tables.items():
            for name in names:
                values = column(net[table], name)
                for row in np.flatnonzero(~(np.isfinite(values) & (values > lowest))):
                    place = f"{table}:{net[table].index[row]}, {name}"
                    raise InputError(f"{place}: must be {need}, not {values[row]:g}")


def _warnings(net: PandapowerNet) -> list[str]:
    found = []
    off_neutral = np.abs(column(net.trafo, "tap_pos") - column(net.trafo, "tap_neutral")) > 0
    untyped = np.array(text_column(net.trafo, "tap_changer_type"), dtype=str) == ""
    for index in net.trafo.index[off_neutral & untyped]:
        found.append(f"trafo:{index} has a tap_pos but no tap_changer_type, so its tap is ignored")
    if len(net.controller):
        found.append("controllers are not run: taps and set points stay as they are in the net")
    return found
