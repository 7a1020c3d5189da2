"""The primitive admittances of the passive elements, as entries that parts switch and scale."""

from dataclasses import dataclass, field

import numpy as np

from restore.arrays import Complexes, Ints
from restore.errors import InputError
from restore.network.circuit import GROUND, NONE, PHASES, Admittances, Part
from restore.network.formats.opendss.elements import Element, NodeTable
from restore.network.model import Branches

_SYMMETRY = 1e-9


@dataclass
class AdmittanceBuilder:
    branches: Branches
    table: NodeTable
    taps: dict[str, tuple[int, Complexes]]
    steps: dict[str, tuple[int, list[Complexes]]]
    _parts: list[tuple[int, ...]] = field(default_factory=list)
    _nodes: list[int] = field(default_factory=list)
    _meters: list[int] = field(default_factory=list)
    _matrices: list[tuple[int, Complexes]] = field(default_factory=list)  # at a first conductor
    _sources: list[tuple[int, int, complex]] = field(default_factory=list)
    _spans: dict[int, tuple[int, int]] = field(default_factory=dict)

    def add_source(self, element: Element, root: int, norton_a: Complexes) -> None:
        self._add_conductors(element, [])
        self._add(element, element.siemens, root=root, is_shunt=True)
        currents = zip(element.nodes[0], norton_a.tolist(), strict=False)
        self._sources += [(root, node, current) for node, current in currents if node != GROUND]

    def add_element(self, element: Element, branches: list[int]) -> None:
        """A transformer between three buses is two branches, which conduct together."""
        self._add_conductors(element, branches)
        branch = branches[0] if branches else NONE
        if element.label in self.taps:
            regulator, terms = self.taps[element.label]
            for power, siemens in enumerate(terms):
                self._add(element, siemens, branch, regulator=regulator, ratio_power=power)
        elif element.label in self.steps:
            capacitor, by_step = self.steps[element.label]
            for steps, siemens in enumerate(by_step, 1):
                self._add(element, siemens, capacitor=capacitor, steps=steps, is_shunt=True)
        elif element.siemens.size:
            is_shunt = not any(element.numbers[-1]) or len(element.buses) == 1
            self._add(element, element.siemens, branch, is_shunt=is_shunt and not element.delta)
        if element.open_siemens is not None:  # its closed end still charges it
            self._add(element, element.open_siemens, branch, when_open=True)

    def add_neutral(self, node: int, siemens: complex) -> None:
        self._matrices.append((len(self._nodes), np.array([[siemens]], dtype=np.complex128)))
        self._parts.append((NONE, False, NONE, NONE, 0, NONE, 0, True))
        self._nodes.append(node)
        self._meters.append(NONE)

    def _add_conductors(self, element: Element, branches: list[int]) -> None:
        assert element.first_conductor == len(self._nodes)
        meter_at = {}
        for branch in reversed(branches):
            meter_at[int(self.branches.from_bus[branch])] = 2 * branch * PHASES
            meter_at[int(self.branches.to_bus[branch])] = (2 * branch + 1) * PHASES
            self._spans[branch] = element.first_conductor, sum(map(len, element.nodes))
        for bus, numbers, nodes in zip(element.buses, element.numbers, element.nodes, strict=True):
            first = meter_at.get(self.table.buses.get(bus, NONE))
            self._nodes += nodes
            self._meters += [
                NONE if first is None or not 0 < n <= PHASES else first + n - 1 for n in numbers
            ]

    def _add(
        self,
        element: Element,
        siemens: Complexes,
        branch: int = NONE,
        when_open: bool = False,
        root: int = NONE,
        regulator: int = NONE,
        ratio_power: int = 0,
        capacitor: int = NONE,
        steps: int = 0,
        is_shunt: bool = False,
    ) -> None:
        may_differ = element.kind in ("vsource", "reactor")
        if may_differ and np.abs(siemens - siemens.T).max() > _SYMMETRY * np.abs(siemens).max():
            raise InputError(f"{element.label}: a Z2 other than Z1 is not modelled; remove it")
        self._parts.append(
            (branch, when_open, root, regulator, ratio_power, capacitor, steps, is_shunt)
        )
        self._matrices.append((element.first_conductor, siemens))

    def finished(self) -> Admittances:
        nodes, parts = np.array(self._nodes, dtype=np.int64), Part.zeros(len(self._parts))
        parts[:] = self._parts
        first = np.array([start for start, _ in self._matrices])
        size = np.array([len(matrix) for _, matrix in self._matrices])
        siemens = np.concatenate([matrix.ravel() for _, matrix in self._matrices])
        part = np.repeat(np.arange(len(parts)), size**2)
        within = np.arange(len(part)) - (np.cumsum(size**2) - size**2)[part]
        row, column = (first[part] + offset for offset in np.divmod(within, size[part]))
        kept = (siemens != 0) & (nodes[row] != GROUND) & (nodes[column] != GROUND)
        spans: Ints = np.array([self._spans[k] for k in range(len(self.branches))], np.int64)
        roots, source_nodes, currents = zip(*self._sources, strict=True)
        return Admittances(
            parts,
            nodes,
            np.array(self._meters, dtype=np.int64),
            spans.reshape(-1, 2),
            row[kept],
            nodes[column[kept]],
            part[kept],
            siemens[kept],
            np.array(roots, dtype=np.int64),
            np.array(source_nodes, dtype=np.int64),
            np.array(currents, dtype=np.complex128),
        )
