"""The statement of a restoration problem: what failed, for how long, and what may be done."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from restore.arrays import Bools, Complexes, Floats, ReadOnlyArrays
from restore.choices import Priority, Shedding
from restore.errors import InputError
from restore.problems.objectives.registry import OBJECTIVES, SupplyIndex
from restore.resources.records import Battery, Generator
from restore.resources.units import Unit
from restore.settings import Settings

ObjectiveName = Literal["weighted", "ens", "saifi", "saidi"]


class Weights(Settings):
    """Of the weighted objective. The defaults reproduce Pathan (2017).

    Attributes:
        ens_per_mwh: The weight of the energy not supplied.
        saifi: The weight of the interruptions per customer.
        saidi_per_h: The weight of the hours lost per customer.
    """

    ens_per_mwh: NonNegativeFloat = 0.34
    saifi: NonNegativeFloat = 0.33
    saidi_per_h: NonNegativeFloat = 0.33


@dataclass(frozen=True, eq=False)
class Outage(ReadOnlyArrays):
    """Everything but the network. Arrays lead with the step; None means the network's own value."""

    faults: tuple[str, ...]
    steps: int = 1
    step_h: float = 1.0
    load_kva: Complexes | None = None  # (steps, loads)
    generation_share: Floats | None = None  # (steps, the network's generators), of their set point
    cold_load_pickup: tuple[float, ...] = ()  # factors on interrupted loads, in the first steps
    units: tuple[Unit | Generator | Battery, ...] = ()
    dispatch_network_units: bool = True
    dispatch_behind_the_meter: bool = True
    dsm_share: float = 0.0
    shedding: Shedding = "anywhere"
    priority: Priority = "tiers"
    objective: str = "weighted"  # an index of supply
    weights: Weights = field(default_factory=Weights)
    accept_existing: bool = False  # every limit may stay as broken as it is, but no worse
    make_before_break: bool = False
    # For one stage of a longer outage:
    start_h: float | None = 0.0  # since the fault; None if the stage may come at any time
    uneven_h: Floats | None = None  # the length of each step; `step_h` is their mean
    in_saifi: Bools | None = None  # the loads that count there if they are not served

    @property
    def hours(self) -> Floats:
        """Of each step."""
        return np.full(self.steps, self.step_h) if self.uneven_h is None else self.uneven_h

    def energy_kwh(self, power_kw: Floats) -> Floats:
        """From (steps, ...) of power."""
        if self.uneven_h is None:
            return np.asarray(power_kw.sum(axis=0) * self.step_h)
        return np.asarray(self.uneven_h @ power_kw)

    @property
    def counts_interruptions(self) -> bool:
        """Whether the objective charges for SAIFI."""
        return self._index(self.objective).per_saifi > 0

    max_operations: int | None = None  # of switches, after the isolation
    customers_elsewhere: float = 0.0  # if the network is an excerpt; SAIFI counts them too

    @property
    def duration_h(self) -> float:
        return self.steps * self.step_h

    def per_step(self, values: tuple[float, ...], what: str) -> Floats:
        if len(values) not in (1, self.steps):
            raise InputError(f"{what} has {len(values)} values, but outage.steps is {self.steps}")
        return np.broadcast_to(np.array(values, dtype=np.float64), self.steps)

    def index_weights(self, name: str) -> tuple[float, float | Floats]:
        """What an index of supply charges for a kWh that is not supplied, and for SAIFI."""
        index = self._index(name)
        per_saifi = index.per_saifi if self.in_saifi is None else index.per_saifi * self.in_saifi
        return index.per_kwh, per_saifi + index.per_saidi_h * self.duration_h

    def _index(self, name: str) -> SupplyIndex:
        index = OBJECTIVES[name].index
        assert index is not None
        if name == "weighted":
            weights = self.weights
            index = SupplyIndex(weights.ens_per_mwh / 1000.0, weights.saifi, weights.saidi_per_h)
        return index
