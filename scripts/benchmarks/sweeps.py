"""Whole sweeps with the default settings: their time, and whether the top of the ranking holds."""

import logging
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context

import restore
from restore.network.formats.registry import NetworkSource
from restore.network.model import PandapowerNet
from restore.network.synthetic import synthetic_network
from scripts.benchmarks.measuring import Row, Target, UnavailableError, cpu_seconds
from scripts.benchmarks.scale import peak_resident_mb
from scripts.paths import SHARED

URBAN, _URBAN_LOAD = "1-MV-urban--0-sw", 1.2
_SOLVE_LIMIT_S, _CLOSE_SHARE, _CLOSE_KWH = 15.0, 0.02, 100.0
_QUICK_CASES, _QUICK_BUDGET, _QUICK_ROWS = 20, 100, 2


@dataclass(frozen=True)
class _Swept:
    seconds: float
    process_mb: float
    counts: dict[str, int]
    zones: int
    search_limit: str
    passed: int
    worst: list[tuple[str, float, float]]  # the zone, its ENS, and that of `solve`


def urban_grids(copies: int) -> PandapowerNet:
    import simbench
    from pandapower.toolbox import merge_nets

    net = one = simbench.get_simbench_net(URBAN)
    del one["profiles"], one["loadcases"]
    one.load[["p_mw", "q_mvar"]] *= _URBAN_LOAD
    for _ in range(copies - 1):
        net = merge_nets(net, one, validate=False, net2_reindex_log_level=None)
    return net


def _swept(make: Callable[[], NetworkSource], rows: int, is_quick: bool) -> _Swept:
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    network = restore.read_network(make())
    lines = [k for k, table in enumerate(network.branches.tables) if table == "line"]
    faults = [network.branches.labels[k] for k in lines[:_QUICK_CASES]]
    restore.solve(network, faults[0], search_budget=1)  # loads the kernels
    sweep = partial(restore.sweep, network)
    solve = partial(restore.solve, network, time_limit_s=_SOLVE_LIMIT_S)
    if is_quick:
        sweep, rows = partial(sweep, faults, search_budget=_QUICK_BUDGET), _QUICK_ROWS
        solve = partial(solve, search_budget=_QUICK_BUDGET)
    seconds, result = cpu_seconds(sweep)
    process_mb, zones = peak_resident_mb(), result.zones
    return _Swept(
        seconds,
        process_mb,
        result.counts,
        len(zones),
        result.search_limit,
        sum(case.has_plan and case.to_dict()["audit"]["passed"] for case, *_ in zones),
        [(case.zone, case.ens_kwh, solve(case.faults).ens_kwh) for case, *_ in zones[:rows]],
    )


def _row(
    title: str, of: str, make: Callable[[], NetworkSource], rows: int, minutes: float, size: str
) -> Row:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        found = process.submit(_swept, make, rows, size == "quick").result()
    work, taken = f"Every fault of {of}", found.seconds / 60
    close = sum(
        ours - solved <= max(_CLOSE_SHARE * solved, _CLOSE_KWH) for _, ours, solved in found.worst
    )
    return Row(
        title=title,
        method=f"""`restore.sweep` of {of}, in a process of its own on one core:
{found.search_limit}. Its {sum(found.counts.values()):,} cases, of which
{found.counts["optimal"]:,} are proved, lie in {found.zones:,} zones. The time is processor time,
and memory is the peak resident size, libraries included. Each of the worst zones is then given to
`restore.solve` for {_SOLVE_LIMIT_S:g} s.""",
        table=[
            {"Rank": rank, "Zone": zone, "Sweep, kWh": f"{ours:.1f}", "`solve`, kWh": f"{own:.1f}"}
            for rank, (zone, ours, own) in enumerate(found.worst, 1)
        ],
        targets=[
            Target(work, f"{minutes:g} minutes", f"{taken:.1f} minutes", taken <= minutes),
            Target(work, "under 1.5 GB", f"{found.process_mb:.0f} MB", found.process_mb < 1500),
            Target(
                work,
                f"the {len(found.worst)} worst zones at most 2 % or 100 kWh above `solve`",
                f"{close} of {len(found.worst)}",
                close == len(found.worst),
            ),
        ],
        agreement=f"{found.passed:,} of {found.zones:,} zones have a plan that passes its check.",
        agrees=found.passed == found.zones,
    )


def synthetic(size: str) -> Row:
    buses = 750 if size == "quick" else 10_000
    make = partial(synthetic_network, buses, seed=0)
    return _row("A whole sweep", f"{buses:,} synthetic buses", make, 20, 10.0, size)


def urban(size: str) -> Row:
    copies = 1 if size == "quick" else 4
    of = f"{copies} of SimBench's `{URBAN}`, with loads times {_URBAN_LOAD:g}"
    return _row("A sweep of stressed urban grids", of, partial(urban_grids, copies), 10, 3.0, size)


def three_phase(size: str) -> Row:
    if not (path := SHARED / "opendss" / "ieee9500" / "restoration.dss").exists():
        raise UnavailableError(f"the circuit {path} is absent")
    return _row("A three-phase sweep", "IEEE 9500", partial(str, path), 5, 3.0, size)
