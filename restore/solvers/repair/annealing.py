"""Routes for any number of jobs, by annealing on an estimate that needs no power flow.

An area costs all its load until some path reaches it. Until its normal path is repaired, it still
costs what the ties could not carry in the first stage.
"""

import math
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.compiled import kernel, subroutine
from restore.problems.repair.areas import NO_ZONE
from restore.problems.repair.jobs import TICKS_PER_H, Routes
from restore.problems.repair.problem import RecoveryProblem
from restore.solvers.budget import Budget

_MOVES_PER_PAIR, _MOST_LINK_VISITS, _ROUNDS = 150, 4e8, 50
_HOT, _COLD = 0.3, 0.001  # temperatures, as shares of the mean harm of a job
_HASTE = 1e-4  # of the mean weight, for each job: it spreads the jobs that restore nothing


class _Estimate(NamedTuple):
    """A tour lists the jobs; a number from `len(repair_h)` up hands over to the next crew."""

    repair_h: Floats
    earliest_h: Floats
    travel_h: Floats
    free_h: Floats  # by crew
    able: Bools  # (crews, jobs)
    zone_of_job: Ints
    least_clear_h: Floats  # by zone, and last for no zone
    links: Ints  # two areas, whether it is closed in normal operation, and three zones
    weights: Floats  # (2, areas): until any path is whole, and until the normal one is
    haste: float
    clear_h: Floats  # scratch, by zone
    reached_h: Floats  # scratch, as `weights`


def annealed_routes(
    problem: RecoveryProblem,
    start: Routes,
    unserved_weights: Floats,
    budget: Budget,
    rng: np.random.Generator,
) -> Routes:
    """`unserved_weights` are by area, under the plan of the first stage."""
    estimate, jobs = _estimate(problem, unserved_weights), problem.repairs.waiting
    listed = [job for crew, route in enumerate(start) for job in (*route, jobs + crew)]
    tour = np.array(listed[:-1], dtype=np.int64)
    if not jobs:
        return start
    best, trial = tour.copy(), tour.copy()
    moves = min(_MOVES_PER_PAIR * len(tour) ** 2, _MOST_LINK_VISITS / (len(estimate.links) + jobs))
    scale = _anneal(estimate, tour, trial, best, np.zeros((0, 4)), 0.0) / jobs
    for temperature in scale * np.geomspace(_HOT, _COLD, _ROUNDS):
        if budget.seconds_left > 0:
            luck = rng.random((math.ceil(moves / _ROUNDS), 4))
            _anneal(estimate, tour, trial, best, luck, temperature)
    parts = np.split(best, np.flatnonzero(best >= jobs))
    return tuple(tuple(part[part < jobs].tolist()) for part in parts)


def compile_annealing(problem: RecoveryProblem) -> None:
    nothing = np.zeros(0, dtype=np.int64)
    estimate = _estimate(problem, np.zeros(problem.areas.count))
    _anneal(estimate, nothing, nothing, nothing, np.zeros((0, 4)), 0.0)


def _estimate(problem: RecoveryProblem, unserved_weights: Floats) -> _Estimate:
    repairs, areas, whole = problem.repairs, problem.areas, problem.area_weights()
    waiting = repairs.jobs[: repairs.waiting]
    tied = np.zeros(areas.count, dtype=np.bool_)
    tied[areas.cut_off(repairs.all_jobs, ("closed",))] = True
    dark = areas.cut_off(repairs.all_jobs, ("closed", "tie"))
    tied[dark] = False
    strained = unserved_weights * tied
    strained[dark] = whole[dark] * strained.sum() / (whole[tied].sum() or 1.0)
    if not problem.reserves:  # an island that cannot run out carries its loads all the time
        whole[dark] = unserved_weights[dark]
        strained = np.minimum(strained, whole)
    least_clear_h = np.zeros(len(areas.zone_jobs) + 1)
    for crew in repairs.crews:
        if crew.busy_with is not None:
            zone = areas.zone_of_job[crew.busy_with]
            least_clear_h[zone] = max(least_clear_h[zone], crew.free_at - repairs.now)
    links = [
        (link.first, link.second, link.kind == "closed", *(*link.zones, *[NO_ZONE] * 3)[:3])
        for link in areas.links
        if link.kind != "island"
    ]
    able = [[crew.can_do >> job & 1 for job in range(len(waiting))] for crew in repairs.crews]
    return _Estimate(
        np.array([job.repair for job in waiting]) / TICKS_PER_H,
        np.array([job.earliest - repairs.now for job in waiting]) / TICKS_PER_H,
        np.array(repairs.travel) / TICKS_PER_H,
        np.array([crew.free_at - repairs.now for crew in repairs.crews]) / TICKS_PER_H,
        np.array(able, dtype=np.bool_),
        np.array(areas.zone_of_job, dtype=np.int64),
        least_clear_h / TICKS_PER_H,
        np.array(links, dtype=np.int64).reshape(-1, 6),
        np.array([whole - strained, strained]) * (np.arange(areas.count) > 0),
        _HASTE * float(whole[1:].sum() or 1.0) / len(repairs.jobs),
        np.zeros(len(least_clear_h)),
        np.zeros((2, areas.count)),
    )


@subroutine
def _harm(estimate: _Estimate, tour: Ints) -> float:
    jobs, clear_h, reached_h = len(estimate.repair_h), estimate.clear_h, estimate.reached_h
    last_h = 0.0
    for zone in range(len(clear_h)):
        clear_h[zone] = estimate.least_clear_h[zone]
        last_h = max(last_h, clear_h[zone])
    crew, place, time_h, harm = 0, jobs, estimate.free_h[0], 0.0
    for job in tour:
        if job >= jobs:
            crew += 1
            place, time_h = jobs + crew, estimate.free_h[crew]
            continue
        if not estimate.able[crew, job]:
            return math.inf
        time_h = max(time_h + estimate.travel_h[place, job], estimate.earliest_h[job])
        time_h += estimate.repair_h[job]
        place, zone = job, estimate.zone_of_job[job]
        clear_h[zone], last_h = max(clear_h[zone], time_h), max(last_h, time_h)
        harm += estimate.haste * time_h

    links = estimate.links
    for only_closed in range(2):
        for area in range(reached_h.shape[1]):
            reached_h[only_closed, area] = last_h if area else 0.0
        changed = True
        while changed:
            changed = False
            for k in range(len(links)):
                one_h = reached_h[only_closed, links[k, 0]]
                other_h = reached_h[only_closed, links[k, 1]]
                if links[k, 2] >= only_closed and one_h != other_h:
                    whole_h = max(clear_h[links[k, 3]], clear_h[links[k, 4]], clear_h[links[k, 5]])
                    whole_h = max(whole_h, min(one_h, other_h))
                    if whole_h < max(one_h, other_h):
                        later = links[k, 0] if one_h > other_h else links[k, 1]
                        reached_h[only_closed, later], changed = whole_h, True
        for area in range(reached_h.shape[1]):
            harm += estimate.weights[only_closed, area] * reached_h[only_closed, area]
    return harm


@kernel
def _anneal(
    estimate: _Estimate, tour: Ints, trial: Ints, best: Ints, luck: Floats, temperature: float
) -> float:
    """Swap two entries or move one, for each row of `luck`. Returns the harm of `best`."""
    harm, least, size = _harm(estimate, tour), _harm(estimate, best), len(tour)
    for move in range(len(luck)):
        source, target = int(luck[move, 0] * size), int(luck[move, 1] * size)
        for k in range(size):
            trial[k] = tour[k]
        if luck[move, 2] < 0.5:
            trial[source] = tour[target]
        else:
            step = 1 if target > source else -1
            for k in range(source, target, step):
                trial[k] = tour[k + step]
        trial[target] = tour[source]
        tried = _harm(estimate, trial)
        if tried <= harm - temperature * math.log(1.0 - luck[move, 3]):
            harm = tried
            for k in range(size):
                tour[k] = trial[k]
            if harm < least:
                least = harm
                for k in range(size):
                    best[k] = trial[k]
    return least
