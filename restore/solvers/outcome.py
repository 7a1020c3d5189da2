"""What every search returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Found = TypeVar("Found")
SAME_SHARE = 1e-6  # a value this near its bound has reached it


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

    @property
    def best(self) -> Found | None:
        return self.plans[0] if len(self.plans) else None
