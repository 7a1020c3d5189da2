"""The base voltage of each bus: the stated one, or else that of its source or windings."""

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.errors import InputError
from restore.network.circuit import PHASES
from restore.network.formats.opendss.elements import Element, NodeTable
from restore.network.formats.opendss.engine import Engine

_OTHER_LEVEL = 1.15  # a base this far from its winding's rating is that of another voltage level
_ROOT_3 = np.sqrt(3.0)


def base_kv(
    dss: Engine, passive: list[Element], table: NodeTable, level: Ints, found_kv: Floats
) -> tuple[Floats, list[str]]:
    """Between phases, with warnings. `found_kv` is in normal operation, and 0 at a dark bus."""
    names, live, stated = list(table.buses), found_kv > 0, np.zeros(len(table.buses))
    for bus in range(dss.Circuit.NumBuses()):
        dss.Circuit.SetActiveBusi(bus)
        stated[bus] = dss.Bus.kVBase() * _ROOT_3
    rated_by_level = _rated_kv(dss, passive, table, level, live)
    rated, highest = rated_by_level[level], np.zeros(len(stated))
    np.maximum.at(highest, level, found_kv)
    # OpenDSS gives a bus the nearest of `voltagebases`, however far off that is.
    with np.errstate(divide="ignore", invalid="ignore"):
        unlisted = np.abs(np.log(stated / rated)) > np.log(_OTHER_LEVEL)
        unlisted &= np.abs(np.log(highest[level] / rated)) < np.abs(np.log(highest[level] / stated))
    known = live & (stated > 0) & ~unlisted
    # It guesses the base of a dark bus too, so that takes the one of its voltage level.
    of_level = rated_by_level.copy()
    of_level[level[known]] = stated[known]
    kv = np.where(known | (of_level[level] == 0), stated, of_level[level])
    kv[(kv == 0) & ~live] = kv.max()  # nothing says, and nothing is judged there yet
    if not kv.all():
        raise InputError(
            f"bus {names[kv.argmin()]} has no base voltage; end the circuit "
            "with `set voltagebases=[...]` and `calcvoltagebases`"
        )
    taken = np.flatnonzero(live & ~known)
    if not len(taken):
        return kv, []
    return kv, [
        f"`voltagebases` gives no fitting base to {len(taken)} of the buses, so they take that of "
        f"their source or windings; the first is {names[taken[0]]}, at {kv[taken[0]]:.4g} kV"
    ]


def _rated_kv(
    dss: Engine, passive: list[Element], table: NodeTable, level: Ints, live: Bools
) -> Floats:
    """By voltage level, between phases. A source counts most, then a secondary winding."""
    ratings = []
    for element in passive:
        if element.kind == "vsource":
            dss.Vsources.Name(element.name)
            kv = dss.Vsources.BasekV() * (_ROOT_3 if element.phases == 1 else 1.0)
            ratings.append(((True, True, PHASES), table.buses[element.buses[0]], kv))
        elif element.kind == "transformer":
            dss.Transformers.Name(element.name)
            for winding, bus in enumerate(table.buses[name] for name in element.buses):
                dss.Transformers.Wdg(winding + 1)
                to_neutral = element.phases == 1 and len(element.phase_nodes(winding, 0)) == 1
                kv = dss.Transformers.kV() * (_ROOT_3 if to_neutral else 1.0)
                steps = level[bus] != level[table.buses[element.buses[0]]]
                ratings.append(((False, bool(steps and live[bus]), element.phases), bus, kv))
    of_level = np.zeros(len(level))
    for _, bus, kv in sorted(ratings):
        of_level[level[bus]] = kv
    return of_level
