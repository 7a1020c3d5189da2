"""What a recovery takes into account, on cases that can be worked out by hand."""

import json

import pandapower as pp
import pandas as pd
import pytest

import restore
from tests.helpers.rings import ring
from tests.helpers.storms import assert_consistent, damage, routes, star
from tests.helpers.support import ROOT

DIESEL = {"kind": "diesel", "bus": 1, "max_kw": 200, "fuel_l_per_kwh": 0.25, "grid_forming": True}
BATTERY = {"kind": "battery", "bus": 1, "power_kw": 200, "efficiency": 1, "grid_forming": True}


def test_each_load_has_its_time_back():
    result = restore.recover(star(100, 300), damage(2, 1), 1)
    assert [(x.bus, x.back_h, x.ens_kwh) for x in result.loads] == [("2", 1, 300), ("1", 3, 300)]
    assert (result.all_back_h, result.saidi_h) == (3, 2)
    assert result.stage_at(1.0).faults == ("line:0",)
    assert list(result.to_pandapower(1.5).line.in_service) == [False, True]
    with pytest.raises(restore.InputError, match="they run from 0 to 3"):
        result.stage_at(3)


def test_the_steps_lead_from_stage_to_stage_and_back_to_normal():
    net = ring()
    result = restore.recover(net, damage(1, 2, 3, 4).iloc[[0, 1, 3]], 1)
    is_open = {"line:5"}
    sequences = [(stage.steps, set(stage.open_branches)) for stage in result.stages]
    for steps, expected in [*sequences, (result.return_steps, {"line:5"})]:
        for step in steps:
            (is_open.add if step.action == "open" else is_open.discard)(step.branch)
        assert is_open == expected


def test_a_zone_stays_out_until_its_last_repair():
    result = restore.recover(ring(switched=True), damage(1, 2), 1)
    assert [stage.unserved_buses for stage in result.stages] == [("1", "2")] * 2
    assert result.ens_kwh == pytest.approx(200 * 3)


@pytest.mark.parametrize(
    ("keys", "first"),
    [
        ({}, "line:0"),
        ({"priority": "off"}, "line:1"),
        ({"priority": "off", "objective": "saidi"}, "line:0"),
    ],
)
def test_priorities_and_customers_change_the_order(keys, first):
    customers = pd.DataFrame({"bus": [1, 2], "criticality": [1, 0], "customers": [90, 10]})
    scenario = keys | {"loads": {"customers": customers}}
    result = restore.recover(star(10, 900), damage(2, 1), 1, scenario=scenario)
    assert (result.status, routes(result)[0][0]) == ("optimal", first)


def test_hourly_load_changes_the_order():
    """Bus 1 is the larger at first, but bus 2 is in the second hour, which the order decides."""
    series = pd.DataFrame({"hour": [0, 0, 1, 1], "bus": [1, 2] * 2, "p_kw": [500, 50, 20, 200]})
    result = restore.recover(star(500, 50), damage(1, 1), 1, scenario={"loads": {"series": series}})
    assert (result.status, routes(result)) == ("optimal", [["line:1", "line:0"]])
    assert result.ens_kwh == pytest.approx(550 + 20)


def test_a_short_profile_repeats_with_a_warning():
    result = restore.recover(star(100), damage(3), 1, scenario={"outage": {"load_factors": [1, 2]}})
    assert result.ens_kwh == pytest.approx(400)
    assert any("cover 2 h, and then repeat" in warning for warning in result.warnings)


@pytest.mark.parametrize("unit", [DIESEL | {"fuel_l": 62.5}, BATTERY | {"energy_kwh": 250}])
def test_an_island_lasts_as_long_as_its_reserve(unit):
    """250 kWh carry 100 kW for 2.5 h: through the first repair, and half of the second."""
    result = restore.recover(star(100, 400), damage(3, 1), 1, units=[unit])
    assert result.ens_kwh == pytest.approx(400 + 100 * 1.5, abs=0.1)
    first, second, _ = (stage.reserves[0] for stage in result.stages)
    assert second.at_start == first.at_end == pytest.approx(0.6 * first.at_start, rel=1e-3)
    assert (result.status, result.lower_bound) == ("feasible", pytest.approx(400))
    assert_consistent(result)


def test_fuel_is_kept_for_the_critical_load():
    net = star(100, 10)
    pp.create_load(net, 1, 0.02, name="clinic")
    customers = pd.DataFrame({"load": ["clinic"], "criticality": [2]})
    scenario = {"loads": {"customers": customers}, "units": [DIESEL | {"fuel_l": 25}]}
    result = restore.recover(net, damage(4, 1), 2, scenario=scenario)
    assert result.objective_by_class[0] == 0


def test_a_unit_with_a_choice_of_sites_stays_at_one():
    result = restore.recover(star(100, 150), damage(2, 1), 2, units=[DIESEL | {"bus": [1, 2]}])
    assert len({stage.dispatch[0].bus for stage in result.stages}) == 1
    assert result.lower_bound <= result.ens_kwh <= 200 + 1e-6


def test_travel_by_table_holds_both_ways_unless_both_are_given():
    ways = [("depot", "line:0", 1), ("line:1", "depot", 5), ("line:0", "line:1", 2)]
    table = pd.DataFrame([*ways, ("line:1", "line:0", 9)], columns=["from", "to", "travel_h"])
    (crew,) = restore.recover(star(100, 100), damage(1, 1), 1, travel=table).crews
    assert [(job.travel_h, job.start_h) for job in crew.jobs] == [(1, 1), (2, 4)]


def test_planning_again_from_the_table():
    table = damage(
        *(1, 4, 2, 1),
        status=["done", "under way", "", "new"],
        crew=["2", "1", "", ""],
        remaining_h=[None, 3, None, None],
        x_km=[30, 0, 60, 30],
        y_km=0,
    )
    result = restore.recover(star(50, 100, 10, 500), table, 2, now_h=2, speed_km_h=30)
    assert routes(result) == [["line:1"], ["line:3", "line:2"]]
    assert result.ens_kwh == pytest.approx(100 * 3 + 500 * 1 + 10 * 4)
    assert_consistent(result)


def test_planning_again_goes_on_from_the_saved_state(tmp_path):
    net, given = star(100, 400, 900), {"units": [BATTERY | {"energy_kwh": 1000}]}
    restore.save(restore.recover(net, damage(3, 2), 1, **given), tmp_path)
    again = restore.recover(net, damage(3, 2, 1), 1, now_h=1.5, previous=tmp_path, **given)
    assert routes(again) == [["line:1", "line:2", "line:0"]]
    assert again.ens_kwh == pytest.approx(400 * 0.5 + 900 * 1.5)
    first = again.stages[0]
    assert first.reserves[0].at_start == pytest.approx(850, abs=0.1)
    assert [step.branch for step in first.steps if step.action != "set"] == ["line:2"]
    third = restore.recover(net, damage(3, 2, 1), 1, now_h=4, previous=again, **given)
    assert (third.faults, third.end_h) == (("line:0",), 6)


def test_jobs_that_are_all_under_way_or_take_no_time():
    table = damage(2, 1, status="under way", crew=[1, 2])
    busy = restore.recover(star(100, 10), table, 3, now_h=1, speed_km_h=30)
    assert (busy.status, busy.ens_kwh) == ("optimal", pytest.approx(210))
    instant = restore.recover(star(100), damage(0), 1)
    assert (instant.status, instant.ens_kwh, instant.stages) == ("optimal", 0, ())


def test_the_networks_own_storage_carries_over():
    net = star(0, 0)
    pp.create_storage(net, 0, -0.1, 0.4, soc_percent=62.5)
    result = restore.recover(net, damage(2, 2), 1)
    assert result.stages[0].reserves[0].at_end == pytest.approx(50, abs=0.1)
    assert result.stages[-1].reserves[0].at_end == pytest.approx(0, abs=0.1)


def test_a_three_phase_circuit_is_audited_by_opendss():
    scenario = ROOT / "scenarios" / "lakeview_fault.toml"
    alone = restore.solve(scenario=scenario, objective="ens", steps=1)
    table = pd.DataFrame({"branch": alone.faults, "repair_h": 3})
    result = restore.recover(damage=table, crews=1, scenario=scenario, objective="ens", steps=1)
    assert (result.audited_by, result.ens_kwh) == ("OpenDSS", pytest.approx(3 * alone.ens_kwh))
    assert result.to_opendss()
    assert_consistent(result)


def test_a_stage_without_a_plan_is_infeasible(cli, tmp_path):
    (tmp_path / "d.csv").write_text("branch,repair_h\n17,2\n")
    flags = ("--damage", tmp_path / "d.csv", "--crews", 1, "--v-max", 0.95, "--out", tmp_path / "o")
    done = cli("recover", "--network", "ieee33", *flags)
    assert done.status == 3
    assert "no plan was found for the stage at hour 0" in done.out


def test_the_bundled_storm_is_saved_and_drawn(cli, tmp_path):
    done = cli("recover", ROOT / "scenarios" / "ieee33_storm.toml", "--out", tmp_path)
    assert (done.status, "warning" in done.err) == (0, False)
    document = json.loads((tmp_path / "result.json").read_text())
    assert document["status"] == "optimal"
    assert {"branch", "start_h", "end_h"} <= document["crews"][0]["jobs"][0].keys()
    assert {"open_branches", "unserved_buses", "unserved_kw"} <= document["stages"][0].keys()
    page = (tmp_path / "report.html").read_text()
    assert all(name in page for name in ("restoration_curve", "Baseline rule", "stage_2"))
    assert "once 19 is repaired" in (tmp_path / "switching_sheet.html").read_text()
    assert restore.write_report(tmp_path)[0].read_text() == page


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        ("branch,repair_h\n5,1", "", "no crews given"),
        ("branch,repair_h\n5,1", "--crews 0", "no crews: at least one"),
        ("branch,repair_h\n99,1", "--crews 1", "row 2, column branch: unknown branch '99'"),
        ("branch,repair_h\n5,1\n5,2", "--crews 1", "'5' appears twice, first in row 2"),
        ("branch,repair_h\n5,-1", "--crews 1", "column repair_h: -1 is below 0"),
        ("branch,repair_h,earliest_h\n5,1,-2", "--crews 1", "column earliest_h: -2 is below 0"),
        ("branch,repair_h\n5,1", "--crews 1 --now -1", "now_h: should be greater"),
        ("branch,repair_h,skill\n5,1,cable", "--crew-table crews.csv", "no crew can repair 5"),
        ("branch,repair_h\n5,1", "--crews 2 --crew-table crews.csv", "crews.csv has 1"),
        ("branch,repair_h\n5,1", "--crew-table summed.csv", "a row of totals is no crew"),
        ("branch,repair_h\n5,1", "--crews 1 --speed-km-h 30", "no travel time from depot to 5"),
        ("branch,repair_h\n5,1\n6,1", "--crews 1 --travel ways.csv", "add it to the travel table"),
        ("branch,repair_h,status\n5,1,under way", "--crews 1", "needs its crew"),
        ("branch,repair_h,status\n5,1,done", "--crews 1", "nothing left to plan"),
        ("branch,repair_h\n5,1", "--crews 1 --objective loss", "one objective, ens or saidi"),
        ("branch,repair_h\n5,1", "--crews 1 --previous ways.csv", "not a result of restore"),
    ],
)
def test_bad_input_gets_one_clear_line(cli, tmp_path, monkeypatch, rows, flags, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "damage.csv").write_text(rows + "\n")
    (tmp_path / "crews.csv").write_text("crew,skills\nA,poles\n")
    (tmp_path / "summed.csv").write_text("crew,earliest_h\nA,1\nTotal,1\n")
    (tmp_path / "ways.csv").write_text("from,to,travel_h\ndepot,5,1\n")
    done = cli("recover", "--network", "ieee33", "--damage", "damage.csv", *flags.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err


def test_an_objective_that_recover_cannot_take_says_what_it_takes():
    with pytest.raises(restore.InputError, match="takes one objective, ens or saidi, not a funct"):
        restore.recover(star(100), damage(2), 1, objective=lambda plan: 0.0)
    assert restore.recover(star(100), damage(2), 1, objective="SAIDI").objective_name == "saidi"


@pytest.mark.parametrize(
    ("text", "said"),
    [('{"study": "recover", "sta', "or is cut short"), ('{"study": "recover"}', "has no 'stages'")],
)
def test_a_torn_previous_plan_gets_a_plain_line(tmp_path, text, said):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(restore.InputError, match=said) as raised:
        restore.recover(star(100), damage(2), 1, now_h=1, previous=tmp_path)
    assert "Error" not in str(raised.value)
