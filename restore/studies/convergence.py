"""How a search got to its result: the best values, and a front's hypervolume, by evaluations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.errors import InputError
from restore.solvers.trace import History

MOST_ROWS = 100
_MARGIN = 0.1  # of the front's range, so that its ends count too
# The time for a hypervolume grows as the points to the power of half the objectives.
_MOST_OBJECTIVES_IN_FULL, _MOST_POINTS_BEYOND = 4, 40


@dataclass(frozen=True, eq=False)
class Convergence:
    """The course of a search, in at most 100 rows. The last row is the result itself.

    Attributes:
        evaluations: For each row, the work done so far, as `search_budget` counts it. The
            first row is that of the first feasible plan.
        best: By objective, in its unit: its value in the best plan so far or, for a front, its
            least value so far.
        hypervolume: For a front, the volume that its plans dominate up to `reference_point`, in
            the product of the objectives' units. Empty for one objective.
        reference_point: By objective. Unless it was given, the front's worst value plus a tenth
            of its range. Empty for one objective.
    """

    evaluations: tuple[int, ...]
    best: Mapping[str, tuple[float, ...]]
    hypervolume: tuple[float, ...]
    reference_point: Mapping[str, float]
    _fronts: tuple[Floats, ...] = field(default=(), repr=False)  # by row; they are not saved

    def with_reference(self, point: Mapping[str, float]) -> "Convergence":
        """Measure the hypervolume from another point. Runs compare only if they share one.

        Args:
            point: A value for each objective, in its unit, that is worse than the plans that count.

        Returns:
            The same rows, with the hypervolume up to `point`.
        """
        if len(self.best) < 2:
            raise InputError("one objective gives no front, and so no hypervolume")
        if not self._fronts:
            raise InputError(
                "a saved result lacks the fronts of its search; restore.repeat has them"
            )
        if point.keys() != self.best.keys():
            raise InputError(f"a reference point needs a value for each of {', '.join(self.best)}")
        reference = np.array([point[name] for name in self.best], dtype=np.float64)
        if not np.isfinite(reference).all():
            raise InputError("a reference point's values should be finite numbers")
        return _measured(list(self.best), self.evaluations, self._fronts, reference)

    def to_dict(self) -> dict[str, Any]:
        """The key `convergence` of a JSON document."""
        return {
            "evaluations": list(self.evaluations),
            "best": {name: list(values) for name, values in self.best.items()},
            "hypervolume": list(self.hypervolume),
            "reference_point": dict(self.reference_point),
        }

    def to_frame(self) -> pd.DataFrame:
        """The table of `convergence.csv`: `evaluations`, `best_NAME`, and any `hypervolume`."""
        best = {f"best_{name}": values for name, values in self.best.items()}
        volume = {"hypervolume": self.hypervolume} if self.hypervolume else {}
        return pd.DataFrame({"evaluations": self.evaluations} | best | volume)


def convergence_of(
    history: History | None, names: Sequence[str], returned: Sequence[Sequence[float]]
) -> Convergence | None:
    """`returned` has the values of each plan of the result. None without a history or a plan."""
    if history is None or not len(returned):
        return None
    final = np.array(returned, dtype=np.float64)
    rows = _spread(np.unique(history.met[history.met < history.evaluations]).tolist())
    fronts = (*map(history.best_at, rows), final)
    reference = reference_point(final) if len(names) > 1 else None
    return _measured(names, (*rows, history.evaluations), fronts, reference)


def read_convergence(keys: Mapping[str, Any]) -> Convergence:
    """From a JSON document."""
    best = {name: tuple(values) for name, values in keys["best"].items()}
    volumes, point = tuple(keys["hypervolume"]), dict(keys["reference_point"])
    return Convergence(tuple(keys["evaluations"]), best, volumes, point)


def reference_point(front: Floats) -> Floats:
    """A little beyond the worst of each objective. Without a range, its size stands in, or 1."""
    worst, spread = front.max(axis=0), np.ptp(front, axis=0)
    size = np.where(np.abs(worst) > 1e-9, np.abs(worst), 1.0)
    return np.asarray(worst + _MARGIN * np.where(spread > 1e-9 * size, spread, size))


def _spread(evaluations: list[int]) -> list[int]:
    """Few enough of them, so that a linear and a logarithmic axis are both well filled."""
    if len(evaluations) < MOST_ROWS:
        return evaluations
    ends = evaluations[0], evaluations[-1], MOST_ROWS // 2
    wanted = np.concatenate([np.geomspace(*ends), np.linspace(*ends)]).round()
    return [evaluations[k] for k in np.unique(np.searchsorted(evaluations, wanted, "right") - 1)]


def _measured(
    names: Sequence[str],
    evaluations: tuple[int, ...],
    fronts: tuple[Floats, ...],
    reference: Floats | None,
) -> Convergence:
    least = np.array([front.min(axis=0) for front in fronts])
    best = dict(zip(names, map(tuple, least.T.tolist()), strict=True))
    if reference is None:
        return Convergence(evaluations, best, (), {}, fronts)
    volumes = tuple(_hypervolume(front, reference) for front in fronts)
    point = dict(zip(names, reference.tolist(), strict=True))
    return Convergence(evaluations, best, volumes, point, fronts)


def _hypervolume(front: Floats, reference: Floats) -> float:
    from pymoo.indicators.hv import HV

    inside = front[(front < reference).all(axis=1)]
    if not len(inside):
        return 0.0
    if len(reference) > _MOST_OBJECTIVES_IN_FULL:
        inside = inside[:: -(-len(inside) // _MOST_POINTS_BEYOND)]
    return float(HV(ref_point=reference)(inside))
