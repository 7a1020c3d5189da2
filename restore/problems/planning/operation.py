"""Normal operation, as the plans of reconfiguration and siting change it."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from restore.arrays import Bools, Complexes
from restore.network.model import Network
from restore.powerflow.engine import power_flow
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.planning.periods import Periods
from restore.problems.switching.graph import UNREACHABLE, SwitchingGraph


class NormalOperation:
    """A network without faults over its periods: what reconfiguration and siting both solve."""

    def __init__(self, network: Network, periods: Periods, switching: bool = True) -> None:
        self.network, self.periods = network, periods
        held = None if switching else np.ones(len(network.branches), dtype=np.bool_)
        self.graph = SwitchingGraph(network, held=held)
        self.flow = power_flow(network)
        self.demand_pu = self.periods.demand_pu(network)
        self.supplied: Bools = self.graph.bus_block != UNREACHABLE
        self.loops = self.graph.edge_count - self.graph.block_count + 1
        self.bus_steps = len(network.buses) * len(self.periods)
        self._served = self.supplied[network.loads.bus]
        self._served_kw = self.periods.load_kva.real * self._served

    def with_load(self, factor: float) -> Self:
        """Every load times this factor. The network's own generators stay as they are."""
        if factor == 1.0:
            return self
        grown = copy.copy(self)
        grown.periods = replace(self.periods, load_kva=self.periods.load_kva * factor)
        grown.demand_pu = grown.periods.demand_pu(self.network)
        grown._served_kw = self._served_kw * factor
        return grown

    def solve(
        self, closed: Bools, demand_pu: Complexes, units: UnitStates, detailed: bool
    ) -> Evaluation:
        ends = self.graph.ends(closed)
        return Evaluation(
            self.network,
            self.periods.hours,
            ends,
            self.graph.operations(closed),
            self.flow.solve(ends, demand_pu, detailed=detailed),
            self.periods.load_kva.real,
            np.broadcast_to(self._served_kw, (len(closed), *self._served_kw.shape)),
            np.broadcast_to(self._served, (len(closed), len(self._served))),
            units,
        )
