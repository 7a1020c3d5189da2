"""The hour at which an outage starts, as a number: from a date, or at the peak of the load."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore import usage
from restore.errors import InputError
from restore.forecasting.sources import SeriesInputs
from restore.network.load_series import series_dates, series_hour_at, series_peak_hour
from restore.network.model import Network
from restore.problems.restoration.outage import Outage
from restore.scenario.loading import load_scenario
from restore.scenario.restoration import PEAK
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import annual_peak_kw
from restore.timeseries.series import LOAD, as_text


def with_start_hour(network: Network, scenario: Scenario, peak_by_default: bool = True) -> Scenario:
    """The same scenario with a number, or nothing, as its `outage.start_hour`."""
    named = scenario.outage.start_hour
    if named is None and not peak_by_default:
        return scenario
    hour = start_hour(network, scenario, named)
    with usage.not_as_use():
        return scenario if hour == named else load_scenario(scenario, {"outage.start_hour": hour})


def start_hour(network: Network, scenario: Scenario, named: int | str | None) -> int | None:
    """None stands for the network's own loads, or for a series with no time to spare."""
    series = scenario.loads.series
    if isinstance(named, int) or (named is None and not series):
        return named
    if named not in (None, PEAK):
        return _hour_at(scenario, np.datetime64(named, "h"))
    duration_h = scenario.outage.steps * scenario.outage.step_h
    if not series:
        return _peak_of_the_calendar(network, scenario, duration_h)
    hour, choices = series_peak_hour(network, series, duration_h)
    if named is None:
        if choices < 2:
            return None
        usage.assumed(f"the outage is at hour {hour}, the peak of {series}", "--hour names another")
    elif not choices:
        raise InputError(f"{series} covers no outage of {duration_h:g} h that starts on the hour")
    return hour


def hour_keys(scenario: Scenario, hour: int | None, outage: Outage) -> dict[str, Any]:
    """What a result says of its hour. Only measured loads give it a date."""
    assert outage.load_kva is not None
    time = None
    if hour is not None:
        if series := scenario.loads.series:
            dates = series_dates(series, np.array([float(hour)]))
            time = None if dates is None else as_text(dates.to_numpy())[0]
        elif load := SeriesInputs(scenario.forecast).load:
            time = as_text(load.times(hour, 1))[0]
    load_kw = float(outage.load_kva.real.sum(axis=1).mean())
    return {"start_hour": hour, "start_time": time, "load_kw": load_kw}


def _hour_at(scenario: Scenario, time: np.datetime64) -> int:
    if series := scenario.loads.series:
        return series_hour_at(series, time)
    inputs = SeriesInputs(scenario.forecast)
    hour = int(inputs.calendar.positions(np.array([time]))[0])
    if (found := inputs.calendar.times(hour, 1))[0] != time:
        usage.assumed(
            f"{time}:00 is taken as hour {hour} of {inputs.calendar.source}, {as_text(found)[0]}, "
            "which may be another day of the week",
            "give the loads of that date with --load",
        )
    return hour


def _peak_of_the_calendar(network: Network, scenario: Scenario, duration_h: float) -> int:
    """That of the measured load, or else of the load factors."""
    inputs = SeriesInputs(scenario.forecast)
    if inputs.load is not None:
        load_kw = inputs.load.values[LOAD]
    else:
        by_shape, shape = inputs.sector_load_pu(network.loads.sectors, inputs.calendar.times())
        peak_kw = np.bincount(shape, annual_peak_kw(network, scenario), by_shape.shape[1])
        load_kw = by_shape @ peak_kw
    hours = min(max(round(duration_h), 1), len(load_kw))
    return int(sliding_window_view(load_kw, hours).sum(axis=1).argmax())
