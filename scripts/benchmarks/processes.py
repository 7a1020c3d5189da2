"""Whole processes by the clock: start-up, compilation, and a sweep on two workers."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from restore.network.synthetic import synthetic_network
from scripts.benchmarks.measuring import Row, Target
from scripts.paths import ROOT

_SOLVE = ("solve", "--network", "ieee33", "--fault", "5", "--v-min", "0.95", "--objective", "ens")
_PROVEN_KWH = 260.0
_BUDGET = 300


def _python(*arguments: object, **variables: str) -> tuple[float, str]:
    # An installed package has its bytecode.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, *map(str, arguments)]
    started_s = time.perf_counter()
    done = subprocess.run(
        command, cwd=ROOT, env=environment | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed: {done.stderr}")
    return time.perf_counter() - started_s, done.stdout


def _median(repeats: int, *arguments: object, **variables: str) -> tuple[float, str]:
    runs = [_python(*arguments, **variables) for _ in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs), runs[-1][1]


def start_up(size: str) -> Row:
    repeats, solve = 1 if size == "quick" else 3, ("-m", "restore", *_SOLVE, "--json")
    with tempfile.TemporaryDirectory() as folder:
        cache = {} if size == "quick" else {"NUMBA_CACHE_DIR": folder}
        first_s, first = _python(*solve, **cache)
        second_s, second = _median(repeats, *solve, **cache)
    help_s, _ = _median(repeats, "-m", "restore", "--help")
    import_s, _ = _median(repeats, "-c", "import pandapower")
    documents = [json.loads(first), json.loads(second)]
    times_s = {
        "`restore --help`": help_s,
        "The first `restore solve`" + ", which compiles" * bool(cache): first_s,
        "A later `restore solve`": second_s,
        "Of that, the search and the audit": documents[1]["seconds"],
        '`python -c "import pandapower"`, which the audit needs': import_s,
    }
    return Row(
        title="Start-up and compilation",
        method=f"""Whole processes by the clock, the median of {repeats}. The command is
`restore {" ".join(_SOLVE)}`. Compiled code is kept on disk, so only the first run after
installing pays for it.""",
        table=[{"Process": name, "Seconds": f"{value:.2f}"} for name, value in times_s.items()],
        targets=[
            Target("`restore --help`", "0.5 s", f"{help_s:.2f} s", help_s <= 0.5),
            Target("A second `restore solve`", "5 s", f"{second_s:.1f} s", second_s <= 5),
        ],
        agreement=f"the proven optimum is {_PROVEN_KWH:g} kWh; the first and last run give "
        + " and ".join(f"{document['ens_kwh']:g}" for document in documents)
        + ".",
        agrees=all(abs(document["ens_kwh"] - _PROVEN_KWH) < 1e-6 for document in documents),
    )


def two_workers(size: str) -> Row:
    import pandapower as pp

    buses, faults = {"quick": (16, 14), "normal": (2000, 1500), "full": (5000, 4900)}[size]
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(synthetic_network(buses, seed=0), str(path := Path(folder, "network.json")))
        lines = "".join(f"line:{line}\n" for line in range(faults))
        (fault_sets := Path(folder, "faults.csv")).write_text(f"branch\n{lines}")
        sweep = ("-m", "restore", "sweep", "--network", path, "--fault-sets", fault_sets)
        search = ("--search-budget", _BUDGET, "--json")
        runs = {jobs: _python(*sweep, *search, "--jobs", jobs) for jobs in (1, 2)}
    one, two = (json.loads(text) for _, text in runs.values())
    same = sum(_untimed(a) == _untimed(b) for a, b in zip(one["cases"], two["cases"], strict=True))
    ratio = one["seconds"] / two["seconds"]
    return Row(
        title="Two workers",
        method=f"""`restore sweep --search-budget {_BUDGET}` of {faults:,} lines of a network of
{buses:,} synthetic buses, by the clock. The sweep's time includes starting the workers; the whole
process adds imports, reading the network and printing. The sum over the cases rises if the workers
slow each other.""",
        table=[
            {
                "`--jobs`": jobs,
                "Cases": len(document["cases"]),
                "Sweep, s": f"{document['seconds']:.1f}",
                "Sum over the cases, s": f"{sum(c['seconds'] for c in document['cases']):.1f}",
                "Whole process, s": f"{runs[jobs][0]:.1f}",
            }
            for jobs, document in ((1, one), (2, two))
        ],
        targets=[Target("Two workers", "1.7 times one", f"{ratio:.2f} times", ratio >= 1.7)],
        agreement=f"{same} of {len(one['cases'])} cases are identical in all but their timings.",
        agrees=same == len(one["cases"]),
    )


def _untimed(case: dict[str, object]) -> dict[str, object]:
    return {key: value for key, value in case.items() if not key.endswith("seconds")}
