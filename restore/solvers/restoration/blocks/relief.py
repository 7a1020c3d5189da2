"""For one configuration: dispatch the units, and shed loads, until its limits hold."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.problems.restoration.encoding import BinaryEncoding
from restore.problems.restoration.unit_columns import UnitColumns
from restore.solvers.restoration.blocks.judge import Candidate, Judge

_LEVELS = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)
_MOST_GROUPS, _MOST_SITES, _MOST_CURTAILED_ALONE = 100, 12, 10
_TRIALS_A_ROUND, _MOST_ROUNDS, _WORK_OF_ROUNDS = 10, 10, 1e6
_NEARLY_AS_EFFICIENT = 0.7


class Relief:
    """Each measure is weighed by the power flows with and without it, the controls acting."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._model, self._loads = judge, judge.model, judge.loads
        controls = self._model.controls
        free = (controls.bounds[0] < controls.bounds[1]) & ~controls.follows_supply
        units = [unit for unit in self._model.units if free[unit.power_columns].any()]
        self._added = [unit for unit in units if unit.record is not None]
        self._own = [unit.output.ravel() for unit in units if unit.record is None]
        self._encoding = BinaryEncoding(self._model) if self._added else None
        self.last_polished: Candidate | None = None
        self.is_possible = bool(units) or bool(len(self._loads.columns))
        self._rounds = int(
            np.clip(_WORK_OF_ROUNDS / _MOST_GROUPS / self._model.bus_steps, 1, _MOST_ROUNDS)
        )
        self._size_kwh = np.abs(self._model.ens_kwh.per_column[self._loads.columns]) + 1e-3
        # The first cost that each measure raises, and by how much.
        costs = np.abs(judge.costs[:, self._loads.columns])
        self._tier: Ints = np.where(costs.any(axis=0), (costs > 0).argmax(axis=0), len(costs))
        self._price: Floats = np.vstack([costs, np.ones(costs.shape[1])])[
            self._tier, np.arange(costs.shape[1])
        ]

    def at_full_output(self) -> Floats | None:
        """The controls with every added unit doing its most; None without such units."""
        values = self._model.controls.resting
        for unit in self._added:
            values = self._settings_of(unit, self._model.graph.normal, values)[0]
        return values if self._added else None

    def relieve(self, start: Candidate) -> Candidate:
        """It still has a violation if nothing helped enough."""
        plan = self._dispatched(start)
        for turn in range(self._rounds, 0, -1):
            if not plan.violation or not len(order := self._by_worth(plan)):
                break
            if turn == 1 or not (lighter := self._shed_some(plan, order)):
                plan = self._shed_enough(plan, order)
                break
            plan = lighter
            if plan.violation and not self._judge.could_win(plan.rank):
                return plan
        plan = self._dispatched(plan) if plan.violation else plan
        return plan if plan.violation else self.thrifty(self._taken_back(plan))

    def thrifty(self, plan: Candidate) -> Candidate:
        """With the units used no more than it needs."""
        return self._dispatched(plan, self._judge.floor != plan.rank[:-1])

    def _dispatched(self, plan: Candidate, wanted: bool = True) -> Candidate:
        for which in [*self._added, None] if wanted else ():
            if which is None:
                options = np.array(list(self._curtailments(plan.values)))
            else:
                options = self._settings_of(which, plan.closed, plan.values)
            trials = self._judge.solve(plan.closed, options) if len(options) else []
            plan = min([plan, *trials], key=lambda one: (one.violation, one.rank))
        return plan

    def _curtailments(self, values: Floats) -> Iterator[Floats]:
        groups = [np.concatenate(self._own)] if len(self._own) > 1 else []
        groups += self._own if len(self._own) <= _MOST_CURTAILED_ALONE else []
        for columns, level in product(groups, _LEVELS):
            if (values[columns] != level).any():
                yield _with(values, columns, level)

    def _settings_of(self, unit: UnitColumns, closed: Bools, values: Floats) -> Floats:
        """The most output first. The encoding keeps each within the unit's energy and power."""
        assert self._encoding is not None
        levels = (*_LEVELS, -0.5, -1.0) if unit.intake.size else _LEVELS
        reactive = (1.0, 0.0, -1.0) if unit.reactive.size else (0.0,)
        rows = []
        for site, level, share in product(
            range(min(len(unit.buses), _MOST_SITES)), levels, reactive
        ):
            row = _with(values, unit.power_columns, 0.0)
            row[(unit.output if level >= 0 else unit.intake)[:, site]] = abs(level)
            if unit.reactive.size:
                row[unit.reactive[:, site]] = share
            if unit.sites is not None:
                row[unit.sites] = np.arange(len(unit.sites)) == site
            rows.append(row)
        wanted = np.array(rows)
        made = self._encoding.decode(
            self._encoding.encode(np.tile(closed, (len(rows), 1)), wanted)
        )[1]
        own = np.concatenate([unit.power_columns, () if unit.sites is None else unit.sites]).astype(
            int
        )
        wanted[:, own] = made[:, own].clip(*self._model.controls.bounds[:, own])
        return wanted

    def _available(self, plan: Candidate, in_full: bool) -> Ints:
        """The measures on live buses that are not taken, or else those that are."""
        loads = self._loads
        live = loads.live(plan.closed[None])[0]
        return np.flatnonzero(live & ((plan.values[loads.columns] == loads.in_full) == in_full))

    def _trials(self, plan: Candidate, choices: list[Ints], in_full: bool) -> list[Candidate]:
        columns, full = self._loads.columns, self._loads.in_full
        rows = [
            _with(plan.values, columns[k], full[k] if in_full else 1.0 - full[k]) for k in choices
        ]
        return self._judge.solve(plan.closed, np.array(rows)) if rows else []

    def _shed_some(self, plan: Candidate, order: Ints) -> Candidate | None:
        """The leading measures, as far as they stay nearly as efficient as the first.

        What a load is worth changes as others go: phases pull on each other, and taps move.
        """
        counts = _spread(1, len(order))
        trials = self._trials(plan, [order[:count] for count in counts], False)
        price = np.cumsum(self._size_kwh[order])[counts[: len(trials)] - 1]
        efficiency = (plan.violation - np.array([trial.violation for trial in trials])) / price
        if not efficiency.max(initial=0.0) > 0:
            return None
        good = np.flatnonzero(efficiency >= _NEARLY_AS_EFFICIENT * efficiency.max())
        return min((trials[k] for k in good), key=lambda trial: trial.violation)

    def _shed_enough(self, plan: Candidate, order: Ints) -> Candidate:
        """The fewest of the leading measures that suffice, if any do."""
        start, enough, too_few = plan, len(order), 0
        while enough > too_few + (not plan.violation):
            counts = _spread(too_few + 1, enough)
            trials = self._trials(start, [order[:count] for count in counts], False)
            if not (holding := [k for k, trial in enumerate(trials) if not trial.violation]):
                break
            plan, enough = trials[holding[0]], counts[holding[0]]
            too_few = counts[holding[0] - 1] if holding[0] else too_few
        return plan

    def traded(self, plan: Candidate, most_solves: int) -> Candidate:
        """Serve a shed load in place of a cheaper one, for as long as that gains."""
        last, waiting = self._judge.solves + most_solves, self._available(plan, False).tolist()
        columns, in_full = self._loads.columns, self._loads.in_full
        while waiting and self._judge.solves < last and not len(self._model.strict_list):
            back, others = waiting.pop(), self._available(plan, True)
            tier, price = self._tier[others], self._price[others]
            cheaper = (tier > self._tier[back]) | (tier == self._tier[back]) & (
                price < self._price[back]
            )
            if len(others) > 2 * _MOST_GROUPS:
                break
            served = plan._replace(values=_with(plan.values, columns[[back]], in_full[back]))
            trials = self._trials(served, list(others[cheaper, None]), False)
            if better := [one for one in trials if not one.violation and one.rank < plan.rank]:
                plan = self._taken_back(min(better, key=lambda one: one.rank))
                waiting = self._available(plan, False).tolist()
        return plan

    def _by_worth(self, plan: Candidate) -> Ints:
        """The lowest tier first; in it, what takes most off the violation for its price."""
        model, measures = self._model, self._available(plan, True)
        columns = self._loads.columns[measures]
        if len(model.strict_list):
            place = {column: k for k, column in enumerate(model.strict_list.tolist())}
            return measures[np.argsort([-place.get(c, len(place)) for c in columns.tolist()])]
        bus = model.controls.bus[columns]
        measures = measures[np.lexsort((bus, model.graph.bus_block[bus], self._tier[measures]))]
        groups = np.array_split(measures, min(len(measures), _MOST_GROUPS) or 1)
        worth = np.zeros(len(self._tier))
        for group, trial in zip(groups, self._trials(plan, groups, False), strict=False):
            worth[group] = (plan.violation - trial.violation) / (self._price[group].sum() or 1.0)
        keys = -worth[measures], -self._tier[measures], worth[measures] < 0
        return measures[np.lexsort(keys)]

    def _taken_back(self, plan: Candidate) -> Candidate:
        """Serve again each load that fits: the highest tier first, and in it the dearest."""
        waiting = self._available(plan, False)
        waiting = waiting[np.lexsort((-self._price[waiting], self._tier[waiting]))]
        groups = np.array_split(waiting, min(len(waiting), _MOST_GROUPS)) if len(waiting) else []
        while groups:
            trials = self._trials(plan, groups, True)
            fits = [k for k, one in enumerate(trials) if not one.violation and one.rank < plan.rank]
            if not fits:
                break
            groups = [groups[k] for k in fits]
            counts = _spread(1, len(groups))
            longer = self._trials(plan, [np.concatenate(groups[:n]) for n in counts[1:]], True)
            leading = zip(counts.tolist(), [trials[fits[0]], *longer], strict=False)
            taken, plan = [(count, one) for count, one in leading if not one.violation][-1]
            groups = groups[taken:]
        return plan


def _spread(first: int, last: int) -> Ints:
    return np.unique(np.geomspace(first, last, _TRIALS_A_ROUND).round().astype(np.int64))


def _with(values: Floats, columns: Ints, new: Floats | float) -> Floats:
    changed = values.copy()
    changed[columns] = new
    return changed
