"""A scenario's weather and load series, and which loads and generators follow them."""

import re
from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
from pydantic import Field, NonNegativeFloat

from restore import usage
from restore.arrays import Bools, Floats, Ints
from restore.choices import LoadUnit
from restore.errors import InputError, some_of
from restore.forecasting.settings import DEFAULT_INTERVALS, MAX_HORIZON_H
from restore.network.model import Network
from restore.resources.load_profile import (
    LOAD_NOISE_3_SIGMA,
    read_sector_factors,
    sample_load,
    sector_shapes,
)
from restore.resources.pv import PvArray
from restore.resources.wind import WindTurbine
from restore.settings import InputPath, Labels, Settings
from restore.timeseries.measured_load import read_measured_load
from restore.timeseries.series import (
    IRRADIANCE,
    LOAD,
    TEMPERATURE,
    TYPICAL_YEAR_START,
    WIND_SPEED,
    YEAR_H,
    HourlySeries,
    Times,
    profile_hour,
)
from restore.timeseries.weather_files import DEFAULT_WEATHER, WeatherSource, read_weather

KINDS = ("pv", "wind")
# SimBench's `lv_RES` stands for the generation of a low-voltage grid, which there is PV.
_TYPE_WORDS = {"pv": r"pv|solar|photovolt|^lv_res$", "wind": r"wind|^w[pt]$"}


def generators_of_kind(network: Network, kind: str) -> Bools:
    """The network's generators whose type says PV, or wind."""
    types = network.generators.types
    return np.array([bool(re.search(_TYPE_WORDS[kind], word.lower())) for word in types], np.bool_)


def note_rated_output(network: Network, followed: Collection[str] = ()) -> None:
    """Warn of the network's PV and wind that keep their set point: all but the `followed` kinds."""
    held = [generators_of_kind(network, kind) for kind in KINDS if kind not in followed]
    if held:
        remedy = "if that is their rated power, it overstates what they give"
        _note_constant(network, np.logical_or.reduce(held), "PV and wind generators", remedy)


def note_other_generators(network: Network) -> None:
    """Where PV and wind follow the weather, warn of the generators that are taken for neither."""
    known = np.logical_or.reduce([generators_of_kind(network, kind) for kind in KINDS])
    remedy = "those whose type is PV or wind follow the weather"
    _note_constant(network, ~known, "generators", remedy)


def _note_constant(network: Network, which: Bools, what: str, remedy: str) -> None:
    generators = network.generators
    held = np.flatnonzero(which & (generators.p_kw > 0))
    if len(held):
        names = some_of([f"{generators.labels[k]} {generators.types[k]}".strip() for k in held], 5)
        total_kw = generators.p_kw[held].sum()
        usage.assumed(f"{what} give {total_kw:,.0f} kW at every hour ({names})", remedy)


def generation_share(
    steps: int, followers: Mapping[str, Bools], output_pu: Mapping[str, Floats | None]
) -> Floats:
    """(steps, generators): the followers of a kind take its output, and others their set point."""
    share = np.ones((steps, len(followers["pv"])))
    for kind, generators in followers.items():
        if (output := output_pu.get(kind)) is not None:
            share[:, generators] = output[:, None]
    return share


class ForecastSettings(Settings):
    """Where weather and load come from, and how they are forecast and turned into power.

    Attributes:
        weather: A TMY2, TMY3, EPW, CSV or JSON file, or one of the bundled years: `greensboro`, the
            default, `sand_point` or `miami`.
        load: A measured series of the total load, with a time and a power or an energy.
        load_column: The column of `load` to read, if it has several. Several names, or a pattern
            such as `*`, are added.
        load_unit: The unit of that column, if its header names none.
        utc_offset_h: The hours by which local standard time is ahead of UTC, for files that state
            their clock.
        load_factors: A table of `sector`, `period`, `number` and `factor` that replaces the IEEE
            RTS-79 load factors.
        load_noise: Three standard deviations of a load's random noise, as a share of the load.
        horizon_h: How far ahead to forecast; at most 168 hours.
        intervals: The number of fuzzy intervals of the Markov chain.
        margins: How far the intervals of the published reconstruction reach below the least value
            and above the greatest, in the variable's unit.
        paths: How many sample paths to keep. Quantiles use at least 2,000.
        sampled_years: How many synthetic years to draw. Planning and sizing then use them in place
            of the source.
        backtest: Whether to test the model on hours that it has not seen.
        published_reconstruction: Also tabulate the fit of Pathan (2017), which uses each value to
            estimate itself.
        pv: How irradiance and temperature become PV output.
        wind: How wind speed becomes output.
    """

    weather: WeatherSource = None
    load: InputPath | None = None
    load_column: Labels = ()
    load_unit: LoadUnit | None = None
    utc_offset_h: float | None = Field(default=None, ge=-12, le=14)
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


class SeriesInputs:
    """Each file is read when it is first needed. A `load` stands in for that of the settings."""

    def __init__(self, settings: ForecastSettings, load: HourlySeries | None = None) -> None:
        self.settings, self._given_load = settings, load

    @cached_property
    def weather(self) -> HourlySeries:
        """On the clock of the scenario, or else on that of the load."""
        if self.settings.weather is None:
            usage.assumed(f"the weather is that of {DEFAULT_WEATHER}", "give yours with --weather")
        weather = read_weather(self.settings.weather)
        return weather if weather.utc_offset_h is None else self._on_our_clock(weather, self.load)

    @cached_property
    def load(self) -> HourlySeries | None:
        settings = self.settings
        if self._given_load or not settings.load:
            return self._given_load
        load = read_measured_load(settings.load, settings.load_column, settings.load_unit)
        return self._on_our_clock(load, None)

    def _on_our_clock(self, series: HourlySeries, other: HourlySeries | None) -> HourlySeries:
        if series.utc_offset_h is None:
            return series
        if self.settings.utc_offset_h is None and other:
            return series.on_clock(other.utc_offset_h)
        return series.on_clock(self.settings.utc_offset_h)

    def clock_warnings(self) -> tuple[str, ...]:
        """For a study that pairs the weather with the load, hour by hour."""
        if not self.settings.weather:
            return ()
        offsets_h = (self.weather.utc_offset_h, self.load.utc_offset_h if self.load else None)
        if set(offsets_h) != {0.0, None} or self.settings.utc_offset_h is not None:
            return ()
        in_utc = self.load if self.load and offsets_h[0] is None else self.weather
        remedy = "pass --utc-offset, so that sun and load meet in the right hours"
        return (f"{in_utc.source} is in UTC, and is paired with local time; {remedy}",)

    @property
    def warnings(self) -> tuple[str, ...]:
        weather = self.weather.warnings if self.settings.weather else ()
        return weather + (self.load.warnings + self.clock_warnings() if self.load else ())

    @cached_property
    def calendar(self) -> HourlySeries:
        """The series whose hours are counted: the measured load, else the weather."""
        if self.load is None and self.settings.weather is None:
            return HourlySeries("the year", TYPICAL_YEAR_START, {LOAD: np.zeros(YEAR_H)})
        return self.load or self.weather

    def times_from(self, hour: int, count: int) -> Times:
        """The hour after the series' last is allowed: that is a forecast from the present."""
        if hour > len(self.calendar):
            raise InputError(
                f"hour {hour} is past the end of {self.calendar.source}; "
                f"give 0 to {len(self.calendar)}"
            )
        return self.calendar.times(hour, count)

    def peak_load_kw(self) -> float:
        assert self.load is not None
        if (peak_kw := float(self.load.values[LOAD].max())) <= 0:
            raise InputError(f"{self.load.source}: the load is never above zero")
        return peak_kw

    def sector_load_pu(self, sectors: tuple[str, ...], times: Times) -> tuple[Floats, Ints]:
        """The (hours, shapes) of the load factors, and the shape that each of `sectors` has."""
        path = self.settings.load_factors
        if path is None:
            usage.assumed(
                "loads are annual peaks that follow the IEEE RTS profile",
                "give yours with --load or forecast.load_factors",
            )
        shapes, shape = sector_shapes(sectors, read_sector_factors(path) if path else {})
        if path and not any(shape):
            raise InputError(f"{path}: no load has any of its sectors; loads.customers gives them")
        return shapes.T[profile_hour(times)], shape

    def variables_of(self, kind: str) -> tuple[str, ...]:
        if kind == "wind":
            return (WIND_SPEED,)
        if self.settings.pv.model == "simple":
            return (IRRADIANCE,)
        if IRRADIANCE in self.weather.values and TEMPERATURE not in self.weather.values:
            raise InputError(
                f"{self.weather.source} has no temperature, which the De Soto model needs; "
                'add it, or set model = "simple" under [forecast.pv]'
            )
        return (IRRADIANCE, TEMPERATURE)

    def output_pu(self, kind: str, weather: dict[str, Floats]) -> Floats:
        """PV or wind output per unit of rated power, for weather arrays of any one shape."""
        if kind == "wind":
            return self.settings.wind.output_pu(weather[WIND_SPEED])
        return self.settings.pv.output_pu(weather[IRRADIANCE], weather.get(TEMPERATURE, 0.0))


class Years:
    """The whole days of the source series or, with `sampled_years`, that many samples in a row."""

    def __init__(
        self, settings: ForecastSettings, seed: int, load: HourlySeries | None = None
    ) -> None:
        self.inputs, self.seed = SeriesInputs(settings, load), seed
        self.sampled = settings.sampled_years

    @cached_property
    def _hours(self) -> Ints:
        calendar = self.inputs.calendar
        hours = np.arange(len(calendar))[-int(calendar.start.astype(np.int64)) % 24 :]
        return hours[: len(hours) // 24 * 24] if len(hours) >= 24 else np.arange(len(calendar))

    def __len__(self) -> int:
        return len(self._hours) * max(self.sampled, 1)

    def times(self, hours: Ints) -> Times:
        """A sampled year has the dates of the source."""
        return self.inputs.calendar.times()[self._hours[hours % len(self._hours)]]

    @property
    def warnings(self) -> tuple[str, ...]:
        calendar = self.inputs.calendar
        short = f"{calendar.source} covers only {len(calendar)} h, so it misses part of the year"
        clocks = () if self.inputs.load else self.inputs.clock_warnings()
        return self.inputs.warnings + clocks + ((short,) if len(calendar) < YEAR_H - 48 else ())

    def load_pu(self, sectors: tuple[str, ...]) -> tuple[Floats, Ints]:
        """The (hours, shapes) of load over its peak, and the shape of each of `sectors`."""
        inputs, rng = self.inputs, np.random.default_rng([self.seed, len(KINDS)])
        if inputs.load is not None:
            load_pu = self._values(inputs.load, LOAD, rng) / inputs.peak_load_kw()
            return load_pu[:, None], np.zeros(len(sectors), dtype=np.int64)
        by_shape, shape = inputs.sector_load_pu(sectors, inputs.calendar.times()[self._hours])
        if self.sampled:
            repeated = np.tile(by_shape, (self.sampled, 1))
            by_shape = sample_load(repeated, rng, inputs.settings.load_noise)
        return by_shape, shape

    def output_pu(self, kind: str) -> Floats:
        inputs, rng = self.inputs, np.random.default_rng([self.seed, KINDS.index(kind)])
        names = inputs.variables_of(kind)
        return inputs.output_pu(kind, {n: self._values(inputs.weather, n, rng) for n in names})

    def _values(self, series: HourlySeries, variable: str, rng: np.random.Generator) -> Floats:
        at = series.positions(self.inputs.calendar.times()[self._hours])
        if not self.sampled:
            return series.variable(variable)[at]
        from restore.forecasting.model import sample_years

        intervals = self.inputs.settings.intervals
        return sample_years(series, variable, self.sampled, rng, intervals)[:, at].ravel()
