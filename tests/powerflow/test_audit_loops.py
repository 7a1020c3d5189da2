"""The audit's check for new loops, against pandapower's own graph of the net."""

import networkx as nx
import numpy as np
import pandapower.networks as library
import pytest
from pandapower.topology import create_nxgraph

from restore.network.formats.pandapower.tables import copy_net
from restore.powerflow.audit import _adds_a_loop


def fed_graph(net):
    graph = create_nxgraph(net)
    graph.add_edges_from((-1, bus, ("source", bus)) for bus in net.ext_grid.bus)
    return graph.subgraph(nx.node_connected_component(graph, -1))


@pytest.mark.parametrize("name", ["case33bw", "create_cigre_network_mv", "example_simple"])
def test_a_new_connection_on_a_loop_is_found(name):
    normal, rng, verdicts = getattr(library, name)(), np.random.default_rng(0), set()
    old = {key for *_, key in create_nxgraph(normal).edges(keys=True)}
    old |= {("source", bus) for bus in normal.ext_grid.bus}
    for _ in range(40):
        net = copy_net(normal)
        net.switch["closed"] ^= rng.random(len(net.switch)) < 0.2
        net.line["in_service"] ^= rng.random(len(net.line)) < 0.1
        graph = fed_graph(net)
        bridges = set(map(frozenset, nx.bridges(graph)))
        new = [frozenset(ends) for *ends, key in graph.edges(keys=True) if key not in old]
        expected = not bridges.issuperset(new)
        assert _adds_a_loop(normal, net, np.array(sorted(set(graph) - {-1}))) == expected
        verdicts.add(expected)
    assert verdicts == {True, False}
