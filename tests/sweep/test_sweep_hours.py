"""The hour of an outage: the peak of a load series by default, or by name, or a date."""

import numpy as np
import pandas as pd
import pytest

import restore
from restore.studies.sweep.earlier import EarlierModel
from tests.helpers.support import ROOT

DAY = ROOT / "tests" / "data" / "series_without_hour" / "day.toml"
OTHERS_KW = 3715 - 100  # of ieee33, all but bus 2. A fault on branch 1 loses every load.


def with_series(times, p_kw, **outage):
    table = pd.DataFrame({"time": times, "bus": 2, "p_kw": p_kw})
    return {"network": "ieee33", "loads": {"series": table}, "outage": outage}


@pytest.mark.parametrize("command", ["solve", "sweep"])
def test_a_series_without_an_hour_is_studied_at_its_peak_and_says_so(cli, command):
    run = cli(command, DAY, "--fault", "2", "--search-budget", "100")
    assert "3,715 kW at hour 2" in run.out and "at hour 2, the peak of" in " ".join(run.err.split())
    for hour, load_kw in (("peak", 3715), ("0", 0.4 * 3715)):
        document = cli(command, DAY, "--fault", "1", "--hour", hour, "--json").json
        (case,) = document.get("cases", [document])
        assert (case["load_kw"], case["ens_kwh"]) == pytest.approx((load_kw, load_kw))
        assert not any("peak" in warning for warning in document["warnings"])


def test_the_peak_of_a_long_outage_is_that_of_its_whole_length():
    times = pd.date_range("2024-03-01", periods=24, freq="15min")
    p_kw = np.repeat([900, 0, 500, 600, 0, 800], 4)
    found = restore.solve(scenario=with_series(times, p_kw, steps=2), faults=1)
    assert found.start_time == "2024-03-01T02:00"
    assert found.ens_kwh == pytest.approx(2 * OTHERS_KW + 1100)
    whole = restore.solve(scenario=with_series(times, p_kw, steps=6), faults=1)
    assert whole.start_hour is None and whole.ens_kwh == pytest.approx(6 * OTHERS_KW + 2800)


def test_a_date_finds_its_row_across_a_leap_day_and_a_new_year():
    times = pd.date_range("2024-02-28", "2025-01-18", freq="h")
    named = ["2024-02-28T05:00", "2024-03-01T00:00", "2025-01-17T18:00"]
    scenario = with_series(times, np.arange(len(times)) / 10)
    cases = restore.sweep(scenario=scenario, faults=[1], hours=named).to_dict()["cases"]
    assert {case["start_time"]: case["ens_kwh"] - OTHERS_KW for case in cases} == pytest.approx(
        {time: times.get_loc(time) / 10 for time in named}
    )
    for hour, cause in (("2024-02-29T05:00", "29 February"), ("2023-03-01T00:00", "runs from")):
        with pytest.raises(restore.InputError, match=cause):
            restore.solve(scenario=scenario, faults=1, hour=hour)


def test_without_a_series_the_peak_is_that_of_the_load_factors():
    found = restore.solve("ieee33", 1, hour="peak")
    assert found.start_hour == 50 * 168 + 24 + 17  # RTS-79: week 51, Tuesday, 17:00
    assert found.ens_kwh == pytest.approx(3715)
    assert restore.solve("ieee33", 1, hour="2025-01-17T18:00").start_hour == 16 * 24 + 18


@pytest.mark.parametrize(
    ("hour", "cause"),
    [
        *((hour, "such as 2025-01-17T18:00") for hour in ("noon", "-1", "1.5", "2025-01-17T18:30")),
        ("2025-01-17T18:00", "has no dates"),
    ],
)
def test_an_hour_that_is_none_is_refused(cli, hour, cause):
    run = cli("solve", DAY, "--fault", "1", "--hour", hour)
    assert run.status == 2 and cause in " ".join(run.err.split())


def test_a_run_begun_at_the_first_row_is_finished_there(tmp_path, monkeypatch):
    keys = {"scenario": DAY, "faults": [1], "checkpoint": tmp_path / "run"}
    with monkeypatch.context() as patch:
        patch.setattr(EarlierModel, "peak_by_default", False)
        restore.sweep(**keys)
    resumed = restore.sweep(**keys, resume=True)
    assert resumed.resumed == 1 and resumed.cases[0].ens_kwh == pytest.approx(0.4 * 3715)
    assert any("first hour of the load series" in warning for warning in resumed.warnings)
