"""Which measures to take."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from restore.arrays import Bools, Floats
from restore.powerflow.audit import Audit
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.problems.base import UNSOLVED, PlanProblem, Scores
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import Evaluation, MeasureStates
from restore.problems.objectives.plugins import Catalogue, Wanted, resolve
from restore.problems.planning.plan import OperatingPlan
from restore.problems.reinforcement.measures import Caps, Measure, summed

INDEX_NAMES = ("saifi", "saidi", "ens", "interruption_cost")
Indices = Callable[[Bools], Floats]
"""From (plans, measures) to (plans, 4), in the order of `INDEX_NAMES`."""

_CELLS_PER_BATCH = 5_000_000


class Effort(NamedTuple):
    """Roughly what the indices take."""

    microseconds: float  # of each plan
    remodels: Bools  # each set of these measures takes a model of its own
    microseconds_per_model: float


class Operation(Protocol):
    """The network without a fault, with the units that plans build."""

    @property
    def bus_steps(self) -> int: ...

    def solve(self, plans: Bools, detailed: bool) -> Evaluation: ...

    def plan_of(self, plan: Bools) -> OperatingPlan | None:
        """None if it builds no unit."""


@dataclass(frozen=True)
class OfMeasures:
    """A criterion's `measure` that needs no power flow."""

    function: Callable[[MeasureStates], Floats]

    def __call__(self, evaluation: Evaluation) -> Floats:
        assert evaluation.measures is not None
        return self.function(evaluation.measures)


@dataclass(frozen=True, eq=False)
class ReinforcementPlan:
    """`operating` is there if it builds a unit."""

    taken: Bools
    operating: OperatingPlan | None

    def audit(self) -> Audit:
        """Switches and open ties leave the power flow without a fault as it is."""
        return Audit(()) if self.operating is None else self.operating.audit()


class ReinforcementProblem(PlanProblem[ReinforcementPlan]):
    """A plan has one bit for each measure.

    `operation` is called, once, only if there are units, or criteria that need a power flow.
    `never_harm` says that no measure can raise an index.
    """

    def __init__(
        self,
        measures: Sequence[Measure],
        caps: Caps,
        indices: Indices,
        effort: Effort,
        operation: Callable[[], Operation],
        known: Catalogue,
        objective: Wanted,
        constraints: Wanted = (),
        never_harm: bool = False,
    ) -> None:
        self.measures, self.caps, self.effort = tuple(measures), caps, effort
        self._indices, self._never_harm = indices, never_harm
        self._labels = tuple(measure.label for measure in measures)
        self.prices: Floats = np.array([measure.cost for measure in measures], dtype=np.float64)
        self._is_unit = np.array([each.unit is not None for each in measures], dtype=np.bool_)
        self._sums = np.column_stack([np.nan_to_num(self.prices), np.ones(len(measures)), caps.use])
        objectives = resolve(objective, "objective", known)
        super().__init__(len(measures), 1, objectives, resolve(constraints, "constraint"))
        criteria = self.objectives + self.constraints
        needs_flow = any(not isinstance(each.measure, OfMeasures) for each in criteria)
        self._operation = operation() if needs_flow or self._is_unit.any() else None
        size = len(measures) + (10 * self._operation.bus_steps if self._operation else 1)
        self._plans_at_once = max(1, _CELLS_PER_BATCH // size)

    def judged_by(self, indices: Indices, work_per_plan: int = 1) -> Self:
        """The same problem with other indices, each of which takes so much of a search's budget."""
        changed = copy.copy(self)
        changed._indices, changed.bus_steps = indices, work_per_plan
        return changed

    @property
    def holds_voltages(self) -> bool:
        if self._operation is None:
            return False
        network = self._operation.solve(self.as_it_is(), False).network
        return not np.isnan(network.generators.v_set_pu).all()

    @property
    def microseconds_per_plan(self) -> float:
        flow = self._operation.bus_steps / 10.0 if self._operation else 0.0
        custom = sum(each.microseconds for each in self.objectives + self.constraints)
        return self.effort.microseconds + len(self.measures) / 200.0 + flow + custom

    def value_with_everything(self) -> float:
        """A bound on the first objective; NaN unless that is an index which no measure raises."""
        first = self.objectives[0]
        if first.is_custom or first.name not in INDEX_NAMES or not self._never_harm:
            return math.nan
        return float(
            self._indices(self.caps.allow(self.caps.use)[None])[0, INDEX_NAMES.index(first.name)]
        )

    def within_caps(self, plans: Bools) -> Bools:
        return self.caps.allow(summed(plans, self.caps.use))

    def _states(self, plans: Bools, investment: Floats) -> MeasureStates:
        return MeasureStates(self._labels, plans, investment, *self._indices(plans).T)

    def solve(self, plans: Bools, detailed: bool = False) -> Evaluation:
        assert self._operation is not None
        states = self._states(plans, summed(plans, self._sums[:, 0]))
        solved = self._operation.solve(plans, detailed)
        later = tuple(replace(year, measures=states) for year in solved.later)
        return replace(solved, measures=states, later=later)

    def _broken(self, plans: Bools, evaluation: Evaluation) -> dict[str, Floats]:
        """A plan without units leaves the limits as they are, so it does not answer for them."""
        worst = np.max([year.flows.excess.max(axis=1) for year in evaluation.years], axis=0)
        excess = np.nan_to_num(worst, posinf=UNSOLVED)
        own = {"a voltage limit or a rating": excess * plans[:, self._is_unit].any(axis=1)}
        return own | self.breaches(plans, evaluation)

    def _scores(self, plans: Bools) -> Scores:
        sums = summed(plans, self._sums)
        investment, count = sums[:, 0], sums[:, 1]
        violation = self.caps.over(sums[:, 2:]).clip(min=0.0).sum(axis=1)
        if self._operation is None:
            states = self._states(plans, investment)
            columns = [_of_measures(each).function(states) for each in self.objectives]
        else:
            evaluation = self.solve(plans, self.has_custom)
            columns = [each.measure(evaluation) for each in self.objectives]
            for amount in self._broken(plans, evaluation).values():
                violation += np.where(amount > LIMIT_TOLERANCE, amount, 0.0)
        values = np.column_stack(columns)
        unsolved = np.isnan(values).any(axis=1)
        values[unsolved] = violation[unsolved] = UNSOLVED
        return Scores(values, violation, investment + 1e-3 * count)

    def score(self, plans: Bools) -> Scores:
        """Slow indices share their own work among the workers, so that they remember it."""
        return self.score_here(plans) if self.bus_steps > 1 else super().score(plans)

    def score_here(self, plans: Bools) -> Scores:
        if not len(plans):
            return super().score_here(plans)
        parts = np.split(plans, range(self._plans_at_once, len(plans), self._plans_at_once))
        return Scores(*map(np.concatenate, zip(*map(self._scores, parts), strict=True)))

    def why_infeasible(self, row: Bools) -> str:
        broken = dict(zip(self.caps.names, self.caps.over(self.caps.use[row].sum(0)), strict=True))
        if self._operation is not None:
            found = self._broken(row[None], self.solve(row[None], detailed=True))
            broken |= {name: amount[0] for name, amount in found.items()}
        causes = (name for name, amount in broken.items() if amount > LIMIT_TOLERANCE)
        return "; ".join(f"{name} is broken" for name in causes) or "the power flow has no solution"

    def plan_of(self, row: Bools) -> ReinforcementPlan:
        return ReinforcementPlan(row, self._operation.plan_of(row) if self._operation else None)

    def decode(self, bits: Bools) -> Bools:
        return bits[:, : len(self.measures)].copy()

    def encode(self, plans: Bools) -> Bools:
        return self._padded(plans)

    def as_it_is(self) -> Bools:
        return np.zeros((1, len(self.measures)), dtype=np.bool_)

    def _cut_to_caps(self, plans: Bools, rng: np.random.Generator) -> Bools:
        """Each plan keeps its measures in a random order, while they fit."""
        plans = plans.copy()
        for row in np.flatnonzero(~self.within_caps(plans)).tolist():
            order = rng.permutation(np.flatnonzero(plans[row]))
            plans[row, order] = self.caps.allow(self.caps.use[order].cumsum(axis=0))
        return plans

    def random_plans(self, count: int, rng: np.random.Generator) -> Bools:
        share = rng.random((count, 1)) ** 2
        return self._cut_to_caps(rng.random((count, len(self.measures))) < share, rng)

    def cross(self, first: Bools, second: Bools, rng: np.random.Generator) -> Bools:
        return self._cut_to_caps(np.where(rng.random(first.shape) < 0.5, first, second), rng)

    def mutate(self, plans: Bools, rng: np.random.Generator) -> Bools:
        """Take a measure, give one up, or both."""
        if not self.measures:
            return plans
        plans, rows, move = plans.copy(), np.arange(len(plans)), rng.integers(3, size=len(plans))
        draws = 1.0 + rng.random(plans.shape)
        held, free = (draws * plans).argmax(axis=1), (draws * ~plans).argmax(axis=1)
        plans[rows, held] &= move == 0
        plans[rows, free] |= move != 1
        return self._cut_to_caps(plans, rng)

    def repair(self, bits: Bools, before: Bools, rng: np.random.Generator) -> Bools:
        return self.encode(self._cut_to_caps(self.decode(bits), rng))


def _of_measures(criterion: Criterion) -> OfMeasures:
    assert isinstance(criterion.measure, OfMeasures)
    return criterion.measure
