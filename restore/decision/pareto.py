"""Pareto fronts as arrays: one row per solution, one column per minimised objective."""

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Floats, Ints
from restore.errors import InputError

SAME_VALUE = 1e-9
"""Values whose relative difference is below this differ by rounding only."""


def as_front(values: ArrayLike) -> Floats:
    front = np.asarray(values, dtype=np.float64)
    if front.ndim != 2 and front.size:
        raise InputError("a front needs one row per solution and one column per objective")
    if not front.size:
        raise InputError("the front is empty: there is no solution to pick")
    if not np.isfinite(front).all():
        raise InputError("the front holds a value that is not a finite number")
    return front


def normalised(values: ArrayLike) -> Floats:
    """Each objective from 0 at its best to 1 at its worst; a constant one is 0 throughout."""
    front = as_front(values)
    spread = np.ptp(front, axis=0)
    varies = spread > SAME_VALUE * np.abs(front).max(axis=0)
    return np.asarray((front - front.min(axis=0)) / np.where(varies, spread, np.inf))


def non_dominated(values: ArrayLike) -> Ints:
    """The rows that no other row beats, in lexicographic order. Of equal rows, the first."""
    if not np.size(values):
        return np.zeros(0, dtype=np.int64)
    front = as_front(values)
    rounding = SAME_VALUE * np.abs(front)
    rows = np.lexsort(front.T[::-1])
    kept = np.zeros(0, dtype=np.int64)
    while len(rows):
        best, rows = rows[0], rows[1:]
        # An earlier row can lead by rounding alone, and then loses to this one.
        kept = np.append(kept[(front[kept] + rounding[kept] < front[best]).any(axis=1)], best)
        rows = rows[(front[rows] + rounding[rows] < front[best]).any(axis=1)]
    return kept


def thin(values: ArrayLike, count: int) -> Ints:
    """At most `count` rows, ascending: of each average-linkage cluster, the nearest its centroid.

    Distances are taken between normalised objectives, so that units do not matter.
    """
    if count < 1:
        raise InputError(f"a front cannot be thinned to {count} points")
    if len(np.asarray(values)) <= count:
        return np.arange(len(np.asarray(values)), dtype=np.int64)
    from scipy.cluster.hierarchy import cut_tree, linkage
    from scipy.spatial.distance import pdist

    points = normalised(values)
    cluster = cut_tree(linkage(pdist(points), method="average"), n_clusters=count)[:, 0]
    chosen = []
    for number in np.unique(cluster):
        members = np.flatnonzero(cluster == number)
        distance = np.linalg.norm(points[members] - points[members].mean(axis=0), axis=1)
        chosen.append(members[distance.round(12).argmin()])
    return np.sort(np.array(chosen, dtype=np.int64))
