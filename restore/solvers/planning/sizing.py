"""Continuous sizes by SLSQP on the AC power flow, with sites and switches held."""

import math
import warnings
from contextlib import suppress
from functools import partial

import numpy as np

from restore.arrays import Bools, Floats
from restore.parallel.workers import shared_out
from restore.powerflow.phases.limits import phase_limits
from restore.problems.base import UNSOLVED
from restore.problems.objectives.evaluated import Evaluation
from restore.problems.planning.siting import SitingProblem
from restore.solvers.budget import Budget

_STEP = 2e-5  # of a size's range: well above the power flow's own tolerance
_MARGIN = 1e-7  # SLSQP ends a little outside its constraints
_MOST_LIMITS = 120
_TYPICAL_ITERATIONS = 12


def refine(
    problem: SitingProblem, plans: Floats, scale: Floats | None = None, seconds: float = math.inf
) -> tuple[Floats, int]:
    """Each plan with the best sizes that were met, and how many plans were solved for that.

    Without `scale` that is in the first objective. With it, the objectives over their `scale` are
    summed, and none of them may get worse.
    """
    points = _TYPICAL_ITERATIONS * (2 * len(problem.continuous_columns(plans[0])) + 2)
    work = partial(_refine_each, problem, scale, seconds)
    parts = shared_out(work, plans, points * (problem.microseconds_per_plan + 50.0))
    refined, solves = zip(*(each for part in parts for each in part), strict=True)
    return np.array(refined), sum(solves)


def _refine_each(
    problem: SitingProblem, scale: Floats | None, seconds: float, plans: Floats
) -> list[tuple[Floats, int]]:
    budget = Budget.starting_now(seconds)
    sizings = (_Sizing(problem, plan, scale, budget) for plan in plans)
    return [(sizing.best(), sizing.solves) for sizing in sizings]


def _room_to_limits(year: Evaluation) -> tuple[Floats, Floats, Floats]:
    """By plan: how far each bus is inside its two limits, and each branch inside its rating."""
    network, by_phase = year.network, year.flows.by_phase
    buses, rating_a = network.buses, network.branches.rating_a
    if network.phases is None or by_phase is None:
        return (
            year.v_pu.min(axis=1) - buses.v_min_pu,
            buses.v_max_pu - year.v_pu.max(axis=1),
            1.0 - (year.current_a / rating_a).max(axis=(1, 3)),
        )
    (bounds_pu, allowed), v_pu = phase_limits(network, network.phases), by_phase.v_pu
    return (
        np.where(v_pu == 0, np.inf, v_pu - bounds_pu[..., 0]).min(axis=(1, 3)),
        (bounds_pu[..., 1] - v_pu).min(axis=(1, 3)),
        (allowed - by_phase.current_a / rating_a[..., None]).min(axis=(1, 3, 4)),
    )


class _OutOfTimeError(Exception):
    """SLSQP has no other way to be stopped between two evaluations."""


class _Sizing:
    """One batch of power flows gives the objective, the limits and the slopes of all."""

    def __init__(
        self, problem: SitingProblem, plan: Floats, scale: Floats | None, budget: Budget
    ) -> None:
        self._budget = budget
        self._problem, self._plan, self._scale = problem, plan, scale
        self._columns = problem.continuous_columns(plan)
        self._best, self._best_rank = plan, (np.inf, np.inf)
        self._start_values: Floats | None = None
        self._spared: Bools | None = None
        self._at: bytes | None = None
        self.solves = 0
        self._found = np.zeros(0), np.zeros(0)

    def best(self) -> Floats:
        with suppress(_OutOfTimeError):
            self._minimise()
        return self._best

    def _minimise(self) -> None:
        from scipy.optimize import minimize

        if not len(self._columns):
            return
        start = self._plan[self._columns]
        values, slopes = self._evaluated(start)
        if not np.isfinite(slopes).all() or values[0] >= UNSOLVED:
            self._best = self._plan
            return
        # Limits that no size moves cannot be met by sizing; of the others, keep the nearest.
        reach = np.abs(slopes[1:]).sum(axis=1)
        moving = np.flatnonzero(reach > 1e-6)
        rows = 1 + moving[np.argsort(values[1:][moving] / reach[moving])[:_MOST_LIMITS]]
        # The first step is the slope itself, so keep that to a small part of the range.
        offset, unit = values[0], max(abs(values[0]) * 1e-9, 10.0 * np.abs(slopes[0]).max(), 1e-12)
        limits = {
            "type": "ineq",
            "fun": lambda x: self._evaluated(x)[0][rows] - _MARGIN,
            "jac": lambda x: self._evaluated(x)[1][rows],
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                lambda x: (self._evaluated(x)[0][0] - offset) / unit,
                start,
                jac=lambda x: self._evaluated(x)[1][0] / unit,
                method="SLSQP",
                bounds=[(0.0, 1.0)] * len(start),
                constraints=[limits] if len(rows) else (),
                options={"maxiter": 40 + 3 * len(start), "ftol": 1e-10},
            )

    def _evaluated(self, sizes: Floats) -> tuple[Floats, Floats]:
        """The objective followed by the room to each limit, and their slopes by size."""
        if sizes.tobytes() != self._at:
            if self._budget.spent:
                raise _OutOfTimeError
            count = len(sizes)
            steps = np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]) * _STEP
            points = (np.nan_to_num(sizes).clip(0.0, 1.0) + steps).clip(0.0, 1.0)
            plans = np.tile(self._plan, (len(points), 1))
            plans[:, self._columns] = points
            parts = np.array_split(plans, -(-len(plans) // self._problem.batch_size))
            found = np.concatenate([self._measured(part) for part in parts])
            span = (points[1 : count + 1] - points[count + 1 :]).sum(axis=1)
            slopes = np.ascontiguousarray((found[1 : count + 1] - found[count + 1 :]).T / span)
            self._at, self._found = sizes.tobytes(), (found[0], slopes)
        return self._found

    def _measured(self, plans: Floats) -> Floats:
        problem = self._problem
        evaluation = problem.solve(plans, detailed=True)
        self.solves += len(plans)
        scores, live = problem.judge(plans, evaluation), problem.operation.supplied
        room, years = [], evaluation.years
        by_year = [_room_to_limits(year) for year in years]
        for above_pu, below_pu, _ in by_year:
            room += [above_pu[:, live], below_pu[:, live]]
        room += [-amount[:, None] for amount in problem.breaches(plans, evaluation).values()]
        if problem.operation.flow.grid.has_ratings:
            room += [spare_rating for *_, spare_rating in by_year]
        # A battery that holds a limit leaves it no slope; its spare size has one.
        if spares := [year.battery_spare for year in years if year.battery_spare is not None]:
            spare = np.hstack(spares)
            if self._spared is None:  # one that is short in a sound plan has others to help it
                self._spared = (spare[0] >= 0) | (scores.violation[0] > 0)
            room.append(spare[:, self._spared])
        objective, violation = scores.values[:, 0], scores.violation
        if self._scale is not None:
            if self._start_values is None:
                self._start_values = scores.values[0]
            gain = (self._start_values - scores.values) / self._scale
            objective, violation = -gain.sum(axis=1), violation + (gain < -1e-9).any(axis=1)
            room.append(gain)
        row = np.lexsort((objective, violation))[0]
        if (violation[row], objective[row]) < self._best_rank:
            self._best, self._best_rank = plans[row], (violation[row], objective[row])
        return np.column_stack([objective, np.nan_to_num(np.hstack(room), nan=-1.0).clip(max=1e6)])
