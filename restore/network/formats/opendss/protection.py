"""The protection of a circuit: what it states, and what every utility has but seldom draws."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from restore.arrays import Bools, Ints
from restore.network.circuit import PHASES
from restore.network.devices import devices_of, end_buses
from restore.network.model import BOTH_ENDS, DeviceKind, Network
from restore.network.secondaries import primary_buses
from restore.network.topology import breadth_first

_INSIDE_A_STATION_KM = 0.05  # a connector or a cable to the feeder's switchgear
_NEARLY_ALL = 0.9


class _Tree:
    """The circuit in normal operation. A bus stands for all branches from its parent to it."""

    def __init__(self, network: Network) -> None:
        self._ends, size = end_buses(network), len(network.buses)
        closed = network.branch_ends() == BOTH_ENDS
        roots = [network.sources.bus.tolist()]
        forest = breadth_first(size, self._ends[closed, 0], self._ends[closed, 1], roots)
        self.parent: Ints = np.array(forest.parent, dtype=np.int64)
        self.fed = [bus for bus in forest.trees[0] if forest.parent[bus] >= 0]
        # (branches, 2): whether that end is at the parent of the other.
        self.supply_end: Bools = (self.parent[self._ends[:, ::-1]] == self._ends) & closed[:, None]
        self.children = np.bincount(self.parent[self.fed], minlength=size)
        self.has_load = np.bincount(network.loads.bus, minlength=size) > 0

    def by_bus(self, branches: ArrayLike) -> Bools:
        """The buses that one of these branches feeds."""
        found = np.zeros(len(self.parent), dtype=np.bool_)
        found[self._ends[:, ::-1][self.supply_end & np.reshape(branches, (-1, 1))]] = True
        return found

    def at_supply_ends(self, buses: Bools) -> Bools:
        """(branches, 2), of the branches that feed these buses."""
        return np.asarray(self.supply_end & buses[self._ends[:, ::-1]])

    def leading_only_to(self, wanted: Bools, links: Bools) -> Bools:
        """The buses that are `wanted`, or whose load all lies behind such ones, across `links`."""
        found, below = wanted.copy(), np.zeros(len(wanted), dtype=np.int64)
        passes = links & ~self.has_load & (self.children > 0)
        for bus in reversed(self.fed):
            found[bus] |= passes[bus] and below[bus] == self.children[bus]
            below[self.parent[bus]] += found[bus]
        return found

    def alone_behind(self, devices: Bools) -> Bools:
        """The buses that one of `devices` feeds, with no load or spur between them."""
        found, passes = devices.copy(), (self.children == 1) & ~self.has_load
        for bus in self.fed:
            found[bus] |= found[self.parent[bus]] and passes[self.parent[bus]]
        return found


def with_own_devices(network: Network) -> Network:
    """A breaker at each feeder head, and a fuse at each lateral and service transformer."""
    usual, tree, branches = devices_of(network), _Tree(network), network.branches
    stated = np.where(usual.assumed, DeviceKind.NONE, usual.protection).astype(np.uint8)
    protected = tree.by_bus(stated.any(axis=1))
    switched = protected | tree.by_bus(usual.isolator.any(axis=1))
    is_line = np.char.startswith(np.array(branches.labels, dtype=str), "line.")
    is_span = tree.by_bus(is_line & (branches.length_km > _INSIDE_A_STATION_KM))
    heads = _feeder_heads(network, tree, switched, tree.by_bus(is_line), is_span) & ~protected
    covered = tree.leading_only_to(protected, ~is_span) | tree.alone_behind(protected)
    fuses = tree.at_supply_ends(_laterals_and_services(network, tree) & ~covered & ~heads)
    # One device cannot part just one winding of a transformer that feeds several buses.
    assert network.phases is not None
    _, element, count = np.unique(
        network.phases.circuit.branch_elements, return_inverse=True, return_counts=True
    )
    fuses &= (count[element] == 1)[:, None]
    breakers = tree.at_supply_ends(heads)
    breakers |= (_parallel_transformers(network) & ~stated.any(axis=1))[:, None]
    protection = np.select([breakers, fuses], [DeviceKind.BREAKER, DeviceKind.FUSE], stated)
    devices = replace(usual, protection=protection.astype(np.uint8), assumed=breakers | fuses)
    return replace(network, devices=devices)


def _feeder_heads(
    network: Network, tree: _Tree, switched: Bools, is_line: Bools, is_span: Bools
) -> Bools:
    """The first switch in a station's bay, or else the first line that leaves the station."""
    kv, primary = network.buses.kv, primary_buses(network)
    in_bay = tree.leading_only_to(switched, ~is_span) | ~is_line
    in_station, heads = np.zeros((2, len(kv)), dtype=np.bool_)
    in_station[network.sources.bus] = True
    for bus in tree.fed:
        parent = tree.parent[bus]
        heads[bus] = in_station[parent] and (switched[bus] or not in_bay[bus])
        steps_down = primary[bus] and kv[bus] < 0.9 * kv[parent]
        in_station[bus] = steps_down or (in_station[parent] and not heads[bus])
    return heads


def _parallel_transformers(network: Network) -> Bools:
    """Three-phase ones that share a busbar of the primary, which outlasts a fault in one."""
    assert network.phases is not None
    branches, conductors = network.branches, network.phases.circuit.admittances.branch_conductors
    units = branches.is_transformer & (conductors[:, 1] == 2 * (PHASES + 1))
    units &= primary_buses(network)[branches.to_bus] & (network.branch_ends() == BOTH_ENDS)
    at_busbar = np.bincount(branches.to_bus[units], minlength=len(network.buses))
    return np.asarray(units & (at_busbar[branches.to_bus] > 1))


def _laterals_and_services(network: Network, tree: _Tree) -> Bools:
    """The buses at which the primary loses a phase, or ends."""
    assert network.phases is not None
    nodes, primary = network.phases.circuit.nodes, primary_buses(network)
    phases = np.bincount(nodes.bus[nodes.needed], minlength=len(primary))
    branches_off = (phases < phases[tree.parent]) | ~primary
    return np.asarray((tree.parent >= 0) & primary[tree.parent] & branches_off)


def share_taking_a_whole_feeder(network: Network) -> float:
    """Of the faults on three-phase lines: those whose isolation cuts off nearly all its load."""
    assert network.phases is not None
    tree, devices, size = _Tree(network), devices_of(network), len(network.buses)
    is_head = tree.by_bus((devices.protection == DeviceKind.BREAKER).any(axis=1)).tolist()
    parted = tree.by_bus((devices.protection | devices.isolator).any(axis=1)).tolist()
    below_kw = np.bincount(network.loads.bus, network.loads.p_kw.clip(min=0.0), size).tolist()
    parent, feeder_kw, lost_kw = tree.parent.tolist(), [np.inf] * size, [0.0] * size
    for bus in reversed(tree.fed):
        below_kw[parent[bus]] += below_kw[bus]
    for bus in tree.fed:
        feeder_kw[bus] = below_kw[bus] if is_head[bus] else feeder_kw[parent[bus]]
        lost_kw[bus] = below_kw[bus] if parted[bus] else lost_kw[parent[bus]]
    main = tree.by_bus(network.branches.is_line) & network.phases.circuit.has_three_phases
    main &= primary_buses(network)
    whole = np.array(lost_kw) > _NEARLY_ALL * np.array(feeder_kw)
    return float(whole[main].mean()) if main.any() else 0.0
