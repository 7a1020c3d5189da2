import networkx as nx
import pandapower as pp
import pandapower.topology as topology
import pytest

import restore
from restore.network.synthetic import synthetic_network


@pytest.mark.parametrize(("buses", "seed"), [(12, 0), (60, 1), (374, 2), (1000, 3)])
def test_it_is_radial_supplied_and_within_limits_in_pandapower(buses, seed):
    net = synthetic_network(buses, seed)
    pp.runpp(net, numba=False)
    assert len(net.bus) == buses
    assert nx.is_forest(topology.create_nxgraph(net))
    assert net.res_bus.vm_pu.between(0.95, 1.05).all()
    assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) < 80
    assert net.bus.geo.notna().all()


def test_ties_join_substations():
    net = synthetic_network(1000, 0)
    assert nx.number_connected_components(topology.create_nxgraph(net)) == 4
    net.line["in_service"] = True
    assert nx.is_connected(topology.create_nxgraph(net))


def test_the_seed_decides_the_network():
    assert synthetic_network(100, 5).line.equals(synthetic_network(100, 5).line)
    assert not synthetic_network(100, 5).line.equals(synthetic_network(100, 6).line)


def test_too_few_buses_are_refused():
    with pytest.raises(restore.InputError, match="at least 12"):
        synthetic_network(5)
