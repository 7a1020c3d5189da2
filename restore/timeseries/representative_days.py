"""A few weighted days that stand for a long hourly series."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Floats, Ints, ReadOnlyArrays
from restore.errors import InputError


@dataclass(frozen=True, eq=False)
class RepresentativeDays(ReadOnlyArrays):
    """The peak day comes first, unchanged. Factors have the shape (days, 24)."""

    day: Ints  # of the source series, from 0
    weight_days: Floats  # they sum to 365
    load_pu: Floats
    pv_pu: Floats
    wind_pu: Floats


def representative_days(
    load_pu: Floats, pv_pu: Floats, wind_pu: Floats, count: int
) -> RepresentativeDays:
    """The day of the peak load, and the most central day of each Ward cluster of the others.

    The series are hourly and start at midnight. The days after the first are scaled, never above
    the source's highest hour, so that the weighted days have the source's energy.
    """
    from scipy.cluster.hierarchy import cut_tree, linkage

    whole = min(len(load_pu), len(pv_pu), len(wind_pu)) // 24
    if count < 1 or whole < 1:
        raise InputError("representative days need a count of 1 or more and a whole day of data")
    series = np.array([part[: whole * 24].reshape(whole, 24) for part in (load_pu, pv_pu, wind_pu)])
    peak = int(series[0].max(axis=1).argmax())
    others = np.delete(np.arange(whole), peak)
    days, weights = [peak], [1]
    spread = series.std(axis=(1, 2), keepdims=True)
    points = np.hstack(list(series / np.where(spread > 0, spread, 1.0)))[others]
    if count >= whole:
        cluster = np.arange(len(others))
    elif count > 1:
        cluster = cut_tree(linkage(points, method="ward"), n_clusters=count - 1)[:, 0]
    else:
        cluster = np.zeros(0, dtype=np.int64)
    for number in np.unique(cluster):
        members = np.flatnonzero(cluster == number)
        distance = np.linalg.norm(points[members] - points[members].mean(axis=0), axis=1)
        days.append(int(others[members[distance.argmin()]]))
        weights.append(len(members))
    chosen, weight = series[:, days], np.array(weights, dtype=float)
    for source, picked in zip(series, chosen, strict=True):
        picked[1:] = _with_energy(picked[1:], weight[1:], source[others].sum(), source.max())
    return RepresentativeDays(np.array(days), weight * 365 / weight.sum(), *chosen)


def _with_energy(days: Floats, weight: Floats, energy: float, ceiling: float) -> Floats:
    for _ in range(50):  # what the ceiling cuts off goes to the other hours in the next round
        held = weight @ days.sum(axis=1)
        if held <= 0 or abs(held - energy) <= 1e-12 * energy:
            break
        days = np.minimum(days * energy / held, ceiling)
    return days
