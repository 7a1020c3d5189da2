"""The generation and storage that a restoration plan may use, as `[[units]]` gives them.

Checkpoints hash the names and values of these fields, so an `Outage` holds the entries themselves.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from restore.resources.records import Battery, EnergyStore, Fuel, Generator
from restore.settings import Labels, OneOrMore, Settings

PerStep = Annotated[tuple[NonNegativeFloat, ...], OneOrMore, Field(min_length=1)]
"""One value for the whole outage, or one for each step."""


class BaseUnit(Settings):
    """`bus` is one label, or a list of candidates from which the plan picks one."""

    kind: str
    name: str = ""
    bus: Annotated[Labels, Field(min_length=1)]
    reactive_support: bool = False
    q_max_kvar: NonNegativeFloat | None = None
    grid_forming: bool = False
    v_set_pu: float = Field(default=1.0, gt=0.5, lt=1.5)

    @model_validator(mode="after")
    def _support_has_a_limit(self) -> Self:
        if self.reactive_support and self.q_max_kvar is None:
            raise ValueError("reactive_support needs q_max_kvar")
        return self

    def _common(self) -> dict[str, Any]:
        return self.model_dump(include=set(BaseUnit.model_fields) - {"bus"}) | {"buses": self.bus}


class Renewable(BaseUnit):
    """PV or wind: any output up to what is available, which `rated_kw` leaves to the forecast."""

    kind: Literal["pv", "wind"]
    available_kw: PerStep = ()
    rated_kw: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _one_source_of_power(self) -> Self:
        if bool(self.available_kw) == (self.rated_kw is not None):
            raise ValueError("give either available_kw, or rated_kw to follow the weather")
        return self

    @property
    def record(self) -> Generator:
        return Generator(
            **self._common(),
            rated_kw=max(self.available_kw, default=self.rated_kw or 0.0),
            available_kw=self.available_kw,
            follows_forecast=self.rated_kw is not None,
        )


class BatteryUnit(BaseUnit):
    """`efficiency` applies once on charging and once on discharging."""

    kind: Literal["battery"] = "battery"
    power_kw: float = Field(gt=0)
    energy_kwh: float = Field(gt=0)
    efficiency: float = Field(default=0.95, gt=0, le=1)
    initial_soc: float = Field(default=1.0, ge=0, le=1)
    min_soc: float = Field(default=0.0, ge=0, le=1)
    max_soc: float = Field(default=1.0, ge=0, le=1)

    @model_validator(mode="after")
    def _starts_within_bounds(self) -> Self:
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError("initial_soc must lie between min_soc and max_soc")
        return self

    @property
    def record(self) -> Battery:
        shares = (self.initial_soc, self.min_soc, self.max_soc)
        initial, least, most = (share * self.energy_kwh for share in shares)
        store = EnergyStore(initial, least, most, self.energy_kwh, self.efficiency, self.efficiency)
        return Battery(**self._common(), rated_kw=self.power_kw, store=store)


class Diesel(BaseUnit):
    """Off, or between `min_kw` and `max_kw`. Without `fuel_l` the fuel does not run out."""

    kind: Literal["diesel"] = "diesel"
    max_kw: float = Field(gt=0)
    min_kw: NonNegativeFloat = 0.0
    fuel_l: NonNegativeFloat | None = None
    fuel_l_per_kwh: NonNegativeFloat = Fuel.l_per_kwh
    idle_fuel_l_per_h: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _range_is_upright(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}")
        return self

    @property
    def record(self) -> Generator:
        fuel = Fuel(self.fuel_l_per_kwh, self.idle_fuel_l_per_h, self.fuel_l)
        return Generator(**self._common(), rated_kw=self.max_kw, min_kw=self.min_kw, fuel=fuel)


Unit = Annotated[Renewable | BatteryUnit | Diesel, Field(discriminator="kind")]
