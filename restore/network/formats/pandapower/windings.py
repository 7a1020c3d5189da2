"""A three-winding transformer as pandapower solves it: three branches that meet at a star point."""

from typing import Any

import numpy as np
import pandas as pd

from restore.network.formats.pandapower.tables import column, text_column
from restore.network.model import PandapowerNet

SIDES = ("hv", "mv", "lv")
# Nothing stands at a star point, so it has no limits. The cuts need finite ones.
STAR_LIMITS_PU = (0.3, 1.9)


def in_service_trafo3w(net: PandapowerNet) -> pd.DataFrame:
    rows: pd.DataFrame = net.trafo3w[net.trafo3w.in_service.astype(bool)]
    return rows


def star_index(trafo3w_index: Any) -> Any:
    """The bus index of a star point, and the reverse. No bus of a net has a negative one."""
    return -2 - trafo3w_index


def star_points(net: PandapowerNet) -> pd.DataFrame:
    """Rows for the bus table."""
    rows = in_service_trafo3w(net)
    return pd.DataFrame(
        {
            "name": [f"trafo3w:{index}/star" for index in rows.index],
            "vn_kv": net.bus.vn_kv.loc[rows.hv_bus].to_numpy(),
            "in_service": True,
            "min_vm_pu": STAR_LIMITS_PU[0],
            "max_vm_pu": STAR_LIMITS_PU[1],
        },
        index=star_index(rows.index),
    )


def windings(net: PandapowerNet) -> pd.DataFrame:
    """The high-voltage windings, which carry their transformers' labels, and then the others."""
    rows = in_service_trafo3w(net)

    def of_side(side: str) -> pd.DataFrame:
        suffix = "" if side == "hv" else f"/{side}"
        rated_ka = column(rows, f"sn_{side}_mva") / (np.sqrt(3.0) * column(rows, f"vn_{side}_kv"))
        columns = {
            "label": [f"trafo3w:{index}{suffix}" for index in rows.index],
            "name": [name and name + suffix for name in text_column(rows, "name")],
            "bus": rows[f"{side}_bus"],
            "star": star_index(rows.index),
            "rated_ka": rated_ka,
            "i_ka": f"i_{side}_ka",  # its column in the results
        }
        return pd.DataFrame(columns, index=rows.index)

    return pd.concat([of_side(side) for side in SIDES])
