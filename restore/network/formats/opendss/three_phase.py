"""An OpenDSS circuit with all its phases. The engine supplies each element's admittances."""

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from restore.arrays import Bools, Complexes, Floats, Ints
from restore.errors import InputError, blaming_input, located
from restore.network.circuit import GROUND, PHASES, Circuit, Nodes, Phases
from restore.network.formats.opendss import conductors
from restore.network.formats.opendss.admittances import AdmittanceBuilder
from restore.network.formats.opendss.bases import base_kv
from restore.network.formats.opendss.controls import ControlReader, step_terms, tap_terms
from restore.network.formats.opendss.elements import (
    INJECTING,
    PASSIVE,
    Element,
    NodeTable,
    close_ties,
    read_elements,
)
from restore.network.formats.opendss.engine import (
    Engine,
    as_complex,
    node_voltages,
    one_line,
    private_engine,
)
from restore.network.formats.opendss.failures import note_failure_data
from restore.network.formats.opendss.injections import InjectionReader, Injector
from restore.network.formats.opendss.lengths import UNITS
from restore.network.formats.opendss.normal_state import (
    NormalState,
    solve_after,
    solve_normal_state,
)
from restore.network.formats.opendss.outline import Outline
from restore.network.formats.opendss.parsing import read_circuit
from restore.network.formats.opendss.protection import with_own_devices
from restore.network.formats.opendss.script import Script
from restore.network.formats.pandapower.reader import from_pandapower
from restore.network.model import Network

_UNSTATED_A = 400.0  # what OpenDSS gives a line that has no rating
# Short-circuit powers of one element. The last digit of the first is under a watt.
_STIFF_VA, _TOO_STIFF_VA = 1e15, 1e17


@contextmanager
def _without_collections() -> Iterator[None]:
    """A large circuit makes millions of objects and no cycles; looking for some takes a seventh."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_without_collections()
def read_three_phase(path: Path) -> Network:
    script = read_circuit(path)
    refusing = blaming_input(lambda error: f"{path}: OpenDSS cannot read it: {one_line(error)}")
    with private_engine() as dss, refusing:
        normal = solve_normal_state(dss, script, path)
        with located(path):
            reader = _Reader(dss, script, normal)
            if edits := reader.busbar_edits():
                solve_after(dss, normal, edits)
                reader = _Reader(dss, script, normal)
            network = reader.network(path.stem)
    return network.with_warnings(script.notes.texts())


class _Reader:
    """First all that the solved normal state tells; then what takes changes to the engine."""

    def __init__(self, dss: Engine, script: Script, normal: NormalState) -> None:
        self._dss, self._script, self._normal = dss, script, normal
        self._table = table = NodeTable(dss.Circuit.AllBusNames())
        elements = list(read_elements(dss, table))
        self._passive = [e for kind in PASSIVE for e in elements if e.kind == kind]
        self._injecting = [e for e in elements if e.kind in INJECTING and all(e.closed)]
        self._sources = [e for e in self._passive if e.kind == "vsource"]
        first = 0
        for element in self._passive:
            element.first_conductor, first = first, first + sum(map(len, element.nodes))
        self._node_bus, self._number = np.array(list(table.nodes), dtype=np.int64).T
        volts, names = node_voltages(dss), list(table.buses)
        by_node = [volts.get(f"{names[bus]}.{number}", 0j) for bus, number in table.nodes]
        self._voltage: Complexes = np.array([*by_node, 0j])
        self._live = self._live_nodes()
        self._live_bus: Bools = np.bincount(self._node_bus, self._live, len(names)) > 0
        self._level = conductors.voltage_levels(self._passive, table)
        self._kv = self._bus_kv()

    def network(self, name: str) -> Network:
        dss, table, normal = self._dss, self._table, self._normal
        grounded = conductors.grounded_buses(self._passive, table, self._level)
        needed = self._needed_nodes()
        injections = InjectionReader(dss, table, grounded[self._node_bus] & needed)
        for element in self._fully_connected():
            injections.add(element)
        by_label = {element.label: element for element in self._passive}
        reader = ControlReader(dss, by_label, table, self._voltage)
        controls = reader.read(normal.controls_act)
        for source in self._sources:  # an ideal one would blur the power that it gives
            source.siemens = source.siemens / max(self._short_circuit_va(source) / _STIFF_VA, 1.0)
        norton_a = [self._norton_a(source) for source in self._sources]

        close_ties(dss, self._passive)
        outline = self._outline(injections.injectors)
        net = outline.finished(name, self._script.coordinates)
        note_failure_data(dss, self._script, net)
        network = from_pandapower(net, name, names_as_labels=True)
        elements = tuple(outline.element_of[label] for label in network.branches.labels)
        branches_of = defaultdict(list)
        for branch, label in enumerate(elements):
            branches_of[label].append(branch)

        terms = tap_terms(dss, controls), step_terms(dss, controls)
        builder = AdmittanceBuilder(network.branches, table, *terms)
        for root, source in enumerate(self._sources):
            builder.add_source(source, root, norton_a[root])
        for element in self._passive[len(self._sources) :]:
            builder.add_element(element, branches_of.get(element.label, []))
        for node, siemens in injections.neutrals:
            builder.add_neutral(node, siemens)
        first_branch = {label: branches[0] for label, branches in branches_of.items()}
        feeds = conductors.feeding_rules(self._passive, first_branch)
        line_a = [by_label[label].normal_a * label.startswith("line.") for label in elements]
        v_pu = np.abs(self._voltage[:-1]) / (self._kv[self._node_bus] * 1000.0 / np.sqrt(3.0))
        neutral = conductors.neutral_nodes(self._passive + self._injecting, table, v_pu)
        circuit = Circuit(
            Nodes(self._node_bus, self._number, self._voltage[:-1], needed, feeds),
            builder.finished(),
            injections.finished(),
            controls,
            *conductors.judged_pairs(table, needed, grounded, neutral, self._kv),
            elements,
            np.array([any(by_label[label].closed) for label in elements], dtype=np.bool_),
            np.array([amperes if amperes > 0 else np.inf for amperes in line_a], np.float64),
            tuple(normal.commands),
            tuple(normal.preamble),
        )
        network = replace(network, phases=Phases(circuit))
        return with_own_devices(self._in_the_circuits_terms(network, outline, injections.injectors))

    def _live_nodes(self) -> Bools:
        closed = [element for element in self._passive if any(element.closed)]
        for source in self._sources:
            if len(source.ends) != 1 or not all(source.closed):
                raise InputError(f"{source.label}: a source must be closed, and to the ground")
        nodes = [node for source in self._sources for node in source.nodes[0] if node != GROUND]
        feeds, no_branches = conductors.feeding_rules(closed, {}), np.zeros(0, dtype=np.bool_)
        return conductors.live_nodes(feeds, no_branches, np.array(nodes), len(self._number))

    def _needed_nodes(self) -> Bools:
        """The phases of each bus, without those that it does without in normal operation."""
        wired = np.zeros(len(self._voltage), dtype=np.bool_)
        for element in self._passive + self._injecting:
            if any(element.closed):
                wired[[node for nodes in element.nodes for node in nodes]] = True
        bare_bus = np.bincount(self._node_bus, wired[:-1], len(self._kv)) == 0
        if_dark = wired[:-1] | bare_bus[self._node_bus]
        needed = np.where(self._live_bus[self._node_bus], self._live, if_dark)
        return np.asarray(needed & (self._number <= PHASES))

    def _fully_connected(self) -> list[Element]:
        """A load on a phase that its live bus lacks is never served, whatever is switched."""
        dead = self._live_bus[self._node_bus] & ~self._live & (self._number <= PHASES)
        kept, stranded = list[Element](), list[Element]()
        for element in self._injecting:
            phases = element.nodes[0][: max(element.phases, 2)]
            (stranded if any(dead[n] for n in phases if n != GROUND) else kept).append(element)
        if stranded:
            first = self._script.definition(stranded[0].label).place
            self._normal.note(
                f"{len(stranded)} loads or units are left out, because their bus lacks one of "
                f"their phases; the first is {stranded[0].label} ({first})"
            )
            left_out = [f"disable {element.label}" for element in stranded]
            self._normal.commands += left_out
            self._normal.preamble += left_out
        return kept

    def _bus_kv(self) -> Floats:
        found_kv = np.zeros(len(self._table.buses))
        live_kv = np.abs(self._voltage[:-1]) * self._live * np.sqrt(3.0) / 1000.0
        np.maximum.at(found_kv, self._node_bus, live_kv)
        kv, notes = base_kv(self._dss, self._passive, self._table, self._level, found_kv)
        for note in notes:
            self._normal.note(note)
        return kv

    def _short_circuit_va(self, element: Element) -> float:
        volts = 1000.0 * self._kv[self._table.buses[element.buses[0]]]
        return float(np.abs(element.siemens).max(initial=0.0) * volts**2)

    def busbar_edits(self) -> list[str]:
        """Across a line of 1e-10 ohm, the rounding of its voltages is worth kilowatts."""
        edits, lines = [], self._dss.Lines
        for line in (element for element in self._passive if element.kind == "line"):
            if self._short_circuit_va(line) > _TOO_STIFF_VA:
                lines.Name(line.name)
                volts = 1000.0 * self._kv[self._table.buses[line.buses[0]]]
                ohm, unit = volts**2 / _STIFF_VA / lines.Length(), UNITS[lines.Units()]
                edits.append(f"edit {line.label} r1={ohm:g} r0={ohm:g} x1=0 x0=0 units={unit}")
        return edits

    def _norton_a(self, source: Element) -> Complexes:
        self._dss.Circuit.SetActiveElement(source.label)
        voltage = self._voltage[np.concatenate(source.nodes)]
        return np.asarray(source.siemens @ voltage - as_complex(self._dss.CktElement.Currents()))

    def _outline(self, injectors: dict[str, list[Injector]]) -> Outline:
        ratings = {element.label: self._stated_a(element) for element in self._passive}
        outline = Outline(self._dss, self._table, self._kv, ratings, self._normal.devices)
        v_pu = np.abs(self._voltage[:-1]) / (self._kv[self._node_bus] * 1000.0 / np.sqrt(3.0))
        for source in self._sources:
            at_bus: Ints = np.flatnonzero(self._node_bus == self._table.buses[source.buses[0]])
            outline.add_passive(source, float(v_pu[at_bus[self._live[at_bus]]].mean()))
        for element in self._passive[len(self._sources) :]:
            outline.add_passive(element)
        outline.add_injectors(injectors)
        return outline

    def _stated_a(self, element: Element) -> float:
        """A transformer's kVA is a rating. A line's usual 400 A is one only if a file says so."""
        labels, stated = [element.label], element.kind == "transformer"
        if element.kind == "line":
            self._dss.Lines.Name(element.name)
            labels.append(f"linecode.{self._dss.Lines.LineCode()}")
            stated = element.normal_a != _UNSTATED_A or bool(self._dss.Lines.Geometry())
        stated = stated or any("normamps" in self._script.definition(k).stated for k in labels)
        return element.normal_a if stated and element.normal_a > 0 else np.inf

    def _in_the_circuits_terms(
        self, network: Network, outline: Outline, injectors: dict[str, list[Injector]]
    ) -> Network:
        """Ratings by phase, the circuit's own labels, and the switches that must stay."""
        assert network.phases is not None
        circuit, branches, switches = network.phases.circuit, network.branches, network.switches
        fixed = {e.label for e in self._passive if len(set(e.closed)) > 1 or len(e.ends) > 2}
        fixed |= {label for label, device in self._normal.devices.items() if device.locked}
        rating_a = [outline.branch_rating_a[label] for label in branches.labels]
        return replace(
            network,
            branches=replace(
                branches,
                names=tuple(label.partition(".")[2] for label in branches.labels),
                rating_a=np.array(rating_a, dtype=np.float64).reshape(-1, 2),
            ),
            switches=replace(
                switches,
                locked=np.array(
                    [circuit.branch_elements[k] in fixed for k in switches.branch], bool
                ),
            ),
            generators=replace(
                network.generators,
                labels=circuit.injections.generator_names,
                curtailable=np.array([not g.holds_voltage for g in injectors["generator"]], bool),
            ),
            storage=replace(network.storage, labels=circuit.injections.storage_names),
        )
