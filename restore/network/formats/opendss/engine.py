"""A private OpenDSS engine: nothing that a circuit sets outlives it, or reaches the user's own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from restore.arrays import Complexes
from restore.errors import InputError
from restore.network.formats.opendss.script import SOLVE

Engine = Any

_CONTROLS_HUNT = 485  # OpenDSS's number for "Max Control Iterations Exceeded"
# The library never frees an engine, so they are used again, with what outlasts `clear` set back.
_IDLE: list[Engine] = []
_AS_NEW = ["new circuit.reset", "set defaultbasefrequency=60 earthmodel=deri", "clear"]


@contextmanager
def private_engine() -> Iterator[Engine]:
    try:
        import opendssdirect
    except ImportError:
        remedy = "install it with pip install 'grid-restore[opendss]'"
        raise InputError(f"OpenDSS circuits need the opendss extra; {remedy}") from None
    # This one setting is shared by all engines, and lets a new one change the working folder.
    may_change_folder = opendssdirect.Basic.AllowChangeDir()
    opendssdirect.Basic.AllowChangeDir(False)
    try:
        dss = _IDLE.pop()
    except IndexError:
        dss = opendssdirect.NewContext()
    try:
        dss.Commands(_AS_NEW)
        yield dss
    finally:
        dss.Basic.ClearAll()
        _IDLE.append(dss)
        opendssdirect.Basic.AllowChangeDir(may_change_folder)


def run(dss: Engine, command: str) -> bool:
    """False after a solve that does not converge, or whose controls never come to rest."""
    try:
        dss.Command(command)
    except dss.DSSException as error:
        if command == SOLVE and error.args[0] == _CONTROLS_HUNT:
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
