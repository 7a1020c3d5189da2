"""Generators, capacitors, storage, neutrals and phase shifts in plans, as OpenDSS has them."""

import pandapower as pp
import pytest

import restore
from tests.helpers.opendss import assert_same_state, solved, switched
from tests.helpers.support import ROOT

CIRCUITS = ROOT / "tests" / "data" / "circuits"


def edited(folder, case, *changes):
    text = (CIRCUITS / case / "master.dss").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "master.dss").write_text(text)
    return folder / "master.dss"


def lowest_pu(dss):
    return min(v_pu for v_pu in dss.Circuit.AllBusMagPu() if v_pu > 0.01)


def test_a_tripped_generator_holds_no_voltage():
    master = CIRCUITS / "tripped-generator-holds-voltage" / "master.dss"
    tied = switched(["ca", "sa"], ["tie"])
    result = restore.solve(master, "line.a", v_min_pu=0.90, objective="ens")
    closing = next(step for step in result.steps if step.branch == "line.tie")
    without = lowest_pu(solved(master, *tied, "disable generator.g", "solve"))
    assert closing.v_min_pu == pytest.approx(without, abs=1e-5)

    result = restore.solve(master, "line.a", v_min_pu=0.95, objective="ens")
    actions = [step.action for step in result.steps if step.phase not in ("trip", "isolate")]
    assert (result.ens_kwh, actions) == (0, ["shed", "close", "set", "reconnect"])
    assert without < 0.95 <= min(step.v_min_pu for step in result.steps + result.return_steps)


def returns_without_a_break(result, tie):
    return next(step.action for step in result.return_steps if step.branch == tie) == "open" and (
        "opens the loop" in next(step.text for step in result.return_steps if step.branch == tie)
    )


@pytest.mark.parametrize(
    ("changes", "angle"),
    [
        ([], "29 degrees"),
        ([("delta wye", "wye wye")], None),
        ([("delta wye", "wye wye"), ("bus2=b1 switch", "bus2=b1.2.3.1 switch")], "121 degrees"),
    ],
)
def test_no_loop_closes_across_a_phase_shift(tmp_path, changes, angle):
    master = edited(tmp_path, "out-of-phase-parallel", *changes)
    result = restore.solve(master, "line.a1", objective="ens", make_before_break=True)
    assert result.ens_kwh == 0
    assert returns_without_a_break(result, "line.tie") == (angle is None)
    assert angle is None or any(angle in warning for warning in result.warnings)


@pytest.mark.parametrize(("shifts", "parallels"), [((150, 150), True), ((30, 0), False)])
def test_no_loop_closes_across_the_shift_of_a_balanced_net(shifts, parallels):
    net = pp.create_empty_network()
    pp.create_ext_grid(net, high := pp.create_bus(net, 110.0))
    a, b, far = pp.create_buses(net, 3, 20.0)
    for bus, shift in zip((a, b), shifts, strict=True):
        pp.create_transformer_from_parameters(net, high, bus, 100, 110, 20, 0.3, 10, 0, 0, shift)
        line = pp.create_line_from_parameters(net, bus, far, 5.0, 0.3, 0.4, 0.0, 99.0)
        pp.create_switch(net, bus, line, "l", type="CB")
        pp.create_switch(net, far, line, "l", closed=bus == a, type="LBS")
    pp.create_load(net, far, 1.0)
    result = restore.solve(net, "line:0", make_before_break=True, ratings="none", v_min_pu=0.5)
    assert result.ens_kwh == 0
    assert returns_without_a_break(result, "line:1") == parallels


@pytest.mark.parametrize(("changes", "steps_on"), [([], 0), ([("off=10", "off=30")], 1)])
def test_a_voltage_override_closes_only_a_bank_whose_switch_is_open(tmp_path, changes, steps_on):
    master = edited(tmp_path, "capacitor-override", *changes)
    result = restore.solve(master, "line.a", v_min_pu=0.90, objective="ens")
    assert result.ens_kwh == 0
    assert_same_state(result, solved(master, *switched(["ca", "sa"], ["tie"]), "solve"))
    assert result.capacitors == {"b": steps_on}
