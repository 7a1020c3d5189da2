"""The settings of the solvers, apart from them so that reading a scenario is quick."""

import math
from typing import Literal, NamedTuple, Self

from pydantic import Field, NonNegativeFloat, model_validator

from restore.settings import Settings
from restore.solvers.budget import Budget
from restore.solvers.registry import Solver


class IbgaSettings(Settings):
    """Pathan (2017) prints none of these numbers; the defaults are ours.

    Attributes:
        selection: How parents are chosen.
        population: The number of plans in a generation.
        generations: The number of generations.
        tournament_size: The number of plans in a tournament.
        single_point: The chance of a single-point crossover.
        two_point: The chance of a two-point crossover.
        uniform: The chance of a uniform crossover.
    """

    selection: Literal["tournament", "random"] = "tournament"
    population: int = Field(default=200, ge=4, le=100_000)
    generations: int = Field(default=100, ge=0)
    tournament_size: int = Field(default=2, ge=1)
    single_point: NonNegativeFloat = 0.1
    two_point: NonNegativeFloat = 0.2
    uniform: NonNegativeFloat = 0.7

    @model_validator(mode="after")
    def _crossovers_sum_to_one(self) -> Self:
        if not math.isclose(self.single_point + self.two_point + self.uniform, 1.0):
            raise ValueError("single_point, two_point and uniform must sum to 1")
        return self


class FrontSettings(Settings):
    """The size of a search for a front.

    Attributes:
        population: The population of NSGA-II.
        generations: The generations of NSGA-II.
        max_points: Any front is thinned to this many solutions, which are refined, audited and
            returned.
    """

    population: int = Field(default=100, ge=4, le=10_000)
    generations: int = Field(default=100, ge=1)
    max_points: int = Field(default=40, ge=2, le=10_000)


class Stopping(NamedTuple):
    """When a restoration search that is not proved may end before its budget does."""

    gap: float = 0.0  # that is accepted, as a share of the plan's cost
    when_stalled: bool = True  # for a search that is one of many in a study
    may_relax: bool = True  # unless building the relaxation would alone overrun the budget

    def accepts(self, cost: float, bound: float) -> bool:
        return self.gap > 0 and cost - bound <= self.gap * abs(cost) < math.inf


WHEN_STALLED = Stopping()


class SolverSettings(NamedTuple):
    """All that a scenario says about a search."""

    solver: Solver
    ibga: IbgaSettings = IbgaSettings()
    front: FrontSettings = FrontSettings()
    staged: bool = False
    seed: int = 0
    time_limit_s: float | None = None
    solves: int | None = None  # power flows of the whole network, over all steps
    stopping: Stopping = WHEN_STALLED

    def as_one_of_many(self) -> "SolverSettings":
        """For a search after which the study goes on, so that it should not use up its budget."""
        return self._replace(stopping=self.stopping._replace(when_stalled=True))

    def budget(self, bus_steps: int, usual_time_limit_s: float) -> Budget:
        """Starting now. A count of solves replaces the usual time limit, so that runs repeat."""
        limit_s = self.limit_s(usual_time_limit_s)
        return Budget.starting_now(limit_s, (self.solves or math.inf) * bus_steps)

    def limit_s(self, usual_time_limit_s: float) -> float:
        return self.time_limit_s or (math.inf if self.solves else usual_time_limit_s)

    def limit_in_words(self, usual_time_limit_s: float) -> str:
        """Empty for a search that only ends by itself."""
        limit_s = self.limit_s(usual_time_limit_s)
        limits = [f"a time limit of {limit_s:g} s"] if math.isfinite(limit_s) else []
        limits += [f"a search budget of {self.solves:,} power flows"] if self.solves else []
        return " and ".join(limits)

    def stopped_note(
        self, budget: Budget, usual_time_limit_s: float, work: str = "power flows"
    ) -> str:
        if self.solves and not (self.time_limit_s and budget.work_left > 0):
            limit, flag = f"budget of {self.solves:,} {work}", "--search-budget"
        else:
            limit_s = self.time_limit_s or usual_time_limit_s
            limit, flag = f"time limit of {limit_s:g} s", "--time-limit"
        return f"the search stopped at its {limit}; a larger {flag} may find a much better plan"
