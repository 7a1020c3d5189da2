"""Which switches to leave open in normal operation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from restore.arrays import Bools
from restore.economics.costs import Costs
from restore.network.attributes import with_voltage_limits
from restore.network.formats.registry import NetworkSource, read_network
from restore.problems.base import PlanProblem
from restore.problems.objectives.evaluated import Evaluation, UnitStates
from restore.problems.objectives.operating import YearContext
from restore.problems.objectives.plugins import Wanted, built_in, resolve
from restore.problems.planning.operation import NormalOperation
from restore.problems.planning.period_sources import GivenPeriods, as_periods
from restore.problems.planning.plan import OperatingPlan
from restore.problems.switching import exchanges
from restore.settings import validated


class ReconfigurationProblem(PlanProblem[OperatingPlan]):
    """The choice of open switches, as a pymoo problem.

    There is one bit for each switchable branch. Every bit string decodes to a radial plan that
    supplies every bus that it can.

    Args:
        network: The network, in any form that `read_network` takes.
        objective: One or more objectives: names, or functions of an `EvaluatedPlan`.
        constraints: Functions of an `EvaluatedPlan` that hold where they return zero or less.
        v_min_pu: The lowest voltage allowed, in place of the network's own limit.
        v_max_pu: The highest voltage allowed, likewise.
        periods: The loadings, with the keys of a scenario's `[periods]`.
        costs: The prices, with the keys of a scenario's `[costs]`.
    """

    def __init__(
        self,
        network: NetworkSource,
        objective: Wanted = "loss",
        constraints: Wanted = (),
        *,
        v_min_pu: float | None = None,
        v_max_pu: float | None = None,
        periods: GivenPeriods = None,
        costs: Costs | Mapping[str, Any] | None = None,
    ) -> None:
        network = with_voltage_limits(read_network(network), v_min_pu, v_max_pu)
        costs = validated(Costs, costs)
        periods = as_periods(network, periods, needs_clock=costs.gives("time_of_use"))
        self.operation = NormalOperation(network, periods)
        self.graph = self.operation.graph
        year = YearContext(self.operation.periods, costs)
        super().__init__(
            self.graph.edge_count,
            self.operation.bus_steps,
            resolve(objective, "objective", built_in("reconfigure", network, year)),
            resolve(constraints, "constraint"),
        )

    def decode(self, bits: Bools) -> Bools:
        return exchanges.nearest_radial(self.graph, bits[:, : self.graph.edge_count])

    def encode(self, plans: Bools) -> Bools:
        return self._padded(plans)

    def solve(self, plans: Bools, detailed: bool = False) -> Evaluation:
        operation = self.operation
        units = UnitStates.none(len(plans), len(operation.periods))
        return operation.solve(plans, operation.demand_pu, units, detailed)

    def doing_nothing(self, detailed: bool = False) -> Evaluation:
        """The network as it is."""
        return self.solve(self.graph.normal[None], detailed)

    def plan_of(self, row: Bools) -> OperatingPlan:
        return OperatingPlan(self.operation, row, self.solve(row[None], detailed=True), row)

    def as_it_is(self) -> Bools:
        return self.decode(self.graph.normal[None])

    def random_plans(self, count: int, rng: np.random.Generator) -> Bools:
        return exchanges.random_radial(self.graph, count, rng)

    def cross(self, first: Bools, second: Bools, rng: np.random.Generator) -> Bools:
        return exchanges.cross_radial(self.graph, first, second, rng)

    def mutate(self, plans: Bools, rng: np.random.Generator) -> Bools:
        return exchanges.exchange_randomly(self.graph, plans, rng)
