"""A generator or a battery, as every study sees it, whichever section of a scenario gave it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from restore.arrays import Bools, Floats
from restore.given_table import TableSource
from restore.resources.weather_models import PvWeather, WindWeather

_FORMING_KVAR_PER_KW = 0.75  # a power factor of 0.8 at rated power


def drawn_kw(p_kw: Floats, charge_efficiency: float, discharge_efficiency: float) -> Floats:
    """How fast a battery's stored energy falls while it gives `p_kw`; negative is charging."""
    return np.where(p_kw > 0, p_kw / discharge_efficiency, p_kw * charge_efficiency)


@dataclass(frozen=True)
class EnergyStore:
    initial_kwh: float
    least_kwh: float
    most_kwh: float
    capacity_kwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0

    @property
    def usable_kwh(self) -> float:
        return self.most_kwh - self.least_kwh

    @property
    def has_losses(self) -> bool:
        return self.charge_efficiency * self.discharge_efficiency < 1.0

    def trajectory_kwh(self, p_kw: Floats, step_h: float | Floats) -> Floats:
        """The energy after each step, for (..., steps) of output."""
        falling_kw = drawn_kw(p_kw, self.charge_efficiency, self.discharge_efficiency)
        return np.asarray(self.initial_kwh - np.cumsum(falling_kw * step_h, axis=-1))


@dataclass(frozen=True)
class Fuel:
    l_per_kwh: float = 0.27
    idle_l_per_h: float = 0.0
    tank_l: float | None = None  # None does not run out

    def burnt_l(self, p_kw: Floats, running: Bools, step_h: float | Floats) -> Floats:
        return np.asarray((p_kw * self.l_per_kwh + running * self.idle_l_per_h) * step_h)


@dataclass(frozen=True, kw_only=True)
class UnitRecord:
    """With several `buses`, a plan picks one."""

    kind: str
    buses: tuple[str, ...]
    rated_kw: float
    name: str = ""

    reactive_support: bool = False
    q_max_kvar: float | None = None
    grid_forming: bool = False
    v_set_pu: float = 1.0

    failure_rate_per_yr: float = 0.0  # with `repair_h`, for a simulation in time
    repair_h: float = 24.0
    forced_outage_rate: float = 0.0  # the share of time, for a state model

    @property
    def record(self) -> Self:
        """Lets a record stand wherever a scenario's entry can."""
        return self

    @property
    def reactive_limit_kvar(self) -> float:
        return _FORMING_KVAR_PER_KW * self.rated_kw if self.q_max_kvar is None else self.q_max_kvar


@dataclass(frozen=True, kw_only=True)
class Generator(UnitRecord):
    """It can give its rating at any time, unless one of the first four fields says otherwise."""

    available_kw: tuple[float, ...] = ()  # for a whole outage, or for each of its steps
    follows_forecast: bool = False
    weather: PvWeather | WindWeather | None = None  # for whole years
    states: TableSource | None = None  # a table of levels and their probabilities

    fuel: Fuel | None = None  # of an engine, which is off or gives at least `min_kw`
    min_kw: float = 0.0

    holds_voltage: bool = False  # at `v_set_pu` beside the grid; otherwise it gives `q_kvar`
    q_kvar: float = 0.0
    q_min_kvar: float | None = None


@dataclass(frozen=True, kw_only=True)
class Battery(UnitRecord):
    """It charges and discharges at up to `rated_kw`."""

    kind: str = "battery"
    store: EnergyStore
