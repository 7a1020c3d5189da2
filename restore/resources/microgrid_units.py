"""What a scenario can say about a microgrid and its units."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from restore.resources.wind import WindTurbine
from restore.settings import InputPath, Label, Settings
from restore.timeseries.weather_files import BUNDLED_YEARS


class _Unit(Settings):
    bus: Label
    p_kw: float = Field(ge=0)
    failure_rate_per_yr: float = Field(default=0.0, ge=0, le=1000)
    repair_h: float = Field(default=24.0, gt=0)


class GasTurbine(_Unit):
    """Gives its rating whenever it is up."""

    kind: Literal["gas_turbine", "diesel"]


class _Renewable(_Unit):
    weather: InputPath | None = None

    @field_validator("weather", mode="wrap")
    @classmethod
    def _bundled_name_is_no_path(cls, given: Any, as_path: Any) -> Any:
        return Path(given) if str(given) in BUNDLED_YEARS else as_path(given)


class Pv(_Renewable):
    kind: Literal["pv"]
    peak_w_m2: float = Field(default=1000.0, gt=0)
    noise_w_m2: float = Field(default=0.0, ge=0)


class Wind(_Renewable):
    """The defaults are those of Enevoldsen and Johansen (2021)."""

    kind: Literal["wind"]
    mean_m_s: float = Field(default=7.5, ge=0.1, le=50)
    std_m_s: float = Field(default=2.6, ge=0.1, le=10)
    cut_in_m_s: float = Field(default=3.0, ge=0)
    rated_m_s: float = 12.0
    cut_out_m_s: float = 25.0

    @property
    def turbine(self) -> WindTurbine:
        speeds = self.model_dump(include={"cut_in_m_s", "rated_m_s", "cut_out_m_s"})
        return WindTurbine(curve="quadratic", **speeds)

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s < self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise in that order")
        return self


class Battery(_Unit):
    """Full whenever an island starts."""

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


MicrogridUnit = Annotated[GasTurbine | Pv | Wind | Battery, Field(discriminator="kind")]


class Microgrid(Settings):
    """Everything behind the breaker of `branch`."""

    branch: Label
    name: str = ""
    shedding: Literal["all-or-nothing", "priority"] = "all-or-nothing"
    success_probability: float = Field(default=1.0, ge=0, le=1)
    stay_dark: bool = False
    units: tuple[MicrogridUnit, ...] = ()
