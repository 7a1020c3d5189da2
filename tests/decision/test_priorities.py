import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from restore import assess_reliability, priorities, solve, sweep
from restore.errors import InputError
from restore.network.formats.pandapower.tables import empty_net
from tests.helpers.support import SCENARIOS

STUDY = SCENARIOS / "ieee33_priorities.toml"
TUESDAY_10, SUNDAY_23 = 24 + 10, 6 * 24 + 23


@pytest.fixture(scope="module")
def year():
    result = priorities(scenario=STUDY)
    return result.to_frame().set_index("load"), result.tables()["hourly_ranks"].set_index("hour")


def test_the_hospital_leads_at_every_hour(year):
    loads, ranks = year
    hospitals = loads.index[loads.sector == "hospital"]
    assert len(ranks) == 8736
    assert (ranks[hospitals].max(axis=1) == len(hospitals)).all()
    assert (np.sort(ranks.to_numpy(), axis=1) == np.arange(1, 33)).all()


def test_government_ranks_higher_on_tuesday_morning_than_on_sunday_night(year):
    loads, ranks = year
    offices = ranks[loads.index[loads.sector == "government"]]
    assert offices.size
    assert (offices.loc[TUESDAY_10] < offices.loc[SUNDAY_23]).all()


def test_a_vacation_week_has_no_working_hours():
    def classes(**rules):
        keys = {"network": "rbts2", "priorities": rules}
        listed = priorities(scenario=keys, hour=TUESDAY_10).to_frame()
        return set(listed.query("sector == 'government'").criticality)

    assert (classes(), classes(vacation_weeks=1), classes(work_days=[1, 3])) == ({1}, {0}, {0})


def test_scores_are_mean_memberships_with_the_contract_bonus(tmp_path):
    path = tmp_path / "damage.csv"
    path.write_text("sector,duration_h,cost_per_kw\nindustrial,1,9\nother,1,1\n")
    keys = {"network": "ieee33", "reliability": {"damage_functions": path}}
    keys["loads"] = {"customers": SCENARIOS / "data" / "ieee33_sectors.csv"}
    points = assess_reliability(scenario=keys).to_frame().set_index("load_point")
    found = priorities(scenario=keys, hour=100).to_frame().set_index("load").loc[points.index]
    inputs = pd.concat(
        [
            points.failure_rate_per_yr * points.customers,
            points.unavailability_h_per_yr * points.customers,
            points.ens_kwh,
            points.load_kw * np.where(found.sector == "industrial", 9, 1),
        ],
        axis=1,
    )
    bonus = found.dsm_contract.map({"premium": 0.25, "curtailable": -0.25, "": 0})
    expected = ((inputs - inputs.min()) / (inputs.max() - inputs.min())).mean(axis=1) + bonus
    assert found.score.to_numpy() == pytest.approx(expected.to_numpy())


def office_and_flats():
    """The tie can carry an office or a larger block of flats, but not both."""
    net = empty_net()
    pp.create_buses(net, 3, 11.0)
    pp.create_ext_grid(net, 0)
    for ends, max_ka in [((0, 1), 1), ((1, 2), 1), ((0, 2), 0.03)]:
        pp.create_line_from_parameters(net, *ends, 1.0, 0.1, 0.1, 0, max_ka)
    net.line.loc[2, "in_service"] = False
    pp.create_loads(net, [1, 2], [0.3, 0.5])
    return net


@pytest.mark.parametrize("priority", ["tiers", "strict"])
def test_solve_uses_the_list_of_the_hour_of_the_fault(tmp_path, priority):
    net = office_and_flats()
    path = tmp_path / "customers.csv"
    path.write_text("bus,sector,customers\n1,government,1\n2,residential,200\n")

    def series_at(column, when):
        (series := tmp_path / "loads.csv").write_text(
            f"{column},bus,p_kw\n{when},1,300\n{when},2,500\n"
        )
        return {"loads": {"customers": path, "series": series}}

    def shed(hour, keys):
        keys = keys | {"outage": {"start_hour": hour}}
        found = solve(net, "line:0", scenario=keys, priority=priority).unserved_buses
        (case,) = sweep(net, ["line:0"], scenario=keys, priority=priority).to_dict()["cases"]
        assert tuple(case["unserved_buses"]) == found
        return found

    assert shed(TUESDAY_10, series_at("hour", TUESDAY_10)) == ("2",)
    assert shed(SUNDAY_23, series_at("hour", SUNDAY_23)) == ("1",)
    assert shed(10, series_at("time", "2023-01-01 10:00")) == ("1",)  # a Sunday
    assert shed(130, series_at("time", "2023-01-06 10:00")) == ("2",)  # a Friday

    from_wednesday = pd.date_range("2023-02-01", periods=24 * 21, freq="h")
    pd.DataFrame({"time": from_wednesday, "load_kw": 800}).to_csv(tmp_path / "m.csv", index=False)
    measured = {"loads": {"customers": path}, "forecast": {"load": tmp_path / "m.csv"}}
    assert (shed(17 * 24 + 10, measured), shed(19 * 24 + 10, measured)) == (("1",), ("2",))
    assert priorities(net, scenario=measured, hour=10).time.endswith("Wednesday 10:00")


def test_the_command(cli, tmp_path):
    found = cli("priorities", STUDY, "--hour", TUESDAY_10, "--json", "--out", tmp_path).json
    assert found["time"] == "week 1, Tuesday 10:00"
    assert [row["priority_rank"] for row in found["priorities"]] == list(range(1, 33))
    assert len(pd.read_csv(tmp_path / "priorities.csv")) == 32
    assert "hospital" in cli("priorities", STUDY, "--hour", 0).out


@pytest.mark.parametrize("hour", [-1, 8784, 1.5])
def test_an_hour_outside_the_year_is_refused(hour):
    with pytest.raises(InputError, match="runs from 0 to 8783"):
        priorities("ieee33", hour=hour)


@pytest.mark.parametrize(
    ("column", "cell", "is_served", "warning"),
    [
        ("sector", "Hospitals", True, None),
        ("sector", "Fire station", True, None),
        ("sector", "hosptial", False, "did you mean 'hospital'"),
        ("priority_rank", 1, False, "'tiers' does not use priority_rank"),
    ],
)
def test_what_is_meant_to_protect_a_load_does_or_is_pointed_out(
    tmp_path, column, cell, is_served, warning
):
    (tmp_path / "c.csv").write_text(f"bus,{column}\n1,{cell}\n")
    plan = solve(
        office_and_flats(), "line:0", scenario={"loads": {"customers": tmp_path / "c.csv"}}
    )
    assert plan.unserved_buses == (("2",) if is_served else ("1",))
    assert [warning in text for text in plan.warnings] == ([True] if warning else [])
