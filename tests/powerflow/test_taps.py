"""Tap controllers act as in pandapower's `run_control`, in the power flow and in every study."""

import copy
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl

import restore
from restore.powerflow.state import solve_state
from tests.helpers.substations import loss_kw, three_windings, two_substations

slow = pytest.mark.slow


def discrete(net, **more):
    for trafo in net.trafo.index.tolist():
        DiscreteTapControl(net, trafo, 1.02, 1.045, **more)
    return net


def continuous(net, **more):
    for trafo in net.trafo.index.tolist():
        ContinuousTapControl(net, trafo, 1.04, **more)
    return net


def one_for_both():
    net = two_substations()
    net.load.loc[:2, "scaling"] = 0.2
    pp.create_xward(net, 8, 0, 0, 0, 0, 1, 1, 1.0, in_service=False)
    ContinuousTapControl(net, [0, 1], np.array([1.0, 1.04]), tol=5e-3)
    return net


def in_series(levels):
    """The second transformer regulates the far end of the first one's feeder."""
    net = two_substations(0.7)
    net.trafo.loc[1, ["hv_bus", "vn_hv_kv"]] = 5, 20.0
    for trafo, level in enumerate(levels):
        DiscreteTapControl(net, trafo, 1.01, 1.04, level=level)
    return net


def tabular():
    net = two_substations()
    steps = np.arange(-9, 10)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + 0.012 * steps}
    ).assign(angle_deg=0.0, vk_percent=12 + 0.3 * steps, vkr_percent=0.4)
    net.trafo["id_characteristic_table"] = pd.array([0, None], dtype="Int64")
    net.trafo["tap_dependency_table"] = [True, False]
    return discrete(net)


def on_three_windings(kind, *settings, **columns):
    net = three_windings(1.0, **columns)
    kind(net, 4, *settings, side="mv", element="trafo3w")
    return net


NETS = {
    "discrete": lambda: discrete(two_substations()),
    "continuous, on the low side": lambda: continuous(two_substations(tap_side="lv")),
    "one controller for two": one_for_both,
    "three windings": lambda: on_three_windings(DiscreteTapControl, 1.05, 1.07),
}
MORE_NETS = {
    "at the limit": lambda: discrete(two_substations(tap_min=-1)),
    "negative step": lambda: discrete(two_substations(tap_step_percent=-1.5, tap_pos=7)),
    "angled step": lambda: continuous(two_substations(tap_step_degree=20.0)),
    "unbounded": lambda: continuous(two_substations(tap_min=-1), check_tap_bounds=False),
    "at the source": lambda: discrete(two_substations(), side="hv"),
    "one level": lambda: in_series((0, 0)),
    "two levels": lambda: in_series((1, 0)),
    "tabular": tabular,
    "at the star point": lambda: on_three_windings(
        ContinuousTapControl, 1.0, tap_side="mv", tap_at_star_point=True
    ),
}


@pytest.mark.parametrize("name", [*NETS, *(pytest.param(name, marks=slow) for name in MORE_NETS)])
def test_the_power_flow_agrees_with_run_control(name):
    net = (NETS | MORE_NETS)[name]()
    network = restore.read_network(net)
    assert network.tap_controls
    state = solve_state(network)
    pp.runpp(net, run_control=True, numba=False)
    assert state.v_pu[0, : len(net.bus)] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-8)
    assert state.loss_kw[0] == pytest.approx(loss_kw(net), abs=1e-4)


def test_a_controller_that_hunts_has_no_solution():
    net = two_substations()
    DiscreteTapControl(net, 0, 1.02, 1.021)
    warnings = " ".join(restore.check(net).warnings)
    assert "or the tap controllers do not settle" in warnings
    assert "pandapower's tap controllers do not settle" in warnings


def test_the_controller_of_a_transformer_that_is_out_stays_put():
    net = continuous(two_substations(0.3))
    network = restore.read_network(net)
    ends = network.branch_ends().copy()
    ends[[network.find_branch("trafo:0"), network.find_branch("line:6")]] = 0, 3
    net.trafo.loc[0, "in_service"], net.line.loc[6, "in_service"] = False, True
    pp.runpp(net, run_control=True, numba=False)
    assert solve_state(network, ends).tap_position[0] == pytest.approx(net.trafo.tap_pos, abs=1e-5)


def test_controllers_that_do_not_act_are_named():
    class OwnControl(DiscreteTapControl):
        def control_step(self, net):
            raise AssertionError("a user's code was run")

    net = two_substations()
    net.trafo.loc[1, "tap_changer_type"] = None
    OwnControl(net, 0, 1.02, 1.045)
    ConstControl(net, "load", "p_mw", 0)
    discrete(net)
    ContinuousTapControl(net, 0, 1.0)
    ContinuousTapControl(net, 0, 1.0, in_service=False)
    untyped, second, others = restore.check(net).warnings[:3]
    assert untyped.startswith("controller:3 (DiscreteTapControl) is not run: the tap_changer_type")
    assert second.startswith("controller:4 (ContinuousTapControl) is not run: another controller")
    assert others.endswith("1 OwnControl, 1 ConstControl")


def holds(net):
    pp.runpp(net, run_control=True, numba=False)
    v_pu = net.res_bus.vm_pu
    return not ((v_pu < net.bus.min_vm_pu) | (v_pu > net.bus.max_vm_pu)).any()


def test_the_taps_let_a_plan_restore_what_fixed_ones_cannot():
    fixed = two_substations(0.6)
    net = discrete(copy.deepcopy(fixed))
    assert restore.solve(fixed, "line:0", objective="ens").ens_kwh > 0
    result = restore.solve(net, "line:0", objective="ens")
    assert (result.status, result.ens_kwh, result.audit.passed) == ("optimal", 0, True)
    assert not net.trafo.tap_pos.any()

    applied = result.apply(net)
    pp.runpp(applied, numba=False)
    net.line.loc[[0, 6], "in_service"] = False, True
    assert holds(net)
    assert applied.trafo.tap_pos.tolist() == net.trafo.tap_pos.tolist() != [0, 0]
    assert result.taps == {"trafo:0": net.trafo.tap_pos[0], "trafo:1": net.trafo.tap_pos[1]}
    assert result.v_min_pu == pytest.approx(applied.res_bus.vm_pu.min(), abs=1e-8)


def test_no_bound_is_claimed_from_fixed_taps():
    result = restore.solve(continuous(two_substations()), "line:0", objective="ens", solver="exact")
    assert (result.status, result.lower_bound, result.audit.passed) == ("feasible", 0, True)
    assert 0 < result.ens_kwh < 3100


@slow
@pytest.mark.parametrize("control", [discrete, continuous])
def test_the_plan_is_the_best_that_pandapower_finds_by_trying_all_shedding(control):
    net = control(two_substations())
    result = restore.solve(net, "line:0", objective="ens")
    net.line.loc[[0, 6], "in_service"] = False, True
    p_kw = net.load.p_mw.to_numpy() * 1000
    for served in sorted(product((True, False), repeat=6), key=lambda served: -p_kw @ served):
        net.load["in_service"], net.trafo["tap_pos"] = served, 0.0
        if holds(net):
            break
    assert result.ens_kwh == pytest.approx(p_kw.sum() - p_kw @ served)


@slow
def test_each_step_has_its_own_taps():
    net = continuous(two_substations(0.6))
    outage = {"steps": 2, "cold_load_pickup": [2.0]}
    result = restore.solve(net, "line:0", objective="ens", scenario={"outage": outage})
    assert result.audit.passed
    assert result.ens_kwh < 2 * 0.6 * 3100
    first, second = (result.to_pandapower(step).trafo.tap_pos[1] for step in (0, 1))
    assert first < second - 0.1


@slow
def test_the_other_studies_are_judged_with_the_taps_acting():
    net = discrete(two_substations())
    net.load.loc[:2, "scaling"] = 0.2
    front = restore.solve(net, "line:0", objective=["ens", "switching", "loss"], search_budget=3000)
    reconfigured = restore.reconfigure(net)
    planned = restore.plan(net, 1, search_budget=500)
    for result in (front, reconfigured, planned):
        assert result.audit.passed
        solved = result.to_pandapower()
        solved.trafo["tap_pos"] = 0.0
        assert holds(solved)
        assert solved.trafo.tap_pos.any()
        assert result.loss_kw == pytest.approx(loss_kw(solved), abs=1e-3)


@slow
def test_dispatch_does_as_well_as_behind_busbars_that_are_held_at_the_set_point():
    held = two_substations()
    held.trafo["in_service"] = False
    for busbar in (1, 2):
        pp.create_ext_grid(held, busbar, 1.04)
    diesel = {"kind": "diesel", "bus": 4, "max_kw": 900, "grid_forming": True}
    battery = {"kind": "battery", "bus": 5, "power_kw": 500, "energy_kwh": 900}
    scenario = {"units": [diesel, battery], "outage": {"steps": 3, "cold_load_pickup": [1.6, 1.2]}}
    proved, found = (
        restore.solve(net, "line:0", objective="ens", scenario=scenario)
        for net in (held, continuous(two_substations()))
    )
    assert (proved.status, found.audit.passed) == ("optimal", True)
    assert found.ens_kwh == pytest.approx(proved.ens_kwh)
