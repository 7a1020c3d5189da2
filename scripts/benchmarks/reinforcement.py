"""Remote switches: the proved optima of ieee33, and ten among a thousand candidates."""

from functools import partial
from typing import Any

import restore
from restore.network.synthetic import synthetic_network
from scripts.benchmarks.measuring import Row, Target, cpu_seconds
from scripts.paths import SCENARIOS

_BEST_KWH = {1: 9658.5, 2: 7868.7, 3: 6593.8}


def _figures(result: restore.ReinforcementResult, seed: int, seconds: float) -> dict[str, Any]:
    return {
        "Network": result.network,
        "Candidates": f"{result.offered:,}",
        "Chosen": len(result.automated),
        "Seed": seed,
        "Time, s": f"{seconds:.1f}",
        "Sets judged": f"{result.evaluations:,}",
        "Status": result.status,
        "ENS before, kWh": f"{result.before['ens_kwh']:,.1f}",
        "ENS, kWh": f"{result.ens_kwh:,.1f}",
    }


def measure(size: str) -> Row:
    buses, count, seeds = (250, 4, 1) if size == "quick" else (1000, 10, 3)
    on_ieee33 = partial(restore.reinforce, scenario=SCENARIOS / "ieee33_automation.toml")
    on_ieee33(automate=0)
    small = [cpu_seconds(partial(on_ieee33, automate=number)) for number in _BEST_KWH]
    network = restore.read_network(synthetic_network(buses, seed=0))
    work = partial(restore.reinforce, network, count)
    large = [cpu_seconds(partial(work, seed=seed)) for seed in range(seeds)]
    longest_s, found = max(seconds for seconds, _ in large), large[0][1]
    matched = sum(
        result.status == "optimal" and abs(result.ens_kwh - best_kwh) < 1e-3
        for best_kwh, (_, result) in zip(_BEST_KWH.values(), small, strict=True)
    )
    checked_kwh = restore.assess_reliability(network, remote=found.automated).ens_kwh
    same = abs(checked_kwh - found.objective) < 1e-6 * checked_kwh
    return Row(
        title="Remote switches",
        method="""Each time is that of the whole study, with classical restoration and the least ENS
as the objective. On ieee33 every set is tried. The synthetic network has a switch on every line,
and too many sets to try, so its plans come from the local search, once for each seed.""",
        table=[
            *(_figures(result, 0, seconds) for seconds, result in small),
            *(_figures(result, seed, seconds) for seed, (seconds, result) in enumerate(large)),
        ],
        targets=[
            Target(
                f"{count} remote switches among {found.offered:,} candidates",
                "in a minute",
                f"{longest_s:.0f} s",
                longest_s <= 60,
            )
        ],
        agreement=f"{matched} of {len(small)} equal the best of all sets. The large plan's ENS "
        f"{'equals' if same else 'differs from'} that of `reliability` with those switches remote.",
        agrees=matched == len(small) and same,
        work=work,
    )
