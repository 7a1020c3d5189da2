"""Fuzzy scores of the solutions on a front. The highest score wins."""

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Floats
from restore.decision.pareto import normalised
from restore.errors import InputError


def triangle(position: Floats, corners: tuple[float, float, float]) -> Floats:
    """Membership of a triangular fuzzy set, for an array of any shape."""
    from skfuzzy import trimf

    return np.asarray(trimf(position.ravel(), corners)).reshape(position.shape)


def memberships(values: ArrayLike) -> Floats:
    """How well each solution meets each objective: 1 at the front's best, 0 at its worst."""
    return triangle(normalised(values), (0.0, 0.0, 1.0))


def compromise_scores(values: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """Each solution's share of the summed, and optionally weighted, memberships."""
    membership = memberships(values)
    total = membership @ _checked(weights, membership.shape[1])
    return np.asarray(total / total.sum())


def max_min_scores(values: ArrayLike, weights: ArrayLike | None = None) -> Floats:
    """Each solution's worst membership. A lower weight shrinks that objective's shortfall."""
    shortfall = 1.0 - memberships(values)
    weight = _checked(weights, shortfall.shape[1])
    return np.asarray(1.0 - (shortfall * weight / weight.max()).max(axis=1))


def _checked(weights: ArrayLike | None, count: int) -> Floats:
    weight = np.ones(count) if weights is None else np.asarray(weights, dtype=np.float64)
    if weight.shape != (count,):
        raise InputError(f"{count} objectives need {count} weights, not {weight.size}")
    if not (np.isfinite(weight).all() and (weight >= 0).all() and weight.any()):
        raise InputError("weights must be zero or more, and at least one above zero")
    return weight
