"""The scenario keys of forecasting, time series and storage sizing."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from restore.choices import SizeBy
from restore.forecasting.sources import ForecastSettings
from restore.settings import Settings


class Uncertainty(Settings):
    """A plan is to hold in `share` of so many scenarios."""

    scenarios: int = Field(default=1000, ge=1, le=100_000)
    share: float = Field(default=0.95, gt=0, le=1)
    fresh_scenarios: int = Field(default=1000, ge=1, le=100_000)


class StorageSizing(Settings):
    """The three powers default to those of the network and the scenario's units."""

    peak_load_kw: PositiveFloat | None = None
    pv_kw: NonNegativeFloat | None = None
    wind_kw: NonNegativeFloat | None = None
    flat_load: bool = False
    availability: float | None = Field(default=None, gt=0, le=1)
    size_by: SizeBy = "chronological"
    max_kwh: PositiveFloat | None = None
    sizes: int = Field(default=100, ge=2, le=10_000)
    states: int = Field(default=3001, ge=2, le=100_001)
    efficiency: float = Field(default=1.0, gt=0, le=1)
    power_kw: PositiveFloat | None = None


class WeatherKeys(Settings):
    """Top-level keys and sections."""

    forecast: ForecastSettings = ForecastSettings()
    uncertainty: Uncertainty | None = None
    storage: StorageSizing = StorageSizing()
