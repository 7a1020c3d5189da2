"""Expected indices by summing over single faults (FMEA, or RELRAD)."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.ndimage import maximum_filter1d

from restore.arrays import Floats
from restore.reliability.damage import Damage
from restore.reliability.demand import Demand
from restore.reliability.indices import LoadPointIndices, is_momentary
from restore.reliability.radial.effects import Effects


def expected_indices(
    effects: Effects, demand: Demand, customers: Floats, damage: Damage | None = None
) -> tuple[LoadPointIndices, Floats]:
    """The load points' indices, and (components, 5): SAIFI, SAIDI, ENS, cost and MAIFI of each."""
    weights = _system_weights(customers)
    totals = np.zeros((5, len(customers)))
    contributions = np.zeros((len(effects.component), 5))
    for k, (repaired, switched) in enumerate(_yearly_outages(effects, demand, damage)):
        mode = effects.modes[effects.mode[k]]
        added = np.where(mode.waits, repaired, switched).sum(axis=1)
        totals[:, mode.loads] += added
        contributions[k] = (added * weights[:, mode.loads]).sum(axis=1)
    cost = None if damage is None else totals[3]
    momentary = None if effects.momentary_h is None else totals[4]
    return LoadPointIndices(totals[0], totals[1], totals[2], cost, momentary), contributions


def worth_of_restoring(
    effects: Effects, demand: Demand, customers: Floats, damage: Damage | None = None
) -> list[Floats]:
    """For each mode, (4, levels, its loads): what restoring each takes off the indices."""
    weights = _system_weights(customers)
    worth = [np.zeros((4, demand.level.max() + 1, len(mode.loads))) for mode in effects.modes]
    for k, (repaired, switched) in enumerate(_yearly_outages(effects, demand, damage)):
        number = effects.mode[k]
        saved = (repaired - switched) * weights[:, None, effects.modes[number].loads]
        worth[number] += saved[:4]
    return worth


def _system_weights(customers: Floats) -> Floats:
    """(5, loads): from each load's sums to SAIFI, SAIDI, ENS, cost and MAIFI."""
    share, whole = customers / (customers.sum() or np.nan), np.ones(len(customers))
    return np.array([share, share, whole, whole, share])


def _yearly_outages(
    effects: Effects, demand: Demand, damage: Damage | None
) -> Iterator[tuple[Floats, Floats]]:
    """For each component, (5, levels, its mode's loads) if they wait, and if they are switched."""

    @lru_cache(maxsize=64)
    def outage(repair_h: float, duration_h: float) -> Floats:
        """(5, levels, loads): a fault's mean count, hours, energy, cost and momentary count."""
        chance, mean_pu = _by_level(demand, repair_h, duration_h)
        mean_kw = mean_pu[:, demand.profile] * demand.scale_kw
        count = np.broadcast_to(chance[:, None], mean_kw.shape)
        per_kw = 0.0 if damage is None else damage.per_kw(duration_h)
        brief = count * is_momentary(duration_h, effects.momentary_h)
        count = count - brief
        added = np.array([count, count * duration_h, mean_kw * duration_h, mean_kw * per_kw, brief])
        return added * (duration_h > 0)

    for k, number in enumerate(effects.mode):
        mode, rate, repair_h = effects.modes[number], effects.rate_per_yr[k], effects.repair_h[k]
        back_h = mode.back_h(effects.switching_h[k], repair_h)
        first_h, *later_h = np.unique(back_h).tolist() or [repair_h]
        switched = outage(repair_h, first_h)[..., mode.loads]
        for time_h in later_h:
            switched = np.where(
                back_h == time_h, outage(repair_h, time_h)[..., mode.loads], switched
            )
        yield rate * outage(repair_h, repair_h)[..., mode.loads], rate * switched


def _by_level(demand: Demand, repair_h: float, duration_h: float) -> tuple[Floats, Floats]:
    """The chance that each level is the highest before the repair ends; and (levels, profiles):
    that chance times the mean load in the first `duration_h`.
    """
    levels, hours = int(demand.level.max()) + 1, len(demand.level)
    if levels == 1:
        return np.ones(1), demand.shape.mean(axis=1)[None]
    chance, mean_pu = np.zeros(levels), np.zeros((levels, len(demand.shape)))
    # A fault late in its hour reaches into one more hour than a fault early in it.
    late = repair_h % 1.0
    for share, offset_h, extra in ((1 - late, (1 - late) / 2, 1), (late, 1 - late / 2, 2)):
        span = min(int(repair_h) + extra, hours)
        level = maximum_filter1d(demand.level, span, mode="wrap", origin=-(span // 2))
        start_h = np.asarray(np.arange(hours) + offset_h, dtype=np.float64)
        energy = _energy_until(demand, start_h + duration_h) - _energy_until(demand, start_h)
        chance += share * np.bincount(level, minlength=levels) / hours
        np.add.at(mean_pu, level, share * energy.T / (duration_h or 1.0) / hours)
    return chance, mean_pu


def _energy_until(demand: Demand, time_h: Floats) -> Floats:
    years, hour = np.divmod(time_h.astype(np.int64), len(demand.level))
    before = years * demand.cumulative[:, -1:] + demand.cumulative[:, hour]
    return np.asarray(before + time_h % 1.0 * demand.shape[:, hour])
