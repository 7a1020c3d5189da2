"""New networks with limits, ratings, customers and locks added to what the file gave."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from restore.arrays import Floats, Ints
from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.tables.names import BRANCH_NAMES, BUS, CUSTOMERS, SECTOR
from restore.files.tables.reader import Table, read_table, wanted_layout
from restore.given_table import TableSource
from restore.network.model import Network

DSM_CONTRACTS = ("", "premium", "curtailable")
NO_BRANCH = -1
_COUNTS = ("customers", "criticality", "priority_rank")
CUSTOMER_COLUMNS = (*_COUNTS, "sector", "dsm_contract")
_RATING_NAMES = {**BRANCH_NAMES, "rating_a": "(imax|maxi|maxcurrent|ampacity|currentlimit)a"}
_CUSTOMER_NAMES = {
    "bus": BUS,
    "customers": CUSTOMERS,
    "sector": SECTOR,
}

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


def with_ratings(network: Network, source: TableSource) -> Network:
    """Apply a table of `branch, rating_a`; an empty cell keeps the network's rating.

    A transformer's rating is that of its HV side.
    """
    table, rated, given_a = _read_ratings(network, source)
    rating_a, base_a = network.branches.rating_a.copy(), network.base_current_a[rated]
    new_a = given_a[:, None] * base_a / base_a[:, :1]
    new_a[network.branches.is_winding[rated], 1] = np.inf  # no current is measured at a star point
    rating_a[rated] = np.where(np.isnan(new_a), rating_a[rated], new_a)
    branches = replace(network.branches, rating_a=rating_a)
    return replace(network, branches=branches).with_warnings(table.warnings + table.renamings())


def rated_in_table(network: Network, source: TableSource) -> tuple[str, ...]:
    """The labels of the branches to which `with_ratings` gives a rating."""
    _, rated, given_a = _read_ratings(network, source)
    return tuple(network.branches.labels[branch] for branch in rated[~np.isnan(given_a)])


def _read_ratings(network: Network, source: TableSource) -> tuple[Table, Ints, Floats]:
    table = read_table(source, ["rating_a"], names=_RATING_NAMES, layout="branch,rating_a L1,200")
    table.require_rows()
    problems = Problems()
    with problems.gathered():
        rated = branches_by_row(network, table, once=True)
    with problems.gathered():
        given_a = table.numbers("rating_a", default=np.nan, minimum=1e-6)
    problems.raise_any()
    return table, rated, given_a


def names_branches(table: Table) -> bool:
    return table.has("branch") or (table.has("from_bus") and table.has("to_bus"))


def branches_by_row(
    network: Network,
    table: Table,
    *,
    optional: bool = False,
    once: bool = False,
    but: Sequence[bool] = (),
) -> Ints:
    """The branch that each row names, by `branch` or by `from_bus` and `to_bus` in either order.

    Read the table with `names=BRANCH_NAMES`. With `optional`, a row may name `NO_BRANCH`. Parallel
    branches take a row each, in the network's order. With `once`, none may be named twice.
    The rows that `but` marks are passed over.
    """
    if not optional and not names_branches(table):
        table.require(["branch"], "from_bus,to_bus 1,2")
    has_ends = table.has("from_bus") and table.has("to_bus")
    # Beside the buses, a column such as `line` may only count the rows.
    by_ends = has_ends and "branch" in table.aliases
    labels = ("",) * len(table) if by_ends else table.text("branch", "")
    ends = [("", "")] * len(table)
    if has_ends and not all(labels):
        pairs = zip(table.text("from_bus", ""), table.text("to_bus", ""), strict=True)
        ends = [("", "") if label else pair for label, pair in zip(labels, pairs, strict=True)]
    found, causes = np.full(len(table), NO_BRANCH, dtype=np.int64), {}
    rows_between: dict[frozenset[int], list[int]] = {}
    for row, (label, pair) in enumerate(zip(labels, ends, strict=True)):
        if but and but[row]:
            continue
        try:
            if label:
                found[row] = network.find_branch(label)
            elif any(pair):
                rows_between.setdefault(frozenset(map(network.find_bus, pair)), []).append(row)
            elif not optional:
                causes[row] = "the cell is empty; fill it in"
        except InputError as error:
            causes[row] = str(error)
    between = _branches_between(network) if rows_between else {}
    for buses, rows in rows_between.items():
        joining, named = between.get(buses, []), " and ".join(map(repr, ends[rows[0]]))
        if len(joining) in (1, len(rows)):
            found[rows] = joining
        elif joining:
            choice = ", ".join(network.branches.labels[branch] for branch in joining)
            causes[rows[0]] = f"{choice} all join {named}; give each a row, or name it as branch"
        else:
            causes[rows[0]] = f"no branch joins {named}"
    first: dict[int, int] = {}
    for row, branch in enumerate(found.tolist() if once else ()):
        if branch != NO_BRANCH and first.setdefault(branch, row) != row:
            earlier = table.row_numbers[first[branch]]
            causes[row] = (
                f"{network.branches.labels[branch]!r} appears twice, first in row {earlier}"
            )
    Problems(
        str(table.error(row, _column_at_fault(network, table, ends[row]), cause))
        for row, cause in sorted(causes.items())[:MOST_PROBLEMS_OF_A_KIND]
    ).raise_any()
    return found


def _column_at_fault(network: Network, table: Table, ends: tuple[str, str]) -> str:
    """Of a row that names no branch. `ends` are its buses, if it goes by those."""
    if not any(ends):
        return "branch" if table.has("branch") else "from_bus"
    for column, label in zip(("from_bus", "to_bus"), ends, strict=True):
        try:
            network.find_bus(label)
        except InputError:
            return column
    return "from_bus"


def _branches_between(network: Network) -> dict[frozenset[int], list[int]]:
    between: dict[frozenset[int], list[int]] = {}
    ends = zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True)
    for branch, buses in enumerate(ends):
        between.setdefault(frozenset(buses), []).append(branch)
    return between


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


def loads_at(network: Network) -> dict[int, list[int]]:
    """The loads of each bus that has any."""
    by_bus: dict[int, list[int]] = {}
    for load, bus in enumerate(network.loads.bus.tolist()):
        by_bus.setdefault(bus, []).append(load)
    return by_bus


def loads_by_row(network: Network, table: Table) -> list[list[int]]:
    """The loads that each row means: one by its `load` column, or all those at its `bus`."""
    key, by_bus = load_key(table), loads_at(network)

    def meant(label: str) -> list[int]:
        if key == "load":
            return [network.find_load(label)]
        if found := by_bus.get(network.find_bus(label)):
            return found
        raise InputError(f"the network has no load at {label!r}; correct or remove the row")

    return find_each(table, key, meant)


def read_customers(source: TableSource) -> Table:
    return read_table(source, names=_CUSTOMER_NAMES)


def with_customers(network: Network, source: TableSource) -> Network:
    """Apply a table of `bus` (or `load`) with any of `customers`, `sector`, `criticality`,
    `priority_rank` and `dsm_contract`. The loads of one bus share its customers equally.
    """
    table, problems = read_customers(source), Problems()
    table.require_rows()
    names = CUSTOMER_COLUMNS
    if not any(table.has(name) for name in names):
        layout = wanted_layout("bus,customers Mill,120")
        problems.add(f"{table.source}: none of the columns {', '.join(names)}; add one{layout}")
    meant: list[list[int]] = []
    with problems.gathered():
        meant = loads_by_row(network, table)
        table.labels(load_key(table))
    return with_described_loads(network, table, meant, problems).with_warnings(
        table.warnings + table.renamings() + table.near_misses(names)
    )


def with_described_loads(
    network: Network, table: Table, meant: Sequence[list[int]], problems: Problems
) -> Network:
    """Give the loads `meant` by each row its filled `CUSTOMER_COLUMNS`, or raise all problems."""
    given = {}
    for name in _COUNTS:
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
            if loads and not np.isnan(value):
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
    return replace(network, loads=described)


def without_customers(network: Network) -> Network:
    """Each load is one customer, of whom nothing is known."""
    count = len(network.loads)
    loads = replace(
        network.loads,
        customers=np.ones(count),
        criticality=np.full(count, np.nan),
        priority_rank=np.full(count, np.nan),
        sectors=("",) * count,
        dsm_contracts=("",) * count,
    )
    return replace(network, loads=loads)
