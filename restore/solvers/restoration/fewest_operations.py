"""Among equally good plans: the fewest switch operations, then the lowest losses."""

import math
from functools import partial

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import NOTHING, Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget

_MOST_NODES = 2000
_BYTES_QUEUED = 50_000_000


class FewestOperations:
    """Any solution of the evaluator within `cutoff` is as good as the one that we start from."""

    def __init__(
        self, evaluator: BranchAndCut, cutoff: float, start: Solution, budget: Budget
    ) -> None:
        self._evaluator, self._cutoff, self._budget = evaluator, cutoff, budget
        self._graph = evaluator.model.graph
        self._moves = Moves(self._graph)
        self.best = start
        self._operations, self._loss = int(self._graph.operations(start.closed)), math.inf
        # Where much is shed, one configuration can take all of its nodes.
        self._at_once = 32 if cutoff == math.inf else 4
        self._tried: set[bytes] = set()
        self.try_all(start.closed[None])

    def try_all(self, closed: Bools) -> None:
        """In order of operations, up to as many as the best plan has."""
        operations = self._graph.operations(closed)
        for count in np.unique(operations).tolist():
            (rows,) = np.nonzero(operations == count)
            for start in range(0, len(rows), self._at_once):
                if count > self._operations or self._budget.spent:
                    return
                batch = {row.tobytes(): row for row in closed[rows[start : start + self._at_once]]}
                if fresh := [row for key, row in batch.items() if key not in self._tried]:
                    self._tried.update(batch)
                    self._try(np.array(fresh), count)

    def _try(self, closed: Bools, operations: int) -> None:
        """Configurations of one count of operations, in one compiled call."""
        solve = partial(self._evaluator.solve, most_nodes=_MOST_NODES, cutoff=self._cutoff)
        outcomes, solution = solve(closed, self._budget, first_only=True)
        loss_pu = np.where(outcomes["found"] < math.inf, outcomes["loss_pu"], math.inf)
        least = int((loss_pu <= loss_pu.min() + 1e-12).argmax())
        if solution is None or (operations, loss_pu[least] + 1e-12) >= (
            self._operations,
            self._loss,
        ):
            return
        if (solution.closed != closed[least]).any():  # a call returns only its last solution
            _, solution = solve(closed[least][None], self._budget, first_only=True)
        if solution is not None:
            self.best, self._operations, self._loss = solution, operations, float(loss_pu[least])

    def descend(self) -> None:
        """Undo operations one move at a time; that may leave a fully shed area dark."""
        before = None
        while self.best is not before and not self._budget.spent:
            before = self.best
            listed = self._moves.near(before.closed, self._focus(before.closed), may_darken=True)
            self.try_all(self._moves.apply(before.closed, listed))

    def widen(self) -> None:
        """Try everything outwards from the isolated state, in order of operations."""
        graph, controls = self._graph, self._evaluator.controls
        needed = graph.bus_block[controls.bus[(controls.bounds[0] > 0) & (controls.bus >= 0)]]
        may_darken = self._evaluator.model.darkness_can_help and bool(
            (~graph.live_blocks(self.best.closed)).any()
        )
        focus = self._focus(self.best.closed)
        queues = {0: [graph.normal]}
        queued = {graph.normal.tobytes()}
        while queues and min(queues) <= self._operations and not self._budget.spent:
            operations = min(queues)
            group = np.array(queues.pop(operations))
            self.try_all(group)
            for closed in group:
                if self._budget.spent or len(queued) * graph.edge_count > _BYTES_QUEUED:
                    break
                listed = self._moves.near(closed, focus | self._focus(closed), 0, may_darken)
                pickups = listed[:, 1] == NOTHING
                if pickups.any() and not graph.live_blocks(closed)[needed].all():
                    listed = listed[pickups | may_darken]
                near = self._moves.apply(closed, listed)
                counts = graph.operations(near)
                self._budget.spend(len(near) * graph.edge_count / 10)
                for index in np.flatnonzero(counts <= self._operations).tolist():
                    if (key := near[index].tobytes()) not in queued:
                        queued.add(key)
                        queues.setdefault(int(counts[index]), []).append(near[index].copy())

    def _focus(self, closed: Bools) -> Bools:
        """The blocks beside an operated switch."""
        blocks, operated = self._graph.blocks, closed != self._graph.normal
        focus = np.zeros(self._graph.block_count, dtype=np.bool_)
        focus[blocks.first[operated]] = focus[blocks.second[operated]] = True
        focus[0] = False
        return focus
