"""The scenario keys of forecasting, time series and storage sizing."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from restore.choices import SizeBy
from restore.forecasting.settings import DEFAULT_INTERVALS, MAX_HORIZON_H
from restore.resources.load_profile import LOAD_NOISE_3_SIGMA
from restore.resources.pv import PvArray
from restore.resources.wind import WindTurbine
from restore.settings import InputPath, Settings
from restore.timeseries.weather_files import WeatherSource


class ForecastSettings(Settings):
    """Where weather and load come from, and how they are forecast and turned into power."""

    weather: WeatherSource = None
    load: InputPath | None = None
    load_factors: InputPath | None = None
    load_noise: float = Field(default=LOAD_NOISE_3_SIGMA, ge=0, le=1)
    horizon_h: int = Field(default=24, ge=1, le=MAX_HORIZON_H)
    intervals: int = Field(default=DEFAULT_INTERVALS, ge=1, le=1000)
    margins: tuple[NonNegativeFloat, NonNegativeFloat] = (0.0, 0.0)
    paths: int = Field(default=100, ge=1, le=10_000)
    sampled_years: int = Field(default=0, ge=0, le=100)
    backtest: bool = True
    published_reconstruction: bool = False
    pv: PvArray = PvArray()
    wind: WindTurbine = WindTurbine()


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
