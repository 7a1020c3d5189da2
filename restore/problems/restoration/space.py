"""What a search needs to know of a restoration problem, or of a region of one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.powerflow.engine import PowerFlow
from restore.powerflow.grid import Grid
from restore.problems.restoration.controls import Controls, LinearCost
from restore.problems.restoration.outage import Outage
from restore.problems.switching.graph import SwitchingGraph

_NO_COST = LinearCost("", 0.0, np.zeros(0))


class Solution(NamedTuple):
    """A configuration of a space's graph, and a value for each of its controls."""

    closed: Bools
    values: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchSpace:
    """A search that needs other controls or costs makes its own space, with `replace`.

    `objectives` are minimised in order, and then `preferences`, each among the plans that are
    best in all before it. `objective` is the sum of `objectives`.
    """

    outage: Outage
    graph: SwitchingGraph
    flow: PowerFlow
    controls: Controls
    served: Ints  # the columns that say which loads are served
    strict_list: Ints  # those of them of which only a tail may be shed
    objective: LinearCost = _NO_COST
    objectives: tuple[LinearCost, ...] = ()
    preferences: tuple[LinearCost, ...] = ()
    battery_use: LinearCost = _NO_COST
    minds_switching: bool = True  # whether the fewest operations decide among equal plans

    @property
    def grid(self) -> Grid:
        return self.flow.grid

    @cached_property
    def darkness_can_help(self) -> bool:
        """Whether leaving a block dark can ever beat supplying it with all in it switched off."""
        grid, block, controls = self.grid, self.graph.bus_block, self.controls
        outside = block > 0
        touching = outside[grid.from_bus] | outside[grid.to_bus]
        limits = grid.v_limits[block >= 0]
        return bool(
            not self.flow.grid_is_exact
            or self.outage.max_operations is not None
            or outside[controls.bus[controls.follows_supply]].any()
            or outside[grid.regulated_bus].any()
            or grid.shunt[outside].any()
            or grid.y[touching].any()
            or (grid.ratio[touching] != 1.0).any()
            or (grid.v_limits[outside, 0] > limits[:, 0].min(initial=np.inf)).any()
            or (grid.v_limits[outside, 1] < limits[:, 1].max(initial=0.0)).any()
        )

    def within_operations(self, closed: Bools) -> Bools:
        """Which of (configurations, edges) keep the limit on switch operations."""
        if (most := self.outage.max_operations) is None:
            return np.ones(len(closed), dtype=np.bool_)
        return np.asarray(self.graph.operations(closed) <= most)

    def cost_of_leaving(self, cost: LinearCost, controls: Controls) -> Floats:
        """For each column, the least that moving it from its best bound to the other one costs."""
        extra = np.abs(cost.per_column) * np.diff(controls.bounds, axis=0)[0]
        from_the_bottom = self.strict_list[::-1]
        if (cost.per_column[from_the_bottom] <= 0).all():
            extra[from_the_bottom] = np.cumsum(extra[from_the_bottom])
        return np.asarray(extra)
