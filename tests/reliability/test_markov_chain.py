import numpy as np
import pytest
from scipy.linalg import expm

from restore.reliability.markov.chain import (
    WORKING,
    Chain,
    count_states,
    enumerate_states,
    merge_series,
)


def dense_generator(chain):
    sets = [frozenset(row) - {WORKING} for row in chain.states.failed.tolist()]
    generator = np.zeros((len(sets), len(sets)))
    for i, one in enumerate(sets):
        for j, other in enumerate(sets):
            if len(one ^ other) == 1:
                (toggled,) = one ^ other
                generator[i, j] = (chain.repair_rate if other < one else chain.failure_rate)[
                    toggled
                ]
    return generator - np.diag(generator.sum(axis=1))


def test_two_components_in_series_follow_the_closed_form():
    fail, repair = np.array([0.3, 1.1]), np.array([40.0, 900.0])
    chain = Chain(enumerate_states(2, 2), fail, repair)
    down = np.arange(4) > 0
    availability = (repair / (fail + repair)).prod()
    assert chain.probability[0] == pytest.approx(availability, rel=1e-13)
    assert chain.frequency(down) == pytest.approx(availability * 1.4, rel=1e-13)
    assert chain.time_to_failure(down) == pytest.approx(1 / 1.4, rel=1e-13)
    rate, repair_rate = merge_series(fail, repair)
    assert (rate, repair_rate / (rate + repair_rate)) == pytest.approx((1.4, availability))


def test_a_very_reliable_parallel_pair_keeps_its_digits():
    fail, repair = 1e-6, 1e4
    chain = Chain(enumerate_states(2, 2), np.full(2, fail), np.full(2, repair))
    exact = (3 * fail + repair) / (2 * fail**2)
    assert chain.time_to_failure(np.arange(4) == 3) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(("order", "slowest_repair"), [(1, 40), (2, 40), (3, 40), (5, 0.001)])
def test_every_index_agrees_with_dense_linear_algebra(order, slowest_repair):
    rng = np.random.default_rng(order)
    states = enumerate_states(5, order)
    chain = Chain(states, rng.uniform(0.1, 3, 5), slowest_repair * np.geomspace(1, 4e3, 5))
    assert len(states) == count_states(5, order)
    generator = dense_generator(chain)
    down = rng.random(len(states)) < (0.4 if order < 5 else 0.95)  # not monotone, as with screening
    down[:2] = False, True
    up = ~down

    assert chain.probability @ generator == pytest.approx(0, abs=1e-11)
    assert chain.probability.sum() == pytest.approx(1)
    restored = chain.probability[down] @ generator[np.ix_(down, up)].sum(axis=1)
    assert chain.frequency(down) == pytest.approx(restored, rel=1e-12)
    mttf, mttr = (np.linalg.solve(-generator[np.ix_(s, s)], np.ones(s.sum())) for s in (up, down))
    assert chain.time_to_failure(down) == pytest.approx(mttf[0], rel=1e-9)
    assert chain.time_to_repair(down)[down] == pytest.approx(mttr, rel=1e-9)
    times = np.array([0.01, 0.0, 1e-4, 1e6])
    expected = [expm(generator * time)[0] for time in times[:3]] + [chain.probability]
    assert chain.transient(times) == pytest.approx(np.array(expected), abs=1e-11)


def test_neglected_probability_is_that_of_the_dropped_states():
    rates = np.array([0.5, 2.0, 1.0, 0.2]), np.array([30.0, 50.0, 9.0, 400.0])
    whole, truncated = (Chain(enumerate_states(4, order), *rates) for order in (4, 2))
    assert truncated.neglected_probability == pytest.approx(whole.probability[11:].sum(), rel=1e-9)
