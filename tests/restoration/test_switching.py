"""Fault zones, blocks and the enumeration of radial configurations."""

from itertools import product

import networkx as nx
import numpy as np
import pandapower as pp
import pytest

from restore.network.attributes import with_locked
from restore.network.formats.registry import read_network
from restore.network.topology import fault_zone
from restore.problems.switching.enumeration import all_configurations, count_configurations
from restore.problems.switching.graph import SwitchingGraph
from tests.helpers.pandapower_nets import create_cigre_network_mv
from tests.helpers.support import random_feeder


def test_ieee33_has_the_published_number_of_radial_configurations():
    graph = SwitchingGraph(read_network("ieee33"))
    found = all_configurations(graph)
    assert len(np.unique(found, axis=0)) == len(found) == count_configurations(graph) == 50751
    assert all_configurations(graph, limit=50000) is None


@pytest.mark.parametrize("seed", range(4))
def test_enumeration_with_dark_blocks_and_islands_equals_brute_force(seed):
    graph = SwitchingGraph(read_network(random_feeder(seed, 7)), [1], np.array([4, 6]))
    expected = set()
    for bits in product([False, True], repeat=graph.edge_count):
        closed = np.array(bits)
        edges = nx.MultiGraph(zip(graph.blocks.first[closed], graph.blocks.second[closed]))  # noqa: B905
        edges.add_node(0)
        if nx.is_tree(edges):
            expected.add(tuple(np.flatnonzero(closed)))
    found = all_configurations(graph, 10**5, np.ones(graph.block_count), np.inf, True)
    live_edges = [closed & graph.live_blocks(closed)[graph.blocks.first] for closed in found]
    assert sorted(tuple(np.flatnonzero(edges)) for edges in live_edges) == sorted(expected)


def test_any_keys_decode_to_a_spanning_tree():
    graph = SwitchingGraph(read_network("ieee33"), [4])
    for closed in graph.radial(np.random.default_rng(0).random((50, graph.edge_count))):
        assert closed.sum() == 32
        assert graph.live_blocks(closed).all()


def test_zone_reaches_to_the_nearest_switches():
    network = read_network(create_cigre_network_mv())
    zone = fault_zone(network, [network.find_branch("Line 12-13")])
    assert np.flatnonzero(zone.buses).tolist() == [12, 13, 14]
    [switch] = zone.boundary_switches
    assert network.branches.labels[network.switches.branch[switch]] == "trafo:1"


def test_locked_switch_widens_the_zone():
    network = with_locked(read_network("ieee33"), ["7"])
    zone = fault_zone(network, [network.find_branch("7")])
    assert [network.buses.labels[bus] for bus in np.flatnonzero(zone.buses)] == ["7", "8"]
    assert [network.switches.labels[switch] for switch in zone.boundary_switches] == ["6", "8"]


def test_parallel_lines_stay_closed_and_sources_are_never_joined():
    net = random_feeder(1, ties=1)
    pp.create_line_from_parameters(net, 0, 1, 1.0, 0.3, 0.2, 0.0, 1.0)
    far = pp.create_bus(net, 11.0)
    pp.create_ext_grid(net, far)
    pp.create_line_from_parameters(net, far, 0, 1.0, 0.3, 0.2, 0.0, 1.0, in_service=False)
    graph = SwitchingGraph(read_network(net))
    assert graph.edge_branch.tolist() == [1, 2, 3, 4, 5, 6, 7]
