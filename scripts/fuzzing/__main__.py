"""Fuzz a reader: `python -m scripts.fuzzing opendss --minutes 10`. It needs Linux.

Seeds run in batches, each in a process with a cap on memory and time. The seeds of a batch that
fails are run again one by one. `--show SEED` prints a seed's file.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from scripts.fuzzing.trial import FORMATS, is_read

_BATCH, _MOST_BYTES, _MOST_CPU_S, _MOST_WAIT_S = 25, 4 << 30, 30, 300
_FORK = multiprocessing.get_context("fork")


def _run(format_name: str, seeds: range, folder: str, networks) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (_MOST_CPU_S, _MOST_CPU_S))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    networks.value = sum(is_read(format_name, seed, Path(folder)) for seed in seeds)


def _outcomes(format_name: str, seeds: range) -> Counter[str]:
    networks = _FORK.RawValue("i", 0)
    with tempfile.TemporaryDirectory() as folder:
        process = _FORK.Process(target=_run, args=(format_name, seeds, folder, networks))
        process.start()
        process.join(_MOST_WAIT_S)
        process.kill()
        process.join()
    if process.exitcode == 0:
        return Counter(read=networks.value, refused=len(seeds) - networks.value)
    if len(seeds) > 1:
        singly = sum((_outcomes(format_name, range(k, k + 1)) for k in seeds), Counter[str]())
        if singly["failed"]:
            return singly
    print(f"FAILED: {seeds}, with status {process.exitcode}", flush=True)
    return Counter(failed=1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("format", choices=FORMATS)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--show", type=int, metavar="SEED")
    given = parser.parse_args()
    if given.show is not None:
        print(FORMATS[given.format][1](given.show))
        return 0
    with tempfile.TemporaryDirectory() as folder:  # so that each process starts with the libraries
        next(seed for seed in range(1000) if is_read(given.format, seed, Path(folder)))
    outcomes, seed, end_s = Counter[str](), given.first_seed, time.monotonic() + 60 * given.minutes
    while time.monotonic() < end_s:
        outcomes += _outcomes(given.format, range(seed, seed + _BATCH))
        seed += _BATCH
    print(f"seeds {given.first_seed} to {seed - 1}: {dict(outcomes)}")
    return int(outcomes["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
