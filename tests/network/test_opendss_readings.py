"""What a circuit's files mean. The expected values are those of OpenDSS, running those files."""

import re

import numpy as np
import pytest

import restore
from restore.network.model import DeviceKind
from tests.helpers.opendss import CIRCUITS, SMALL, opendssdirect, solved, write


@pytest.mark.parametrize(
    ("master", "loss_kw", "warning"),
    [
        ("diverges-slow/master.dss", 32.495, None),
        ("earth-model/master.dss", 18.111, None),
        ("frequency-set-late/master.dss", 0.041, "line 7: this comes late, .* at 50 Hz"),
        ("short-busbar-loss/master.dss", 3.433, None),
        ("two-circuits-one-pole/master.dss", 1.880, "spare nodes of pole are another circuit"),
        ("tie-parked-on-spare-nodes/master.dss", 0.718, "line.tie .* is an open tie"),
        ("tie-parked-on-spare-nodes/same_bus.dss", 0.718, "line.tie .* give it its far bus"),
        ("master-as-txt/Master.txt", 0.041, None),
        ("no-voltage-bases/master.dss", 0.041, "no fitting base to 2 "),
        ("renamed-inverter-property/master.dss", 7.878, "read as refreactivepower=varmax"),
    ],
)
def test_the_normal_state(master, loss_kw, warning):
    result = restore.check(CIRCUITS / master)
    assert result.loss_kw == pytest.approx(loss_kw, abs=5e-4)
    assert result.pandapower_difference_pu < 1e-6
    assert re.search(warning, result.warnings[0]) if warning else not result.warnings
    if loss_kw == 0.041:
        assert result.v_min_pu == pytest.approx(0.99014, abs=5e-6)


def test_a_plan_is_audited_with_the_circuits_earth_model():
    plan = restore.solve(CIRCUITS / "earth-model" / "master.dss", "b")
    assert plan.audit.passed and plan.ens_kwh == pytest.approx(300)
    assert (plan.loss_kw, plan.v_min_pu) == pytest.approx((11.445, 0.94870), rel=5e-5)


@pytest.mark.parametrize(
    ("case", "fault", "ens_kwh"),
    [("tie-parked-on-spare-nodes", "a", 0), ("two-circuits-one-pole", "upper2", 500)],
)
def test_plans_on_spare_nodes_run_after_the_users_master(tmp_path, case, fault, ens_kwh):
    plan = restore.solve(master := CIRCUITS / case / "master.dss", fault)
    assert plan.audit.passed and plan.ens_kwh == pytest.approx(ens_kwh)
    dss = solved(master, f'redirect "{write(tmp_path, plan.to_opendss())}"')
    drawn_kw = -dss.Circuit.TotalPower()[0] - dss.Circuit.Losses()[0] / 1000
    assert drawn_kw == pytest.approx(sum(load.kW() for load in dss.Loads) - ens_kwh, abs=0.01)


def test_a_parked_tie_is_open_in_the_balanced_equivalent_too():
    result = restore.check(CIRCUITS / "tie-parked-on-spare-nodes/master.dss", phases="balanced")
    assert result.open_branches == ("line.tie",)


@pytest.mark.parametrize(
    ("case", "given", "saifi", "saidi_h"),
    [
        ("tie-parked-on-spare-nodes", {}, 0.13, 0.39),
        ("lengths-without-unit", {"length_unit": "kft"}, 3.048 * 0.065, 3.048 * 0.065 * 5),
        ("failure-data-ignored", {}, 2.5, 20),
        ("failure-data-ignored", {"phases": "balanced"}, 2.5, 20),
        ("failure-data-ignored", {"scenario": {"failures": {"line_repair_h": 2}}}, 2.5, 5),
    ],
)
def test_reliability(case, given, saifi, saidi_h):
    result = restore.assess_reliability(CIRCUITS / case / "master.dss", **given)
    assert (result.saifi, result.saidi_h) == pytest.approx((saifi, saidi_h), rel=1e-3)
    assert "no unit" not in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("commands", "saifi", "warning"),
    [
        ("edit line.a faultrate=0.5", 20 * 0.5 * 0.2, "20 % of the stated faults"),
        ("edit line.a faultrate=0.5 pctperm=60", 20 * 0.5 * 0.6, "only the permanent share"),
        (
            "new linecode.c units=mi faultrate=2 pctperm=100\nline.a.linecode=c\n~ units=km",
            24.855,
            "",
        ),
        ("edit line.a length=900 units=ft faultrate=0.1", 0.065 * 0.27432, "OpenDSS's default"),
    ],
)
def test_a_fault_rate_is_per_unit_of_length_and_partly_permanent(
    tmp_path, commands, saifi, warning
):
    result = restore.assess_reliability(write(tmp_path, SMALL + commands))
    assert result.saifi == pytest.approx(saifi, rel=1e-4)
    assert warning in " ".join(result.warnings)


def test_a_circuit_runs_at_the_frequency_of_its_source(tmp_path):
    text = SMALL.replace("basekv=11", "basekv=11 frequency=50")
    expected = solved(write(tmp_path, f"set defaultbasefrequency=50\n{text}", "set.dss"))
    result = restore.check(write(tmp_path, text))
    assert result.loss_kw == pytest.approx(expected.Circuit.Losses()[0] / 1000, abs=1e-5)
    assert "50 Hz of its source" in result.warnings[0]


@pytest.mark.parametrize(
    ("command", "load_kw"),
    [("cd peak", 2500), ('set datapath="Peak\\"', 2500), ("cd C:\\models\\peak", 1510)],
)
def test_files_are_found_in_the_folder_that_is_set(tmp_path, command, load_kw):
    write(tmp_path, "load.mill.kw=1510", "loads.dss")
    write(tmp_path, "load.mill.kw=2500", "peak/loads.dss")
    network = restore.read_network(write(tmp_path, f"{SMALL}{command}\nredirect loads.dss"))
    assert network.loads.p_kw.tolist() == [load_kw]
    assert any("no folder" in text for text in network.warnings) == (load_kw == 1510)


def test_a_file_on_another_computer_is_looked_for_beside_the_master(tmp_path):
    write(tmp_path, SMALL, "feeder.dss")
    network = restore.read_network(write(tmp_path, 'Compile "C:\\My models\\Feeder.dss"'))
    assert len(network.buses) == 2 and "of that name here" in network.warnings[0]


@pytest.mark.parametrize(
    "commands",
    [
        "new fuse.f line.b 1 state=[closed open closed]",
        "new fuse.f line.b 1 state=[open closed closed]",
        "new relay.r line.b 1 state=open normal=closed",
        "new swtcontrol.s line.b 1 state=open\nclose line.b 1",
        "open line.b 1\nnew fuse.f line.b 1",
        "new fuse.f line.b 1\nopen line.b 1",
    ],
)
def test_a_device_opens_the_phases_that_it_opens_in_opendss(tmp_path, commands):
    ring = "".join(
        f"new line.{name} bus1={bus} bus2=farm length=3 units=km\n"
        for name, bus in (("b", "grid"), ("c", "mill"))
    )
    commands = commands.replace("fuse.f line.b 1", "fuse.f line.b 1 ratedcurrent=900")
    master = write(tmp_path, f"{SMALL}{ring}calcv\n{commands}\nset tolerance=1e-9\nsolve")
    dss = opendssdirect.NewContext()
    dss.Command(f'redirect "{master}"')
    expected_kw, network = dss.Circuit.Losses()[0] / 1000, restore.read_network(master)
    assert restore.check(network).loss_kw == pytest.approx(expected_kw, abs=1e-4)
    dss.Commands(list(network.phases.circuit.preamble))
    assert dss.Circuit.Losses()[0] / 1000 == pytest.approx(expected_kw, abs=1e-4)


@pytest.mark.parametrize(
    ("command", "protects", "warning"),
    [
        ("", True, ""),
        ("~ line.b 1 line.b 1 1 a tlink a d 900 900", True, ""),
        ("~ enabled=no", False, "recloser.r is disabled"),
        ("disable recloser.r", False, "recloser.r is disabled"),
        ("batchedit recloser..* enable=false", True, "each recloser still protects"),
    ],
)
def test_a_disabled_recloser_does_not_protect(tmp_path, command, protects, warning):
    spur = "new line.b bus1=mill bus2=farm\ncalcv\nnew recloser.r line.b 1\n"
    network = restore.read_network(write(tmp_path, SMALL + spur + command))
    assert (network.devices.protection == DeviceKind.RECLOSER).any() == protects
    assert warning in " ".join(network.warnings)


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("edit line.a seasons=2 ratings=[50 60]", "ratings is not used"),
        ("edit line.a emergamps=500", "emergamps is not used"),
        ("set normvminpu=0.97", "voltage limits are not used"),
        ("edit line.absent length=3", "line.absent is not defined"),
        ("edit load.mill pf=0.9,, kw=1", "follows an empty value"),
        ("edit load.mill yearly=absent", "shape absent is not defined"),
    ],
)
def test_what_is_left_out_gets_one_warning(tmp_path, command, warning):
    network = restore.read_network(write(tmp_path, f"{SMALL}{command}\n{command}"))
    (text,) = network.warnings
    assert warning in text and "line 6" in text and "1 more" in text
    assert np.isinf(network.branches.rating_a).all() and network.loads.p_kw.tolist() == [300]


@pytest.mark.parametrize(
    "shape",
    [
        "npts=3 mult=(file=kw.csv col=2 header=yes) qmult=[1 2 3] useactual=yes",
        "npts=2 useactual=yes pqcsvfile=pq.csv",
        "npts=3 interval=0 useactual=yes csvfile=pq.csv",
        "npts=2 useactual=yes mult=(sngfile=kw.sng) qmax=7",
        "npts=2 useactual=yes mult=[40 90] action=normalize",
        "npts=2 useactual=yes mult=(file=dated.csv col=3)",
        "npts=2 useactual=yes mult=(file=gaps.csv col=3)",
        "npts=2 useactual=yes mult=@summed",
    ],
)
def test_a_load_takes_the_peak_of_a_shape_in_kw(tmp_path, shape):
    write(tmp_path, "h,kw\n1,20\n2,70\n3,30\n", "kw.csv")
    write(tmp_path, "10,4\n50,6\n80,5\n", "pq.csv")
    write(tmp_path, '"1 May 00:00",50,7\n"1 May 01:00",90,8\n', "dated.csv")
    write(tmp_path, "1,,30,4\n2,,60,5\n", "gaps.csv")
    write(tmp_path, "30\n60\nTotal\n", "summed.csv")
    np.array([25, 15], "<f4").tofile(tmp_path / "kw.sng")
    commands = f"var @summed=(file=summed.csv)\nnew loadshape.s {shape}\nedit load.mill daily=s"
    master = write(tmp_path, SMALL + commands)
    loads, expected = restore.read_network(master).loads, solved(master).Loads
    assert (*loads.p_kw, *loads.q_kvar) == pytest.approx((expected.kW(), expected.kvar()))


@pytest.mark.parametrize("count", ["npts=2", ""])
def test_a_curve_is_given_by_its_points(tmp_path, count):
    """Half of the panels' 100 kW is 0.5 pu, where the efficiency is 0.7."""
    unit = "new pvsystem.p bus1=mill kv=11 pmpp=100 kva=100 irradiance=0.5 effcurve=c"
    master = write(tmp_path, f"{SMALL}new xycurve.c {count} points=[0,0.5  1,0.9]\n{unit}")
    assert restore.read_network(master).generators.p_kw == pytest.approx([35])


@pytest.mark.parametrize(
    "commands",
    [
        "new transformer.t buses=(mill lv[1]) kvs=[11 11] numtaps=0 %noloadloss=1",
        "new generator.g bus1=mill kv=11 kw=200 dispmode=price dispvalue=40\nset pricesignal=50",
    ],
)
def test_rare_values_are_read_as_in_opendss(tmp_path, commands):
    master = write(tmp_path, f"{SMALL}{commands}\ncalcv")
    expected_kw = solved(master).Circuit.Losses()[0] / 1000
    assert restore.check(master).loss_kw == pytest.approx(expected_kw, abs=1e-4)


def test_a_regulator_needs_taps(tmp_path):
    unit = "new transformer.t buses=[mill far] kvs=[11 11] numtaps=0"
    master = write(tmp_path, f"{SMALL}{unit}\nnew regcontrol.r transformer=t winding=2")
    with pytest.raises(restore.InputError, match=r"transformer\.t has a regcontrol, but numtaps=0"):
        restore.read_network(master)


def test_the_habits_of_converters_and_run_files(tmp_path):
    master = write(
        tmp_path,
        """Clear
        New "Circuit.utility" basekv=13.8 pu=1.03 bus1="mv" r1=0.0 x1=0.0001
        New "Linecode.4/0 AL" nphases=4, basefreq=60 r1=0.3 x1=0.1 r0=0.9 x0=0.3 units=km
        New Linecode.#2_UG_4" nphase=1 rmatrix=0.25 xmatrix=0.076 cmatrix=3 NormAmps = 213 234
        New "Transformer.TRF_1A" phases=3 windings=2 buses=["mv.1.2.3" "lv 1.1.2.3.4"]
        ~ conns=[Delta Wye] kvs=[13.8 (0.127 3 sqrt *)] kvas={75, 75} sub=y subname=Main // rated
        New "Reactor.TRF_1A_R" phases=1 bus1="lv 1.4" R=15 X=0 basefreq=60
        New "Line.SBT_1" phases=4 bus1="lv 1.1.2.3.4" bus2="end.1.2.3.4" linecode="4/0 AL"
        length=40 units=m
        New Line.l(r:end-h) bus1=end.1 bus2=h.1 linecode=#2_UG_4" length=.01 enabled=True
        New "Loadshape.RES-Tipo1" 3 1 mult=(0.5, 1, 0.7) action=normalize
        New "Load.BT_1" bus1="end.1.4" phases=1 mode=2 kv=0.127 kw = 6.0 daily="RES-Tipo1" class=1
        New energymeter.m LINE.SBT_1 1 option=R action=C PhaseVolt=yes
        Set Voltagebases = "13.8, .22" maxiter=100 year=1 markercode=16 algorithm=newton
        Calc
        AllocateLoads
        Set algorithm=normal""",
    )
    dss, result = solved(master), restore.check(master)
    assert result.loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, abs=1e-6)
    assert result.load_kw == pytest.approx(6)
    assert restore.hosting(master, buses=["lv 1"]).audit.passed


def test_a_disabled_element_of_another_class_does_no_harm(tmp_path):
    master = write(tmp_path, f"{SMALL}new fault.f bus1=mill enabled=no")
    assert not restore.read_network(master).warnings
