"""Small pandapower nets behind transformers with tap changers."""

import pandapower as pp

from restore.network.formats.pandapower.tables import empty_net

TAP_CHANGER = {
    "tap_side": "hv",
    "tap_neutral": 0,
    "tap_pos": 0,
    "tap_min": -9,
    "tap_max": 9,
    "tap_step_percent": 1.5,
    "tap_step_degree": 0.0,
    "tap_changer_type": "Ratio",
}


def add_trafo(net, hv_bus, lv_bus, sn_mva=12.0, **tap):
    kv = net.bus.vn_kv
    return pp.create_transformer_from_parameters(
        net, hv_bus, lv_bus, sn_mva, kv[hv_bus], kv[lv_bus], 0.4, 12, 14, 0.2, **TAP_CHANGER | tap
    )


def add_feeders(net, first, second, load_mw=1.0):
    """Three loads behind each busbar, on lines 0 to 5. Line 6 is the tie between their ends."""
    ends = []
    for busbar in (first, second):
        buses = pp.create_buses(net, 3, 20.0, min_vm_pu=0.95, max_vm_pu=1.05)
        pp.create_lines_from_parameters(net, [busbar, *buses[:2]], buses, 4.0, 0.4, 0.35, 10, 0.4)
        p_mw = [load_mw * share for share in (1.0, 1.3, 0.8)]
        pp.create_loads(net, buses, p_mw, [0.4 * p for p in p_mw])
        ends.append(buses[-1])
    pp.create_line_from_parameters(net, *ends, 2.0, 0.4, 0.35, 10, 0.4, in_service=False)
    return net


def two_substations(load_mw=1.0, **tap):
    net = empty_net()
    pp.create_buses(net, 3, [110.0, 20.0, 20.0])
    pp.create_ext_grid(net, 0)
    add_trafo(net, 0, 1, **tap)
    add_trafo(net, 0, 2, **tap)
    return add_feeders(net, 1, 2, load_mw)


def three_windings(load_mw=0.5, **columns):
    """Both lower windings are at 20 kV, and the tie joins their feeders."""
    net = empty_net()
    pp.create_buses(net, 3, [110.0, 20.0, 20.0])
    pp.create_ext_grid(net, 0, 1.02)
    rated = (110, 20.5, 20, 25, 15, 8)
    pp.create_transformer3w_from_parameters(
        net, 0, 1, 2, *rated, 10, 4, 9, 0.3, 0.2, 0.35, 25, 0.3, 150, 150, index=4, **TAP_CHANGER
    )
    for name, value in columns.items():
        net.trafo3w[name] = value
    return add_feeders(net, 1, 2, load_mw)


def loss_kw(net):
    return 1000 * sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))
