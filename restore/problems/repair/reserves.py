"""Stored energy and fuel: what one stage leaves to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from restore.network.model import Network
from restore.problems.restoration.outage import Outage
from restore.problems.restoration.plan.plan import Plan
from restore.problems.restoration.unit_columns import UnitColumns
from restore.resources.records import Battery, Generator

_AMPLE_H = 2.0  # at full power; a stage without limits on energy is solved for one hour


class Reserve(NamedTuple):
    """In kWh for a battery, and in litres for a diesel. A stage may use it down to `least`."""

    level: float
    least: float
    most: float


Reserves = Mapping[int, Reserve]
"""By the unit's position in a model."""


def first_reserves(units: Sequence[UnitColumns]) -> dict[int, Reserve]:
    found = {}
    for number, unit in enumerate(units):
        if store := unit.store:
            found[number] = Reserve(store.initial_kwh, store.least_kwh, store.most_kwh)
        elif unit.fuel and unit.fuel.tank_l is not None:
            found[number] = Reserve(unit.fuel.tank_l, 0.0, unit.fuel.tank_l)
    return found


def ample_reserves(units: Sequence[UnitColumns]) -> dict[int, Reserve]:
    """So large that only power limits the units."""
    found = {}
    for number in first_reserves(units):
        unit = units[number]
        hourly = max(float(unit.most_kw.max()), unit.intake_kw)
        if unit.store:
            hourly /= unit.store.discharge_efficiency
        elif unit.fuel:
            hourly = hourly * unit.fuel.l_per_kwh + unit.fuel.idle_l_per_h
        found[number] = Reserve(_AMPLE_H * hourly, 0.0, 2 * _AMPLE_H * hourly)
    return found


def with_reserves(
    network: Network, outage: Outage, units: Sequence[UnitColumns], reserves: Reserves
) -> tuple[Network, Outage]:
    """The problem whose units start with these reserves."""
    records, storage = [unit.record for unit in outage.units], network.storage
    limits_kwh, charge = storage.energy_limits_kwh.copy(), storage.state_of_charge.copy()
    for number, (level, least, most) in reserves.items():
        record = records[number] if number < len(records) else None
        if isinstance(record, Battery):
            store = replace(record.store, initial_kwh=level, least_kwh=least, most_kwh=most)
            store = replace(store, capacity_kwh=max(store.capacity_kwh, most))
            records[number] = replace(record, store=store)
        elif isinstance(record, Generator) and record.fuel:
            records[number] = replace(record, fuel=replace(record.fuel, tank_l=level - least))
        else:
            row = number - (len(units) - len(storage))  # the network's storage comes last
            limits_kwh[row], charge[row] = (least, most), level / most
            changed = replace(
                storage, energy_limits_kwh=limits_kwh.copy(), state_of_charge=charge.copy()
            )
            network = replace(network, storage=changed)
    return network, replace(outage, units=tuple(records))


def use_per_h(plan: Plan) -> dict[int, float]:
    """How fast each reserve falls under a plan of one step; charging is negative."""
    step_h, used = plan.model.outage.step_h, {}
    for number, reserve in first_reserves(plan.model.units).items():
        dispatch = plan.dispatch[number]
        if dispatch.energy_kwh is not None:
            used[number] = (reserve.level - float(dispatch.energy_kwh[0])) / step_h
        elif dispatch.fuel_l is not None:
            used[number] = float(dispatch.fuel_l[0]) / step_h
    return used


def after_use(reserves: Reserves, per_h: Mapping[int, float], hours: float) -> dict[int, Reserve]:
    return {
        number: each._replace(
            level=float(np.clip(each.level - per_h[number] * hours, each.least, each.most))
        )
        for number, each in reserves.items()
    }


def lasts_h(reserves: Reserves, per_h: Mapping[int, float]) -> float:
    """Until the first of them is empty, or is full while it charges."""
    return min(
        (
            (each.level - (each.least if per_h[number] > 0 else each.most)) / per_h[number]
            for number, each in reserves.items()
            if abs(per_h[number]) > 1e-6
        ),
        default=np.inf,
    )
