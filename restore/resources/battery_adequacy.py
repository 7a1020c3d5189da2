"""How often a battery fails to cover the load: by a Markov chain, and hour after hour."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_toeplitz

from restore.arrays import Bools, Floats, Ints, ReadOnlyArrays
from restore.compiled import kernel
from restore.resources.records import drawn_kw

DEFAULT_STATES = 3001
_ROUNDING = 1e-9


def stationary_cdf(moves: Ints, states: int) -> Floats:
    """P(level <= k) of a walk that draws each move from `moves`, and stops at empty and full.

    Below the top level F(k) is the sum of p_i F(k - i), with F = 0 below empty and 1 from full
    upwards. That system is Toeplitz, so it takes O(states²) time and O(states) memory.
    """
    size = states - 1
    p = np.bincount(np.clip(moves, -size, size) + size, minlength=2 * size + 1) / len(moves)
    if not p[:size].any():  # it never discharges
        return np.append(np.zeros(size), 1.0)
    column, row = -p[size:-1], -p[size:0:-1]
    column[0] = row[0] = 1.0 - p[size]
    below_top = solve_toeplitz((column, row), np.cumsum(p[:size]))
    return np.append(np.clip(below_top, 0.0, 1.0), 1.0)


@dataclass(frozen=True, eq=False)
class StorageDuty(ReadOnlyArrays):
    """Hourly generation less load, as a battery of any capacity meets it.

    `efficiency` applies once on charging and once on discharging.
    """

    surplus_kw: Floats
    efficiency: float = 1.0
    power_kw: float = math.inf

    @cached_property
    def change_kwh(self) -> Floats:
        """Of the stored energy in each hour, if the battery is neither empty nor full."""
        power_kw = np.clip(self.surplus_kw, -self.power_kw, self.power_kw)
        return -drawn_kw(-power_kw, self.efficiency, self.efficiency)

    @cached_property
    def beyond_power(self) -> Bools:
        return self.surplus_kw < -self.power_kw

    @cached_property
    def useful_kwh(self) -> float:
        """The capacity beyond which more changes nothing, when the series repeats."""
        level = np.cumsum(np.tile(self.change_kwh, 2)) * (1 if self.change_kwh.sum() >= 0 else -1)
        return float((np.maximum.accumulate(level) - level).max())

    def markov_lolp(self, capacity_kwh: float, states: int = DEFAULT_STATES) -> float:
        """The loss-of-load probability if hours were independent (Pathan 2017)."""
        if capacity_kwh <= 0:
            return float((self.surplus_kw < 0).mean())
        steps = self.change_kwh * (states - 1) / capacity_kwh * (1 + _ROUNDING)
        moves = np.clip(steps, -states, states).astype(np.int64)  # truncates toward zero
        fewer_than = np.append(0.0, stationary_cdf(moves, states))
        return float(np.where(self.beyond_power, 1.0, fewer_than[np.maximum(-moves, 0)]).mean())

    def shortfall_kwh(self, capacity_kwh: float) -> Floats:
        """The load left unserved in each hour. The charge at the end is that at the start."""
        lacking_kwh = np.empty(len(self.surplus_kw))
        # One pass from the end towards which the series drifts reaches the repeating state.
        level_kwh = float(capacity_kwh) * float(self.change_kwh.sum() >= 0)
        for _ in range(2):
            level_kwh = _operate(self.change_kwh, float(capacity_kwh), level_kwh, lacking_kwh)
        lacking_kwh[lacking_kwh < _ROUNDING * capacity_kwh] = 0.0
        return lacking_kwh * self.efficiency + np.maximum(-self.surplus_kw - self.power_kw, 0.0)

    def chronological_lolp(self, capacity_kwh: float) -> float:
        """The share of hours with unserved load, in their real order."""
        return float((self.shortfall_kwh(capacity_kwh) > 0).mean())


@kernel
def _operate(change_kwh: Floats, capacity_kwh: float, level_kwh: float, lacking: Floats) -> float:
    for hour in range(len(change_kwh)):
        level_kwh += change_kwh[hour]
        lacking[hour] = max(-level_kwh, 0.0)
        level_kwh = min(max(level_kwh, 0.0), capacity_kwh)
    return level_kwh
