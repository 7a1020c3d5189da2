"""The three-phase power flow and its controls, against OpenDSS on the files as they stand."""

import numpy as np
import pytest

import restore
from restore.powerflow.engine import power_flow
from restore.powerflow.grid import bus_demand_pu
from restore.powerflow.state import State, solve_state
from tests.helpers.opendss import (
    LAKEVIEW,
    assert_same_state,
    lakeview_with,
    solved,
    switched,
    taps,
    to_ground_pu,
)
from tests.helpers.support import REFERENCE, rows_of, shared

ZIP = "zipv=[0.3 0.3 0.4 0.2 0.5 0.3 0.97]"
HOLDER = "New Generator.g bus1=s3 kv=12.47 kw=500 model=3 vpu=1 maxkvar=900 minkvar=-900"
ELEMENTS = {
    "load models, inside and past their bands": "\n".join(
        f"New Load.m{model}_{k} bus1=s3 kv={kv} kw=30 kvar=12 model={model} {ZIP}"
        for model in range(1, 9)
        for k, kv in enumerate((12.47, 11.4, 13.7))
    )
    + "\nSet loadmult=0.9",
    "generator models, inside and past their bands": "\n".join(
        f"New Generator.g{model}_{k} bus1=s3 kv={kv} kw=30 kvar=8 model={model}"
        for model in (1, 2, 4, 5)
        for k, kv in enumerate((12.47, 11, 14.4))
    )
    + "\nNew Generator.limited bus1=n8 kv=12.47 kw=90 kvar=9 model=7 conn=delta\nSet genmult=0.8",
    "a generator that holds its voltage": HOLDER,
    "storage and PV": "New Storage.s bus1=s4 kv=12.47 kwrated=200 kwhrated=800 state=discharging\n"
    "New XYCurve.eff npts=2 xarray=[0.1 1] yarray=[0.9 0.97]\n"
    "New PVSystem.p phases=1 bus1=shore.1 kv=7.2 kva=90 pmpp=80 pf=0.95 effcurve=eff",
    "a closed loop and a second source": "New Line.ring bus1=n2 bus2=s2 linecode=trunk length=3\n"
    "New Vsource.other bus1=s3 basekv=12.47 pu=1.02 angle=-31 mvasc3=40 mvasc1=40",
    "three windings on three buses": "New Transformer.t3 windings=3 buses=[s2 x y] "
    "conns=[wye wye wye] kvs=[12.47 4.16 0.48] kvas=[900 600 300]\n"
    "New Load.x bus1=x kv=4.16 kw=300\nNew Load.y bus1=y.1 phases=1 kv=0.277 kw=40\n"
    "Set voltagebases=[69 12.47 4.16 0.48 0.208]",
    "a neutral wire and a floating star": "New Line.four phases=4 bus1=s2.1.2.3.0 bus2=w.1.2.3.4 "
    "r1=0.3 x1=0.4 r0=0.8 x0=1.2\nNew Load.w bus1=w.1.4 phases=1 kv=7.2 kw=200\n"
    "New Load.star bus1=s1.1.2.3.4 kv=12.47 kw=150 model=2\n"
    "New Load.earthed bus1=s4.1.2.3.4 kv=12.47 kw=150 model=2 rneut=0",
    "one open pole and a charged tie": "New Line.pole bus1=s2 bus2=p linecode=trunk length=1\n"
    "New Load.p bus1=p.1 phases=1 kv=7.2 kw=50\nCalcV\nOpen Line.pole 1 3\nOpen Line.pole 2 3\n"
    "New Line.cable bus1=s2 bus2=n2 r1=0.2 x1=0.1 c1=400 c0=400 length=9\nOpen Line.cable 2",
}
CONTROLS = {
    "as bundled": "",
    "reversible": "Batchedit RegControl..* reversible=yes revvreg=121 revband=2 revr=1 revx=2",
    "to neutral": "Batchedit RegControl..* reversible=yes revneutral=yes",
    "cogeneration": "Batchedit RegControl..* cogen=yes revvreg=119 revband=2",
    "remote bus, limit and delays": "RegControl.reg_a.bus=n8.1\nRegControl.reg_b.vlimit=123\n"
    "Edit RegControl.reg_c ldc_z=4 maxtapchange=1 delay=70 inversetime=yes",
    "voltage steps": "Edit Capacitor.bank numsteps=3 kvar=[300 300 300]\n"
    "Edit CapControl.bank type=voltage ptratio=60 onsetting=121 offsetting=124 ptphase=min",
    "current": "Edit CapControl.bank type=current ctratio=1 onsetting=70 offsetting=45 ctphase=avg",
    "power factor": "Edit CapControl.bank type=pf onsetting=0.96 offsetting=-0.9",
    "override": "Edit CapControl.bank onsetting=5000 voltoverride=yes ptratio=60 vmin=119 vmax=128",
    "off": "Set controlmode=off",
}
SWITCHINGS = [(["north3"], ["tie_a"]), (["north2"], ["tie_a"]), (["south2"], ["tie_a"])]


def state_after(network, opened, closed):
    ends = network.branch_ends()
    ends[[network.find_branch(line) for line in opened]] = 0
    ends[[network.find_branch(line) for line in closed]] = 3
    flow, demand_pu = power_flow(network), bus_demand_pu(network)
    acting = np.zeros((1, len(network.phases.circuit.controls.regulators)), dtype=bool)
    return State.from_flows(network, ends, flow.solve(ends, demand_pu, None, True, acting))


@pytest.mark.parametrize("case", ELEMENTS)
def test_each_kind_of_element_agrees_with_opendss(tmp_path, case):
    master = lakeview_with(tmp_path, ELEMENTS[case])
    result, dss = restore.check(master), solved(master)
    if "pole" in case:  # an open conductor has an induced voltage, which is not judged
        assert result.loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, abs=1e-3)
    else:
        assert_same_state(result, dss, with_neutral=["w"] if "neutral wire" in case else [])
    assert result.pandapower_difference_pu < 1e-6


@pytest.mark.parametrize("case", CONTROLS)
def test_controls_come_to_rest_where_they_do_in_opendss(tmp_path, case):
    master = lakeview_with(tmp_path, CONTROLS[case])
    network = restore.read_network(master)
    for opened, closed in SWITCHINGS:
        state, dss = state_after(network, opened, closed), solved(master)
        try:
            dss.Commands([*switched(opened, closed), "solve"])
        except dss.DSSException:
            assert "never come to rest" in state.violations()[0].text
            continue
        assert state.by_phase.taps() == taps(dss), opened
        assert state.by_phase.capacitors() == {"bank": sum(next(iter(dss.Capacitors)).States())}
        expected = [to_ground_pu(dss)[bus] for bus in network.buses.labels]
        np.testing.assert_allclose(state.by_phase.v_pu[0], expected, atol=1e-6)


def test_a_generator_holds_its_voltage_once_it_is_off_its_limit(tmp_path):
    network = restore.read_network(lakeview_with(tmp_path, HOLDER))
    heavier = bus_demand_pu(network, 1.3 * (network.loads.p_kw + 1j * network.loads.q_kvar))
    v_pu = solve_state(network, demand_pu=heavier).by_phase.v_pu[0, network.find_bus("s3")]
    assert v_pu.mean() == pytest.approx(1.0, abs=1e-8)


def test_a_tie_of_one_phase_cannot_feed_three():
    state = state_after(restore.read_network(LAKEVIEW), ["north2"], ["tie_b"])
    assert "fed on only some of its phases" in state.violations()[0].text


def test_controls_that_hunt_are_no_solution(tmp_path):
    hunting = "Edit CapControl.bank onsetting=600 offsetting=500"
    state = state_after(restore.read_network(lakeview_with(tmp_path, hunting)), *SWITCHINGS[1])
    with pytest.raises(Exception, match="Max Control Iterations"):
        solved(tmp_path / "master.dss", *switched(*SWITCHINGS[1]), "solve")
    assert "never come to rest" in state.violations()[0].text


def test_without_a_ground_voltages_are_between_phases(tmp_path):
    master = lakeview_with(
        tmp_path,
        "New Transformer.d buses=[s2 d] conns=[delta delta] kvs=[12.47 4.16] kvas=[900 900]\n"
        "New Load.d bus1=d.1.2 phases=1 conn=delta kv=4.16 kw=300\n"
        "Set voltagebases=[69 12.47 4.16 0.208]",
    )
    dss = solved(master)
    dss.Circuit.SetActiveBus("d")
    expected_pu = np.abs(np.array(dss.Bus.VLL()).view(complex)) / 4160
    found = restore.check(master).to_frame().set_index("bus").loc["d", ["v1_pu", "v2_pu", "v3_pu"]]
    np.testing.assert_allclose(found.to_numpy(float), expected_pu, atol=1e-6)


def test_a_case_does_not_depend_on_the_one_before():
    network = restore.read_network(LAKEVIEW)
    first = solve_state(network).by_phase.v_pu
    state_after(network, *SWITCHINGS[1])
    np.testing.assert_array_equal(solve_state(network).by_phase.v_pu, first)


@pytest.mark.reference
@pytest.mark.parametrize(
    "feeder",
    [13, 34, 37, 123, *(pytest.param(size, marks=pytest.mark.slow) for size in (8500, 9500))],
)
def test_the_public_feeders_match_their_base_cases(feeder):
    (row,) = (
        row
        for row in rows_of(REFERENCE / "opendss" / "base_cases.csv")
        if row["feeder"] == f"ieee{feeder}"
    )
    result = restore.check(shared("opendss") / row["feeder"] / "master.dss")
    for name in ("taps", "capacitors"):
        assert " ".join(f"{k}={v}" for k, v in getattr(result, name).items()) == row[name]
    assert result.loss_kw == pytest.approx(float(row["losses_kw"]), abs=0.01)
    assert result.v_min_pu == pytest.approx(float(row["min_pu"]), abs=1e-5)
    assert result.v_max_pu == pytest.approx(float(row["max_pu"]), abs=1e-5)
    assert result.pandapower_difference_pu < 1e-5


@pytest.mark.reference
@pytest.mark.parametrize("circuit", ["ties.dss", "stressed.dss"])
def test_taps_match_in_every_listed_configuration_of_ieee123(circuit):
    rows = rows_of(REFERENCE / "opendss" / "ieee123_configurations.csv")
    rows = [row for row in rows if (row["circuit"], row["backfed"]) == (circuit, "act")]
    network = restore.read_network(shared("opendss") / "ieee123" / circuit)
    ends = np.tile(network.branch_ends(), (len(rows), 1))
    for one, row in zip(ends, rows, strict=True):
        one[[network.find_branch(line) for line in row["open"].split()]] = 0
        one[[network.find_branch(line) for line in row["close"].split()]] = 3
    flows = power_flow(network).solve(ends, bus_demand_pu(network), locked=np.zeros((1, 7), bool))
    found = np.rint((flows.by_phase.ratio[:, 0] - 1) / 0.00625).astype(int)
    assert [" ".join(map(str, one)) for one in found] == [row["taps"] for row in rows]
    np.testing.assert_allclose(flows.v_min_pu[:, 0], [float(r["min_pu"]) for r in rows], atol=1e-6)
