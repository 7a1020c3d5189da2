"""The failure data that a network's own file states, which its reader keeps in the net."""

import numpy as np

from restore.arrays import Floats
from restore.network.formats.pandapower.tables import column
from restore.network.model import Network

COLUMNS = ("stated_faults_per_yr", "stated_permanent_percent", "stated_repair_h")


def stated_failures(network: Network) -> Floats:
    """(3, branches), in the order of `COLUMNS`: NaN where the file says nothing."""
    branches = network.branches
    found, tables = np.full((len(COLUMNS), len(branches)), np.nan), np.array(branches.tables, str)
    for table in ("line", "trafo", "switch"):
        rows, own = network._origin[table], tables == table
        for values, name in zip(found, COLUMNS, strict=True):
            if name in rows:
                values[own] = column(rows.loc[branches.index[own]], name)
    return found
