"""Scenarios, results and checkpoints of every released format must keep loading."""

import json
import shutil

import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.control import DiscreteTapControl

import restore
from restore.report.folder.record import read_record
from restore.scenario.schema import SCENARIO_FORMAT_VERSION
from restore.studies.result import RESULT_FORMAT_VERSION
from tests.helpers.support import ROOT

VERSIONS = range(1, max(SCENARIO_FORMAT_VERSION, RESULT_FORMAT_VERSION) + 1)
PROMISED = ("faults", "status", "open_branches", "unserved_buses")
PROMISED_FIGURES = ("objective", "lower_bound", "ens_kwh", "saifi", "saidi_h")


@pytest.fixture(params=VERSIONS)
def stored(request):
    return ROOT / "tests" / "data" / "formats" / f"v{request.param}"


def test_a_stored_scenario_gives_its_stored_result(cli, stored):
    then = json.loads((stored / "result.json").read_text())
    now = cli("solve", stored / "scenario.toml", "--json").json
    assert (now["ens_kwh"], now["saifi"]) == pytest.approx((380 + 420, 5 / 20))
    assert {key: now[key] for key in PROMISED} == {key: then[key] for key in PROMISED}
    for key in PROMISED_FIGURES:
        assert now[key] == pytest.approx(then[key])


def test_a_stored_result_gives_a_report(cli, stored, tmp_path):
    shutil.copy(stored / "result.json", tmp_path)
    assert cli("report", tmp_path).status == 0
    assert "Close branch Tie" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "folder",
    sorted(ROOT.glob("tests/data/formats/*/saved/*")),
    ids=lambda f: f"{f.parts[-3]}-{f.name}",
)
def test_the_stored_folder_of_each_study_gives_a_report_with_its_tables(cli, folder, tmp_path):
    saved = shutil.copytree(folder, tmp_path / "saved")
    assert cli("report", saved).status == 0
    assert (saved / "report.html").stat().st_size > 0
    assert set(read_record(saved).tables) == {path.stem for path in folder.glob("*.csv")}


def test_a_stored_front_is_picked_from_again(cli, stored):
    picked = cli("pick", stored / "saved" / "front", "--at-most", "switching=0", "--json").json
    assert picked["ens_kwh"] == pytest.approx(400 + 900)


def test_a_stored_checkpoint_is_resumed(cli, stored, tmp_path):
    checkpoint = shutil.copy(stored / "checkpoint.jsonl", tmp_path)
    now = cli("sweep", stored / "sweep.toml", "--checkpoint", checkpoint, "--resume", "--json").json
    assert now["resumed"] == 2
    assert {case["faults"][0]: case["ens_kwh"] for case in now["cases"]} == pytest.approx(
        {"L1": 400, "L2": 0, "L3": 0}
    )


def with_lv_res():
    net = pn.case33bw()
    pp.create_sgen(net, 10, 0.1, type="lv_RES")
    return net, {"hours": [4000]}


def with_tap_controller():
    net = pn.create_cigre_network_mv()
    taps = {"side": "hv", "neutral": 0, "min": -9, "max": 9, "step_percent": 1.5, "pos": 0}
    for name, value in (taps | {"changer_type": "Ratio"}).items():
        net.trafo[f"tap_{name}"] = value
    DiscreteTapControl(net, 0, 1.03, 1.05)
    return net, {}


@pytest.mark.parametrize(
    ("name", "make", "said"),
    [("lv_res", with_lv_res, "lv_RES generators"), ("taps", with_tap_controller, "the taps")],
)
def test_a_checkpoint_of_an_earlier_model_is_finished_with_it(stored, tmp_path, name, make, said):
    header, line = (stored / f"checkpoint_{name}.jsonl").read_text().splitlines()
    released = json.loads(line)["record"]
    (checkpoint := tmp_path / "begun").write_text(header + "\n")
    net, settings = make()
    net.load["scaling"] = 0.7
    now = restore.sweep(
        net, released["faults"], search_budget=200, checkpoint=checkpoint, resume=True, **settings
    )
    assert any("finished as it began" in each and said in each for each in now.warnings)
    assert now.cases[0].to_dict()["v_min_pu"] == pytest.approx(released["v_min_pu"], abs=1e-6)


def test_a_released_checkpoint_of_a_circuit_is_resumed(stored, tmp_path):
    pytest.importorskip("opendssdirect")
    saved = (stored / "checkpoint_lakeview.jsonl").read_text()
    records = [json.loads(line)["record"] for line in saved.splitlines()[1:]]

    def resumed(v_min_pu):
        (checkpoint := tmp_path / f"{v_min_pu}").write_text(saved)
        keys = {"v_min_pu": v_min_pu, "v_max_pu": 1.06, "checkpoint": checkpoint, "resume": True}
        return restore.sweep("lakeview", **keys)

    now = resumed(0.92)
    assert now.resumed >= len(records) == 3 and len(now.cases) == 13
    assert any("could not be checked" in text for text in now.warnings)
    ens_kwh = {case.faults[0]: case.ens_kwh for case in now.cases}
    assert all(ens_kwh[record["faults"][0]] == record["ens_kwh"] for record in records)
    stricter = min(record["v_min_pu"] for record in records if record["v_min_pu"]) + 0.005
    assert not any(
        case.to_dict()["v_min_pu"] < stricter - 1e-6
        for case in resumed(stricter).cases
        if case.to_dict()["v_min_pu"]
    )
