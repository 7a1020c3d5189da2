"""The tariff of a plan's periods, from its profile and from `[costs]`."""

import numpy as np

from restore import usage
from restore.economics.costs import Costs
from restore.economics.tariff import Tariff, export_prices, time_of_use_prices
from restore.errors import InputError
from restore.problems.planning.periods import Periods


def has_energy_price(periods: Periods, costs: Costs) -> bool:
    return periods.price_per_kwh is not None or costs.gives("energy_per_kwh", "time_of_use")


def tariff_of(periods: Periods, costs: Costs) -> Tariff:
    """A profile's prices win over `energy_per_kwh`. Without any, energy costs nothing."""
    bought, sold = periods.price_per_kwh, periods.export_per_kwh
    if costs.time_of_use:
        if bought is not None:
            raise InputError("give costs.time_of_use or the profile's price_per_kwh, not both")
        if periods.clock_h is None:
            raise InputError(
                "costs.time_of_use needs the hour of each step: pass --days, or a --profile of "
                "whole days or with the column hour or time"
            )
        bought, by_band = time_of_use_prices(costs, periods.clock_h, periods.step_h)
        sold = by_band if sold is None else sold
    if bought is None:
        bought = np.full(len(periods), costs.energy_per_kwh or 0.0)
    if periods.export_per_kwh is not None:
        usage.unused(costs, "export_per_kwh", "export_share", why="the profile has export prices")
    sold = export_prices(costs, bought) if sold is None else sold
    return Tariff(bought, sold, costs.peak_per_kw_yr)
