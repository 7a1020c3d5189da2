"""Branch and bound on the relaxation, lowest bound first. It can be left and taken up again."""

import heapq
import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.relaxation.certified import Answer, CertifiedProgram
from restore.solvers.relaxation.choice import Candidate, Chooser
from restore.solvers.relaxation.focus import choose_focus
from restore.solvers.relaxation.formulation import Relaxation
from restore.solvers.relaxation.linear import ONE, Linear, total
from restore.solvers.relaxation.propagation import Propagation

_ROUNDING_NODES, _LEAF_NODES = 40, 5000
_WORK_PER_TERM = 25.0  # of building the relaxation, in the budget's unit
_TRIAL_NODES = 8  # in the first nodes, several variables are tried
_PROBE_WORTH = 0.2
_NO_GAIN = 5e-4  # as a share of the largest cost


class _Node(NamedTuple):
    bound: float
    guide: float  # like the bound, but lower by what the probe earns
    number: int
    bounds: Floats  # of the whole variables
    candidates: list[Candidate]
    probing: bool = False


class BoundTree:
    """Raises the evaluator's bound, and offers it the configurations that the relaxation likes.

    Only plans that beat the evaluator's best are looked for. The space's grid must be exact.
    """

    def __init__(self, evaluator: BranchAndCut, budget: Budget) -> None:
        self._evaluator, space, cost = evaluator, evaluator.model, evaluator.cost
        troubled = ~space.graph.live_blocks(space.graph.normal)
        if evaluator.best is not None:
            troubled |= evaluator.troubled_blocks(evaluator.best)
        kept, steps = choose_focus(space, evaluator.controls, troubled)
        self._relaxation = relaxation = Relaxation(space, evaluator.controls, kept, steps)
        program = relaxation.program
        self._scale = float(np.abs(cost.per_column).max(initial=0.0)) or 1.0
        stakes = self._add_counts()
        probe = self._add_probe(troubled)
        terms = zip(relaxation.columns, cost.per_column.tolist(), strict=True)
        summed = total([ONE * cost.constant, *(column * each for column, each in terms)])
        self._cost, steering = program.matrix([summed, summed + probe]).toarray()
        self._program = CertifiedProgram(program, steering / self._scale)
        self._propagation, self._chooser = Propagation(program), Chooser(relaxation, stakes)
        self._conducting = program.matrix(list(relaxation.conducting.values()))
        self._bounds, self._whole = np.array(program.bounds).T.copy(), np.array(program.whole)
        budget.spend(_WORK_PER_TERM * self._program.rows.nnz)

        self._numbers, self._branched = itertools.count(0, -1), 0
        self._open = [_Node(evaluator.bound, -math.inf, 0, self._bounds[:, self._whole], [])]
        self._given_up = math.inf  # the least bound of any leaf that could not be settled
        self._rounded: set[bytes] = set()
        self._leaf_bounds: dict[bytes, float] = {}

    def _add_counts(self) -> list[dict[int, float]]:
        """Loads of one size stand in for each other, so their number is a variable to branch on."""
        program, per_column = self._relaxation.program, self._evaluator.cost.per_column.tolist()
        of_column, of_count, alike = {}, {}, defaultdict(list)
        for column, size in zip(self._relaxation.columns, per_column, strict=True):
            if column.variable and program.whole[column.variable]:
                of_column[column.variable] = abs(size) / self._scale or 0.1
                alike[size].append(column)
        for size, columns in alike.items():
            if size and len(columns) > 1:
                count = program.variable(0.0, len(columns), whole=True)
                program.zero(total(columns) - count)
                of_count[count.variable] = abs(size) / self._scale
        return [of_column, of_count]

    def _add_probe(self, troubled: Bools) -> Linear:
        """Extra load in the troubled blocks, which no plan has; returns what it earns.

        Where the chosen loads fit with room to spare, no price would show where the limits are.
        """
        relaxation, per_column = self._relaxation, self._evaluator.cost.per_column
        probe, worth = relaxation.program.variable(0.0, 1.0), 0.0
        rows, self._probe = relaxation.program.equalities, probe.variable
        for bus, row in relaxation.balance_rows:
            for column in relaxation.columns_at[bus]:
                variable = relaxation.columns[column].variable
                in_trouble = troubled[relaxation.space.graph.bus_block[bus]]
                if in_trouble and variable and per_column[column] < 0:
                    rows[row] += probe * rows[row].terms.get(variable, 0.0)
                    worth += float(per_column[column])
        return probe * (_PROBE_WORTH * worth)

    @property
    def finished(self) -> bool:
        return not self._open

    @property
    def _cutoff(self) -> float:
        return min(self._evaluator.best_cost - self._evaluator.least_gain, 1e300)

    def grow(self, budget: Budget) -> None:
        """Branch once, on the node with the lowest bound."""
        node, evaluator = heapq.heappop(self._open), self._evaluator
        if node.candidates:
            children = self._branch(node, budget)
        else:
            children = [self._solved(node, node.bounds, budget)]
        for child in children:
            if child.bound <= self._cutoff and child.candidates:
                heapq.heappush(self._open, child)
            elif child.bound <= self._cutoff:
                self._given_up = min(self._given_up, child.bound)
        if self._open and self._open[0].bound > self._cutoff:
            self._open.clear()
        waiting = self._open[0].bound if self._open else math.inf
        evaluator.bound = max(evaluator.bound, min(waiting, self._given_up, evaluator.best_cost))

    def _branch(self, node: _Node, budget: Budget) -> list[_Node]:
        chooser, self._branched = self._chooser, self._branched + 1
        ranked = sorted(node.candidates, key=chooser.expected_gain, reverse=True)
        most = min(self._cutoff - node.guide, 1e3 * self._scale)
        best: tuple[float, list[_Node]] = (-math.inf, [])
        tried: set[int] = set()
        for candidate in ranked:
            if tried and (budget.spent or self._branched > _TRIAL_NODES):
                break
            if candidate.variable in tried:
                continue
            tried.add(candidate.variable)
            children = []
            for side, value in ((1, candidate.below), (0, candidate.below + 1)):
                bounds = node.bounds.copy()
                bounds[side, np.count_nonzero(self._whole[: candidate.variable])] = value
                children.append(self._solved(node, bounds, budget))
            gains = np.clip([child.guide - node.guide for child in children], 0.0, most)
            gain = float(np.sqrt(np.prod(gains + 1e-2 * gains.max() + 1e-4 * self._scale)))
            chooser.learn(candidate, gain)
            if gain > best[0]:
                best = gain, children
            if min(child.bound for child in children) > self._cutoff:
                return children
        return best[1]

    def _solved(self, parent: _Node, whole_bounds: Floats, budget: Budget) -> _Node:
        evaluator, bounds = self._evaluator, self._bounds.copy()
        bounds[:, self._whole] = whole_bounds
        nothing = _Node(math.inf, math.inf, 0, whole_bounds, [])
        least = float((self._cost * bounds).min(axis=0).sum())
        self._fix(bounds, self._cost, self._cutoff - least + evaluator.tolerance / 2)
        if not self._propagation.tighten(bounds):
            return nothing
        least = float((self._cost * bounds).min(axis=0).sum()) - evaluator.tolerance / 4
        bound = max(parent.bound, least, self._leaf_bound(bounds, budget))
        if bound > self._cutoff:
            return nothing
        answer, reached, probing = self._relax(bounds, parent.probing, bound, budget)
        bound = max(bound, reached)
        if bound <= self._cutoff:
            self._round(answer.point, budget)
        if bound > self._cutoff:
            return nothing
        before = bounds.copy()
        self._fix(bounds, answer.reduced_cost, self._cutoff / self._scale - answer.bound)
        candidates = self._chooser.propose(answer, bounds)
        if not candidates and (bounds != before).any():  # all is fixed now, and not yet solved
            return self._solved(parent, bounds[:, self._whole], budget)
        guide = max(answer.bound * self._scale, -1e29)
        return _Node(bound, guide, next(self._numbers), bounds[:, self._whole], candidates, probing)

    def _relax(
        self, bounds: Floats, probing: bool, known: float, budget: Budget
    ) -> tuple[Answer, float, bool]:
        """Probe while the cost stays at the `known` bound. Also gives the best bound reached."""
        bounds[1, self._probe] = probing
        answer = self._program.solve(bounds, budget)
        reached = answer.bound * self._scale
        flat = self._cost @ answer.point < known + _NO_GAIN * self._scale
        if (
            reached > self._cutoff
            or flat == probing
            or (probing and answer.point[self._probe] < 1e-3)
        ):
            return answer, reached, probing
        bounds[1, self._probe] = flat
        answer = self._program.solve(bounds, budget)
        return answer, max(reached, answer.bound * self._scale), bool(flat)

    def _fix(self, bounds: Floats, per_unit: Floats, room: float) -> None:
        """No whole variable may move so far from its cheaper bound that it costs over `room`."""
        room = max(room, 0.0)
        (dear,) = np.nonzero(self._whole & (np.abs(per_unit) * (bounds[1] - bounds[0]) > room))
        steps = np.floor(room / np.abs(per_unit[dear]) + 1e-9)
        lower, upper = bounds[:, dear]
        rising = per_unit[dear] > 0
        bounds[:, dear] = np.where(rising, [lower, lower + steps], [upper - steps, upper])

    def _round(self, point: Floats, budget: Budget) -> None:
        """Offer the nearest configuration that supplies all, and the one that leaves some dark."""
        evaluator, graph = self._evaluator, self._evaluator.model.graph
        share = 1.0 * (graph.normal if evaluator.best is None else evaluator.best.closed)
        share[list(self._relaxation.conducting)] = self._conducting @ point
        keys = [-share - 1e-3 * graph.normal]
        if evaluator.model.darkness_can_help or len(graph.edge_root):
            keys.append(np.where(share > 0.5, keys[0], np.inf))
        for closed in graph.radial(np.array(keys)):
            if closed.tobytes() not in self._rounded:
                self._rounded.add(closed.tobytes())
                evaluator.improve(closed[None], budget, _ROUNDING_NODES)

    def _leaf_bound(self, bounds: Floats, budget: Budget) -> float:
        """Once every switch is settled, branch and cut takes over, with the true power flow."""
        evaluator, graph = self._evaluator, self._evaluator.model.graph
        switched = bounds[:, self._chooser.switched]
        if len(self._relaxation.conducting) < graph.edge_count or (switched[0] < switched[1]).any():
            return -math.inf
        keys = np.full((1, graph.edge_count), np.inf)
        keys[0, list(self._relaxation.conducting)] = np.where(
            self._conducting @ bounds[0], 0, np.inf
        )
        closed = graph.radial(keys)
        if closed.tobytes() not in self._leaf_bounds:
            evaluator.improve(closed, budget, _LEAF_NODES)
            prover = BranchAndCut(evaluator.model, evaluator.controls, evaluator.cost, False)
            prover.offer(evaluator.best)
            self._leaf_bounds[closed.tobytes()] = float(
                prover.improve(closed, budget, _LEAF_NODES)["proved"][0]
            )
            evaluator.offer(prover.best)
        return self._leaf_bounds[closed.tobytes()]


def can_relax(evaluator: BranchAndCut) -> bool:
    """The relaxation needs an exact grid, and voltage limits that bound the currents."""
    flow = evaluator.model.flow
    limits = flow.grid.v_limits
    return flow.grid_is_exact and bool(np.isfinite(limits).all() and (limits > 0).all())
