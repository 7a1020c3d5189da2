"""Many restoration plans within one time limit."""

import math
import multiprocessing
import time
from dataclasses import dataclass, fields

import numpy as np

from restore.network.model import Network
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.problem import RestorationProblem
from restore.problems.restoration.space import Solution
from restore.reliability.radial.planned_effects import Supply
from restore.solvers.budget import Budget
from restore.solvers.outcome import Outcome
from restore.solvers.restoration.search import best_supply, compile_restoration
from restore.studies.reliability.restorer import PlanRestorer

_FAIR_SHARES = 4.0  # most plans need far less than their share, so a hard one may take several


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedRestorer(PlanRestorer):
    """The deadline is by the calendar's clock, which workers share."""

    deadline_s: float
    seconds_each: float

    @classmethod
    def within(cls, restorer: PlanRestorer, seconds: float, plans: int | None) -> "TimedRestorer":
        """With a number of `plans`, none of them takes the time of all the others."""
        own = {each.name: getattr(restorer, each.name) for each in fields(PlanRestorer)}
        seconds_each = math.inf if plans is None else seconds / (1.0 + plans / _FAIR_SHARES)
        return cls(**own, deadline_s=time.time() + seconds, seconds_each=seconds_each)

    @property
    def is_late(self) -> bool:
        return time.time() >= self.deadline_s

    def solve(self, model: RestorationModel) -> Outcome[Solution]:
        if multiprocessing.parent_process():  # a new worker has kernels to load
            compile_restoration(RestorationProblem.from_model(model), self.settings)
        seconds = min(self.seconds_each, self.deadline_s - time.time())
        work = self.settings.budget(model.bus_steps, math.inf).work_left
        return best_supply(model, self.settings, Budget.starting_now(seconds, work))

    def __call__(self, isolated: Network, duration_h: float) -> Supply:
        if self.is_late:
            return Supply(np.zeros(len(isolated.loads), dtype=np.bool_), "feasible")
        return super().__call__(isolated, duration_h)
