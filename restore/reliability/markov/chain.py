"""The continuous-time Markov chain of independent two-state components, truncated by order.

Rates are per year and times are in years.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

from restore.arrays import Bools, Floats, Ints

WORKING = -1
"""Pads the list of failed components in a state of less than the highest order."""

_MOST_SWEEPS = 300
# After this many of the longest repair times, a transient is below rounding.
_SETTLED_AFTER_REPAIRS = 40.0


@dataclass(frozen=True, eq=False)
class StateSpace:
    """Sets of failed components, smallest first, so that state 0 is all up.

    The failure of `component[t]` leads from state `before[t]` to `after[t]`; its repair leads back.
    """

    failed: Ints  # (states, order): ascending, then WORKING
    before: Ints
    after: Ints
    component: Ints

    def __len__(self) -> int:
        return len(self.failed)

    def minimal(self, marked: Bools) -> Bools:
        """The marked states in which no single repair leads to a marked one."""
        found = marked.copy()
        found[self.after[marked[self.before]]] = False
        return found


def count_states(components: int, order: int) -> int:
    return sum(math.comb(components, size) for size in range(min(order, components) + 1))


def enumerate_states(components: int, order: int) -> StateSpace:
    """Every set of at most `order` failed components."""
    order = min(order, components)
    sets = [found for size in range(order + 1) for found in combinations(range(components), size)]
    position = {found: state for state, found in enumerate(sets)}
    steps = [
        (position[found[:k] + found[k + 1 :]], state, component)
        for state, found in enumerate(sets)
        for k, component in enumerate(found)
    ]
    failed = np.array([found + (WORKING,) * (order - len(found)) for found in sets], dtype=np.int64)
    return StateSpace(failed, *np.array(steps, dtype=np.int64).reshape(-1, 3).T.copy())


def merge_series(failure_rate: Floats, repair_rate: Floats) -> tuple[float, float]:
    """The failure and repair rate of one component with the same availability and frequency."""
    total = float(failure_rate.sum())
    return total, total / math.expm1(np.log1p(failure_rate / repair_rate).sum())


@dataclass(frozen=True, eq=False)
class Chain:
    """The rates of the components of a state space. `down` always marks states."""

    states: StateSpace
    failure_rate: Floats
    repair_rate: Floats

    @cached_property
    def probability(self) -> Floats:
        """The steady state. The chain is reversible, so truncation keeps its product form."""
        return np.asarray(self._weight / self._weight.sum())

    @property
    def neglected_probability(self) -> float:
        """The probability, without truncation, of the states that truncation leaves out."""
        every_outage = math.expm1(np.log1p(self.failure_rate / self.repair_rate).sum())
        return max(every_outage - float(self._weight[1:].sum()), 0.0) / (1.0 + every_outage)

    def frequency(self, down: Bools) -> float:
        """How often the chain passes from an up state to a down state, by failure or by repair."""
        states = self.states
        crossing = down[states.before] != down[states.after]
        rate = self.failure_rate[states.component[crossing]]
        return float((self.probability[states.before[crossing]] * rate).sum())

    def time_to_failure(self, down: Bools) -> float:
        """The mean time from all up to the first down state."""
        if down[0]:
            return 0.0
        # Counting excursions from all up avoids the nearly singular system of all the up states.
        away = ~down
        away[0] = False
        first = self._rates[[0]]
        duration = self._accumulate(np.ones(len(down)), away)
        fails = self._accumulate(self._rates @ down.astype(np.float64), away) + down
        failures = float((first @ fails)[0])
        return (1.0 + float((first @ duration)[0])) / failures if failures else math.inf

    def time_to_repair(self, down: Bools) -> Floats:
        """The mean time from each state to the first up state."""
        if down.all():
            return np.full(len(down), np.inf)
        return self._accumulate(np.ones(len(down)), down)

    def transient(self, times: Floats) -> Floats:
        """(times, states): the probabilities at each time after a start from all up."""
        inflow = (self._rates - sparse.diags_array(self._leaving)).T.tocsr()
        settled = _SETTLED_AFTER_REPAIRS / self.repair_rate.min(initial=np.inf)
        found = np.tile(self.probability, (len(times), 1))
        now, present = 0.0, np.eye(1, len(self.states))[0]
        for k in np.argsort(times):
            if times[k] < settled:
                present = expm_multiply(inflow * (times[k] - now), present)
                now, found[k] = times[k], present
        return found

    @cached_property
    def _weight(self) -> Floats:
        odds = np.append(self.failure_rate / self.repair_rate, 1.0)  # the last is for WORKING
        return np.asarray(odds[self.states.failed].prod(axis=1))

    @cached_property
    def _rates(self) -> sparse.csr_array:
        """The generator matrix without its diagonal."""
        states = self.states
        rates = np.r_[self.failure_rate[states.component], self.repair_rate[states.component]]
        at = np.r_[states.before, states.after], np.r_[states.after, states.before]
        return sparse.csr_array((rates, at), shape=(len(states), len(states)))

    @cached_property
    def _leaving(self) -> Floats:
        return np.asarray(self._rates.sum(axis=1))

    def _accumulate(self, gain_rate: Floats, inside: Bools) -> Floats:
        """The mean gain from each state until the chain leaves the states `inside`."""
        stay = np.divide(1.0, self._leaving, out=np.zeros(len(inside)), where=inside)
        total = np.zeros(len(inside))
        for _ in range(_MOST_SWEEPS):  # repairs outrun failures, so a few sweeps usually do
            previous, total = total, stay * (gain_rate + self._rates @ total)
            if (total - previous <= 1e-13 * total).all():
                return np.asarray(total)
        at = np.flatnonzero(inside)
        system = sparse.diags_array(self._leaving[at]) - self._rates[at][:, at]
        total[at] = spsolve(system.tocsc(), gain_rate[at])
        return total
