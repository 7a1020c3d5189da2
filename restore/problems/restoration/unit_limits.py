"""How far a unit's true output passes its limits."""

import numpy as np

from restore.arrays import Bools, Complexes, Floats
from restore.problems.restoration.unit_columns import UnitColumns
from restore.resources.records import Fuel

UNIT_TOLERANCE = 1e-6
"""An excess this small, as a share of the unit's size, is rounding."""


def _running(power_kva: Complexes, forming: Bools) -> Bools:
    return np.asarray(forming[..., None] | (np.abs(power_kva) > 1e-4))


def fuel_l(fuel: Fuel, power_kva: Complexes, forming: Bools, step_h: float | Floats) -> Floats:
    """What a diesel burns in each step."""
    return fuel.burnt_l(power_kva.real, _running(power_kva, forming), step_h)


def unit_excess(
    unit: UnitColumns, power_kva: Complexes, forming: Bools, step_h: float | Floats
) -> dict[str, Floats]:
    """For (..., steps) of output, the (...) excess over each limit, as a share of the unit."""
    p_kw, record, fuel = power_kva.real, unit.record, unit.fuel
    size_kw = max(float(np.abs(unit.most_kw).max()), unit.intake_kw, 1.0)
    least_kw: Floats = np.minimum(unit.most_kw, 0.0) - unit.intake_kw
    if fuel:
        least_kw = np.where(_running(power_kva, forming), unit.min_kw, 0.0)
    over = {
        "maximum power": (p_kw - np.maximum(unit.most_kw, 0.0)) / size_kw,
        "minimum power": (least_kw - p_kw) / size_kw,
    }
    if record is not None:
        limit_kvar = unit.q_limit_kvar * (forming[..., None] | record.reactive_support)
        over["reactive power"] = (np.abs(power_kva.imag) - limit_kvar) / size_kw
    if store := unit.store:
        energy_kwh = store.trajectory_kwh(p_kw, step_h)
        outside_kwh = np.maximum(store.least_kwh - energy_kwh, energy_kwh - store.most_kwh)
        over["stored energy"] = outside_kwh / store.capacity_kwh
    if fuel and fuel.tank_l is not None:
        burnt_l = fuel_l(fuel, power_kva, forming, step_h).sum(axis=-1, keepdims=True)
        over["fuel"] = (burnt_l - fuel.tank_l) / max(fuel.tank_l, 1.0)
    return {limit: excess.max(axis=-1).clip(min=0.0) for limit, excess in over.items()}


def broken_limits(
    unit: UnitColumns, power_kva: Complexes, forming: Bools, step_h: float | Floats
) -> list[str]:
    """The limits that one dispatch breaks, in words."""
    return [
        f"unit {unit.name} is past its limit of {limit}"
        for limit, excess in unit_excess(unit, power_kva, forming, step_h).items()
        if excess > UNIT_TOLERANCE
    ]
