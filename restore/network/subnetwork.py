"""A part of a network, as a network."""

from dataclasses import fields, replace
from typing import Any, TypeVar, cast

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.model import Elements, Network

AnyElements = TypeVar("AnyElements", bound=Elements)


def renumbering(kept: Bools) -> Ints:
    """The new position of each kept item, and -1 for the others."""
    return np.where(kept, np.cumsum(kept) - 1, -1)


def inner_branches(network: Network, kept_buses: Bools) -> Bools:
    branches = network.branches
    return np.asarray(kept_buses[branches.from_bus] & kept_buses[branches.to_bus])


def subnetwork(network: Network, kept_buses: Bools) -> Network:
    """The kept buses, with all that stands on them or between them.

    It cannot be audited, and its taps are fixed.
    """
    bus, branches = renumbering(kept_buses), network.branches
    kept_branches = inner_branches(network, kept_buses)
    switch_branch = renumbering(kept_branches)[network.switches.branch]
    on_buses = {
        name: rows_of(table, kept_buses[table.bus], bus=bus[table.bus])
        for name in ("loads", "generators", "storage", "sources")
        for table in [getattr(network, name)]
    }
    return replace(
        network,
        buses=rows_of(network.buses, kept_buses),
        branches=rows_of(
            branches, kept_branches, from_bus=bus[branches.from_bus], to_bus=bus[branches.to_bus]
        ),
        switches=rows_of(network.switches, switch_branch >= 0, branch=switch_branch),
        devices=None,
        _origin=cast(Any, None),
        _as_given=None,
        tap_controls=(),
        **on_buses,
    )


def rows_of(elements: AnyElements, kept: Bools | Ints, **renumbered: Ints) -> AnyElements:
    rows = np.arange(len(elements))[kept].tolist()
    columns = {field.name: getattr(elements, field.name) for field in fields(elements)} | renumbered
    taken: dict[str, Any] = {
        name: tuple(map(values.__getitem__, rows)) if isinstance(values, tuple) else values[kept]
        for name, values in columns.items()
    }
    return replace(elements, **taken)
