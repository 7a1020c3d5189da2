"""Which lengths are real. A net needs one for every line, so readers let a default stand in."""

import numpy as np

from restore.arrays import Floats
from restore.network.formats.pandapower.tables import column
from restore.network.model import Network, PandapowerNet

STAND_IN_KM = 1.0
KM_PER_UNIT = {"mi": 1.609344, "kft": 0.3048, "km": 1.0, "m": 1e-3, "ft": 3.048e-4}
_STATED = "stated_length_km"


def note_stated_lengths(net: PandapowerNet, stated_km: Floats) -> None:
    """For a reader whose file lacks some lengths, which are NaN in `stated_km`."""
    if np.isnan(stated_km).all() and (net.line.length_km == STAND_IN_KM).all():
        return  # which speaks for itself
    if not np.allclose(stated_km, net.line.length_km, atol=1e-5):
        net.line[_STATED] = stated_km


def known_length_km(network: Network) -> Floats:
    """Of each branch: zero for a transformer or a switch, and NaN where no file gives it."""
    branches, lines = network.branches, network._origin.line
    is_line = np.array(branches.tables, dtype=str) == "line"
    length_km = np.where(is_line, branches.length_km, 0.0)
    if _STATED in lines:
        length_km[is_line] = column(lines.loc[branches.index[is_line]], _STATED)
    elif (stands_in := length_km == STAND_IN_KM).sum() > is_line.sum() / 2:
        length_km[stands_in] = np.nan  # as in the many nets that give ohms for whole lines
    return length_km
