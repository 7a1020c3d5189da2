"""The load-point and system indices that every method reports."""

import math
from dataclasses import dataclass

import numpy as np

from restore.arrays import Bools, Floats, ReadOnlyArrays
from restore.network.model import Loads

HOURS_PER_YEAR = 8760.0
USUAL_MOMENTARY_H = 5.0 / 60.0  # as in IEEE 1366
SAME_H = 1e-9


@dataclass(frozen=True, eq=False)
class LoadPointIndices(ReadOnlyArrays):
    """Expected yearly values for each load of a network."""

    interruptions_per_yr: Floats
    outage_h_per_yr: Floats
    ens_kwh: Floats
    cost: Floats | None = None  # None without damage functions
    momentary_per_yr: Floats | None = None  # None if every interruption counts as sustained

    @property
    def mean_duration_h(self) -> Floats:
        """NaN for a load that is never interrupted."""
        frequency = self.interruptions_per_yr
        return np.asarray(self.outage_h_per_yr / np.where(frequency > 0, frequency, np.nan))


@dataclass(frozen=True)
class SystemIndices:
    """A ratio is NaN where there is nothing to divide by."""

    saifi: float
    saidi_h: float
    caidi_h: float
    asai: float
    asui: float
    ens_kwh: float
    aens_kwh: float
    cost: float | None
    maifi: float | None = None


def is_momentary(duration_h: Floats | float, momentary_h: float | None) -> Bools:
    """Such an interruption counts in MAIFI, ENS and cost, and not in SAIFI or SAIDI."""
    longest_h = momentary_h + SAME_H if momentary_h else 0.0
    return np.asarray((duration_h > 0) & (duration_h <= longest_h))


def demand_kw(loads: Loads) -> Floats:
    """What an interruption leaves unsupplied; a load that generates loses no energy."""
    return np.maximum(loads.p_kw, 0.0)


def system_indices(
    points: LoadPointIndices, customers: Floats, among: Bools | None = None
) -> SystemIndices:
    """The indices over all loads, or over those `among` a part of the network."""
    chosen = np.ones(len(customers), dtype=np.bool_) if among is None else among
    counted = customers * chosen
    saifi = _ratio(counted @ points.interruptions_per_yr, counted.sum())
    saidi_h = _ratio(counted @ points.outage_h_per_yr, counted.sum())
    ens_kwh = float(points.ens_kwh[chosen].sum())
    momentary = points.momentary_per_yr
    return SystemIndices(
        saifi=saifi,
        saidi_h=saidi_h,
        caidi_h=_ratio(saidi_h, saifi),
        asai=1.0 - saidi_h / HOURS_PER_YEAR,
        asui=saidi_h / HOURS_PER_YEAR,
        ens_kwh=ens_kwh,
        aens_kwh=_ratio(ens_kwh, counted.sum()),
        cost=None if points.cost is None else float(points.cost[chosen].sum()),
        maifi=None if momentary is None else _ratio(counted @ momentary, counted.sum()),
    )


def _ratio(top: float | Floats, bottom: float) -> float:
    return float(top) / float(bottom) if bottom > 0 else math.nan
