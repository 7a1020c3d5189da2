"""OpenDSS itself, run on the files as they stand, as the source of expected values."""

from collections import defaultdict

import numpy as np
import pytest

from restore.files.bundled import BUNDLED
from scripts.paths import ROOT

opendssdirect = pytest.importorskip("opendssdirect")

LAKEVIEW = BUNDLED / "lakeview.dss"
CIRCUITS = ROOT / "tests" / "data" / "circuits"
_NO_TRIPS = [f"batchedit {kind}..* enabled=no" for kind in ("fuse", "relay", "recloser")]
SMALL = """new circuit.demo basekv=11 bus1=grid
new line.a bus1=grid bus2=mill r1=0.5 x1=0.3 c1=300 c0=200 length=20 units=km
new load.mill bus1=mill kv=11 kw=300 kvar=100
set voltagebases=[11]
calcv
"""


def write(folder, text, name="master.dss"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(text.encode())
    return folder / name


def solved(master, *commands):
    """A new engine with the normal state solved, and then `commands` run."""
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    settings = "set tolerance=1e-9 maxiterations=20000 maxcontroliter=200"
    for command in (f'redirect "{master}"', *_NO_TRIPS, settings, "solve", *commands):
        dss.Command(command)
    assert dss.Solution.Converged()
    return dss


def switched(opened=(), closed=()):
    verbs = [("open", line) for line in opened] + [("close", line) for line in closed]
    return [f"{verb} line.{line} {terminal}" for verb, line in verbs for terminal in (1, 2)]


def to_ground_pu(dss):
    """By bus: each phase, with NaN for one that is absent or dark."""
    found = defaultdict(lambda: [np.nan] * 3)
    for node, v_pu in zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True):
        bus, _, phase = node.partition(".")
        if int(phase) <= 3:
            found[bus][int(phase) - 1] = v_pu if v_pu > 0.01 else np.nan
    return dict(found)


def to_neutral_pu(dss, bus):
    """Each phase that the bus has, against its node 4."""
    dss.Circuit.SetActiveBus(bus)
    volts = dict(zip(dss.Bus.Nodes(), np.array(dss.Bus.PuVoltage()).view(complex), strict=True))
    return [abs(volts[node] - volts[4]) for node in (1, 2, 3) if node in volts]


def taps(dss):
    return {control.Name(): control.TapNumber() for control in dss.RegControls}


def assert_same_state(result, dss, with_neutral=()):
    """Every phase voltage, the loss, and the controls."""
    buses, expected = result.tables()["buses"].set_index("bus"), to_ground_pu(dss)
    expected |= {bus: to_neutral_pu(dss, bus) for bus in with_neutral}
    found = buses.loc[list(expected), ["v1_pu", "v2_pu", "v3_pu"]].to_numpy()
    np.testing.assert_allclose(found, list(expected.values()), atol=1e-6)
    assert result.loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, abs=1e-3)
    assert taps(dss).items() <= result.taps.items()
    assert result.capacitors == {unit.Name(): sum(unit.States()) for unit in dss.Capacitors}


def lakeview_with(folder, more):
    (folder / "master.dss").write_text(f"{LAKEVIEW.read_text()}\n{more}\nCalcVoltageBases\n")
    return folder / "master.dss"
