"""One fault on a large network: time and memory, and how they grow."""

import logging
import resource
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import restore
from restore.network.model import BOTH_ENDS, Network, PandapowerNet
from restore.network.synthetic import synthetic_network
from restore.scenario.loading import load_scenario
from restore.scenario.schema import Scenario
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.search import aim_of, search_restoration
from restore.studies.restoration.run import conclude, prepare_search
from scripts.benchmarks.measuring import Row, Target, cpu_seconds

SIMBENCH = "1-MVLV-rural-all-0-no_sw"
_TIME_LIMIT_S = 3.0


@dataclass(frozen=True)
class _Figures:
    name: str
    buses: int
    search_s: list[float]  # by fault; the random ones come first, then the feeder heads
    audit_s: list[float]
    statuses: list[str]
    allocated_mb: float
    process_mb: float


def _net(source: int | str) -> PandapowerNet:
    if isinstance(source, int):
        return synthetic_network(source, seed=0)
    import simbench

    net = simbench.get_simbench_net(source)
    del net["profiles"]
    return net


def _faults(network: Network, count: int, heads: int) -> list[str]:
    """Closed medium-voltage lines: any at random, then some that leave a substation."""
    branches, kv, rng = network.branches, network.buses.kv, np.random.default_rng(0)
    tables = np.array(branches.tables)
    lines = (
        (tables == "line") & (kv[branches.from_bus] > 1.0) & (network.branch_ends() == BOTH_ENDS)
    )
    at_busbar = np.isin(branches.from_bus, branches.to_bus[tables == "trafo"])
    chosen = [
        *rng.permutation(np.flatnonzero(lines))[:count],
        *rng.permutation(np.flatnonzero(lines & at_busbar))[:heads],
    ]
    return [branches.labels[branch] for branch in chosen]


def _scenario(network: Network, fault: str) -> Scenario:
    keys = {"objective": "ens", "time_limit_s": _TIME_LIMIT_S, "limits": {"accept_existing": True}}
    return load_scenario(keys | {"network": network, "faults": fault})


def _search(network: Network, fault: str) -> tuple[restore.RestorationProblem, Outcome]:
    scenario = _scenario(network, fault)
    problem = restore.restoration_problem(scenario)
    settings = prepare_search(problem, scenario)
    return problem, search_restoration(problem, settings, aim_of(problem, None))


def peak_resident_mb() -> float:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # On Linux, ru_maxrss starts from the parent's peak.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _figures(source: int | str, count: int, heads: int) -> _Figures:
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    net = _net(source)
    network = restore.read_network(net)
    faults = _faults(network, count, heads)
    conclude(*_search(network, faults[0]), 0.0)
    search_s, audit_s, statuses = [], [], []
    for fault in faults:
        searching_s, found = cpu_seconds(partial(_search, network, fault))
        auditing_s, result = cpu_seconds(partial(conclude, *found, 0.0))
        search_s.append(searching_s)
        audit_s.append(auditing_s)
        statuses.append(result.status)
    process_mb = peak_resident_mb()
    tracemalloc.start()
    conclude(*_search(restore.read_network(net), faults[-1]), 0.0)
    allocated_mb = tracemalloc.get_traced_memory()[1] / 1e6
    name = f"SimBench {source}" if isinstance(source, str) else "synthetic"
    return _Figures(name, len(network.buses), search_s, audit_s, statuses, allocated_mb, process_mb)


def _in_a_new_process(source: int | str, count: int, heads: int) -> _Figures:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_figures, source, count, heads).result()


def measure(size: str) -> Row:
    count, heads = {"quick": (3, 1), "normal": (21, 3), "full": (201, 20)}[size]
    sources = (100, 1000) if size == "quick" else (1000, 10_000, SIMBENCH)
    found = [_in_a_new_process(source, count, heads) for source in sources]
    small, large = found[:2]
    median_s = float(np.median(large.search_s[:count]))
    time_ratio = median_s / np.median(small.search_s[:count])
    memory_ratio = large.allocated_mb / small.allocated_mb
    statuses = [status for figures in found for status in figures.statuses]
    planned = len(statuses) - statuses.count("infeasible")
    work, growth = f"A fault on {large.buses:,} buses", "Ten times the buses"

    def again() -> None:
        network = restore.read_network(_net(sources[1]))
        for fault in _faults(network, count, 0):
            _search(network, fault)

    return Row(
        title="Large networks",
        method=f"""Each network has a process of its own. It gets {count} faults on random
medium-voltage lines, and {heads} on lines that leave a substation, which are the hardest. The
search includes building the model, and stops at {_TIME_LIMIT_S:g} s. The audit includes the
switching sequence. Limits broken before the fault are accepted. Process memory is the peak resident
size, libraries included. Allocated memory is the peak that `tracemalloc` sees while the network is
read and a feeder-head fault is solved; it leaves out HiGHS.""",
        table=[
            {
                "Network": figures.name,
                "Buses": f"{figures.buses:,}",
                "Median search, s": f"{np.median(figures.search_s[:count]):.3f}",
                "Longest, s": f"{max(figures.search_s[:count]):.2f}",
                "Feeder heads, s": f"{np.median(figures.search_s[count:]):.2f}",
                "Median audit, s": f"{np.median(figures.audit_s):.2f}",
                "Proved": f"{figures.statuses.count('optimal')} of {len(figures.statuses)}",
                "Process, MB": f"{figures.process_mb:.0f}",
                "Allocated, MB": f"{figures.allocated_mb:.1f}",
            }
            for figures in found
        ],
        targets=[
            Target(work, "median search under 1 s", f"{median_s:.3f} s", median_s < 1),
            Target(work, "under 1 GB", f"{large.process_mb:.0f} MB", large.process_mb < 1000),
            Target(growth, "at most 15 times the time", f"{time_ratio:.1f}", time_ratio <= 15),
            Target(
                growth, "at most 15 times the memory", f"{memory_ratio:.1f}", memory_ratio <= 15
            ),
        ],
        agreement=f"{planned} of {len(statuses)} faults have a plan that passes the audit.",
        agrees=planned == len(statuses),
        work=again,
    )
