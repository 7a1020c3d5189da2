"""The customers that a bus table gives beside its loads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from restore.errors import InputError, Problems, some_of
from restore.files.tables.reader import Table
from restore.network.attributes import CUSTOMER_COLUMNS, loads_at, with_described_loads
from restore.network.model import Network


def with_own_customers(network: Network, table: Table, bus_of_row: Sequence[int]) -> Network:
    """A column that cannot be read gets only a warning, as it may mean something else here."""
    by_bus, warnings = loads_at(network), []
    meant = [by_bus.get(bus, []) for bus in bus_of_row]
    spelt = {name: table.spelt(name).lower() for name in CUSTOMER_COLUMNS if table.has(name)}
    for name, column in spelt.items():
        aliases = {ours: theirs for ours, theirs in table.aliases.items() if theirs == column}
        alone = replace(table, columns={column: table.columns[column]}, aliases=aliases)
        try:
            network = with_described_loads(network, alone, meant, Problems())
        except InputError as error:
            warnings.append(f"{error.problems[0]}; so the column is ignored")
            continue
        network = replace(network, _customers_from_buses=True)
        if name == "customers":
            warnings += _uncounted(network, table, bus_of_row)
    return network.with_warnings(warnings)


def _uncounted(network: Network, table: Table, bus_of_row: Sequence[int]) -> list[str]:
    buses = np.array(bus_of_row)
    stray = buses[(table.numbers("customers", 0.0) > 0) & ~np.isin(buses, network.loads.bus)]
    if not len(stray):
        return []
    labels = some_of([network.buses.labels[bus] for bus in stray])
    return [f"{table.source}: there is no load at bus {labels}, so no customers count there"]
