"""Restoration with units, DSM, priorities and islands, and the thesis's cases."""

import numpy as np
import pandapower as pp
import pytest

import restore
from scripts.results.restoration import evaluate_published
from tests.helpers.pandapower_nets import create_cigre_network_mv
from tests.helpers.support import REFERENCE, SCENARIOS, random_feeder, rows_of

PUBLISHED = {3: 1.750, 4: 2.131}
CONIC_STRICT = {3: 0.1926, 4: 0.7140}
CONIC_OFF = {3: 0.1408, 4: 0.2771}


def case(number, **arguments):
    return restore.solve(scenario=SCENARIOS / f"ieee33_case{number}.toml", **arguments)


@pytest.mark.parametrize("number", range(6))
def test_published_plans(number):
    row = rows_of(REFERENCE / "restoration-study" / "published_plans.csv")[number]
    result = evaluate_published(row)
    assert result.audit.passed
    assert result.ens_kwh == pytest.approx(float(row["ens_kwh"]), abs=0.011)
    for name in ("saifi", "saidi_h", "objective"):
        assert getattr(result, name) == pytest.approx(float(row[name]), abs=5e-4)
    expected_kw = [float(row["loss_kw_1"]), float(row["loss_kw_2"])]
    assert result.step_loss_kw == pytest.approx(expected_kw, abs=0.0051)


def test_a_given_plan_that_breaks_a_limit_is_infeasible():
    scenario = {"network": "ieee33", "faults": 2}
    assert "voltage" in restore.evaluate(scenario, [34, 35, 36, 37]).reason
    assert "loop" in restore.evaluate(scenario | {"faults": 17}, [33, 34, 35]).reason
    with pytest.raises(restore.InputError, match="bus 1 has no load"):
        restore.evaluate(scenario, [], shed_buses=[1])


def test_cases_1_and_2_lose_nothing():
    assert [case(number).ens_kwh for number in (1, 2)] == [0, 0]


@pytest.mark.parametrize("number", [3, 4])
@pytest.mark.parametrize(("priority", "conic"), [("strict", CONIC_STRICT), ("off", CONIC_OFF)])
def test_cases_3_and_4_reach_the_conic_model(number, priority, conic):
    result = case(number, priority=priority)
    assert result.status == "optimal"
    assert result.objective <= conic[number]


@pytest.mark.parametrize("selection", ["tournament", "random"])
@pytest.mark.parametrize("number", [3, 4])
@pytest.mark.parametrize("seeds", [1, 20])
@pytest.mark.slow
@pytest.mark.reference
def test_the_ibga_beats_the_thesis(seeds, number, selection):
    from restore.scenario.loading import load_scenario

    scenario = load_scenario(SCENARIOS / f"ieee33_case{number}.toml", {"ibga.selection": selection})
    found = [
        restore.solve(scenario=scenario, solver="ibga", seed=k).objective for k in range(seeds)
    ]
    assert all(objective < PUBLISHED[number] for objective in found)
    assert seeds == 1 or np.median(found) <= 1.05 * CONIC_STRICT[number]


def test_the_ibga_repeats_for_a_seed():
    scenario = {"network": "ieee33", "faults": 2, "solver": "ibga", "ibga": {"generations": 5}}
    one, again = (restore.solve(scenario=scenario, seed=3) for _ in range(2))
    assert (one.open_branches, one.unserved_buses) == (again.open_branches, again.unserved_buses)


def test_the_staged_strategy_names_the_stage():
    assert case(1, strategy="staged").stage == "switching"
    assert case(4, strategy="staged").stage == "shedding"
    diesel = {"kind": "diesel", "bus": 18, "max_kw": 500, "grid_forming": True}
    helped = restore.solve("ieee33", [17, 36], units=[diesel], strategy="staged")
    assert (helped.stage, helped.ens_kwh) == ("diesel", 0)
    assert helped.diesel_kwh == pytest.approx(90)


def test_one_diesel_keeps_the_hospital_and_the_fire_service():
    result = restore.solve(scenario=SCENARIOS / "ieee33_island.toml")
    customers = rows_of(SCENARIOS / "data" / "ieee33_customers.csv")
    critical = {row["bus"] for row in customers if row["sector"] in ("hospital", "fire_service")}
    assert len(critical) == 2
    assert not critical & set(result.unserved_buses)
    net = result.to_pandapower()
    pp.runpp(net, numba=False)
    assert 200 <= net.res_ext_grid.p_mw.iloc[-1] * 1000 <= 500


def test_two_islands_and_none_without_a_forming_unit():
    faults = [17, 36, 24, 37]
    units = [
        {"kind": "diesel", "bus": 25, "max_kw": 450},
        {"kind": "battery", "bus": 18, "power_kw": 100, "energy_kwh": 100},
    ]
    assert restore.solve("ieee33", faults, units=units).unserved_buses == ("18", "25")
    forming = [unit | {"grid_forming": True} for unit in units]
    result = restore.solve("ieee33", faults, units=forming)
    assert (result.ens_kwh, [unit.forms_island for unit in result.dispatch]) == (0, [True, True])
    longer = restore.solve("ieee33", faults, units=forming, scenario={"outage": {"steps": 2}})
    assert longer.unserved_buses == ("18",)  # 180 kWh from a 100 kWh battery


@pytest.mark.parametrize(("fuel_l", "unserved"), [(25, ()), (24, ("18",))])
def test_fuel_limits_an_island(fuel_l, unserved):
    diesel = {"kind": "diesel", "bus": 18, "max_kw": 200, "fuel_l": fuel_l, "grid_forming": True}
    assert restore.solve("ieee33", [17, 36], units=[diesel]).unserved_buses == unserved  # 24.3 l


def test_cold_load_pickup_raises_only_interrupted_loads():
    scenario = {"network": "ieee33", "faults": 17, "outage": {"steps": 2, "cold_load_pickup": 2}}
    result = restore.solve(scenario=scenario)
    totals_kw = [result.to_pandapower(step).load.p_mw.sum() * 1000 for step in (0, 1)]
    assert totals_kw == pytest.approx([3715 + 90, 3715])


def test_the_units_of_a_pandapower_net_are_used():
    result = restore.solve(create_cigre_network_mv(with_der="all"), "line:1")
    assert result.audit.passed
    assert {unit.kind for unit in result.dispatch} == {"sgen", "storage"}


def random_study(seed, folder):
    rng = np.random.default_rng(seed)
    ranks, table = rng.permutation(7) + 1, folder / "customers.csv"
    rows = (f"{k + 1},{rank},{'curtailable' * (k % 2)}\n" for k, rank in enumerate(ranks))
    table.write_text("bus,priority_rank,dsm_contract\n" + "".join(rows))
    sites = [rng.choice(range(1, 8), 2, replace=False).tolist() for _ in range(3)]
    battery = {"power_kw": 300, "energy_kwh": 500, "efficiency": 0.9, "min_soc": 0.1}
    return ranks, {
        "network": random_feeder(seed, rated=seed % 2 == 1),
        "faults": f"line:{seed % 2}",
        "limits": {"v_min_pu": 0.98},
        "loads": {"customers": table},
        "outage": {"steps": 3, "load_factors": rng.uniform(0.5, 1.2, 3).tolist()},
        "priority": ["strict", "off", "weighted"][seed % 3],
        "units": [
            {"kind": "pv", "bus": sites[0], "available_kw": rng.uniform(0, 600, 3).tolist()},
            {"kind": "battery", "bus": sites[1], "initial_soc": 0.6} | battery,
            {"kind": "diesel", "bus": sites[2], "min_kw": 100, "max_kw": 400},
        ],
    }


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 30))]
)
def test_properties_of_random_studies(seed, tmp_path):
    ranks, scenario = random_study(seed, tmp_path)
    result = restore.solve(scenario=scenario)
    pv, battery, diesel = result.dispatch
    for step in range(3):
        net = result.to_pandapower(step)
        pp.runpp(net, numba=False)
        given_kw = net.res_ext_grid.p_mw.sum() * 1000 + sum(u.p_kw[step] for u in result.dispatch)
        taken_kw = net.res_load.p_mw.sum() * 1000 + result.step_loss_kw[step]
        assert given_kw == pytest.approx(taken_kw, abs=1e-3)
    energy_kwh = 300 - np.cumsum(np.maximum(battery.p_kw / 0.9, battery.p_kw * 0.9))
    assert battery.energy_kwh == pytest.approx(energy_kwh)
    assert (np.abs(energy_kwh - 275) <= 225 + 1e-3).all()
    assert (pv.p_kw <= np.array(scenario["units"][0]["available_kw"]) + 1e-6).all()
    assert ((np.abs(diesel.p_kw) < 1e-4) | (np.abs(diesel.p_kw - 250) <= 150 + 1e-3)).all()
    if scenario["priority"] == "strict":
        shed = [ranks[int(load.bus) - 1] for load in result.unserved if load.cause != "no path"]
        served = [r for k, r in enumerate(ranks) if str(k + 1) not in result.unserved_buses]
        assert max(served, default=0) < min(shed, default=8)
    fewer = restore.solve(scenario=scenario | {"units": scenario["units"][:2]})
    assert (result.status, fewer.status) == ("optimal", "optimal")
    assert result.objective <= fewer.objective + 1e-9


def test_below_the_first_shed_load_of_a_strict_list_the_list_is_the_reason():
    by_cause = {}
    for load in case(4).unserved:
        by_cause.setdefault(load.cause, []).append(load)
    (first,) = by_cause.pop("rating")
    assert by_cause.keys() == {"priority"} and "2" in [load.bus for load in by_cause["priority"]]
    assert all(load.reason.startswith(f"load {first.load}, above") for load in by_cause["priority"])
