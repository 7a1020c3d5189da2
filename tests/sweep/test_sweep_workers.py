"""Real processes: local workers, a Dask cluster on loopback, and sweeps that are killed."""

import os
import signal
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import pytest

import restore
from restore.parallel.workers import as_finished, workers
from tests.helpers.processes import Cluster, process, wait_until
from tests.helpers.support import SCENARIOS, untimed

# The local solver at 0.95 pu proves nothing, so its plans depend on the seed and the budget.
FAULTS = (3, 4, 5, 8, 12, 18, 24, 29)
SETTINGS = {"v_min_pu": 0.95, "solver": "local", "search_budget": 2000, "seed": 7}
FLAGS = ["--network", "ieee33", "--v-min", "0.95", "--solver", "local", "--search-budget", "2000"]
FLAGS += ["--seed", "7", *(word for fault in FAULTS for word in ("--fault", str(fault)))]


def sweep(**where):
    return untimed(restore.sweep("ieee33", FAULTS, **SETTINGS, **where).to_dict())


@pytest.fixture(scope="module")
def alone():
    document = sweep()
    assert document["counts"]["feasible"] == len(FAULTS)
    return document


def squared_unless_three():
    """A closure is sent by value, so that workers need not import this module."""
    return lambda number: os._exit(1) if number == 3 else number**2


def test_two_workers_give_the_same_result(alone):
    assert sweep(jobs=2) == alone


def test_an_item_that_kills_its_worker_loses_no_other():
    with workers(2):
        answers = sorted(as_finished(squared_unless_three(), range(12)))
    assert answers == [(k, None if k == 3 else k**2) for k in range(12)]


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(
    ("stop", "jobs"),
    [
        pytest.param("SIGKILL", 1, marks=[pytest.mark.slow, pytest.mark.reference]),
        pytest.param("SIGINT", 1, marks=pytest.mark.slow),
        pytest.param("SIGINT", 2, marks=pytest.mark.slow),
        pytest.param("SIGKILL", 2, marks=pytest.mark.slow),
    ],
)
def test_a_resumed_sweep_equals_an_unbroken_one(alone, cli, tmp_path, stop, jobs):
    saved, command = tmp_path / "checkpoint.jsonl", ("sweep", *FLAGS, "--out", tmp_path)
    with process("restore", *command, "--jobs", jobs, stderr=subprocess.PIPE) as running:
        wait_until(lambda: saved.exists() and saved.read_bytes().count(b"\n") >= 2)
        # A terminal sends Ctrl-C to the workers too; a kill reaches only the parent.
        (os.killpg if stop == "SIGINT" else os.kill)(running.pid, getattr(signal, stop))
        said = running.communicate(timeout=120)[1].decode()  # ends once no worker is left
    assert "Traceback" not in said
    if stop == "SIGINT":
        assert running.returncode == 130 and "--resume" in said
    assert cli(*command).status == 2
    resumed = untimed(cli(*command, "--resume", "--json").json)
    assert 0 < resumed["resumed"] < len(FAULTS)
    assert resumed | {"resumed": 0} == alone
    assert cli(*command, "--resume", "--json").json["resumed"] == len(FAULTS)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="finds the workers in /proc")
@pytest.mark.slow
def test_the_workers_of_reinforce_end_with_their_parent():
    command = ("reinforce", SCENARIOS / "ieee33_reinforce.toml", "--restoration", "optimised")

    def workers_of(parent):
        children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
        return [k for k in children if "LokyProcess" in Path(f"/proc/{k}/cmdline").read_text()]

    with process("restore", *command, "--jobs", 2, stderr=subprocess.PIPE) as running:
        wait_until(lambda: len(workers_of(running.pid)) == 2)
        # A worker that has loaded the kernels has begun its first task.
        maps = [Path(f"/proc/{k}/maps") for k in workers_of(running.pid)]
        wait_until(lambda: all("llvmlite" in each.read_text() for each in maps))
        running.kill()
        running.communicate(timeout=30)  # ends once no worker is left


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


@pytest.mark.slow
@pytest.mark.reference
def test_dask_gives_the_same_result_though_a_worker_is_killed(alone, cluster, monkeypatch):
    first, _ = cluster.add_workers(2)
    monkeypatch.setattr("restore.studies.sweep.solving.run_restoration", None)  # none runs here

    def kill_one(done, total):
        if done == 2:
            first.kill()

    assert sweep(cluster=cluster.address, progress=kill_one) == alone
    assert first.wait(timeout=60) != 0


@pytest.mark.slow
def test_an_item_that_kills_dask_workers_loses_no_other(cluster):
    cluster.add_workers(1, nanny="--nanny")
    with workers(cluster=cluster.address):
        answers = sorted(as_finished(squared_unless_three(), range(6)))
    assert answers == [(k, None if k == 3 else k**2) for k in range(6)]


@pytest.mark.slow
def test_losing_the_scheduler_ends_the_sweep_and_keeps_its_cases(alone, cluster, tmp_path):
    cluster.add_workers(1)

    def kill_scheduler(done, total):
        if done == 1:
            cluster.scheduler.kill()

    with pytest.raises(restore.RestoreError, match="scheduler was lost"):
        sweep(cluster=cluster.address, checkpoint=tmp_path / "run", progress=kill_scheduler)
    resumed = sweep(checkpoint=tmp_path / "run", resume=True)
    assert resumed["resumed"] >= 1 and resumed | {"resumed": 0} == alone


@pytest.mark.slow
def test_a_cluster_without_workers_is_refused(cli, cluster, monkeypatch):
    monkeypatch.setattr("restore.parallel.dask_backend.WORKER_TIMEOUT_S", 0.2)
    run = cli("sweep", *FLAGS, "--cluster", cluster.address)
    assert run.status == 2 and "has no worker" in run.err


def test_an_address_without_a_scheduler_is_refused(cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("restore.parallel.dask_backend.CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        run = cli("sweep", *FLAGS, "--cluster", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert run.status == 2 and "cannot reach a Dask scheduler" in run.err


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        ("reliability", "--network", "rbts2", "--method", "monte-carlo", "--years", 20_000),
        ("plan", "--network", "ieee33", "--units", 1),
    ],
    ids=["monte-carlo", "plan"],
)
def test_other_studies_give_the_same_result_on_dask(cli, cluster, monkeypatch, command):
    from restore.parallel.dask_backend import ClusterBackend

    here = untimed(cli(*command, "--json").json)
    cluster.add_workers(1)
    monkeypatch.setattr("restore.parallel.workers._MICROSECONDS_WORTH_A_WORKER", 1)
    with patch.object(
        ClusterBackend, "submit", autospec=True, side_effect=ClusterBackend.submit
    ) as sent:
        assert untimed(cli(*command, "--json", "--cluster", cluster.address).json) == here
    assert sent.called
