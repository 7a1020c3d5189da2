"""New networks with limits, ratings, customers and locks added to what the file gave."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError
from restore.files.tables import Table, read_table
from restore.network.model import Network

DSM_CONTRACTS = ("", "premium", "curtailable")


def with_voltage_limits(
    network: Network, v_min_pu: float | None, v_max_pu: float | None
) -> Network:
    """Replace the lower limit, the upper limit or both, at every bus."""
    buses = network.buses
    lower = buses.v_min_pu if v_min_pu is None else np.full(len(buses), v_min_pu)
    upper = buses.v_max_pu if v_max_pu is None else np.full(len(buses), v_max_pu)
    for bus in np.flatnonzero(lower > upper):
        raise InputError(
            f"the voltage limits are upside down at bus {buses.labels[bus]}: "
            f"minimum {lower[bus]:g} pu is above maximum {upper[bus]:g} pu"
        )
    return replace(network, buses=replace(buses, v_min_pu=lower, v_max_pu=upper))


def with_ratings(network: Network, path: Path) -> Network:
    """Apply a table of `branch, rating_a`. A transformer's rating is that of its HV side."""
    table = read_table(path, ["branch"])
    table.text("rating_a", None if not table.has("rating_a") else "")
    given_a = table.numbers("rating_a", default=np.inf, minimum=1e-6)
    rating_a = network.branches.rating_a.copy()
    for row, label in enumerate(table.labels("branch")):
        try:
            branch = network.find_branch(label)
        except InputError as error:
            raise table.error(row, "branch", str(error)) from None
        base_a = network.base_current_a[branch]
        rating_a[branch] = given_a[row] * base_a / base_a[0]
    return replace(network, branches=replace(network.branches, rating_a=rating_a))


def with_locked(network: Network, labels: Sequence[str]) -> Network:
    """Lock switches in their normal state, by their own label or by that of their branch."""
    switches = network.switches
    locked = switches.locked.copy()
    for label in labels:
        if label in switches.labels:
            locked[switches.labels.index(label)] = True
        else:
            locked |= switches.branch == network.find_branch(label)
    return replace(network, switches=replace(switches, locked=locked))


def loads_by_row(network: Network, table: Table) -> list[list[int]]:
    """The loads that each row means: one by its `load` column, or all those at its `bus`."""
    key = "load" if table.has("load") else "bus"
    loads = network.loads
    by_label = {label: [load] for load, label in enumerate(loads.labels)}
    by_bus: dict[int, list[int]] = {}
    for load, bus in enumerate(loads.bus.tolist()):
        by_bus.setdefault(bus, []).append(load)
    found = []
    for row, label in enumerate(table.text(key)):
        try:
            meant = by_label.get(label) if key == "load" else by_bus.get(network.find_bus(label))
        except InputError as error:
            raise table.error(row, key, str(error)) from None
        if not meant:
            raise table.error(row, key, f"the network has no load at {label!r}")
        found.append(meant)
    return found


def with_customers(network: Network, path: Path) -> Network:
    """Apply a table of `bus` (or `load`) with any of `customers`, `sector`, `criticality`,
    `priority_rank` and `dsm_contract`. The loads of one bus share its customers equally.
    """
    table = read_table(path)
    table.labels("load" if table.has("load") else "bus")
    names = ("customers", "sector", "criticality", "priority_rank", "dsm_contract")
    if not any(table.has(name) for name in names):
        raise InputError(f"{table.source}: none of the columns {', '.join(names)}")
    meant = loads_by_row(network, table)
    contracts = tuple(cell.lower() for cell in table.text("dsm_contract", ""))
    for row, contract in enumerate(contracts):
        if contract not in DSM_CONTRACTS:
            raise table.error(row, "dsm_contract", f"{contract!r} is not premium or curtailable")

    def numbers(current: Floats, name: str, shared: bool = False) -> Floats:
        values = current.copy()
        for loads, value in zip(meant, table.numbers(name, np.nan, minimum=0.0), strict=True):
            if not np.isnan(value):
                values[loads] = value / len(loads) if shared else value
        return values

    def words(current: tuple[str, ...], cells: tuple[str, ...]) -> tuple[str, ...]:
        given = {load: cell for loads, cell in zip(meant, cells, strict=True) for load in loads}
        return tuple(given.get(load) or word for load, word in enumerate(current))

    loads = network.loads
    described = replace(
        loads,
        customers=numbers(loads.customers, "customers", shared=True),
        criticality=numbers(loads.criticality, "criticality"),
        priority_rank=numbers(loads.priority_rank, "priority_rank"),
        sectors=words(loads.sectors, table.text("sector", "")),
        dsm_contracts=words(loads.dsm_contracts, contracts),
    )
    return replace(network, loads=described)
