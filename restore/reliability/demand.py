"""The load of each load point through the year, and the levels for which plans are made."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.network.model import Loads
from restore.reliability.indices import HOURS_PER_YEAR, demand_kw
from restore.resources.load_profile import PROFILE_YEAR_H, LoadFactors, sector_shapes


class Demand(NamedTuple):
    """Load i draws `scale_kw[i] * shape[profile[i], hour]`. The year wraps round."""

    scale_kw: Floats
    profile: Ints
    shape: Floats  # (profiles, hours)
    cumulative: Floats  # (profiles, hours + 1): the sum of `shape` before each hour
    level: Ints  # (hours,): the band of the system's load, from 0 for the lightest

    def at(self, hours: Ints) -> Floats:
        """(loads, hours) in kW."""
        return np.asarray(self.scale_kw[:, None] * self.shape[:, hours][self.profile])

    def level_kw(self) -> Floats:
        """(levels, loads): the most that each load draws in any hour up to each level."""
        highest = [self.shape[:, self.level <= k].max(axis=1) for k in range(self.level.max() + 1)]
        return np.asarray(np.array(highest)[:, self.profile] * self.scale_kw)


def constant_demand(loads: Loads) -> Demand:
    profile = np.zeros(len(loads), dtype=np.int64)
    return _demand(demand_kw(loads), profile, np.ones((1, PROFILE_YEAR_H)), 1)


def hourly_demand(
    loads: Loads, peak_kw: Floats, by_sector: Mapping[str, LoadFactors], levels: int = 1
) -> Demand:
    shapes, profile = sector_shapes(loads.sectors, by_sector)
    return _demand(np.maximum(peak_kw, 0.0), profile, shapes, levels)


def measured_demand(
    others: Demand, load_kw: Floats, named: Bools, first_hour: int, levels: int = 1
) -> Demand:
    """`load_kw` is (hours, loads) from this hour of the year; a short series repeats its days.

    Loads that are not `named` stay as in `others`.
    """
    period_h = min(len(load_kw) // 24 * 24 or len(load_kw), int(HOURS_PER_YEAR))
    year_kw = load_kw[(np.arange(PROFILE_YEAR_H) - first_hour) % period_h][:, named].clip(min=0).T
    scale_kw, profile = others.scale_kw.copy(), others.profile.copy()
    scale_kw[named] = year_kw.max(axis=1)
    profile[named] = len(others.shape) + np.arange(len(year_kw))
    shapes = year_kw / np.where(scale_kw[named] > 0, scale_kw[named], 1.0)[:, None]
    return _demand(
        scale_kw, profile, np.ascontiguousarray(np.vstack([others.shape, shapes])), levels
    )


def _demand(scale_kw: Floats, profile: Ints, shape: Floats, levels: int) -> Demand:
    total_kw = np.bincount(profile, scale_kw, minlength=len(shape)) @ shape
    bounds_kw = np.linspace(total_kw.min(), total_kw.max(), levels + 1)[1:-1]
    level = np.unique(np.searchsorted(bounds_kw, total_kw), return_inverse=True)[1]
    cumulative = np.concatenate([np.zeros((len(shape), 1)), shape.cumsum(axis=1)], axis=1)
    return Demand(scale_kw, profile, shape, cumulative, level.astype(np.int64))
