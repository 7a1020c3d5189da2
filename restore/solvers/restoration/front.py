"""The search for restoration fronts, and for objectives that branch and cut cannot minimise.

It moves over configurations. On each, branch and cut sheds no more than the limits demand, so no
load is shed merely to lower the losses. Constraints, and functions that look at who is served,
may choose other loads; even then, none stays off that would fit as well.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.objectives.criterion import Criterion
from restore.problems.restoration.controls import with_row
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import NOTHING, Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.generic.annealing import anneal_plans
from restore.solvers.generic.archive import Archive
from restore.solvers.generic.evolving import run_evolution
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.solvers.restoration.lexicographic import adopt, search
from restore.solvers.restoration.trade_offs.completion import Completer
from restore.solvers.restoration.trade_offs.ends import EndSearch
from restore.solvers.restoration.trade_offs.ladder import climb_ladder
from restore.solvers.restoration.trade_offs.listing import (
    feasible_plans,
    few_configurations,
    fully_supplied,
)
from restore.solvers.restoration.trade_offs.serving import ServingArchive, at_rest
from restore.solvers.settings import SolverSettings

_FEW_BLOCKS = 80  # up to this, switching is tried everywhere
_USUAL_WORK = 2e7  # of one part of the search, unless the user sets a limit: about ten seconds


class Aim(NamedTuple):
    """What a plan owes to the supply."""

    supply_first: bool = False  # it restores all that can be
    chooses_loads: bool = False  # the search, and not only branch and cut, chooses what to shed
    sheds_by_choice: bool = False  # even a load that would fit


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
        aim: Aim,
    ) -> None:
        assert first.best is not None
        self._model, self._settings, self._budget = problem.model, settings, budget
        self._first, self._start, self._aim = first, first.best, aim
        self._rng = np.random.default_rng(settings.seed)
        self._problem = problem.keeping_supply_of(first.best, aim.supply_first)
        self.archive = (Archive if aim.sheds_by_choice else ServingArchive)(self._problem, budget)
        self._controls = self._model.controls
        for cap in self._problem.caps:
            self._controls = with_row(self._controls, cap.cost, cap.limit)
        self._linear = [c.linear for c in problem.objectives if c.linear is not None]
        self._of_supply = {c.name for c in problem.objectives if c.counts_lost_supply}
        self._completer = Completer(self._problem, self._controls, aim.supply_first)
        # The outcome of each linear objective that was minimised alone.
        self._alone = {self._model.objective.name: first}

    def run(self) -> Outcome[Floats]:
        self._offer(self._start)
        method, exhaustive = "exact", self._try_all()
        if exhaustive is None:
            method, exhaustive = self._search()
        outcome = self.archive.outcome(method, self._settings.front.max_points, exhaustive)
        least = outcome.least_values or [self._lower_bound(c) for c in self._problem.objectives]
        if not outcome.values:
            return replace(outcome, lower_bound=least[0])
        reached = np.array(outcome.values) <= least + SAME_SHARE * np.abs(least)
        ideal = len(reached) == 1 and bool(reached.all())
        return replace(
            outcome,
            proved=bool(reached[0, 0]),
            lower_bound=outcome.values[0][0] if reached[0, 0] else least[0],
            least_values=least,
            complete=outcome.complete or ideal,
            unbeaten=outcome.unbeaten or ideal,
        )

    def _offer(self, solution: Solution) -> None:
        self.archive.score(self._problem.row(solution)[None])

    @property
    def _may_list(self) -> bool:
        return bool(self._settings.solver.listing.most) and not self._settings.solver.evolve

    @property
    def _caps_are_proved(self) -> bool:
        return self._first.proved or not self._problem.caps

    def _try_all(self) -> bool | None:
        """Whether every plan was scored; None if they are too many to try."""
        problem, archive, aim = self._problem, self.archive, self._aim
        if not self._may_list:
            return None
        listed = fully_supplied(self._model, self._start.values) if aim.supply_first else None
        resting = partial(at_rest, self._model)
        if listed is not None and archive.can_afford(listed, resting):
            return archive.score_all(listed, resting)
        if problem.n_obj == 1 or self._is_a_ladder:
            return None
        if (listed := few_configurations(self._model)) is None:
            return None
        guides = [guide.cost for guide in self._completer.guides]
        least_in = guides[0] if len(guides) == 1 and not aim.chooses_loads else None
        least_in = None if aim.supply_first else least_in
        budget = self._budget.part(0.5)
        plans = feasible_plans(problem, listed, budget, aim.sheds_by_choice, least_in)
        if plans is None or not len(plans) or not archive.can_afford(plans):
            return None
        return archive.score_all(plans) and not archive.cut_short and self._caps_are_proved

    def _search(self) -> tuple[str, bool]:
        """Returns the name of the method, and whether the front is proved."""
        problem, settings, solver = self._problem, self._settings, self._settings.solver
        method, chooses_loads = self._first.method, self._aim.chooses_loads
        self._minimise_each()
        if not solver.evolve:
            proved = self._climb_ladder(self._part(0.7 if self._is_a_ladder else 0.3))
            if proved and self._is_a_ladder and self._caps_are_proved:
                return "exact", True
            self._search_configurations()
        if solver.evolve or (chooses_loads and problem.n_obj > 1):
            improve = None if chooses_loads else self._completed_in_place
            method += "+" + run_evolution(self.archive, settings, self._rng, improve)
        else:
            for heat in (1.0, 0.3, 0.1) if chooses_loads else ():
                anneal_plans(self.archive, 4 * settings.front.generations, self._rng, heat)
            method = "local" if method == "local" else f"{method}+local"
        self._finish()
        return method, False

    def _part(self, share: float) -> Budget:
        limited = self._settings.time_limit_s or self._settings.solves
        return self._budget.part(share, math.inf if limited else _USUAL_WORK)

    def _lower_bound(self, objective: Criterion) -> float:
        """Nothing is known of a custom objective; no other is negative."""
        if objective.is_custom:
            return math.nan
        outcome = self._alone.get(objective.name)
        if outcome is None or objective.linear is None:
            return 0.0
        # An island's true fuel can differ from its column's; an unproved cap may be too tight.
        burns_fuel = bool(objective.linear.per_column @ self._model.diesel_kwh.per_column)
        if burns_fuel and len(self._model.graph.edge_root):
            return 0.0
        if outcome is not self._first and not self._caps_are_proved:
            return 0.0
        if outcome.proved and outcome.best is not None:
            return max(float(objective.linear(outcome.best.values)), 0.0)
        return max(outcome.lower_bound, 0.0)

    def _minimise_each(self) -> None:
        for cost in self._linear:
            if cost.name not in self._alone and (
                cost.name in self._of_supply or self._aim.supply_first
            ):
                space = replace(
                    self._model, controls=self._controls, objective=cost, objectives=(cost,)
                )
                budget = self._budget.part(0.3 if self._problem.n_obj > 1 else 0.9)
                found = search(space, self._settings.solver.listing, budget, self._rng, self._start)
                self._alone[cost.name] = found
                if found.best is not None:
                    self._offer(found.best)

    @property
    def _by_power_flow(self) -> list[int]:
        """The objectives that neither the controls nor the count of operations settle."""
        return [
            column
            for column, each in enumerate(self._problem.objectives)
            if each.is_custom or not (each.is_linear or each.name == "switching")
        ]

    @property
    def _is_a_ladder(self) -> bool:
        """Whether the front is the most supply for each number of operations, and no more."""
        problem = self._problem
        if self._aim.supply_first or problem.constraints or self._by_power_flow:
            return False
        return problem.n_obj == 2 and "switching" in problem.names

    def _climb_ladder(self, budget: Budget) -> bool:
        """True if the best plan for each number of switch operations is proved."""
        if "switching" not in self._problem.names or self._aim.supply_first:
            return False
        proved = True
        for cost in (cost for cost in self._linear if cost.name in self._of_supply):
            evaluator = BranchAndCut(self._model, self._controls, cost)
            top = self._alone[cost.name]
            climbed = top.best and climb_ladder(evaluator, top.best, budget, self._offer)
            proved &= bool(climbed) and top.proved
        return proved

    def _search_configurations(self) -> None:
        may_list = self._may_list and self._problem.n_obj > 1
        listed = few_configurations(self._model) if may_list else None
        if listed is not None and self._completer.offer(listed, self.archive, self._part(0.6)):
            return
        ends = self._by_power_flow if self._model.graph.edge_count else []
        budget = self._budget.part(0.5 if self._problem.n_obj > 1 else 0.8)
        for done, column in enumerate(ends):
            self._reach_end(column, budget.part(1 / (len(ends) - done)))
        self._search_locally(self._part(0.5 if self._aim.chooses_loads else 0.85))
        for column in ends:
            self._polish_end(column, self._part(0.3))

    def _reach_end(self, column: int, budget: Budget) -> None:
        """The best in one objective of the plans that restore as much as the first."""
        problem, graph = self._problem, self._model.graph
        search = EndSearch(problem, problem.objectives[column], problem.row(self._start), budget)
        loops = graph.edge_count - graph.block_count + 1
        self.archive.score(search.run(10 + 5 * loops, self._rng)[None])
        self._note_the_limit(budget)

    def _polish_end(self, column: int, budget: Budget) -> None:
        """The best in one objective of all plans, which may restore less."""
        problem, archive = self._problem, self.archive
        if archive.feasible and not budget.spent:
            start = archive.plans[archive.scores.values[:, column].argmin()]
            found = EndSearch(problem, problem.objectives[column], start, budget).run(0, self._rng)
            self._completer.offer(problem.solution(found[None]).closed, archive, self._budget)

    def _search_locally(self, budget: Budget) -> None:
        """Pareto local search from the isolated state, first among the plans that restore most."""
        model, graph, archive = self._model, self._model.graph, self.archive
        moves, expanded = Moves(graph), set[bytes]()
        # Supplied blocks go dark only where that can help the supply.
        may_darken = model.outage.shedding == "switching"
        may_darken |= model.darkness_can_help and not self._by_power_flow
        focus, closed = self._near_the_outage(), graph.normal
        while True:
            expanded.add(closed.tobytes())
            listed = moves.near(closed, focus, 1, True)
            near = moves.apply(closed, listed[may_darken | (listed[:, 0] != NOTHING)])
            if not self._completer.offer(np.vstack([closed, near]), archive, budget):
                return self._note_the_limit(budget)
            known, values = self._problem.solution(archive.plans)
            restores_less = model.objective(values) > model.objective(self._start.values) + 1e-9
            order = np.lexsort((graph.operations(known), restores_less))
            waiting = [one for one in known[order] if one.tobytes() not in expanded]
            if not waiting:
                return None
            closed = waiting[0]

    def _note_the_limit(self, part: Budget) -> None:
        """A part that used up its share of the user's limit would have gone on with more."""
        self.archive.cut_short |= part.seconds_left <= 0 or (
            part.spent and bool(self._settings.solves)
        )

    def _near_the_outage(self) -> Bools:
        """The dark blocks, their neighbours, and those where the first plan sheds; else all."""
        graph, blocks = self._model.graph, self._model.graph.blocks
        focus = ~graph.live_blocks(graph.normal)
        beside = focus[blocks.first] | focus[blocks.second]
        focus[blocks.first[beside]] = focus[blocks.second[beside]] = True
        focus |= self._completer.guides[0].troubled_blocks(self._start)
        focus[0] = not focus[1:].any() or graph.block_count <= _FEW_BLOCKS
        return focus

    def _completed_in_place(self, plans: Floats) -> Floats:
        """A configuration that has no feasible plan gives way to the first plan."""
        guides = self._rng.integers(len(self._completer.guides), size=len(plans)).tolist()
        rows = [
            None if self._budget.spent else self._completer.completed(closed, guide, self._budget)
            for closed, guide in zip(self._problem.solution(plans).closed, guides, strict=True)
        ]
        return np.array([self._problem.row(self._start) if row is None else row for row in rows])

    def _finish(self) -> None:
        """Vary the units' output, and then use them no more than each plan's figures need."""
        archive, problem, front = self.archive, self._problem, self._settings.front
        if not len(problem.encoding.unit_genes) or not archive.feasible:
            return
        with archive.spending(self._budget.part(0.6)):
            for _ in range(front.generations):
                if not archive.must_stop():
                    rows = self._rng.integers(len(archive.plans), size=front.population)
                    archive.score(problem.redispatch(archive.plans[rows], self._rng))
        archive.thin(front.max_points)
        plans = archive.plans.copy()
        for row, values in enumerate(archive.scores.values):
            if self._budget.seconds_left <= 0:
                break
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
