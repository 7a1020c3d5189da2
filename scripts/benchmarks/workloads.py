"""Our side of each row as a fixed amount of work, for whichever checkout is the working directory.

`against.py` runs this file by its path, so it uses only the public API and that checkout's own
scripts. It reads the name of a workload from each line, and answers with a line of JSON.
Searches are limited by a count of solves: under a time limit, slower code would take no longer.
"""

import json
import logging
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import restore
from restore.network.synthetic import synthetic_network

Work = Callable[[], object]  # returns a short answer, to show that both sides did the same job
_SOLVE = ("solve", "--network", "ieee33", "--fault", "5", "--v-min", "0.95", "--objective", "ens")
_SHEDDING_CASES = (("ieee69", 4), ("tpc84", 30), ("zhang118", 27), ("mantovani136", 39))


def _feeder(name: str) -> restore.Network:
    return restore.read_network(name if name == "ieee33" else Path(sys.argv[1], name))


def power_flows(feeder: str, count: int) -> Work:
    """The bare power flow is not public, so each checkout's own benchmark calls it."""
    if Path("scripts/benchmarks/__main__.py").exists():
        row = import_module("scripts.benchmarks.power_flow")
    else:  # release 0.1 runs its scripts by their paths
        sys.path.append("scripts")
        row = import_module("benchmarks.power_flow")
    network = _feeder(feeder)
    ends = row._configurations(network, count)

    def work() -> float:
        for _ in range(10):
            flows = row._solve(network, ends)
        return round(float(flows.loss_kw.mean()), 3)

    return work


def all_faults() -> Work:
    sweep = partial(restore.sweep, _feeder("ieee33"), range(2, 33), v_min_pu=0.95, objective="ens")
    return lambda: round(sum(case.ens_kwh for case in sweep().cases))


def ibga() -> Work:
    solve = partial(restore.solve, _feeder("ieee33"), 5, v_min_pu=0.95, objective="ens")
    return lambda: round(solve(solver="ibga", seed=0).ens_kwh)


def shedding() -> Work:
    cases = [(_feeder(name), fault) for name, fault in _SHEDDING_CASES]
    keys = {"search_budget": 20_000, "objective": "ens", "limits": {"v_min_pu": 0.95}}
    return lambda: [round(restore.solve(*case, scenario=keys).ens_kwh) for case in cases]


def reconfiguration() -> Work:
    networks = [_feeder("mantovani136"), _feeder("bernal415")]
    reconfigure = partial(restore.reconfigure, seed=0, time_limit_s=600)  # it ends by itself
    return lambda: [round(reconfigure(network).loss_kw, 2) for network in networks]


def scale() -> Work:
    net = synthetic_network(10_000, seed=0)
    network, lines = restore.read_network(net), net.line[net.line.in_service]
    faults = [f"line:{line}" for line in lines.sample(3, random_state=0).index]
    keys = {"search_budget": 200, "objective": "ens", "limits": {"accept_existing": True}}
    return lambda: [round(restore.solve(network, f, scenario=keys).ens_kwh) for f in faults]


def two_workers() -> Work:
    network = restore.read_network(synthetic_network(40, seed=0))
    return lambda: restore.sweep(network, search_budget=5000, jobs=2).counts["optimal"]


def _command(*arguments: str, **variables: str) -> str:
    command = [sys.executable, "-m", "restore", *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def _solve_command(**variables: str) -> float:
    return round(json.loads(_command(*_SOLVE, "--json", **variables))["ens_kwh"])


def _first_solve_command() -> float:
    with tempfile.TemporaryDirectory() as empty:
        return _solve_command(NUMBA_CACHE_DIR=empty)


WORKLOADS: dict[str, Callable[[], Work]] = {
    "power flows, ieee33": partial(power_flows, "ieee33", 5000),
    "power flows, bernal415": partial(power_flows, "bernal415", 1000),
    "every fault of ieee33": all_faults,
    "IBGA": ibga,
    "shedding on four feeders": shedding,
    "reconfiguration of two feeders": reconfiguration,
    "three faults on 10,000 buses": scale,
    "restore --help": lambda: lambda: "solve" in _command("--help"),
    "a later restore solve": lambda: _solve_command,
    "the first restore solve": lambda: _first_solve_command,
    "a sweep on two workers": two_workers,
}


@cache
def _prepared(name: str) -> Work:
    return WORKLOADS[name]()


def _cpu_s() -> float:
    """Of this process, and of the commands that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def main() -> None:
    if Path(restore.__file__).resolve().parents[1] != Path.cwd():
        sys.exit(f"restore was imported from {restore.__file__}, not from {Path.cwd()}")
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever a library prints stays out of the replies
    for line in sys.stdin:
        work = _prepared(line.strip())
        cpu_s, clock_s = _cpu_s(), time.perf_counter()
        answer = work()
        times = {"cpu_s": _cpu_s() - cpu_s, "clock_s": time.perf_counter() - clock_s}
        print(json.dumps(times | {"answer": answer}), file=replies, flush=True)


if __name__ == "__main__":
    main()
