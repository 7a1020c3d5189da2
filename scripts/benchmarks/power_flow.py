"""Power flows over changing topologies, against power-grid-model and pandapower."""

from functools import partial

import numpy as np

import restore
from restore.arrays import Bytes
from restore.network.model import BOTH_ENDS, Network
from restore.powerflow.batch import Flows, solve_flows
from restore.powerflow.grid import bus_demand_pu, compile_grid
from restore.problems.switching.graph import SwitchingGraph
from scripts.benchmarks.measuring import Row, Target, cpu_seconds, feeder_folder
from scripts.benchmarks.peers import TOLERANCE_PU, Pandapower, PowerGridModel

_LOWEST_PU = 0.8
_AGREEMENT_PU = 1e-6
_METHOD = f"""Distinct random radial configurations whose lowest voltage is above {_LOWEST_PU} pu,
each solved from a flat start to {TOLERANCE_PU:g} pu. Our time includes building each tree, the loss
and the limits. power-grid-model gets one batch call on one thread, returns only voltages, and is
credited with the faster of its two exact methods. pandapower's `runpp`, with numba, is timed on a
sample of the configurations."""


def _solve(network: Network, ends: Bytes, detailed: bool = False) -> Flows:
    grid, demand_pu = compile_grid(network), bus_demand_pu(network)
    return solve_flows(grid, ends, demand_pu, detailed=detailed, tolerance_pu=TOLERANCE_PU)


def _configurations(network: Network, count: int) -> Bytes:
    rng, graph = np.random.default_rng(0), SwitchingGraph(network)
    draws = 10 * count
    keys = rng.random((draws, graph.edge_count)) - graph.normal * rng.random((draws, 1))
    ends = np.unique(graph.ends(graph.radial(keys)), axis=0)
    return rng.permutation(ends[_solve(network, ends).v_min_pu[:, 0] > _LOWEST_PU])[:count]


def measure(size: str) -> Row:
    sample = 10 if size == "quick" else 100
    table, targets, differences_pu = [], [], []
    for name, source, count in (
        ("ieee33", "ieee33", 5000),
        ("bernal415", feeder_folder("bernal415"), 1000),
    ):
        network = restore.read_network(source)
        ends = _configurations(network, count // 5 if size == "quick" else count)
        closed, demand_pu = ends == BOTH_ENDS, bus_demand_pu(network)[0]
        batch, single = PowerGridModel(network, closed), Pandapower(network)
        ours_s, _ = cpu_seconds(partial(_solve, network, ends), repeats=9)
        by_method = {m: cpu_seconds(partial(batch.voltages, m), repeats=3) for m in batch.METHODS}
        method = min(by_method, key=lambda m: by_method[m][0])
        batch_s, batch_pu = by_method[method]
        singles = [cpu_seconds(partial(single.solve, row, demand_pu)) for row in closed[:sample]]

        ours_pu = np.abs(_solve(network, ends, detailed=True).voltage_pu[:, 0])
        single_pu = np.array([answer[0] for _, answer in singles])
        differences_pu += [np.abs(ours_pu - batch_pu).max()]
        differences_pu += [np.abs(ours_pu[:sample] - single_pu).max()]
        ours_us, batch_us = ours_s / len(ends) * 1e6, batch_s / len(ends) * 1e6
        single_us = np.median([seconds for seconds, _ in singles]) * 1e6
        table.append(
            {
                "Feeder": name,
                "Configurations": len(ends),
                "restore, µs each": f"{ours_us:.2f}",
                "power-grid-model, µs each": f"{batch_us:.1f} ({method})",
                f"pandapower, µs each (of {sample})": f"{single_us:,.0f}",
            }
        )
        targets.append(_times(name, "power-grid-model", batch_us / ours_us, 15))
        if name == "ieee33":
            targets.append(_times(name, "pandapower", single_us / ours_us, 5000))
    return Row(
        title="Power flows over changing topologies",
        method=_METHOD,
        table=table,
        targets=targets,
        agreement=f"no voltage differs from a peer's by more than {np.max(differences_pu):.0e} pu.",
        agrees=np.max(differences_pu) < _AGREEMENT_PU,
        work=partial(_solve, network, ends),
    )


def _times(feeder: str, peer: str, ratio: float, wanted: int) -> Target:
    work = f"Power flows, `{feeder}`"
    return Target(work, f"{wanted:,} times {peer}", f"{ratio:,.1f} times", ratio >= wanted)
