"""A search among plans that are slow to judge, led by a quick figure that is never too high."""

from typing import Protocol

import numpy as np
from joblib import effective_n_jobs

from restore.arrays import Bools, Floats
from restore.decision.pareto import non_dominated
from restore.problems.reinforcement.problem import ReinforcementProblem
from restore.solvers.generic.archive import Archive
from restore.solvers.reinforcement.local import neighbours

_SAME_SHARE = 1e-9
_MOST_RANKED = 2000


class Guide(Protocol):
    """Gives (plans, 4) indices, and learns from each plan that is judged."""

    @property
    def is_bound(self) -> bool:
        """Whether no plan's indices are below `least`."""

    def least(self, plans: Bools) -> Floats: ...

    def likely(self, plans: Bools) -> Floats: ...


def search_guided(
    problem: ReinforcementProblem,
    archive: Archive,
    guide: Guide,
    pool: Bools,
    is_all: bool,
    rng: np.random.Generator,
) -> bool:
    """Judge the likeliest plans of the pool until none is left that could join the archive.

    A pool that is not all there is grows by the neighbours of the best plans. Returns whether no
    plan was left.
    """
    least, likely = problem.judged_by(guide.least), problem.judged_by(guide.likely)
    met, widened = {plan.tobytes() for plan in pool}, set[bytes]()
    while True:
        pool = pool[_could_join(least, archive, pool)]
        fresh = [plan for plan in archive.plans if not is_all and plan.tobytes() not in widened]
        if not (len(pool) or fresh):
            return True
        if archive.must_stop():
            return False
        for plan in fresh:
            widened.add(plan.tobytes())
            near = neighbours(plan, problem.caps)
            near = near[np.array([each.tobytes() not in met for each in near], dtype=np.bool_)]
            met.update(each.tobytes() for each in near)
            pool = np.concatenate([pool, near[_could_join(least, archive, near)]])
        if len(pool):
            values, violation, tie_break = likely.score_here(pool)
            order = np.lexsort((tie_break, values[:, 0], violation))
            if problem.n_obj > 1:
                sound = order[violation[order] == violation[order[0]]]
                sound = sound[:: -(-len(sound) // _MOST_RANKED)]
                order = rng.permutation(sound[non_dominated(values[sound])])
            turn = order[: effective_n_jobs(None)]
            archive.score(pool[turn])
            pool = np.delete(pool, turn, axis=0)


def _could_join(least: ReinforcementProblem, archive: Archive, plans: Bools) -> Bools:
    """A custom function may read the indices in any way, so then only the caps rule a plan out."""
    values, violation, _ = least.score_here(plans)
    if least.has_custom:
        return least.within_caps(plans)
    hopeful = violation == 0
    for known in archive.scores.values if archive.feasible else ():
        hopeful &= (values < known - _SAME_SHARE * np.abs(known)).any(axis=1)
    return np.asarray(hopeful)
