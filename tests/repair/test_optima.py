"""The routes against the reference storms and against brute force."""

import csv
import itertools
import math
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import restore
from restore.network.formats.pandapower.tables import empty_net
from restore.network.synthetic import synthetic_network
from restore.solvers.repair import search
from scripts.storms import random_storm
from tests.helpers.brute_force import best_plan
from tests.helpers.storms import assert_consistent, damage, routes, star
from tests.helpers.support import ROOT

STORMS = ROOT / "tests" / "data" / "reference" / "storms"
BEST = list(csv.DictReader((STORMS / "best.csv").read_text().splitlines()))
LATER = (pytest.mark.slow, pytest.mark.reference)


@pytest.mark.parametrize(
    "row", [pytest.param(row, marks=() if k == 6 else LATER) for k, row in enumerate(BEST)]
)
def test_the_reference_storms_are_matched_and_proved(row):
    result = restore.recover(
        "ieee33",
        STORMS / row["damage"],
        int(row["crews"]),
        v_min_pu=float(row["v_min_pu"]),
        speed_km_h=float(row["speed_km_h"]) if row["speed_km_h"] else None,
    )
    assert result.status == "optimal"
    assert (result.ens_kwh, result.lower_bound) == pytest.approx(
        [float(row["ens_kwh"])] * 2, abs=1e-3
    )
    assert_consistent(result)


def random_net(rng):
    net = empty_net()
    pp.create_buses(net, 6, 11.0)
    pp.create_ext_grid(net, 0)
    tree = [(int(rng.integers(max(bus - 3, 0), bus)), bus) for bus in range(1, 6)]
    free = [pair for pair in itertools.combinations(range(6), 2) if pair not in tree]
    for k, ends in enumerate([*tree, *(free[k] for k in rng.permutation(len(free))[:2])]):
        length_km, max_ka = rng.uniform(2, 6), rng.uniform(0.05, 0.1) if k > 4 else 0.4
        pp.create_line_from_parameters(net, *ends, length_km, 0.4, 0.3, 0, max_ka, in_service=k < 5)
    pp.create_loads(net, range(1, 6), rng.integers(2, 9, 5) / 10, 0.1)
    return net


def least_harm(jobs, crews, shed_kw, load_by_hour):
    """Over every order of the jobs, cut in two. `shed_kw` gives a value for each class."""
    harms = []
    for order, cut in itertools.product(itertools.permutations(jobs), range(len(jobs) + 1)):
        ends_h = {}
        for crew, route in zip(crews, (order[:cut], order[cut:]), strict=True):
            at, time_h = (crew.x_km, crew.y_km), crew.earliest_h
            for job in route:
                time_h += math.dist(at, (job.x_km, job.y_km)) / 20
                at, time_h = (job.x_km, job.y_km), max(time_h, job.earliest_h) + job.repair_h
                if job.skill in crew.skills:
                    ends_h[job.Index] = time_h
        if len(ends_h) == len(jobs):
            times_h = sorted({*range(math.ceil(max(ends_h.values()))), *ends_h.values()})
            harm = sum(
                (end_h - start_h)
                * shed_kw(
                    tuple(k for k in sorted(ends_h) if ends_h[k] > start_h),
                    load_by_hour[int(start_h) % len(load_by_hour)],
                )
                for start_h, end_h in itertools.pairwise(times_h)
            )
            harms.append(tuple(harm.round(6)))
    return min(harms)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))]
)
def test_random_networks_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    net, classes = random_net(rng), [0, 1, 0, 0, 1] if seed % 3 == 1 else None
    load_by_hour = [1.0, 0.6, 0.6] if seed % 3 == 2 else [1.0]
    table = damage(
        *rng.integers(1, 9, 4) / 2,
        x_km=rng.integers(-15, 15, 4),
        y_km=rng.integers(-15, 15, 4),
        earliest_h=rng.choice([0, 0, 0, 3], 4),
        skill=rng.choice(["", "", "cable"], 4),
    )
    roster = pd.DataFrame(
        {"crew": ["A", "B"], "x_km": [0, 9], "y_km": [0, -4], "earliest_h": [0, seed % 2]}
    ).assign(skills=["cable", "poles"])

    @cache
    def shed_kw(faults, factor):
        scaled = pp.from_json_string(pp.to_json(net)) if factor != 1 else net
        scaled.load[["p_mw", "q_mvar"]] *= factor
        return np.array(best_plan(scaled, faults, 0.94, classes=classes)[:-1])

    scenario = {"outage": {"load_factors": load_by_hour}}
    if classes:
        scenario["loads"] = {
            "customers": pd.DataFrame({"bus": range(1, 6), "criticality": classes})
        }
    given = {"crew_table": roster, "speed_km_h": 20, "v_min_pu": 0.94, "scenario": scenario}
    least = least_harm(list(table.itertuples()), list(roster.itertuples()), shed_kw, load_by_hour)
    result = restore.recover(net, table, **given)
    assert result.status == "optimal"
    assert result.objective_by_class == pytest.approx(least, abs=1e-4)
    assert_consistent(result)
    for cut_short in ({"solver": "local"}, {"search_budget": 1}, {"search_budget": 2500}):
        assert restore.recover(net, table, **given, **cut_short).lower_bound <= sum(least) + 1e-4


def test_the_baseline_looks_past_a_job_that_restores_little():
    """Line 0 brings back 10 kW, but line 2 behind it 1000 kW: 505 kW an hour, against 100."""
    net = star(10, 100, 1000)
    net.line.loc[2, "from_bus"] = 1
    result = restore.recover(net, damage(1, 1, 1), 1)
    assert routes(result.baseline) == [["line:0", "line:2", "line:1"]]
    assert result.baseline.ens_kwh == pytest.approx(10 * 1 + 1000 * 2 + 100 * 3)


def test_the_quick_bound_is_tight_for_one_crew_on_a_star():
    """There, Smith's rule is optimal. Twenty jobs are too many to list."""
    rng = np.random.default_rng(0)
    load_kw, repair_h = rng.integers(10, 500, 20), rng.integers(1, 3, 20) * 0.5
    order = np.argsort(-load_kw / repair_h)
    result = restore.recover(star(*load_kw), damage(*repair_h), 1, search_budget=1)
    assert result.status == "optimal"
    assert result.ens_kwh == pytest.approx(load_kw[order] @ np.cumsum(repair_h[order]))


def test_jobs_that_restore_nothing_are_still_shared_out():
    result = restore.recover(star(0, 0, 0, 50), damage(2, 2, 2), 3)
    assert (result.status, result.ens_kwh, result.end_h) == ("optimal", 0, 2)


@pytest.mark.slow
def test_planning_by_regions_comes_near_the_whole_search(monkeypatch):
    network = restore.read_network(synthetic_network(500, seed=1))
    table, given = random_storm(network, 6, seed=0, to_scale=True), {"search_budget": 20_000}
    whole = restore.recover(network, table, 2, speed_km_h=30, **given)
    monkeypatch.setattr(search, "_LARGE_BUSES", 0)
    by_regions = restore.recover(network, table, 2, speed_km_h=30, **given)
    assert_consistent(by_regions)
    assert by_regions.lower_bound <= whole.ens_kwh
    assert whole.lower_bound <= by_regions.ens_kwh <= 1.1 * whole.ens_kwh


@pytest.mark.slow
def test_workers_do_not_change_the_result():
    one, two = (restore.recover("ieee33", STORMS / "storm1.csv", 2, jobs=n) for n in (1, 2))
    assert one.crews == two.crews
    assert [s.open_branches for s in one.stages] == [s.open_branches for s in two.stages]
