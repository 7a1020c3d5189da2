"""The scenario keys of forecasting, time series and storage sizing."""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from restore.choices import SizeBy
from restore.forecasting.sources import ForecastSettings
from restore.settings import Settings


class Uncertainty(Settings):
    """A plan is to hold in `share` of so many draws of load and generation.

    Attributes:
        scenarios: How many draws of load and generation to plan for.
        share: The share of those draws in which the plan must keep every limit.
        fresh_scenarios: How many further draws only check the plan.
    """

    scenarios: int = Field(default=1000, ge=1, le=100_000)
    share: float = Field(default=0.95, gt=0, le=1)
    fresh_scenarios: int = Field(default=1000, ge=1, le=100_000)


class StorageSizing(Settings):
    """The system whose battery is sized, and the sizes to try.

    Attributes:
        peak_load_kw: The annual peak to which the load is scaled. By default that of the measured
            load, or else of the network.
        pv_kw: The rated power of the PV. By default the `rated_kw` of the units plus the network's
            own PV.
        wind_kw: The rated power of the wind turbines, with a default like that of `pv_kw`.
        flat_load: Hold the load at its peak all year.
        availability: Find the smallest battery that serves all load in this share of the hours,
            such as 0.99. Without it, the best compromise is picked.
        size_by: The model whose loss-of-load probability decides the size.
        max_kwh: The largest capacity to try. By default 72 hours of mean load, or less where more
            changes nothing.
        sizes: How many evenly spaced capacities to try, from 0.
        states: The number of levels of charge in the Markov chain.
        efficiency: The share of the energy that is kept on charging, and again on discharging.
        power_kw: The battery's power. By default there is no limit.
    """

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
    """Top-level keys and sections.

    Attributes:
        forecast: The weather and the measured load, for every study that uses them.
        uncertainty: Makes `restore solve` plan for many draws of load and generation.
        storage: The system of `restore size-storage`.
    """

    forecast: ForecastSettings = ForecastSettings()
    uncertainty: Uncertainty | None = None
    storage: StorageSizing = StorageSizing()
