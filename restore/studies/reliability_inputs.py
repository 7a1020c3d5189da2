"""What a reliability study reads: the scenario's tables, or those in the network's folder."""

from restore.network.model import Network
from restore.reliability.damage import Damage, read_damage
from restore.reliability.demand import Demand, constant_demand, hourly_demand
from restore.reliability.failure_data import FailureData
from restore.reliability.failure_reader import read_failure_data
from restore.resources.load_profile import read_sector_factors
from restore.scenario.schema import Scenario
from restore.studies.preparation import annual_peak_kw, beside_network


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
