"""The local search does not depend on luck, and makes good use of a short budget."""

import numpy as np
import pytest

import restore
from restore.network.feeders import NO_FEEDER, Feeders
from restore.network.model import BOTH_ENDS
from restore.network.synthetic import synthetic_network
from tests.helpers.support import published_feeder, random_feeder


@pytest.fixture(scope="module")
def four_substations():
    return restore.read_network(synthetic_network(1000))


def test_a_fault_that_needs_several_transfers_is_restored_on_a_short_budget(four_substations):
    result = restore.solve(four_substations, "line:50", objective="ens", search_budget=500)
    assert (result.status, result.ens_kwh) == ("optimal", 0.0)
    assert result.switch_operations >= 3 and result.audit.passed


@pytest.mark.slow
def test_a_lost_substation_gets_help_though_no_single_tie_can_carry_it(four_substations):
    (case,) = restore.sweep(four_substations, ["trafo:1"], search_budget=10_000).cases
    assert case.ens_kwh < 0.8 * case.interrupted_kwh and case.switch_operations > 3


def test_feeders_are_what_a_walk_from_each_bus_finds(four_substations):
    branches, sources = four_substations.branches, four_substations.sources.bus
    conducting = four_substations.branch_ends() == BOTH_ENDS
    conducting[7] = False
    # The generator draws every branch away from its source.
    above = dict(zip(branches.to_bus[conducting], branches.from_bus[conducting], strict=True))
    feeders, buses = Feeders(four_substations, conducting, sources), np.arange(1000)
    below = feeders.below(buses == 120)
    for bus in buses:
        path = [bus]
        while path[-1] in above:
            path.append(above[path[-1]])
        is_live = path[-1] in sources
        assert feeders.head[bus] == (path[-3] if is_live and len(path) > 2 else NO_FEEDER)
        assert below[bus] == (120 in path)
        if is_live and bus % 50 == 0:
            assert set(buses[feeders.with_supply(buses == bus)]) == {*path, *sources}


@pytest.mark.slow
@pytest.mark.reference
@pytest.mark.parametrize("seed", [0, 2, 9])
def test_no_seed_stays_on_the_plateau_of_one_large_load(seed):
    keywords = {"v_min_pu": 0.95, "objective": "ens", "search_budget": 120_000, "seed": seed}
    result = restore.solve(published_feeder("mantovani136"), "39", **keywords)
    assert result.ens_kwh <= 1.01 * 157.07  # larger_feeders_shedding.csv


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feeder", "fault"),
    [("ieee33", "7"), ("ieee33", "30"), (0, "line:3"), (2, "line:1"), (4, "line:3"), (7, "line:1")],
)
def test_shedding_by_switches_reaches_the_proved_optimum(feeder, fault):
    keywords = {"v_min_pu": 0.95, "objective": "ens", "shedding": "switching"}
    if feeder != "ieee33":
        feeder = random_feeder(feeder, 16 + feeder, 3 + feeder % 2, cable=feeder % 3 == 0)
        keywords["v_min_pu"] = 0.96
    network = restore.read_network(feeder)
    exact = restore.solve(network, fault, solver="exact", **keywords)
    assert exact.status == "optimal" and exact.ens_kwh > 0
    for seed in range(2):
        local = restore.solve(
            network, fault, solver="local", search_budget=200_000, seed=seed, **keywords
        )
        assert local.ens_kwh == pytest.approx(exact.ens_kwh)
