"""What every row of the benchmark is made of."""

import cProfile
import csv
import pstats
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from scripts.paths import REFERENCE, ROOT, SHARED

Answer = TypeVar("Answer")


class UnavailableError(Exception):
    """A row cannot be run on this machine."""


class Target(NamedTuple):
    work: str
    wanted: str
    measured: str
    met: bool


@dataclass(frozen=True, kw_only=True)
class Row:
    """`work` repeats our side of the row, and is profiled if a target is missed."""

    title: str
    method: str
    table: list[dict[str, Any]]
    targets: list[Target]
    agreement: str
    agrees: bool
    work: Callable[[], object] | None = None


def cpu_seconds(work: Callable[[], Answer], repeats: int = 1) -> tuple[float, Answer]:
    """The median processor time of `work`, and its last answer."""
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        answer = work()
        times_s.append(time.process_time() - started_s)
    return statistics.median(times_s), answer


def profile(work: Callable[[], object]) -> str:
    """Where the time goes: our own modules, with the kernels they call, and whole libraries."""
    profiler = cProfile.Profile()
    profiler.runcall(work)
    stats = pstats.Stats(profiler).stats
    seconds: dict[str, float] = {}
    for (file, _, _), (_, _, own_s, _, callers) in stats.items():
        # The time of a built-in function goes to its callers.
        parts = [(key[0], by[2]) for key, by in callers.items()] if file == "~" else [(file, own_s)]
        for path, part_s in parts:
            seconds[_owner(path)] = seconds.get(_owner(path), 0.0) + part_s
    total_s = sum(seconds.values())
    largest = sorted(seconds, key=seconds.__getitem__, reverse=True)[:6]
    return ", ".join(f"{name} {seconds[name] / total_s:.0%}" for name in largest)


def _owner(file: str) -> str:
    path = Path(file)
    if "site-packages" in path.parts:
        return path.parts[path.parts.index("site-packages") + 1]
    if path.is_relative_to(ROOT / "restore"):
        return f"`{path.relative_to(ROOT).as_posix()}`"
    return "Python"


def feeder_folder(name: str) -> Path:
    """A published feeder, which the project may not carry."""
    path = SHARED / "feeders" / name
    if not path.exists():
        raise UnavailableError(f"the feeder {name} is absent from {path.parent}")
    return path


def reference_rows(*parts: str) -> list[dict[str, str]]:
    with REFERENCE.joinpath(*parts).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
