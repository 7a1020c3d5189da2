"""Three-winding transformers and unbalanced loads, against pandapower's `runpp`."""

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.powerflow.state import solve_state
from tests.helpers.substations import loss_kw, three_windings, two_substations
from tests.helpers.support import random_feeder


def with_switches(net):
    for bus in (0, 1, 2):
        pp.create_switch(net, bus, 4, "t3")
    net.line["in_service"] = True
    pp.create_switches(net, net.line.from_bus, net.line.index, "l", closed=net.line.index != 6)
    return net


@pytest.mark.parametrize(
    ("columns", "open_switch"),
    [
        ({"tap_pos": 3.0}, None),
        ({"tap_pos": -4.0, "tap_side": "lv", "loss_side": "star"}, None),
        ({"tap_pos": 2.0, "tap_side": "mv", "tap_at_star_point": True, "loss_side": "lv"}, 2),
    ],
)
def test_three_windings_agree_with_pandapower(columns, open_switch):
    net = with_switches(three_windings(**columns))
    net.switch["closed"] &= net.switch.index != open_switch
    state = solve_state(restore.read_network(net))
    pp.runpp(net, numba=False)
    expected = [*net.res_bus.vm_pu.fillna(0), net.res_trafo3w.vm_internal_pu[4]]
    assert state.v_pu[0] == pytest.approx(expected, abs=1e-8)
    assert state.loss_kw[0] == pytest.approx(loss_kw(net), abs=1e-4)
    windings = state.branch_table().set_index("branch").filter(like="trafo3w", axis=0)
    assert list(windings.index) == ["trafo3w:4", "trafo3w:4/mv", "trafo3w:4/lv"]
    assert windings.loading_percent.max() == pytest.approx(net.res_trafo3w.loading_percent[4])
    assert state.v_max_pu == pytest.approx(net.res_bus.vm_pu.max())


@pytest.mark.parametrize("switched", [True, False])
def test_a_fault_takes_out_all_three_windings(switched, tmp_path):
    net = three_windings()
    pp.create_ext_grid(net, spare := pp.create_bus(net, 20.0), 1.04, -150)
    pp.create_line_from_parameters(net, spare, 5, 0.5, 0.2, 0.2, 0, 0.5, in_service=False)
    if switched:
        with_switches(net).switch.loc[10, "closed"] = False
    result = restore.solve(net, "trafo3w:4", objective="ens")
    assert (result.ens_kwh, result.audit.passed) == (0, True)
    opened = {step.branch for step in result.steps if step.action == "open"}
    assert opened == {"trafo3w:4", "trafo3w:4/mv", "trafo3w:4/lv"}
    applied = result.apply(net)
    assert not applied.trafo3w.in_service[4]
    pp.runpp(applied, numba=False)
    assert applied.res_load.p_mw.sum() == pytest.approx(net.load.p_mw.sum())
    restore.save(result, tmp_path / "out")
    assert "trafo3w:4/lv" in (tmp_path / "out" / "report.html").read_text()


def test_the_rating_of_one_winding_limits_a_plan():
    net = with_switches(three_windings(sn_lv_mva=3.0))
    net.bus["min_vm_pu"] = 0.8
    result = restore.solve(net, "line:0", objective="ens")
    assert result.audit.passed
    pp.runpp(applied := result.apply(net), numba=False)
    assert 80 < applied.res_trafo3w.loading_percent[4] <= 100
    assert result.audit.loading_percent == pytest.approx(applied.res_trafo3w.loading_percent[4])


@pytest.mark.slow
def test_a_three_winding_transformer_is_one_element_and_its_star_point_no_bus():
    net = three_windings()
    checked = restore.check(net, v_min_pu=0.99)
    assert (checked.buses, checked.branches) == (len(net.bus), len(net.line) + 1)
    assert sum("trafo3w" in case.faults[0] for case in restore.sweep(net).cases) == 1
    with pytest.raises(restore.InputError, match="inside a transformer"):
        restore.read_network(net).find_bus("trafo3w:4/star")
    like_two = restore.assess_reliability(two_substations(0.5))
    assert restore.assess_reliability(net).saifi == pytest.approx(like_two.saifi)


def test_unbalanced_loads_are_summed_shed_and_scaled():
    net = two_substations(0.3)
    pp.create_asymmetric_load(net, 3, 2.0, 1.0, 0.5, 0.4, 0.1, 0.0, scaling=0.8)
    pp.create_asymmetric_load(net, 4, 0.06, 0.03, 0.01)
    pp.create_asymmetric_sgen(net, 7, 0.1, 0.0, 0.05)
    checked = restore.check(net)
    pp.runpp(net, numba=False)
    assert checked.loss_kw == pytest.approx(loss_kw(net), abs=1e-4)
    assert "2 unbalanced loads" in checked.warnings[0]
    assert "1 unbalanced generators" in checked.warnings[1]

    scenario = {"outage": {"cold_load_pickup": [1.5]}}
    result = restore.solve(net, "line:0", objective="ens", scenario=scenario)
    assert result.audit.passed
    assert "asymmetric_load:0" in [step.element for step in result.steps if step.action == "shed"]
    loads = result.apply(net).asymmetric_load
    assert loads.in_service.tolist() == [False, True]
    phases_mw = loads.loc[1, ["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy(np.float64)
    assert phases_mw == pytest.approx([0.09, 0.045, 0.015])


def test_measurements_are_warned_of():
    pp.create_measurement(net := random_feeder(1), "v", "bus", 1.0, 0.01, 2)
    assert "net.measurement is not used" in restore.read_network(net).warnings[-1]
