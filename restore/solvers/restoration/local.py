"""Local search over configurations; branch and cut sets the controls on each one."""

import math

import numpy as np

from restore.arrays import Bools
from restore.problems.restoration.controls import demand_pu
from restore.problems.restoration.space import Solution
from restore.problems.switching.moves import NOTHING, Moves
from restore.solvers.branch_cut.solver import BranchAndCut
from restore.solvers.budget import Budget

_QUICK_NODES, _DEEP_NODES = 12, 3000
_HOT, _COLD = 0.08, 0.003  # temperatures, as shares of the gap to the floor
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


def anneal(
    evaluator: BranchAndCut, budget: Budget, rng: np.random.Generator, patience: int
) -> None:
    """Cool from the best solution again, until `patience` rounds in a row bring nothing."""
    moves = Moves(evaluator.model.graph)
    seen: dict[bytes, tuple[float, Solution | None]] = {}
    failures = 0
    while failures < patience and evaluator.best is not None:
        if evaluator.at_bound or budget.spent:
            return
        before = evaluator.best_cost
        promising = _cool(evaluator, budget, rng, moves, seen, evaluator.best)
        evaluator.improve(promising, budget, _DEEP_NODES)
        descend(evaluator, budget)
        failures = 0 if evaluator.best_cost < before - evaluator.tolerance else failures + 1


def _cool(
    evaluator: BranchAndCut,
    budget: Budget,
    rng: np.random.Generator,
    moves: Moves,
    seen: dict[bytes, tuple[float, Solution | None]],
    start: Solution,
) -> Bools:
    """One round; returns the configurations that most deserve a deeper look.

    `seen` holds, for each configuration, its cost and solution, or a cost that it did not reach.
    """
    model = evaluator.model
    current, cost = start, evaluator.best_cost
    gap, focus = cost - evaluator.floor, evaluator.troubled_blocks(start)
    darken_share, hotter = 0.0, (-1.0, 1.0)
    if model.darkness_can_help:
        darken_share = 0.1
        if model.outage.shedding == "switching":
            # One dark area is traded for another only by way of a state that loses both.
            darken_share, hotter = 0.7, (0.0, 4.0)
    length = min(12 * len(moves.near(start.closed, focus, 1, darken_share > 0.5)) + 20, 2500)
    accepted = {start.closed.tobytes(): cost}
    hot = _HOT * 3.0 ** rng.uniform(*hotter)
    for turn, (reach, darken, pick, luck) in enumerate(rng.random((length, 4)).tolist()):
        if budget.spent or evaluator.at_bound:
            break
        rings = int(reach > 0.5) + int(reach > 0.9)
        listed = moves.near(current.closed, focus, rings, darken < darken_share)
        if not len(listed):
            continue
        closed = moves.apply(current.closed, listed[int(pick * len(listed))][None])
        temperature = gap * hot * (_COLD / hot) ** (turn / length)
        threshold = cost - temperature * math.log(1.0 - luck) + evaluator.tolerance
        key = closed.tobytes()
        found, solution = seen.get(key, (-math.inf, None))
        if solution is None and found < threshold:
            outcome, solution = evaluator.solve(closed, budget, _QUICK_NODES, threshold)
            found = outcome["found"][0] if solution else threshold
            if len(seen) * (len(key) + 8 * len(start.values)) > 1e8:
                seen.clear()
            seen[key] = found, solution
        if solution is not None and found <= threshold:
            current, cost, accepted[key] = solution, found, found
            focus = evaluator.troubled_blocks(current)
    best_keys = sorted(accepted, key=accepted.__getitem__)[:5]
    return np.array([np.frombuffer(key, dtype=np.bool_) for key in best_keys])
