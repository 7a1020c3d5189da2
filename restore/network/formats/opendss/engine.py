"""A private OpenDSS engine: nothing that a circuit sets outlives it, or reaches the user's own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from restore.arrays import Complexes
from restore.errors import InputError
from restore.network.formats.opendss.dry_run import CONTROLS_HUNT
from restore.network.formats.opendss.script import SOLVE

Engine = Any

# The library never frees an engine, so they are used again, with what outlasts `clear` set back.
_IDLE: list[Engine] = []
_AS_NEW = [
    "new circuit.reset",
    "set defaultbasefrequency=60 earthmodel=deri",
    # The earth model of the last line that was calculated serves the next line by `spacing`.
    "new wiredata.reset rac=1 gmrac=0.01 radius=0.01",
    "new linegeometry.reset nconds=1 nphases=1 cond=1 wire=reset h=30",
    "new line.reset bus1=sourcebus bus2=reset geometry=reset",
    "calcvoltagebases",
    "clear",
]


class _WorkingFolder:
    """One setting of all engines lets a new one change the working folder.

    It is off while any private engine is in use, in whichever thread.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._users_setting = threading.Lock(), 0, False

    @contextmanager
    def kept(self, basic: Any) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._users_setting = basic.AllowChangeDir()
                basic.AllowChangeDir(False)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    basic.AllowChangeDir(self._users_setting)


_WORKING_FOLDER = _WorkingFolder()


@contextmanager
def private_engine(keep: bool = False) -> Iterator[Engine]:
    """With `keep`, it holds its circuit after the block, until `release`."""
    try:
        import opendssdirect
    except ImportError:
        remedy = "install it with pip install 'grid-restore[opendss]'"
        raise InputError(f"OpenDSS circuits need the opendss extra; {remedy}") from None
    with _WORKING_FOLDER.kept(opendssdirect.Basic):
        try:
            dss = _IDLE.pop()
        except IndexError:
            dss = opendssdirect.NewContext()
        try:
            dss.Commands(_AS_NEW)
            yield dss
        finally:
            if not keep:
                release(dss)


def release(dss: Engine) -> None:
    dss.Basic.ClearAll()
    _IDLE.append(dss)


def run(dss: Engine, command: str) -> bool:
    """False after a solve that does not converge, or whose controls never come to rest."""
    try:
        dss.Command(command)
    except dss.DSSException as error:
        if command == SOLVE and error.args[0] == CONTROLS_HUNT:
            return False
        raise
    return command != SOLVE or bool(dss.Solution.Converged())


def one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def as_complex(values: Any) -> Complexes:
    """The engine gives pairs of real numbers, unless its user has asked for complex ones."""
    array = np.asarray(values)
    return array.ravel(order="F") if array.dtype.kind == "c" else array.view(np.complex128)


def node_voltages(dss: Engine) -> dict[str, complex]:
    volts = as_complex(dss.Circuit.AllBusVolts()).tolist()
    return dict(zip(dss.Circuit.AllNodeNames(), volts, strict=True))
