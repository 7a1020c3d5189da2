"""Iterated local search among sets of measures.

The best sets are not nested, and some measures gain only together, as a tie does with the switch
that frees its section. So a greedy choice is only the start.
"""

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.base import Scores
from restore.problems.reinforcement.measures import Caps
from restore.problems.reinforcement.problem import ReinforcementProblem
from restore.solvers.generic.archive import Archive

_ROUNDING = 1e-10
_PER_VIOLATION = 1e6  # times the objective of doing nothing
_MOST_SWAPPED = 24  # of a plan's measures, in one pass
_GREEDY_STEPS = 20  # a plan of more measures than this grows by several at a time
_KICKS, _KICKS_ON_A_FRONT = 60, 4  # that may fail in a row
_MOST_NEIGHBOURS = 20_000
_MOST_POINTS = 150
_CELLS_AT_ONCE = 20_000_000


def flipped(plan: Bools, measures: Ints) -> Bools:
    """A copy of the plan for each of these measures, with that one taken or given up."""
    plans = np.repeat(plan[None], len(measures), axis=0)
    plans[np.arange(len(measures)), measures] ^= True
    return plans


def neighbours(plan: Bools, caps: Caps) -> Bools:
    """One measure more or less; and one for another, as far as those are not too many."""
    fewer = flipped(plan, np.flatnonzero(plan))
    starts = [plan, *fewer[: _MOST_NEIGHBOURS // max(len(plan), 1)]]
    more = [flipped(start, np.flatnonzero(caps.addable(start) & ~plan)) for start in starts]
    return np.concatenate([fewer, *more])


def offered(archive: Archive, plans: Bools) -> Scores:
    """As `Archive.score`, but it spares the archive the many plans that cannot join it."""
    if archive.problem.has_custom or not archive.feasible:  # those may be slow, and need the clock
        return archive.score(plans)
    scores, held = archive.problem.score(plans), archive.scores
    values = scores.values[:, None]
    beaten: Bools = np.asarray((held.values <= values).all(axis=2))
    ties: Bools = np.asarray(np.isclose(values, held.values, _ROUNDING, 0.0).all(axis=2))
    wins_tie = ties & (scores.tie_break[:, None] < held.tie_break)
    rows = np.flatnonzero(
        (~(beaten | ties).any(axis=1) | wins_tie.any(axis=1)) & (scores.violation == 0)
    )
    archive.spend(len(plans) - len(rows))
    if len(rows):
        archive.add(plans[rows], Scores(*(field[rows] for field in scores)))
        if len(archive.plans) > 2 * _MOST_POINTS:
            archive.thin(_MOST_POINTS)
    return scores


class Climber:
    """Lowers one objective within `caps`, and offers the archive every plan that it meets."""

    def __init__(self, archive: Archive, column: int, caps: Caps, rng: np.random.Generator) -> None:
        self._archive, self._column, self._caps, self._rng = archive, column, caps, rng
        self._weight = caps.weight
        nothing = archive.problem.score(archive.problem.as_it_is())
        self._scale = min(abs(float(nothing.values[0, column])), 1e12) or 1.0

    def _scan(self, plan: Bools, measures: Ints) -> tuple[Floats, Floats]:
        """The objective and the merit of the plan, and then of flipping each of these alone.

        A merit also counts what a plan breaks. Lower is better.
        """
        step = max(_CELLS_AT_ONCE // len(plan), 1)
        first, *others = np.split(measures, range(step, len(measures), step))
        parts = [offered(self._archive, np.vstack([plan, flipped(plan, first)]))]
        parts += [offered(self._archive, flipped(plan, part)) for part in others]
        values = np.concatenate([part.values[:, self._column] for part in parts]) / self._scale
        violation = np.concatenate([part.violation for part in parts])
        return values, values + _PER_VIOLATION * ((violation > 0) + violation)

    def _merit(self, plan: Bools) -> float:
        return float(self._scan(plan, np.zeros(0, dtype=np.int64))[1][0])

    def _gains(self, plan: Bools, measures: Ints) -> Floats:
        _, merits = self._scan(plan, measures)
        return np.asarray(merits[0] - merits[1:])

    def filled(self, plan: Bools) -> Bools:
        """Add what gains most for the room that it takes, while anything gains and fits."""
        plan = plan.copy()
        while len(free := np.flatnonzero(self._caps.addable(plan))):
            if self._archive.must_stop():
                break
            gains = self._gains(plan, free)
            order = np.argsort(-gains / self._weight[free], kind="stable")
            best = free[order[gains[order] > _ROUNDING]]
            if not len(best):
                break
            for measure in best[: 1 + plan.sum() // _GREEDY_STEPS]:
                plan[measure] = self._caps.addable(plan)[measure]
        return plan

    def descended(self, plan: Bools) -> tuple[Bools, float]:
        """Give up each measure in turn for the best other one, or for none, until none is."""
        plan, improved = self.filled(plan), True
        merit = self._merit(plan)
        while improved:
            improved = False
            for measure in self._rng.permutation(np.flatnonzero(plan))[:_MOST_SWAPPED]:
                if self._archive.must_stop():
                    return plan, merit
                without = flipped(plan, np.array([measure]))[0]
                others = np.flatnonzero(self._caps.addable(without) & ~plan)
                _, merits = self._scan(without, others)
                if merits.min() < merit - _ROUNDING:
                    without[others[: merits.argmin()][-1:]] = True  # none, if the first is best
                    plan, merit, improved = without, float(merits.min()), True
                elif merits[0] <= merit:  # it gains nothing
                    plan, merit = without, float(merits[0])
            if improved:
                plan = self.filled(plan)
                merit = self._merit(plan)
        return plan, merit

    def climb(self, start: Bools, kicks: int) -> None:
        plan, merit = self.descended(start)
        failures = 0
        while failures < kicks and not self._archive.must_stop():
            trial, trial_merit = self.descended(self._kicked(plan))
            failures = 0 if trial_merit < merit - _ROUNDING else failures + 1
            if trial_merit <= merit + _ROUNDING:
                plan, merit = trial, trial_merit

    def _kicked(self, plan: Bools) -> Bools:
        """Give up a few measures, and force in another with those that it helps most."""
        rng, caps = self._rng, self._caps
        usable = caps.allow(caps.use) & ~plan
        plan = plan.copy()
        plan[rng.permutation(np.flatnonzero(plan))[: rng.integers(4)]] = False
        if not usable.any():
            return plan
        forced = np.zeros(len(plan), dtype=np.bool_)
        for _ in range(rng.integers(1, 4)):
            plan, forced = self._with_one_more(plan, forced, usable)
        return plan

    def _with_one_more(self, plan: Bools, forced: Bools, usable: Bools) -> tuple[Bools, Bools]:
        rng, caps = self._rng, self._caps
        if not len(free := np.flatnonzero(usable & caps.addable(forced) & ~plan)):
            return plan, forced
        gains = self._unbounded_gains(plan, free)
        if forced.any():
            helped = gains > self._unbounded_gains(plan & ~forced, free) + _ROUNDING
            if not helped.any():
                return plan, forced
            chosen = free[np.where(helped, gains / self._weight[free], -np.inf).argmax()]
        else:  # every rank has a chance, and the first ones the best
            rank = int((len(free) + 1) ** rng.random() ** 0.5) - 1
            chosen = free[np.argsort(-gains / self._weight[free], kind="stable")[rank]]
        plan, forced = plan.copy(), forced.copy()
        plan[chosen] = forced[chosen] = True
        while (over := caps.over(caps.use[plan].sum(axis=0)) > 0).any():
            held = np.flatnonzero(plan & ~forced & caps.use[:, over].any(axis=1))
            plan[held[(self._unbounded_gains(plan, held) / self._weight[held]).argmax()]] = False
        return plan, forced

    def _unbounded_gains(self, plan: Bools, measures: Ints) -> Floats:
        """In the objective alone, so that a plan may pass a cap on its way."""
        values, _ = self._scan(plan, measures)
        return np.asarray(values[0] - values[1:])


def search_locally(
    problem: ReinforcementProblem, archive: Archive, points: int, rng: np.random.Generator
) -> None:
    """Each objective alone; for a front, then also within the investment of each of its points."""
    nothing, caps = problem.as_it_is()[0], problem.caps
    columns = [k for k, name in enumerate(problem.names) if name != "investment"] or [0]
    by_price = problem.n_obj > 1 and "investment" in problem.names
    for column in columns:
        if by_price:
            ceiling = caps.with_cap("", problem.prices, float(problem.prices.sum()))
            Climber(archive, column, ceiling, rng).filled(nothing)
        if len(caps.most) or not by_price:
            with archive.spending(
                archive.budget.part(0.5 / len(columns) if problem.n_obj > 1 else 1)
            ):
                Climber(archive, column, caps, rng).climb(nothing, _KICKS)
    if problem.n_obj == 1:
        return
    if by_price:
        _climb_at_each_price(problem, archive, columns, points, rng)
    _widen_front(problem, archive, points)


def _spread(archive: Archive, points: int) -> Bools:
    """Of the archive's plans, the smallest first."""
    rows = np.unique(np.linspace(0, len(archive.plans) - 1, points).round().astype(np.int64))
    plans = archive.plans[rows]
    return np.asarray(plans[np.argsort(plans.sum(axis=1), kind="stable")])


def _climb_at_each_price(
    problem: ReinforcementProblem,
    archive: Archive,
    columns: list[int],
    points: int,
    rng: np.random.Generator,
) -> None:
    starts = [(plan, column) for plan in _spread(archive, points) for column in columns]
    for done, (plan, column) in enumerate(starts):
        if plan.any() and not archive.must_stop():
            caps = problem.caps.with_cap("", problem.prices, float(problem.prices[plan].sum()))
            with archive.spending(archive.budget.part(min(3 / (len(starts) - done), 0.5))):
                Climber(archive, column, caps, rng).climb(plan, _KICKS_ON_A_FRONT)


def _widen_front(problem: ReinforcementProblem, archive: Archive, points: int) -> None:
    """Pareto local search, from a few times as many plans as are to be returned."""
    seen: set[bytes] = set()
    while len(seen) < 4 * points:
        fresh = [plan for plan in _spread(archive, 2 * points) if plan.tobytes() not in seen]
        if not fresh:
            return
        for plan in fresh:
            if archive.must_stop():
                return
            seen.add(plan.tobytes())
            offered(archive, neighbours(plan, problem.caps))
