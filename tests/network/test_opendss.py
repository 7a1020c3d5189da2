"""The balanced equivalent of an OpenDSS circuit, against the OpenDSS engine itself."""

import numpy as np
import pytest

import restore
from restore.errors import InputError
from tests.helpers.opendss import solved

MASTER = """Clear
New Circuit.town basekv=33 pu=1.02 bus1=grid MVAsc3=300 MVAsc1=300
New Transformer.T1 phases=3 buses=[grid a] conns=[delta wye] kvs=[33 11.2] kvas=[8000 8000]
~ xhl=7 %loadloss=0.8
/* The lines
   are elsewhere */
Redirect Parts\\LINES.dss
New LoadShape.day npts=2 mult=(file=absent.csv)
New Load.B bus1=b kv=11 kw=900 kvar=300 vminpu=0.8 daily=day
New Load.C bus1=c kv=11 kw=700 pf=0.9 model=2  ! constant impedance
New Load.D bus1=d kv=11 kw=500 kvar=100 model=5 vminpu=0.8
New Capacitor.C1 bus1=c kv=12 kvar=300
New Monitor.M element=line.ab
Load.B.kw=1000
Set VoltageBases=[33, 11] LoadMult=1.2
CalcVoltageBases
Solve
"""
LINES = """New LineCode.cable r1=0.4 x1=0.3 r0=1.2 x0=0.9 c1=200 c0=150 units=km normamps=250
New Line.AB bus1=a bus2=b linecode=cable length=2500 units=m
New Line.BC bus1=b bus2=c linecode=cable length=3 units=km
New Line.AD bus1=a bus2=d linecode=cable length=2 units=km
New Line.Tie bus1=c bus2=d linecode=cable length=1 units=km enabled=no
"""


@pytest.fixture
def circuit(tmp_path):
    def write(more=""):
        (tmp_path / "parts").mkdir(exist_ok=True)
        (tmp_path / "parts" / "lines.dss").write_text(LINES + more)
        (tmp_path / "master.dss").write_text(MASTER)
        return tmp_path / "master.dss"

    return write


def assert_agrees_with_the_engine(folder, result, tolerance_pu):
    lines = (folder / "parts" / "lines.dss").read_text()
    text = MASTER.replace("Redirect Parts\\LINES.dss", lines).replace("(file=absent.csv)", "[1 1]")
    (folder / "plain.dss").write_text(text)
    dss = solved(folder / "plain.dss")
    for bus, v_pu in result.to_frame().set_index("bus").v_low_pu.items():
        dss.Circuit.SetActiveBus(bus)
        assert v_pu == pytest.approx(np.mean(dss.Bus.puVmagAngle()[::2]), abs=tolerance_pu), bus
    return dss


def test_a_balanced_circuit_agrees_and_its_disabled_line_is_a_tie(circuit, tmp_path):
    result = restore.check(circuit(), phases="balanced")
    dss = assert_agrees_with_the_engine(tmp_path, result, 2e-5)
    assert result.load_kw == pytest.approx(1.2 * 2200)
    assert result.loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, rel=0.01)
    assert result.open_branches == ("line.tie",)
    assert "balanced equivalent" in result.warnings[0]
    assert restore.solve(circuit(), "bc", objective="ens", phases="balanced").ens_kwh == 0


def test_a_single_phase_lateral_keeps_its_voltage_drop(circuit, tmp_path):
    lateral = "New Line.L phases=1 bus1=a.2 bus2=e.2 r1=4 x1=1 r0=4 x0=1 length=5\n"
    result = restore.check(
        circuit(lateral + "New Load.E phases=1 bus1=e.2 kv=6.35 kw=50 pf=1"), phases="balanced"
    )
    assert_agrees_with_the_engine(tmp_path, result, 2e-3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New PVSystem.P bus1=b kva=10", "lines.dss, line 6: pvsystem.p: .* drops this class"),
        ("DOScmd echo", "line 6: the command 'doscmd' is not run"),
        ("New Line.X bus1=a bus2=b lenth=3", "line 6: .*lenth"),
        ("New Vsource.V2 bus1=d basekv=11", "every Vsource but the first"),
        ("Redirect ../master.dss", "without end"),
        ("New Reactor.R bus1=c kv=11 kvar=100", "reactor 'r' is a shunt"),
        ("New Load.X bus1=c kv=11 kw=6000", "off the OpenDSS solution"),
    ],
)
def test_what_the_equivalent_would_lose_is_refused(circuit, line, message):
    with pytest.raises(InputError, match=message):
        restore.read_network(circuit(line), phases="balanced")


def test_commands_that_write_files_are_not_run(circuit, tmp_path):
    restore.read_network(circuit(f"Export voltages {tmp_path}/out.csv"))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["master.dss", "parts"]


@pytest.mark.slow
def test_the_equivalent_solves_across_a_near_ideal_regulator(circuit, tmp_path):
    regulator = (
        "New Transformer.R buses=[d e] kvs=[11 11] kvas=[5000 5000] xhl=0.01 %loadloss=0.00001 "
        "taps=[1 1.0375]\nNew Line.EF bus1=e bus2=f linecode=cable length=2 units=km\n"
        "New Load.F bus1=f kv=11 kw=400 kvar=100 vmaxpu=1.2\n"
    )
    result = restore.check(circuit(regulator), phases="balanced")
    assert_agrees_with_the_engine(tmp_path, result, 2e-5)
    assert result.pandapower_difference_pu < 1e-6


@pytest.mark.parametrize(("stated", "rating_a"), [("", np.inf), ("normamps=600", 600)])
def test_a_series_reactor_has_only_a_stated_rating(circuit, stated, rating_a):
    master = circuit(f"New Reactor.R bus1=d bus2=e r=0.1 x=1 {stated}\nNew Load.E bus1=e kv=11\n")
    network = restore.read_network(master, phases="balanced")
    assert network.branches.rating_a[network.find_branch("reactor.r"), 0] == pytest.approx(rating_a)
