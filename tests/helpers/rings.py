"""Two feeders and a tie: nets that are small enough to solve by hand."""

import pandapower as pp

from restore.network.formats.pandapower.tables import empty_net


def ring(switched=False):
    """Source 0 feeds 1-2-3 and 4-5 by lines 0 to 4. Line 5 ties 3 to 5. Each load is 100 kW."""
    net = empty_net()
    pp.create_buses(net, 6, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(
        net, [0, 1, 2, 0, 4, 3], [1, 2, 3, 4, 5, 5], 2, 0.3, 0.1, 300, 1
    )
    pp.create_loads(net, range(1, 6), 0.1, 0.02)
    if switched:
        pp.create_switches(net, [0, 2, 3, 0, 3], [0, 2, 2, 3, 5], "l", closed=[True] * 4 + [False])
    else:
        net.line.loc[5, "in_service"] = False
    return net


def rated_ring():
    """Two feeders of two loads each, with a tie between their ends."""
    net = empty_net()
    pp.create_buses(net, 5, 11.0)
    pp.create_ext_grid(net, 0)
    for ends, max_ka in [((0, 1), 1), ((1, 2), 1), ((0, 3), 0.14), ((3, 4), 1), ((2, 4), 1)]:
        pp.create_line_from_parameters(net, *ends, 3.0, 0.5, 0.3, 0, max_ka)
    net.line.loc[4, "in_service"] = False
    pp.create_loads(net, [1, 2, 3, 4], [0.9, 0.7, 1.1, 0.5], 0.2)
    return net
