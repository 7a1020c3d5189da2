"""Branch and bound over the trees of a skeleton, their open points and the loads.

The case with the lowest bound is taken first. The search can be left and taken up again.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.chains.bounding import bound_case, empty_workspace
from restore.solvers.chains.choice import Chooser, Split
from restore.solvers.chains.skeleton import Skeleton, skeleton_of
from restore.solvers.relaxation.arcs import NO_EDGE

_MOST_TREES, _LEAST_WORK_PER_TREE = 200_000, 2000.0
_WORK_PER_VISIT, _WORK_PER_CASE, _WORK_PER_TURN = 0.055, 350.0, 100_000.0
_ROUGH, _USUAL, _EXACT = (2, 2e-4), (8, 1e-5), (20, 1e-9)  # rounds of cuts, and their accuracy
_ROUNDING_NODES, _ROUNDING_SHARE, _DIVING_SHARE = 100, 0.1, 0.15
_MOST_WAITING = 100_000
_COMPACT: type = np.float32  # a point only guides, and counts are small whole numbers


class _Case(NamedTuple):
    """As in `Workspace`."""

    may_open: Bools
    allowed: Bools
    open_share: Floats
    values: Floats
    count_limits: Floats


class _Waiting(NamedTuple):
    bound: float
    number: int  # of its tree, if it has no case yet
    case: _Case | None = None
    split: Split | None = None


class ChainTree:
    """Raises the evaluator's bound, and offers it the configurations that the relaxation likes."""

    def __init__(self, evaluator: BranchAndCut, skeleton: Skeleton, trees: Bools) -> None:
        self._evaluator, self._skeleton, self._trees = evaluator, skeleton, trees
        self._work = empty_workspace(skeleton.layout)
        self._chooser = Chooser(skeleton, self._work)
        self._can_open = skeleton.link_edge != NO_EDGE
        self._unseen = list(range(len(trees)))
        self._waiting: list[_Waiting] = []
        self._numbers = itertools.count(-1, -1)
        self._given_up = math.inf  # the least bound of any case that could not be settled
        self._rounded: set[bytes] = set()
        self._rounding_credit = self._diving_credit = 0.0  # the work that each may still take

    def load_kernel(self) -> None:
        self._load(self._whole_tree(0))
        bound_case(self._work, 0.0, -math.inf, *_ROUGH)

    @property
    def finished(self) -> bool:
        """Whether more branching would not raise the bound, or would take too much memory."""
        if self._unseen:
            return False
        lowest = self._waiting[0].bound if self._waiting else math.inf
        is_stuck = lowest > self._given_up + self._evaluator.tolerance
        return lowest > self._cutoff or is_stuck or len(self._waiting) > _MOST_WAITING

    @property
    def _cutoff(self) -> float:
        return min(self._evaluator.best_cost - self._evaluator.least_gain, 1e300)

    def grow(self, budget: Budget, work: float = _WORK_PER_TURN) -> None:
        """Take at least one step, and go on until this much work is done."""
        turn, evaluator = (
            Budget(budget.deadline_s, min(work, budget.work_left), budget),
            self._evaluator,
        )
        while not self.finished:
            if self._unseen:
                tree = self._unseen.pop()
                self._load(self._whole_tree(tree))
                if (bound := self._bound(_ROUGH, turn)) <= self._cutoff:
                    heapq.heappush(self._waiting, _Waiting(bound, tree))
            else:
                self._take_lowest(turn)
            if turn.spent:
                break
        if not self._unseen:
            lowest = self._waiting[0].bound if self._waiting else math.inf
            lowest = min(lowest, self._given_up)
            reached = evaluator.best_cost if lowest > self._cutoff else lowest
            evaluator.bound = max(evaluator.bound, reached)

    def _whole_tree(self, tree: int) -> _Case:
        may_open = self._trees[tree][self._skeleton.link_chain] & self._can_open
        allowed, resting = np.ones_like(self._work.allowed), self._work.layout.columns["resting"]
        return _Case(may_open, allowed, 1.0 * may_open, resting, np.array(np.inf))

    def _load(self, case: _Case) -> None:
        work = self._work
        work.may_open[:], work.allowed[:], work.open_share[:], work.values[:] = case[:4]
        self._chooser.count_limits[:] = case.count_limits

    def _bound(self, effort: tuple[int, float], budget: Budget) -> float:
        """Of the case in the workspace."""
        skeleton, sizes = self._skeleton, self._work.tree.sizes
        sizes.work = 0.0
        cutoff = min((self._cutoff - skeleton.constant) / skeleton.scale, 1e30)
        bound = bound_case(self._work, skeleton.floor, cutoff, *effort)
        spent = _WORK_PER_CASE + _WORK_PER_VISIT * float(sizes.work)
        budget.spend(spent)
        self._rounding_credit += _ROUNDING_SHARE * spent
        self._diving_credit += _DIVING_SHARE * spent
        return bound * skeleton.scale + skeleton.constant if bound <= cutoff else math.inf

    def _take_lowest(self, budget: Budget) -> None:
        """Now and then, go on down the better side, which is how plans are found."""
        children = self._branch(heapq.heappop(self._waiting), budget)
        diving, before = self._diving_credit > 0, budget.work_spent
        while diving and children and budget.seconds_left > 0:
            better = min(children)
            children.remove(better)
            self._queue(children)
            children = self._branch(better, budget)
        self._diving_credit -= budget.work_spent - before
        self._queue(children)

    def _queue(self, cases: list[_Waiting]) -> None:
        for case in cases:
            heapq.heappush(self._waiting, case)

    def _branch(self, parent: _Waiting, budget: Budget) -> list[_Waiting]:
        """The children that are not ruled out."""
        if parent.case is None or parent.split is None:
            self._load(self._whole_tree(parent.number))
            children = [self._solved(parent.bound, budget)]
        else:
            if self._rounding_credit >= 0:
                self._round(parent.case.open_share, budget)
            children = []
            for side in range(2):
                self._load(parent.case)
                self._chooser.narrow(parent.split, side)
                children.append(self._solved(parent.bound, budget))
            best_cost = self._evaluator.best_cost
            gains = [min(child.bound, best_cost) - parent.bound for child in children]
            self._chooser.learn(parent.split, gains)
        return [child for child in children if child.split and child.bound <= self._cutoff]

    def _solved(self, known: float, budget: Budget) -> _Waiting:
        """The case in the workspace. It has no split if it is ruled out or given up."""
        work = self._work
        for effort in (_USUAL, _EXACT):
            known = max(known, self._bound(effort, budget))
            if known > self._cutoff:
                return _Waiting(known, 0)
            if (split := self._chooser.choose()) is not None:
                rest = work.open_share, work.values, self._chooser.count_limits
                compact: list[Floats] = [each.astype(_COMPACT) for each in rest]
                case = _Case(work.may_open.copy(), work.allowed.copy(), *compact)
                return _Waiting(known, next(self._numbers), case, split)
        self._try_point(budget)
        self._given_up = min(self._given_up, known)
        return _Waiting(known, 0)

    def _configuration(self, open_share: Floats) -> Bools:
        """Each open chain opens where half of its share is reached."""
        closed = np.ones((1, self._evaluator.model.graph.edge_count), dtype=np.bool_)
        summed = np.cumsum(open_share, dtype=np.float64)
        halves = np.arange(0.5, summed[-1] if len(summed) else 0.0)
        closed[0, self._skeleton.link_edge[summed.searchsorted(halves)]] = False
        return self._evaluator.model.graph.radial(np.where(closed, 0.0, 1.0))

    def _round(self, open_share: Floats, budget: Budget) -> None:
        closed, evaluator = self._configuration(open_share), self._evaluator
        self._rounding_credit -= _WORK_PER_CASE
        if closed.tobytes() not in self._rounded:
            self._rounded.add(closed.tobytes())
            solves = evaluator.improve(closed, budget, _ROUNDING_NODES)["solves"].sum()
            self._rounding_credit -= solves * evaluator.work_per_solve

    def _try_point(self, budget: Budget) -> None:
        """Nothing is in doubt, so this is a plan, unless it breaks a limit that is left out."""
        evaluator, work = self._evaluator, self._work
        closed, bounds = self._configuration(work.open_share), evaluator.controls.bounds.copy()
        bounds[:, self._skeleton.kept[self._skeleton.binary]] = np.rint(
            work.values[self._skeleton.binary]
        )
        controls = evaluator.controls._replace(bounds=bounds)
        checker = BranchAndCut(evaluator.model, controls, evaluator.cost)
        evaluator.offer(checker.solve(closed, budget, _ROUNDING_NODES, math.inf)[1])
        evaluator.improve(closed, budget, _ROUNDING_NODES)


def chain_tree(evaluator: BranchAndCut, budget: Budget) -> ChainTree | None:
    """None if the network has no skeleton, or more trees than the budget can look at."""
    skeleton = skeleton_of(evaluator.model, evaluator.controls, evaluator.cost)
    most = int(min(_MOST_TREES, budget.affordable_work / _LEAST_WORK_PER_TREE))
    trees = None if skeleton is None or most < 1 else skeleton.trees(most)
    if skeleton is None or trees is None:
        return None
    tree = ChainTree(evaluator, skeleton, trees)
    with budget.paused():
        tree.load_kernel()
    return tree
