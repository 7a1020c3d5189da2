"""The generation and storage that a restoration plan may use, as `[[units]]` gives them.

Checkpoints hash the names and values of these fields, so an `Outage` holds the entries themselves.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from restore.docstrings import inherits_attributes
from restore.resources.records import Battery, EnergyStore, Fuel, Generator
from restore.settings import Labels, OneOrMore, Settings

PerStep = Annotated[tuple[NonNegativeFloat, ...], OneOrMore, Field(min_length=1)]
"""One value for the whole outage, or one for each step."""


class BaseUnit(Settings):
    """What every unit of a restoration has.

    Attributes:
        kind: The kind of unit.
        name: Its name in the results.
        bus: The label of its bus, or a list of candidates from which the plan picks one.
        reactive_support: Whether the plan may set its reactive power. That needs `q_max_kvar`.
        q_max_kvar: The most reactive power, either way. In an island, by default 0.75 of the rated
            kW.
        grid_forming: Whether it can hold up an island.
        v_set_pu: The voltage at which it holds an island.
    """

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


@inherits_attributes
class Renewable(BaseUnit):
    """PV or wind that a restoration plan may use or curtail. Give one of its two powers.

    Attributes:
        available_kw: The power that it can give: one value, or one for each step.
        rated_kw: Its rated power, if the forecast for `outage.start_hour` is to say what is
            available.
    """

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


@inherits_attributes
class BatteryUnit(BaseUnit):
    """A battery that a restoration plan may charge and discharge.

    Attributes:
        power_kw: The most power, either way.
        energy_kwh: Its capacity.
        efficiency: The share of the energy that is kept on charging, and again on discharging.
        initial_soc: The share of its capacity that it holds at the fault.
        min_soc: The least share of its capacity that it may hold.
        max_soc: The greatest share of its capacity that it may hold.
    """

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


@inherits_attributes
class Diesel(BaseUnit):
    """A generator that a restoration plan may start. It is off, or between its two powers.

    Attributes:
        max_kw: Its greatest output.
        min_kw: Its least output while it runs.
        fuel_l: The fuel in its tank. By default the fuel does not run out.
        fuel_l_per_kwh: The fuel that it burns for each kWh.
        idle_fuel_l_per_h: The further fuel that it burns for each hour that it runs.
    """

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
