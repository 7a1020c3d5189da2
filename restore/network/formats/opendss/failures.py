"""The failure data that a circuit states, as columns of its net."""

import numpy as np

from restore.network.formats.opendss.engine import Engine
from restore.network.formats.opendss.lengths import KM_PER_UNIT
from restore.network.formats.opendss.script import Script
from restore.network.formats.opendss.values import as_float
from restore.network.formats.pandapower.failures import COLUMNS
from restore.network.model import PandapowerNet

_PROPERTIES = ("faultrate", "pctperm", "repair")
_USUAL_RATE = 0.1  # of a line in OpenDSS, per unit of its length
_SHORT_UNIT_KM = 0.001


def note_failure_data(dss: Engine, script: Script, net: PandapowerNet) -> None:
    """Each row of the net has its element's label as its name."""
    definitions = (one for defined in script.objects.values() for one in defined.values())
    if all(one.stated.keys().isdisjoint(_PROPERTIES) for one in definitions):
        return
    for table in ("line", "trafo", "switch"):
        rows = net[table] if table != "switch" else net.switch[net.switch.et == "b"]
        data = np.array([_of_element(dss, script, label) for label in rows.name]).reshape(-1, 3)
        for column, values in zip(COLUMNS, data.T, strict=True):
            if not np.isnan(values).all():
                net[table].loc[rows.index, column] = values


def _of_element(dss: Engine, script: Script, label: str) -> list[float]:
    """Faults a year, the percentage that is permanent, and hours of repair; NaN if not stated."""
    place, own = script.definition(label)
    stated = script.definition(f"linecode.{own.get('linecode')}").stated | own
    rate, *others = (as_float(stated[key]) if key in stated else np.nan for key in _PROPERTIES)
    if rate < 0 or not 0 <= np.nan_to_num(others[0]) <= 100 or others[1] <= 0 < rate:
        script.notes.add(place, "the failure data of {} is out of range, and not used", label)
        return [np.nan] * 3
    if np.isnan(rate) or not label.startswith("line."):
        return [rate, *others]
    dss.Lines.Name(label.partition(".")[2])
    length, unit = float(dss.Lines.Length()), int(dss.Lines.Units())
    if "faultrate" not in own:  # it is per unit of its line code
        dss.LineCodes.Name(own["linecode"])
        if (of_code := int(dss.LineCodes.Units())) and unit:
            length *= KM_PER_UNIT[unit] / KM_PER_UNIT[of_code]
        unit = of_code or unit
    if rate == _USUAL_RATE and KM_PER_UNIT[unit] <= _SHORT_UNIT_KM:
        script.notes.add(
            place, "faultrate=0.1 per foot or metre is OpenDSS's default, and not used"
        )
        return [np.nan, *others]
    return [rate * length, *others]
