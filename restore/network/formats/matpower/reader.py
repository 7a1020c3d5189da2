"""A `Network` from a MATPOWER case. Buses keep their numbers, and branches count from 1.

pandapower's converter is not used: it moves the tap of a step-up transformer to the other
winding, and puts every branch between two voltages without a tap in service.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from restore.arrays import Floats
from restore.errors import located
from restore.network.formats.matpower.case import ISOLATED, PQ, REFERENCE, Case, read_case
from restore.network.formats.pandapower.reader import UNRATED, from_pandapower
from restore.network.formats.pandapower.tables import empty_net
from restore.network.formats.pandapower.writer import SMALLEST_REACTANCE_PU
from restore.network.model import Network, PandapowerNet


def read_matpower(path: Path) -> Network:
    case = read_case(path)
    net = empty_net(path.stem)
    net.sn_mva = case.base_mva
    given_kv = case.bus["BASE_KV"]
    kv = np.where(given_kv > 0, given_kv, 1.0)
    with np.errstate(all="ignore"):  # what overflows is refused when the net is checked
        _add_buses(net, case, kv)
        _add_generators(net, case)
        _add_branches(net, case, kv)
    with located(path):
        network = from_pandapower(net, path.stem, names_as_labels=True)
    if not given_kv.all():
        warning = f"{path}: a BASE_KV of 0 is taken as 1 kV, so currents there are not true amperes"
        network = network.with_warnings([warning])
    if lines := case.skipped_lines:
        listed = ", ".join(map(str, lines[:10])) + (", ..." if len(lines) > 10 else "")
        where = f"line {listed}" if len(lines) == 1 else f"lines {listed}"
        warning = f"{path}, {where}: statements that cannot change the case are left out"
        network = network.with_warnings([warning])
    names = case.bus_names or network.buses.names
    return replace(network, buses=replace(network.buses, names=names))


def _add_buses(net: PandapowerNet, case: Case, kv: Floats) -> None:
    import pandapower as pp

    bus = case.bus
    labels = np.array([str(int(number)) for number in bus["BUS_I"]], dtype=object)
    pp.create_buses(
        net,
        len(bus),
        vn_kv=kv,
        name=labels,
        in_service=bus["BUS_TYPE"] != ISOLATED,
        min_vm_pu=bus["VMIN"].clip(0.0, 2.0),
        max_vm_pu=np.where(bus["VMAX"] > 0, bus["VMAX"], 2.0).clip(max=2.0),
    )
    if len(loaded := np.flatnonzero((bus["PD"] != 0) | (bus["QD"] != 0))):
        pp.create_loads(net, loaded, bus["PD"][loaded], bus["QD"][loaded], name=labels[loaded])
    if len(shunted := np.flatnonzero((bus["GS"] != 0) | (bus["BS"] != 0))):
        pp.create_shunts(net, shunted, q_mvar=-bus["BS"][shunted], p_mw=bus["GS"][shunted])


def _add_generators(net: PandapowerNet, case: Case) -> None:
    """As in MATPOWER, the last running generator of a bus sets its voltage."""
    import pandapower as pp

    gen = case.gen
    at = case.rows_of(gen["GEN_BUS"])
    kind, running = case.bus["BUS_TYPE"][at], gen["GEN_STATUS"] > 0
    last = {at[row]: row for row in np.flatnonzero(running & (kind != PQ))}
    holding = np.isin(np.arange(len(gen)), list(last.values()))
    for row in np.flatnonzero(holding & (kind == REFERENCE)):
        pp.create_ext_grid(net, at[row], gen["VG"][row], case.bus["VA"][at[row]])
    if (rows := holding & (kind != REFERENCE)).any():
        pp.create_gens(net, at[rows], gen["PG"][rows], gen["VG"][rows])
    if (rows := ~holding).any():
        q_mvar = (gen["QG"] * (kind == PQ))[rows]
        pp.create_sgens(net, at[rows], gen["PG"][rows], q_mvar, in_service=running[rows])


def _add_branches(net: PandapowerNet, case: Case, kv: Floats) -> None:
    import pandapower as pp

    branch = case.branch
    start, end = case.rows_of(branch["F_BUS"]), case.rows_of(branch["T_BUS"])
    labels = np.array([str(row + 1) for row in range(len(branch))], dtype=object)
    closed, tap = branch["BR_STATUS"] != 0, np.where(branch["TAP"] == 0, 1.0, branch["TAP"])
    rated = (branch["RATE_A"] > 0) & (branch["RATE_A"] < UNRATED)
    is_line = (kv[start] == kv[end]) & (tap == 1) & (branch["SHIFT"] == 0)
    if (rows := is_line).any():
        base_ohm = kv[start] ** 2 / case.base_mva
        pp.create_lines_from_parameters(
            net,
            start[rows],
            end[rows],
            length_km=1.0,
            r_ohm_per_km=(branch["BR_R"] * base_ohm)[rows],
            x_ohm_per_km=(branch["BR_X"] * base_ohm)[rows],
            c_nf_per_km=(branch["BR_B"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9)[rows],
            max_i_ka=np.where(rated, branch["RATE_A"] / (np.sqrt(3) * kv[start]), UNRATED)[rows],
            name=labels[rows],
            in_service=closed[rows],
        )
    if (rows := ~is_line).any():
        size_mva = np.where(rated, branch["RATE_A"], UNRATED)
        r_pu, x_pu = branch["BR_R"] / case.base_mva, branch["BR_X"] / case.base_mva
        z_pu = np.hypot(r_pu, np.maximum(np.abs(x_pu), SMALLEST_REACTANCE_PU))
        # pandapower's "hv" winding is the one with the ratio, whichever voltage is higher.
        pp.create_transformers_from_parameters(
            net,
            start[rows],
            end[rows],
            sn_mva=size_mva[rows],
            vn_hv_kv=(kv[start] * tap)[rows],
            vn_lv_kv=kv[end][rows],
            vkr_percent=(100 * r_pu * size_mva)[rows],
            vk_percent=(100 * np.where(x_pu < 0, -z_pu, z_pu) * size_mva)[rows],
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=branch["SHIFT"][rows],
            name=labels[rows],
            in_service=closed[rows],
        )
    if (rows := ~is_line & closed & (branch["BR_B"] != 0)).any():
        # A pandapower transformer cannot be capacitive, so its charging moves to its buses.
        half_mvar = branch["BR_B"][rows] / 2 * case.base_mva
        pp.create_shunts(net, start[rows], q_mvar=-half_mvar / tap[rows] ** 2)
        pp.create_shunts(net, end[rows], q_mvar=-half_mvar)
