"""How critical each load is, and the order of service: fixed, or for each hour of the year."""

import re
from collections.abc import Collection
from difflib import get_close_matches

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.decision.fuzzy import memberships
from restore.files.tables.names import sector_key
from restore.network.model import Network

_SECTOR_CLASSES = {"hospital": 2, "fire_service": 2, "institution": 1, "government": 1}
_DAYTIME_CLASS = 1
_CONTRACT_SIGN = {"premium": 1.0, "": 0.0, "curtailable": -1.0}


def sector_class(sector: str) -> int:
    """2 for hospitals and fire services, 1 for institutions and government, else 0."""
    return _SECTOR_CLASSES.get(sector_name(sector), 0)


def sector_name(sector: str) -> str:
    name = sector_key(sector).removesuffix("s")
    name = re.sub(r"^fire(_(station|brigade|department))?$", "fire_service", name)
    return re.sub(r"^(institution|government)al$", r"\1", name)


def priority_warnings(network: Network, priority: str) -> tuple[str, ...]:
    """Where the user's data look as if they should protect a load, but do not."""
    loads = network.loads
    if priority == "off":
        return ()
    by_sector = {
        s for s, given in zip(loads.sectors, loads.criticality, strict=True) if np.isnan(given)
    }
    found = [
        f"the sector {sector!r} is not critical; did you mean {near!r}?"
        for sector in sorted(by_sector)
        if not sector_class(sector)
        for near in get_close_matches(sector_name(sector), _SECTOR_CLASSES, n=1, cutoff=0.75)
    ]
    if priority == "tiers" and np.isfinite(loads.priority_rank).any():
        found.append("priority 'tiers' does not use priority_rank; 'strict' and 'weighted' do")
    return tuple(found)


def class_of_loads(network: Network) -> Floats:
    """Each load's given criticality, or else that of its sector."""
    loads = network.loads
    classes = {sector: sector_class(sector) for sector in set(loads.sectors)}
    by_sector = np.array([classes[sector] for sector in loads.sectors], dtype=np.float64)
    return np.where(np.isnan(loads.criticality), by_sector, loads.criticality)


def has_priorities(network: Network) -> bool:
    loads = network.loads
    return bool((~np.isnan(loads.priority_rank)).any() or len(set(class_of_loads(network))) > 1)


def priority_order(network: Network) -> Ints:
    """The loads, first served first.

    A given rank decides. The others follow, by criticality, DSM contract, customers and size.
    """
    loads = network.loads
    bonus = np.array([_CONTRACT_SIGN[contract] for contract in loads.dsm_contracts])
    rank = np.nan_to_num(loads.priority_rank, nan=np.inf)
    return np.lexsort((-loads.p_kw, -loads.customers, -bonus, -class_of_loads(network), rank))


def priority_scores(network: Network) -> Floats:
    """A weight for each load: from a given list, falling evenly from 1 to 1/n; else class + 1."""
    if np.isnan(network.loads.priority_rank).all():
        return class_of_loads(network) + 1.0
    scores = np.empty(len(network.loads))
    scores[priority_order(network)] = np.arange(len(scores), 0, -1) / len(scores)
    return scores


def working_hours(
    hours: Ints, starts_h: int, ends_h: int, days: Collection[int], vacation_weeks: Collection[int]
) -> Bools:
    """For hours of a year that starts on a Monday at 00:00. Days and weeks count from 1."""
    at_work = (starts_h <= hours % 24) & (hours % 24 < ends_h)
    on_work_day = np.isin(hours // 24 % 7 + 1, list(days))
    return np.asarray(at_work & on_work_day & ~np.isin(hours // 168 + 1, list(vacation_weeks)))


def hourly_classes(network: Network, working: Bools) -> Floats:
    """(loads, hours). Institutions and government are critical only in working hours.

    A criticality that the user gave holds at every hour.
    """
    by_sector = np.array([sector_class(sector) for sector in network.loads.sectors])
    daytime = np.isnan(network.loads.criticality) & (by_sector == _DAYTIME_CLASS)
    return np.where(daytime[:, None] & ~working, 0.0, class_of_loads(network)[:, None])


def hourly_scores(network: Network, shares: Floats, cost: Floats, contract_bonus: float) -> Floats:
    """(loads, hours): the mean fuzzy membership of each load, plus its contract's bonus.

    `shares` is (loads, indices) and `cost` is (loads, hours). Among the loads, the largest value of
    each has a membership of 1 and the smallest of 0.
    """
    summed = memberships(-shares).sum(axis=1)[:, None] + memberships(-cost)
    sign = np.array([_CONTRACT_SIGN[contract] for contract in network.loads.dsm_contracts])
    return np.asarray(summed / (shares.shape[1] + 1) + contract_bonus * sign[:, None])


def hourly_ranks(network: Network, classes: Floats, scores: Floats) -> Ints:
    """(loads, hours), 1 first: by class, hospitals ahead within theirs, then by score."""
    hospital = np.array([sector_name(sector) == "hospital" for sector in network.loads.sectors])
    keys = (-scores.round(12), np.broadcast_to(~hospital[:, None], scores.shape), -classes)
    return np.lexsort(keys, axis=0).argsort(axis=0) + 1
