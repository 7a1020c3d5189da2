"""The Python face of branch and cut: one cost, many configurations, within a budget."""

import math
from functools import partial

import numpy as np

from restore.arrays import Bools, Records
from restore.compiled import interruptibly
from restore.powerflow.engine import TappedFlow
from restore.powerflow.grid import Grid
from restore.problems.restoration.controls import Controls, LinearCost
from restore.problems.restoration.space import SearchSpace, Solution
from restore.solvers import trace
from restore.solvers.branch_cut.acting_taps import ActingTaps
from restore.solvers.branch_cut.branching import (
    SAME_COST,
    Findings,
    Goal,
    empty_search,
    solve_configurations,
)
from restore.solvers.branch_cut.separation import empty_workspace
from restore.solvers.branch_cut.simplex import empty_lp
from restore.solvers.budget import Budget

_WORK_PER_CALL = 400_000  # about 50 ms, so that time limits and Ctrl-C are honoured
_LONG_CALL_WORK = 2e6  # under a second


class BranchAndCut:
    """Keeps the best solution that it has seen. Without `may_estimate`, its bounds are proofs."""

    def __init__(
        self, model: SearchSpace, controls: Controls, cost: LinearCost, may_estimate: bool = True
    ) -> None:
        self.model, self.controls, self.cost = model, controls, cost
        free = controls.bounds[0] < controls.bounds[1]
        self._scale = float(np.abs(cost.per_column[free]).max(initial=0.0)) or 1.0
        self._constant = float(cost(np.where(free, 0.0, controls.bounds[0])))
        self.tolerance = SAME_COST * self._scale
        self.least_gain = max(self.tolerance, _granularity(controls, cost) - self.tolerance)
        self.floor = cost.floor(controls)
        self.bound = self.floor  # the best that is known for all configurations
        self.best: Solution | None = None
        self.best_cost = math.inf
        # A region keeps the bare buses of all sources, which are no work.
        linked_buses = max(int(np.count_nonzero(np.diff(model.grid.link_start))), 1)
        self.work_per_solve = linked_buses * controls.demand_shape[0]
        lean = 1.0 * (controls.resting <= controls.bounds[0]) - (
            controls.resting >= controls.bounds[1]
        )
        self._search = empty_search(model.cost_of_leaving(cost, controls) / self._scale)
        lp = empty_lp(cost.per_column * free / self._scale, lean)
        self._workspace = empty_workspace(model.grid, controls, lp, may_estimate)

    @property
    def at_bound(self) -> bool:
        return self.best_cost - self.least_gain < self.bound

    def offer(self, solution: Solution | None) -> None:
        if solution is not None and (cost := float(self.cost(solution.values))) < self.best_cost:
            self.best, self.best_cost = solution, cost
            trace.found(self.model, solution)

    def solve(
        self,
        closed: Bools,
        budget: Budget,
        most_nodes: int,
        cutoff: float,
        solution_cutoff: float | None = None,
        first_only: bool = False,
    ) -> tuple[Records, Solution | None]:
        """One compiled call: the `Findings` in the cost's unit, and the last solution found.

        Unless `first_only`, each solution lowers the cutoff for the configurations after it.
        """
        flow = self.model.flow
        if self.model.outage.max_operations is not None:
            allowed = self.model.within_operations(closed)
            if not allowed.all():
                outcomes = Findings.zeros(len(closed))
                for name in ("relaxed", "proved", "found", "loss_pu"):
                    outcomes[name] = math.inf
                outcomes["solves"] = 1
                outcomes[allowed], solution = self.solve(
                    closed[allowed], budget, most_nodes, cutoff, solution_cutoff, first_only
                )
                return outcomes, solution
        if isinstance(flow, TappedFlow) and len(closed):

            def solve_fixed(grid: Grid, one: Bools, most: float) -> tuple[Records, Solution | None]:
                return self._solve_on(grid, one[None], most_nodes, (most, most), first_only)

            outcomes, solution = ActingTaps(self.model, flow, self.controls, self.cost).solve(
                closed,
                solve_fixed,
                cutoff if solution_cutoff is None else solution_cutoff,
                math.inf if first_only else self.least_gain,
                self.best,
            )
        else:
            cutoffs = (cutoff, cutoff if solution_cutoff is None else solution_cutoff)
            outcomes, solution = self._solve_on(flow.grid, closed, most_nodes, cutoffs, first_only)
        budget.spend(outcomes["solves"].sum() * self.work_per_solve)
        self.offer(solution)
        return outcomes, solution

    def _solve_on(
        self,
        grid: Grid,
        closed: Bools,
        most_nodes: int,
        cutoffs: tuple[float, float],
        first_only: bool,
    ) -> tuple[Records, Solution | None]:
        goal = Goal(
            (cutoffs[0] - self._constant) / self._scale,
            (cutoffs[1] - self._constant) / self._scale,
            math.inf if first_only else self.least_gain / self._scale,
            most_nodes,
            not first_only,
        )
        graph, outcomes = self.model.graph, Findings.zeros(len(closed))
        # The kernel takes "at most infinity" to admit an infeasible configuration.
        goal = goal._replace(cutoff=min(goal.cutoff, 1e30), solution_cutoff=min(goal[1], 1e30))
        workspace = self._workspace._replace(grid=grid)
        states = graph.ends(closed), graph.roots(closed)
        solve = partial(solve_configurations, workspace, self._search, goal, *states, outcomes)
        if most_nodes * self.work_per_solve > _LONG_CALL_WORK:  # one configuration may take long
            interruptibly(solve)
        else:
            solve()
        for cost in ("relaxed", "proved", "found"):
            outcomes[cost] = outcomes[cost] * self._scale + self._constant
        (solved,) = np.nonzero(outcomes["found"] < math.inf)
        if not len(solved):
            return outcomes, None
        values = np.clip(self._search.best, *self.controls.bounds)
        return outcomes, Solution(closed[solved[-1]].copy(), values)

    def improve(
        self, closed: Bools, budget: Budget, most_nodes: int, keep_ties: bool = False
    ) -> Records:
        """Try to beat the best solution on each configuration, until the budget is spent.

        Rows that were not reached have the floor as their bound and no work.
        """
        outcomes = Findings.zeros(len(closed))
        outcomes["relaxed"] = outcomes["proved"] = self.floor
        outcomes["found"] = outcomes["loss_pu"] = math.inf
        done, solves_each = 0, 10.0 + most_nodes
        while done < len(closed) and not (budget.spent or self.at_bound):
            size = int(min(_WORK_PER_CALL / (solves_each * self.work_per_solve) + 1, 4 * done + 8))
            better = self.best_cost - self.least_gain
            cutoff = self.best_cost + self.tolerance if keep_ties else better
            chunk, _ = self.solve(closed[done : done + size], budget, most_nodes, cutoff, better)
            outcomes[done : done + size] = chunk
            done, solves_each = done + size, float(chunk["solves"].mean())
        return outcomes

    def troubled_blocks(self, solution: Solution) -> Bools:
        """The blocks in which this solution pays more than the floor."""
        controls, per_column = self.controls, self.cost.per_column
        least = (controls.bounds * per_column).min(axis=0)
        paying = solution.values * per_column > least + self.tolerance
        focus = np.zeros(self.model.graph.block_count, dtype=np.bool_)
        # A column without a bus could stand for anything: block 0 puts every feeder in focus.
        bus = controls.bus[paying]
        focus[np.where(bus >= 0, self.model.graph.bus_block[bus], 0).clip(min=0)] = True
        return focus


def _granularity(controls: Controls, cost: LinearCost) -> float:
    """A number of which every difference between two solutions' costs is a multiple, or zero."""
    counted = (cost.per_column != 0) & (controls.bounds[0] < controls.bounds[1])
    if not counted.any() or not controls.integer[counted].all():
        return 0.0
    sizes = np.abs(cost.per_column[counted])
    for unit in (sizes.min() / 2520.0, 1e-3):  # any small multiples, or figures to three decimals
        multiples = sizes / unit
        if multiples.max() < 1e9 and np.abs(multiples - multiples.round()).max() < 1e-6:
            return float(np.gcd.reduce(multiples.round().astype(np.int64)) * unit)
    return 0.0
