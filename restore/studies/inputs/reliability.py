"""What a reliability study reads: the scenario's tables, or those in the network's folder."""

from pathlib import Path

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.network.model import Network
from restore.reliability.damage import Damage, read_damage
from restore.reliability.demand import Demand, constant_demand, hourly_demand
from restore.reliability.failure_data import FailureData
from restore.reliability.failure_reader import read_failure_data
from restore.resources.load_profile import PROFILE_YEAR_H, read_sector_factors
from restore.scenario.schema import Scenario
from restore.studies.inputs.network import annual_peak_kw, beside_network
from restore.timeseries.series import YEAR_H, hour_of_year
from restore.timeseries.weather_files import read_weather


def prepare_failure_data(network: Network, scenario: Scenario) -> FailureData:
    """From `failures.table`, or else `failures.csv` in the network's folder, and the defaults."""
    table = scenario.failures.table or beside_network(scenario, "failures.csv")
    return read_failure_data(network, scenario.failures.model_copy(update={"table": table}))


def prepare_demand(network: Network, scenario: Scenario, hourly: bool, levels: int = 1) -> Demand:
    """Hourly load peaks at `peak_load_kw` of the customers' table, or else at the given load."""
    if not hourly:
        return constant_demand(network.loads)
    peak_kw = annual_peak_kw(network, scenario)
    path = scenario.reliability.load_factors
    return hourly_demand(network.loads, peak_kw, read_sector_factors(path) if path else {}, levels)


def prepare_damage(network: Network, scenario: Scenario) -> Damage | None:
    path = scenario.reliability.damage_functions
    return read_damage(path, network.loads) if path else None


def measured_weather(path: Path, variable: str) -> Floats:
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
