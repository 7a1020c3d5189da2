"""pandapower's unbalanced loads and generators, with their phases summed as `runpp` sums them."""

import numpy as np
import pandas as pd

from restore.network.formats.pandapower.tables import column
from restore.network.model import PandapowerNet

UNBALANCED = {"asymmetric_load": "loads", "asymmetric_sgen": "generators"}
PHASE_COLUMNS = {
    "p_mw": ("p_a_mw", "p_b_mw", "p_c_mw"),
    "q_mvar": ("q_a_mvar", "q_b_mvar", "q_c_mvar"),
}


def summed(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with `p_mw` and `q_mvar`. Their `type` is a connection, not a kind of unit."""
    totals = {
        total: np.sum([column(rows, phase, 0.0) for phase in phases], axis=0)
        for total, phases in PHASE_COLUMNS.items()
    }
    return rows.assign(**totals, type=None)


def unbalance_warnings(net: PandapowerNet) -> list[str]:
    return [
        f"the phases of {count} unbalanced {things} ({table}) are summed, as in pandapower's "
        "runpp; the worst phase may break a limit that their balanced sum keeps"
        for table, things in UNBALANCED.items()
        if (count := int(net[table].in_service.sum()))
    ]


def set_total(rows: pd.DataFrame, index: int, power_mva: complex) -> None:
    """Give one element this power, shared between its phases as before where that is defined."""
    for phases, total in zip(PHASE_COLUMNS.values(), (power_mva.real, power_mva.imag), strict=True):
        before = np.array([rows.at[index, phase] for phase in phases], dtype=np.float64)
        cancels = abs(before.sum()) <= 1e-9 * np.abs(before).sum()
        rows.loc[index, list(phases)] = total / 3 if cancels else total * before / before.sum()
    rows.at[index, "scaling"] = 1.0
