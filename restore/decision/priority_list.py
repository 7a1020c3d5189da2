"""The order in which loads are served, hour by hour."""

from collections.abc import Collection

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.decision.criticality import class_of_loads, sector_class, sector_name
from restore.decision.fuzzy import memberships
from restore.network.model import Network

_DAYTIME_CLASS = 1
_CONTRACT_SIGN = {"premium": 1.0, "": 0.0, "curtailable": -1.0}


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
