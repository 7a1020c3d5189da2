"""Objectives and constraints: named functions from a batch of solved plans to one number each."""

import inspect
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.files.bundled import PACKAGE_ROOT
from restore.problems.objectives.evaluated import EvaluatedPlan, Evaluation
from restore.problems.restoration.controls import LinearCost

PlanFunction = Callable[[EvaluatedPlan], Any]
_OF_SUPPLY = {"served", "served_kw", "supplied"}


@dataclass(frozen=True)
class Criterion:
    """An objective is minimised; a constraint holds where it is zero or less."""

    name: str
    measure: Callable[[Evaluation], Floats]
    detailed: bool = False  # needs every voltage and current
    microseconds: float = 0.0  # rough work per plan; decides what can be enumerated
    unit: str = ""
    is_custom: bool = False
    # If `measure` only guides the search. It is given a function that tells the seconds left.
    final: Callable[[Callable[[], float], Evaluation], Floats] | None = None
    seconds_spent: float = 0.0  # on making it, which count against the time limit
    warnings: Sequence[str] = ()  # `final` may add to them
    linear: LinearCost | None = None  # after a fault: the part that the controls alone decide
    is_linear: bool = False  # that part is all of it
    counts_lost_supply: bool = False

    @property
    def identity(self) -> tuple[str, str]:
        """The name and, of a user's function, the source text where that can be had."""
        function: Any = getattr(self.measure, "function", None)
        try:
            return self.name, inspect.getsource(getattr(function, "func", function))
        except (TypeError, OSError):
            return self.name, ""

    def reads_supply(self, evaluation: Evaluation) -> bool:
        """Whether it counts lost supply. A user's function does if it looks at who is served."""
        if not isinstance(self.measure, _Checked):
            return self.counts_lost_supply or self.is_custom
        return not evaluation.converged[0] or bool(self.measure.reads(evaluation) & _OF_SUPPLY)


def batch(function: PlanFunction) -> PlanFunction:
    """Mark a custom objective or constraint that takes many plans at once, which is much faster.

    Args:
        function: A function of an `EvaluatedPlan` whose arrays lead with an axis over the plans. It
            returns one value for each plan.

    Returns:
        The marked function, to pass as an `objective` or among the `constraints`.
    """

    @wraps(function)
    def marked(plans: EvaluatedPlan) -> Any:
        return function(plans)

    vars(marked)["takes_batch"] = True
    return marked


def custom(function: PlanFunction, role: str, name: str | None = None) -> Criterion:
    """A user's function as an "objective" or a "constraint"."""
    own_name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    checked = _Checked(function, role, name or own_name.strip("<>"))
    microseconds = 0.0 if checked.takes_batch else 20.0
    return Criterion(checked.name, checked, True, microseconds, is_custom=True)


@dataclass(frozen=True)
class _Checked:
    """Calls the function on the plans whose power flow converged, and checks what it returns."""

    function: PlanFunction
    role: str
    name: str

    @property
    def takes_batch(self) -> bool:
        return bool(getattr(self.function, "takes_batch", False))

    def __call__(self, evaluation: Evaluation) -> Floats:
        solved = np.flatnonzero(evaluation.converged)
        values = np.full(len(evaluation), np.nan)
        if not self.takes_batch:
            for plan in solved.tolist():
                values[plan] = self._numbers(EvaluatedPlan(evaluation, plan), ())
        elif len(solved):
            values[solved] = self._numbers(EvaluatedPlan(evaluation, solved), solved.shape)
        for wrong in values[solved][~np.isfinite(values[solved])][:1]:
            shown = "NaN" if np.isnan(wrong) else wrong
            raise self._error(f"returned {shown}; it must return a finite number")
        return values

    def reads(self, evaluation: Evaluation) -> set[str]:
        """The fields of the first plan that the function asks for."""
        names: set[str] = set()

        class Watched(EvaluatedPlan):
            def __getattribute__(self, name: str) -> Any:
                names.add(name)
                return super().__getattribute__(name)

        if self.takes_batch:
            self._numbers(Watched(evaluation, np.arange(1)), (1,))
        else:
            self._numbers(Watched(evaluation, 0), ())
        return names

    def _numbers(self, plan: EvaluatedPlan, shape: tuple[int, ...]) -> Any:
        try:
            returned = self.function(plan)
        except (Exception, SystemExit) as error:
            raise self._error(f"raised {describe(error)}") from error
        try:
            value = np.asarray(returned)
        except ValueError:
            value = np.asarray(None)
        if value.dtype.kind not in "biuf":
            raise self._error(f"returned {type(returned).__name__}, not a real number")
        if value.shape != shape and (shape or value.size != 1):
            wanted = f"one value for each of {shape[0]} plans" if shape else "one number"
            raise self._error(f"returned an array of shape {value.shape}, not {wanted}")
        value = value.reshape(shape)
        return ~value if value.dtype.kind == "b" and self.role == "constraint" else value

    def _error(self, cause: str) -> InputError:
        return InputError(f"the custom {self.role} {self.name!r} {cause}")


def describe(error: BaseException) -> str:
    """One line for an error in a user's code, with the place in the first function called."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if PACKAGE_ROOT not in Path(frame[0]).parents]
    place = f" ({Path(outside[0].filename).name}, line {outside[0].lineno})" if outside else ""
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"
