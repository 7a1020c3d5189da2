"""Write the bundled IEEE 33-bus feeder from pandapower's `case33bw`, numbered from one."""

import pandapower.networks
import pandas as pd

from scripts.paths import NETWORKS

FOLDER = NETWORKS / "ieee33"


def main() -> None:
    net = pandapower.networks.case33bw()
    load = net.load.set_index("bus").reindex(net.bus.index)
    buses = {
        "bus": net.bus.index + 1,
        "kv": net.bus.vn_kv,
        "p_kw": load.p_mw.fillna(0.0) * 1000,
        "q_kvar": load.q_mvar.fillna(0.0) * 1000,
        "is_source": net.bus.index.isin(net.ext_grid.bus).astype(int),
    }
    branches = {
        "branch": net.line.index + 1,
        "from_bus": net.line.from_bus + 1,
        "to_bus": net.line.to_bus + 1,
        "r_ohm": net.line.r_ohm_per_km * net.line.length_km,
        "x_ohm": net.line.x_ohm_per_km * net.line.length_km,
        "normally_open": (~net.line.in_service).astype(int),
    }
    for name, columns in (("buses", buses), ("branches", branches)):
        pd.DataFrame(columns).to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
