"""The base of every problem that is judged by named objectives and constraints."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pymoo.core.problem import Problem

from restore.arrays import Bools, Floats
from restore.errors import InputError
from restore.parallel.workers import shared_out
from restore.powerflow.audit import Audit
from restore.powerflow.batch import LIMIT_TOLERANCE
from restore.powerflow.state import State
from restore.problems.objectives.criterion import Criterion
from restore.problems.objectives.evaluated import EvaluatedPlan, Evaluation
from restore.problems.switching.exchanges import repair_radial
from restore.problems.switching.graph import SwitchingGraph

PlanRows = NDArray[Any]
"""One row per plan, in the problem's own form."""

UNSOLVED = 1e15
"""Every objective and the violation of a plan whose power flow has no solution."""

_BUS_STEPS_PER_BATCH = 500_000
_BUS_STEPS_PER_MICROSECOND = 10.0


class Scores(NamedTuple):
    values: Floats  # (plans, objectives)
    violation: Floats  # zero for a feasible plan
    tie_break: Floats  # decides between plans with equal values


class Auditable(Protocol):
    def audit(self) -> Audit: ...


AnyPlan = TypeVar("AnyPlan", bound=Auditable)


class PlanProblem(Problem, ABC, Generic[AnyPlan]):  # type: ignore[misc]
    """A pymoo problem over a bit string, with one constraint: the summed violation.

    Every bit string decodes to a radial plan, and starts with a bit for each edge of `graph`.
    `sample` and `repair` give bit strings; `cross` and `mutate` act on decoded plans.
    """

    graph: SwitchingGraph
    warnings: tuple[str, ...] = ()  # about the input that it was built from

    def __init__(
        self,
        bits: int,
        bus_steps: int,
        objectives: Sequence[Criterion],
        constraints: Sequence[Criterion] = (),
    ) -> None:
        bits = max(bits, 1)
        super().__init__(n_var=bits, n_obj=len(objectives), n_ieq_constr=1, xl=0, xu=1, vtype=bool)
        self.objectives, self.constraints = tuple(objectives), tuple(constraints)
        self.bus_steps = bus_steps

    @property
    def batch_size(self) -> int:
        return max(1, _BUS_STEPS_PER_BATCH // self.bus_steps)

    def with_objectives(self, *objectives: Criterion) -> Self:
        """The same problem, judged by these."""
        changed = copy.copy(self)
        changed.objectives, changed.n_obj = objectives, len(objectives)
        return changed

    @property
    def has_custom(self) -> bool:
        return any(criterion.is_custom for criterion in self.objectives + self.constraints)

    @property
    def holds_voltages(self) -> bool:
        """Whether any generator of the network does."""
        return not np.isnan(self.graph.network.generators.v_set_pu).all()

    @property
    def minimises_loss(self) -> bool:
        return self.names == ("loss",) and not self.objectives[0].is_custom

    @property
    def microseconds_per_plan(self) -> float:
        measuring = sum(criterion.microseconds for criterion in self.objectives + self.constraints)
        return self.bus_steps / _BUS_STEPS_PER_MICROSECOND + measuring

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(objective.name for objective in self.objectives)

    @abstractmethod
    def decode(self, bits: Bools) -> PlanRows: ...

    @abstractmethod
    def encode(self, plans: PlanRows) -> Bools: ...

    @abstractmethod
    def solve(self, plans: PlanRows, detailed: bool = False) -> Evaluation:
        """The power flows of these plans."""

    @abstractmethod
    def plan_of(self, row: PlanRows) -> AnyPlan:
        """One row in the user's terms."""

    @abstractmethod
    def as_it_is(self) -> PlanRows:
        """The one plan that changes as little as possible."""

    @abstractmethod
    def random_plans(self, count: int, rng: np.random.Generator) -> PlanRows: ...

    @abstractmethod
    def cross(self, first: PlanRows, second: PlanRows, rng: np.random.Generator) -> PlanRows:
        """One child of each pair of rows."""

    @abstractmethod
    def mutate(self, plans: PlanRows, rng: np.random.Generator) -> PlanRows:
        """Each plan after one random move."""

    def sample(self, count: int, rng: np.random.Generator) -> Bools:
        """A first population: the plan that changes nothing, and random ones."""
        return self.encode(np.concatenate([self.as_it_is(), self.random_plans(count, rng)])[:count])

    def repair(self, bits: Bools, before: Bools, rng: np.random.Generator) -> Bools:
        """Offspring whose switch bits are radial as they stand."""
        edges = self.graph.edge_count
        closed = repair_radial(self.graph, bits[:, :edges], before[:, :edges], rng)
        return np.hstack([closed, bits[:, edges:]])

    def distance_to_better(self, bits: Bools, feasible: Bools) -> Floats | None:
        """Where many plans have one value, how far each is from a better one; None if unknown."""
        return None

    def plan(self, bits: Any) -> AnyPlan:
        """One solution of a pymoo run in the user's terms; `restore.audited_result` checks it."""
        return self.plan_of(self.rows(bits)[0])

    def evaluated(self, bits: Any) -> EvaluatedPlan:
        """One solution of a pymoo run, as a custom objective would see it."""
        return EvaluatedPlan(self.solve(self.rows(bits), detailed=True), 0)

    def breaches(self, plans: PlanRows, evaluation: Evaluation) -> dict[str, Floats]:
        """By name, each constraint other than the network's limits; positive where broken."""
        return {
            f"the constraint {c.name!r}{f' in year {year.year}' * (year.year > 1)}": c.measure(year)
            for year in evaluation.years
            for c in self.constraints
        }

    def why_infeasible(self, row: PlanRows) -> str:
        """What one plan breaks."""
        evaluation = self.solve(row[None], detailed=True)
        worst = max(evaluation.years, key=lambda year: year.flows.excess.max())
        state = State.from_flows(worst.network, worst.ends[0], worst.flows)
        when = f"in year {worst.year}, " * bool(evaluation.later)
        causes = [when + violation.text for violation in state.violations()]
        breaches = self.breaches(row[None], evaluation).items()
        causes += [f"{name} is broken" for name, amount in breaches if amount[0] > LIMIT_TOLERANCE]
        return "; ".join(causes) or "several limits are each just broken"

    def judge(self, plans: PlanRows, evaluation: Evaluation) -> Scores:
        values = np.column_stack([objective.measure(evaluation) for objective in self.objectives])
        violation = np.zeros(len(plans))
        for amount in (
            *(year.flows.excess.max(axis=1) for year in evaluation.years),
            *self.breaches(plans, evaluation).values(),
        ):
            violation += np.where(amount > LIMIT_TOLERANCE, amount, 0.0)
        loss_kw = np.nan_to_num(evaluation.mean_loss_kw).clip(min=0.0)
        values[~evaluation.converged] = violation[~evaluation.converged] = UNSOLVED
        return Scores(values, violation, evaluation.operations + loss_kw / (1.0 + loss_kw))

    def score(self, plans: PlanRows) -> Scores:
        """Large or slow batches are shared among the workers of the active joblib backend."""
        return _joined(shared_out(self.score_here, plans, self.microseconds_per_plan))

    def score_here(self, plans: PlanRows) -> Scores:
        """In this process."""
        if not len(plans):
            return Scores(np.zeros((0, self.n_obj)), np.zeros(0), np.zeros(0))
        parts = np.split(plans, range(self.batch_size, len(plans), self.batch_size))
        detailed = any(criterion.detailed for criterion in self.objectives + self.constraints)
        return _joined([self.judge(part, self.solve(part, detailed)) for part in parts])

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        """As pymoo's, but one solution or several may also be lists, as DEAP's individuals are."""
        bits = self._bits(X)
        return super().evaluate(bits[0] if np.ndim(X) == 1 else bits, *args, **kwargs)

    def _evaluate(self, x: Floats, out: dict[str, Any], *_: Any, **__: Any) -> None:
        scores = self.score(self.rows(x))
        out["F"], out["G"] = scores.values, scores.violation[:, None]
        out["tie_breaks"] = scores.tie_break[:, None]

    def rows(self, x: Any) -> PlanRows:
        """The plans of pymoo's variables."""
        return self.decode(self._bits(x))

    def _padded(self, bits: Bools) -> Bools:
        """A problem with nothing to decide still has one variable, for pymoo."""
        return np.pad(bits, ((0, 0), (0, self.n_var - bits.shape[1])))

    def _bits(self, x: Any) -> Bools:
        """Real numbers are read as bits by whether they pass one half."""
        try:
            bits = np.atleast_2d(np.asarray(x, dtype=np.float64)) > 0.5
        except (TypeError, ValueError):
            raise InputError(f"a solution is a row of {self.n_var} numbers, each 0 or 1") from None
        if bits.shape[1] != self.n_var:
            raise InputError(f"a solution has {self.n_var} variables, not {bits.shape[1]}")
        return bits


def _joined(parts: Sequence[Scores]) -> Scores:
    return Scores(*(np.concatenate(field) for field in zip(*parts, strict=True)))
