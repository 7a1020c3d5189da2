"""PV, wind and load models against published figures, and the days that stand for a year."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import restore
from restore.forecasting.sources import Years
from restore.resources import pv, wind
from restore.resources.load_profile import rts79_factors, sample_load
from restore.scenario.loading import load_scenario
from restore.studies.planning.run import prepare_operation
from tests.helpers.support import random_feeder


def test_cs6x_320p_at_the_two_tabulated_conditions():
    module = pv.module_from_table("Canadian_Solar_Inc__CS6X_320P")
    assert module.power_w([1000, 0], [25, 10]) == pytest.approx([319.8, 0], abs=0.05)
    # The single-diode equation with the CEC table's six parameters, solved on a grid.
    warmer_k, cell_k, boltzmann_ev = 22.0, 320.15, 8.617333e-5
    gap_ev = 1.121 * (1 - 0.0002677 * warmer_k)
    light_a = 0.8 * (module.light_a + module.i_sc_a_per_c * (1 - 0.05857377) * warmer_k)
    rise = (cell_k / 298.15) ** 3 * np.exp((1.121 / 298.15 - gap_ev / cell_k) / boltzmann_ev)
    diode_v = np.linspace(0, 45, 100_000)
    diode_a = module.saturation_a * rise * np.expm1(diode_v / (module.ideality_v * cell_k / 298.15))
    current_a = light_a - diode_a - diode_v * 0.8 / module.shunt_ohm
    most_w = (current_a * (diode_v - current_a * module.series_ohm)).max()
    assert module.power_w(800, 47) == pytest.approx(most_w, abs=0.001)


@pytest.mark.parametrize(
    ("name", "listed_percent_per_c"),
    [(pv.DEFAULT_MODULE, -0.4002), ("HHV_Solar_Technologies_HSTUAF12135M", -0.541)],
)
def test_a_module_of_the_table_loses_its_listed_power_to_heat(name, listed_percent_per_c):
    """Without the table's `Adjust` these come out as -0.398 and -0.503."""
    cold_w, rated_w, hot_w = pv.module_from_table(name).power_w(1000, [-10, 25, 50])
    assert 100 * (hot_w - cold_w) / 60 / rated_w == pytest.approx(listed_percent_per_c, abs=0.0005)


def test_the_cells_reach_their_noct_at_its_conditions():
    module = pv.module_from_table(pv.DEFAULT_MODULE)
    expected_pu = module.power_w(800, module.noct_c) / module.power_w(1000, 25)
    assert pv.PvArray().output_pu([800], [20]) == pytest.approx([expected_pu])


def test_a_module_from_its_datasheet():
    points = {"v_mp_v": 36.8, "i_mp_a": 8.69, "v_oc_v": 45.3, "i_sc_a": 9.26, "cells_in_series": 72}
    sheet = pv.Datasheet(**points, i_sc_pct_per_c=0.053, v_oc_pct_per_c=-0.31)
    power_w = pv.module_from_datasheet(sheet).power_w([1000, 800], [25, 47])
    assert power_w == pytest.approx([320, 232], rel=0.02)


def test_simple_pv_curve_and_its_capacity_factor():
    assert pv.simple_pv_pu([75, 500, 1200]).tolist() == [0.0375, 0.5, 1]
    year_pu = pv.simple_pv_pu(pv.clear_day_irradiance_w_m2(np.arange(8736)))
    assert year_pu.mean() == pytest.approx(0.253, abs=0.001)


def test_quadratic_curve_under_weibull_wind():
    assert wind.weibull_parameters(7.5, 2.6) == pytest.approx((3.1598, 8.3789), abs=1e-4)
    coefficients = wind.quadratic_wind_coefficients(3, 12)
    assert coefficients == pytest.approx((0.121528, -0.078414, 0.012635), abs=1e-6)
    speeds = 8.3789 * np.random.default_rng(0).weibull(3.1598, 500_000)
    turbine = wind.WindTurbine(curve="quadratic", cut_in_m_s=3, rated_m_s=12, cut_out_m_s=25)
    assert turbine.output_pu(speeds).mean() == pytest.approx(0.318, abs=0.002)


def test_cubic_curve_at_hub_height():
    at_six = (216 - 1.728) / (729 - 1.728)
    assert wind.WindTurbine().output_pu([1.2, 6, 9, 25]) == pytest.approx([0, at_six, 1, 0])
    tall = wind.WindTurbine(hub_height_m=40, shear_exponent=0.5)
    assert tall.output_pu(3) == pytest.approx(at_six)


def test_rts79_load_and_its_noise():
    year_pu = rts79_factors().year_pu()
    assert (year_pu.max(), year_pu.mean()) == pytest.approx((1, 0.6144), abs=1e-4)
    drawn = sample_load(np.full(100_000, 200.0), np.random.default_rng(0))
    assert 3 * drawn.std() == pytest.approx(30, rel=0.01)


@pytest.mark.parametrize("sampled_years", [0, 2])
def test_representative_days_keep_the_peak_day_and_the_energy(sampled_years):
    net = random_feeder(0)
    pp.create_sgens(net, [2, 3], 0.1, type=["PV", "CHP"])
    network = restore.read_network(net)
    scenario = load_scenario(
        {"network": network, "forecast": {"sampled_years": sampled_years}, "periods": {"days": 6}}
    )
    steps, years = prepare_operation(scenario)[1], Years(scenario.forecast, scenario.seed)
    source_kw = years.load_pu(("",))[0][:, 0] * network.loads.p_kw.sum()
    load_kw, peak_day = steps.load_kva.real.sum(axis=1), source_kw.argmax() // 24
    assert len(load_kw) == 6 * 24 and steps.hours.sum() == pytest.approx(8760)
    assert load_kw[:24] == pytest.approx(source_kw.reshape(-1, 24)[peak_day])
    assert steps.hours @ load_kw == pytest.approx(8760 * source_kw.mean())
    assert steps.hours @ steps.pv == pytest.approx(8760 * years.output_pu("pv").mean())
    assert steps.generation_share.T.tolist() == [steps.pv.tolist(), [1.0] * 144]


def test_plan_is_judged_over_the_representative_days(cli, tmp_path):
    net = random_feeder(0)
    pp.to_json(net, str(tmp_path / "net.json"))
    flags = ("--network", tmp_path / "net.json", "--units", 1, "--kind", "pv", "--json")
    by_day = cli("plan", *flags, "--days", 3, "--weather", "miami", "--out", tmp_path / "out").json
    periods = pd.read_csv(tmp_path / "out" / "periods.csv")
    assert len(periods) == 72 and by_day["units"][0]["p_kw"] > 0
    assert periods["load_kw"][:24].max() == pytest.approx(1000 * net.load.p_mw.sum())
    mean_kw = periods["hours_per_yr"] @ periods["load_kw"] / 8760
    assert mean_kw / periods["load_kw"].max() == pytest.approx(0.6144, abs=0.002)  # RTS-79
