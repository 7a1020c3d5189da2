"""New networks with limits, ratings, customers and locks added to what the file gave."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError, Problems
from restore.files.tables.reader import Table, read_table
from restore.network.model import Network

DSM_CONTRACTS = ("", "premium", "curtailable")

Found = TypeVar("Found")


def with_voltage_limits(
    network: Network, v_min_pu: float | None, v_max_pu: float | None
) -> Network:
    """Replace the lower limit, the upper limit or both, at every bus."""
    buses = network.buses
    lower = (
        buses.v_min_pu if v_min_pu is None else np.where(buses.internal, buses.v_min_pu, v_min_pu)
    )
    upper = (
        buses.v_max_pu if v_max_pu is None else np.where(buses.internal, buses.v_max_pu, v_max_pu)
    )
    for bus in np.flatnonzero(lower > upper):
        raise InputError(
            f"the voltage limits are upside down at bus {buses.labels[bus]}: "
            f"minimum {lower[bus]:g} pu is above maximum {upper[bus]:g} pu"
        )
    return replace(network, buses=replace(buses, v_min_pu=lower, v_max_pu=upper))


def with_ratings(network: Network, path: Path) -> Network:
    """Apply a table of `branch, rating_a`; an empty cell keeps the network's rating.

    A transformer's rating is that of its HV side.
    """
    table, problems = read_table(path, ["branch", "rating_a"]), Problems()
    table.require_rows()
    with problems.gathered():
        rated = find_each(table, "branch", network.find_branch)
        table.labels("branch")
    with problems.gathered():
        given_a = table.numbers("rating_a", default=np.nan, minimum=1e-6)
    problems.raise_any()
    rating_a, base_a = network.branches.rating_a.copy(), network.base_current_a[rated]
    new_a = given_a[:, None] * base_a / base_a[:, :1]
    new_a[network.branches.is_winding[rated], 1] = np.inf  # no current is measured at a star point
    rating_a[rated] = np.where(np.isnan(new_a), rating_a[rated], new_a)
    branches = replace(network.branches, rating_a=rating_a)
    return replace(network, branches=branches).with_warnings(table.warnings)


def find_each(table: Table, column: str, find: Callable[[str], Found]) -> list[Found]:
    """What each label of a column stands for. One error names the rows of all unknown labels."""
    cells, found, causes = table.text(column), {}, {}
    for label in dict.fromkeys(cells):
        try:
            found[label] = find(label)
        except InputError as error:
            causes[label] = str(error)
    table.refuse(column, ((row, causes[cell]) for row, cell in enumerate(cells) if cell in causes))
    return [found[cell] for cell in cells]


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


def load_key(table: Table) -> str:
    """The column that says which load a row is about."""
    return "load" if table.has("load") else "bus"


def loads_by_row(network: Network, table: Table) -> list[list[int]]:
    """The loads that each row means: one by its `load` column, or all those at its `bus`."""
    key, loads = load_key(table), network.loads
    by_bus: dict[int, list[int]] = {}
    for load, bus in enumerate(loads.bus.tolist()):
        by_bus.setdefault(bus, []).append(load)

    def meant(label: str) -> list[int]:
        if key == "load":
            return [network.find_load(label)]
        if found := by_bus.get(network.find_bus(label)):
            return found
        raise InputError(f"the network has no load at {label!r}; correct or remove the row")

    return find_each(table, key, meant)


def with_customers(network: Network, path: Path) -> Network:
    """Apply a table of `bus` (or `load`) with any of `customers`, `sector`, `criticality`,
    `priority_rank` and `dsm_contract`. The loads of one bus share its customers equally.
    """
    table, problems = read_table(path), Problems()
    table.require_rows()
    counts = ("customers", "criticality", "priority_rank")
    names = (*counts, "sector", "dsm_contract")
    if not any(table.has(name) for name in names):
        problems.add(f"{table.source}: none of the columns {', '.join(names)}; add one")
    with problems.gathered():
        meant = loads_by_row(network, table)
        table.labels(load_key(table))
    given = {}
    for name in counts:
        with problems.gathered():
            given[name] = table.numbers(name, np.nan, minimum=0.0)
    with problems.gathered():
        cells = (cell.lower() for cell in table.text("dsm_contract", ""))
        contracts = tuple("" if cell in ("none", "no") else cell for cell in cells)
        unknown = (
            (row, f"{contract!r} is not premium, curtailable or empty")
            for row, contract in enumerate(contracts)
            if contract not in DSM_CONTRACTS
        )
        table.refuse("dsm_contract", unknown)
    problems.raise_any()

    def numbers(current: Floats, name: str, shared: bool = False) -> Floats:
        values = current.copy()
        for loads, value in zip(meant, given[name], strict=True):
            if not np.isnan(value):
                values[loads] = value / len(loads) if shared else value
        return values

    def words(current: tuple[str, ...], cells: tuple[str, ...]) -> tuple[str, ...]:
        said = {load: cell for loads, cell in zip(meant, cells, strict=True) for load in loads}
        return tuple(said.get(load) or word for load, word in enumerate(current))

    loads = network.loads
    described = replace(
        loads,
        customers=numbers(loads.customers, "customers", shared=True),
        criticality=numbers(loads.criticality, "criticality"),
        priority_rank=numbers(loads.priority_rank, "priority_rank"),
        sectors=words(loads.sectors, table.text("sector", "")),
        dsm_contracts=words(loads.dsm_contracts, contracts),
    )
    return replace(network, loads=described).with_warnings(
        table.warnings + table.near_misses(names)
    )
