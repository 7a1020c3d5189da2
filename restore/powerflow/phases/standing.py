"""An OpenDSS engine that holds a large circuit in normal operation from one audit to the next.

To build such a circuit and settle its controls takes several times as long as to solve a plan.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from typing import NamedTuple
from weakref import WeakKeyDictionary, finalize

from restore.network.circuit import Circuit
from restore.network.formats.opendss.engine import Engine, as_complex, private_engine, release, run
from restore.network.formats.opendss.script import SOLVE

_FEWEST_NODES = 500  # a smaller circuit is built as quickly as it is set back
_SWITCHING = ("open", "close", "enable", "disable")
_REUSE_SYMBOLIC_FACTORISATION = 2


class _Position(NamedTuple):
    """Of an element: whether it is enabled, and its open conductors by terminal."""

    enabled: bool
    open_conductors: tuple[tuple[int, int], ...]


def _position(dss: Engine, name: str) -> _Position:
    dss.Circuit.SetActiveElement(name)
    element = dss.CktElement
    return _Position(
        bool(element.Enabled()),
        tuple(
            (terminal, conductor)
            for terminal in range(1, element.NumTerminals() + 1)
            for conductor in range(1, element.NumConductors() + 1)
            if element.IsOpen(terminal, conductor)
        ),
    )


def _move(dss: Engine, name: str, wanted: _Position) -> None:
    now, element = _position(dss, name), dss.CktElement
    for conductor in set(now.open_conductors) - set(wanted.open_conductors):
        element.Close(*conductor)
    for conductor in set(wanted.open_conductors) - set(now.open_conductors):
        element.Open(*conductor)
    if now.enabled != wanted.enabled:
        element.Enabled(wanted.enabled)


class _Standing:
    def __init__(self, circuit: Circuit) -> None:
        with private_engine(keep=True) as dss:
            self.dss = dss
            finalize(self, release, dss).atexit = False
            for command in circuit.commands:
                run(dss, command)
        self._taps = {place: self._tap(*place)() for place in circuit.controls.tapped_windings}
        controls = circuit.controls
        reverses = (controls.regulators["reversible"] > 0).tolist()
        self._reversible = [name for name, _ in compress(controls.tapped_windings, reverses)]
        self._forward = self._directions()
        dss.YMatrix.SolverOptions(_REUSE_SYMBOLIC_FACTORISATION)
        self._banks = {
            name: (self._bank(name).States(), _position(dss, name))
            for name in circuit.controls.capacitor_names
        }

    def _tap(self, element: str, winding: int) -> Engine:
        self.dss.Transformers.Name(element.partition(".")[2])
        self.dss.Transformers.Wdg(winding)
        return self.dss.Transformers.Tap

    def _bank(self, element: str) -> Engine:
        self.dss.Capacitors.Name(element.partition(".")[2])
        return self.dss.Capacitors

    def _directions(self) -> list[bool]:
        found = []
        for name in self._reversible:
            self.dss.Circuit.SetActiveElement(name)
            found.append(as_complex(self.dss.CktElement.TotalPowers())[0].real >= 0)
        return found

    def set_back(self, positions: dict[str, _Position]) -> None:
        has_reversed = self._directions() != self._forward
        for name, position in positions.items():
            _move(self.dss, name, position)
        self._set_controls_back()
        if has_reversed:  # only a power flow takes a regulator out of its reverse mode
            run(self.dss, SOLVE)
            self._set_controls_back()

    def _set_controls_back(self) -> None:
        for place, ratio in self._taps.items():
            self._tap(*place)(ratio)
        for name, (states, position) in self._banks.items():
            self._bank(name).States(states)
            _move(self.dss, name, position)


_IDLE: WeakKeyDictionary[Circuit, list[_Standing]] = WeakKeyDictionary()


def can_stand(circuit: Circuit, planned: Sequence[str]) -> bool:
    """Whether it is worth keeping, and these commands only switch and move taps."""
    taps = tuple(f"edit {element} wdg=" for element, _ in circuit.controls.tapped_windings)
    undone = (each == SOLVE or each.startswith((*_SWITCHING, *taps)) for each in planned)
    return len(circuit.nodes.bus) >= _FEWEST_NODES and all(undone)


@contextmanager
def standing_engine(circuit: Circuit, planned: Sequence[str]) -> Iterator[Engine]:
    """In normal operation, to run `planned`."""
    try:
        standing = _IDLE[circuit].pop()
    except (KeyError, IndexError):
        standing = _Standing(circuit)
    dss = standing.dss
    names = [command.split()[1] for command in planned if command.startswith(_SWITCHING)]
    positions = {name: _position(dss, name) for name in names}
    dss.YMatrix.SolutionInitialized(False)  # no voltage of an earlier plan is a start for this one
    yield dss
    if dss.Solution.Converged() and dss.Solution.ControlActionsDone():
        standing.set_back(positions)
        _IDLE.setdefault(circuit, []).append(standing)
