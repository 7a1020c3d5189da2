"""`restore size-storage`: battery capacity against the loss-of-load probability."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from restore.arrays import Floats
from restore.choices import (
    ImpedanceUnit,
    LoadUnit,
    PowerUnit,
    SizeBy,
)
from restore.decision.choice import check_preferences, choose
from restore.decision.pareto import non_dominated
from restore.decision.preferences import Preferences
from restore.errors import InputError
from restore.forecasting.sources import KINDS, Years, generators_of_kind
from restore.network.formats.registry import NetworkSource
from restore.network.load_series import hourly_loads
from restore.resources.battery_adequacy import StorageDuty
from restore.resources.records import Generator
from restore.scenario.arguments import TableArgument, load_arguments
from restore.scenario.loading import ScenarioSource
from restore.scenario.schema import Scenario
from restore.studies.accounting import accounted
from restore.studies.inputs.network import annual_peak_kw, prepare_network
from restore.studies.result import Result
from restore.timeseries.series import LOAD, YEAR_H, HourlySeries

_OBJECTIVES = ("capacity_kwh", "lolp")
_DEFAULT_KEEP = 10
_DEFAULT_RANGE_H = 72  # of mean load; a front that ran on to seasonal storage would hide the knee


@dataclass(frozen=True)
class StorageSize:
    """What one capacity achieves.

    Attributes:
        capacity_kwh: The usable energy.
        lolp: The share of the hours with a shortfall, by the model that sizes.
        availability: One less that share.
        chronological_lolp: The share when the battery is run through the hours in their order.
        markov_lolp: The share by the Markov chain, which takes the hours to be independent.
        unserved_kwh_per_year: The energy that is not served, by the chronological model.
    """

    capacity_kwh: float
    lolp: float
    availability: float
    chronological_lolp: float
    markov_lolp: float
    unserved_kwh_per_year: float


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageResult(Result):
    """Battery capacities weighed against the loss-of-load probability.

    Attributes:
        status: "infeasible" if no battery reaches the target, and otherwise "feasible".
        reason: Why none does.
        picked: The best compromise, or the smallest battery for the target; None if there is none.
        size_by: The model whose probability decided.
        target_availability: The share of the hours that had to be served, if one was given.
        states: The number of levels of the Markov chain.
        mean_load_kw: The mean load.
        mean_generation_kw: The mean output of PV and wind.
        front: The sizes that are left after thinning.
        sizes: Every size that was evaluated.
    """

    study = "size-storage"
    status: Literal["feasible", "infeasible"]
    reason: str
    picked: StorageSize | None
    size_by: SizeBy
    target_availability: float | None
    states: int
    mean_load_kw: float
    mean_generation_kw: float
    front: tuple[StorageSize, ...] = field(repr=False)
    sizes: tuple[StorageSize, ...] = field(repr=False)
    _preferences: Preferences | None = field(default=None, repr=False)  # None with a target

    def _report_context(self) -> dict[str, Any]:
        pick = self._preferences
        return {"pick": pick.model_dump() | {"method": pick.chosen_method}} if pick else {}

    def _document(self) -> dict[str, Any]:
        def solution(size: StorageSize) -> dict[str, Any]:
            return asdict(size) | {
                "objectives": {name: getattr(size, name) for name in _OBJECTIVES}
            }

        head = super()._document()
        del head["picked"], head["front"], head["sizes"]
        picked = solution(self.picked) if self.picked else {}
        return head | picked | {"front": [solution(size) for size in self.front]}

    def tables(self) -> dict[str, pd.DataFrame]:
        rows = [
            asdict(size) | {"on_front": size in self.front, "picked": size == self.picked}
            for size in self.sizes
        ]
        return {"sizes": pd.DataFrame(rows)}


@accounted()
def size_storage(
    network: NetworkSource | None = None,
    *,
    scenario: ScenarioSource = None,
    weather: TableArgument | None = None,
    load: TableArgument | None = None,
    peak_load_kw: float | None = None,
    pv_kw: float | None = None,
    wind_kw: float | None = None,
    availability: float | None = None,
    size_by: SizeBy | None = None,
    max_kwh: float | None = None,
    sizes: int | None = None,
    states: int | None = None,
    sampled_years: int | None = None,
    seed: int | None = None,
    load_column: str | Sequence[str] | None = None,
    load_unit: LoadUnit | None = None,
    utc_offset_h: float | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> StorageResult:
    """Size the battery of a system that PV and wind alone supply.

    The load is a measured series, `peak_load_kw` times the load factors, or the network's.

    Returns:
        The picked capacity in kWh, and the loss-of-load probability of every size that was tried.
    """
    settings = load_arguments("size-storage", locals())
    check_preferences(_OBJECTIVES, settings.pick)
    years = Years(settings.forecast, settings.seed, _total_of_series(settings))
    load_kw, generation_kw = _hourly_powers(settings, years)
    return _size(settings, load_kw, generation_kw, years.warnings)


def _total_of_series(scenario: Scenario) -> HourlySeries | None:
    """The sum of the network's loads under `loads.series`, unless a total is measured."""
    if scenario.forecast.load or scenario.network is None or not scenario.loads.series:
        return None
    series = hourly_loads(prepare_network(scenario), scenario.loads.series)
    total = {LOAD: series.load_kw.sum(axis=1)}
    return HourlySeries(series.source, series.start, total, series.warnings)


def _hourly_powers(scenario: Scenario, years: Years) -> tuple[Floats, Floats]:
    storage, inputs = scenario.storage, years.inputs
    network = None if scenario.network is None else prepare_network(scenario)
    own_kw = annual_peak_kw(network, scenario) if network else np.ones(1)
    if not (storage.peak_load_kw or inputs.load or network) or own_kw.sum() <= 0:
        raise InputError("no load given: pass --peak-load-kw, --load or a --network with loads")
    peak_kw = storage.peak_load_kw or (inputs.peak_load_kw() if inputs.load else own_kw.sum())
    load_pu = np.ones(len(years))
    if not storage.flat_load:
        by_shape, shape = years.load_pu(network.loads.sectors if network else ("",))
        load_pu = by_shape @ np.bincount(shape, own_kw / own_kw.sum(), by_shape.shape[1])
    generation_kw = np.zeros(len(years))
    for kind, rated_kw in zip(KINDS, (storage.pv_kw, storage.wind_kw), strict=True):
        if rated_kw is None:
            units = (unit.record for unit in scenario.units if unit.kind == kind)
            rated_kw = sum(
                u.rated_kw for u in units if isinstance(u, Generator) and u.follows_forecast
            )
            if network:
                rated_kw += float(network.generators.p_kw[generators_of_kind(network, kind)].sum())
        if rated_kw:
            generation_kw += rated_kw * years.output_pu(kind)
    if not generation_kw.any():
        raise InputError("nothing would charge the battery: pass --pv-kw, --wind-kw or both")
    return peak_kw * load_pu, generation_kw


def _size(
    scenario: Scenario, load_kw: Floats, generation_kw: Floats, warnings: tuple[str, ...]
) -> StorageResult:
    storage, target = scenario.storage, scenario.storage.availability
    duty = StorageDuty(generation_kw - load_kw, storage.efficiency, storage.power_kw or math.inf)
    duty.chronological_lolp(0.0)  # compiles
    started_s = time.perf_counter()

    def evaluate(capacity_kwh: float) -> StorageSize:
        chronological = duty.chronological_lolp(capacity_kwh)
        markov = duty.markov_lolp(capacity_kwh, storage.states)
        lolp = markov if storage.size_by == "markov" else chronological
        unserved_kwh = float(duty.shortfall_kwh(capacity_kwh).mean()) * YEAR_H
        return StorageSize(capacity_kwh, lolp, 1 - lolp, chronological, markov, unserved_kwh)

    def lolp_at(capacity_kwh: float) -> float:
        if storage.size_by == "markov":
            return duty.markov_lolp(capacity_kwh, storage.states)
        return duty.chronological_lolp(capacity_kwh)

    picked, reason = None, ""
    range_kwh = min(duty.useful_kwh, _DEFAULT_RANGE_H * float(np.abs(load_kw).mean()))
    if target is not None:
        most_kwh = storage.max_kwh or duty.useful_kwh
        if (best := 1 - lolp_at(most_kwh)) < target - 1e-12:
            cure = "raise max_kwh" if most_kwh < duty.useful_kwh else "more capacity would not help"
            reason = f"availability reaches only {best:.4f}, at {most_kwh:.0f} kWh; {cure}"
        else:
            picked = evaluate(_smallest(lambda kwh: lolp_at(kwh) <= 1 - target + 1e-12, most_kwh))
            range_kwh = max(range_kwh, min(1.25 * picked.capacity_kwh, most_kwh))
    capacities = np.unique(np.linspace(0.0, storage.max_kwh or range_kwh, storage.sizes))
    sizes = [evaluate(capacity_kwh) for capacity_kwh in capacities.tolist()]
    values = np.array([(size.capacity_kwh, size.lolp) for size in sizes])
    best_rows = non_dominated(values)
    preferences = scenario.pick.model_copy(update={"keep": scenario.pick.keep or _DEFAULT_KEEP})
    choice = choose(_OBJECTIVES, values[best_rows], preferences)
    if target is None and choice.picked is None:
        reason = f"no size is within the bounds of pick.{' and '.join(preferences.bounds)}"
    elif target is None:
        picked = sizes[best_rows[choice.picked]]
        if len(choice.rows) > 1 and choice.picked in choice.rows[[0, -1]]:
            warnings += ("the pick is an end of the front, not a knee; try --availability",)
    return StorageResult(
        status="feasible" if picked else "infeasible",
        reason=reason,
        picked=picked,
        size_by=storage.size_by,
        target_availability=target,
        states=storage.states,
        mean_load_kw=float(load_kw.mean()),
        mean_generation_kw=float(generation_kw.mean()),
        front=tuple(sizes[row] for row in best_rows[choice.rows]),
        sizes=tuple(sorted({*sizes, *([picked] if picked else [])}, key=lambda s: s.capacity_kwh)),
        _preferences=preferences if target is None else None,
        warnings=warnings + _cautions(duty, picked, storage.size_by, storage.states),
        seconds=time.perf_counter() - started_s,
    )


def _smallest(is_enough: Callable[[float], bool], most_kwh: float) -> float:
    low, high = 0.0, 0.0 if is_enough(0.0) else most_kwh
    while high - low > 1e-6 * high + 1e-9:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


def _cautions(
    duty: StorageDuty, picked: StorageSize | None, size_by: str, states: int
) -> tuple[str, ...]:
    found = []
    if duty.change_kwh.sum() < 0:
        found.append("generation is below the load on average, which no battery makes up for")
    if picked and size_by == "markov" and picked.chronological_lolp > 1.5 * picked.markov_lolp:
        found.append(
            "the chain takes hours to be independent; in their real order this battery's LOLP is "
            f"{picked.chronological_lolp:.4f}, not {picked.markov_lolp:.4f}"
        )
    if picked and picked.capacity_kwh / (states - 1) > 0.1 * np.abs(duty.change_kwh).mean():
        found.append("the chain's levels are coarse beside the hourly surplus; raise `states`")
    return tuple(found)
