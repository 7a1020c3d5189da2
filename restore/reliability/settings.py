"""What a scenario can say about failures, their simulation and the units of a microgrid."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from restore.forecasting.weather import BUNDLED_YEARS
from restore.resources.wind import WindTurbine
from restore.settings import InputPath, Label, Settings

Distribution = Literal["exponential", "fixed", "lognormal", "gamma"]
MOST_YEARS = 10_000_000


class FailureSettings(Settings):
    """The defaults are those of the RBTS for 11 kV overhead lines (Allan et al. 1991)."""

    table: InputPath | None = None
    line_rate_per_km_yr: float = Field(default=0.065, ge=0)
    line_repair_h: float = Field(default=5.0, gt=0)
    transformer_rate_per_yr: float = Field(default=0.015, ge=0)
    transformer_repair_h: float = Field(default=200.0, gt=0)
    transformer_replacement_h: float = Field(default=10.0, gt=0)
    switching_h: float = Field(default=1.0, ge=0)
    transformers: Literal["replace", "repair"] = "replace"
    fuses: bool = True
    disconnectors: bool = True
    ties: bool = True
    repair_distribution: Distribution = "exponential"
    switching_distribution: Distribution = "exponential"
    duration_cv: float = Field(default=0.5, ge=0.01, le=10)  # of lognormal and gamma times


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
