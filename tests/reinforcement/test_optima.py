"""The chosen sets against published optima, and against trying every set."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import restore
from tests.helpers.support import ROOT
from tests.reinforcement.brute_force import RandomFeeders

FAILURES = {"line_rate_per_km_yr": 0.1, "line_repair_h": 4, "switching_h": 1}
IEEE33 = {"network": "ieee33", "failures": FAILURES | {"remote_switching_h": 0.05}}
BEST = {1: ("4",), 2: ("6", "25"), 3: ("6", "18", "25")}
ENS_KWH = {0: 13002.5, 1: 9658.5, 2: 7868.7, 3: 6593.8, 37: 2061.825}
slow = pytest.mark.slow


def seeds(quick, count):
    return [*range(quick), *(pytest.param(seed, marks=slow) for seed in range(quick, count))]


@pytest.mark.parametrize("count", BEST)
def test_the_best_remote_lines_of_ieee33(count):
    result = restore.reinforce(scenario=IEEE33, automate=count)
    assert (result.automated, result.built, result.status) == (BEST[count], (), "optimal")
    assert result.ens_kwh == pytest.approx(ENS_KWH[count]) == result.lower_bound
    assert result.before["ens_kwh"] == pytest.approx(ENS_KWH[0])


@slow
@pytest.mark.parametrize("solver", ["local", "nsga2", "ibga"])
def test_a_search_finds_them_too_and_claims_no_proof(solver):
    result = restore.reinforce(scenario=IEEE33, automate=3, solver=solver)
    assert (result.automated, result.status) == (BEST[3], "feasible")
    assert result.lower_bound == pytest.approx(ENS_KWH[37])


@slow
def test_the_front_has_doing_nothing_and_each_best_set():
    front = restore.reinforce(scenario=IEEE33, automation_cost=10).front
    assert front[0].is_do_nothing
    assert [point.automated for point in front[1:4]] == list(BEST.values())
    assert front[-1].ens_kwh == pytest.approx(ENS_KWH[37])


@pytest.mark.parametrize("seed", seeds(1, 12))
def test_counts_budgets_and_fronts_equal_brute_force(seed):
    feeders = RandomFeeders(seed)
    plans, given = feeders.every_plan(), feeders.arguments()

    def within_counts(plan):
        automated = sum(name.startswith("switch:") for name in plan["taken"])
        return automated <= 1 and len(plan["taken"]) - automated <= 2

    for index, caps, allowed in (
        ("ens", {"automate": 1, "build": 2}, within_counts),
        ("saidi", {"budget": 14}, lambda plan: plan["investment"] <= 14),
        ("ens", {"budget": 11, "solver": "local"}, lambda plan: plan["investment"] <= 11),
    ):
        result = restore.reinforce(**given, **caps, objective=index)
        best = min(plan[index] for plan in plans if allowed(plan))
        own = feeders.indices(result.automated + result.built)
        assert (result.objective, own[index]) == pytest.approx((best, best))
        assert (result.ens_kwh, result.saidi_h) == pytest.approx((own["ens"], own["saidi"]))
        assert result.status == "optimal" or "solver" in caps
        for measure in result.measures:
            others = set(result.automated + result.built) - {measure.label}
            assert measure.ens_gain_kwh == pytest.approx(
                feeders.indices(others)["ens"] - own["ens"]
            )
            assert (measure.ens_gain_kwh if index == "ens" else measure.saidi_gain_h) > 0

    wanted = []
    for plan in sorted(plans, key=lambda plan: (plan["investment"], plan["ens"])):
        if not wanted or plan["ens"] < wanted[-1][1] - 1e-6:
            wanted.append((plan["investment"], plan["ens"]))
    result = restore.reinforce(**given)
    found = [(point.investment, point.ens_kwh) for point in result.front]
    assert np.array(found) == pytest.approx(np.array(wanted))
    assert result.to_dict()["front_complete"]


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_the_search_sees_what_reliability_does_with_every_kind_of_data(seed):
    """Fuses, temporary faults, damage functions, and times of single faults and switches."""
    rng, folder = np.random.default_rng(seed), ROOT / "restore" / "data" / "networks" / "rbts2"
    failures = pd.read_csv(folder / "failures.csv", dtype=str)
    failures["switching_time_h"] = rng.choice([0.02, 0.5, 1.0, 7.0], len(failures))
    mains = [f"S{k}" for k in rng.permutation([4, 7, 10, 14, 18, 21, 24, 29, 32, 34])]
    damage = {"sector": "other", "duration_h": [0.01, 1, 4], "cost_per_kw": [1, 3, 20]}
    scenario = {
        "network": "rbts2",
        "failures": {"table": failures, "temporary_rate_per_km_yr": 0.2},
        "switches": {"table": pd.DataFrame({"branch": mains[:2], "operation_time_h": [0.3, 2]})},
        "reliability": {"damage_functions": pd.DataFrame(damage), "load": "hourly"},
    }
    candidates = pd.DataFrame({"kind": ["recloser", "fuse"], "branch": mains[2:4]})
    names = ["saifi", "saidi", "ens", "interruption_cost"]
    result = restore.reinforce(
        scenario=scenario, automate=1, build=2, candidates=candidates, objective=names
    )
    assert any(point.built and point.automated for point in result.front)
    for point in result.front:
        own = [point.saifi, point.saidi_h, point.ens_kwh, point.cost]
        assert list(point.objectives.values()) == pytest.approx(own)


@slow
@pytest.mark.reference
def test_optimised_restoration_equals_trying_every_set():
    lines = ["4", "6", "25", "35"]
    given = {"scenario": IEEE33, "restoration": "optimised", "v_min_pu": 0.9}
    candidates = pd.DataFrame({"kind": "automate", "branch": lines})
    result = restore.reinforce(**given, automate=2, candidates=candidates)
    tried = {
        pair: restore.assess_reliability(**given, remote=pair).ens_kwh
        for pair in combinations(lines, 2)
    }
    assert (result.automated, result.status) == (min(tried, key=tried.get), "optimal")
    assert result.ens_kwh == pytest.approx(min(tried.values()))
    assert result.ens_kwh > ENS_KWH[2]
