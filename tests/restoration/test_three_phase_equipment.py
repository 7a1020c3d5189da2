"""Generators, capacitors, storage, neutrals and phase shifts in plans, as OpenDSS has them."""

import pandapower as pp
import pytest

import restore
from tests.helpers.opendss import assert_same_state, solved, switched, to_neutral_pu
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


def minutes_until_idle(master):
    dss = solved(master, "set mode=daily stepsize=1m number=1")
    for minute in range(1, 600):
        dss.Command("solve")
        dss.Storages.Name("s")
        if dss.Storages.State() == 0:
            return minute
    raise AssertionError("it never stops")


@pytest.mark.parametrize(("rated_kwh", "ens_kwh"), [(200, 6000), (5000, 6000), (6000, 0)])
def test_a_plan_counts_on_storage_only_while_it_lasts(tmp_path, rated_kwh, ens_kwh):
    master = edited(tmp_path, "storage-never-empties", ("kwhrated=200", f"kwhrated={rated_kwh}"))
    minutes = minutes_until_idle(master)
    result = restore.solve(master, "line.a", v_min_pu=0.95, objective="ens", steps=4)
    assert (result.ens_kwh, result.audit.passed) == (ens_kwh, True)
    assert result.dispatch[0].p_kw.any() == (not ens_kwh)
    assert any("down to its reserve" in warning for warning in result.warnings) == (minutes < 240)

    result = restore.solve(master, "line.a", v_min_pu=0.9, objective="ens", steps=4)
    assert (result.ens_kwh, result.audit.passed) == (0, True)
    assert result.dispatch[0].p_kw.tolist() == [1000 * (60 * h <= minutes) for h in (1, 2, 3, 4)]


@pytest.mark.parametrize("state", ["state=discharging", "state=charging %charge=80"])
def test_storage_lasts_as_long_as_in_opendss(tmp_path, state):
    changes = ("kwhrated=200 %stored=100", "kwhrated=5000 %stored=60"), ("state=discharging", "")
    master = edited(tmp_path, "storage-never-empties", *changes, ("%discharge=100", state))
    (lasts_h,) = restore.read_network(master).phases.circuit.injections.storage_lasts_h
    assert 60 * lasts_h == pytest.approx(minutes_until_idle(master), abs=1)


def test_a_later_stage_finds_the_storage_spent(tmp_path):
    master = edited(tmp_path, "storage-never-empties", ("kwhrated=200", "kwhrated=5000"))
    keys = {"v_min_pu": 0.95, "objective": "ens", "steps": 4}
    result = restore.solve(master, "line.a", switching_h=1.0, **keys)
    assert result.stages[-1].unserved_kw == 1500  # it would last those 3 h, but not all 4


def test_voltages_are_to_an_explicit_neutral():
    master = CIRCUITS / "four-wire-neutral" / "loaded.dss"
    (house_pu,) = to_neutral_pu(solved(master), "house")
    assert restore.check(master).v_min_pu == pytest.approx(house_pu, abs=1e-6)
    assert house_pu == pytest.approx(0.8793, abs=1e-4)


@pytest.mark.parametrize(
    ("bus", "unit"), [("house", "house.1.4 phases=1 kv=0.231"), ("end", "end.1.2.3.4 kv=0.4")]
)
def test_a_new_unit_connects_to_the_neutral(bus, unit):
    master = CIRCUITS / "four-wire-neutral" / "master.dss"
    result = restore.hosting(master, buses=[bus], ratings="none")
    (row,) = result.buses
    assert (row.limit, result.audit.passed) == ("overvoltage", True)
    new = f"new generator.g bus1={unit} kw={row.capacity_kw} pf=1 vmaxpu=2"
    highest_pu = max(to_neutral_pu(solved(master, new, "solve"), bus))
    assert highest_pu == pytest.approx(1.1, abs=2e-4)


def test_a_dead_part_may_float():
    result = restore.solve(CIRCUITS / "four-wire-no-plan" / "master.dss", "b")
    assert (result.ens_kwh, result.audit.passed) == (2, True)
    assert result.loss_kw == pytest.approx(0.023, abs=5e-4)
    dss = solved(CIRCUITS / "four-wire-no-plan" / "master.dss", "disable load.h3", "solve")
    assert result.v_min_pu == pytest.approx(min(to_neutral_pu(dss, "p1")), abs=1e-6)


def test_an_island_with_a_neutral_is_earthed_at_its_unit():
    diesel = {"kind": "diesel", "bus": "p3", "max_kw": 10, "grid_forming": True}
    master = CIRCUITS / "four-wire-no-plan" / "master.dss"
    result = restore.solve(master, "b", scenario={"units": [diesel]})
    assert (result.ens_kwh, result.audit.passed) == (0, True)


def test_a_regulator_less_than_half_a_tap_above_its_limit_is_at_rest(tmp_path):
    master = CIRCUITS / "regulator-at-its-limit" / "master.dss"
    trip = restore.solve(master, "line.a1", v_max_pu=1.087, objective="ens").steps[0]
    no_trips = edited(tmp_path, "regulator-at-its-limit", ("new recloser", "! "))
    dss = solved(no_trips, *switched(["sa1"]), "solve")
    assert trip.v_max_pu == pytest.approx(max(dss.Circuit.AllBusMagPu()), abs=1e-5)
