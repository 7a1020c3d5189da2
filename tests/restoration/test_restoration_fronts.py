import itertools

import numpy as np
import pandapower as pp
import pytest

import restore
from restore.decision.fuzzy import compromise_scores
from restore.decision.pareto import non_dominated
from tests.helpers.brute_force import power_flows, radial_states
from tests.helpers.support import SCENARIOS, random_feeder

SMALL = {"front": {"population": 30, "generations": 15}}


def every_plan(net, fault, v_min_pu):
    """(unserved kW, operations, loss in kW, loads unserved, configuration) of feasible plans."""
    normal = set(net.line.index[net.line.in_service]) - {fault}
    choices = np.array(list(itertools.product([False, True], repeat=len(net.load))))
    load_mva = np.zeros((len(net.load), len(net.bus)), dtype=complex)
    load_mva[np.arange(len(net.load)), net.load.bus] = net.load.p_mw + 1j * net.load.q_mvar
    found = []
    for number, (lines, live) in enumerate(radial_states(net, [fault], 0)):
        served = choices[~choices[:, ~net.load.bus.isin(live)].any(axis=1)]
        within, v_pu, supply = power_flows(net, lines, 0, served @ load_mva, 0.0)
        loss_kw = (supply - served @ load_mva.sum(axis=1)).real * 1000
        columns = np.broadcast_arrays(
            (~served @ net.load.p_mw.to_numpy() * 1000).round(6),
            len(normal ^ set(lines)),
            loss_kw,
            (~served).sum(axis=1),
            number,
        )
        found.append(np.column_stack(columns)[within & (v_pu >= v_min_pu).all(axis=1)])
    return np.concatenate(found)


def values_of(result):
    return np.array([list(solution.objectives.values()) for solution in result.front])


@pytest.mark.parametrize(("seed", "solver"), [(4, "auto"), (7, "local"), (9, "nsga2")])
def test_energy_against_switching_is_the_front_of_brute_force(seed, solver):
    net = random_feeder(seed, ties=3)
    points = every_plan(net, 1, 0.95)[:, :2]
    keys = {"v_min_pu": 0.95, "solver": solver, "scenario": SMALL}
    result = restore.solve(net, "line:1", objective=["ens", "switching"], **keys)
    assert values_of(result) == pytest.approx(points[non_dominated(points)])
    assert len(result.front) > 1
    assert result.objectives == result.front[0].objectives
    best = compromise_scores(values_of(result)).round(12).argmax()
    assert result.pick(method="compromise").objectives == result.front[best].objectives


@pytest.mark.slow
def test_energy_against_customers_ends_at_both_optima():
    net = random_feeder(4, ties=3)
    points = every_plan(net, 1, 0.96)[:, [0, 3]] / [1, len(net.load)]
    result = restore.solve(net, "line:1", objective=["ens", "saifi"], v_min_pu=0.96)
    assert values_of(result).min(axis=0) == pytest.approx(points.min(axis=0))


@pytest.mark.parametrize(("objective", "column"), [("switching", 1), ("loss", 2)])
@pytest.mark.parametrize("v_min_pu", [0.7, 0.95])
def test_alone_loss_and_switching_count_only_after_the_supply(objective, column, v_min_pu):
    net = random_feeder(4, ties=3)
    plans = every_plan(net, 1, v_min_pu)
    least = plans[plans[:, 0] == plans[:, 0].min()]
    result = restore.solve(net, "line:1", objective=objective, v_min_pu=v_min_pu, priority="off")
    assert result.ens_kwh == pytest.approx(least[0, 0])
    assert result.objective == pytest.approx(least[:, column].min(), abs=1e-4)
    assert result.status == ("optimal" if result.ens_kwh == 0 else "feasible")


def test_no_point_sheds_load_only_to_lower_the_loss():
    net = random_feeder(4, ties=3)
    plans = every_plan(net, 1, 0.95)
    least_kw = {plans[plans[:, 4] == number, 0].min() for number in np.unique(plans[:, 4])}
    result = restore.solve(net, "line:1", objective=["ens", "loss"], v_min_pu=0.95)
    assert {round(solution.ens_kwh, 6) for solution in result.front} <= least_kw


def test_a_critical_load_is_served_all_along_the_front(tmp_path):
    (tmp_path / "customers.csv").write_text("bus,sector\n18,hospital\n")
    scenario = {"loads": {"customers": tmp_path / "customers.csv"}}
    result = restore.solve("ieee33", 5, objective=["ens", "switching"], scenario=scenario)
    assert [solution.switch_operations for solution in result.front] == [3, 1]
    assert not any("18" in solution.unserved_buses for solution in result.front)


@pytest.mark.slow
def test_interruption_cost_follows_the_damage_functions_and_is_proved(tmp_path):
    (tmp_path / "customers.csv").write_text("bus,sector\n30,industrial\n")
    (tmp_path / "damage.csv").write_text(
        "sector,duration_h,cost_per_kw\nindustrial,1,50\nother,1,2"
    )
    scenario = {
        "loads": {"customers": tmp_path / "customers.csv"},
        "reliability": {"damage_functions": tmp_path / "damage.csv"},
    }
    keys = {"scenario": scenario, "v_min_pu": 0.95}
    assert "30" in restore.solve("ieee33", 5, objective="ens", **keys).unserved_buses
    result = restore.solve("ieee33", 5, objective="interruption_cost", **keys)
    assert "30" not in result.unserved_buses and result.status == "optimal"
    assert result.objective == pytest.approx(2 * result.ens_kwh)


@pytest.mark.slow
def test_diesel_trades_energy_against_emissions():
    scenario = SMALL | {
        "units": [{"kind": "diesel", "bus": [5, 7], "min_kw": 100, "max_kw": 800}],
        "costs": {"diesel_kg_per_kwh": 0.7},
    }
    scenario["front"] = scenario["front"] | {"max_points": 4}
    keys = {"scenario": scenario, "v_min_pu": 0.96}
    net = random_feeder(4, ties=3)
    result = restore.solve(net, "line:1", objective=["ens", "emissions"], **keys)
    first, last = result.front[0], result.front[-1]
    assert first.ens_kwh == pytest.approx(
        restore.solve(net, "line:1", objective="ens", **keys).ens_kwh
    )
    assert first.objectives["emissions"] == pytest.approx(0.7 * first.diesel_kwh)
    assert last.diesel_kwh == 0
    assert last.ens_kwh == pytest.approx(every_plan(net, 1, 0.96)[:, 0].min())


def test_a_fault_that_needs_no_choice_gives_a_front_of_one_point(cli):
    flags = ["--objective", "ens", "--objective", "switching", "--json"]
    run = cli("solve", "--network", "ieee33", "--fault", 1, *flags)
    assert [point["objectives"] for point in run.json["front"]] == [
        pytest.approx({"ens": 3715.0, "switching": 0.0})
    ]
    assert (run.status, run.json["status"]) == (0, "optimal")


@pytest.mark.slow
def test_the_bundled_front_holds_in_pandapower():
    result = restore.solve(scenario=SCENARIOS / "ieee33_restoration_front.toml")
    assert len(non_dominated(values_of(result))) == len(result.front) == 20
    for solution in result.front:
        pp.runpp(net := solution.to_pandapower(), numba=False)
        assert net.res_bus.vm_pu.min() >= 0.93 - 1e-6
        assert 3715 - net.res_load.p_mw.sum() * 1000 == pytest.approx(solution.ens_kwh, abs=1e-6)
        loss_kw = net.res_line.pl_mw.sum() * 1000
        assert loss_kw == pytest.approx(solution.objectives["loss"], abs=1e-3)


def test_a_load_that_is_traded_away_is_not_blamed_on_the_search():
    keys = {"objective": ["ens", "switching"], "v_min_pu": 0.7}
    untouched = restore.solve(random_feeder(5, buses=9, ties=3), "line:1", **keys).front[-1]
    assert {load.cause for load in untouched.unserved} == {"choice"}


@pytest.mark.slow
@pytest.mark.reference
def test_the_report_of_a_front_has_the_word_of_its_status(tmp_path):
    keys = {"objective": ["ens", "loss"], "search_budget": 200_000}
    result = restore.solve(scenario=SCENARIOS / "ieee33_case3.toml", **keys)
    restore.save(result, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (result.status, result.proved_non_dominated) == ("optimal", False)
    assert "Optimal in ENS" in page and "Feasible" not in page
