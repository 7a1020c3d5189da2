"""Time restore and its peers in one run, check that they agree, and write results/benchmarks/.

    python -m scripts.benchmarks                     every row, in about 40 minutes
    python -m scripts.benchmarks power-flow scale    these rows; the others keep their figures
    python -m scripts.benchmarks --size quick        a trial that writes nothing
    python -m scripts.benchmarks --against PATH      restore alone, here and in another checkout

The peers need the extra `bench`, and all timings a quiet machine. The exit status is 1 if any
answers disagree with a peer's or, with --against, if any work is over 10 % slower here.
"""

import argparse
import logging
import os
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

from scripts.benchmarks.against import compare_checkouts
from scripts.paths import RESULTS, ROOT

ROWS = {
    "power-flow": "power_flow.measure",
    "faults": "feeders.all_faults",
    "ibga": "genetic.measure",
    "shedding": "feeders.shedding",
    "gaps": "gaps.measure",
    "seeds": "gaps.seeds",
    "reconfiguration": "feeders.reconfiguration",
    "scale": "scale.measure",
    "sweep": "sweeps.synthetic",
    "sweep-urban": "sweeps.urban",
    "sweep-9500": "sweeps.three_phase",
    "three-phase": "three_phase.measure",
    "defaults": "defaults.measure",
    "recovery": "recovery.measure",
    "hosting": "hosting.measure",
    "reinforcement": "reinforcement.measure",
    "start-up": "processes.start_up",
    "workers": "processes.two_workers",
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument(
        "--size",
        choices=("quick", "normal", "full"),
        default="normal",
        help="normal samples the slow peers; full gives SCIP every fault, and takes an hour or two",
    )
    parser.add_argument(
        "--out", type=Path, help="the folder to write to; by default results/benchmarks/"
    )
    parser.add_argument(
        "--against", type=Path, metavar="PATH", help="another checkout; nothing is written"
    )
    arguments = parser.parse_args()
    if arguments.against and not (arguments.against / "restore" / "__init__.py").exists():
        parser.error(f"{arguments.against} is not a checkout of restore")
    if arguments.against and (arguments.out or arguments.size != "normal"):
        parser.error("--against takes neither --size nor --out")
    for name in set(arguments.rows) - set(ROWS):
        parser.error(f"unknown row {name!r}; choose from {', '.join(ROWS)}")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    # Before numpy is imported, here and in every process that a row starts.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if arguments.against:
        return 0 if compare_checkouts(arguments.against, arguments.rows or ROWS) else 1
    os.environ["PYTHONPATH"] = str(ROOT)
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    from scripts.benchmarks.measuring import UnavailableError
    from scripts.benchmarks.writing import record, save, section

    folder = arguments.out or (None if arguments.size == "quick" else RESULTS / "benchmarks")
    agreed = True
    for name in arguments.rows or ROWS:
        module, function = ROWS[name].split(".")
        started_s = time.perf_counter()
        try:
            row = getattr(import_module(f"scripts.benchmarks.{module}"), function)(arguments.size)
        except (UnavailableError, ModuleNotFoundError) as error:
            print(f"{name} was not run: {error}\n", flush=True)
            continue
        entry = record(row, name, arguments.size, time.perf_counter() - started_s)
        print(section(entry), flush=True)
        agreed = agreed and row.agrees
        if folder:
            save(folder, entry, list(ROWS))
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
