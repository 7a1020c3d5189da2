"""The network as the kernels read it: plain arrays in per unit."""

from typing import NamedTuple

import numpy as np

from restore import usage
from restore.arrays import Bools, Complexes, Floats, Ints
from restore.compiling.references import by_address
from restore.network.model import KW_PER_PU, Generators, Network, Storage
from restore.network.topology import adjacency


@by_address
class Grid(NamedTuple):
    """Roots are the buses that can fix a voltage: the sources, then any grid-forming units."""

    link_start: Ints
    link_branch: Ints
    link_bus: Ints
    from_bus: Ints
    to_bus: Ints
    z: Complexes
    y: Complexes  # (branches, 2)
    ratio: Complexes
    rating: Floats  # (branches, 2)
    shunt: Complexes
    v_limits: Floats  # (buses, 2)
    root_bus: Ints
    root_voltage: Complexes
    regulated_bus: Ints
    regulation: Floats  # (regulated buses, 3): voltage, least Q, most Q
    has_ratios: bool
    has_shunts: bool
    has_ratings: bool


def compile_grid(
    network: Network, former_bus: Ints | None = None, former_voltage_pu: Floats | None = None
) -> Grid:
    """`former_bus` adds roots, after the sources, that can each hold up an island."""
    usage.reaches("power flow")
    buses, branches, generators = network.buses, network.branches, network.generators
    y = np.column_stack([branches.y_from_pu, branches.y_to_pu])
    root_bus, root_voltage = network.sources.bus, network.sources.voltage_pu
    if former_bus is not None and former_voltage_pu is not None:
        root_bus = np.concatenate([root_bus, former_bus])
        root_voltage = np.concatenate([root_voltage, former_voltage_pu])
    regulating = ~np.isnan(generators.v_set_pu)
    return Grid(
        *adjacency(len(buses), branches.from_bus, branches.to_bus),
        from_bus=branches.from_bus.copy(),
        to_bus=branches.to_bus.copy(),
        z=branches.z_pu.copy(),
        y=y,
        ratio=branches.ratio.copy(),
        rating=np.ascontiguousarray(branches.rating_a / network.base_current_a),
        shunt=buses.shunt_pu.copy(),
        v_limits=np.column_stack([buses.v_min_pu, buses.v_max_pu]),
        root_bus=root_bus.astype(np.int64),
        root_voltage=root_voltage.astype(np.complex128),
        regulated_bus=generators.bus[regulating],
        regulation=np.column_stack(
            [generators.v_set_pu[regulating], generators.q_limits_kvar[regulating] / KW_PER_PU]
        ),
        has_ratios=bool((branches.ratio != 1.0).any()),
        has_shunts=bool(y.any() or buses.shunt_pu.any()),
        has_ratings=bool(np.isfinite(branches.rating_a).any()),
    )


def load_parts_pu(network: Network, load_kva: Complexes) -> Complexes:
    """Split (..., loads) into (..., parts, loads).

    The parts are constant power, then constant current and constant impedance if any load has them.
    With three phases, the first part is for added units, and each element of a bus has its own.
    """
    loads = network.loads
    power = load_kva / KW_PER_PU
    if network.phases is not None:
        given = network.phases.circuit.injections
        in_slot: Bools = np.arange(given.slots)[:, None] == given.load_slot
        return power[..., None, :] * in_slot
    if not (loads.current_share.any() or loads.impedance_share.any()):
        return power[..., None, :]
    current, impedance = (
        power.real * share[:, 0] + 1j * power.imag * share[:, 1]
        for share in (loads.current_share, loads.impedance_share)
    )
    return np.stack([power - current - impedance, current, impedance], axis=-2)


def unit_parts(network: Network) -> tuple[Ints, Ints]:
    """The part of a demand that holds each of the network's generators, and each storage unit."""
    if network.phases is None:
        return np.zeros(len(network.generators), np.int64), np.zeros(len(network.storage), np.int64)
    given = network.phases.circuit.injections
    return given.generator_slot, given.storage_slot


def bus_demand_pu(
    network: Network,
    load_kva: Complexes | None = None,
    generation_share: Floats | None = None,
    storage_share: Floats | None = None,
) -> Complexes:
    """(..., parts, buses): the loads, less the network's generators and storage at their set point.

    `load_kva` is (..., loads), and defaults to the network's own. `generation_share` is
    (steps, generators), of their set point, and `storage_share` is alike.
    """
    loads = network.loads
    parts = load_parts_pu(network, loads.p_kw + 1j * loads.q_kvar if load_kva is None else load_kva)
    demand = np.zeros((*parts.shape[:-1], len(network.buses)), dtype=np.complex128)
    np.add.at(demand.T, loads.bus, parts.T)
    parts_of = unit_parts(network)
    own: tuple[Generators | Storage, ...] = network.generators, network.storage
    for units, part in zip(own, parts_of, strict=True):
        generated = np.zeros(demand.shape[-2:], dtype=np.complex128)
        np.add.at(generated, (part, units.bus), (units.p_kw + 1j * units.q_kvar) / KW_PER_PU)
        demand -= generated
    for units, part, share in zip(own, parts_of, (generation_share, storage_share), strict=True):
        if share is not None:
            unmade_kva = (1.0 - share) * (units.p_kw + 1j * units.q_kvar)
            np.add.at(demand.T, (units.bus, part), unmade_kva.T / KW_PER_PU)
    return demand
