"""The improved binary genetic algorithm (IBGA) of Pathan (2017), on DEAP."""

import random
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np
from deap import tools

from restore.arrays import Bools
from restore.problems.base import PlanProblem, PlanRows
from restore.solvers.budget import Budget
from restore.solvers.generic.archive import Archive
from restore.solvers.settings import IbgaSettings, SolverSettings

_EXPLORING_SHARE = 0.8
_RANDOM_IN_USE = threading.RLock()


class Chromosome(bytearray):
    """One byte per bit, which DEAP's operators swap and numpy reads without a copy."""

    fitness: list[float]  # compared in order; higher is better


def breed(
    archive: Archive,
    settings: SolverSettings,
    rng: np.random.Generator,
    improve: Callable[[PlanRows], PlanRows] | None = None,
) -> None:
    """Offer the archive the last population. The published method has no place for `improve`."""
    problem = archive.problem
    seconds_before = archive.budget.seconds_left

    def trace_best(bits: Bools) -> None:
        if archive.trace is not None:
            scores = problem.score_here(problem.decode(bits))
            archive.trace.add(scores.values, scores.violation == 0)

    bits = run_ibga(problem, settings.ibga, rng, archive.budget, trace_best)
    archive.cut_short |= archive.must_stop() or archive.budget.seconds_left < seconds_before / 20
    archive.score(problem.decode(bits))


def run_ibga(
    problem: PlanProblem[Any],
    settings: IbgaSettings,
    rng: np.random.Generator,
    budget: Budget | None = None,
    on_better: Callable[[Bools], None] = lambda bits: None,
) -> Bools:
    """The last population, best first.

    Plans are ranked by violation, then by each objective, then by the problem's `tie_breaks`. Its
    `distance_to_better`, if it has one, replaces those in all but the last generations.
    `on_better` is given the best plan, as one row, of each generation that has a better one.
    """
    budget = budget or Budget()
    breeder = _Breeder(problem, settings, rng, budget)
    with _seeded_random(rng):
        seconds_before = budget.seconds_left
        population = breeder.first_population()
        best = tools.selBest(population, 1)
        on_better(_as_bits(best))
        for generation in range(settings.generations):
            # A generation cannot be cut short, so start none that the last one says will not fit.
            if budget.spent or budget.has_less_time_than(seconds_before / 2):
                break
            seconds_before = budget.seconds_left
            if generation == int(_EXPLORING_SHARE * settings.generations):
                *population, best[0] = breeder.stop_exploring(population + best)
            population = breeder.mutate(breeder.cross(breeder.select(population)))
            before, best = best, [max(*best, *population, key=attrgetter("fitness"))]
            if best[0] is not before[0]:
                on_better(_as_bits(best))
    return _as_bits(best + tools.selBest(population, len(population)))


@contextmanager
def _seeded_random(rng: np.random.Generator) -> Iterator[None]:
    """DEAP draws from the `random` module, so threads take turns, and its state is put back."""
    with _RANDOM_IN_USE:
        state = random.getstate()
        random.seed(int(rng.integers(2**63)))
        try:
            yield
        finally:
            random.setstate(state)


def _as_bits(chromosomes: Sequence[bytearray]) -> Bools:
    return np.frombuffer(b"".join(chromosomes), np.bool_).reshape(len(chromosomes), -1).copy()


@dataclass(eq=False)
class _Breeder:
    _problem: PlanProblem[Any]
    _settings: IbgaSettings
    _rng: np.random.Generator
    _budget: Budget
    _exploring: bool = True

    def stop_exploring(self, chromosomes: list[Chromosome]) -> list[Chromosome]:
        self._exploring = False
        return self._evaluated(_as_bits(chromosomes))

    def first_population(self) -> list[Chromosome]:
        size = self._settings.population + self._settings.population % 2
        return self._evaluated(self._problem.sample(size, self._rng))

    def _evaluated(self, bits: Bools, parents: Bools | None = None) -> list[Chromosome]:
        """A whole generation in one call."""
        if parents is not None:
            bits = self._problem.repair(bits, parents, self._rng)
        out = self._problem.evaluate(bits, return_as_dictionary=True)
        self._budget.spend(len(bits) * self._problem.bus_steps)
        broken = out["G"].clip(min=0.0).sum(axis=1)
        distance = self._problem.distance_to_better(bits, broken == 0) if self._exploring else None
        ties = out["tie_breaks"] if distance is None else distance
        ranks = np.column_stack([broken, out["F"], ties]).round(9)
        chromosomes = [Chromosome(row.tobytes()) for row in np.asarray(bits, dtype=np.bool_)]
        for chromosome, fitness in zip(chromosomes, (-ranks).tolist(), strict=True):
            chromosome.fitness = fitness
        return chromosomes

    def select(self, population: list[Chromosome]) -> list[Chromosome]:
        size = len(population)
        if self._settings.selection == "tournament":
            return list(tools.selTournament(population, size, self._settings.tournament_size))
        return list(tools.selRandom(population, size))

    def cross(self, parents: list[Chromosome]) -> list[Chromosome]:
        """Every pair has two children, and the best two of the four survive."""
        settings, children = self._settings, [bytearray(parent) for parent in parents]
        operators = (tools.cxOnePoint, tools.cxTwoPoint, _uniform)
        shares = (settings.single_point, settings.two_point, settings.uniform)
        chosen = random.choices(operators, shares, k=len(parents) // 2)
        for pair, crossover in enumerate(chosen if self._problem.n_var > 2 else ()):
            crossover(children[2 * pair], children[2 * pair + 1])
        before = _as_bits(parents)
        evaluated = self._evaluated(_as_bits(children), before)
        survivors = []
        for first in range(0, len(parents), 2):
            family = evaluated[first : first + 2] + parents[first : first + 2]
            distinct = list({bytes(member): member for member in family}.values())
            survivors += (tools.selBest(distinct, 2) * 2)[:2]
        return survivors

    def mutate(self, population: list[Chromosome]) -> list[Chromosome]:
        """Flip one bit of each, and keep the better of the mutant and the original."""
        before = _as_bits(population)
        bits = before.copy()
        bits[np.arange(len(bits)), self._rng.integers(bits.shape[1], size=len(bits))] ^= True
        mutants = self._evaluated(bits, before)
        return [
            mutant if mutant.fitness >= original.fitness else original
            for mutant, original in zip(mutants, population, strict=True)
        ]


def _uniform(one: bytearray, other: bytearray) -> None:
    """DEAP's `cxUniform` with a chance of one half, on all genes at once."""
    size = len(one)
    first, second = int.from_bytes(one), int.from_bytes(other)
    swapped = (first ^ second) & random.getrandbits(8 * size)
    one[:], other[:] = (first ^ swapped).to_bytes(size), (second ^ swapped).to_bytes(size)
