"""The user's pandapower net again, in another switching state."""

from collections.abc import Mapping

import numpy as np

from restore.arrays import Bools
from restore.network.formats.pandapower.tables import column, copy_net
from restore.network.model import BOTH_ENDS, FROM_END, NOT_IN_FILE, Network, PandapowerNet

# Newton-Raphson divides by each line's reactance; at 1 MVA this one moves a voltage by 1e-7 pu.
SMALLEST_REACTANCE_PU = 1e-7


def to_pandapower(network: Network, switch_closed: Bools | None = None) -> PandapowerNet:
    """A new net with the user's indices and no results, switched as given or as normal."""
    net = copy_net(network._origin)
    for table in [key for key in net if key.startswith("res_")]:
        net[table] = net[table].iloc[:0]
    net.converged = False
    if switch_closed is not None:
        set_switches(net, network, switch_closed)
    _make_solvable(net, network)
    return net


def set_switches(net: PandapowerNet, network: Network, switch_closed: Bools) -> None:
    """Operate, in `net` itself, the switches whose state differs from the normal one."""
    switches, branches = network.switches, network.branches
    for switch in np.flatnonzero(switch_closed != switches.closed).tolist():
        branch, closed = switches.branch[switch], bool(switch_closed[switch])
        if network.switching_rule != "every line" and switches.index[switch] != NOT_IN_FILE:
            net.switch.at[switches.index[switch], "closed"] = closed
        elif _stays_in_service(network, switch, switch_closed):
            _add_open_switch(net, network, switch)
        else:
            net[branches.tables[branch]].at[branches.index[branch], "in_service"] = closed


def _stays_in_service(network: Network, switch: int, switch_closed: Bools) -> bool:
    """Whether the element of this open switch still carries current at another end."""
    switches, branches = network.switches, network.branches
    branch = switches.branch[switch]
    if branches.is_winding[branch]:
        windings = branches.whole == branches.whole[branch]
        return bool((network.branch_ends(switch_closed)[windings] & FROM_END).any())
    charges = branches.y_from_pu[branch] or branches.y_to_pu[branch]
    return bool(switches.ends[switch] != BOTH_ENDS and charges)


def _add_open_switch(net: PandapowerNet, network: Network, switch: int) -> None:
    """For a device that the net lacks, on a branch that still charges from its other end."""
    import pandapower as pp

    switches, branches = network.switches, network.branches
    branch = switches.branch[switch]
    bus = (branches.from_bus if switches.ends[switch] == FROM_END else branches.to_bus)[branch]
    kind = "t3" if branches.is_winding[branch] else branches.tables[branch][0]
    place = int(network.buses.index[bus]), int(branches.index[branch]), kind
    pp.create_switch(net, *place, closed=False, name=switches.labels[switch])


def set_tap_positions(net: PandapowerNet, positions: Mapping[str, float]) -> None:
    """Set, in `net` itself, the taps of the transformers with these labels."""
    for label, position in positions.items():
        table, _, index = label.partition(":")
        net[table]["tap_pos"] = column(net[table], "tap_pos")  # a column of integers would round it
        net[table].at[int(index), "tap_pos"] = position


def _make_solvable(net: PandapowerNet, network: Network) -> None:
    """Give the net the ratings and load models in use, and a reactance to every line."""
    lines, branches = net.line, network.branches
    count = len(lines)
    rating_ka = branches.rating_a[:count, 0] / 1000.0 / (lines.df * lines.parallel)
    changed = np.isfinite(rating_ka) & ~np.isclose(rating_ka, lines.max_i_ka, rtol=1e-12, atol=0)
    lines.loc[changed, "max_i_ka"] = rating_ka[changed]

    too_small = np.abs(branches.z_pu[:count].imag) < SMALLEST_REACTANCE_PU
    if too_small.any():
        lines.loc[too_small & (lines.length_km <= 0), "length_km"] = 1e-9
        base_ohm = network.buses.kv[branches.from_bus[:count]] ** 2
        ohm_per_km = SMALLEST_REACTANCE_PU * base_ohm * lines.parallel / lines.length_km
        lines.loc[too_small, "x_ohm_per_km"] = ohm_per_km[too_small]

    loads, balanced = network.loads, ~network.loads.unbalanced
    for kind, shares in (("i", loads.current_share), ("z", loads.impedance_share)):
        for power, share in zip("pq", shares.T, strict=True):
            name = f"const_{kind}_{power}_percent"
            if name not in net.load or share.any():
                net.load[name] = 0.0
                net.load.loc[loads.index[balanced], name] = share[balanced] * 100.0
