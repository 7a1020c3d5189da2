"""A lower bound on the harm of any routes, for any number of jobs, without a power flow."""

import numpy as np

from restore.arrays import Floats
from restore.problems.repair.jobs import TICKS_PER_H, intervals_from
from restore.problems.repair.problem import RecoveryProblem


def quick_bound(problem: RecoveryProblem) -> float:
    """Over all classes, in the unit of the objective.

    No job ends before a crew could go straight to it and do it. And the jobs without which an
    area has no path must share the crews.
    """
    repairs, areas, costs = problem.repairs, problem.areas, problem.least_area_costs()
    work = repairs.least_work()
    ends = [(crew.free_at, crew.busy_with) for crew in repairs.crews if crew.busy_with is not None]
    for number, job in enumerate(repairs.jobs[: repairs.waiting]):
        free_at = min(crew.free_at for crew in repairs.crews if crew.can_do >> number & 1)
        ends.append((max(free_at + work[number], job.earliest + job.repair), number))
    dark_h = np.zeros(areas.count)
    for start, end, open_jobs in intervals_from(repairs.now, repairs.all_jobs, sorted(ends)):
        dark_h[areas.cut_off(open_jobs)] += (end - start) / TICKS_PER_H

    waits_for = np.full(areas.count, -1)  # the longest job that the area cannot do without
    for number in sorted(range(repairs.waiting), key=work.__getitem__):
        waits_for[areas.cut_off(1 << number)] = number
    waits = waits_for >= 0
    weights = np.bincount(waits_for[waits], costs[waits], repairs.waiting).astype(np.float64)
    shared = _on_parallel_crews(weights, np.array(work) / TICKS_PER_H, len(repairs.crews))
    soonest = costs * dark_h
    return float(soonest[~waits].sum()) + max(float(soonest[waits].sum()), shared)


def _on_parallel_crews(weights: Floats, work_h: Floats, crews: int) -> float:
    """The bound of Eastman, Even and Isaacs (1964) on the weighted sum of completion times."""
    order = np.argsort(-weights / np.maximum(work_h, 1e-12), kind="stable")
    alone = weights[order] @ np.cumsum(work_h[order])
    return float(alone / crews + (crews - 1) / (2 * crews) * (weights @ work_h))
