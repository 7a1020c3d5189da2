"""Load series for each bus in every layout, as files and as DataFrames, and who uses them."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import restore
from restore.errors import InputError
from restore.network.load_series import read_load_series
from restore.scenario.loading import load_scenario
from restore.settings import as_table_source

BUSES = {"bus": ["Station", "Farm", "Mill"], "kv": 11, "p_kw": [0, 400, 900], "q_kvar": 0}
BRANCHES = {"from_bus": ["Station", "Farm"], "to_bus": ["Farm", "Mill"], "r_ohm": 0.5, "x_ohm": 0.3}
FAILURES = pd.DataFrame({"branch": [1, 2], "failure_rate_per_yr": [0, 1], "repair_time_h": 2})


@pytest.fixture(scope="module")
def feeder():
    tables = {"buses": pd.DataFrame(BUSES), "branches": pd.DataFrame(BRANCHES)}
    return restore.read_network(tables, {"source": "Station"})


def quarter_hours(seed):
    times = pd.date_range("2023-10-28", periods=192, freq="15min", tz="Europe/Berlin", name="time")
    return pd.DataFrame(
        np.random.default_rng(seed).uniform(200, 900, (192, 2)), times, ["Farm", "Mill"]
    )


def long(wide, name):
    return wide.reset_index().melt("time", var_name="Node", value_name=name)


LAYOUTS = {
    "long, shuffled": lambda w: long(w, "p_kw").sample(frac=1, random_state=0),
    "long, energy": lambda w: long(w / 4, "Consumption (kWh)"),
    "long, both ends": lambda w: (
        long(w * 250, "Energy (Wh)")
        .rename(columns={"time": "Start"})
        .assign(End=lambda t: t.Start + pd.Timedelta("15min"))
    ),
    "wide": lambda w: w,
    "wide, local time, newest first": lambda w: w.tz_localize(None)[::-1],
    "wide, MW": lambda w: (w / 1e3).add_suffix(" (MW)"),
    "wide, unit beside it": lambda w: {"file": w / 4, "unit": "kWh"},
    "wide, factors": lambda w: {"file": w / [400, 900], "unit": "pu"},
    "wide, by hour": lambda w: w.add_prefix("bus ").set_axis(
        pd.Index(np.arange(192) / 4, name="hour")
    ),
}


@pytest.mark.parametrize(("seed", "layout"), [*enumerate(LAYOUTS)])
def test_a_series_reads_back_from_each_layout(feeder, seed, layout):
    wide = quarter_hours(seed)
    load_kva = read_load_series(
        feeder, as_table_source(LAYOUTS[layout](wide)), None, np.arange(48.0)
    )
    assert load_kva.real == pytest.approx(wide.to_numpy().reshape(48, 4, 2).mean(axis=1))


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_columns_without_a_unit_are_refused_unless_they_fit_the_network(feeder, scale):
    with pytest.raises(InputError, match=r"state no unit.*unit = "):
        read_load_series(feeder, as_table_source(quarter_hours(0) * scale), None, np.zeros(1))


def test_simbench_profiles_scale_the_loads_that_name_them():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_line(net, 0, 1, 1.0, "NA2XS2Y 1x95 RM/25 12/20 kV")
    pp.create_loads(net, [1, 1], [0.1, 0.2], [0.01, 0.02], profile=["H0-A", "G1"])
    columns = {"H0-A_qload": 2, "H0-A_pload": 0.5, "G1_qload": 3, "G1_pload": 0.25, "L2_pload": 9}
    profiles = pd.DataFrame({"time": ["01.01.2016 00:00", "01.01.2016 00:15"], **columns})
    network = restore.read_network(net)
    load_kva = read_load_series(network, as_table_source(profiles), None, np.zeros(1), 0.25)
    assert load_kva[0] == pytest.approx([50 + 20j, 50 + 60j])


def test_reliability_and_storage_follow_a_series(feeder):
    wide = quarter_hours(1).tz_convert(None)
    scenario = {"loads": {"series": wide}}
    result = restore.assess_reliability(feeder, scenario=scenario, failures=FAILURES)
    assert result.ens_kwh == pytest.approx(2 * wide.Mill.mean() + wide.Farm.mean())
    assert any("covers only 48 h" in warning for warning in result.warnings)
    whole_days = {"loads": {"series": wide.shift(freq="2h")}}
    sized = restore.size_storage(feeder, scenario=whole_days, pv_kw=9000, sizes=2, states=2)
    assert sized.mean_load_kw == pytest.approx(wide.sum(axis=1).mean())


def test_reliability_follows_the_shape_of_a_measured_total(feeder):
    total = quarter_hours(2).Mill.resample("h").mean().rename("load_kw")
    result = restore.assess_reliability(feeder, load=total, failures=FAILURES)
    assert result.ens_kwh == pytest.approx((2 * 900 + 400) * total.mean() / total.max())


def test_a_dataframe_plans_as_its_file_does(feeder, tmp_path):
    profile = pd.DataFrame({"load_pu": [0.5, 1.0], "weight": [3, 1]})
    profile.to_csv(tmp_path / "profile.csv", index=False)
    from_frame, from_file = (
        restore.reconfigure(feeder, profile=given) for given in (profile, tmp_path / "profile.csv")
    )
    assert from_frame.loss_kw == from_file.loss_kw != restore.reconfigure(feeder).loss_kw


def test_a_dataframe_reaches_workers_and_guards_a_checkpoint(feeder, tmp_path):
    wide = quarter_hours(3)
    scenario = load_scenario({"loads": {"series": wide}})
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    restore.sweep(feeder, scenario=scenario, checkpoint=tmp_path / "run")
    again = {"checkpoint": tmp_path / "run", "resume": True}
    assert (
        len(restore.sweep(feeder, scenario={"loads": {"series": wide.copy()}}, **again).cases) == 2
    )
    with pytest.raises(InputError, match="the outage"):
        restore.sweep(feeder, scenario={"loads": {"series": wide + 1}}, **again)
