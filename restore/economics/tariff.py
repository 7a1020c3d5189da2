"""What the grid charges and pays at the sources, step by step."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.economics.costs import DAY_MIN, Costs
from restore.errors import InputError


class Tariff(NamedTuple):
    """Prices are by step. Power is (plans, steps), and negative where it is exported."""

    import_per_kwh: Floats
    export_per_kwh: Floats
    peak_per_kw_yr: float

    def energy_bill(self, grid_kw: Floats, hours: Floats) -> Floats:
        price = np.where(grid_kw > 0, self.import_per_kwh, self.export_per_kwh)
        return np.asarray((grid_kw * price * hours).sum(axis=1))

    def demand_charge(self, grid_kw: Floats) -> Floats:
        return np.asarray(self.peak_per_kw_yr * grid_kw.max(axis=1).clip(min=0.0))


def time_of_use_prices(costs: Costs, clock_h: Floats, step_h: float) -> tuple[Floats, Floats]:
    """The mean import and export price of each step, given the hour at which it starts."""
    bought, sold = np.full((2, DAY_MIN), np.nan)
    for band in costs.time_of_use:
        bought[band.minutes] = band.per_kwh
        sold[band.minutes] = np.nan if band.export_per_kwh is None else band.export_per_kwh
    if (others := np.flatnonzero(np.isnan(bought))).size:
        if costs.energy_per_kwh is None:
            raise InputError(
                f"costs.time_of_use has no price at hour {others[0] / 60:g}: add a band, or set "
                "energy_per_kwh for the other hours"
            )
        bought[others] = costs.energy_per_kwh
    if (others := np.flatnonzero(np.isnan(sold))).size:
        sold[others] = export_prices(costs, bought[others])
    minutes = np.round(60 * clock_h).astype(np.int64)[:, None] + np.arange(round(60 * step_h))
    return bought[minutes % DAY_MIN].mean(axis=1), sold[minutes % DAY_MIN].mean(axis=1)


def export_prices(costs: Costs, import_per_kwh: Floats) -> Floats:
    if costs.export_per_kwh is None:
        return costs.export_share * import_per_kwh
    return np.full(len(import_per_kwh), costs.export_per_kwh)
