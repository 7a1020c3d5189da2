"""Repair crews: a proof for a small storm, and time and memory for a large one."""

import logging
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import restore
from restore.network.synthetic import synthetic_network
from scripts.benchmarks.measuring import Row, Target, cpu_seconds, reference_rows
from scripts.benchmarks.scale import peak_resident_mb
from scripts.paths import REFERENCE, SCENARIOS
from scripts.storms import random_storm

_SEVEN_REPAIRS = "storm2.csv"


def _warm_up() -> None:
    restore.recover(scenario=SCENARIOS / "ieee33_storm.toml", search_budget=1)


def _figures(result: restore.RecoveryResult, seconds: float) -> dict[str, Any]:
    return {
        "Network": result.network,
        "Repairs": len(result.faults),
        "Crews": len(result.crews),
        "Time, s": f"{seconds:.1f}",
        "Status": result.status,
        "ENS, kWh": f"{result.ens_kwh:,.1f}",
        "Bound, kWh": f"{result.lower_bound:,.1f}",
        "Baseline, kWh": f"{result.baseline.ens_kwh:,.1f}" if result.baseline else "none",
    }


def _reference(row: dict[str, str]) -> restore.RecoveryResult:
    return restore.recover(
        "ieee33",
        REFERENCE / "storms" / row["damage"],
        int(row["crews"]),
        v_min_pu=float(row["v_min_pu"]),
        speed_km_h=float(row["speed_km_h"]) if row["speed_km_h"] else None,
    )


def _large(buses: int, repairs: int, crews: int) -> tuple[dict[str, Any], float, float, bool]:
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    _warm_up()
    network = restore.read_network(synthetic_network(buses, seed=0))
    damage = random_storm(network, repairs, seed=0, to_scale=True)
    seconds, result = cpu_seconds(partial(restore.recover, network, damage, crews, speed_km_h=30))
    sound = result.baseline and result.lower_bound <= result.ens_kwh <= result.baseline.ens_kwh
    return _figures(result, seconds), seconds, peak_resident_mb(), bool(sound)


def measure(size: str) -> Row:
    buses, repairs, crews = (1000, 10, 2) if size == "quick" else (10_000, 100, 10)
    rows = [row for row in reference_rows("storms", "best.csv") if row["damage"] == _SEVEN_REPAIRS]
    _warm_up()
    small = [
        cpu_seconds(partial(_reference, row)) for row in rows[: 1 if size == "quick" else None]
    ]
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        large, large_s, memory_mb, sound = process.submit(_large, buses, repairs, crews).result()
    longest_s = max(seconds for seconds, _ in small)
    proved = all(result.status == "optimal" for _, result in small)
    matched = sum(
        abs(result.ens_kwh - float(row["ens_kwh"])) < 1e-3
        for row, (_, result) in zip(rows, small, strict=False)
    )
    work = f"{repairs} repairs and {crews} crews on {buses:,} buses"
    return Row(
        title="Repair crews",
        method="""Each time is that of the whole study: the routes, the baseline, and every stage's
audit and switching. The rows on ieee33 are the reference storm of seven repairs, at 0.93 pu; the
last two have travel. The large storm has random lines of one to six hours, one central depot and
travel at 30 km/h. It has a process of its own, whose peak resident size is the memory.""",
        table=[*(_figures(result, seconds) for seconds, result in small), large],
        targets=[
            Target(
                "Seven repairs on ieee33",
                "proved in 15 s",
                f"{longest_s:.1f} s",
                proved and longest_s <= 15,
            ),
            Target(work, "in 2 minutes", f"{large_s:.0f} s", large_s <= 120),
            Target(work, "in 2 GB", f"{memory_mb:.0f} MB", memory_mb <= 2000),
        ],
        agreement=f"{matched} of {len(small)} equal the best over every split of the jobs. The "
        f"large plan {'lies' if sound else 'does not lie'} between its bound and the baseline.",
        agrees=matched == len(small) and sound,
    )
