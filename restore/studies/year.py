"""Hourly load, PV and wind over whole series, and the few days that stand for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from restore.arrays import Complexes, Floats, Ints
from restore.forecasting.days import representative_days
from restore.forecasting.model import sample_years
from restore.forecasting.series import LOAD, HourlySeries
from restore.network.model import Network
from restore.resources.load_profile import sample_load
from restore.scenario.schema import Scenario
from restore.studies.series_inputs import KINDS, SeriesInputs, generators_of_kind, peak_ratio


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


@dataclass(frozen=True, eq=False)
class DaySteps:
    """The hours of the representative days, the peak day first. Arrays lead with the hour."""

    load_kva: Complexes  # (steps, loads)
    hours: Floats  # of the year that each step stands for
    pv: Floats | None  # output over rated power; None for a kind that is not in use
    wind: Floats | None
    generation_share: Floats  # (steps, the network's generators), of their set point
    warnings: tuple[str, ...]


def representative_steps(
    network: Network, scenario: Scenario, days: int, kinds: tuple[str, ...] = KINDS
) -> DaySteps:
    """The network's loads are annual peaks, and its PV and wind set points are rated powers.

    `kinds` names the generation that is needed besides the network's own.
    """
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
    output = {"pv": chosen.pv_pu.ravel(), "wind": chosen.wind_pu.ravel()}
    share = np.ones((len(at), len(network.generators)))
    for kind in used:
        share[:, own[kind]] = output[kind][:, None]
    return DaySteps(
        peak_kva * by_shape[at][:, shape] * scale[:, None],
        np.repeat(chosen.weight_days, 24),
        output["pv"] if "pv" in used else None,
        output["wind"] if "wind" in used else None,
        share,
        years.inputs.warnings,
    )
