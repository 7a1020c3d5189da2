"""Scenarios and results of every released format must keep loading."""

import json
import shutil

import pytest

from restore.scenario.schema import SCENARIO_FORMAT_VERSION
from restore.studies.result import RESULT_FORMAT_VERSION
from tests.support import ROOT

VERSIONS = range(1, max(SCENARIO_FORMAT_VERSION, RESULT_FORMAT_VERSION) + 1)
PROMISED = ("faults", "status", "open_branches", "unserved_buses")
PROMISED_FIGURES = ("objective", "lower_bound", "ens_kwh", "saifi", "saidi_h")


@pytest.fixture(params=VERSIONS)
def stored(request):
    return ROOT / "tests" / "formats" / f"v{request.param}"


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
