"""The compiled sweep against pandapower's Newton-Raphson."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.formats.registry import read_network
from restore.network.model import BOTH_ENDS
from restore.powerflow.audit import run_newton_raphson
from restore.powerflow.batch import solve_flows
from restore.powerflow.grid import bus_demand_pu, compile_grid
from tests.helpers.pandapower_nets import case33bw, create_cigre_network_mv, mv_oberrhein
from tests.helpers.power_flows import assert_agrees, base_case
from tests.helpers.support import FEEDERS, REFERENCE, published_feeder, random_feeder, rows_of


def test_ieee33_gives_the_textbook_base_case():
    flows = base_case(read_network("ieee33"))
    assert flows.loss_kw[0, 0] == pytest.approx(202.677, abs=0.001)
    assert flows.v_min_pu[0, 0] == pytest.approx(0.91309, abs=1e-5)
    assert_agrees(case33bw(), read_network("ieee33"))


@pytest.mark.parametrize("name", FEEDERS)
def test_benchmark_feeders(name):
    network = read_network(published_feeder(name))
    known = next(
        r for r in rows_of(REFERENCE / "feeders" / "best_known.csv") if r["feeder"] == name
    )
    loss_kw = base_case(network).loss_kw[0, 0]
    assert loss_kw == pytest.approx(float(known["initial_loss_kw"]), abs=0.01)
    assert_agrees(to_pandapower(network), network)


@pytest.mark.parametrize(
    "build",
    [
        mv_oberrhein,
        lambda: mv_oberrhein("generation", include_substations=True),
        lambda: create_cigre_network_mv(with_der="all"),
        pn.create_cigre_network_lv,
        pn.example_simple,
        pn.case9,
    ],
)
def test_pandapower_networks(build):
    assert_agrees(build())


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(4, 60), st.booleans())
def test_random_radial_feeders(seed, buses, cable):
    assert_agrees(random_feeder(seed, buses, ties=1, cable=cable, rated=True))


def test_loops_with_unequal_taps_and_two_sources():
    net = create_cigre_network_mv(with_der="pv_wind")
    net.switch["closed"] = True
    net.trafo[["tap_neutral", "tap_step_percent", "tap_pos"]] = [[0, 1.5, -2], [0, 1.5, 1]]
    net.trafo[["tap_side", "tap_changer_type"]] = [["hv", "Ratio"], ["lv", "Ratio"]]
    net.trafo[["pfe_kw", "i0_percent"]] = [25.0, 0.3]
    pp.create_ext_grid(net, 10, vm_pu=1.0, va_degree=-35.0)
    pp.create_shunt(net, 5, q_mvar=-0.4, p_mw=0.01, step=2, vn_kv=21.0)
    pp.create_gen(net, 13, p_mw=0.5, vm_pu=1.01)
    pp.create_impedance(net, 4, 9, rft_pu=0.01, xft_pu=0.02, sn_mva=2.0)
    assert_agrees(net)


def test_transformer_fed_from_its_low_voltage_side_and_open_at_one_end():
    net = create_cigre_network_mv()
    net.trafo[["pfe_kw", "i0_percent", "vn_hv_kv"]] = [25.0, 0.3, 107.0]
    net.load["scaling"] = 0.1
    net.ext_grid["bus"] = 1
    assert_agrees(net)
    net.switch.loc[(net.switch.et == "t") & (net.switch.element == 0), "closed"] = False
    assert_agrees(net)


def test_voltage_dependent_loads():
    net = case33bw()
    net.load[["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = [30.0, 50.0, 100.0]
    network = read_network(net)
    assert_agrees(net, network, lambda net: pp.runpp(net, numba=False, max_iteration=50))
    pp.create_sgen(net, 17, 0.5)  # pandapower alone would scale this one with the voltage too
    assert_agrees(net, solve=run_newton_raphson)
    balance_mw = net.res_ext_grid.p_mw.sum() + 0.5 - net.res_load.p_mw.sum()
    assert balance_mw == pytest.approx(net.res_line.pl_mw.sum(), abs=1e-7)


def test_line_to_a_bus_out_of_service_still_charges():
    net = random_feeder(3, cable=True)
    net.bus.loc[7, "in_service"] = False
    assert_agrees(net)


def test_zero_impedance_is_solved_and_audited():
    net = case33bw()
    net.line.loc[4, ["r_ohm_per_km", "x_ohm_per_km"]] = 0.0
    net.line.loc[9, "length_km"] = 0.0
    network = read_network(net)
    assert_agrees(to_pandapower(network), network)


def test_batch_of_configurations_and_steps_with_one_that_collapses():
    network = read_network("ieee33")
    ends = np.full((3, 37), BOTH_ENDS)
    for row, opened in enumerate(
        [(33, 34, 35, 36, 37), (7, 9, 14, 32, 37), (17, 33, 34, 35, 36, 37)]
    ):
        ends[row, np.array(opened) - 1] = 0
    demand = bus_demand_pu(network) * np.array([1.0, 10.0])[:, None, None]
    flows = solve_flows(compile_grid(network), ends, demand)
    assert flows.loss_kw[:2, 0] == pytest.approx([202.677, 139.551], abs=0.001)
    assert flows.converged.tolist() == [[True, False]] * 3
    assert not flows.within_limits.any()
    assert np.flatnonzero(~flows.supplied[2]).tolist() == [17]
