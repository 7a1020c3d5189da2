"""The primary of a circuit, and the secondaries behind its service transformers."""

import numpy as np

from restore.arrays import Bools, Ints
from restore.network.model import Network
from restore.network.topology import components

PRIMARY_KV = 1.0  # to ground; a bus above it is primary


def primary_buses(network: Network) -> Bools:
    return np.asarray(network.buses.kv / np.sqrt(3.0) > PRIMARY_KV)


def secondary_of_bus(network: Network) -> Ints:
    """One number for all low-voltage buses that are joined, or could be, below the primary."""
    branches, low = network.branches, ~primary_buses(network)
    below = low[branches.from_bus] & low[branches.to_bus]
    return components(len(low), branches.from_bus[below], branches.to_bus[below])


def secondary_buses(network: Network, unit_buses: Ints | None = None) -> Bools:
    """Those of a three-phase circuit that a plan affects only through the primary's voltage.

    That leaves out a low-voltage network with a tie, a source or one of the `unit_buses` in it.
    A circuit without a primary line has none.
    """
    branches, primary = network.branches, primary_buses(network)
    if network.phases is None or not (branches.is_line & primary[branches.from_bus]).any():
        return np.zeros(len(primary), dtype=np.bool_)
    secondary, ties = secondary_of_bus(network), network.switches.branch[~network.switches.closed]
    active = [branches.from_bus[ties], branches.to_bus[ties], network.sources.bus]
    active += [] if unit_buses is None else [unit_buses]
    return np.asarray(~primary & ~np.isin(secondary, secondary[np.concatenate(active)]))


def supplies_houses(network: Network) -> bool:
    """Whether it is a three-phase circuit with loads at low voltage."""
    return network.phases is not None and not primary_buses(network)[network.loads.bus].all()


def behind_the_meter(network: Network, unit_bus: Ints) -> Bools:
    """For each unit: whether it shares a secondary with a load."""
    secondary = secondary_of_bus(network)
    shares = np.isin(secondary[unit_bus], secondary[network.loads.bus])
    return np.asarray(shares & ~primary_buses(network)[unit_bus])
