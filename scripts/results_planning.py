"""Run the bundled fronts and the benchmark siting cases, and write them to results/planning/."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import restore

ROOT = Path(__file__).resolve().parents[1]
OUT, SCENARIOS = ROOT / "results" / "planning", ROOT / "scenarios"
FEEDERS = ROOT.parent / "shared" / "data" / "feeders"
SEEDS = range(1, 11)
Rows = Iterator[dict[str, Any]]


def restoration_front() -> pd.DataFrame:
    return restore.solve(scenario=SCENARIOS / "ieee33_restoration_front.toml").tables()["front"]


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
    for known in pd.read_csv(FEEDERS / "best_known.csv").itertuples():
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


def main(wanted: list[str]) -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    for table in (restoration_front, der_front, custom_objective, reconfiguration, siting):
        if wanted and table.__name__ not in wanted:
            continue
        if table in (reconfiguration, siting) and not FEEDERS.exists():
            print(f"{table.__name__}.csv is left as it is: {FEEDERS} is absent")
            continue
        path = OUT / f"{table.__name__}.csv"
        pd.DataFrame(table()).to_csv(path, index=False, float_format="%.7g")
        print(path.relative_to(ROOT))


if __name__ == "__main__":
    main(sys.argv[1:])
