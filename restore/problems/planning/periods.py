"""The loadings over which a plan is judged."""

from dataclasses import dataclass

import numpy as np

from restore.arrays import Complexes, Floats, ReadOnlyArrays
from restore.network.model import Network
from restore.powerflow.grid import bus_demand_pu
from restore.timeseries.series import Times

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True, eq=False)
class Periods(ReadOnlyArrays):
    """Steps that together stand for a year. Arrays lead with the step."""

    load_kva: Complexes  # (steps, loads)
    hours: Floats  # of the year; the same for all steps of one day
    pv: Floats | None = None  # output over rated power
    wind: Floats | None = None
    generation_share: Floats | None = None  # (steps, the network's generators), of their set point
    step_h: float = 1.0
    price_per_kwh: Floats | None = None
    export_per_kwh: Floats | None = None
    clock_h: Floats | None = None  # the hour of the day at which each step starts
    starts: Times | None = None  # the date and time of each step, where the input has them

    @classmethod
    def snapshot(cls, network: Network) -> "Periods":
        """The network's own loads all year, with PV and wind at rated power."""
        load_kva = network.loads.p_kw + 1j * network.loads.q_kvar
        return cls(load_kva[None], np.array([HOURS_PER_YEAR]), np.ones(1), np.ones(1))

    def __len__(self) -> int:
        return len(self.hours)

    @property
    def peak_kw(self) -> float:
        return float(self.load_kva.real.clip(min=0.0).sum(axis=1).max())

    @property
    def steps_per_cycle(self) -> int:
        """A battery's cycle is a day, or the whole series if that is not made of whole days."""
        return round(24.0 / self.step_h) if self.has_whole_days else len(self)

    @property
    def has_whole_days(self) -> bool:
        per_day = round(24.0 / self.step_h)
        return per_day > 1 and abs(per_day * self.step_h - 24.0) < 1e-6 and not len(self) % per_day

    def demand_pu(self, network: Network) -> Complexes:
        """(steps, parts, buses), net of the network's own generators and storage."""
        return bus_demand_pu(network, self.load_kva, self.generation_share)
