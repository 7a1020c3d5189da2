import math
import tomllib
from contextlib import ExitStack

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from restore.errors import InputError
from restore.files.bundled import BUNDLED
from restore.network.formats.pandapower.tables import empty_net
from restore.network.formats.registry import read_network
from restore.studies.reliability.assess import assess_reliability
from tests.helpers.processes import Cluster
from tests.helpers.rbts import rbts_folder
from tests.helpers.support import SCENARIOS, shared

INDICES = ("saifi", "saidi_h", "caidi_h", "ens_kwh")


def assert_agrees_with_analytical(network, keys=None, indices=INDICES):
    exact = assess_reliability(network, scenario=keys)
    found = assess_reliability(network, scenario=keys, method="monte-carlo", years=60_000)
    for name in indices:
        error = found.standard_error[name]
        assert abs(getattr(found, name) - getattr(exact, name)) < 4 * error, name
        assert error < 0.02 * getattr(exact, name)
    return found


@pytest.mark.parametrize("system", ["bus2", "bus4", "bus5", "bus6"])
def test_rbts_within_four_standard_errors(tmp_path, system):
    assert_agrees_with_analytical(rbts_folder(tmp_path, system))


def test_hourly_load_and_cost_with_fixed_times():
    keys = {
        "failures": {"repair_distribution": "fixed", "switching_distribution": "fixed"},
        "reliability": {
            "load": "hourly",
            "damage_functions": shared("profiles", "sector_damage_functions.csv"),
        },
    }
    assert_agrees_with_analytical("rbts2", keys, (*INDICES, "cost"))


@pytest.fixture(scope="module")
def one_line():
    """A 100 kW load two lines from the source. Only the first line fails."""
    net = empty_net()
    pp.create_buses(net, 3, 11.0)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1.0, 0.1, 0.1, 0, 1)
    pp.create_line_from_parameters(net, 1, 2, 1e-12, 0.1, 0.1, 0, 1)
    pp.create_load(net, 2, 0.1)
    return read_network(net)


def simulate_line(network, microgrid=None, **failures):
    keys = {"failures": {"line_rate_per_km_yr": 1, "repair_distribution": "fixed"} | failures}
    keys["microgrids"] = [{"branch": "line:1"} | microgrid] if microgrid else []
    return assess_reliability(network, scenario=keys, method="monte-carlo", years=40_000)


@pytest.mark.parametrize(
    ("distribution", "cv"), [("fixed", 0), ("exponential", 1), ("gamma", 0.7), ("lognormal", 0.7)]
)
def test_yearly_spread_is_that_of_a_compound_poisson_process(one_line, distribution, cv):
    found = simulate_line(one_line, repair_distribution=distribution, duration_cv=0.7)
    assert found.caidi_h == pytest.approx(5, rel=0.02)
    spread_h = found.standard_error["saidi_h"] * math.sqrt(found.years)
    assert spread_h == pytest.approx(5 * math.sqrt(1 + cv**2), rel=0.03)
    tables = found.tables()
    poisson = [math.exp(-1) / math.factorial(n) for n in range(4)]
    assert tables["interruption_counts"].share_of_years[:4].values == pytest.approx(
        poisson, abs=0.01
    )
    assert tables["distributions"].groupby("index").share_of_years.sum().values == pytest.approx(1)


def test_a_component_cannot_fail_while_it_is_down(one_line):
    found = simulate_line(one_line, line_repair_h=9000)
    assert found.saifi == pytest.approx(1 - math.exp(-1), abs=0.01)


def test_a_seed_gives_one_result_for_any_number_of_workers():
    def run(**keywords):
        scenario = SCENARIOS / "microgrid_reliability.toml"
        return assess_reliability(scenario=scenario, precision=0.005, **keywords).to_dict()

    one, three = (run(seed=3, jobs=jobs) | {"seconds": 0} for jobs in (1, 3))
    assert one == three
    assert one["saifi"] != run(seed=4)["saifi"]
    assert 0.0045 < one["precision"] <= 0.005
    assert one["standard_error"]["ens_kwh"] <= 0.005 * one["ens_kwh"]


@pytest.mark.slow
def test_a_cluster_gives_the_same_result(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    given = {"scenario": SCENARIOS / "microgrid_reliability.toml", "precision": 0.005}
    alone = assess_reliability(**given).to_dict() | {"seconds": 0}
    with ExitStack() as stack:
        cluster = Cluster(stack, tmp_path)
        cluster.add_workers(1)
        monkeypatch.setattr("restore.reliability.monte_carlo.sampling.simulate_chunk", None)
        found = assess_reliability(**given, cluster=cluster.address)
    assert found.to_dict() | {"seconds": 0} == alone


def test_command_says_when_the_precision_is_not_reached(cli):
    arguments = ("reliability", "--network", "rbts2", "--method", "monte-carlo", "--years", 15000)
    outcome = cli(*arguments, "--precision", 0.001, "--json")
    assert outcome.json["years"] == 15000
    assert outcome.json["standard_error"]["saifi"] / 0.2482 == pytest.approx(0.009, abs=0.001)
    assert "short of the 0.001" in outcome.err
    assert "Standard error" in cli(*arguments).out


def test_nothing_fails(cli, tmp_path):
    (tmp_path / "s.toml").write_text('network = "ieee33"\n[failures]\nline_rate_per_km_yr = 0')
    found = cli("reliability", tmp_path / "s.toml", "--method", "monte-carlo", "--json").json
    assert (found["saifi"], found["caidi_h"], found["asai"]) == (0, None, 1)


def unit(kind, p_kw, **keys):
    return {"kind": kind, "bus": 2, "p_kw": p_kw} | keys


@pytest.mark.parametrize(
    ("microgrid", "interrupted", "outage_h"),
    [
        ({"units": [unit("gas_turbine", 100)]}, 0, 0),
        ({"units": [unit("gas_turbine", 99)]}, 1, 5),
        ({"units": [unit("diesel", 100)], "success_probability": 0.75}, 0.25, 1.25),
        ({"units": [unit("battery", 100, energy_kwh=500)]}, 0, 0),
        ({"units": [unit("battery", 99, energy_kwh=900)]}, 1, 5),
        ({"units": [unit("battery", 100, energy_kwh=600, reserve_kwh=599.99)]}, 1, 5),
        (
            {
                "units": [
                    unit("diesel", 60),
                    unit("battery", 40, energy_kwh=250, discharge_efficiency=0.8),
                ]
            },
            0,
            0,
        ),
        # Up half the time, for 10 h on average, and never restarted.
        (
            {"units": [unit("diesel", 100, failure_rate_per_yr=876, repair_h=10)]},
            1 - 0.5 * math.exp(-0.5),
            5 - 0.5 * 10 * (1 - math.exp(-0.5)),
        ),
    ],
)
def test_islands_with_a_closed_form(one_line, microgrid, interrupted, outage_h):
    found = simulate_line(one_line, microgrid)
    assert (found.saifi, found.saidi_h) == pytest.approx(
        (interrupted, outage_h), rel=0.035, abs=1e-9
    )
    assert found.ens_kwh == pytest.approx(100 * found.saidi_h)
    assert found.details["microgrids"][0]["iosr"] == pytest.approx(1 - interrupted, abs=0.01)


def test_wind_hours_are_independent_weibull_draws(one_line):
    units = [unit("wind", 100)]  # covers the load from rated speed upwards
    enough = math.exp(-((12 / 8.3789) ** 3.1598))
    resumes = simulate_line(one_line, {"units": units}).details["microgrids"][0]
    assert resumes["served_hours_share"] == pytest.approx(enough, rel=0.05)
    dark = simulate_line(one_line, {"units": units, "stay_dark": True}).details["microgrids"][0]
    # Half an hour until the first new draw, then a geometric series.
    expected_h = enough * (0.5 + enough / (1 - enough))
    assert dark["served_hours_share"] == pytest.approx(expected_h / 5, rel=0.15)


def test_measured_wind_keeps_its_calm_spells(one_line, tmp_path):
    """Rated wind for the first quarter of the year, and none after it."""
    times = pd.date_range("2021-01-01", periods=8760, freq="h", name="time")
    pd.DataFrame({"wind_speed": 15.0 * (np.arange(8760) < 2184)}, times).to_csv(tmp_path / "w.csv")
    found = simulate_line(one_line, {"units": [unit("wind", 100, weather=tmp_path / "w.csv")]})
    shares = found.details["microgrids"][0]
    assert (shares["iosr"], shares["served_hours_share"]) == pytest.approx((0.25, 0.25), abs=0.01)


def test_a_bundled_weather_year_by_its_name(cli, tmp_path):
    text = (SCENARIOS / "microgrid_reliability.toml").read_text()
    (tmp_path / "s.toml").write_text(text.replace('"pv",', '"pv", weather = "greensboro",'))
    measured, modelled = (
        cli("reliability", path, "--years", 4000, "--json").json["ens_kwh"]
        for path in (tmp_path / "s.toml", SCENARIOS / "microgrid_reliability.toml")
    )
    assert measured > modelled  # a real year has clouds


@pytest.fixture(scope="module")
def case():
    """The study of Enevoldsen and Johansen."""
    keys = tomllib.loads((SCENARIOS / "microgrid_reliability.toml").read_text())
    folder, network = BUNDLED / "rbts6_microgrid", read_network("rbts6_microgrid")
    keys |= {"failures": {"table": folder / "failures.csv"}}
    keys |= {"loads": {"customers": folder / "customers.csv"}}

    def run(number, bus="M8", battery_mw=1):
        wind, pv, battery = keys["microgrids"][0]["units"]
        sizes = {key: battery[key] * battery_mw for key in ("p_kw", "energy_kwh", "reserve_kwh")}
        units = [wind, pv, battery | sizes][: (0, 2, 2, 3)[number - 1]]
        microgrid = {"branch": "SS4", "units": [given | {"bus": bus} for given in units]}
        microgrid["shedding"] = "priority" if number == 3 else "all-or-nothing"
        result = assess_reliability(
            network, scenario=keys | {"microgrids": [microgrid]}, years=40_000
        )
        return result.details["microgrids"][0], result.to_frame().set_index("load_point")

    return run


@pytest.mark.parametrize(
    ("number", "saifi", "saidi_h", "ens_mwh", "ilolp"),
    [
        (1, 2.5869, 8.1175, 13.983, math.nan),
        (2, 2.0684, 5.3811, 8.9574, 0.4365),
        (3, 1.5131, 3.2414, 7.0504, 0.4345),
        (4, 1.5402, 3.3391, 5.5212, 0.1553),
    ],
)
def test_published_microgrid_cases(case, number, saifi, saidi_h, ens_mwh, ilolp):
    found, _ = case(number)
    assert (found["saifi"], found["saidi_h"]) == pytest.approx((saifi, saidi_h), rel=0.10)
    assert found["ens_kwh"] == pytest.approx(ens_mwh * 1000, rel=0.20)
    assert found["ilolp"] == pytest.approx(ilolp, abs=0.07, nan_ok=True)
    assert found["miop"] == pytest.approx(0.00093 * (number > 1), rel=0.03)


def test_relations_between_the_cases(case):
    hours = {number: case(number)[1].unavailability_h_per_yr for number in (1, 2, 3, 4)}
    inside = [f"LP{k}" for k in range(14, 19)]
    for number in (2, 3, 4):
        assert hours[number].drop(inside).equals(hours[1].drop(inside))
    assert (hours[2] - hours[3]).idxmax() == "LP14"
    assert hours[3]["LP18"] == pytest.approx(hours[2]["LP18"], rel=0.01)


def test_moving_the_units_towards_the_grid(case):
    found = [case(4, bus=f"M{k}")[0] for k in (8, 7, 6, 5, 4)]
    ens_mwh = [one["ens_kwh"] / 1000 for one in found]
    assert ens_mwh == pytest.approx([4.62, 4.90, 5.49, 5.88, 6.82], rel=0.05)
    assert (np.diff(ens_mwh) > 0).all()
    assert [one["saifi"] for one in found] == pytest.approx([found[0]["saifi"]] * 5, rel=0.01)


def test_a_larger_battery_levels_off(case):
    found = [case(4, battery_mw=mw)[0] for mw in (0, 1, 2.4, 4)]
    none, one, peak, four = (each["ens_kwh"] for each in found)
    assert none > one > peak > four > 0.95 * peak
    assert four == pytest.approx(2900, rel=0.05)
    assert 0.95 < found[-1]["iosr"] < 1


def test_bus2_with_four_microgrids():
    path = SCENARIOS / "rbts2_microgrids.toml"
    keys = tomllib.loads(path.read_text())
    keys["failures"]["table"] = SCENARIOS / keys["failures"]["table"]

    def with_units(*kinds):
        grids = [
            grid | {"units": [given for given in grid["units"] if given["kind"] in kinds]}
            for grid in keys["microgrids"]
        ]
        return assess_reliability(scenario=keys | {"microgrids": grids}, years=40_000)

    generation = ("pv", "wind", "gas_turbine")
    found = [with_units(), with_units(*generation), with_units(*generation, "battery")]
    for name in ("saifi", "saidi_h", "ens_kwh"):
        assert (np.diff([getattr(result, name) for result in found]) < 0).all()
    assert assess_reliability(scenario=path, method="analytical").saifi == pytest.approx(
        0.080, abs=5e-4
    )


@pytest.mark.parametrize(
    ("microgrids", "cause"),
    [
        ([{"branch": "SS4", "units": [unit("pv", 1, bus="N1")]}], "bus N1 is not in the microgrid"),
        ([{"branch": "SS4"}, {"branch": "SS6"}], "overlaps the one behind branch SS4"),
        ([{"branch": "SS99"}], "unknown branch 'SS99'"),
        ([{"branch": "SS4", "units": [unit("battery", 1)]}], "energy_kwh' is missing"),
    ],
)
def test_bad_microgrids(microgrids, cause):
    with pytest.raises(InputError, match=cause):
        assess_reliability(
            "rbts6_microgrid", scenario={"microgrids": microgrids}, method="monte-carlo"
        )
