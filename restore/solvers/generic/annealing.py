"""Annealing on the true objective, for any problem and any constraints."""

import numpy as np

from restore.arrays import Floats
from restore.problems.base import UNSOLVED, PlanRows
from restore.solvers.generic.archive import Archive

_TRIES_PER_STEP = 32
_COOLING = 300.0


def anneal_plans(
    archive: Archive, steps: int, rng: np.random.Generator, heat: float = 0.3
) -> PlanRows:
    """From the archive's best plan. Each step draws among a batch of moves by Boltzmann weight.

    The first temperature is `heat` times a typical move's effect. The price of a violation rises
    while the walk is infeasible and falls while it is not, which keeps it near a binding limit.
    Returns the row at which the walk ended.
    """
    problem = archive.problem
    current = archive.plans[:1]
    value, violation = archive.scores.values[0, 0], archive.scores.violation[0]
    temperature = price = first_price = 0.0
    for _ in range(steps):
        if archive.must_stop():
            break
        plans = problem.mutate(np.repeat(current, _TRIES_PER_STEP, axis=0), rng)
        scores = archive.score(plans)
        values = np.append(scores.values[:, 0], value)
        violations = np.append(scores.violation, violation)
        if not temperature:
            effect = _typical(values - value)
            temperature = heat * effect
            price = first_price = effect / _typical(violations - violation, 0.01)
        energy = values + price * violations
        drawn = int(np.argmin(energy - energy.min() - temperature * rng.gumbel(size=len(energy))))
        if drawn < len(plans):
            current, value, violation = plans[drawn : drawn + 1], values[drawn], violations[drawn]
        price = np.clip(price * (1.1 if violation else 0.9), first_price / 1e3, first_price * 1e4)
        temperature /= _COOLING ** (1.0 / steps)
    return current


def _typical(changes: Floats, otherwise: float = 1.0) -> float:
    sizes = np.abs(changes)
    sizes = sizes[(sizes > 1e-12) & (sizes < UNSOLVED / 2)]
    return float(np.median(sizes)) if len(sizes) else otherwise
