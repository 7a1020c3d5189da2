"""OpenDSS files as they are found, and what opening one may never do."""

import numpy as np
import pytest

import restore
from restore.errors import InputError
from tests.helpers.opendss import (
    LAKEVIEW,
    SMALL,
    assert_same_state,
    lakeview_with,
    opendssdirect,
    solved,
    write,
)


def test_a_windows_run_file_reads_as_its_plain_circuit(tmp_path):
    expected_kw = solved(write(tmp_path, SMALL, "plain.dss")).Circuit.Losses()[0] / 1000
    write(tmp_path, SMALL.replace("units=km", "units=km\0").replace("\n", "\r\n"), "sub/feeder.dss")
    write(tmp_path, "GRID, 1, 2\nmill 30 40\n", "sub/xy.csv")
    run = write(
        tmp_path,
        "Compile (SUB\\Feeder.DSS)\nNew EnergyMeter.m Line.a 1\nNew Monitor.m line.a\n~ mode=1\n"
        "New LoadShape.y npts=8760 mult=(file=absent.csv)\nLoad.mill.yearly=y\nSolve\n"
        "BusCoords XY.csv\nShow Voltages LN Nodes\nExport currents\nPlot circuit dots=y\n"
        "Set markCapacitors=yes\nSet mode=yearly number=8760\nSolve\nFileEdit x.txt\n",
    )
    before = sorted(tmp_path.rglob("*"))
    result = restore.check(run)
    assert result.loss_kw == pytest.approx(expected_kw, abs=1e-5)
    assert result.to_frame()[["x", "y"]].to_numpy().tolist() == [[1, 2], [30, 40]]
    assert any("snapshot" in warning for warning in result.warnings)
    assert sorted(tmp_path.rglob("*")) == before


def test_a_load_shape_in_kw_sets_its_loads(tmp_path):
    write(tmp_path, "120\n450\n", "Shape.CSV")
    shape = "new loadshape.s npts=2 mult=(file=shape.csv) action=dblsave\n~ useactual=yes\n"
    master = write(tmp_path, f"{SMALL}{shape}edit load.mill yearly=s\n")
    assert restore.check(master).load_kw == pytest.approx(450)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(("first", "then", "load_kw"), [("yes", "no", 300), ("no", "yes", 450)])
def test_batchedit_reaches_load_shapes(tmp_path, first, then, load_kw):
    master = write(
        tmp_path,
        f"{SMALL}new loadshape.s npts=2 mult=(120 450) useactual={first}\n"
        f"batchedit loadshape..* useactual={then}\nedit loadshape.s interval=2\n"
        "edit load.mill yearly=s\n",
    )
    assert solved(master).Loads.kW() == pytest.approx(load_kw)
    assert restore.check(master).load_kw == pytest.approx(load_kw)


@pytest.mark.parametrize(("original", "copy"), [("useactual=yes", ""), ("", "useactual=yes")])
def test_a_load_shape_may_be_like_another(tmp_path, original, copy):
    shapes = f"new loadshape.a npts=2 mult=(120 450) {original}\nnew loadshape.b like=a {copy}\n"
    master = write(tmp_path, f"{SMALL}{shapes}edit load.mill yearly=b\n")
    assert restore.check(master).load_kw == pytest.approx(solved(master).Loads.kW())


def test_loads_are_allocated_to_their_meters_and_sensors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (
        f"{SMALL}new line.b bus1=mill bus2=farm r1=0.5 x1=0.3 length=1 units=km\n"
        "new load.shop bus1=mill kv=11 xfkva=500 pf=0.95\n"
        "new load.farm bus1=farm kv=11 kwh=20000 pf=0.95\ncalcv\n"
        "new energymeter.m line.a 1\n~ peakcurrent=[50, 50, 50] ACTION\n"
        "new sensor.s element=line.b kvbase=11\nedit sensor.s currents=[9 9 9]\n"
        "set numallociterations=12\nallocateloads\n"
    )
    dss = solved(write(tmp_path, text.replace("ACTION", ""), "plain.dss"))
    master = write(tmp_path, text.replace("ACTION", "action=zonedump"))
    result = restore.check(master)
    assert_same_state(result, dss)
    currents_a = result.tables()["branches"]["current1_a"].tolist()
    assert currents_a == pytest.approx([50, 9], rel=0.01)
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    "control",
    [
        "InvControl.i mode=voltvar vvc_curve1=falling",
        "InvControl.i mode=voltwatt voltwatt_curve=falling",
        "ExpControl.i vreg=1 slope=20",
    ],
)
def test_inverters_keep_what_their_controls_settle_on(tmp_path, control):
    units = (
        "New PVSystem.big bus1=s2 kv=12.47 kva=600 pmpp=500\n"
        "New XYCurve.falling npts=4 xarray=[0.5 0.9 1.1 1.5] yarray=[1 1 0 0]\n"
    )
    free_kw = restore.check(lakeview_with(tmp_path, units)).loss_kw
    master = lakeview_with(tmp_path, f"{units}New {control}")
    result = restore.check(master)
    assert result.loss_kw == pytest.approx(solved(master).Circuit.Losses()[0] / 1000, abs=0.01)
    assert abs(result.loss_kw - free_kw) > 0.1
    assert "normal operation only" in " ".join(result.warnings)
    plan = restore.solve(master, "line.n1", v_min_pu=0.9, v_max_pu=1.1, search_budget=50)
    assert plan.audit.passed
    script = write(tmp_path, plan.to_opendss(), "plan.dss")
    dss = opendssdirect.NewContext()
    dss.Commands([f'redirect "{master}"', f'redirect "{script}"'])
    assert_same_state(plan, dss)
    idle = lakeview_with(tmp_path, f"{units}New {control} enabled=no")
    assert "inverter" not in " ".join(restore.read_network(idle).warnings)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Generator.g bus1=mill model=6 usermodel=x.so", "line 6: .*would load a library"),
        ("New Storage.s bus1=mill\n~ dynad = x.so", "line 7: .*would load a library"),
        ("New Generator.g bus1=mill d=1 x.so", "line 6: .*usermodel would load"),
        ("New StorageController.c element=line.a", "line 6: storagecontroller.c: .*not modelled"),
        ("Set numallociterations=1000000", "line 6: numallociterations: .* outside"),
        ("New Line.b bus1=mill bus2=x lenth=1", "line 6: .*lenth"),
        ("Redirect absent.dss", "line 6, cannot read .*absent.dss"),
        ("Set loadmodel=admittance", "line 6: .*not modelled"),
        ("DOScmd echo", "line 6: the command 'doscmd' is not run"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(tmp_path, line, message):
    with pytest.raises(InputError, match=message):
        restore.read_network(write(tmp_path, SMALL + line))


@pytest.mark.parametrize("bases", ["", "set voltagebases=[11]\ncalcv"])
def test_bases_that_are_not_listed_come_from_the_source_and_the_windings(tmp_path, bases):
    services = (
        "new transformer.shop buses=[mill shop] conns=[delta wye] kvs=[11 0.48]\n"
        "new transformer.house phases=1 windings=3 buses=[mill.1 house.1.0 house.0.2] "
        "kvs=[6.35 0.12 0.12]\nnew line.drop phases=2 bus1=house bus2=barn length=0.01\n"
    )
    text = SMALL.partition("set volt")[0] + services + bases
    network = restore.read_network(write(tmp_path, text))
    assert network.buses.kv == pytest.approx([11, 11, 0.48, *[0.12 * 3**0.5] * 2])
    assert "no fitting base" in network.warnings[0]


@pytest.mark.parametrize("phases", ["three", pytest.param("balanced", marks=pytest.mark.slow)])
def test_no_file_changes_another_or_the_global_engine(tmp_path, monkeypatch, phases):
    monkeypatch.chdir(tmp_path)
    opendssdirect.Commands(["clear", "new circuit.mine"])
    opendssdirect.Basic.AllowChangeDir(True)
    plain = write(tmp_path, SMALL)
    first_kw = restore.check(plain, phases=phases).loss_kw
    european = write(tmp_path, f"set defaultbasefrequency=50\n{SMALL}", "sub/50.dss")
    assert restore.check(european, phases=phases).loss_kw != pytest.approx(first_kw)
    assert restore.check(plain, phases=phases).loss_kw == first_kw
    assert (opendssdirect.Circuit.Name(), opendssdirect.Solution.Frequency()) == ("mine", 60)
    assert opendssdirect.Basic.AllowChangeDir()
    assert tmp_path.cwd() == tmp_path


def test_an_earth_model_does_not_outlast_its_file(tmp_path):
    wires = (
        "new wiredata.w rac=0.3 runits=km gmrac=0.7 gmrunits=cm radius=0.9 radunits=cm\n"
        "new linegeometry.g nconds=1 nphases=1 cond=1 wire=w x=0 h=9 units=m\n"
        "new line.far phases=1 bus1=mill.1 bus2=far.1 geometry=g length=9 units=km\n"
        "new load.far phases=1 bus1=far.1 kv=6.35 kw=90\ncalcv\n"
    )
    plain = write(tmp_path, SMALL + wires)
    carson = write(tmp_path, f"{SMALL}set earthmodel=carson\n{wires}", "carson.dss")
    for master in (carson, plain):
        expected_kw = solved(master).Circuit.Losses()[0] / 1000
        assert restore.check(master).loss_kw == pytest.approx(expected_kw, abs=1e-6)


def test_devices_make_switches_and_flaws_are_mended_with_a_warning(tmp_path):
    network = restore.read_network(
        lakeview_with(
            tmp_path,
            "New Recloser.r Line.n5 1\nNew Fuse.lost monitoredobj=line.gone\n"
            "New Line.spare bus1=n2 bus2=s2 linecode=trunk length=1\n"
            "New SwtControl.s switchedobj=line.spare action=open\n"
            "New Line.short bus1=s4 bus2=end switch=yes r1=0 r0=0 x1=0 x0=0\n"
            "New PVSystem.odd bus1=s2 kv=12.47 kva=10 pmpp=10 mode=7 pctpmpp=50\n"
            "New Load.school kw=200\nNew Generator.old bus1=s2 kv=12.47 kw=5 rneut=0",
        )
    )
    switched = {network.branches.names[branch] for branch in network.switches.branch}
    assert {"n5", "farm", "spare"} <= switched
    assert "line.spare" in restore.check(network).open_branches
    for words in ("fuse.lost is left out", "line.short has no impedance", "no model 7", "rneut"):
        assert words in " ".join(network.warnings)
    assert network.loads.p_kw[network.find_load("school")] == 200
    assert network.generators.p_kw.tolist() == [300, 5, 5]


def test_only_stated_ratings_count(tmp_path):
    stated = "Line.south.normamps=400"
    network = restore.read_network(lakeview_with(tmp_path, stated))
    lines = [network.find_branch(line) for line in ("north", "south", "n1")]
    assert network.branches.rating_a[lines, 0].tolist() == [np.inf, 400, 340]
    counts = [
        restore.check(LAKEVIEW, ratings=r).rated_branches for r in ("stated", "lines", "none")
    ]
    assert counts == [8 + 5, 15, 0]
