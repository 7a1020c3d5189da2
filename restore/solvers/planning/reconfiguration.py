"""The searches for a normal configuration: all of them, or the neighbourhood of good ones."""

import numpy as np

from restore.arrays import Bools
from restore.problems.planning.reconfiguration import ReconfigurationProblem
from restore.problems.switching.exchanges import all_exchanges, exchanged
from restore.solvers.generic.annealing import anneal_plans
from restore.solvers.generic.archive import Archive, ranking
from restore.solvers.planning.loss_model import LossModel
from restore.solvers.planning.tie_proposals import propose

_REGION_SIZES = np.array([3, 4, 5, 6, 6, 8, 8, 10, 12, 12, 16, 16, 20, 24, 40, 64])  # in ties
_SWEEPS = 60


def search_locally(
    problem: ReconfigurationProblem, archive: Archive, rng: np.random.Generator
) -> None:
    """For one objective. Low-loss configurations are a good start for most others, too."""
    loops = problem.operation.loops
    follow_loss_model(problem, archive, rng)
    _descend(problem, archive)
    if not problem.minimises_loss or archive.limits_bind:
        for heat in (0.3, 0.1, 0.03):
            anneal_plans(archive, min(100 + 20 * loops, 1500), rng, heat)
        _descend(problem, archive)


def follow_loss_model(
    problem: ReconfigurationProblem, archive: Archive, rng: np.random.Generator
) -> None:
    """Anneal one region after another of the lowest-loss configuration, until none improves it."""
    operation = problem.operation
    guide = ReconfigurationProblem(operation.network, periods=operation.periods)
    best = problem.as_it_is()
    best_kw, tree = guide.score(best).values[0, 0], None
    seen: set[bytes] = set()
    sizes, sweeps = np.full(np.clip(4000 // operation.loops, 2, 48), operation.loops), 2 * _SWEEPS
    idle_rounds = 0
    while idle_rounds < 4 + 2 * operation.loops and not archive.must_stop():
        if tree is None:
            tree = LossModel(operation, guide.solve(best, detailed=True).v_pu[0]).tree(best[0])
        proposals = _unseen(propose(tree, sizes, sweeps, rng), seen)
        sizes, sweeps = _REGION_SIZES, _SWEEPS
        idle_rounds += 1
        if len(proposals):
            scores = archive.score(proposals)
            loss_kw = (scores if problem.minimises_loss else guide.score(proposals)).values
            row = int(loss_kw.argmin())
            if loss_kw[row, 0] < best_kw * (1.0 - 1e-9):
                best, best_kw, tree = proposals[row : row + 1], loss_kw[row, 0], None
                idle_rounds = 0


def compile_proposals(problem: ReconfigurationProblem, rng: np.random.Generator) -> None:
    if problem.operation.loops:
        model = LossModel(problem.operation, np.ones(problem.operation.demand_pu[:, 0].shape))
        propose(model.tree(problem.as_it_is()[0]), _REGION_SIZES[:0], 1, rng)


def widen_front(problem: ReconfigurationProblem, archive: Archive, points: int) -> None:
    """Pareto local search: try every branch exchange of every plan on the front."""
    expanded: set[bytes] = set()
    for _ in range(10 * points):
        fresh = [plan for plan in archive.plans if plan.tobytes() not in expanded]
        if not fresh:
            return
        expanded.add(fresh[0].tobytes())
        if not archive.score_all(exchanged(fresh[0], all_exchanges(problem.graph, fresh[0]))):
            return


def _unseen(plans: Bools, seen: set[bytes]) -> Bools:
    rows = {key.tobytes(): row for row, key in enumerate(np.packbits(plans, axis=1))}
    new = [row for key, row in rows.items() if key not in seen]
    seen.update(rows)
    return plans[new]


def _descend(problem: ReconfigurationProblem, archive: Archive) -> None:
    """Apply improving branch exchanges until there is none."""
    start = None
    while not np.array_equal(start, archive.plans[0]):  # type: ignore[arg-type]
        start = archive.plans[0]
        moves = all_exchanges(problem.graph, start)
        for part in np.split(moves, range(problem.batch_size, len(moves), problem.batch_size)):
            if archive.must_stop():
                return
            order = ranking(archive.score(np.vstack([start, exchanged(start, part)])))
            # Exchanges on different feeders add up, so try the runners-up on the new best.
            for row in order[1 : int(np.flatnonzero(order == 0)[0])]:
                if archive.must_stop():
                    return
                archive.score(problem.decode(exchanged(archive.plans[0], part[row - 1 : row])))
