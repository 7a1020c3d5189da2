"""A circuit as the three-phase kernel reads it, with its nodes in the order of elimination."""

from typing import NamedTuple

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Ints, Record, Records
from restore.network.circuit import (
    ADDED_UNIT_BAND_PU,
    GROUND,
    NONE,
    PHASES,
    Circuit,
    Leg,
    Model,
    Part,
)
from restore.network.model import Network
from restore.network.topology import adjacency
from restore.powerflow.phases.controls import Controls
from restore.powerflow.phases.factor import (
    Indices,
    Pattern,
    Rows,
    grouped,
    indices,
    pattern_of,
    rows_of,
)
from restore.powerflow.phases.ordering import order_nodes

FORMER_REACTANCE_PU = 1e-5  # on 1 MVA: a grid-forming unit holds its terminals


class Probe(Record):
    """One phase of a bus, at which the voltage limits hold."""

    bus: int
    phase: int
    node: int
    return_node: int
    per_volt: float


class Wiring(NamedTuple):
    """Who feeds whom. A rule of `Nodes.feeds` is listed under each node that it needs."""

    link_start: Ints
    link_branch: Ints
    link_bus: Ints
    root_bus: Ints
    node_bus: Indices
    needed: Bools
    feed_start: Indices
    feed_with: Indices
    feed_branch: Indices  # one past the last for a rule that always holds
    feed_node: Indices
    source_root: Ints
    source_node: Indices
    source_a: Complexes


class Layout(NamedTuple):
    wiring: Wiring
    pattern: Pattern
    controls: Controls
    first_active: int
    parts: Records  # without those of anchored legs, which come last
    moving_parts: Ints  # those that controls weigh
    shunts: Rows  # by node of `shunt_node`, for what sources and shunts draw
    shunt_node: Indices
    source_rows: Rows  # by entry of `source_node`
    meters: Rows  # by branch, end and phase
    meter_node: Indices
    legs: Records  # the circuit's own, then one for each probe, for added units
    own_legs: int
    anchor_part: Ints  # by leg
    holders: Records
    load_shapes: Floats
    probes: Records
    normal_v: Complexes


class _Entries(NamedTuple):
    row: Ints
    column: Ints
    part: Ints
    siemens: Complexes


def lay_out(network: Network, circuit: Circuit, former_bus: Ints, former_v_pu: Floats) -> Layout:
    nodes, given, own_legs = circuit.nodes, circuit.admittances, circuit.injections.legs
    count, sources = len(nodes.bus), len(network.sources)
    former_node, former_siemens, former_a = _formers(network, circuit, former_bus, former_v_pu)
    former = np.repeat(np.arange(len(former_bus)), PHASES)
    earthed = circuit.neutral_node[former_bus]  # an island has no other earth for its neutral
    anchored = np.flatnonzero(own_legs["anchors"])
    added = Part.zeros(len(former_bus) + len(anchored))
    for name in ("branch", "root", "regulator", "capacitor"):
        added[name] = NONE
    added["root"][: len(former_bus)] = sources + np.arange(len(former_bus))
    parts = np.concatenate([given.parts, added]).astype(added.dtype)
    anchor_part = len(given.parts) + len(former_bus) + np.arange(len(anchored))
    own = given.conductor_node[given.entry_conductor], given.entry_node, given.entry_part
    entries = _joined(
        _Entries(*own, given.entry_siemens),
        _Entries(former_node, former_node, len(given.parts) + former, former_siemens),
        _Entries(earthed, earthed, len(given.parts) + former[::PHASES], former_siemens[::PHASES]),
        *_anchors(own_legs[anchored], anchor_part),
    )
    source_node = np.concatenate([given.source_node, former_node])
    source_root = np.concatenate([given.source_root, sources + former])

    sensed = _sensed_conductors(circuit)
    sensing = np.isin(given.entry_conductor, sensed)
    active_nodes = [source_node, given.entry_node[sensing], circuit.controls.sensed_pairs.ravel()]
    active = np.zeros(len(network.buses) + 1, dtype=np.bool_)
    active[np.append(nodes.bus, NONE)[np.concatenate(active_nodes)]] = active[own_legs["bus"]] = (
        True
    )
    coupled = np.append(entries.row, entries.column), np.append(entries.column, entries.row)
    ordering = order_nodes(nodes.bus, *coupled, active[:-1])
    at = np.append(ordering.position, count)  # the ground, as -1, comes last
    by_position = np.argsort(ordering.position)
    row, column = at[entries.row], at[entries.column]

    def rows(row_of_entry: Ints, row_count: int) -> Rows:
        """`row_of_entry` may leave off the entries that were added here."""
        some = slice(len(row_of_entry))
        return rows_of(
            row_of_entry, row_count, column[some], entries.part[some], entries.siemens[some]
        )

    root = parts["root"][entries.part]
    is_shunt = (parts["is_shunt"][entries.part] > 0) & (root == NONE)
    shunt_node = np.unique(row[is_shunt])
    source_row = {pair: k for k, pair in enumerate(zip(source_root, source_node, strict=True))}
    of_source = np.full(len(root), NONE)
    for entry in np.flatnonzero(root != NONE):
        of_source[entry] = source_row.get((root[entry], entries.row[entry]), NONE)
    meter_node = np.full(len(network.branches) * 2 * PHASES + 1, count)
    meter_node[given.conductor_meter] = at[given.conductor_node]
    probes = _probes(circuit, at)
    legs = np.concatenate([own_legs, _legs_for_added_units(probes)]).astype(Leg.zeros(0).dtype)
    for name in ("node", "return_node"):
        legs[name][: len(own_legs)] = at[own_legs[name]]
    leg_part = np.full(len(legs), NONE)
    leg_part[anchored] = anchor_part
    settings, branches = circuit.controls, network.branches
    return Layout(
        Wiring(
            *adjacency(len(network.buses), branches.from_bus, branches.to_bus),
            np.concatenate([network.sources.bus, former_bus]),
            indices(nodes.bus[by_position]),
            nodes.needed[by_position],
            *_feeds(nodes.feeds, at, len(branches)),
            source_root,
            indices(at[source_node]),
            np.concatenate([given.source_a, former_a]),
        ),
        pattern_of(ordering, row, column, entries.part, entries.siemens, len(parts)),
        Controls(
            settings.regulators.copy(),
            settings.capacitors.copy(),
            settings.sensors.copy(),
            at[settings.sensed_pairs],
            indices(at[given.conductor_node]),
            rows(np.where(sensing, given.entry_conductor, NONE), len(given.conductor_node)),
        ),
        ordering.first_active,
        parts[: len(parts) - len(anchored)],
        np.flatnonzero((parts["ratio_power"] > 0) | (parts["capacitor"] != NONE)),
        rows(np.where(is_shunt, np.searchsorted(shunt_node, row), NONE), len(shunt_node)),
        indices(shunt_node),
        rows(of_source, len(source_node)),
        rows(given.conductor_meter[given.entry_conductor], len(meter_node) - 1),
        indices(meter_node[:-1]),
        legs,
        len(own_legs),
        leg_part,
        circuit.injections.holders.copy(),
        circuit.injections.load_shapes.copy(),
        probes,
        np.append(nodes.normal_v[by_position], 0j),
    )


def _joined(*groups: _Entries) -> _Entries:
    row, column, part, siemens = (np.concatenate(field) for field in zip(*groups, strict=True))
    kept = (row != GROUND) & (column != GROUND)
    return _Entries(row[kept], column[kept], part[kept], siemens[kept])


def _anchors(legs: Records, parts: Ints) -> list[_Entries]:
    """One siemens across each leg, which its own admittance then weighs."""
    ends, ones = (legs["node"], legs["return_node"]), np.ones(len(legs), dtype=np.complex128)
    return [
        _Entries(ends[one], ends[other], parts, ones if one == other else -ones)
        for one in (0, 1)
        for other in (0, 1)
    ]


def _formers(
    network: Network, circuit: Circuit, former_bus: Ints, v_pu: Floats
) -> tuple[Ints, Complexes, Complexes]:
    """Three nodes for each, with the admittance and the Norton current of a balanced source."""
    nodes, kv = circuit.phase_nodes[former_bus, :, 0], network.buses.kv[former_bus, None]
    siemens = np.repeat(1.0 / (1j * FORMER_REACTANCE_PU * kv**2), PHASES, axis=1)
    volts = v_pu[:, None] * kv * 1000.0 / np.sqrt(3.0) * np.exp(-2j * np.pi * np.arange(PHASES) / 3)
    return nodes.ravel(), siemens.ravel(), (siemens * volts).ravel()


def _sensed_conductors(circuit: Circuit) -> list[int]:
    sensors = circuit.controls.sensors
    spans = zip(sensors["first_conductor"].tolist(), sensors["conductors"].tolist(), strict=True)
    return [first + k for first, count in spans for k in range(count)]


def _feeds(rules: Ints, at: Ints, branch_count: int) -> tuple[Indices, Indices, Indices, Indices]:
    rules = np.concatenate([rules, rules[rules[:, 0] != rules[:, 1]][:, [1, 0, 2, 3]]])
    start, order = grouped(at[rules[:, 0]], len(at) - 1)
    _, other, branch, node = rules[order].T
    return start, indices(at[other]), indices(branch % (branch_count + 1)), indices(at[node])


def _probes(circuit: Circuit, at: Ints) -> Records:
    bus, phase = np.nonzero(circuit.phase_nodes[..., 0] != NONE)
    probes = Probe.zeros(len(bus))
    probes["bus"], probes["phase"], probes["per_volt"] = bus, phase, 1.0 / circuit.phase_base_v[bus]
    probes["node"], probes["return_node"] = at[circuit.phase_nodes[bus, phase]].T
    return probes


def _legs_for_added_units(probes: Records) -> Records:
    """Such a unit shares its power equally among the phases of its bus."""
    legs = Leg.zeros(len(probes))
    for name in ("bus", "node", "return_node"):
        legs[name] = probes[name]
    legs["share"] = 1.0 / np.bincount(probes["bus"])[probes["bus"]]
    legs["model"], legs["base_v"] = Model.GENERATED, 1.0 / probes["per_volt"]
    legs["v_min_pu"], legs["v_max_pu"] = ADDED_UNIT_BAND_PU
    return legs
