"""The end of a front in an objective that only a power flow gives, such as the loss."""

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.base import Scores
from restore.problems.objectives.criterion import Criterion
from restore.problems.restoration.problem import Cap, RestorationProblem
from restore.problems.switching.moves import Moves
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive, ranking

_NUMBERS_AT_ONCE = 2_000_000
_MOST_KICK_MOVES = 4


class EndSearch:
    """Iterated descent over the switches, with the supply and the dispatch of `start` held."""

    def __init__(
        self, problem: RestorationProblem, objective: Criterion, start: Floats, budget: Budget
    ) -> None:
        model, self._graph = problem.model, problem.graph
        self._values = problem.solution(start).values
        supplied = problem.solve(start[None]).values[0]
        caps = [Cap.at(cost, supplied) for cost in model.objectives]
        self._archive = Archive(problem.with_caps(caps).with_objectives(objective), budget)
        self._archive.start_again(start[None])
        # A load that a move picks up is served.
        live = self._graph.live_blocks(self._best_closed)
        dark = model.served[~live[self._graph.bus_block[model.controls.bus[model.served]]]]
        self._values[dark] = model.controls.resting[dark]
        self._moves = Moves(self._graph)
        self._at_once = max(_NUMBERS_AT_ONCE // len(start), 16)

    @property
    def _best_closed(self) -> Bools:
        return np.asarray(self._archive.plans[0, : self._graph.edge_count] > 0.5)

    def run(self, patience: int, rng: np.random.Generator) -> Floats:
        """The best plan, once `patience` random kicks in a row have led to no better one."""
        archive, idle = self._archive, 0
        self._descend(self._best_closed, rng)
        while idle < patience and not archive.must_stop():
            before, closed = archive.scores.values[0, 0], self._best_closed
            for _ in range(rng.integers(2, _MOST_KICK_MOVES + 1)):
                if len(moves := self._near(closed, rng)):
                    closed = self._moves.apply(closed, moves[:1])[0]
            self._descend(closed, rng)
            idle = 0 if archive.scores.values[0, 0] < before - 1e-9 * abs(before) else idle + 1
        return np.asarray(archive.plans[0])

    def _near(self, closed: Bools, rng: np.random.Generator) -> Ints:
        everywhere = np.ones(self._graph.block_count, dtype=np.bool_)
        return np.asarray(rng.permutation(self._moves.near(closed, everywhere)))

    def _descend(self, closed: Bools, rng: np.random.Generator) -> None:
        start: Bools | None = None
        while closed is not start:
            start, moves = closed, self._near(closed, rng)
            for first in range(0, len(moves), self._at_once):
                changes = self._moves.apply(start, moves[first : first + self._at_once]) ^ start
                # Moves on different feeders add up, so the runners-up are tried on the new plan.
                while len(changes) and not self._archive.must_stop():
                    if closed is not start:
                        changes = changes[self._graph.are_radial(closed ^ changes)]
                    changes = changes[self._better(closed, closed ^ changes)]
                    if len(changes):
                        closed, changes = closed ^ changes[0], changes[1:]
                if self._archive.must_stop():
                    return

    def _better(self, closed: Bools, near: Bools) -> Ints:
        """The rows that beat `closed`, best first. Lower losses lead across a plateau."""
        both = np.vstack([closed, near])
        plans = np.hstack([both, np.tile(self._values, (len(both), 1))])
        values, violation, tie_break = self._archive.score(plans)
        order = ranking(Scores(values, violation.round(9), (tie_break % 1.0).round(10)))
        return np.asarray(order[: np.flatnonzero(order == 0)[0]] - 1)
