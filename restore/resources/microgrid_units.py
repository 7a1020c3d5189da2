"""What a scenario can say about a microgrid and its units."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from restore.resources.records import Battery, EnergyStore, Generator
from restore.resources.weather_models import PvWeather, WindWeather
from restore.settings import Label, Settings


class _Unit(Settings):
    """What every unit of a microgrid has.

    Attributes:
        kind: The kind of unit. A gas turbine or a diesel gives its rating whenever it is up.
        bus: The label of its bus.
        p_kw: Its rated power.
        failure_rate_per_yr: How often it fails.
        repair_h: The mean time to repair it.
    """

    kind: str
    bus: Label
    p_kw: float = Field(ge=0)
    failure_rate_per_yr: float = Field(default=0.0, ge=0, le=1000)
    repair_h: float = Field(default=24.0, gt=0)

    def _common(self) -> dict[str, Any]:
        same = self.model_dump(include={"kind", "failure_rate_per_yr", "repair_h"})
        return same | {"buses": (self.bus,), "rated_kw": self.p_kw}


class _Generator(_Unit):
    @property
    def record(self) -> Generator:
        weather = self if isinstance(self, PvWeather | WindWeather) else None
        return Generator(**self._common(), weather=weather)


class GasTurbine(_Generator):
    """Gives its rating whenever it is up."""

    kind: Literal["gas_turbine", "diesel"]


class Pv(PvWeather, _Generator):
    kind: Literal["pv"]


class Wind(WindWeather, _Generator):
    kind: Literal["wind"]


class MicrogridBattery(_Unit):
    """Full whenever an island starts.

    Attributes:
        energy_kwh: Its capacity.
        reserve_kwh: The energy below which it is not discharged.
        charge_efficiency: The share of the energy that is kept on charging.
        discharge_efficiency: The share of the energy that is kept on discharging.
    """

    kind: Literal["battery"]
    energy_kwh: float = Field(ge=0)
    reserve_kwh: float = Field(default=0.0, ge=0)
    charge_efficiency: float = Field(default=1.0, gt=0, le=1)
    discharge_efficiency: float = Field(default=1.0, gt=0, le=1)

    @model_validator(mode="after")
    def _reserve_fits(self) -> Self:
        if self.reserve_kwh > self.energy_kwh:
            raise ValueError("reserve_kwh is above energy_kwh")
        return self

    @property
    def record(self) -> Battery:
        full_kwh, efficiencies = (
            self.energy_kwh,
            (self.charge_efficiency, self.discharge_efficiency),
        )
        store = EnergyStore(full_kwh, self.reserve_kwh, full_kwh, full_kwh, *efficiencies)
        return Battery(**self._common(), store=store)


MicrogridUnit = Annotated[GasTurbine | Pv | Wind | MicrogridBattery, Field(discriminator="kind")]


class Microgrid(Settings):
    """Everything behind the breaker of `branch`.

    Attributes:
        branch: The branch that joins it to the grid. It gets a breaker if it has none.
        name: Its name in the results.
        shedding: When supply falls short, it drops all loads, or serves them down the `priority`
            list.
        success_probability: The probability that islanding succeeds.
        stay_dark: If true, supply does not come back after an island's first shortfall.
        units: Its generators and batteries.
    """

    branch: Label
    name: str = ""
    shedding: Literal["all-or-nothing", "priority"] = "all-or-nothing"
    success_probability: float = Field(default=1.0, ge=0, le=1)
    stay_dark: bool = False
    units: tuple[MicrogridUnit, ...] = ()
