"""Repair crews: the harm of our routes beside that of the baseline rule."""

from collections.abc import Iterator
from typing import Any

import restore
from scripts.paths import SHARED
from scripts.results.tables import write_tables
from scripts.storms import random_storm

_STORMS = ((6, 2), (8, 2), (12, 3))  # repairs and crews; each storm's seed is its position
_SEARCH_BUDGET = 250_000
_NETWORKS: dict[str, tuple[Any, dict[str, Any]]] = {
    "ieee33": ("ieee33", {}),
    "mv_oberrhein": ("pandapower:mv_oberrhein", {}),
    "IEEE 123 with ties": (
        SHARED / "opendss" / "ieee123" / "ties.dss",
        {"v_min_pu": 0.95, "v_max_pu": 1.06, "ratings": "none"},
    ),
}


def against_baseline() -> Iterator[dict[str, Any]]:
    for name, (source, limits) in _NETWORKS.items():
        network = restore.read_network(source)
        for seed, (repairs, crews) in enumerate(_STORMS):
            damage = random_storm(network, repairs, seed)
            result = restore.recover(
                network, damage, crews, speed_km_h=30, search_budget=_SEARCH_BUDGET, **limits
            )
            assert result.baseline is not None, result.reason
            yield {
                "network": name,
                "repairs": repairs,
                "crews": crews,
                "status": result.status,
                "ens_kwh": result.ens_kwh,
                "lower_bound_kwh": result.lower_bound,
                "baseline_ens_kwh": result.baseline.ens_kwh,
                "saved_percent": round(100 * (1 - result.ens_kwh / result.baseline.ens_kwh), 1),
            }


if __name__ == "__main__":
    write_tables("recovery", [against_baseline], 7, need_shared_data=[against_baseline])
