"""Seeded damage on any network, for the results and the benchmarks."""

import numpy as np
import pandas as pd

from restore.network.model import BOTH_ENDS, Network

_SIDE_KM = 20.0


def random_storm(network: Network, repairs: int, seed: int, to_scale: bool = False) -> pd.DataFrame:
    """Closed lines, of one to six hours each.

    With `to_scale` they lie where the network has them, in km, and else anywhere in a square.
    """
    branches, rng = network.branches, np.random.default_rng(seed)
    lines = (np.array(branches.tables) == "line") & (network.branch_ends() == BOTH_ENDS)
    damaged = rng.choice(np.flatnonzero(lines), repairs, replace=False)
    xy_km = rng.uniform(-_SIDE_KM / 2, _SIDE_KM / 2, (repairs, 2)).round(1)
    if to_scale:
        xy_km = network.buses.xy[branches.to_bus[damaged]] - network.buses.xy.mean(axis=0)
    return pd.DataFrame(
        {
            "branch": [branches.labels[branch] for branch in damaged],
            "repair_h": rng.integers(2, 13, repairs) / 2,
            "x_km": xy_km[:, 0],
            "y_km": xy_km[:, 1],
        }
    )
