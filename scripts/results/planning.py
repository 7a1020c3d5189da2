"""Run the bundled front and the benchmark feeders, and write them to results/planning/."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import restore
from scripts.paths import REFERENCE, SCENARIOS, SHARED
from scripts.results.tables import write_tables

FEEDERS = SHARED / "feeders"
SEEDS = range(1, 11)
Rows = Iterator[dict[str, Any]]


def der_front() -> pd.DataFrame:
    return restore.plan(scenario=SCENARIOS / "ieee33_der_front.toml").tables()["front"]


def custom_objective() -> Rows:
    own = {"scenario": SCENARIOS / "ieee33_custom_objective.toml"}
    for keys in ({"network": "ieee33"}, own | {"plugins": SCENARIOS / "hospital.py"}):
        result = restore.reconfigure(**keys)
        yield {
            "objective": result.objective_name,
            "open_branches": " ".join(result.open_branches),
            "loss_kw": result.loss_kw,
            "hospital_v_pu": result.tables()["buses"].set_index("bus").v_low_pu["18"],
        }


def reconfiguration() -> Rows:
    for known in pd.read_csv(REFERENCE / "feeders" / "best_known.csv").itertuples():
        network = restore.read_network(FEEDERS / known.feeder)
        result = restore.reconfigure(network, v_min_pu=0.8)
        others = (
            restore.reconfigure(network, v_min_pu=0.8, solver="local", seed=seed) for seed in SEEDS
        )
        yield {
            "case": known.feeder,
            "published_loss_kw": known.best_loss_kw,
            "loss_kw": result.loss_kw,
            "status": result.status,
            "other_seeds_within_0.01_kw": sum(
                other.loss_kw < known.best_loss_kw + 0.01 for other in others
            ),
        }


def siting() -> Rows:
    for feeder in ("ieee33", "ieee69"):
        for power_factor in ("unity", "optimal"):
            for units, joint in ((1, False), (2, False), (3, False), (3, True)):
                keys = {"units": units, "power_factor": power_factor, "reconfigure": joint}
                result = restore.plan(FEEDERS / feeder, **keys)
                sites = "; ".join(f"{u.bus}: {u.p_kw:.0f}{u.q_kvar:+.0f}j" for u in result.units)
                yield {"feeder": feeder} | keys | {"loss_kw": result.loss_kw, "bus_kva": sites}


if __name__ == "__main__":
    tables = (der_front, custom_objective, reconfiguration, siting)
    write_tables("planning", tables, digits=7, need_shared_data=(reconfiguration, siting))
