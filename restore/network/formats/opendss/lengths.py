"""The lengths of a circuit's lines, which OpenDSS lets a file give without a unit."""

from collections.abc import Iterable

import numpy as np

from restore.arrays import Floats
from restore.network.formats.opendss.engine import Engine
from restore.network.formats.pandapower import lengths

_KM = {"none": 1.0, **lengths.KM_PER_UNIT, "in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
UNITS, KM_PER_UNIT = tuple(_KM), tuple(_KM.values())  # by the engine's number for the unit
_JUMPER_LENGTH = 0.001  # what OpenDSS gives a switch; in any unit it is no distance


def stated_lengths_km(dss: Engine, labels: Iterable[str]) -> Floats:
    """NaN where neither the line nor its line code has a unit; zero for what is no line."""
    return np.array([_stated_km(dss, label) for label in labels], dtype=np.float64)


def _stated_km(dss: Engine, label: str) -> float:
    kind, _, name = label.partition(".")
    if kind != "line":
        return 0.0
    dss.Lines.Name(name)
    length, unit = float(dss.Lines.Length()), int(dss.Lines.Units())
    if not unit and (code := dss.Lines.LineCode()):
        dss.LineCodes.Name(code)
        unit = int(dss.LineCodes.Units())
    if unit:
        return length * KM_PER_UNIT[unit]
    return 0.0 if length <= _JUMPER_LENGTH else np.nan
