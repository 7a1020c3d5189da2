"""The search for restoration fronts, and for objectives that branch and cut cannot minimise.

It moves over configurations. On each, branch and cut sheds no more than the limits demand, so no
load is shed merely to lower the losses. Only custom functions open the shedding to the search.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.restoration.controls import LinearCost, with_row
from restore.problems.restoration.problem import Cap, RestorationProblem
from restore.problems.restoration.space import Solution
from restore.problems.switching.enumeration import all_configurations
from restore.problems.switching.moves import Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.generic.annealing import anneal_plans
from restore.solvers.generic.archive import Archive
from restore.solvers.generic.evolving import run_evolution
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.lexicographic import adopt, search
from restore.solvers.restoration.local import dive_nodes
from restore.solvers.settings import SolverSettings

SAME_SHARE = 1e-6
_MOST_CONFIGURATIONS = 200_000
_DEEP_NODES = 30_000
_FEW_BLOCKS = 80  # up to this, switching is tried everywhere
_BLENDS = (0.1, 0.5, 0.9)
_LADDER_WORK = _LOCAL_WORK = 2e7  # about ten seconds each


class FrontSearch:
    """`first` is the best plan for the model's own objective.

    Later plans keep what it serves of each class above the lowest, and of all if `supply_first`.
    """

    def __init__(
        self,
        problem: RestorationProblem,
        first: Outcome[Solution],
        settings: SolverSettings,
        budget: Budget,
        supply_first: bool,
    ) -> None:
        assert first.best is not None
        self._model, self._settings, self._budget = problem.model, settings, budget
        self._first, self._start, self._supply_first = first, first.best, supply_first
        self._rng = np.random.default_rng(settings.seed)
        held = self._model.objectives if supply_first else self._model.objectives[:-1]
        self._problem = problem.with_caps([Cap.at(cost, self._start.values) for cost in held])
        self.archive = Archive(self._problem, budget)
        self._controls = self._model.controls
        for cap in self._problem.caps:
            self._controls = with_row(self._controls, cap.cost, cap.limit)
        self._linear = [c.linear for c in problem.objectives if c.linear is not None]
        self._of_supply = {c.name for c in problem.objectives if c.counts_lost_supply}
        self._guides = [BranchAndCut(self._model, self._controls, c) for c in self._guide_costs()]
        self._done: dict[tuple[int, bytes], Floats | None] = {}
        self._quick_nodes = dive_nodes(self._guides[0])
        # The outcome of each linear objective that was minimised alone.
        self._alone = {self._model.objective.name: first}

    def run(self) -> Outcome[Floats]:
        solver, most_points = self._settings.solver, self._settings.front.max_points
        self.archive.score(self._problem.row(self._start)[None])
        listed = self._fully_supplied() if solver.listing.most and not solver.evolve else None
        if listed is not None and self.archive.can_afford(listed, self._at_rest):
            exhaustive = self.archive.score_all(listed, self._at_rest)
            outcome = self.archive.outcome("exact", most_points, exhaustive)
        else:
            outcome = self.archive.outcome(self._search(), most_points)
        bound = self._lower_bound()
        if outcome.values:
            least = outcome.values[0][0]
            if outcome.proved or least <= bound + SAME_SHARE * abs(bound):
                return replace(outcome, proved=True, lower_bound=least)
        return replace(outcome, lower_bound=bound)

    def _search(self) -> str:
        """Returns the name of the method."""
        problem, settings, solver = self._problem, self._settings, self._settings.solver
        method = self._first.method
        self._minimise_each()
        if not solver.evolve:
            self._climb_ladder(self._budget.part(0.4, _LADDER_WORK))
            self._search_locally(self._budget.part(0.7, _LOCAL_WORK))
        if solver.evolve or (problem.has_custom and problem.n_obj > 1):
            improve = None if problem.has_custom else self._completed_in_place
            method += "+" + run_evolution(self.archive, settings, self._rng, improve)
        else:
            for heat in (1.0, 0.3, 0.1) if problem.has_custom else ():
                anneal_plans(self.archive, 4 * settings.front.generations, self._rng, heat)
            method = "local" if method == "local" else f"{method}+local"
        self._finish()
        return method

    def _lower_bound(self) -> float:
        """On the first objective. Nothing is known of a custom one; no other is negative."""
        objective, first = self._problem.objectives[0], self._first
        if objective.is_custom:
            return math.nan
        outcome = self._alone.get(objective.name)
        if outcome is None or objective.linear is None:
            return 0.0
        # An island's true fuel can differ from its column's; an unproved cap may be too tight.
        burns_fuel = bool(objective.linear.per_column @ self._model.diesel_kwh.per_column)
        if burns_fuel and len(self._model.graph.edge_root):
            return 0.0
        if outcome is not first and not first.proved and self._problem.caps:
            return 0.0
        if outcome.proved and outcome.best is not None:
            return max(float(objective.linear(outcome.best.values)), 0.0)
        return max(outcome.lower_bound, 0.0)

    def _guide_costs(self) -> list[LinearCost]:
        """What branch and cut minimises on a configuration: each linear objective, and blends."""
        linear = [cost for cost in self._linear if cost.per_column.any()]
        if self._supply_first:
            return linear or [self._model.objective]
        supply = [cost for cost in linear if cost.name in self._of_supply]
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

    def _at_rest(self, closed: Bools) -> Floats:
        return np.hstack([closed, np.tile(self._model.controls.resting, (len(closed), 1))])

    def _minimise_each(self) -> None:
        for cost in self._linear:
            if cost.name not in self._alone and (
                cost.name in self._of_supply or self._supply_first
            ):
                space = replace(
                    self._model, controls=self._controls, objective=cost, objectives=(cost,)
                )
                budget = self._budget.part(0.3 if self._problem.n_obj > 1 else 0.9)
                found = search(space, self._settings.solver.listing, budget, self._rng, self._start)
                self._alone[cost.name] = found
                if found.best is not None:
                    self.archive.score(self._problem.row(found.best)[None])

    def _climb_ladder(self, budget: Budget) -> None:
        """The best plan for each number of switch operations, where all can be listed."""
        graph = self._model.graph
        if "switching" not in self._problem.names or self._supply_first:
            return
        if (listed := all_configurations(graph, _MOST_CONFIGURATIONS)) is None:
            return
        operations = graph.operations(listed)
        for cost in self._linear:
            if cost.name not in self._of_supply or (best := self._alone[cost.name].best) is None:
                continue
            evaluator = BranchAndCut(self._model, self._controls, cost)
            for count in np.unique(operations[operations < graph.operations(best.closed)]):
                for nodes in (self._quick_nodes, _DEEP_NODES):
                    evaluator.improve(listed[operations == count], budget, nodes)
                if evaluator.best is not None:
                    self.archive.score(self._problem.row(evaluator.best)[None])

    def _search_locally(self, budget: Budget) -> None:
        """Pareto local search, from the isolated state and the plans with fewest operations."""
        graph, archive = self._model.graph, self.archive
        moves, expanded = Moves(graph), set[bytes]()
        may_darken = self._model.outage.shedding == "switching"
        focus = self._near_the_outage()
        closed, limit = graph.normal, self._settings.front.population
        while len(expanded) < limit and not (archive.must_stop() or budget.spent):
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
            _, found = self._guides[guide].solve(closed[None], budget, self._quick_nodes, math.inf)
            self._done[key] = None if found is None else self._problem.row(found)
        return self._done[key]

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
        archive, problem = self.archive, self._problem
        if not len(problem.encoding.unit_genes) or not archive.feasible:
            return
        for _ in range(self._settings.front.generations):
            if not archive.must_stop():
                rows = self._rng.integers(len(archive.plans), size=self._settings.front.population)
                archive.score(problem.redispatch(archive.plans[rows], self._rng))
        archive.thin(self._settings.front.max_points)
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
