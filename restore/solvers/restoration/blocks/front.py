"""Fronts, and objectives other than supply, on a three-phase circuit."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from restore.arrays import Bools, Floats
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import NOTHING, Moves
from restore.solvers.budget import Budget
from restore.solvers.generic.annealing import anneal_plans
from restore.solvers.generic.archive import Archive
from restore.solvers.generic.evolving import run_evolution
from restore.solvers.outcome import SAME_SHARE, Outcome
from restore.solvers.restoration.blocks.judge import Judge
from restore.solvers.restoration.blocks.relief import Relief
from restore.solvers.restoration.front import Aim
from restore.solvers.restoration.trade_offs.listing import (
    feasible_plans,
    few_configurations,
    fully_supplied,
)
from restore.solvers.restoration.trade_offs.serving import ServingArchive, at_rest
from restore.solvers.settings import SolverSettings

_USUAL_WORK = 5e6  # of the local search, unless the user sets a limit
_RELIEVED_A_ROUND = 3


class BlockFront:
    """Like `FrontSearch`, with relief by power flows where that has branch and cut."""

    def __init__(
        self,
        problem: RestorationProblem,
        first: Outcome[Solution],
        settings: SolverSettings,
        budget: Budget,
        aim: Aim,
    ) -> None:
        assert first.best is not None
        self._model, self._first, self._start = problem.model, first, first.best
        self._settings, self._aim = settings, aim
        self._problem = problem.keeping_supply_of(first.best, aim.supply_first)
        self.archive = (Archive if aim.sheds_by_choice else ServingArchive)(self._problem, budget)

    def run(self) -> Outcome[Floats]:
        self.archive.score(self._problem.row(self._start)[None])
        exhaustive = self._try_all()
        method = "exact" if exhaustive else self._search()
        outcome = self.archive.outcome(method, self._settings.front.max_points, exhaustive)
        first = self._problem.objectives[0]
        bound = math.nan if first.is_custom else 0.0
        if not first.is_custom and first.name == self._model.objective.name:
            bound = max(self._first.lower_bound, 0.0)
        if outcome.values and (
            exhaustive or outcome.values[0][0] <= bound * (1 + SAME_SHARE) + 1e-9
        ):
            return replace(outcome, proved=True, lower_bound=outcome.values[0][0])
        return replace(outcome, lower_bound=bound)

    def _try_all(self) -> bool:
        model, archive, solver = self._model, self.archive, self._settings.solver
        if solver.evolve or not solver.listing.most:
            return False
        listed = fully_supplied(model, self._start.values) if self._aim.supply_first else None
        most_work = math.inf if solver.listing.insists else _USUAL_WORK
        if listed is not None and len(listed) * model.bus_steps <= most_work:
            return archive.score_all(listed, partial(at_rest, model))
        if (listed := few_configurations(model)) is None:
            return False
        budget = archive.budget.part(0.5)
        plans = feasible_plans(self._problem, listed, budget, self._aim.sheds_by_choice, None)
        all_scored = plans is not None and archive.score_all(plans)
        return all_scored and (self._first.proved or not self._problem.caps)

    def _search(self) -> str:
        archive, settings = self.archive, self._settings
        rng, limited = (
            np.random.default_rng(settings.seed),
            settings.time_limit_s or settings.solves,
        )
        if not settings.solver.evolve:
            with archive.spending(archive.budget.part(0.7, math.inf if limited else _USUAL_WORK)):
                self._search_locally()
        if settings.solver.evolve or (self._aim.chooses_loads and self._problem.n_obj > 1):
            return "local+" + run_evolution(archive, settings, rng)
        if self._aim.chooses_loads or len(self._problem.encoding.unit_genes):
            with archive.spending(archive.budget.part(1.0, math.inf if limited else _USUAL_WORK)):
                self._vary_the_controls(rng)
        return "local"

    def _vary_the_controls(self, rng: np.random.Generator) -> None:
        archive, front = self.archive, self._settings.front
        if self._aim.chooses_loads:
            anneal_plans(archive, 4 * front.generations, rng, 0.3)
            return
        for _ in range(front.generations // 10):
            if not archive.budget.spent:
                rows = rng.integers(len(archive.plans), size=front.population)
                archive.score(self._problem.redispatch(archive.plans[rows], rng))

    def _search_locally(self) -> None:
        """Pareto local search, from the isolated state and from each plan that is kept."""
        graph, archive = self._model.graph, self.archive
        moves, everywhere = Moves(graph), np.ones(graph.block_count, dtype=np.bool_)
        may_darken = self._model.outage.shedding == "switching"
        expanded, seen, closed = set[bytes](), set[bytes](), graph.normal
        while not archive.budget.spent:
            expanded.add(closed.tobytes())
            listed = moves.near(closed, everywhere, 0, True)
            near = moves.apply(closed, listed[may_darken | (listed[:, 0] != NOTHING)])
            fresh = {row.tobytes(): row for row in (closed, *near) if row.tobytes() not in seen}
            seen.update(fresh)
            if fresh:
                self._offer(np.array(list(fresh.values())))
            known = self._problem.solution(archive.plans).closed
            known = known[np.argsort(graph.operations(known), kind="stable")]
            if not (waiting := [one for one in known if one.tobytes() not in expanded]):
                return
            closed = waiting[0]

    def _offer(self, closed: Bools) -> None:
        """Each at rest; and, relieved, a few that would be on the front but for a limit."""
        archive, model = self.archive, self._model
        scores, judge = archive.score(at_rest(model, closed)), Judge(model, archive.budget)
        kept = archive.scores.values[archive.scores.violation == 0]
        beaten = (kept[None] <= scores.values[:, None]).all(axis=2).any(axis=1)
        hopeful = np.flatnonzero((scores.violation > 0) & ~beaten)
        if len(hopeful) and (relief := Relief(judge)).is_possible:
            rows = hopeful[np.argsort(scores.violation[hopeful])[:_RELIEVED_A_ROUND]]
            for start in judge.solve(closed[rows], model.controls.resting):
                if start.violation and not start.lacks_a_phase:
                    plan = relief.relieve(start)
                    values = judge.in_effect(plan.closed[None], plan.values)[0]
                    archive.score(self._problem.row(Solution(plan.closed, values))[None])
