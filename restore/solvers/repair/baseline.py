"""The rule to beat: most load restored per hour of work along the tree, without ties.

It is the list scheduling of Tan, Qiu, Das, Kirschen and Arabshahi, "Scheduling Post-Disaster
Repairs in Electricity Distribution Networks", arXiv 1702.08382.
"""

from restore.problems.repair.jobs import Routes, members
from restore.problems.repair.problem import RecoveryProblem

_SOURCE = -1


def baseline_routes(problem: RecoveryProblem) -> Routes:
    repairs = problem.repairs
    return repairs.dealt_out([job for job in _best_order(problem) if job < repairs.waiting])


def _best_order(problem: RecoveryProblem) -> list[int]:
    """For one crew without travel: the group with the best ratio follows its parent at once."""
    parent, weight = _tree_of_jobs(problem)
    work = [float(max(job.repair, 1)) for job in problem.repairs.jobs]
    groups: dict[int, list[int]] = {job: [job] for job in range(len(work))}
    order: list[int] = []
    while groups:
        best = max(groups, key=lambda job: weight[job] / work[job])
        group, above = groups.pop(best), parent[best]
        while above != _SOURCE and above not in groups:
            above = parent[above]
        if above == _SOURCE:
            order += group
        else:
            groups[above] += group
            weight[above] += weight[best]
            work[above] += work[best]
    return order


def _tree_of_jobs(problem: RecoveryProblem) -> tuple[list[int], list[float]]:
    """For each job, the next one towards the source, and the load that waits for it last."""
    areas, count = problem.areas, len(problem.repairs.jobs)
    parent, weight, placed = [_SOURCE] * count, [0.0] * count, 0
    area_weights = problem.area_weights().tolist()
    last_job, queue = {0: _SOURCE}, [0]
    for area in queue:
        for other, link in areas.neighbours[area]:
            if link.kind == "closed" and other not in last_job:
                last = last_job[area]
                for zone in link.zones if link.first == area else link.zones[::-1]:
                    for job in members(areas.zone_jobs[zone] & ~placed):
                        parent[job], last = last, job
                    placed |= areas.zone_jobs[zone]
                if last != _SOURCE:
                    weight[last] += area_weights[other]
                last_job[other] = last
                queue.append(other)
    return parent, weight
