"""Plans on IEEE 9500 with no setting at all."""

import statistics
from functools import partial

import numpy as np

import restore
from restore.network.model import BOTH_ENDS
from restore.network.secondaries import primary_buses
from restore.powerflow.phases.audit import solve_in_opendss
from scripts.benchmarks.measuring import Row, Target, UnavailableError, cpu_seconds
from scripts.paths import SHARED

_METHOD = """The circuit has been read, and one plan has loaded the kernels and the audit's engine.
The faults are drawn with seed 0 from the closed lines of the primary. A plan is a whole
`restore.solve` with no setting, its audit and its sequences included. The peer is OpenDSS alone,
which builds the circuit and solves one given plan."""


def measure(size: str) -> Row:
    if not (master := SHARED / "opendss" / "ieee9500" / "restoration.dss").exists():
        raise UnavailableError(f"the OpenDSS circuits are absent from {SHARED}")
    network = restore.read_network(master)
    branches, closed = network.branches, network.branch_ends() == BOTH_ENDS
    lines = np.flatnonzero(branches.is_line & closed & primary_buses(network)[branches.to_bus])
    drawn = np.random.default_rng(0).choice(lines, 5 if size == "quick" else 100, replace=False)
    faults = [branches.labels[line] for line in drawn]
    state = restore.solve(network, faults[0])._plan.net_state(0)
    peer_s, _ = cpu_seconds(partial(solve_in_opendss, network, network.phases.circuit, state), 3)
    times_s, plans = zip(
        *(cpu_seconds(partial(restore.solve, network, f)) for f in faults), strict=True
    )
    median_s, longest_s = statistics.median(times_s), max(times_s)
    proved = sum(plan.status == "optimal" for plan in plans) / len(plans)
    no_worse = sum(plan.ens_kwh <= plan.isolation_ens_kwh + 0.01 for plan in plans)
    work = "A plan on IEEE 9500 with no flags"
    return Row(
        title="A utility's circuit with no settings",
        method=_METHOD,
        table=[
            {
                "Faults": len(plans),
                "Median plan, s": f"{median_s:.2f}",
                "Longest plan, s": f"{longest_s:.2f}",
                "Proved": f"{proved:.0%}",
                "OpenDSS, one plan, s": f"{peer_s:.2f}",
                "Median over OpenDSS": f"{median_s / peer_s:.2f}",
            }
        ],
        targets=[
            Target(work, "median 0.7 s", f"{median_s:.2f} s", median_s < 0.7),
            Target(work, "at most 3 s", f"{longest_s:.2f} s", longest_s <= 3),
            Target(work, "95 % proved", f"{proved:.0%}", proved >= 0.95),
        ],
        agreement=f"{no_worse} of {len(plans)} plans lose no more than isolation alone.",
        agrees=no_worse == len(plans),
        work=partial(restore.solve, network, faults[int(np.argmax(times_s))]),
    )
