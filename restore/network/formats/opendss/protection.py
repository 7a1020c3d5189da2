"""The devices of a circuit: those that it states, and a breaker where a feeder leaves a station."""

from dataclasses import replace

import numpy as np

from restore.network.devices import as_ends, by_end, devices_of, supply_ends
from restore.network.model import BOTH_ENDS, DeviceKind, Network
from restore.network.topology import breadth_first

PRIMARY_KV = 1.0  # to ground; a bus above it is primary


def with_own_devices(network: Network) -> Network:
    """Only a switch is taken for a breaker, so that a plan operates nothing that is not there."""
    usual, branches, kv = devices_of(network), network.branches, network.buses.kv
    stated = np.where(usual.assumed, DeviceKind.NONE, usual.protection).astype(np.uint8)
    has_device = as_ends((stated > 0) | (usual.isolator > 0)) > 0
    closed = np.flatnonzero(network.branch_ends() == BOTH_ENDS)
    ends = branches.from_bus[closed], branches.to_bus[closed]
    forest = breadth_first(len(kv), *ends, [network.sources.bus.tolist()])
    in_station, is_head = np.zeros(len(kv), np.bool_), np.zeros(len(branches), np.bool_)
    in_station[network.sources.bus] = True
    for bus in (bus for bus in forest.trees[0] if forest.parent[bus] >= 0):
        branch, parent = closed[forest.edge[bus]], forest.parent[bus]
        is_head[branch] = in_station[parent] and has_device[branch]
        steps_down = PRIMARY_KV * np.sqrt(3.0) < kv[bus] < 0.9 * kv[parent]
        stays = not branches.labels[branch].startswith("line.")
        in_station[bus] = steps_down or (in_station[parent] and stays and not has_device[branch])
    assumed = by_end(supply_ends(network)) & (is_head & ~stated.any(axis=1))[:, None]
    assumed &= usual.isolator > 0
    protection = np.where(assumed, DeviceKind.BREAKER, stated).astype(np.uint8)
    return replace(network, devices=replace(usual, protection=protection, assumed=assumed))
