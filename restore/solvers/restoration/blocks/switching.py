"""The search over configurations, with the loads and units held."""

from heapq import heappop, heappush

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.topology import breadth_first
from restore.powerflow.batch import SOLVED
from restore.powerflow.phases.limits import past_limits
from restore.problems.restoration.evaluation import evaluate_solutions
from restore.problems.switching.enumeration import all_configurations
from restore.problems.switching.moves import Moves
from restore.solvers.restoration.blocks.judge import Candidate, Judge, Rank

_MOST_LISTED_ENTRIES = 5_000_000  # configurations times columns
_MOST_TIES_LISTED, _MOST_TIES_NEAR = 200, 12
_MOST_REMEMBERED = 100_000
_SHARES_OF_THE_GAP = (0.0, 1.0, 0.0, 0.5, 1.0, 0.25)


def try_all(judge: Judge, values: Floats, most: int) -> list[Candidate] | None:
    """Each configuration that ranks above the best that holds; None if they are too many."""
    graph, most = judge.model.graph, min(most, _MOST_LISTED_ENTRIES // max(len(values), 1))
    listed = all_configurations(graph, most, np.zeros(graph.block_count), 0.0, True)
    return None if listed is None else judge.solve_hopeful(listed, values, _MOST_TIES_LISTED)


class NearbySearch:
    """Best first, through configurations that break a limit but would serve more.

    In turn it mends the one that breaks least of those that serve all, of those that beat the best
    plan, and of some between. Mending is moving load to another feeder, or leaving it dark.
    """

    def __init__(self, judge: Judge, values: Floats) -> None:
        self._judge, self._values, self._graph = judge, values, judge.model.graph
        self._moves = Moves(self._graph)
        self._seen: set[bytes] = set()
        self._waiting: list[Candidate] = []
        self._unexpanded: list[tuple[Rank, bytes]] = []  # a heap of the others that were seen
        self._unranked: list[Bools] = []  # those not yet in it
        self._expanded: Candidate | None = None
        self.solved: list[Candidate] = []

    def run(self, patience: int, widely: bool = False) -> None:
        """Until `patience` power flows in a row have brought no more supply; it can go on later.

        `widely`, it also passes through configurations that serve less than the best plan.
        """
        judge, turn, start = self._judge, 0, self._judge.solves
        if not self._seen:
            self._seen.add(self._graph.normal.tobytes())
            self.solved += judge.solve(self._graph.normal, self._values)
            for isolated in self.solved[:1]:
                self._expand(isolated)
        while not judge.budget.spent:
            idle = judge.solves - max(judge.solves_at_best, start)
            if idle > (patience // 4 if judge.at_floor else patience):
                return
            if judge.best is not None and judge.best is not self._expanded:
                self._expanded = judge.best
                self._expand(judge.best)
            elif chosen := self._next(_SHARES_OF_THE_GAP[turn % len(_SHARES_OF_THE_GAP)]):
                self._expand(chosen)
                turn += 1
            elif widely and not judge.at_floor and (closed := self._best_passed_over()) is not None:
                for one in judge.solve(closed, self._values):
                    self.solved.append(one)
                    self._expand(one)
            else:
                return

    def _best_passed_over(self) -> Bools | None:
        while self._unranked:
            rows = self._unranked.pop()
            for rank, row in zip(self._judge.ranks(rows, self._values), rows, strict=True):
                heappush(self._unexpanded, (rank, row.tobytes()))
        return np.frombuffer(heappop(self._unexpanded)[1], np.bool_) if self._unexpanded else None

    def _next(self, share: float) -> Candidate | None:
        judge = self._judge
        waiting = self._waiting = [one for one in self._waiting if judge.could_win(one.rank)]
        if not waiting:
            return None
        cost = np.array([sum(judge.supply(one.rank)) for one in waiting])
        allowed = cost <= cost.min() + share * np.ptp(cost)
        violation = np.where(allowed, [one.violation for one in waiting], np.inf)
        return waiting.pop(int(violation.argmin()))

    def _expand(self, parent: Candidate) -> None:
        everywhere = np.ones(self._graph.block_count, dtype=np.bool_)
        moves = self._moves.near(parent.closed, everywhere, 0, True)
        if parent.violation and (helps := self._edges_that_matter(parent)) is not None:
            # An edge that is closed alone only adds load, but that may lower a high voltage.
            moves = moves[(moves[:, 1] < 0) | helps[moves[:, 1]]]
        near = {row.tobytes(): row for row in self._moves.apply(parent.closed, moves)}
        if fresh := [row for key, row in near.items() if key not in self._seen]:
            self._seen.update(near)
            solved = self._judge.solve_hopeful(np.array(fresh), self._values, _MOST_TIES_NEAR)
            self.solved += solved
            if len(self._seen) < _MOST_REMEMBERED:
                self._unranked.append(np.array(fresh))
            self._waiting += [one for one in solved if one.violation and not one.lacks_a_phase]

    def _edges_that_matter(self, parent: Candidate) -> Bools | None:
        """Those of the feeders on which a limit is broken; None if that is not known."""
        model, graph = self._judge.model, self._graph
        values = self._judge.in_effect(parent.closed[None], parent.values)
        by_phase = evaluate_solutions(model, parent.closed[None], values, True).flows.by_phase
        if by_phase is None or (by_phase.ending != SOLVED).any() or len(graph.edge_root):
            return None
        troubled = graph.bus_block[
            past_limits(model.network, by_phase.v_pu[0], by_phase.current_a[0])
        ]
        feeder, blocks = self._feeders(parent.closed), graph.blocks
        in_trouble = np.isin(feeder, feeder[troubled]) | (feeder < 0)
        return np.asarray(in_trouble[blocks.first] | in_trouble[blocks.second])

    def _feeders(self, closed: Bools) -> Ints:
        """For each block, the one that steps down to its voltage; negative if it is dark."""
        graph, network = self._graph, self._judge.model.network
        edges = np.flatnonzero(closed)
        ends = graph.blocks.first[edges], graph.blocks.second[edges]
        forest = breadth_first(graph.block_count, *ends, [[0]])
        kv = network.buses.kv[network.branches.from_bus[graph.edge_branch[edges]]]
        feeder = np.full(graph.block_count, -1)
        feeder[0] = 0
        for block in forest.trees[0][1:]:
            parent = forest.parent[block]
            if parent and kv[forest.edge[block]] < 0.9 * kv[forest.edge[parent]]:
                feeder[parent] = parent if kv[forest.edge[block]] > 1.0 else feeder[parent]
            feeder[block] = feeder[parent]
        return feeder
