"""Sequential Monte Carlo: seeded chunks of years, their sums, and the rule for stopping."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from restore import usage
from restore.arrays import Floats, Ints
from restore.reliability.damage import Damage
from restore.reliability.demand import Demand
from restore.reliability.failure_data import FailureSettings
from restore.reliability.indices import SAME_H
from restore.reliability.monte_carlo.kernel import (
    COST,
    DISTRIBUTIONS,
    SUMS,
    Faults,
    Tally,
    simulate_years,
)
from restore.reliability.monte_carlo.microgrids import Fleet, Groups
from restore.reliability.radial.effects import Effects

CHUNK_YEARS = 2000
MOST_INTERRUPTIONS = 20  # the last class of a load point's yearly distribution
_CHUNKS_PER_TASK = 5


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that a worker needs. `part` is 1 + each load's microgrid, or 0."""

    faults: Faults
    groups: Groups
    fleet: Fleet
    demand: Demand
    damage: Damage
    customers: Floats
    part: Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """Sums over the simulated years; see `Tally` for the last axes."""

    yearly: Floats  # (years, 5): the whole system, year by year
    by_load: Floats
    by_component: Floats
    by_microgrid: Floats  # (2, microgrids, 5): sums, and sums of squares
    islands: Floats  # (microgrids, 4)
    years_with: Ints

    @property
    def years(self) -> int:
        return len(self.yearly)


def fault_process(effects: Effects, settings: FailureSettings) -> Faults:
    return Faults(
        effects.rate_per_yr.cumsum(),
        effects.mode.copy(),
        effects.repair_h.copy(),
        effects.switching_h.copy(),
        DISTRIBUTIONS.index(settings.repair_distribution),
        DISTRIBUTIONS.index(settings.switching_distribution),
        settings.duration_cv,
        effects.momentary_h + SAME_H if effects.momentary_h else 0.0,
    )


def mean_and_error(sums: Floats, years: int) -> tuple[Floats, Floats]:
    """From (2, ...): the sums of yearly values, and of their squares."""
    mean = sums[0] / years
    return mean, np.sqrt(np.maximum(sums[1] / years - mean**2, 0.0) / (years - 1))


def relative_error(sums: Floats, years: int) -> float:
    """The largest standard error over mean among SAIFI, SAIDI and ENS, from (2, 5) sums."""
    mean, error = mean_and_error(sums[:, :COST], years)
    return float((error[mean > 0] / mean[mean > 0]).max()) if mean.any() else np.inf


def moments(yearly: Floats) -> Floats:
    return np.array([yearly.sum(axis=0), (yearly**2).sum(axis=0)])


def simulate(model: Model, years: int, seed: int, precision: float | None = None) -> Sample:
    """Run `years`, or stop after the first chunk that brings `relative_error` to `precision`.

    Chunks run on joblib's current workers. Each has its own seed, and they are summed in order,
    so the result does not depend on how many workers there are.
    """
    totals: dict[str, Any] = {}
    yearly, sums, done = [], np.zeros((2, SUMS)), 0
    for chunk in _chunks(model, years, seed):
        yearly.append(chunk.yearly)
        totals = {k: totals.get(k, 0) + v for k, v in vars(chunk).items() if k != "yearly"}
        if precision:
            sums, done = sums + moments(chunk.yearly), done + chunk.years
            if relative_error(sums, done) <= precision or not len(model.groups.load):
                break
    return Sample(yearly=np.concatenate(yearly), **totals)


def _chunks(model: Model, years: int, seed: int) -> Iterator[Sample]:
    starts = range(0, years, CHUNK_YEARS)
    tasks = [starts[k : k + _CHUNKS_PER_TASK] for k in range(0, len(starts), _CHUNKS_PER_TASK)]
    workers = effective_n_jobs(None)
    at_once = 1 if workers == 1 else 8 * workers
    usage.reaches("workers")
    with Parallel(prefer="threads") as parallel:
        for first in range(0, len(tasks), at_once):
            batch = tasks[first : first + at_once]
            for chunks in parallel(delayed(_task)(model, task, years, seed) for task in batch):
                yield from chunks


def _task(model: Model, starts: range, years: int, seed: int) -> list[Sample]:
    return [simulate_chunk(model, first, min(CHUNK_YEARS, years - first), seed) for first in starts]


def simulate_chunk(model: Model, first_year: int, years: int, seed: int) -> Sample:
    loads, microgrids = len(model.customers), len(model.fleet.stay_dark)
    tally = Tally(
        by_load=np.zeros((2, loads, SUMS)),
        by_component=np.zeros((len(model.faults.mode), SUMS)),
        by_year=np.zeros((years, 1 + microgrids, SUMS)),
        islands=np.zeros((years, microgrids, 4)),
        years_with=np.zeros((loads, MOST_INTERRUPTIONS + 1), dtype=np.int64),
    )
    streams = np.random.SeedSequence(seed, spawn_key=(first_year,)).spawn(2)
    fault_rng, island_rng = map(np.random.default_rng, streams)
    simulate_years(
        model.faults,
        model.groups,
        model.fleet,
        model.demand,
        model.damage,
        model.customers,
        model.part,
        first_year,
        fault_rng,
        island_rng,
        tally,
    )
    return Sample(
        yearly=tally.by_year.sum(axis=1),
        by_load=tally.by_load,
        by_component=tally.by_component,
        by_microgrid=moments(tally.by_year[:, 1:]),
        islands=tally.islands.sum(axis=0),
        years_with=tally.years_with,
    )
