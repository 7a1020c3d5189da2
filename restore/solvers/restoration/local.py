"""Local search over configurations; branch and cut sets the controls on each one."""

import math
import zlib

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import NOTHING, Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget
from restore.solvers.restoration.relief import Relief, worth_relieving
from restore.solvers.restoration.undercutting import Undercutting

_QUICK_NODES, _DEEP_NODES = 12, 3000
_COOLED = 0.1  # the last temperature over the first
_MOVES_AT_ONCE, _MOST_MOVES = (6, 2), 4500
_SOLVES_PER_ROUND, _WORK_PER_TURN = 40_000, 800.0
_ENOUGH_TO_TRADE, _FEW_ENOUGH_TO_RELIEVE = 4, 8  # blocks that shed
_MOST_REMEMBERED = 1_000_000
_TABU_STEPS = 60


def descend(evaluator: BranchAndCut, budget: Budget) -> None:
    """Take the best move until none is better, from the best solution or the isolated state."""
    graph, moves = evaluator.model.graph, Moves(evaluator.model.graph)
    if evaluator.best is None:
        _find_any(evaluator, budget, moves)
    while (best := evaluator.best) is not None and not evaluator.at_bound and not budget.spent:
        listed = moves.near(best.closed, evaluator.troubled_blocks(best))
        pickups = listed[listed[:, 1] == NOTHING]
        for kind in (pickups, listed, None):
            if kind is None and evaluator.model.darkness_can_help:
                kind = moves.near(best.closed, evaluator.troubled_blocks(best), may_darken=True)
            if kind is None:
                break
            near = np.vstack([moves.apply(best.closed, kind), best.closed])
            near = near[np.argsort(graph.operations(near), kind="stable")]
            evaluator.improve(
                near, budget, dive_nodes(evaluator) if kind is pickups else _QUICK_NODES
            )
            if evaluator.best is not best:
                break
        if evaluator.best is best:
            return


def relieve_and_descend(evaluator: BranchAndCut, budget: Budget) -> None:
    """Among many loads, descent alone would spend a short budget on its first few moves."""
    if not (evaluator.at_bound or budget.spent) and worth_relieving(evaluator):
        relief, normal = Relief(evaluator), evaluator.model.graph.normal
        closed = relief.from_configuration(normal, budget.part(0.7))
        better = evaluator.best_cost - evaluator.least_gain
        evaluator.solve(closed[None], budget, dive_nodes(evaluator), better)
    descend(evaluator, budget)


def dive_nodes(evaluator: BranchAndCut) -> int:
    """Enough to reach a first solution, even if every integer column needs a branch."""
    return 2 * int(evaluator.controls.integer.sum()) + 50


def _find_any(evaluator: BranchAndCut, budget: Budget, moves: Moves) -> None:
    """Walk towards less violation, with all that may be shed off, until some plan is feasible."""
    model, controls = evaluator.model, evaluator.controls
    graph, closed = model.graph, model.graph.normal
    evaluator.solve(closed[None], budget, dive_nodes(evaluator), math.inf, first_only=True)
    lightest = np.where(controls.integer, controls.bounds[0], controls.resting)
    demand = demand_pu(controls, np.where(controls.follows_supply, 1.0, lightest)[None])
    needed_buses = controls.bus[(controls.bounds[0] > 0) & (controls.bus >= 0)]
    everywhere, visited = np.ones(graph.block_count, dtype=np.bool_), {closed.tobytes()}
    for _ in range(_TABU_STEPS):
        if evaluator.best is not None or budget.spent:
            return
        near = moves.apply(closed, moves.near(closed, everywhere, 0, model.darkness_can_help))
        near = near[[row.tobytes() not in visited for row in near]]
        if not len(near):
            return
        flows = model.flow.solve(graph.ends(near), demand, graph.roots(near))
        strain = flows.excess.sum(axis=1) + 1e3 * (~flows.supplied[:, needed_buses]).sum(axis=1)
        near = near[np.argsort(strain, kind="stable")]
        evaluator.improve(near[:20], budget, dive_nodes(evaluator))
        closed = near[0]
        visited.add(closed.tobytes())


class LocalSearch:
    """Rounds from the evaluator's best solution: two of annealing, then one of undercutting."""

    def __init__(self, evaluator: BranchAndCut, rng: np.random.Generator) -> None:
        self._evaluator, self._rng, self._moves = evaluator, rng, Moves(evaluator.model.graph)
        self._met: set[int] = set()  # checksums of configurations
        self._starts: list[Solution] = []  # the best solution before each round

    def until_stalled(self, budget: Budget) -> None:
        """Until a round brings nothing."""
        evaluator, before = self._evaluator, math.inf
        while evaluator.best_cost < before - evaluator.tolerance:
            if evaluator.at_bound or budget.spent:
                return
            before = evaluator.best_cost
            self.one_round(budget)

    def one_round(self, budget: Budget) -> bool:
        """False if it met no configuration that was new."""
        evaluator = self._evaluator
        self._relieve(budget)
        if evaluator.at_bound:
            return True
        start = evaluator.best
        assert start is not None
        if len(self._met) > _MOST_REMEMBERED:
            self._met.clear()
        met, kind = len(self._met), len(self._starts) % (len(_MOVES_AT_ONCE) + 1)
        self._starts.append(start)
        by_switching = evaluator.model.outage.shedding == "switching"
        troubled = evaluator.troubled_blocks(start)
        size = len(self._moves.near(start.closed, troubled, 1, by_switching))
        part = budget.part(1.0, _SOLVES_PER_ROUND * evaluator.work_per_solve)
        if kind == len(_MOVES_AT_ONCE) and troubled.sum() >= _ENOUGH_TO_TRADE:
            Undercutting(evaluator, self._rng).walk(start, min(size // 2 + 2, 200), part)
        else:
            at_once = _MOVES_AT_ONCE[kind % len(_MOVES_AT_ONCE)]
            if kind and len(self._starts) > 3 and self._starts[-3] is start:
                # The best solution may be a dead end, so go back to an earlier one.
                earlier = list({id(each): each for each in self._starts}.values())
                start = earlier[self._rng.integers(max(len(earlier) - 1, 1))]
            length = min(12 * size + 20, _MOST_MOVES) // (at_once + 1)
            evaluator.improve(self._cool(start, length, at_once, part), budget, _DEEP_NODES)
        descend(evaluator, budget)
        return len(self._met) > met

    def _relieve(self, budget: Budget) -> None:
        """Where little is shed, the cost hardly shows which moves make room; the excess does."""
        evaluator, best = self._evaluator, self._evaluator.best
        if best is None or not worth_relieving(evaluator):
            return
        if not self._starts or evaluator.troubled_blocks(best).sum() <= _FEW_ENOUGH_TO_RELIEVE:
            part = budget.part(0.5, _SOLVES_PER_ROUND * evaluator.work_per_solve)
            # The best plan may be a dead end, so once it stalls, every other walk starts afresh.
            afresh = len(self._starts) % 2 and self._starts[-1] is best
            closed = evaluator.model.graph.normal if afresh else best.closed
            relieved = Relief(evaluator).walk(closed, self._rng, part)
            evaluator.improve(relieved, budget, _QUICK_NODES)

    def _cool(self, start: Solution, length: int, at_once: int, budget: Budget) -> Bools:
        """Each turn takes the best of a few random moves, if it passes the turn's threshold.

        Returns the configurations that most deserve a deeper look.
        """
        evaluator, moves, rng = self._evaluator, self._moves, self._rng
        current, focus = start, evaluator.troubled_blocks(start)
        cost = float(evaluator.cost(start.values))
        darken_share, hotter = 0.1 * evaluator.model.darkness_can_help, (-1.0, 0.5)
        if evaluator.model.outage.shedding == "switching":
            # One dark area is traded for another only by way of a state that loses both.
            darken_share, hotter = 0.7, (0.0, 3.0)
        # The steps of the cost are as high as one load, however many are shed.
        hot = (cost - evaluator.floor) / max(int(focus.sum()), 1) * 3.0 ** rng.uniform(*hotter)
        accepted, work = {start.closed.tobytes(): cost}, budget.work_left
        for turn, (reach, darken, luck) in enumerate(rng.random((length, 3)).tolist()):
            if budget.spent or evaluator.at_bound:
                break
            rings = int(reach > 0.5) + int(reach > 0.9)
            listed = moves.near(current.closed, focus, rings, darken < darken_share)
            if not len(listed):
                continue
            near = moves.apply(current.closed, listed[rng.integers(len(listed), size=at_once)])
            self._met.update(zlib.crc32(closed.tobytes()) for closed in near)
            budget.spend(_WORK_PER_TURN)
            progress = max(turn / length, 1.0 - budget.work_left / work)
            temperature = hot * (_COOLED * 3.0 ** -hotter[1]) ** progress
            threshold = cost - temperature * math.log(1.0 - luck) + evaluator.tolerance
            outcomes, solution = evaluator.solve(near, budget, _QUICK_NODES, threshold)
            if solution is not None:
                current, cost = solution, float(outcomes["found"].min())
                accepted[current.closed.tobytes()] = cost
                focus = evaluator.troubled_blocks(current)
        best_keys = sorted(accepted, key=accepted.__getitem__)[:5]
        return np.array([np.frombuffer(key, dtype=np.bool_) for key in best_keys])
