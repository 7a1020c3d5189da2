"""A search keeps to its budget while it lists configurations, and hears Ctrl-C in a kernel."""

import _thread
import math
import signal
import threading

import pytest

import restore
from restore.compiled import interruptibly
from restore.network.synthetic import synthetic_network
from restore.problems.switching.enumeration import all_configurations
from restore.solvers.repair import restorations
from restore.solvers.restoration import proof
from restore.studies.inputs.search import solver_settings
from tests.helpers.storms import assert_consistent, damage


@pytest.mark.slow
@pytest.mark.reference
def test_a_small_budget_lists_no_more_than_it_can_pay_for(monkeypatch):
    entries = []

    def listing(graph, limit, *rest):
        entries.append(limit * graph.edge_count)
        return all_configurations(graph, limit, *rest)

    monkeypatch.setattr(proof, "all_configurations", listing)
    jobs = damage(2, 3, 4, 3).assign(branch=[f"line:{k}" for k in (3, 55, 110, 160)])
    assert_consistent(restore.recover(synthetic_network(250), jobs, 2, search_budget=100))
    assert 0 < max(entries) < 1e7  # 500,000 configurations would have over 1e8


def test_many_stages_share_the_time_limit(monkeypatch):
    allowed, budget = [], restorations.stage_budget
    monkeypatch.setattr(restorations, "stage_budget", lambda *a: allowed.append(a[2]) or budget(*a))
    jobs = damage(6).assign(branch=["2"])
    assert_consistent(restore.recover("ieee33", jobs, 1, hour=8, time_limit_s=0.01))
    assert max(allowed) <= 0.01 * restorations.WORK_PER_SECOND < restorations.QUICK_WORK
    # How many stages are searched at once depends on the clock, so the share is checked by itself.
    two_seconds = solver_settings(restore.Scenario(time_limit_s=2), "recover")
    shares = [restorations.stage_work(two_seconds, math.inf, stages) for stages in (1, 100)]
    assert shares == [2 * restorations.WORK_PER_SECOND, 0.02 * restorations.WORK_PER_SECOND]


@pytest.fixture
def hears_ctrl_c():
    """A process that a shell starts in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_does_not_wait_for_a_long_call(hears_ctrl_c):
    release, ended = threading.Event(), threading.Event()

    def long_call():
        _thread.interrupt_main()
        release.wait(60)
        ended.set()

    with pytest.raises(KeyboardInterrupt):
        interruptibly(long_call)
    assert not ended.is_set()
    release.set()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0)
