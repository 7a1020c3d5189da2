"""`restore priorities`: who is served first, at each hour of the year?"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from restore import usage
from restore.arrays import Floats, Ints
from restore.choices import ImpedanceUnit, PowerUnit
from restore.decision.fuzzy import memberships
from restore.decision.load_priority import (
    hourly_classes,
    hourly_ranks,
    hourly_scores,
    working_hours,
)
from restore.errors import InputError
from restore.forecasting.sources import SeriesInputs
from restore.network.formats.registry import NetworkSource
from restore.network.load_series import series_dates
from restore.network.model import Network
from restore.resources.load_profile import PROFILE_YEAR_H
from restore.scenario.arguments import load_arguments
from restore.scenario.loading import ScenarioSource
from restore.scenario.reliability import PrioritySettings
from restore.scenario.schema import Scenario
from restore.studies.accounting import accounted
from restore.studies.inputs.network import prepare_network
from restore.studies.inputs.reliability import prepare_damage, prepare_demand
from restore.studies.reliability.assess import assess
from restore.studies.result import Result
from restore.timeseries.series import profile_hour

LAST_HOUR = 8783  # of a leap year; hours beyond the 52 weeks wrap round
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_HOURS_AT_ONCE = 168


@dataclass(frozen=True, kw_only=True, eq=False)
class PrioritiesResult(Result):
    """The loads in the order in which they are to be restored.

    `to_frame()` is the list at `hour`. The table `hourly_ranks` has every hour that was asked for.

    Attributes:
        network: The network's name.
        hour: The hour of the list, counted from 0.
        time: That hour's week, day and time in words.
    """

    study = "priorities"
    network: str
    hour: int
    time: str
    _list: pd.DataFrame = field(repr=False)
    _ranks: pd.DataFrame = field(repr=False)

    @property
    def priorities(self) -> list[dict[str, Any]]:
        """The rows of `to_frame()`, the most important load first."""
        return list(self._list.to_dict("records"))

    def _document(self) -> dict[str, Any]:
        return super()._document() | {"priorities": self.priorities}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"priorities": self._list.copy(), "hourly_ranks": self._ranks.copy()}


class _Ranking:
    """The inputs that hold all year. Hours are those of `_in_profile_year`."""

    def __init__(self, network: Network, scenario: Scenario) -> None:
        self._network, self._scenario = network, scenario
        self.reliability = assess(network, scenario)
        points = self.reliability.to_frame()
        parts = np.column_stack(
            [
                points.failure_rate_per_yr * points.customers,
                points.unavailability_h_per_yr * points.customers,
                points.ens_kwh,
            ]
        )
        self.shares: Floats = parts / np.where(parts.any(axis=0), parts.sum(axis=0), 1.0)
        self._demand = prepare_demand(network, scenario, hourly=True)
        damage = prepare_damage(network, scenario)
        self._cost_per_kw = np.ones(len(points)) if damage is None else damage.per_kw(1.0)

    def cost(self, hours: Ints) -> Floats:
        """(loads, hours): of an hour without supply; its energy without damage functions."""
        return self._demand.at(hours) * self._cost_per_kw[:, None]

    def at(self, hours: Ints) -> tuple[Floats, Floats, Ints]:
        """Classes, scores and ranks, each (loads, hours)."""
        network, rules = self._network, self._scenario.priorities or PrioritySettings()
        classes = _classes(network, self._scenario, hours)
        scores = hourly_scores(network, self.shares, self.cost(hours), rules.contract_bonus)
        return classes, scores, hourly_ranks(network, classes, scores)


@accounted()
def priorities(
    network: NetworkSource | None = None,
    *,
    scenario: ScenarioSource = None,
    hour: int | None = None,
    seed: int | None = None,
    kv: float | None = None,
    base_mva: float | None = None,
    source: str | int | Sequence[str | int] | None = None,
    impedance_unit: ImpedanceUnit | None = None,
    power_unit: PowerUnit | None = None,
) -> PrioritiesResult:
    """Rank the loads for restoration, at one hour or at every hour of the year.

    Args:
        hour: The hour of the study's calendar, counted from 0. Without it the whole year is ranked,
            and the list shown is that of hour 0.

    Returns:
        Each load's rank from 1, with its class and score.
    """
    if hour is not None and hour not in range(LAST_HOUR + 1):
        raise InputError(f"the hour of the year runs from 0 to {LAST_HOUR}, not {hour!r}")
    settings = load_arguments("priorities", locals())
    model = prepare_network(settings)
    ranking, loads = _Ranking(model, settings), model.loads
    memberships([[0.0]])  # imports the fuzzy library, which `seconds` leaves out
    started = time.perf_counter()
    hours = np.arange(PROFILE_YEAR_H) if hour is None else np.array([int(hour)])
    profile_hours = _in_profile_year(settings, hours)
    blocks = np.split(profile_hours, range(_HOURS_AT_ONCE, len(hours), _HOURS_AT_ONCE))
    ranks = np.concatenate([ranking.at(block)[2].T.astype(np.int32) for block in blocks])
    by_hour = pd.DataFrame(ranks, columns=loads.labels)
    by_hour.insert(0, "hour", hours, allow_duplicates=True)
    classes, scores, _ = ranking.at(profile_hours[:1])
    listed = pd.DataFrame(
        {
            "priority_rank": ranks[0],
            "load": loads.labels,
            "bus": [model.buses.labels[bus] for bus in loads.bus],
            "sector": loads.sectors,
            "criticality": classes[:, 0],
            "dsm_contract": loads.dsm_contracts,
            "score": scores[:, 0],
            **dict(zip(("saifi_share", "saidi_share", "ens_share"), ranking.shares.T, strict=True)),
            "cost": ranking.cost(profile_hours[:1])[:, 0],
        }
    )
    warnings = ranking.reliability.warnings
    if not settings.reliability.damage_functions:
        usage.assumed("every kWh costs the same", "give reliability.damage_functions")
    if np.isfinite(loads.priority_rank).any():
        warnings += ("the customers' table has a priority_rank, which `solve` uses instead",)
    week, of_week = divmod(int(profile_hours[0]), 168)
    return PrioritiesResult(
        network=model.name,
        hour=int(hours[0]),
        time=f"week {week + 1}, {WEEKDAYS[of_week // 24]} {of_week % 24:02}:00",
        _list=listed.sort_values("priority_rank", ignore_index=True),
        _ranks=by_hour,
        _network=model,
        warnings=warnings,
        seconds=ranking.reliability.seconds + time.perf_counter() - started,
    )


def with_hourly_priorities(network: Network, scenario: Scenario) -> Network:
    """The network with each load's criticality and rank at the hour of the scenario's fault.

    It comes back as it was if no hour is given or if it has a list of its own. So it does if
    nothing sets its loads apart: no sector, criticality or contract, and no `[priorities]` section.
    """
    loads, hour = network.loads, scenario.outage.hour
    described = any(loads.sectors + loads.dsm_contracts) or np.isfinite(loads.criticality).any()
    if hour is None or scenario.priority == "off" or np.isfinite(loads.priority_rank).any():
        return network
    if not described and scenario.priorities is None:
        return network
    hours = _in_profile_year(scenario, np.array([hour]))
    loads = replace(loads, criticality=_classes(network, scenario, hours)[:, 0])
    if scenario.priority != "tiers":  # tiers need no order within a class
        ranks = _Ranking(network, scenario).at(hours)[2]
        loads = replace(loads, priority_rank=ranks[:, 0].astype(np.float64))
    return replace(network, loads=loads)


def _in_profile_year(scenario: Scenario, hours: Ints) -> Ints:
    """In 52 weeks from a Monday, on the day of the week that the scenario's dated data give."""
    series, forecast = scenario.loads.series, scenario.forecast
    if series and (dates := series_dates(series, hours.astype(np.float64))) is not None:
        return profile_hour(dates.to_numpy())
    if forecast.load or forecast.weather:
        return profile_hour(SeriesInputs(forecast).calendar.start + hours.astype("timedelta64[h]"))
    return hours % PROFILE_YEAR_H


def _classes(network: Network, scenario: Scenario, hours: Ints) -> Floats:
    rules = scenario.priorities or PrioritySettings()
    working = working_hours(
        hours,
        rules.work_starts_h,
        rules.work_ends_h,
        rules.work_days,
        rules.vacation_weeks,
    )
    return hourly_classes(network, working)
