"""The scenario keys of forecasting, time series and storage sizing."""

from restore.settings import Settings


class WeatherKeys(Settings):
    """Top-level keys and sections."""
