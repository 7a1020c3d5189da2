"""Circuits against OpenDSS running their own files. An audit cannot see a misreading: this can."""

import shutil

import numpy as np
import pytest

import restore
from restore.network.circuit import NONE
from scripts.paths import SHARED
from tests.helpers.opendss import CIRCUITS, lakeview_with, solved
from tests.helpers.support import shared

PUBLISHED = [
    *(f"ieee{size}/master.dss" for size in (13, 34, 37, 123, 8500, 9500)),
    *(f"ieee123/{name}.dss" for name in ("ties", "stressed", "weak_ties")),
    "ieee9500/restoration.dss",
    "utility/ckt7/Master_ckt7.dss",
    "utility/K1/Master_NoPV.dss",
    "utility/smart-ds/substations/p1uhs23_1247/Master.dss",
    "utility/iowa240/network.iowa240.dss",
]
# Ours, and any others beside the project. The hostile ones are never run as they are.
SMALL_CASES = list(
    {
        (path.parent.name, path.name): path
        for folder in (SHARED.parent / "cases" / "circuits", CIRCUITS)
        for path in sorted(folder.glob("*/*"))
        if path.suffix in (".dss", ".txt") and not path.parent.name.startswith("dss-")
    }.values()
)


def assert_read_as_opendss_reads(master, dss):
    """The loss, each load, and the voltage of each phase that restore judges."""
    network = restore.read_network(master)
    result, circuit, labels = restore.check(network), network.phases.circuit, network.buses.labels
    assert result.loss_kw == pytest.approx(dss.Circuit.Losses()[0] / 1000, rel=1e-5, abs=1e-3)
    stated_kw = {load.Name(): load.kW() * dss.Solution.LoadMult() for load in dss.Loads}
    assert dict(zip(network.loads.labels, network.loads.p_kw, strict=True)) == pytest.approx(
        stated_kw
    )
    volts = np.array(dss.Circuit.AllBusVolts()).view(complex)
    by_name = dict(zip(dss.Circuit.AllNodeNames(), volts, strict=True))
    nodes = zip(circuit.nodes.bus, circuit.nodes.number, strict=True)
    by_node = np.array([*(by_name.get(f"{labels[bus]}.{n}", np.nan) for bus, n in nodes), 0])
    ends = by_node[circuit.phase_nodes]
    expected_pu = np.abs(ends[..., 0] - ends[..., 1]) / circuit.phase_base_v[:, None]
    found_pu = result.tables()["buses"][["v1_pu", "v2_pu", "v3_pu"]].to_numpy()
    live = (circuit.phase_nodes[..., 0] != NONE) & (expected_pu > 0.1)
    assert live.any()
    np.testing.assert_allclose(found_pu[live], expected_pu[live], atol=1e-5)


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("master", PUBLISHED)
def test_published_circuits(tmp_path, monkeypatch, master):
    """OpenDSS runs a copy, since a master may write files."""
    folder = "/".join(master.split("/")[: 2 if master.startswith("utility") else 1])
    shutil.copytree(shared("opendss", folder), tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    assert_read_as_opendss_reads(shared("opendss", master), solved(tmp_path / master))


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("master", SMALL_CASES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_small_cases(tmp_path, monkeypatch, master):
    copy = shutil.copytree(master.parent, tmp_path / "copy") / master.name
    monkeypatch.chdir(tmp_path)
    renamed = "vv_refreactivepower=varmax_vars", "refreactivepower=varmax"  # or OpenDSS refuses it
    copy.chmod(0o600)
    copy.write_text(copy.read_text().replace(*renamed))
    # OpenDSS solves a file that sets its frequency late only when it is run again.
    again = (
        [f'redirect "{copy}"', "set tolerance=1e-9", "solve"]
        if "late" in master.parent.name
        else []
    )
    assert_read_as_opendss_reads(master, solved(copy, *again))


@pytest.mark.parametrize(
    "unit",
    [
        "PVSystem.u kva=900 pmpp=800 balanced=yes",
        "PVSystem.u kva=900 pmpp=800 balanced=yes conn=delta",
        "PVSystem.u kva=900 pmpp=800 balanced=yes model=2",
        "PVSystem.u kva=900 pmpp=800 limitcurrent=yes vminpu=1.1 vmaxpu=1.2",
        "PVSystem.u kva=900 pmpp=800 limitcurrent=yes balanced=yes vmaxpu=0.92",
        "Storage.u kva=900 kwrated=800 kwhrated=9000 state=discharging balanced=yes",
        "Storage.u kva=900 kwrated=800 kwhrated=9000 state=dis limitcurrent=y vminpu=1.1 vmaxpu=2",
        "Generator.u kw=800 model=7 balanced=yes",
    ],
)
def test_units_that_balance_or_limit_their_current(tmp_path, unit):
    uneven = "New Load.uneven phases=1 bus1=s2.1 kv=7.2 kw=700"
    master = lakeview_with(tmp_path, f"{uneven}\nNew {unit} bus1=s2 kv=12.47")
    assert_read_as_opendss_reads(master, solved(master))
