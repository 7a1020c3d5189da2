"""Whole electrical parts of a network, cut out as a network with the same power flow.

A part is all that conducting branches join. Sources hold their voltage, so nothing that happens in
one part reaches another until a tie between them closes.
"""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.devices import by_end, end_buses
from restore.network.model import Devices, Network
from restore.network.subnetwork import renumbering, rows_of

ON_BUSES = ("loads", "generators", "storage", "sources")


class Rows(NamedTuple):
    """For each element of an excerpt: which of the cores it came with, and its position before."""

    core: Ints
    position: Ints


class Excerpt(NamedTuple):
    """`network` has the user's labels and indices, and no pandapower net."""

    network: Network
    rows: dict[str, Rows]  # by field of the network
    in_core: Bools  # by bus of the excerpt


def excerpt(network: Network, cores: Bools) -> Excerpt:
    """Each of (cores, buses), side by side. A core is made of whole parts; cores may overlap.

    A tie that charges from a core keeps the bus at its open end, bare and out of service.
    """
    end_bus, switches = end_buses(network), network.switches
    at_core = cores[:, end_bus]
    connected = by_end(network.branch_ends())
    kept_branches = np.asarray(at_core.all(axis=2) | (at_core & connected).any(axis=2))
    core, branch = np.nonzero(kept_branches)
    kept_buses = cores.copy()
    kept_buses[core[:, None], end_bus[branch]] = True
    # Lines lead in every network, in the order of their table.
    lines_first = np.argsort(~network.branches.is_line[branch], kind="stable")
    rows = {
        "buses": Rows(*np.nonzero(kept_buses)),
        "branches": Rows(core[lines_first], branch[lines_first]),
        "switches": Rows(*np.nonzero(kept_branches[:, switches.branch])),
    } | {name: Rows(*np.nonzero(cores[:, getattr(network, name).bus])) for name in ON_BUSES}
    new_bus = renumbering(kept_buses.ravel()).reshape(cores.shape)
    new_branch = np.full(kept_branches.shape, -1)
    new_branch[rows["branches"]] = np.arange(len(branch))

    taken = {name: rows_of(getattr(network, name), at.position) for name, at in rows.items()}
    for name, columns, renumbered in (
        ("branches", ("from_bus", "to_bus"), new_bus),
        ("switches", ("branch",), new_branch),
        *((name, ("bus",), new_bus) for name in ON_BUSES),
    ):
        new = {key: renumbered[rows[name].core, getattr(taken[name], key)] for key in columns}
        taken[name] = replace(taken[name], **new)
    in_core = cores[rows["buses"]]
    taken["buses"] = replace(taken["buses"], in_service=taken["buses"].in_service & in_core)
    devices, at = network.devices, rows["branches"].position
    if devices is not None:
        devices = Devices(devices.protection[at], devices.isolator[at], devices.assumed[at])
    part = replace(network, devices=devices, _origin=cast(Any, None), _as_given=None, **taken)
    return Excerpt(part, rows, in_core)
