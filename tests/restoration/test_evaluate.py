"""`evaluate` judges the plan that it is given, and no other."""

import pandapower as pp
import pytest

import restore
from tests.helpers.support import shared

TIES = [33, 34, 35, 36, 37]


@pytest.fixture
def ring():
    """0-1-2-3 and 0-4, with the tie 3-4. Only lines 1 and 2, and the tie, have a switch."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 11.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, [0, 1, 2, 0, 3], [1, 2, 3, 4, 4], 1.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2, 3, 4], 0.1)
    for bus, line, closed in ((1, 1, True), (2, 2, True), (4, 4, False)):
        pp.create_switch(net, bus, line, "l", closed)
    return net


def test_a_tie_that_closes_onto_the_fault_is_named(ring):
    scenario = {"network": ring, "faults": "line:2"}
    result = restore.evaluate(scenario, ["line:2"])
    assert result.status == "infeasible" and not result.steps
    assert result.reason.endswith("it closes line:4 onto the fault")
    assert restore.evaluate(scenario, ["line:2", "line:4"]).ens_kwh == pytest.approx(100)


def test_an_isolating_switch_that_is_not_listed_is_warned_of(ring):
    result = restore.evaluate({"network": ring, "faults": "line:1"}, ["line:1"])
    assert (result.status, result.ens_kwh) == ("feasible", pytest.approx(100))
    assert "the isolation of the fault also opens line:2" in result.warnings[0]


def test_a_faulted_tie_that_is_not_listed_is_warned_of():
    result = restore.evaluate({"network": "ieee33", "faults": [7, 35]}, [33, 34, 36, 37])
    assert result.ens_kwh == 875 and "the faulted tie 35 stays open" in result.warnings[0]


def test_a_tie_that_closes_a_loop_without_switches_is_named(ring):
    pp.create_lines(ring, [4, 4], [pp.create_bus(ring, 11.0)] * 2, 1.0, ring.line.std_type[0])
    pp.create_switch(ring, 4, 6, "l", closed=False)
    result = restore.evaluate({"network": ring, "faults": "line:2"}, ["line:2", "line:4"])
    assert result.reason.endswith("it closes a loop, or joins two sources, with line:6")


def test_a_locked_switch_is_not_passed_over():
    scenario = {"network": "ieee33", "faults": 7, "locked": [33, 20]}
    assert restore.evaluate(scenario, TIES[1:]).reason.endswith("what is locked open: 33")
    assert restore.evaluate(scenario, [33, 34, 36, 37]).status == "feasible"
    with pytest.raises(restore.InputError, match="branch 20 cannot be opened: it is locked"):
        restore.evaluate(scenario, [20, *TIES])


def test_a_plan_that_breaks_a_limit_has_its_power_flow_and_steps(tmp_path):
    result = restore.evaluate({"network": "ieee33", "faults": 2}, TIES[1:])
    pp.runpp(net := result.to_pandapower(), numba=False)
    assert (result.status, result.ens_kwh) == ("infeasible", 0)
    assert result.v_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-6)
    assert result.loss_kw == pytest.approx(1000 * net.res_line.pl_mw.sum(), abs=1e-2)
    assert result.reason.endswith("at worst, bus 33 at 0.7456 pu, below 0.9 pu")
    assert [step.branch for step in result.steps if not step.within_limits] == ["33"]
    restore.save(result, tmp_path)
    assert "As planned" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "switching_sheet.html").exists()


@pytest.mark.slow
@pytest.mark.reference
def test_a_three_phase_plan_that_closes_onto_the_fault():
    pytest.importorskip("opendssdirect")
    scenario = {"network": shared("opendss", "ieee123", "ties.dss"), "faults": "line.l55"}
    opened = [f"line.{name}" for name in ("l55", "sw2", "sw8", "sw12", "sw15", "sw17")]
    assert restore.evaluate(scenario, opened).reason.endswith("closes line.sw16 onto the fault")
    assert restore.evaluate(scenario, [*opened, "line.sw16"]).ens_kwh == pytest.approx(160)
