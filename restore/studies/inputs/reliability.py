"""What a reliability study reads: the scenario's tables, or those in the network's folder."""

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.forecasting.sources import SeriesInputs
from restore.given_table import TableSource
from restore.network.load_series import HourlyLoads, hourly_loads
from restore.network.model import Network
from restore.reliability.damage import Damage, read_damage
from restore.reliability.demand import Demand, constant_demand, hourly_demand, measured_demand
from restore.reliability.failure_data import FailureData
from restore.reliability.failure_reader import read_failure_data
from restore.resources.load_profile import PROFILE_YEAR_H, read_sector_factors
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import annual_peak_kw, beside_network
from restore.timeseries.series import LOAD, YEAR_H, hour_of_year
from restore.timeseries.weather_files import read_weather


def prepare_failure_data(network: Network, scenario: Scenario, staged: bool = False) -> FailureData:
    """From `failures.table`, or else `failures.csv` in the network's folder, and the defaults."""
    table = scenario.failures.table or beside_network(scenario, "failures.csv")
    failures = scenario.failures.model_copy(update={"table": table})
    return read_failure_data(network, failures, scenario.switches if staged else None)


def prepare_demand(network: Network, scenario: Scenario, hourly: bool, levels: int = 1) -> Demand:
    """Hourly load peaks at `peak_load_kw` of the customers' table, or else at the given load."""
    if not hourly:
        return constant_demand(network.loads)
    peak_kw = annual_peak_kw(network, scenario)
    path = scenario.reliability.load_factors
    return hourly_demand(network.loads, peak_kw, read_sector_factors(path) if path else {}, levels)


def with_measured_load(
    demand: Demand, network: Network, scenario: Scenario, levels: int
) -> tuple[Demand, tuple[str, ...]]:
    """`loads.series` gives loads their own hours, or else `forecast.load` gives all its shape."""
    if scenario.loads.series:
        series = hourly_loads(network, scenario.loads.series)
    elif total := (inputs := SeriesInputs(scenario.forecast)).load:
        load_pu = total.values[LOAD][:YEAR_H, None] / inputs.peak_load_kw()
        peak_kw, every = annual_peak_kw(network, scenario), np.ones(len(network.loads), np.bool_)
        series = HourlyLoads(total.source, total.start, load_pu * peak_kw, every, total.warnings)
    else:
        return demand, ()
    warnings, hours = series.warnings, len(series.load_kw)
    if hours < PROFILE_YEAR_H - 24:
        warnings += (f"{series.source} covers only {hours} h, which repeat through the year",)
    first_hour = int(hour_of_year(np.array([series.start]))[0])
    return measured_demand(demand, series.load_kw, series.named, first_hour, levels), warnings


def prepare_damage(network: Network, scenario: Scenario) -> Damage | None:
    path = scenario.reliability.damage_functions
    return read_damage(path, network.loads) if path else None


def measured_weather(path: TableSource, variable: str) -> Floats:
    """Wind speed or irradiance for each whole year of a weather file, from 1 January."""
    series = read_weather(path)
    values = series.variable(variable)
    if len(values) < YEAR_H:
        raise InputError(f"{path}: a simulation needs a year of weather, not {len(values)} hours")
    hour = hour_of_year(series.times())
    # Sorting by the hour of the year brings its occurrences together, in the order of the years.
    order = np.argsort(hour, kind="stable")
    first = np.searchsorted(hour[order], np.arange(PROFILE_YEAR_H))
    years = np.bincount(hour, minlength=YEAR_H)[:PROFILE_YEAR_H].min()
    if not years:
        raise InputError(f"{path}: a simulation needs weather for every day of the year")
    return np.asarray(values[order[first + np.arange(years)[:, None]]].ravel())
