"""Close the gap from both sides: better plans by local search, and a better bound by branching."""

from collections.abc import Callable

from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.chains.tree import ChainTree, chain_tree
from restore.solvers.relaxation.tree import BoundTree, can_relax
from restore.solvers.settings import Stopping

Improve = Callable[[Budget], bool]
"""One round of local search for the evaluator. False if it met nothing that it had not tried."""

PATIENCE = 8
_ROUNDS_BEFORE_BOUNDING = 2
_QUICK_BOUND_WORK, _WORK_FOR_PLANS = 1.5e6, 2.2e7
_WEIGHT_OF_CHAINS = 4.0  # their cases give good plans too
_MOST_WORK = 1e15  # so that the work of a turn can be read off its budget


class Pursuit:
    """The two take turns by their counts of work, so that a search with a budget repeats."""

    def __init__(self, evaluator: BranchAndCut, improve: Improve, stopping: Stopping) -> None:
        self._evaluator, self._improve, self._stopping = evaluator, improve, stopping
        self._tree: BoundTree | None = None
        self._chains: ChainTree | None = None  # while it can raise the bound
        self._tried_chains = False
        self._failures = self._stale_rounds = 0
        self._searching, self._searched = True, 0.0
        self._lead = 0.0  # of the local search's work over the tree's

    @property
    def close_enough(self) -> bool:
        evaluator = self._evaluator
        return evaluator.at_bound or self._stopping.accepts(evaluator.best_cost, evaluator.bound)

    def run(self, budget: Budget, searching: bool = True) -> None:
        """Until it is close enough, or neither has anything left to try."""
        self._searching = searching
        self.bound_quickly(budget)
        if self._stopping.when_stalled:
            self._search_until(PATIENCE, budget)
            return
        self._search_until(_ROUNDS_BEFORE_BOUNDING, budget.part(0.3, _WORK_FOR_PLANS))
        self._start_chains(budget)
        while not (self.close_enough or budget.spent) and (self._can_search or self._can_branch):
            turn = budget.part(1.0, _MOST_WORK)
            before = turn.work_left
            if self._can_branch and (self._lead >= 0 or not self._can_search):
                self._branch(turn)
                self._lead -= before - turn.work_left
            else:
                self._search(turn)
                self._searched += before - turn.work_left
                self._lead += (before - turn.work_left) * self._weight_of_bound

    def bound_quickly(self, budget: Budget) -> None:
        """Where a rating is the limit, the first nodes often settle it."""
        space, part = self._evaluator.model, budget.part(0.2, _QUICK_BOUND_WORK)
        if self._tree is None and space.grid.has_ratings:
            while self._can_branch and not (self.close_enough or part.spent):
                self._branch(part)

    def _start_chains(self, budget: Budget) -> None:
        wanted = not (self._tried_chains or self.close_enough or budget.spent)
        if wanted and self._stopping.may_relax and can_relax(self._evaluator):
            self._chains, self._tried_chains = chain_tree(self._evaluator, budget), True

    @property
    def _weight_of_bound(self) -> float:
        """Plans come first. The longer the local search has run and failed, the less it gets."""
        if self._chains is not None:
            return _WEIGHT_OF_CHAINS
        weight = (self._failures / PATIENCE / 2) ** 2
        if self._evaluator.bound > self._evaluator.floor:  # branching has shown that it gains
            weight += 0.2 + (self._searched / _WORK_FOR_PLANS) ** 2
        return min(weight, 4.0)

    @property
    def _can_branch(self) -> bool:
        if self._chains is not None:
            return True
        if self._tree is not None:
            return not self._tree.finished
        return self._stopping.may_relax and can_relax(self._evaluator)

    @property
    def _can_search(self) -> bool:
        has_start = self._searching and self._evaluator.best is not None
        return has_start and self._stale_rounds < PATIENCE

    def _search_until(self, failures: int, budget: Budget) -> None:
        while self._can_search and self._failures < failures:
            if self.close_enough or budget.spent:
                return
            self._search(budget)

    def _search(self, budget: Budget) -> None:
        before = self._evaluator.best_cost - self._evaluator.tolerance
        self._stale_rounds = 0 if self._improve(budget) else self._stale_rounds + 1
        self._failures = 0 if self._evaluator.best_cost < before else self._failures + 1

    def _branch(self, budget: Budget) -> None:
        before = self._evaluator.best
        if self._chains is not None:
            self._chains.grow(budget)
            self._chains = None if self._chains.finished else self._chains
        else:
            self._tree = self._tree or BoundTree(self._evaluator, budget)
            self._tree.grow(budget)
        if self._evaluator.best is not before:  # worth a search of its own
            self._failures = self._stale_rounds = 0
