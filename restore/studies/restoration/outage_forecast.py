"""The loads and generation of an outage at a given hour: their mean, and scenarios around it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError
from restore.forecasting.model import forecast_at
from restore.forecasting.sources import (
    KINDS,
    SeriesInputs,
    generation_share,
    generators_of_kind,
    note_other_generators,
    note_rated_output,
)
from restore.network.load_series import series_dates
from restore.network.model import Network
from restore.problems.restoration.draws import Draws
from restore.problems.restoration.model import RestorationModel
from restore.problems.restoration.outage import Outage
from restore.resources.records import Generator, UnitRecord
from restore.resources.units import Renewable
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import peak_ratio
from restore.timeseries.series import LOAD, Times

MEAN, PLANNING, FRESH = range(3)  # independent streams of random numbers
_PATHS_FOR_THE_MEAN = 2000


def _follows_weather(unit: UnitRecord) -> bool:
    return isinstance(unit, Generator) and unit.follows_forecast


class OutageForecast:
    """A table in `loads.series` wins over forecast loads, and `available_kw` over the weather."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self.network, self.scenario = network, scenario
        self.inputs = SeriesInputs(scenario.forecast)
        self.hour = scenario.outage.hour
        self.forecasts_load = self.hour is not None and scenario.loads.series is None
        with_weather = self.forecasts_load or (self.hour is not None and scenario.forecast.weather)
        running = (network.generators.p_kw != 0) & bool(with_weather)
        self.generators = {kind: generators_of_kind(network, kind) & running for kind in KINDS}
        rated = {unit.kind for unit in scenario.units if _follows_weather(unit.record)}
        if rated and self.hour is None:
            raise InputError(
                "a unit with rated_kw follows the weather: pass --hour, or set outage.start_hour"
            )
        self.kinds = [kind for kind in KINDS if kind in rated or self.generators[kind].any()]

    @property
    def warnings(self) -> tuple[str, ...]:
        settings = self.scenario.forecast
        if self.hour is None:
            usage.unused(settings, "weather", "load", why="no hour is given")
            return ()
        if not (self.forecasts_load or self.kinds):
            usage.unused(settings, "load", why="loads.series gives the loads")
        if settings.weather and not self.kinds:
            unused = "no unit has rated_kw and no generator's type is PV or wind"
            return (*self.inputs.warnings, f"the weather changes nothing: {unused}")
        return self.inputs.warnings

    def mean_outage(self, outage: Outage) -> Outage:
        """`outage` with the mean forecast in place of peak loads and rated powers."""
        if self.hour is not None:
            note_rated_output(self.network, [k for k in KINDS if self.generators[k].any()])
            note_other_generators(self.network)
        if not (self.forecasts_load or self.kinds):
            return outage
        means = self._means
        if self.forecasts_load and outage.load_kva is not None:
            load_pu = means[LOAD][:, None] if LOAD in means else self._sector_load_pu()
            peak_kva = outage.load_kva * peak_ratio(self.network, self.scenario)
            outage = replace(outage, load_kva=peak_kva * load_pu)
        share = generation_share(outage.steps, self.generators, means)
        units = list(outage.units)
        for kind in self.kinds:
            for k, unit in enumerate(units):
                if isinstance(unit, Renewable) and unit.kind == kind and unit.rated_kw is not None:
                    available_kw = tuple((unit.rated_kw * means[kind]).tolist())
                    units[k] = unit.model_copy(update={"available_kw": available_kw})
        return replace(outage, units=tuple(units), generation_share=share if self.kinds else None)

    def scenarios(self, model: RestorationModel, stream: int, count: int) -> Draws:
        """Draws around a model that was built from `mean_outage`."""
        means = self._means
        ratios = {
            name: drawn / np.where(means[name] != 0, means[name], np.inf)
            for name, drawn in self._draw(stream, count).items()
        }
        labels = np.array(self.network.generators.labels, dtype=object)
        kind_of = {label: kind for kind in self.kinds for label in labels[self.generators[kind]]}
        unit_ratios = {}
        for k, unit in enumerate(model.units):
            if unit.record is not None and _follows_weather(unit.record):
                unit_ratios[k] = ratios[unit.kind]
            elif unit.record is None and unit.name in kind_of:
                unit_ratios[k] = ratios[kind_of[unit.name]]
        load_ratio = ratios.get(LOAD, np.ones((count, model.outage.steps)))
        noise = self.scenario.forecast.load_noise
        return Draws(model, load_ratio, unit_ratios, noise, (self.scenario.seed, stream))

    @cached_property
    def _means(self) -> dict[str, Floats]:
        return {name: pu.mean(axis=0) for name, pu in self._draw(MEAN, _PATHS_FOR_THE_MEAN).items()}

    def _draw(self, stream: int, count: int) -> dict[str, Floats]:
        """(count, steps) per unit, for the measured load and each kind of generation in use."""
        inputs, intervals = self.inputs, self.scenario.forecast.intervals
        rng = np.random.default_rng([self.scenario.seed, stream])
        hourly = {}
        if self.forecasts_load and inputs.load is not None:
            load_kw = forecast_at(inputs.load, LOAD, self._times(), count, rng, intervals)
            hourly[LOAD] = load_kw / inputs.peak_load_kw()
        for kind in self.kinds:
            weather = {
                name: forecast_at(inputs.weather, name, self._times(), count, rng, intervals)
                for name in inputs.variables_of(kind)
            }
            hourly[kind] = inputs.output_pu(kind, weather)
        return {name: self._by_step(values) for name, values in hourly.items()}

    def _sector_load_pu(self) -> Floats:
        by_shape, shape = self.inputs.sector_load_pu(self.network.loads.sectors, self._times())
        return self._by_step(by_shape.T).T[:, shape]

    def _times(self) -> Times:
        outage = self.scenario.outage
        return self.inputs.times_from(
            self._forecast_hour, math.ceil(outage.steps * outage.step_h * (1 - 1e-12))
        )

    @cached_property
    def _forecast_hour(self) -> int:
        """A load series with dates is the study's calendar, and the weather may start elsewhere."""
        assert self.hour is not None
        series, calendar = self.scenario.loads.series, self.inputs.calendar
        dates = series_dates(series, np.array([float(self.hour)])) if series else None
        if dates is None:
            return self.hour
        start = dates.to_numpy().astype("datetime64[h]")
        # By the hour before it, New Year would be the end of a typical year and not its start.
        return calendar.hours_before(start[0]) if self.hour else int(calendar.positions(start)[0])

    def _by_step(self, hourly: Floats) -> Floats:
        """(..., hours) to the (..., steps) of means over each step."""
        outage = self.scenario.outage
        edges_h = np.arange(outage.steps + 1) * outage.step_h
        hour = np.minimum(edges_h.astype(np.int64), hourly.shape[-1] - 1)
        before = np.cumsum(hourly, axis=-1) - hourly
        energy = before[..., hour] + hourly[..., hour] * (edges_h - hour)
        means: Floats = np.diff(energy, axis=-1).round(12) / outage.step_h
        return means
