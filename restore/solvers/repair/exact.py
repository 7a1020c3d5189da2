"""The proof: a best-first search over what each crew does next, whenever one comes free.

A restoration is solved only when a schedule that could still be the best passes through it.
"""

import heapq
from collections.abc import Iterator
from functools import cache
from itertools import count
from typing import NamedTuple

from restore.problems.repair.jobs import Interval, Routes, intervals_from, members
from restore.problems.repair.problem import Span
from restore.solvers.repair.restorations import Restorations

MOST_JOBS = 13
_MOST_NODES = 400_000
_SOLVES_PER_NODE = 10  # what a node is charged


class Proof(NamedTuple):
    routes: Routes
    harm: int
    bound: int


class _Node(NamedTuple):
    """The harm is counted up to `time`: once by the stages' bounds, and once by their plans."""

    time: int
    least_harm: int
    harm: int
    unassigned: int
    ends: tuple[tuple[int, int], ...]  # of the jobs that are assigned and not done, in order
    crews: tuple[tuple[int, int, int], ...]  # time free, number and place, of those that go on
    routes: Routes

    @property
    def open_jobs(self) -> int:
        return self.unassigned | sum(1 << job for _, job in self.ends)

    @property
    def next_choice(self) -> int:
        if self.unassigned:
            return self.crews[0][0]
        return self.ends[-1][0] if self.ends else self.time


def best_routes(table: Restorations, routes: Routes, harm: int) -> Proof:
    """Improve on routes of this harm. The bound holds wherever the search stops."""
    return _Search(table).run(Proof(routes, harm, harm))


class _Search:
    def __init__(self, table: Restorations) -> None:
        self.table, self.budget, self.problem = table, table.budget, table.problem
        repairs = self.repairs = table.problem.repairs
        self.work = repairs.least_work()
        # Places with the same travel times are one place, and crews with the same skills one kind.
        self.same_place = [repairs.travel.index(row) for row in repairs.travel]
        self.last_earliest = max(job.earliest for job in repairs.jobs)
        self.pooled = cache(self._pooled)
        self.members = cache(members)

    def run(self, best: Proof) -> Proof:
        order, seen = count(), dict[object, int]()
        queue = [(0, 0, self._root())]
        while queue and queue[0][0] < best.harm:
            if self.budget.spent or len(queue) + len(seen) > _MOST_NODES:
                return best._replace(bound=min(best.bound, queue[0][0]))
            least, _, node = heapq.heappop(queue)
            self.budget.spend(_SOLVES_PER_NODE * self.problem.intact.bus_steps)
            spans = self._spans_ahead(node)
            if unsolved := next((s for s in spans if not self.table.is_solved(s)), None):
                # One at a time, as each may show that this node is not worth the next.
                if self._estimate(node) <= least:
                    self.table.solve(unsolved)
                heapq.heappush(queue, (max(least, self._estimate(node)), -next(order), node))
                continue
            node = self._advanced(node, spans)
            if not node.unassigned:
                bound = min(best.bound, node.least_harm)
                better = node.harm < best.harm
                best = (
                    Proof(node.routes, node.harm, bound) if better else best._replace(bound=bound)
                )
                continue
            key = self._key(node)
            if key in seen and seen[key] <= node.least_harm:
                continue
            seen[key] = node.least_harm
            for child in self._children(node):
                if (estimate := max(least, self._estimate(child))) < best.harm:
                    heapq.heappush(queue, (estimate, -next(order), child))
        return best

    def _root(self) -> _Node:
        repairs, crews = self.repairs, self.repairs.crews
        ends = sorted((c.free_at, c.busy_with) for c in crews if c.busy_with is not None)
        free = sorted((c.free_at, k, repairs.first_place(k)) for k, c in enumerate(crews))
        waiting = (1 << repairs.waiting) - 1
        return _Node(repairs.now, 0, 0, waiting, tuple(ends), tuple(free), ((),) * len(crews))

    def _spans_ahead(self, node: _Node) -> list[Span]:
        """Up to the next choice, the open jobs are certain."""
        until, start, open_jobs, spans = node.next_choice, node.time, node.open_jobs, list[Span]()
        for end, job in (*node.ends, (until, 0)):
            spans += self.problem.split(Interval(start, min(end, until), open_jobs))
            if end >= until:
                break
            start, open_jobs = end, open_jobs & ~(1 << job)
        return spans

    def _advanced(self, node: _Node, spans: list[Span]) -> _Node:
        time, least_harm, harm = node.next_choice, node.least_harm, node.harm
        for span in spans:
            found = self.table.solve(span)
            least_harm += (span.end - span.start) * found.bound
            harm += (span.end - span.start) * found.rate
        ends = tuple(each for each in node.ends if each[0] > time)
        return _Node(time, least_harm, harm, node.unassigned, ends, node.crews, node.routes)

    def _key(self, node: _Node) -> object:
        """Nodes with one key have the same future. Where nothing goes by the clock, at any time."""
        timeless = len(self.problem.periods) == 1 and node.time >= self.last_earliest
        origin, crews = node.time if timeless else 0, self.repairs.crews
        free = sorted(
            (time - origin, crews[crew].can_do & node.unassigned, self.same_place[place])
            for time, crew, place in node.crews
        )
        ends = tuple((end - origin, job) for end, job in node.ends)
        return timeless, node.unassigned, ends, tuple(free)

    def _children(self, node: _Node) -> Iterator[_Node]:
        """The crew that is free takes any job, or no more."""
        ((free_at, crew, place), *others), crews = node.crews, self.repairs.crews
        for job in self.members(node.unassigned & crews[crew].can_do):
            end, routes = self.repairs.end_of(job, place, free_at), node.routes
            yield node._replace(
                unassigned=node.unassigned & ~(1 << job),
                ends=tuple(sorted((*node.ends, (end, job)))),
                crews=tuple(sorted((*others, (end, crew, job)))),
                routes=(*routes[:crew], (*routes[crew], job), *routes[crew + 1 :]),
            )
        left = node.unassigned
        for _, other, _ in others:
            left &= ~crews[other].can_do
        if not left:
            yield node._replace(crews=tuple(others))

    def _estimate(self, node: _Node) -> int:
        """No schedule that begins like this has less harm."""
        problem, time, jobs = self.problem, node.next_choice, self.repairs.jobs
        ahead = sum((s.end - s.start) * self.table.least_rate(s) for s in self._spans_ahead(node))
        if not node.unassigned:
            return node.least_harm + ahead
        ends = [each for each in node.ends if each[0] > time]
        ends += (
            (max(time + self.work[job], jobs[job].earliest + jobs[job].repair), job)
            for job in self.members(node.unassigned)
        )
        ends.sort()
        soonest = sum(
            (span.end - span.start) * problem.floor(span.open_jobs, span.period)
            for interval in intervals_from(time, sum(1 << job for _, job in ends), ends)
            for span in problem.split(interval)
        )
        pooled = problem.divided(self.pooled(node.unassigned), len(node.crews))
        return node.least_harm + ahead + max(soonest, pooled)

    def _pooled(self, open_jobs: int) -> int:
        """The least harm with one crew and no limits. Several crews can at best divide it."""
        if not open_jobs or not (rate := self.problem.floor(open_jobs)):
            return 0
        return min(
            rate * self.work[job] + self.pooled(open_jobs & ~(1 << job))
            for job in self.members(open_jobs)
        )
