"""How much a large sweep searches when the user sets no limit, and which cases get that search."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

from restore.arrays import Floats
from restore.problems.restoration.problem import RestorationProblem
from restore.solvers.outcome import Outcome, relative_gap
from restore.solvers.restoration.regional import has_regions
from restore.solvers.restoration.search import needs_front_search
from restore.solvers.settings import SolverSettings

MOST_CASES_WITHOUT_ALLOWANCE = 250
# Work is in buses times power flows, of which one core does three to ten million in a second.
_FIRST_SOLVES, _LEAST_FIRST_WORK, _MOST_FIRST_WORK = 400, 3e5, 2e6
_FEWEST_WITHOUT_REGIONS = 2000  # there every move that is tried takes a whole power flow
_WORK_PER_TOP_ROW = 2.5e7
_FEWEST_TOP_ROWS, _MOST_TOP_ROWS, _CASES_PER_TOP_ROW = 10, 20, 50
_FIRST_THREE_PHASE_SOLVES, _THREE_PHASE_COST = 30, 60  # of a stressed bus, over a balanced one
_GROWTH = 3  # of a case's budget, from one search to the next
_LARGEST_SHARE, _CLOSE_GAP = 0.25, 0.01


class Searched(NamedTuple):
    """A case's best plan so far, still to be audited and put into steps."""

    outcome: Outcome[Floats]
    costs: tuple[float, ...]  # ranked; infinite without a plan
    buses: int  # of the network on which it was found
    budget: int  # that found the plan
    tried: int  # the largest budget so far
    seconds: float

    @property
    def objective(self) -> float:
        return self.outcome.values[0][0] if self.outcome.values else math.inf

    @property
    def is_settled(self) -> bool:
        gap = relative_gap(self.objective, self.outcome.lower_bound)
        return self.outcome.proved or gap <= _CLOSE_GAP

    def after(self, earlier: "Searched") -> "Searched":
        """A longer search starts afresh, so it may end with a worse plan."""
        better = self if self.outcome.proved or self.costs <= earlier.costs else earlier
        return better._replace(tried=self.tried, seconds=self.seconds + earlier.seconds)


class Allowance(NamedTuple):
    """Search budgets, in power flows of the whole network.

    Every case has `first`. Then `shared` goes to those that are not proved, the `top` rows first.
    """

    first: int
    shared: int
    top: int

    @classmethod
    def for_sweep(
        cls, problem: RestorationProblem, settings: SolverSettings, cases: int
    ) -> Self | None:
        """None if each case is to have the limit that `solve` would give it."""
        model, is_stated = problem.model, settings.time_limit_s or settings.solves
        has_other_search = settings.solver.rank_supply or needs_front_search(problem, settings)
        if is_stated or cases <= MOST_CASES_WITHOUT_ALLOWANCE or has_other_search:
            return None
        buses = len(model.network.buses)
        top = min(max(cases // _CASES_PER_TOP_ROW, _FEWEST_TOP_ROWS), _MOST_TOP_ROWS)
        shared = top * _WORK_PER_TOP_ROW / buses
        first = min(max(_FIRST_SOLVES, _LEAST_FIRST_WORK / buses), _MOST_FIRST_WORK / buses)
        if model.network.phases:
            first, shared = _FIRST_THREE_PHASE_SOLVES, shared / _THREE_PHASE_COST
        elif not has_regions(model):
            first = max(first, _FEWEST_WITHOUT_REGIONS)
        return cls(math.ceil(first), math.ceil(shared), top)

    def rounds(
        self, searched: Mapping[int, Searched], settled: Sequence[float]
    ) -> Iterator[dict[int, int]]:
        """The cases to search again, with their budgets; the caller then updates `searched`.

        `settled` has the objectives of the other cases. A plan that improves drops in the ranking
        and lets another rise, so the top's budget grows only when every row has had its due.
        """
        left, at_top = self.shared, self.first * _GROWTH
        while any(map(self._may_go_on, searched.values())):
            due, tried = self._due(searched, settled, at_top), {}
            if not due:
                at_top *= _GROWTH
            for case in due:
                if (budget := searched[case].tried * _GROWTH) <= left:
                    tried[case], left = budget, left - budget
            if due and not tried:
                return
            yield tried
            # A search that is proved ends early, mostly soon after the last one's budget.
            left += sum(tried[k] // 2 for k in tried if searched[k].outcome.proved)

    def _may_go_on(self, case: Searched) -> bool:
        """One that no search can prove must not keep a whole sweep waiting."""
        return not case.is_settled and case.tried * _GROWTH <= self.shared * _LARGEST_SHARE

    def _due(
        self, searched: Mapping[int, Searched], settled: Sequence[float], at_top: int
    ) -> list[int]:
        """Those with the least search so far, of the cases that lack the budget of their rank."""
        rows = [(-each.objective, case) for case, each in searched.items()]
        rows += [(-objective, -1) for objective in settled]
        due = [
            case
            for rank, (_, case) in enumerate(sorted(rows), 1)
            if case >= 0 and self._may_go_on(searched[case])
            if searched[case].tried * _GROWTH <= at_top * min(self.top / rank, 1.0) ** 2
        ]
        least = min((searched[case].tried for case in due), default=0)
        return [case for case in due if searched[case].tried == least]

    def in_words(self, budgets: Sequence[int]) -> str:
        words = f"each zone had a search budget of {self.first:,} power flows"
        if more := [budget for budget in budgets if budget > self.first]:
            words += f", and {len(more):,} that ranked high had up to {max(more):,}"
        return words
