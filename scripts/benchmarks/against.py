"""This checkout against another: the same work in turns, and the ratio of their best times."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from scripts.paths import ROOT, SHARED

SLOWEST_RATIO = 1.10
_FEEDERS = SHARED / "feeders"


class Comparison(NamedTuple):
    row: str
    workload: str  # a key of `workloads.WORKLOADS`
    rounds: int  # the first also loads libraries and kernels
    needs_feeders: bool = False
    timer: str = "cpu_s"


COMPARISONS = (
    Comparison("power-flow", "power flows, ieee33", 7),
    Comparison("power-flow", "power flows, bernal415", 7, needs_feeders=True),
    Comparison("ibga", "IBGA", 4),
    Comparison("faults", "every fault of ieee33", 2),
    Comparison("shedding", "shedding on four feeders", 3, needs_feeders=True),
    Comparison("reconfiguration", "reconfiguration of two feeders", 3, needs_feeders=True),
    Comparison("scale", "three faults on 10,000 buses", 2),
    Comparison("start-up", "restore --help", 9),
    Comparison("start-up", "a later restore solve", 2),
    Comparison("start-up", "the first restore solve", 1, timer="clock_s"),
    Comparison("workers", "a sweep on two workers", 2, timer="clock_s"),
)


class Side:
    """A process that has imported one checkout's `restore`, and waits for work."""

    def __init__(self, checkout: Path, process: subprocess.Popen[str]) -> None:
        self._checkout, self._process = checkout, process

    def run(self, workload: str) -> dict[str, Any]:
        print(workload, file=self._process.stdin, flush=True)
        if not (reply := self._process.stdout.readline()):
            sys.exit(f"{workload!r} failed in {self._checkout}")
        return json.loads(reply)


@contextmanager
def _side(checkout: Path, bytecode_folder: str) -> Iterator[Side]:
    # Both sides get bytecode, as an installed package has, and neither checkout is given any.
    variables = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode_folder}
    with subprocess.Popen(
        [sys.executable, "-P", Path(__file__).with_name("workloads.py"), _FEEDERS],
        cwd=checkout,
        env=os.environ | variables | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield Side(checkout, process)


def compare(comparison: Comparison, here: Side, there: Side) -> bool:
    """Print one line of the table, and tell whether this checkout is fast enough."""
    runs: dict[Side, list[dict[str, Any]]] = {here: [], there: []}
    for _ in range(2):  # noise only adds time, so a miss gets as many rounds again
        for _ in range(comparison.rounds):
            for side in (here, there) if len(runs[here]) % 2 else (there, here):
                runs[side].append(side.run(comparison.workload))
        here_s, there_s = (min(run[comparison.timer] for run in runs[side]) for side in runs)
        if fast_enough := here_s <= SLOWEST_RATIO * there_s:
            break
    ours, theirs = (runs[side][-1]["answer"] for side in runs)
    cells = (
        comparison.workload + ", by the clock" * (comparison.timer == "clock_s"),
        f"{here_s:.3f}",
        f"{there_s:.3f}",
        f"{here_s / there_s:.2f}" + " **slower**" * (not fast_enough),
        "same" if ours == theirs else f"{ours} here, {theirs} there",
    )
    print(f"| {' | '.join(cells)} |", flush=True)
    return fast_enough


def compare_checkouts(other: Path, rows: Collection[str]) -> bool:
    """Whether no work of these rows is more than `SLOWEST_RATIO` times slower here."""
    print("| Work | Here, s | There, s | Ratio | Answers |\n" + "| --- " * 5 + "|")
    verdicts = []
    with (
        tempfile.TemporaryDirectory() as bytecode_folder,
        _side(ROOT, bytecode_folder) as here,
        _side(other.resolve(), bytecode_folder) as there,
    ):
        for comparison in (each for each in COMPARISONS if each.row in rows):
            if comparison.needs_feeders and not _FEEDERS.exists():
                print(f"| {comparison.workload} | | | not run | {_FEEDERS} is absent |")
            else:
                verdicts.append(compare(comparison, here, there))
    return all(verdicts)
