"""How much a large sweep searches when the user sets no limit."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

from restore.problems.restoration.problem import RestorationProblem
from restore.solvers.restoration.regional import has_regions
from restore.solvers.restoration.search import needs_front_search
from restore.solvers.settings import SolverSettings

MOST_CASES_WITHOUT_ALLOWANCE = 250
# In buses times power flows, of which one core does five to ten million in a second.
_FIRST_WORK, _SHARED_WORK, _MOST_WORK = 2e6, 7e8, 1.5e8
_FEWEST_WITHOUT_REGIONS = 2000  # there every move that is tried takes a whole power flow


class Allowance(NamedTuple):
    """Search budgets, in power flows of the whole network.

    Every case has `first`. Those not proved with it start again, with a part of `shared`.
    """

    first: int
    shared: int
    most: int

    @classmethod
    def for_sweep(
        cls, problem: RestorationProblem, settings: SolverSettings, cases: int
    ) -> Self | None:
        """None if each case is to have the limit that `solve` would give it."""
        model, is_stated = problem.model, settings.time_limit_s or settings.solves
        has_other_search = settings.solver.rank_supply or needs_front_search(problem, settings)
        is_small = cases <= MOST_CASES_WITHOUT_ALLOWANCE
        if is_stated or is_small or has_other_search or model.network.phases:
            return None
        first, shared, most = (
            math.ceil(work / len(model.network.buses))
            for work in (_FIRST_WORK, _SHARED_WORK, _MOST_WORK)
        )
        return cls(
            first if has_regions(model) else max(first, _FEWEST_WITHOUT_REGIONS), shared, most
        )

    def shared_among(self, cut_off_kwh: Sequence[float]) -> list[int]:
        """In proportion to what each hard case cuts off.

        Always more than `first`, by which a resumed sweep tells the hard cases.
        """
        all_kwh = math.fsum(cut_off_kwh)
        shares = [kwh / all_kwh if all_kwh else 1 / len(cut_off_kwh) for kwh in cut_off_kwh]
        least = self.first + math.ceil(self.first / 4)
        return [max(min(int(self.shared * share), self.most), least) for share in shares]

    def in_words(self, hard_budgets: Sequence[int]) -> str:
        words = f"each case had a search budget of {self.first:,} power flows"
        if hard_budgets:
            ends = dict.fromkeys(f"{end(hard_budgets):,}" for end in (min, max))
            words += f", and the {len(hard_budgets):,} that needed more had {' to '.join(ends)}"
        return words
