"""Plans in stages, transfers without a break, and the switching sheet."""

import copy
import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import restore
from tests.helpers.support import ROOT

NETWORK = restore.read_network("ieee33")
TIMES = {"switching_h": 1.0, "remote_switching_h": 0.05, "steps": 4, "objective": "ens"}
REMOTE = [3, 6, 10, 25, 28, 33, 35, 36]


def spans(result):
    return [(stage.start_h, stage.end_h) for stage in result.stages]


@pytest.mark.slow
@pytest.mark.reference
def test_a_sweep_gives_the_reference_of_reliability():
    """Each line fails 0.1 times a year, and no limit binds."""
    result = restore.sweep(NETWORK, range(1, 33), remote=[6, 18, 25], v_min_pu=0.5, **TIMES)
    assert result.counts["optimal"] == 32
    assert 0.1 * sum(case.ens_kwh for case in result.cases) == pytest.approx(6593.8)
    assert all(case.interrupted_kwh >= case.ens_kwh - 1e-9 for case in result.cases)


def test_each_step_has_its_time_and_no_switch_moves_too_soon():
    result = restore.solve(NETWORK, 8, remote=REMOTE, **TIMES)
    assert spans(result) == [(0, 0.05), (0.05, 1), (1, 4)]
    # Remote switches leave buses 7 to 10 in the faulted zone.
    assert [stage.unserved_kw for stage in result.stages] == pytest.approx([3715, 520, 0])
    assert (result.status, result.ens_kwh) == ("optimal", pytest.approx(3715 * 0.05 + 520 * 0.95))
    assert result.lower_bound == result.objective == pytest.approx(result.ens_kwh)
    assert (result.saifi, result.maifi) == pytest.approx((4 / 32, 28 / 32))
    assert all(stage.audit_passed for stage in result.stages)
    for step in result.steps[1:]:
        is_remote = int(step.branch) in (1, *REMOTE)
        assert step.by == ("remote" if is_remote else "hand")
        assert step.time_h >= (0.05 if is_remote else 1.0)
    numbers = [step.number for step in result.steps]
    assert numbers == sorted(numbers)
    assert {step.time_h for step in result.return_steps} == {4.0}


def two_feeders():
    """Buses 1, 2, 3 on one feeder and 4 on the other; the tie, line 4, carries 1.2 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 10.0)
    pp.create_ext_grid(net, 0)
    for ends, max_ka in (((0, 1), 1), ((1, 2), 1), ((2, 3), 1), ((0, 4), 1), ((4, 3), 0.07)):
        line = pp.create_line_from_parameters(net, *ends, 1.0, 0.1, 0.1, 0.0, max_ka)
        for bus in ends:
            kind = "CB" if bus == 0 else "LBS"
            pp.create_switch(net, bus, line, "l", closed=(line, bus) != (4, 3), type=kind)
    for bus, p_mw in ((1, 0.3), (2, 0.7), (3, 0.8), (4, 0.1)):
        pp.create_load(net, bus, p_mw)
    return net


def most_served_kw(net, fault, movable):
    """Over every state of the movable switches and of the loads that keeps the fault dark."""
    best_kw, net = 0.0, copy.deepcopy(net)
    for closed in itertools.product((True, False), repeat=len(movable)):
        net.switch.loc[movable, "closed"] = closed
        net.load["in_service"] = True
        pp.runpp(net, numba=False)
        ends = net.switch[(net.switch.element == fault) & net.switch.closed].bus
        if net.res_bus.vm_pu[ends].notna().any():
            continue
        live = net.load.index[net.res_bus.vm_pu[net.load.bus].notna().to_numpy()]
        for shed in [[], *([load] for load in live)]:
            if (served_kw := 1000 * net.load.p_mw[live.drop(shed)].sum()) > best_kw:
                net.load["in_service"] = ~net.load.index.isin(shed)
                pp.runpp(net, numba=False)
                best_kw = served_kw if net.res_line.loading_percent.max() <= 100 else best_kw
    return best_kw


def test_each_stage_equals_brute_force_under_changing_load():
    net = two_feeders()
    table = pd.DataFrame({"switch": [2, 9, 1], "remote": [1, 1, 0]})
    table["operation_time_min"] = [6, 6, 90]
    scenario = {"outage": {"load_factors": [1.0, 1.0, 0.9]}, "failures": {"switching_h": 2.5}}
    result = restore.solve(
        net, "line:0", scenario=scenario, switches=table, steps=3, objective="ens"
    )
    remote_kw, manual_kw = (most_served_kw(net, 0, s) for s in ([0, 2, 9], [0, 1, 9]))
    assert (remote_kw, manual_kw) == pytest.approx((900, 1200))
    expected_kwh = 1800 * 0.1 + (1900 - remote_kw) * 1.4 + (1900 - manual_kw) * (0.5 + 0.9)
    assert (result.status, result.ens_kwh) == ("optimal", pytest.approx(expected_kwh))
    pp.runpp(applied := result.apply(net), numba=False)
    assert applied.res_load.p_mw.sum() == pytest.approx(0.9 * 1.2)


def test_a_battery_carries_over_and_the_bound_stays_below_the_best_use_of_it():
    battery = {"kind": "battery", "bus": 18, "power_kw": 200, "energy_kwh": 300, "efficiency": 1}
    keys = {"units": [battery | {"grid_forming": True}], "locked": [36], **TIMES}
    result = restore.solve(NETWORK, 16, remote=[17], **keys)
    (unit,) = result.dispatch
    assert unit.energy_kwh == pytest.approx(300 - np.cumsum(unit.p_kw))
    assert unit.energy_kwh.min() >= -1e-6
    # Buses 17 and 18 draw 60 and 90 kW. No use of 300 kWh can save more than that.
    without = restore.solve(NETWORK, 16, remote=[17], locked=[36], **TIMES)
    assert result.ens_kwh == pytest.approx(without.ens_kwh - 90 * 0.95 - 60 * 3)
    assert result.lower_bound <= without.ens_kwh - 90 * 3 + 1e-6 < result.ens_kwh + 1e-6
    assert result.status == "feasible"


def test_cold_load_pickup_starts_when_a_load_is_back():
    scenario = {"outage": {"cold_load_pickup": [2.0]}}
    result = restore.solve(NETWORK, 17, scenario=scenario, remote=[16], v_min_pu=0.5, **TIMES)
    # Buses 17 and 18 are back after an hour, and then draw twice their 150 kW.
    assert result.steps[-1].served_kw == pytest.approx(3715 + 150)


def test_of_many_times_those_are_kept_that_bring_load_back():
    times_h = np.random.default_rng(1).uniform(0.02, 2, 37).round(2)
    table = pd.DataFrame({"branch": range(1, 38), "operation_time_h": times_h})
    result = restore.solve(NETWORK, 8, switches=table, steps=3, objective="ens", v_min_pu=0.5)
    rates = pd.DataFrame({"branch": range(1, 33), "repair_time_h": 3.0})
    rates["failure_rate_per_yr"] = 1.0 * (rates.branch == 8)
    expected = restore.assess_reliability(NETWORK, failures=rates, switches=table)
    assert (result.status, result.ens_kwh) == ("optimal", pytest.approx(expected.ens_kwh))


def test_an_outage_that_ends_before_the_crew_comes_says_so():
    result = restore.solve(NETWORK, 8, remote=REMOTE, objective="ens")
    assert spans(result) == [(0, 0.05), (0.05, 1)]
    assert any("set its length with --steps" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"objective": ["ens", "switching"]}, "a front"), ({"objective": "loss"}, "'loss'")],
)
def test_what_has_no_sum_over_stages_is_refused_by_name(keys, cause):
    with pytest.raises(restore.InputError, match=f"stages does not take.*{cause}"):
        restore.solve(NETWORK, 8, remote=[4], **keys)


def test_a_checkpoint_minds_the_times(tmp_path):
    keys = {"checkpoint": tmp_path / "cases", **TIMES}
    restore.sweep(NETWORK, [17], remote=[16], **keys)
    assert restore.sweep(NETWORK, [17], remote=[16], resume=True, **keys).resumed == 1
    with pytest.raises(restore.InputError, match="the devices changed"):
        restore.sweep(NETWORK, [17], remote=[15], resume=True, **keys)


def moving_load(tie_ka):
    """Line 4 can take bus 3 only if line 5 takes bus 4 from its feeder first."""
    net = two_feeders()
    net.line.loc[[3, 4], "max_i_ka"] = [0.075, 1.0]
    net.load["p_mw"] = [0.0, 0.0, 1.0, 0.0]
    healthy, third = pp.create_buses(net, 2, 10.0)
    pp.create_loads(net, [healthy, third], [0.5, 0.0])
    for ends, max_ka in (((third, healthy), tie_ka), ((4, healthy), 1), ((0, third), 1)):
        line = pp.create_line_from_parameters(net, *ends, 1.0, 0.1, 0.1, 0.0, max_ka)
        pp.create_switch(net, ends[0], line, "l", closed=line != 5, type="LBS")
    return net


def test_healthy_load_moves_without_a_break_only_if_asked():
    net = moving_load(1.0)
    assert restore.solve(net, "line:2").briefly_interrupted_buses == ("5",)
    result = restore.solve(net, "line:2", make_before_break=True)
    assert (result.ens_kwh, result.briefly_interrupted_buses) == (0, ())
    moved = [(s.action, s.branch) for s in result.steps if s.branch in ("line:5", "line:6")]
    assert moved == [("close", "line:5"), ("open", "line:6")]
    for step in result.steps:
        if step.element.startswith("switch:"):
            net.switch.loc[int(step.element[7:]), "closed"] = step.action == "close"
        pp.runpp(net, numba=False)
        assert net.res_bus.vm_pu[5] > 0.9
        assert net.res_line.loading_percent.max() == pytest.approx(step.loading_percent, abs=1e-3)


def test_a_loop_that_would_overload_a_line_is_not_closed():
    net = moving_load(0.04)
    # The third feeder has a source of its own, at a higher voltage, so a loop circulates power.
    net.line.loc[7, "in_service"] = False
    pp.create_ext_grid(net, 6, vm_pu=1.03)
    result = restore.solve(net, "line:2", make_before_break=True)
    assert (result.ens_kwh, result.briefly_interrupted_buses) == (0, ("5",))
    assert all(step.within_limits for step in result.steps)


@pytest.mark.parametrize("keys", [{}, {"remote": REMOTE, **TIMES}])
def test_every_step_is_on_the_switching_sheet(tmp_path, keys):
    result = restore.solve(NETWORK, 8, **keys)
    restore.save(result, tmp_path)
    sheet, at = (tmp_path / "switching_sheet.html").read_text(encoding="utf-8"), 0
    for step in result.steps + result.return_steps:
        at = sheet.index(step.text, at)
    assert ("3 min after the fault" in sheet) == bool(keys)
    assert "only tables are shown" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_three_phase_circuit_in_stages():
    scenario = ROOT / "scenarios" / "lakeview_fault.toml"
    at_once = restore.solve(scenario=scenario, objective="ens", steps=4)
    result = restore.solve(scenario=scenario, make_before_break=True, **TIMES)
    assert result.audited_by == "OpenDSS"
    assert result.audit.passed
    assert result.stages[-1].unserved_kw == pytest.approx(at_once.ens_kwh / 4)
    assert result.ens_kwh > at_once.ens_kwh
