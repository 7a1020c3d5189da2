"""The failure data and customers of a study: the scenario's, or those in the network's folder."""

from os import PathLike
from pathlib import Path

from restore.network.model import Network
from restore.network.reading import BUNDLED, is_named
from restore.reliability.failure_data import FailureData
from restore.reliability.failure_reader import read_failure_data
from restore.scenario.schema import Scenario


def beside_network(scenario: Scenario, name: str) -> Path | None:
    """The file of this name in the network's folder, if it is a folder and has one."""
    source = scenario.network
    if not isinstance(source, str | PathLike):
        return None
    path = (
        BUNDLED / source if isinstance(source, str) and is_named(source) else Path(source)
    ) / name
    return path if path.is_file() else None


def with_own_customers(scenario: Scenario) -> Scenario:
    """Take `customers.csv` from the network's folder, unless the scenario names a table."""
    path = scenario.loads.customers or beside_network(scenario, "customers.csv")
    return scenario.model_copy(
        update={"loads": scenario.loads.model_copy(update={"customers": path})}
    )


def prepare_failure_data(network: Network, scenario: Scenario) -> FailureData:
    """From `failures.table`, or else `failures.csv` in the network's folder, and the defaults."""
    table = scenario.failures.table or beside_network(scenario, "failures.csv")
    return read_failure_data(network, scenario.failures.model_copy(update={"table": table}))
