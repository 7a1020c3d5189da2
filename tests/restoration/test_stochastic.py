"""`restore solve` on forecasts and scenarios, against pandapower and brute force."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import restore
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.space import Solution
from restore.scenario.loading import load_scenario
from restore.studies.restoration.outage_forecast import FRESH, PLANNING, OutageForecast
from tests.helpers.support import SCENARIOS, random_feeder

PEAK_HOUR = 50 * 168 + 24 + 17  # of RTS-79: week 51, Tuesday, 17:00
PV = {"kind": "pv", "bus": 5, "rated_kw": 900}


def outage_of(**keys):
    return restore.restoration_problem({"network": "ieee33", "faults": "5"} | keys).model.outage


def drawn(scenario, stream, count):
    settings = load_scenario(scenario)
    model = restore.restoration_problem(settings).model
    return OutageForecast(model.given_network, settings).scenarios(model, stream, count)


def test_loads_at_an_hour_follow_the_factors_of_their_sector(tmp_path):
    # RTS-79 in week 1, on Monday at 00:00 and 01:00.
    load_kw = outage_of(outage={"start_hour": 0, "steps": 4, "step_h": 0.5}).load_kva.real
    assert load_kw.sum(axis=1) == pytest.approx(3715 * 0.862 * 0.93 * np.repeat([0.67, 0.63], 2))
    rows = "".join(f"Industrial,day,{day},0.5\n" for day in range(1, 8))
    (tmp_path / "factors.csv").write_text("sector,period,number,factor\n" + rows)
    outage = outage_of(
        outage={"start_hour": PEAK_HOUR},
        forecast={"load_factors": tmp_path / "factors.csv"},
        loads={"customers": SCENARIOS / "data" / "ieee33_customers.csv"},
    )
    assert outage.load_kva[0, 0] == pytest.approx(50 + 30j)  # bus 2 is industrial
    assert set(outage.load_kva.real[0] / outage_of().load_kva.real[0]) == {0.5, 1.0}


def test_a_network_of_mean_loads_takes_its_peaks_from_the_customers():
    fault = restore.read_network("rbts2").branches.labels[5]
    outage = outage_of(network="rbts2", faults=fault, outage={"start_hour": PEAK_HOUR})
    assert outage.load_kva.real.sum() == pytest.approx(20_000, rel=1e-3)  # Allan et al. 1991


def test_loads_follow_a_measured_series_past_its_end(tmp_path):
    times = pd.date_range("2024-02-20", periods=480, freq="h", name="time")
    pd.DataFrame({"load_kw": 10 + times.hour}, times).to_csv(tmp_path / "load.csv")
    forecast = {"load": tmp_path / "load.csv"}
    outage = outage_of(outage={"start_hour": 480, "steps": 2}, forecast=forecast, units=[PV])
    assert outage.load_kva.real.sum(axis=1) == pytest.approx(3715 * np.array([10, 11]) / 33)


def test_generation_at_an_hour_is_that_of_the_forecast():
    net = random_feeder(0)
    pp.create_sgens(net, [2, 3], 0.1, type=["WP", "CHP"])
    outage = outage_of(network=net, faults="line:3", outage={"start_hour": 4068}, units=[PV])
    mean = restore.forecast(hour=4068, horizon_h=1, backtest=False).to_frame()
    mean = mean.set_index("variable")["mean"]
    assert outage.units[0].available_kw == pytest.approx([900 * mean["pv_output"]], rel=0.03)
    assert outage.generation_share[0] == pytest.approx([mean["wind_output"], 1], rel=0.1)


def feeder_scenario(seed, **keys):
    net = random_feeder(seed, buses=7, ties=0)
    pp.runpp(net, numba=False)
    pp.create_bus(net, 11.0)
    pp.create_line_from_parameters(net, 0, 7, 1, 0.3, 0.3, 0, 1)
    limits = {"v_min_pu": 1 - 0.6 * (1 - net.res_bus.vm_pu.min())}
    return {"network": net, "faults": "line:6", "objective": "ens", "limits": limits} | keys


def test_the_shares_and_the_ens_agree_with_pandapower():
    wanted = {"scenarios": 30, "share": 0.6, "fresh_scenarios": 30}
    scenario = feeder_scenario(1, uncertainty=wanted, units=[PV], outage={"start_hour": 4068})
    scenario["forecast"] = {"load_noise": 0.9}
    result, fresh = restore.solve(scenario=scenario), drawn(scenario, FRESH, 30)
    net, holds, ens_kwh = result.to_pandapower(), [], []
    mean_loads, mean_pv_mw = net.load[["p_mw", "q_mvar"]].copy(), net.sgen.p_mw.copy()
    for k, ratios in enumerate(fresh.load_ratios(np.arange(30))):
        net.load[["p_mw", "q_mvar"]] = mean_loads * ratios.T
        net.sgen.p_mw = mean_pv_mw * fresh.unit_ratios[0][k]
        pp.runpp(net, numba=False)
        holds.append(net.res_bus.vm_pu.min() >= scenario["limits"]["v_min_pu"])
        ens_kwh.append(1000 * (net.load.p_mw.sum() - net.res_load.p_mw.sum()))
    table = result.tables()["scenarios"].query("set == 'fresh'")
    assert 0 < sum(holds) < 30 and min(ens_kwh) > 0
    assert table["holds"].tolist() == holds and result.fresh_share_held == np.mean(holds)
    assert table["ens_kwh"].tolist() == pytest.approx(ens_kwh)
    assert result.share_held >= 0.6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.8, 1.0])
def test_the_bound_and_the_proof_agree_with_brute_force(seed, share):
    wanted = {"scenarios": 40, "share": share}
    scenario = feeder_scenario(seed, uncertainty=wanted, forecast={"load_noise": 0.6})
    result, planning = restore.solve(scenario=scenario), drawn(scenario, PLANNING, 40)
    closed = result._plan.closed
    plans = [
        Plan(planning.model, Solution(closed, np.array(served)))
        for served in itertools.product((0.0, 1.0), repeat=6)
    ]
    best_kwh = min(
        plan.ens_kwh
        for plan in plans
        if (planning.outcomes(plan)[0] == 0).mean() >= share and not plan.state.violations()
    )
    assert result.share_held >= share
    assert result.lower_bound - 1e-6 <= best_kwh <= result.ens_kwh + 1e-6
    assert result.status == "optimal" or share < 1


def test_an_island_keeps_a_margin_on_its_diesel():
    diesel = {"kind": "diesel", "bus": 1, "max_kw": 1500, "q_max_kvar": 9e3, "grid_forming": True}
    net = random_feeder(2, ties=0)
    net.ext_grid.bus = pp.create_bus(net, 11.0)
    pp.create_line_from_parameters(net, 8, 0, 1, 0.3, 0.3, 0, 1)
    scenario = {"network": net, "faults": "line:7", "units": [diesel]}
    result = restore.solve(scenario=scenario | {"forecast": {"load_noise": 0.6}}, scenarios=500)
    assert result.dispatch[0].forms_island and 0 < result.dispatch[0].p_kw[0] < 1400
    assert result.mean_plan_fresh_share_held < 0.9 < result.fresh_share_held


def test_a_share_that_no_plan_reaches():
    scenario = feeder_scenario(0, shedding="interrupted", uncertainty={"scenarios": 50})
    scenario["limits"]["accept_existing"] = True
    result = restore.solve(scenario=scenario)
    assert result.status == "infeasible" and "holds in 95.0% of the scenarios" in result.reason


def test_the_bundled_plan_holds_on_fresh_scenarios(cli):
    document = cli("solve", SCENARIOS / "ieee33_stochastic.toml", "--json").json
    assert document["fresh_scenarios"] == 1000 and document["audit"]["passed"]
    assert document["share_held"] >= 0.95 and document["fresh_share_held"] >= 0.93
    assert document["mean_plan_fresh_share_held"] < 0.8
    assert document["mean_plan_ens_kwh"] <= document["ens_kwh"] < document["worst_ens_kwh"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"units": [PV]}, "pass --hour"),
        ({"units": [PV | {"available_kw": 5}]}, "either available_kw"),
        ({"units": [PV], "outage": {"start_hour": 9, "steps": 200}}, "at most 168 hours"),
        ({"uncertainty": {"share": 95}}, "uncertainty.share"),
        ({"uncertainty": {}, "solver": "ibga"}, "auto, exact or local"),
    ],
)
def test_bad_input(keys, cause):
    with pytest.raises(restore.InputError, match=cause):
        restore.solve("ieee33", 5, scenario=keys)
