"""Our power flow of a network as it stands, and its comparison with pandapower's."""

import numpy as np
import pandapower as pp
import pytest

from restore.network.formats.registry import read_network
from restore.powerflow.batch import solve_flows
from restore.powerflow.grid import bus_demand_pu, compile_grid


def base_case(network):
    grid = compile_grid(network)
    return solve_flows(grid, network.branch_ends(), bus_demand_pu(network), detailed=True)


def run_pandapower(net):
    pp.runpp(net, numba=False, calculate_voltage_angles=True)


def assert_agrees(net, network=None, solve=run_pandapower):
    network = network or read_network(net)
    flows = base_case(network)
    solve(net)
    expected = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).fillna(0)
    assert np.abs(flows.voltage_pu[0, 0] - expected.to_numpy()).max() < 1e-6
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() + net.res_impedance.pl_mw.sum()
    assert flows.loss_kw[0, 0] == pytest.approx(loss_mw * 1000, abs=0.01)
    current_a = np.abs(flows.current_pu[0, 0]) * network.base_current_a
    percent = (current_a / network.branches.rating_a).max(axis=1) * 100
    expected = np.nan_to_num([*net.res_line.loading_percent, *net.res_trafo.loading_percent])
    assert percent[: len(expected)] == pytest.approx(expected, abs=1e-3)
    assert flows.loading[0, 0] * 100 == pytest.approx(expected.max(), abs=1e-3)
