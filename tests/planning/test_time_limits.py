"""Time limits, by a clock that only the work moves; and what is shown meanwhile."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

import restore
from restore.activity import current_activity, doing
from restore.cli.progress import ProgressLine
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.studies.planning.reliability_objectives import DeliveredReliability
from tests.helpers.pandapower_nets import mv_oberrhein
from tests.helpers.rings import rated_ring
from tests.helpers.support import ROOT

_TIMED = (
    "solvers.budget",
    "solvers.generic.archive",
    "studies.planning.timed_restorer",
    "cli.progress",
)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    clock.perf_counter = clock.time = clock.monotonic = lambda: clock.now_s
    for module in _TIMED:
        monkeypatch.setattr(f"restore.{module}.time", clock)
    return clock


def taking(seconds, clock, function):
    def slow(*arguments, **keys):
        clock.now_s += seconds
        return function(*arguments, **keys)

    return slow


STUDIES = {
    "solve": lambda **keys: restore.solve("ieee33", 5, **keys),
    "reconfigure": lambda **keys: restore.reconfigure("ieee33", **keys),
    "plan": lambda **keys: restore.plan("ieee33", 2, **keys),
}


@pytest.mark.parametrize("solver", ["auto", pytest.param("nsga2", marks=pytest.mark.slow)])
@pytest.mark.parametrize("several", [False, True])
@pytest.mark.parametrize("study", STUDIES)
def test_a_slow_function_does_not_break_the_limit(clock, study, several, solver):
    slow = taking(0.1, clock, lambda plan: plan.loss_kw.mean() - plan.served.sum())
    objective = [slow, "voltage_deviation"] if several else slow
    scenario = {"front": {"max_points": 2}}
    result = STUDIES[study](objective=objective, solver=solver, time_limit_s=10, scenario=scenario)
    assert 5 < clock.now_s <= 12 and result.status == "feasible"
    assert "its time limit of 10 s; a larger --time-limit may" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("net", "keys", "seconds_each"),
    [
        (rated_ring, {"v_min_pu": 0.93}, 0.5),
        pytest.param(mv_oberrhein, {}, 0.005, marks=pytest.mark.slow),
    ],
)
def test_the_limit_covers_the_restoration_plans_inside_a_siting(
    clock, monkeypatch, net, keys, seconds_each
):
    monkeypatch.setattr(BranchAndCut, "solve", taking(seconds_each, clock, BranchAndCut.solve))
    estimated = taking(0.2, clock, DeliveredReliability.estimated)
    monkeypatch.setattr(DeliveredReliability, "estimated", estimated)
    unit = {"max_kw": 2000, "grid_forming": True}
    result = restore.plan(net(), 1, objective="ens", time_limit_s=10, **unit, **keys)
    assert 5 < clock.now_s <= 12 and result.objective <= result.initial_objectives["ens"]
    assert any("covers the restoration plans" in text for text in result.warnings)


def test_a_search_says_what_it_is_doing():
    seen = set()

    def watching(plan):
        seen.add(current_activity())
        return plan.loss_kw.mean()

    restore.reconfigure("ieee33", objective=watching, solver="local", search_budget=100)
    assert "searching, 1% of the budget spent" in seen and not current_activity()


@pytest.mark.parametrize(("on_terminal", "count"), [(False, 3), (True, 28)])
def test_progress_starts_after_a_few_seconds_on_standard_error(clock, capsys, on_terminal, count):
    line = ProgressLine(on_terminal)
    with doing("searching", Budget.starting_now(30).how_far):
        for clock.now_s in range(31):
            line.look()
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines())) == ("", count)
    assert err.startswith("3 s: searching, at most 27 s more")


def test_progress_leaves_the_json_whole(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("restore.cli.progress._QUIET_S", 0.0)
    monkeypatch.setattr("restore.cli.progress._SECONDS_BETWEEN_LOOKS", 0.001)
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "mine.py").write_text(
        "import time\ndef mine(plan):\n    time.sleep(0.002)\n    return 1"
    )
    flags = ["--plugin", tmp_path / "mine.py", "--objective", "mine", "--search-budget", 50]
    run = cli("reconfigure", "--network", "ieee33", *flags, "--json")
    assert run.json["objective"] == 1 and "s: searching" in run.err


@pytest.mark.slow
def test_only_the_first_run_says_that_it_compiles(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = (
        "import numpy as np, restore\n"
        "from restore.problems.switching.graph import SwitchingGraph\n"
        "graph = SwitchingGraph(restore.read_network('ieee33'))\n"
        "graph.are_radial(graph.normal[None])"
    )
    command = [sys.executable, "-c", code]
    runs = [subprocess.run(command, cwd=ROOT, capture_output=True, check=True) for _ in range(2)]
    assert [(run.stdout, run.stderr.count(b"compiling")) for run in runs] == [(b"", 1), (b"", 0)]
