"""Which switches to leave open in normal operation."""

import numpy as np

from restore.arrays import Bools, Complexes
from restore.network.attributes import with_voltage_limits
from restore.network.formats.registry import NetworkSource, read_network
from restore.network.model import Network
from restore.powerflow.batch import solve_flows
from restore.powerflow.grid import compile_grid
from restore.problems.base import PlanProblem
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.objectives.operating import operating_objectives
from restore.problems.objectives.plugins import Wanted, resolve
from restore.problems.planning.periods import Periods
from restore.problems.switching import exchanges
from restore.problems.switching.graph import UNREACHABLE, SwitchingGraph
from restore.resources.candidates import Costs


def limited_network(
    network: NetworkSource, v_min_pu: float | None, v_max_pu: float | None
) -> Network:
    return with_voltage_limits(read_network(network), v_min_pu, v_max_pu)


class NormalOperation:
    """A network without faults over its periods: what reconfiguration and siting both solve."""

    def __init__(self, network: Network, periods: Periods | None, switching: bool = True) -> None:
        self.network = network
        self.periods = Periods.snapshot(network) if periods is None else periods
        held = None if switching else np.ones(len(network.branches), dtype=np.bool_)
        self.graph = SwitchingGraph(network, held=held)
        self.grid = compile_grid(network)
        self.demand_pu = self.periods.demand_pu(network)
        self.supplied: Bools = self.graph.bus_block != UNREACHABLE
        self.loops = self.graph.edge_count - self.graph.block_count + 1
        self.bus_steps = len(network.buses) * len(self.periods)
        self._served = self.supplied[network.loads.bus]
        self._served_kw = self.periods.load_kva.real * self._served

    def solve(
        self, closed: Bools, demand_pu: Complexes, units: UnitStates, detailed: bool
    ) -> Evaluation:
        ends = self.graph.ends(closed)
        return Evaluation(
            self.network,
            self.periods.hours,
            ends,
            self.graph.operations(closed),
            solve_flows(self.grid, ends, demand_pu, detailed=detailed),
            self.periods.load_kva.real,
            np.broadcast_to(self._served_kw, (len(closed), *self._served_kw.shape)),
            np.broadcast_to(self._served, (len(closed), len(self._served))),
            units,
        )


class ReconfigurationProblem(PlanProblem):
    """One bit for each switchable branch. A plan is radial and supplies every bus that it can."""

    def __init__(
        self,
        network: NetworkSource,
        objective: Wanted = "loss",
        constraints: Wanted = (),
        *,
        v_min_pu: float | None = None,
        v_max_pu: float | None = None,
        periods: Periods | None = None,
        costs: Costs | None = None,
    ) -> None:
        network = limited_network(network, v_min_pu, v_max_pu)
        self.operation = NormalOperation(network, periods)
        self.graph = self.operation.graph
        known = operating_objectives(network, self.operation.periods, costs)
        super().__init__(
            max(self.graph.edge_count, 1),
            self.operation.bus_steps,
            resolve(objective, "objective", known),
            resolve(constraints, "constraint"),
        )

    def decode(self, bits: Bools) -> Bools:
        return exchanges.nearest_radial(self.graph, bits[:, : self.graph.edge_count])

    def encode(self, plans: Bools) -> Bools:
        return np.pad(plans, ((0, 0), (0, self.n_var - plans.shape[1])))

    def solve(self, plans: Bools, detailed: bool = False) -> Evaluation:
        operation = self.operation
        units = UnitStates.none(len(plans), len(operation.periods))
        return operation.solve(plans, operation.demand_pu, units, detailed)

    def as_it_is(self) -> Bools:
        return self.decode(self.graph.normal[None])

    def random_plans(self, count: int, rng: np.random.Generator) -> Bools:
        return exchanges.random_radial(self.graph, count, rng)

    def cross(self, first: Bools, second: Bools, rng: np.random.Generator) -> Bools:
        return exchanges.cross_radial(self.graph, first, second, rng)

    def mutate(self, plans: Bools, rng: np.random.Generator) -> Bools:
        return exchanges.exchange_randomly(self.graph, plans, rng)
