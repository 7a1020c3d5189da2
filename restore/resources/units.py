"""The generation and storage that a restoration plan may use."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from restore.settings import Labels, OneOrMore, Settings

PerStep = Annotated[tuple[NonNegativeFloat, ...], OneOrMore, Field(min_length=1)]
"""One value for the whole outage, or one for each step."""

_FORMING_KVAR_PER_KW = 0.75  # a power factor of 0.8 at rated power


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

    def reactive_limit_kvar(self, rated_kw: float) -> float:
        return _FORMING_KVAR_PER_KW * rated_kw if self.q_max_kvar is None else self.q_max_kvar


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


class Battery(BaseUnit):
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


class Diesel(BaseUnit):
    """Off, or between `min_kw` and `max_kw`. Without `fuel_l` the fuel does not run out."""

    kind: Literal["diesel"] = "diesel"
    max_kw: float = Field(gt=0)
    min_kw: NonNegativeFloat = 0.0
    fuel_l: NonNegativeFloat | None = None
    fuel_l_per_kwh: NonNegativeFloat = 0.27
    idle_fuel_l_per_h: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _range_is_upright(self) -> Self:
        if self.min_kw > self.max_kw:
            raise ValueError(f"min_kw {self.min_kw:g} is above max_kw {self.max_kw:g}")
        return self


Unit = Annotated[Renewable | Battery | Diesel, Field(discriminator="kind")]
