"""The jobs, the crews, and the times that follow from their routes.

Times are whole ticks, so that schedules which are equal stay equal in any order of adding.
A set of jobs is an integer, with bit k for job k.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

TICKS_PER_H = 10**9

Routes = tuple[tuple[int, ...], ...]
"""For each crew, the waiting jobs that it takes, in order."""


def ticks(hours: float) -> int:
    return round(hours * TICKS_PER_H)


def hours(time: int) -> float:
    return time / TICKS_PER_H


def members(jobs: int) -> list[int]:
    return [job for job in range(jobs.bit_length()) if jobs >> job & 1]


class Job(NamedTuple):
    branch: int
    label: str
    repair: int  # of a job under way: what is left
    earliest: int = 0


class Crew(NamedTuple):
    name: str
    can_do: int
    free_at: int = 0
    busy_with: int | None = None  # a job under way, which ends at `free_at`


class Visit(NamedTuple):
    job: int
    travel: int
    start: int
    end: int


class Interval(NamedTuple):
    """The time between two completions."""

    start: int
    end: int
    open_jobs: int


@dataclass(frozen=True)
class Repairs:
    """The first `waiting` jobs need a crew; the others are under way."""

    jobs: tuple[Job, ...]
    waiting: int
    crews: tuple[Crew, ...]
    travel: list[list[int]]  # to each waiting job: from each of them, then from each crew's place
    now: int = 0
    done: tuple[tuple[str, str], ...] = ()  # branch and crew, of the jobs that are over

    @property
    def all_jobs(self) -> int:
        return (1 << len(self.jobs)) - 1

    def first_place(self, crew: int) -> int:
        return self.waiting + crew

    def end_of(self, job: int, place: int, free_at: int) -> int:
        """For a crew that sets out from `place`. It waits on site for the job's earliest start."""
        work = self.jobs[job]
        return max(free_at + self.travel[place][job], work.earliest) + work.repair

    def visits(self, crew: int, route: Sequence[int]) -> Iterator[Visit]:
        place, (_, _, time, busy_with) = self.first_place(crew), self.crews[crew]
        if busy_with is not None:
            yield Visit(busy_with, 0, self.now, time)
        for job in route:
            time = self.end_of(job, place, time)
            yield Visit(job, self.travel[place][job], time - self.jobs[job].repair, time)
            place = job

    def completions(self, routes: Routes) -> list[tuple[int, int]]:
        """Each job's end and number, in order of time."""
        visits = (visit for crew, route in enumerate(routes) for visit in self.visits(crew, route))
        return sorted((visit.end, visit.job) for visit in visits)

    def intervals(self, routes: Routes) -> list[Interval]:
        return intervals_from(self.now, self.all_jobs, self.completions(routes))

    def dealt_out(self, order: Sequence[int]) -> Routes:
        """Each job in turn goes to the first crew that is free and can do it."""
        routes: list[list[int]] = [[] for _ in self.crews]
        free_at = [crew.free_at for crew in self.crews]
        for job in order:
            able = (k for k, crew in enumerate(self.crews) if crew.can_do >> job & 1)
            crew = min(able, key=free_at.__getitem__)
            place = routes[crew][-1] if routes[crew] else self.first_place(crew)
            free_at[crew] = self.end_of(job, place, free_at[crew])
            routes[crew].append(job)
        return tuple(map(tuple, routes))

    def least_work(self) -> list[int]:
        """For each waiting job, its repair and the shortest way to it from anywhere."""
        return [
            self.jobs[job].repair
            + min(row[job] for place, row in enumerate(self.travel) if place != job)
            for job in range(self.waiting)
        ]

    def latest_end(self) -> int:
        """No schedule ends after this."""
        ready = max(*(job.earliest for job in self.jobs), *(crew.free_at for crew in self.crews))
        longest_ways = (max(row[job] for row in self.travel) for job in range(self.waiting))
        return ready + sum(longest_ways) + sum(job.repair for job in self.jobs[: self.waiting])


def intervals_from(
    start: int, open_jobs: int, completions: Sequence[tuple[int, int]]
) -> list[Interval]:
    """Up to the last of the completions, which are in order of time."""
    found = []
    for end, job in completions:
        if end > start:
            found.append(Interval(start, end, open_jobs))
            start = end
        open_jobs &= ~(1 << job)
    return found
