"""The search for restoration fronts, and for objectives that branch and cut cannot minimise.

It moves over configurations. On each, branch and cut sheds no more than the limits demand, so no
load is shed merely to lower the losses. Only custom functions open the shedding to the search.
"""

import copy
import math
from itertools import combinations

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.objectives.outage import COUNT_LOST_SUPPLY
from restore.problems.restoration.controls import LinearCost, with_row
from restore.problems.restoration.plan.plan import Solution
from restore.problems.restoration.trade_off import TradeOffProblem
from restore.problems.switching.enumeration import all_configurations
from restore.problems.switching.moves import Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.generic.annealing import anneal_plans
from restore.solvers.generic.archive import Archive
from restore.solvers.planning.search import Budgets, Found, breed
from restore.solvers.restoration.lexicographic import Method, Outcome, adopt, search

_MOST_CONFIGURATIONS = 200_000
_DEEP_NODES = 30_000
_FEW_BLOCKS = 80  # up to this, switching is tried everywhere
_BLENDS = (0.1, 0.5, 0.9)
_LADDER_WORK = _LOCAL_WORK = 2e7  # about ten seconds each


class TradeOffSearch:
    """`first` is the best plan for the model's own objective, which set the problem's caps."""

    def __init__(
        self,
        problem: TradeOffProblem,
        first: Outcome,
        budgets: Budgets,
        supply_first: bool,
        rng: np.random.Generator,
    ) -> None:
        assert first.solution is not None
        self._problem, self._model, self._budgets, self._rng = problem, problem.model, budgets, rng
        self._first, self._start, self._supply_first = first, first.solution, supply_first
        self._budget = Budget.starting_now(budgets.time_limit_s)
        self._archive = Archive(problem, budgets.time_limit_s)
        self._controls = self._model.controls
        for cap in problem.caps:
            self._controls = with_row(self._controls, cap.cost, cap.limit)
        self._is_custom = any(c.is_custom for c in problem.objectives + problem.constraints)
        self._guides = [BranchAndCut(self._model, self._controls, c) for c in self._guide_costs()]
        self._done: dict[tuple[int, bytes], Floats | None] = {}
        self._quick_nodes = 2 * int(self._controls.integer.sum()) + 50
        # The outcome of each linear objective that was minimised alone.
        self.alone: dict[str, Outcome] = {self._model.objective.name: first}

    def run(self, solver: str) -> Found:
        archive, problem, sizes = self._archive, self._problem, self._budgets.front
        archive.score(problem.row(self._start)[None])
        if solver in ("auto", "exact") and (listed := self._fully_supplied()) is not None:
            return Found(archive, "exact", self._score_as_they_are(listed))
        method = self._first.method
        if solver == "ibga":
            breed(archive, self._budgets.ibga, self._rng)
            return Found(archive, f"{method}+ibga")
        self._minimise_each("local" if solver == "local" else "auto")
        if solver != "nsga2":
            self._climb_ladder(self._budget.part(0.4, _LADDER_WORK))
            self._search_locally(self._budget.part(0.7, _LOCAL_WORK))
        if solver == "nsga2" or (self._is_custom and problem.n_obj > 1):
            from restore.solvers.generic.nsga2 import evolve

            improve = None if self._is_custom else self._completed_in_place
            evolve(archive, sizes.population, sizes.generations, self._rng, improve)
            method += "+nsga2"
        else:
            for heat in (1.0, 0.3, 0.1) if self._is_custom else ():
                anneal_plans(archive, 4 * sizes.generations, self._rng, heat)
            method = "local" if method == "local" else f"{method}+local"
        self._finish()
        return Found(archive, method)

    def _guide_costs(self) -> list[LinearCost]:
        """What branch and cut minimises on a configuration: each linear objective, and blends."""
        linear = [cost for cost in self._problem.linear.values() if cost.per_column.any()]
        if self._supply_first:
            return linear or [self._model.objective]
        supply = [cost for cost in linear if cost.name in COUNT_LOST_SUPPLY]
        blends = [
            LinearCost(
                "blend", 0.0, share * _unit_length(one) + (1.0 - share) * _unit_length(other)
            )
            for one, other in combinations(linear, 2)
            for share in _BLENDS
        ]
        return (supply or [self._model.objective]) + blends

    def _fully_supplied(self) -> Bools | None:
        """Every configuration that serves all it can, where nothing but switching is left open."""
        model, (lower, upper) = self._model, self._model.controls.bounds
        others = np.delete((lower < upper) & ~model.controls.follows_supply, model.served)
        counted = model.objective.per_column[model.served][model.reachable] < 0
        all_served = (self._start.values[model.served] > 0.5)[model.reachable].all()
        if not (self._supply_first and all_served and counted.all()) or others.any():
            return None
        dark_cost = np.zeros(model.graph.block_count)
        dark_cost[model.graph.bus_block[model.network.loads.bus[model.reachable]]] = math.inf
        return all_configurations(model.graph, _MOST_CONFIGURATIONS, dark_cost, 0.0, True)

    def _score_as_they_are(self, closed: Bools) -> bool:
        resting = self._model.controls.resting
        return self._archive.score_all(
            closed, lambda part: np.hstack([part, np.tile(resting, (len(part), 1))])
        )

    def _minimise_each(self, method: Method) -> None:
        for name, cost in self._problem.linear.items():
            if name not in self.alone and (name in COUNT_LOST_SUPPLY or self._supply_first):
                space = copy.copy(self._model)
                space.controls, space.objective, space.objectives = self._controls, cost, [cost]
                budget = self._budget.part(0.3 if self._problem.n_obj > 1 else 0.9)
                found = search(space, method, budget, self._rng, self._start)
                self.alone[name] = found
                if found.solution is not None:
                    self._archive.score(self._problem.row(found.solution)[None])

    def _climb_ladder(self, budget: Budget) -> None:
        """The best plan for each number of switch operations, where all can be listed."""
        graph = self._model.graph
        if "switching" not in self._problem.names or self._supply_first:
            return
        if (listed := all_configurations(graph, _MOST_CONFIGURATIONS)) is None:
            return
        operations = graph.operations(listed)
        for name, cost in self._problem.linear.items():
            if name not in COUNT_LOST_SUPPLY or (best := self.alone[name].solution) is None:
                continue
            evaluator = BranchAndCut(self._model, self._controls, cost)
            for count in np.unique(operations[operations < graph.operations(best.closed)]):
                for nodes in (self._quick_nodes, _DEEP_NODES):
                    evaluator.improve(listed[operations == count], budget, nodes)
                if evaluator.best is not None:
                    self._archive.score(self._problem.row(evaluator.best)[None])

    def _search_locally(self, budget: Budget) -> None:
        """Pareto local search, from the isolated state and the plans with fewest operations."""
        graph, archive = self._model.graph, self._archive
        moves, expanded = Moves(graph), set[bytes]()
        may_darken = self._model.outage.shedding == "switching"
        focus = self._near_the_outage()
        closed, limit = graph.normal, self._budgets.front.population
        while len(expanded) < limit and not (archive.out_of_time() or budget.spent):
            expanded.add(closed.tobytes())
            near = np.vstack(
                [closed, moves.apply(closed, moves.near(closed, focus, 1, may_darken))]
            )
            for guide in range(len(self._guides)):
                rows = [self._completed(one, guide, budget) for one in near if not budget.spent]
                if found := [row for row in rows if row is not None]:
                    archive.score(np.array(found))
            waiting = self._problem.solution(archive.plans).closed
            waiting = waiting[[one.tobytes() not in expanded for one in waiting]]
            if not len(waiting):
                return
            closed = waiting[graph.operations(waiting).argmin()]

    def _near_the_outage(self) -> Bools:
        """The dark blocks, their neighbours, and those where the first plan sheds; else all."""
        graph, blocks = self._model.graph, self._model.graph.blocks
        focus = ~graph.live_blocks(graph.normal)
        beside = focus[blocks.first] | focus[blocks.second]
        focus[blocks.first[beside]] = focus[blocks.second[beside]] = True
        focus |= self._guides[0].troubled_blocks(self._start)
        focus[0] = not focus[1:].any() or graph.block_count <= _FEW_BLOCKS
        return focus

    def _completed(self, closed: Bools, guide: int, budget: Budget) -> Floats | None:
        if (key := (guide, closed.tobytes())) not in self._done:
            self._done[key] = self._best_on(closed, guide, budget, self._quick_nodes)
        return self._done[key]

    def _best_on(self, closed: Bools, guide: int, budget: Budget, nodes: int) -> Floats | None:
        _, found = self._guides[guide].solve(closed[None], budget, nodes, math.inf)
        return None if found is None else self._problem.row(found)

    def _completed_in_place(self, plans: Floats) -> Floats:
        """A configuration that has no feasible plan gives way to the first plan."""
        guides = self._rng.integers(len(self._guides), size=len(plans)).tolist()
        rows = [
            None if self._budget.spent else self._completed(closed, guide, self._budget)
            for closed, guide in zip(self._problem.solution(plans).closed, guides, strict=True)
        ]
        return np.array([self._problem.row(self._start) if row is None else row for row in rows])

    def _finish(self) -> None:
        """Vary the units' output, and then use them no more than each plan's figures need."""
        archive, problem = self._archive, self._problem
        if not len(problem.encoding.unit_genes) or not archive.feasible:
            return
        for _ in range(self._budgets.front.generations):
            if not archive.out_of_time():
                rows = self._rng.integers(len(archive.plans), size=self._budgets.front.population)
                archive.score(problem.redispatch(archive.plans[rows], self._rng))
        archive.thin(self._budgets.front.max_points)
        plans = archive.plans.copy()
        for row, values in enumerate(archive.scores.values):
            if (frugal := self._frugal(problem.solution(plans[row]), values)) is not None:
                plans[row] = frugal
        archive.start_again(plans)

    def _frugal(self, solution: Solution, values: Floats) -> Floats | None:
        if (adopted := adopt(self._model, solution)) is None:
            return None
        row = self._problem.row(adopted)
        scores = self._problem.score(row[None])
        no_worse = (scores.values[0] <= values + 1e-9 * np.abs(values)).all()
        return row if no_worse and not scores.violation[0] else None


def _unit_length(cost: LinearCost) -> Floats:
    return np.asarray(cost.per_column / np.abs(cost.per_column).sum())
