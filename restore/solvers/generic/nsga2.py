"""pymoo's NSGA-II with operators that keep every plan radial."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.crossover import Crossover
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.mutation import Mutation
from pymoo.core.sampling import Sampling
from pymoo.core.termination import NoTermination

from restore.arrays import Bools
from restore.problems.base import PlanProblem, PlanRows
from restore.solvers.generic.archive import Archive
from restore.solvers.settings import SolverSettings

_CROSSOVER_SHARE = 0.6
_MATING_ROUNDS = 5  # a small network runs out of new plans; pymoo would try 100 times


class RadialSampling(Sampling):  # type: ignore[misc]
    """Random plans, after any `starts`."""

    def __init__(self, starts: Bools | None = None) -> None:
        super().__init__()
        self.starts = starts

    def _do(self, problem: Any, count: int, *_: Any, random_state: Any, **__: Any) -> Bools:
        known = [] if self.starts is None else [self.starts]
        return np.concatenate([*known, problem.sample(count, random_state)])[:count]


class RadialCrossover(Crossover):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(n_parents=2, n_offsprings=2, prob=_CROSSOVER_SHARE)

    def _do(self, problem: Any, x: Bools, *_: Any, random_state: Any, **__: Any) -> Bools:
        first, second = problem.decode(x[0]), problem.decode(x[1])
        pairs = ((first, second), (second, first))
        return np.array([problem.encode(problem.cross(*pair, random_state)) for pair in pairs])


class RadialMutation(Mutation):  # type: ignore[misc]
    """One move, and a second for three plans in ten."""

    def _do(
        self, problem: PlanProblem[Any], x: Bools, *_: Any, random_state: Any, **__: Any
    ) -> Bools:
        plans = problem.mutate(problem.decode(x), random_state)
        again = random_state.random(len(plans)) < 0.3
        plans[again] = problem.mutate(plans, random_state)[again]
        return problem.encode(plans)


class SameBits(DuplicateElimination):  # type: ignore[misc]
    def _do(self, population: Any, other: Any, is_duplicate: Bools) -> Bools:
        seen = set() if other is None else {member.X.tobytes() for member in other}
        for row, member in enumerate(population):
            is_duplicate[row] = (key := member.X.tobytes()) in seen
            seen.add(key)
        return is_duplicate


def radial_nsga2(population: int = 100, starts: Bools | None = None) -> NSGA2:
    """NSGA-II with operators that move between radial plans, for any of this package's problems.

    Args:
        population: The number of plans in a generation.
        starts: Bit strings for the first population, one in each row.

    Returns:
        An algorithm for `pymoo.optimize.minimize`.
    """
    algorithm = NSGA2(
        pop_size=population,
        sampling=RadialSampling(starts),
        crossover=RadialCrossover(),
        mutation=RadialMutation(),
        eliminate_duplicates=SameBits(),
    )
    algorithm.mating.n_max_iterations = _MATING_ROUNDS
    return algorithm


def evolve(
    archive: Archive,
    settings: SolverSettings,
    rng: np.random.Generator,
    improve: Callable[[PlanRows], PlanRows] | None = None,
) -> None:
    """Start from what the archive holds, and offer it every plan that is evaluated.

    With `improve`, each offspring is replaced by what that makes of it.
    """
    problem, population = archive.problem, settings.front.population
    starts = problem.encode(rng.permutation(archive.plans)[: population // 2])
    algorithm = radial_nsga2(population, starts)
    algorithm.setup(problem, termination=NoTermination(), seed=int(rng.integers(2**31)))
    for _ in range(settings.front.generations):
        if archive.must_stop() or (offspring := algorithm.ask()) is None:
            return
        plans = problem.decode(offspring.get("X"))
        if improve is not None:
            plans = improve(plans)
            offspring.set("X", problem.encode(plans))
        scores = archive.score(plans)
        offspring.set("F", scores.values, "G", scores.violation[:, None])
        algorithm.tell(offspring)
