"""`exact` and `local`: minimise the ranked costs one after another, then the switching."""

import math
from dataclasses import dataclass

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.controls import Controls, LinearCost, with_row
from restore.problems.restoration.space import SearchSpace, Solution
from restore.problems.switching.enumeration import all_configurations
from restore.problems.switching.moves import Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.registry import NO_LISTING, Listing
from restore.solvers.relaxation.islands import island_bound
from restore.solvers.relaxation.tree import can_relax
from restore.solvers.restoration.fewest_operations import FewestOperations
from restore.solvers.restoration.local import LocalSearch, descend, relieve_and_descend
from restore.solvers.restoration.proof import configurations_within_reach, prove
from restore.solvers.restoration.pursuit import Pursuit
from restore.solvers.settings import WHEN_STALLED, Stopping

_SOLVES_EACH = 4  # roughly, to tell whether a listing can be finished
_MOST_WITHOUT_CUTS = 3000  # configurations worth listing where no cut rules them out quickly
_PREFERENCE_WORK, _SWITCHING_WORK = 2e6, 8e6
_SAME_PREFERENCE = 0.02  # no switch is operated to save less than this share of fuel or curtailment


def compile_search(model: SearchSpace) -> None:
    """Load or compile every kernel, so that the time limit is spent on the search."""
    graph = model.graph
    nothing = np.zeros((0, graph.edge_count), dtype=np.bool_)
    evaluator, moves = BranchAndCut(model, model.controls, model.objective), Moves(graph)
    no_focus = np.zeros(graph.block_count, dtype=np.bool_)
    moves.apply(graph.normal, moves.near(graph.normal, no_focus)[:0])
    all_configurations(graph, 0)
    evaluator.solve(nothing, Budget(), 0, math.inf)


def search(
    model: SearchSpace,
    listing: Listing,
    budget: Budget,
    rng: np.random.Generator,
    start: Solution | None = None,
    stopping: Stopping = WHEN_STALLED,
) -> Outcome[Solution]:
    """The best plan that is found within the budget, and what is proved about it."""
    return _Search(model, listing, budget, rng, start, stopping).run()


def adopt(model: SearchSpace, plan: Solution) -> Solution | None:
    """Make a plan that nearly holds feasible: keep its switching, and shed more if need be."""
    bounds = model.controls.bounds.copy()
    bounds[1, model.served] = plan.values[model.served].clip(*bounds[:, model.served])
    adopter = _Search(model, NO_LISTING, Budget(), np.random.default_rng(0), None)
    costs = (*model.objectives, *model.preferences, model.battery_use)
    adopter.set_controls(plan.closed, model.controls._replace(bounds=bounds), costs)
    return adopter.best


def too_many_note(listing: Listing) -> tuple[str, ...]:
    """Only one who asked for `exact` needs to hear that it could not be used."""
    note = "there are too many configurations to search them all, so the local solver was used"
    return (note,) if listing.insists else ()


@dataclass(eq=False)
class _Search:
    model: SearchSpace
    listing: Listing
    budget: Budget
    rng: np.random.Generator
    best: Solution | None
    stopping: Stopping = WHEN_STALLED

    def __post_init__(self) -> None:
        self.controls: Controls = self.model.controls
        self.candidates: Bools | None = None  # once listed: all that can still be optimal
        self.most_configurations = self.listing.most
        if not self.model.flow.grid_is_exact:
            self.most_configurations = min(self.listing.most, _MOST_WITHOUT_CUTS)
        self.binding: tuple[LinearCost, float] = (self.model.battery_use, math.inf)
        self.notes: list[str] = []

    def run(self) -> Outcome[Solution]:
        objectives = self.model.objectives
        lower_bound, proved, bound_holds = 0.0, True, True
        for rank, cost in enumerate(objectives):
            share = 0.9 if cost is objectives[-1] else 1.0 / (len(objectives) - rank)
            evaluator = self._evaluator(cost)
            # No share of a higher class is given up for the sake of time.
            stopping = self.stopping if cost is objectives[-1] else self.stopping._replace(gap=0.0)
            bound = self._minimise(evaluator, self.budget.part(share), stopping)
            if self.best is None:
                return Outcome(
                    (), self._method(), bound == math.inf, bound, notes=tuple(self.notes)
                )
            # The best plan is no worse than ours in the first class that is not proved, so the
            # next class's bound holds for it. In that next class, it may be worse than ours.
            lower_bound += bound if bound_holds else cost.floor(self.model.controls)
            bound_holds = proved
            proved = proved and bound >= evaluator.best_cost
            self._settle(evaluator, evaluator.tolerance)
        method, optimal_controls = self._method(), self.controls
        for cost in self.model.preferences:
            evaluator = self._evaluator(cost)
            self._prefer(evaluator, self.budget.part(0.5, _PREFERENCE_WORK))
            whole = self.controls.integer[cost.per_column != 0].all()
            room = 0.0 if whole else _SAME_PREFERENCE * (evaluator.best_cost - evaluator.floor)
            self._settle(evaluator, room + evaluator.tolerance)
        if self.model.minds_switching:
            self._switch_least()
        assert self.best is not None
        costs = (*self.model.preferences, self.model.battery_use)
        self.set_controls(self.best.closed, optimal_controls, costs)
        return Outcome([self.best], method, proved, lower_bound, notes=tuple(self.notes))

    def _method(self) -> str:
        return "exact" if self.most_configurations else "local"

    def _evaluator(self, cost: LinearCost) -> BranchAndCut:
        evaluator = BranchAndCut(self.model, self.controls, cost)
        evaluator.offer(self.best)
        return evaluator

    def _minimise(self, evaluator: BranchAndCut, budget: Budget, stopping: Stopping) -> float:
        """Returns a lower bound, which equals the best cost if that is proved."""
        relieve_and_descend(evaluator, budget)
        if not evaluator.at_bound:
            self._close_gap(evaluator, budget, stopping)
        self.best = evaluator.best
        return evaluator.best_cost if evaluator.at_bound else evaluator.bound

    def _close_gap(self, evaluator: BranchAndCut, budget: Budget, stopping: Stopping) -> None:
        local = LocalSearch(evaluator, self.rng)
        pursuit = Pursuit(evaluator, local.one_round, stopping)
        if len(self.model.graph.edge_root) and can_relax(evaluator):
            # An island's limit is mostly its unit, on any tree.
            evaluator.bound = max(evaluator.bound, island_bound(evaluator, budget))
        if not pursuit.close_enough and self.most_configurations and self.candidates is None:
            if self.model.darkness_can_help:  # the better the plan, the fewer dark areas to list
                local.until_stalled(budget.part(0.3))
            if not pursuit.close_enough:
                self._list_candidates(evaluator, budget)
        if self.candidates is None:
            pursuit.run(budget)
            return
        affordable = budget.affordable_work
        slow = len(self.candidates) * evaluator.work_per_solve * _SOLVES_EACH > affordable
        if slow and not stopping.when_stalled:  # a listing that is cut short bounds nothing
            pursuit.run(budget.part(0.3))
        if not pursuit.close_enough:
            bound, self.candidates = prove(evaluator, self.candidates, budget, stopping)
            evaluator.bound = max(evaluator.bound, bound)
        if not stopping.when_stalled:  # where branch and cut has no valid cut
            pursuit.run(budget, searching=False)

    def _list_candidates(self, evaluator: BranchAndCut, budget: Budget) -> None:
        self.candidates = configurations_within_reach(evaluator, self.most_configurations, budget)
        if self.candidates is None:
            self.notes += too_many_note(self.listing)
            self.most_configurations = 0

    def _prefer(self, evaluator: BranchAndCut, budget: Budget) -> None:
        if self.best is not None and not evaluator.at_bound:
            evaluator.improve(self.best.closed[None], budget, 200)
            descend(evaluator, budget)
        if self.candidates is None:
            LocalSearch(evaluator, self.rng).until_stalled(budget)
        elif not evaluator.at_bound:
            evaluator.improve(self.candidates, budget, 200)
        self.best = evaluator.best

    def _settle(self, evaluator: BranchAndCut, tolerance: float) -> None:
        """From here on, allow only solutions that are as good as the best one in this cost."""
        cost, controls = evaluator.cost, self.controls
        slack = evaluator.best_cost - evaluator.floor
        at_floor = slack <= evaluator.tolerance
        too_dear = controls.integer & (
            self.model.cost_of_leaving(cost, controls) > slack + tolerance
        )
        fixed = (cost.per_column != 0) & (at_floor | too_dear)
        best_bound = np.where(cost.per_column < 0, controls.bounds[1], controls.bounds[0])
        self.controls = controls._replace(bounds=np.where(fixed, best_bound, controls.bounds))
        if not at_floor:
            self.binding = cost, evaluator.best_cost + tolerance
            self.controls = with_row(self.controls, *self.binding)

    def _switch_least(self) -> None:
        assert self.best is not None
        cost, cutoff = self.binding
        share = 1.0 if self.stopping.when_stalled else 0.5  # the rest is for shorter plans
        budget = self.budget.part(share, _SWITCHING_WORK)
        fewest = FewestOperations(self._evaluator(cost), cutoff, self.best, budget)
        fewest.descend()
        if self.candidates is None:
            fewest.widen()
        else:
            fewest.try_all(self.candidates)
        fewest.descend()
        self.best = fewest.best

    def set_controls(
        self, closed: Bools, controls: Controls, costs: tuple[LinearCost, ...]
    ) -> None:
        """With the switching settled, minimise these costs in order."""
        self.controls = controls
        for cost in costs:
            evaluator = self._evaluator(cost)
            if not evaluator.at_bound:
                better = evaluator.best_cost - evaluator.least_gain
                evaluator.solve(closed[None], self.budget, 200, better)
            if evaluator.best is None:
                return
            self.best = evaluator.best
            self._settle(evaluator, evaluator.tolerance)
