"""What every search returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from restore.solvers.trace import History

Found = TypeVar("Found")
SAME_SHARE = 1e-6  # a value this near its bound has reached it


def relative_gap(value: float, bound: float) -> float:
    """As a share of the value; NaN without a value or a bound."""
    if not (math.isfinite(value) and math.isfinite(bound)):
        return math.nan
    return max(value - bound, 0.0) / abs(value) if value else 0.0


@dataclass(frozen=True)
class Outcome(Generic[Found]):
    """The feasible plans that no other beats, in rising order of the first objective.

    They are rows of a problem, or solutions of a search space. `proved` says that no plan is below
    the first of them in that objective; with no plans, that none exists.
    """

    plans: Sequence[Found]
    method: str
    proved: bool = False
    lower_bound: float = math.nan
    complete: bool = False  # proved to be the whole front
    unbeaten: bool = False  # proved that no plan dominates any of these
    least_values: Sequence[float] = ()  # by objective: no plan is below this; NaN if unknown
    values: Sequence[Sequence[float]] = ()  # of each row, by objective
    obstacle: str = ""  # what keeps a plan from being feasible, if none is
    evaluations: int = 0
    notes: tuple[str, ...] = ()
    stage: str | None = None  # of the staged strategy
    shorter: Sequence[Found] = ()  # than a long plan, by rising count of switch operations
    unvaried: tuple[str, ...] = ()  # the user's objectives that had one value for every plan
    history: History | None = None  # of the whole search, where it was traced

    def unproved(self) -> "Outcome[Found]":
        """The same plans, for when the values that they were compared by are not certain."""
        unknown = replace(self, lower_bound=math.nan, least_values=())
        return replace(unknown, proved=False, complete=False, unbeaten=False)

    @property
    def best(self) -> Found | None:
        return self.plans[0] if len(self.plans) else None
