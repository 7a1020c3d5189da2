"""The IBGA on our power flow, and the same IBGA on pandapower's."""

from unittest.mock import patch

import numpy as np

import restore
from restore.arrays import Bools, Bytes, Complexes
from restore.network.model import BOTH_ENDS
from restore.powerflow.batch import Flows, solve_flows
from restore.powerflow.grid import Grid
from restore.solvers.generic.ibga import run_ibga
from restore.solvers.settings import IbgaSettings
from scripts.benchmarks.measuring import Row, Target, cpu_seconds
from scripts.benchmarks.peers import Pandapower

_AGREEMENT = 1e-5


class _FlowsByPandapower:
    """Stands in for `solve_flows`, and notes how far our own answers are from it."""

    def __init__(self, network: restore.Network) -> None:
        self._peer = Pandapower(network)
        self.calls, self.difference = 0, 0.0

    def __call__(self, grid: Grid, ends: Bytes, demand_pu: Complexes, *options: object) -> Flows:
        flows = solve_flows(grid, ends, demand_pu, *options)  # a thousandth of the peer's time
        v_min_pu, v_max_pu = grid.v_limits.T
        for case in range(len(ends)):
            self.calls += 1
            answer = self._peer.solve(ends[case] == BOTH_ENDS, demand_pu[case, 0, 0])
            excess, loss_kw = np.inf, np.nan
            if answer is not None:
                v_pu, loss_kw = answer
                excess = np.nansum(np.maximum(v_min_pu - v_pu, v_pu - v_max_pu).clip(min=0.0))
                flows.supplied[case] = ~np.isnan(v_pu)
                if flows.converged[case, 0]:
                    self.difference = max(self.difference, abs(excess - flows.excess[case, 0]))
            flows.excess[case], flows.loss_kw[case] = excess, loss_kw
        return flows


def measure(size: str) -> Row:
    usual = IbgaSettings()
    population = 20 if size == "quick" else usual.population
    generations = 20 if size == "full" else 2
    settings = IbgaSettings(population=population, generations=generations)
    network = restore.read_network("ieee33")
    problem = restore.RestorationProblem(network, [5], objective="ens", v_min_pu=0.95)

    def evolve(settings: IbgaSettings = settings) -> Bools:
        return run_ibga(problem, settings, np.random.default_rng(0))[0]

    evolve()
    ours_s, ours = cpu_seconds(evolve, repeats=9)
    peer = _FlowsByPandapower(network)
    with patch("restore.powerflow.engine.solve_flows", peer):
        peer_s, theirs = cpu_seconds(evolve)
    usual_s, usual_best = cpu_seconds(lambda: evolve(usual))
    runs = (
        ("restore", settings, ours_s, ours),
        ("pandapower", settings, peer_s, theirs),
        ("restore", usual, usual_s, usual_best),
    )
    ratio = peer_s / ours_s
    same_best = abs(problem.plan(ours).ens_kwh - problem.plan(theirs).ens_kwh) < 1e-6
    return Row(
        title="The genetic algorithm",
        method=f"""Fault 5 of `ieee33` at 0.95 pu. The peer is the same code and seed, with each
power flow done by pandapower's `runpp` (with numba). It is too slow for the default
{usual.generations} generations, so both sides are compared over {generations}.""",
        table=[
            {
                "Power flow": name,
                "Population": run.population,
                "Generations": run.generations,
                "Seconds": f"{seconds:.3f}",
                "Best ENS, kWh": f"{problem.plan(best).ens_kwh:.0f}",
            }
            for name, run, seconds, best in runs
        ],
        targets=[
            Target("IBGA", "300 times the same on pandapower", f"{ratio:,.0f} times", ratio >= 300)
        ],
        agreement=f"""over {peer.calls:,} power flows the summed voltage violation differs by at
most {peer.difference:.0e} pu, and the best plans shed
{"the same" if same_best else "different"} load.""",
        agrees=peer.calls > 0 and peer.difference < _AGREEMENT and same_best,
        work=evolve,
    )
