"""The storage models against plain simulations, and `restore size-storage`."""

import numpy as np
import pytest

import restore
from restore.resources.battery_adequacy import StorageDuty, stationary_cdf
from tests.helpers.support import SCENARIOS

VILLAGE = {"peak_load_kw": 100, "pv_kw": 520, "wind_kw": 450, "sizes": 12, "states": 301}


@pytest.mark.parametrize("seed", range(8))
def test_stationary_distribution_agrees_with_the_full_matrix(seed):
    rng, states = np.random.default_rng(seed), 2 + 3 * seed
    moves = np.append(rng.integers(-9, 12, 6), [-1, 1])
    matrix = np.zeros((states, states))
    for level in range(states):
        np.add.at(matrix[level], np.clip(level + moves, 0, states - 1), 1 / len(moves))
    expected = np.linalg.matrix_power(matrix, 2**16)[0].cumsum()
    assert stationary_cdf(moves, states) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("states", "capacity_kwh"), [(3001, 90), (3001, 300), (10_001, 300)])
def test_the_chain_agrees_with_a_simulation_of_independent_hours(states, capacity_kwh):
    rng = np.random.default_rng(0)
    surplus_kw = rng.gamma(0.8, 110, 8760) - 60
    level_kwh, lost = np.zeros(2000), np.zeros(2000)
    for hour in range(1200):
        level_kwh += rng.choice(surplus_kw, len(level_kwh))
        lost += (level_kwh < 0) * (hour >= 200) / 1000
        level_kwh = level_kwh.clip(0, capacity_kwh)
    lolp = StorageDuty(surplus_kw).markov_lolp(capacity_kwh, states)
    assert abs(lolp - lost.mean()) < 4 * lost.std() / np.sqrt(len(lost))


@pytest.mark.parametrize("mean_kw", [-3, 0.5, 8])
def test_chronological_shortfall_is_that_of_a_series_that_repeats(mean_kw):
    surplus_kw = np.random.default_rng(1).normal(mean_kw, 20, 100)
    level_kwh, unserved = 75.0, []
    for power_kw in np.tile(surplus_kw, 50):
        given_kw = min(max(-power_kw, 0), 25, level_kwh * 0.9)
        level_kwh = min(level_kwh - given_kw / 0.9 + 0.9 * min(max(power_kw, 0), 25), 150)
        unserved.append(max(-power_kw, 0) - given_kw)
    duty = StorageDuty(surplus_kw, efficiency=0.9, power_kw=25)
    assert duty.shortfall_kwh(150) == pytest.approx(unserved[-100:], abs=1e-9)
    assert duty.chronological_lolp(duty.useful_kwh) == duty.chronological_lolp(3 * duty.useful_kwh)


def test_the_front_is_thinned_and_picked(cli):
    document = cli("size-storage", SCENARIOS / "storage_sizing.toml", "--json").json
    front = np.array([list(size["objectives"].values()) for size in document["front"]])
    assert len(front) == 10 and (np.diff(front, axis=0) * [1, -1] > 0).all()
    best = ((front.max(axis=0) - front) / np.ptp(front, axis=0)).sum(axis=1).argmax()
    assert document["capacity_kwh"] == front[best, 0]
    assert document["lolp"] == document["chronological_lolp"] > 5 * document["markov_lolp"]


@pytest.mark.parametrize("size_by", ["chronological", "markov"])
def test_the_smallest_battery_for_an_availability(size_by):
    given = VILLAGE | {"availability": 0.99, "size_by": size_by}
    result = restore.size_storage(**given)
    assert result.picked.availability >= 0.99
    assert any("real order" in text for text in result.warnings) == (size_by == "markov")
    smaller = restore.size_storage(**given, max_kwh=0.999 * result.picked.capacity_kwh)
    assert smaller.status == "infeasible" and "raise max_kwh" in smaller.reason


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        (("--pv-kw", 5), 2, "no load given"),
        (("--peak-load-kw", 5), 2, "nothing would charge"),
        (("--peak-load-kw", 5, "--pv-kw", 9, "--availability", 99), 2, "availability"),
        (("--network", "ieee33", "--pv-kw", 99, "--availability", 0.9), 3, "would not help"),
    ],
)
def test_what_cannot_be_sized(cli, flags, status, cause):
    outcome = cli("size-storage", *flags)
    assert outcome.status == status and cause in outcome.err + outcome.out
