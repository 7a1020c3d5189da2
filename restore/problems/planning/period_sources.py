"""The loadings that a plan is judged over: given ones, or days that stand for whole years."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field, NonNegativeFloat

from restore import usage
from restore.arrays import Floats
from restore.errors import InputError
from restore.files.limits import require_at_most
from restore.files.tables.clock import TIME_NAMES, find_stamps, is_dated
from restore.files.tables.reader import Table, read_table
from restore.forecasting.sources import (
    KINDS,
    ForecastSettings,
    Years,
    generation_share,
    generators_of_kind,
    note_other_generators,
    note_rated_output,
)
from restore.given_table import TableSource
from restore.network.load_series import read_load_series, series_hours
from restore.network.model import Network
from restore.problems.planning.periods import HOURS_PER_YEAR, Periods
from restore.settings import InputPath, OneOrMore, Settings, validated
from restore.timeseries.hourly import row_clock
from restore.timeseries.prices import (
    BOUGHT,
    PRICE_NAMES,
    SOLD,
    price_column,
    prices_per_kwh,
    prices_without_a_unit,
)
from restore.timeseries.representative_days import representative_days

MOST_BUS_STEPS = 20_000_000
_DEFAULT_DAYS = 8
_ROUNDING = 0.01  # of a step
_HIGHEST_PU = {"load_pu": 10.0, "pv_pu": 1.5, "wind_pu": 1.5}


class PeriodSettings(Settings):
    """With none of these, the network's own loads stand for the year; new PV or wind get days.

    Attributes:
        days: The number of weighted representative days, the peak day among them.
        profile: A table with `load_pu`, and any of `pv_pu`, `wind_pu`, `price_per_kwh`,
            `export_per_kwh`, `weight` and `hour` or `time`.
        load_factors: A factor on all loads for each step.
        step_h: The length of a step, if the table does not show it.
    """

    days: int | None = Field(default=None, ge=2, le=366)
    profile: InputPath | None = None
    load_factors: Annotated[tuple[NonNegativeFloat, ...], OneOrMore] = ()
    step_h: float | None = Field(default=None, ge=1 / 60)


class PeriodSources(NamedTuple):
    """The section `[periods]`, and what else of a scenario bears on it."""

    settings: PeriodSettings
    kinds: Collection[str] = ()  # of the units to place
    forecast: ForecastSettings = ForecastSettings()
    load_series: TableSource | None = None
    peak_ratio: Floats | float = 1.0  # each load's annual peak over its value in the network
    seed: int = 0
    needs_clock: bool = False  # prices go by the hour of the day

    @property
    def wants_days(self) -> bool:
        """Weather, a measured load, or PV or wind to place imply days, unless others are given."""
        settings, forecast = self.settings, self.forecast
        others = settings.profile or settings.load_factors or self.load_series
        varies = forecast.weather or forecast.load or any(kind in KINDS for kind in self.kinds)
        return bool(settings.days or (varies and not others))

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.wants_days:
            return Years(self.forecast, self.seed).warnings
        usage.unused(self.forecast, "weather", "load", why="other periods are given")
        return ()


GivenPeriods = Periods | PeriodSettings | Mapping[str, Any] | None


def as_periods(
    network: Network, given: GivenPeriods, kinds: Collection[str] = (), needs_clock: bool = False
) -> Periods:
    """A mapping has the keys of `[periods]`."""
    if isinstance(given, Periods):
        return given
    sources = PeriodSources(validated(PeriodSettings, given), kinds, needs_clock=needs_clock)
    return build_periods(network, sources)


def build_periods(network: Network, sources: PeriodSources) -> Periods:
    """A profile or factors scale every load alike; `loads.series` gives each its own values."""
    settings, series = sources.settings, sources.load_series
    if settings.profile and settings.load_factors:
        raise InputError("give periods.profile or periods.load_factors, not both")
    if settings.days and (settings.profile or settings.load_factors or series):
        raise InputError("periods.days goes with no profile, load_factors or loads.series")
    if sources.wants_days:
        return representative_periods(network, sources)
    snapshot, step_h = Periods.snapshot(network), settings.step_h
    if series:
        offsets_h = series_hours(series)
        step_h = step_h or 1 / round(1 / np.diff(offsets_h).min(initial=1.0))
        offsets_h = np.unique(np.floor(offsets_h / step_h + _ROUNDING)) * step_h
    if settings.profile:
        table = _profile_table(settings.profile)
        usage.warn(*table.warnings)
        periods = _read_profile(network, table, step_h, bool(series))
        periods = replace(periods, clock_h=_clock_h(table) if sources.needs_clock else None)
    else:
        factors = settings.load_factors or [1.0] * (len(offsets_h) if series else 1)
        periods = _scaled(network, np.array(factors), step_h or 1.0)
    if sources.needs_clock and periods.clock_h is None and periods.has_whole_days:
        usage.assumed("the first step starts at midnight", "give a --profile with the column hour")
        start_h = np.arange(len(periods)) * periods.step_h
        periods = replace(periods, clock_h=(start_h % 24.0).astype(np.float64))
    note_rated_output(network, [kind for kind in KINDS if getattr(periods, kind) is not None])
    if _bare(periods):
        if any(kind in KINDS for kind in sources.kinds):
            usage.assumed(
                "new PV and wind give their rated power all year, as there is only one loading",
                "give pv_pu or wind_pu in a --profile, or use --days",
            )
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


def _profile_table(source: TableSource) -> Table:
    """A download's rows in the order of time, with the start of each as `time`."""
    table = read_table(source, hints=TIME_NAMES | PRICE_NAMES | {"load_pu": "loadpu"})
    table.require_rows()
    has_load, price = table.has("load_pu"), price_column(table, BOUGHT)
    if not price and (unread := prices_without_a_unit(table)):
        remedy = "name it price_per_kwh or price_per_mwh, or map it so in a scenario"
        cause = f"{table.source}: {unread[0]!r} states no unit, so it is not read; {remedy}"
        if not has_load:
            raise InputError(cause)
        usage.warn(cause)
    if has_load and not _load_follows_stamps(table):
        return table
    if (
        not (has_load or price)
        or not (stamps := find_stamps(table))
        or not is_dated(stamps.cells[0])
    ):
        return table
    values = table.numbers("load_pu") if has_load else prices_per_kwh(table, str(price), np.nan)
    if np.isnan(values).all():
        raise InputError(f"{table.source}: the column {price!r} has no values")
    clock, warnings = row_clock(table, values[:, None])
    usage.read_columns(table.source, stamps.columns)
    table = table.take(clock.rows.tolist())
    columns = table.columns | {"time": tuple(map(str, clock.starts.astype("datetime64[s]")))}
    return replace(table, columns=columns, warnings=table.warnings + warnings)


def _load_follows_stamps(table: Table) -> bool:
    """Dates that make no series of hours or less only label the rows, which keep their order."""
    if table.has("hour") or table.has("time"):
        return table.has("date") and not table.has("hour")
    with usage.not_as_use(), suppress(InputError):
        if find_stamps(table):
            clock, _ = row_clock(table, table.numbers("load_pu")[:, None])
            steps = np.unique(np.diff(clock.starts))
            return len(steps) == 1 and bool(steps[0] <= np.timedelta64(1, "h"))
    return False


def _read_profile(
    network: Network, table: Table, step_h: float | None, has_series: bool
) -> Periods:
    bought, sold = (price_column(table, ours) for ours in (BOUGHT, SOLD))

    def shares(column: str) -> Floats:
        values = table.numbers(column, minimum=0.0)
        rows = np.flatnonzero(values > _HIGHEST_PU[column]).tolist()
        table.refuse(column, ((row, f"{values[row]:g} is not a share of 1") for row in rows))
        return values

    factors = np.ones(len(table))
    if table.has("load_pu") or not (has_series or bought):
        factors = shares("load_pu")
    elif not has_series:
        usage.assumed(
            "the loads keep the network's values in every step of the prices",
            "add a column load_pu, or give loads.series",
        )
    periods = replace(
        _scaled(network, factors, step_h or _step_h(table)),
        pv=shares("pv_pu") if table.has("pv_pu") else None,
        wind=shares("wind_pu") if table.has("wind_pu") else None,
        price_per_kwh=prices_per_kwh(table, bought) if bought else None,
        export_per_kwh=prices_per_kwh(table, sold) if sold else None,
    )
    if step_h is None and table.has("time"):
        periods = replace(periods, starts=table.times("time").to_numpy("datetime64[m]"))
    own = {kind: generators_of_kind(network, kind) for kind in KINDS}
    share = generation_share(len(table), own, {"pv": periods.pv, "wind": periods.wind})
    periods = replace(periods, generation_share=share)
    if not table.has("weight"):
        return periods
    weight = table.numbers("weight", minimum=0.0)
    if not weight.any():
        raise table.error(0, "weight", "at least one weight must be above zero")
    return replace(periods, hours=weight * HOURS_PER_YEAR / weight.sum())


def _clock_h(table: Table) -> Floats | None:
    if table.has("time"):
        times = table.times("time")
        return np.asarray(times.hour + times.minute / 60.0, dtype=np.float64)
    if not table.has("hour"):
        return None
    hour = table.numbers("hour")
    if hour[0] == 1 and hour[-1] % 24 == 0:
        usage.assumed("hour 1 of the profile is from 01:00 to 02:00", "number the hours from 0")
    return hour % 24.0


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


def representative_periods(network: Network, sources: PeriodSources) -> Periods:
    """The hours of the representative days, the peak day first.

    The network's loads are annual peaks, and its PV and wind set points are rated powers.
    """
    days, kinds = sources.settings.days or _DEFAULT_DAYS, sources.kinds
    if not (sources.settings.days or sources.forecast.weather or sources.forecast.load):
        usage.assumed(
            f"PV and wind are planned over {days} representative days",
            "choose the periods with --days or --profile",
        )
    note_other_generators(network)
    years, loads = Years(sources.forecast, sources.seed), network.loads
    by_shape, shape = years.load_pu(loads.sectors)
    peak_kva = (loads.p_kw + 1j * loads.q_kvar) * sources.peak_ratio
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
        starts=years.times(at),
        clock_h=(at % 24).astype(np.float64),
    )
