"""The elements of a solved engine, as plain values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from restore.arrays import Complexes
from restore.network.circuit import GROUND, PHASES
from restore.network.formats.opendss.engine import Engine, as_complex

PASSIVE = ("vsource", "line", "reactor", "transformer", "capacitor")
INJECTING = ("load", "generator", "pvsystem", "storage")


@dataclass(eq=False)
class Element:
    """`numbers` and `nodes` are by terminal, then by conductor."""

    label: str
    phases: int
    buses: list[str]
    numbers: list[list[int]]  # 0 for the ground
    closed: list[bool]  # by phase
    enabled: bool
    open_terminal: int
    normal_a: float
    siemens: Complexes  # its primitive admittance, as it stands in normal operation
    nodes: list[list[int]] = field(default_factory=list)
    open_siemens: Complexes | None = None  # of an open branch; `siemens` is then for a closed one
    delta: list[bool] = field(default_factory=list)  # by winding
    first_conductor: int = 0

    @cached_property
    def kind(self) -> str:
        return self.label.partition(".")[0]

    @property
    def name(self) -> str:
        return self.label.partition(".")[2]

    @cached_property
    def ends(self) -> list[str]:
        """Its distinct buses, without those at which it touches only the ground."""
        touching = (bus for bus, on in zip(self.buses, self.numbers, strict=True) if any(on))
        return list(dict.fromkeys(touching))

    def phase_nodes(self, terminal: int, phase: int) -> list[int]:
        """The nodes that one phase of a terminal needs live. A neutral is not among them."""
        conductors = [phase]
        if self.delta and self.phases == 1:
            conductors = [0, 1]
        elif self.delta and self.delta[terminal]:
            conductors = [phase, (phase + 1) % PHASES]
        numbers, nodes = self.numbers[terminal], self.nodes[terminal]
        return [nodes[k] for k in conductors if 0 < numbers[k] <= PHASES]


class NodeTable:
    """Numbers buses and nodes as they are met."""

    def __init__(self, bus_names: list[str]) -> None:
        self.buses = {name: position for position, name in enumerate(bus_names)}
        self.nodes: dict[tuple[int, int], int] = {}

    def node(self, bus: str, number: int) -> int:
        if not number:
            return GROUND
        position = self.buses.setdefault(bus, len(self.buses))
        return self.nodes.setdefault((position, number), len(self.nodes))


def terminal_of(text: str, phases: int, conductors: int) -> tuple[str, list[int]]:
    """A bus with its nodes, as OpenDSS completes them."""
    bus, *given = text.lower().split(".")
    usual = [k + 1 if k < phases else 0 for k in range(conductors)]
    return bus, ([int(number or 0) for number in given] + usual[len(given) :])[:conductors]


def primitive(dss: Engine) -> Complexes:
    """Of the active element."""
    flat = as_complex(dss.CktElement.YPrim())
    return flat.reshape(round(len(flat) ** 0.5), -1, order="F")


def rebuild(dss: Engine) -> None:
    dss.Solution.BuildYMatrix(2, True)


def read_elements(dss: Engine, table: NodeTable) -> Iterator[Element]:
    """Disabled lines are ties. Other disabled elements do not exist."""
    active = dss.CktElement
    for label in map(str.lower, dss.Circuit.AllElementNames()):
        kind = label.partition(".")[0]
        if kind not in PASSIVE + INJECTING:
            continue
        dss.Circuit.SetActiveElement(label)
        if not (enabled := active.Enabled()) and kind != "line":
            continue
        phases, width = active.NumPhases(), active.NumConductors()
        terminals = [terminal_of(text, phases, width) for text in active.BusNames()]
        opened = [k + 1 for k in range(len(terminals)) if active.IsOpen(k + 1, 0)]
        element = Element(
            label,
            phases,
            [bus for bus, _ in terminals],
            [numbers for _, numbers in terminals],
            [enabled and not any(active.IsOpen(t, k + 1) for t in opened) for k in range(phases)],
            enabled,
            opened[0] - 1 if opened else 0,
            active.NormalAmps(),
            primitive(dss) if enabled and kind in PASSIVE else np.zeros((0, 0), np.complex128),
            [[table.node(bus, number) for number in numbers] for bus, numbers in terminals],
        )
        if kind == "transformer":
            dss.Transformers.Name(element.name)
            for winding in range(len(terminals)):
                dss.Transformers.Wdg(winding + 1)
                element.delta.append(bool(dss.Transformers.IsDelta()))
        yield element


def close_ties(dss: Engine, elements: list[Element]) -> None:
    """An open branch has no usable admittance, so this closes each in the engine."""
    ties = [e for e in elements if e.kind in PASSIVE and len(e.ends) > 1 and not any(e.closed)]
    for tie in ties:
        closings = [f"close {tie.label} {terminal + 1}" for terminal in range(len(tie.buses))]
        dss.Commands([f"enable {tie.label}", *closings])
    rebuild(dss)
    for tie in ties:
        dss.Circuit.SetActiveElement(tie.label)
        tie.open_siemens, tie.siemens = tie.siemens if tie.enabled else None, primitive(dss)
