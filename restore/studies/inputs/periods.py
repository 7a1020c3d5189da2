"""The loadings that a plan is judged over: given ones, or days that stand for whole years."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from restore.arrays import Floats, Ints
from restore.errors import InputError
from restore.files.limits import require_at_most
from restore.files.tables.reader import Table, read_table
from restore.forecasting.model import sample_years
from restore.network.load_series import read_load_series, series_hours
from restore.network.model import Network
from restore.problems.planning.periods import HOURS_PER_YEAR, Periods
from restore.resources.load_profile import sample_load
from restore.scenario.schema import Scenario
from restore.studies.inputs.series import (
    KINDS,
    SeriesInputs,
    generation_share,
    generators_of_kind,
    peak_ratio,
)
from restore.timeseries.representative_days import representative_days
from restore.timeseries.series import LOAD, YEAR_H, HourlySeries

MOST_BUS_STEPS = 20_000_000
_DEFAULT_DAYS = 8
_ROUNDING = 0.01  # of a step
_HIGHEST_PU = {"load_pu": 10.0, "pv_pu": 1.5, "wind_pu": 1.5}


def build_periods(network: Network, scenario: Scenario) -> Periods:
    """A profile or factors scale every load alike; `loads.series` gives each its own values."""
    settings, series = scenario.periods, scenario.loads.series
    if settings.profile and settings.load_factors:
        raise InputError("give periods.profile or periods.load_factors, not both")
    if settings.days and (settings.profile or settings.load_factors or series):
        raise InputError("periods.days goes with no profile, load_factors or loads.series")
    if wants_days(scenario):
        return representative_periods(network, scenario)
    snapshot, step_h = Periods.snapshot(network), settings.step_h
    if series:
        offsets_h = series_hours(series)
        step_h = step_h or 1 / round(1 / np.diff(offsets_h).min(initial=1.0))
        offsets_h = np.unique(np.floor(offsets_h / step_h + _ROUNDING)) * step_h
    if settings.profile:
        periods = _read_profile(network, read_table(settings.profile), step_h, bool(series))
    else:
        factors = settings.load_factors or [1.0] * (len(offsets_h) if series else 1)
        periods = _scaled(network, np.array(factors), step_h or 1.0)
    if _bare(periods):
        periods = replace(periods, pv=snapshot.pv, wind=snapshot.wind)
    if not series:
        return periods
    if len(offsets_h) != len(periods):
        raise InputError(f"{series} has {len(offsets_h)} steps, but [periods] has {len(periods)}")
    own_kva = read_load_series(network, series, None, offsets_h, periods.step_h)
    unnamed = (own_kva == snapshot.load_kva).all(axis=0)
    return replace(periods, load_kva=np.where(unnamed, periods.load_kva, own_kva))


def _bare(periods: Periods) -> bool:
    """One loading without weather is a snapshot, in which PV and wind give their rated power."""
    return len(periods) == 1 and periods.pv is None and periods.wind is None


def _scaled(network: Network, factors: Floats, step_h: float) -> Periods:
    require_at_most(MOST_BUS_STEPS, len(factors) * len(network.buses), "bus-steps", "[periods]")
    load_kva = Periods.snapshot(network).load_kva * factors[:, None]
    return Periods(load_kva, np.full(len(factors), HOURS_PER_YEAR / len(factors)), step_h=step_h)


def _read_profile(
    network: Network, table: Table, step_h: float | None, has_series: bool
) -> Periods:
    table.require_rows()

    def shares(column: str) -> Floats:
        values = table.numbers(column, minimum=0.0)
        rows = np.flatnonzero(values > _HIGHEST_PU[column]).tolist()
        table.refuse(column, ((row, f"{values[row]:g} is not a share of 1") for row in rows))
        return values

    factors = np.ones(len(table)) if has_series and not table.has("load_pu") else shares("load_pu")
    periods = replace(
        _scaled(network, factors, step_h or _step_h(table)),
        pv=shares("pv_pu") if table.has("pv_pu") else None,
        wind=shares("wind_pu") if table.has("wind_pu") else None,
        price_per_kwh=table.numbers("price_per_kwh") if table.has("price_per_kwh") else None,
    )
    own = {kind: generators_of_kind(network, kind) for kind in KINDS}
    share = generation_share(len(table), own, {"pv": periods.pv, "wind": periods.wind})
    periods = replace(periods, generation_share=share)
    if not table.has("weight"):
        return periods
    weight = table.numbers("weight", minimum=0.0)
    if not weight.any():
        raise table.error(0, "weight", "at least one weight must be above zero")
    return replace(periods, hours=weight * HOURS_PER_YEAR / weight.sum())


def _step_h(table: Table) -> float:
    """The usual distance between rows; one day may jump to another, but no step go missing."""
    if table.has("time"):
        column, times = "time", table.times("time").to_numpy()
        hour = (times - times[0]) / np.timedelta64(1, "h")
    elif table.has("hour"):
        column, hour = "hour", table.numbers("hour")
    else:
        return 1.0
    gaps_h = np.diff(hour).round(6) % 24.0
    step_h = float(np.sort(gaps_h)[(len(gaps_h) - 1) // 2] if len(gaps_h) else 1.0) or 24.0
    uneven = np.flatnonzero(np.abs(gaps_h - step_h % 24.0) > 1e-3) + 1
    cause = f"rows are {step_h:g} h apart, but not this one; fill the gap, or set periods.step_h"
    table.refuse(column, ((row, cause) for row in uneven.tolist()))
    return step_h


class Years:
    """The whole days of the source series or, with `sampled_years`, that many samples in a row."""

    def __init__(self, scenario: Scenario) -> None:
        self.inputs, self.seed = SeriesInputs(scenario.forecast), scenario.seed
        self.sampled = scenario.forecast.sampled_years

    @cached_property
    def _hours(self) -> Ints:
        calendar = self.inputs.calendar
        hours = np.arange(len(calendar))[-int(calendar.start.astype(np.int64)) % 24 :]
        return hours[: len(hours) // 24 * 24] if len(hours) >= 24 else np.arange(len(calendar))

    def __len__(self) -> int:
        return len(self._hours) * max(self.sampled, 1)

    @property
    def warnings(self) -> tuple[str, ...]:
        calendar = self.inputs.calendar
        short = f"{calendar.source} covers only {len(calendar)} h, so it misses part of the year"
        return self.inputs.warnings + ((short,) if len(calendar) < YEAR_H - 48 else ())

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
        intervals = self.inputs.settings.intervals
        return sample_years(series, variable, self.sampled, rng, intervals)[:, at].ravel()


def wants_days(scenario: Scenario) -> bool:
    """Weather or a measured load implies representative days, unless other periods are given."""
    periods, forecast = scenario.periods, scenario.forecast
    others = periods.profile or periods.load_factors or scenario.loads.series
    return bool(periods.days or ((forecast.weather or forecast.load) and not others))


def day_warnings(scenario: Scenario) -> tuple[str, ...]:
    if wants_days(scenario):
        return Years(scenario).warnings
    if scenario.forecast.weather or scenario.forecast.load:
        return ("other periods are given, so the weather and the measured load are not used",)
    return ()


def representative_periods(network: Network, scenario: Scenario) -> Periods:
    """The hours of the representative days, the peak day first.

    The network's loads are annual peaks, and its PV and wind set points are rated powers.
    """
    days, kinds = scenario.periods.days or _DEFAULT_DAYS, {u.kind for u in scenario.plan.units}
    years, loads = Years(scenario), network.loads
    by_shape, shape = years.load_pu(loads.sectors)
    peak_kva = (loads.p_kw + 1j * loads.q_kvar) * peak_ratio(network, scenario)
    total_kw = by_shape @ np.bincount(shape, peak_kva.real.clip(min=0), by_shape.shape[1])
    own = {k: generators_of_kind(network, k) & (network.generators.p_kw != 0) for k in KINDS}
    used = {kind: years.output_pu(kind) for kind in KINDS if kind in kinds or own[kind].any()}
    pv, wind = (used.get(kind, np.zeros(len(years))) for kind in KINDS)
    chosen = representative_days(total_kw, pv, wind, days)
    at = (chosen.day[:, None] * 24 + np.arange(24)).ravel()
    scale = np.divide(
        chosen.load_pu.ravel(), total_kw[at], np.ones(len(at)), where=total_kw[at] > 0
    )
    by_kind = {"pv": chosen.pv_pu, "wind": chosen.wind_pu}
    output = {kind: by_kind[kind].ravel() for kind in used}
    return Periods(
        peak_kva * by_shape[at][:, shape] * scale[:, None],
        np.repeat(chosen.weight_days, 24),
        output.get("pv"),
        output.get("wind"),
        generation_share(len(at), own, output),
    )
