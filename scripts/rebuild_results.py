"""Rebuild results/ and the README's picture.

    python scripts/rebuild_results.py               every subject
    python scripts/rebuild_results.py forecast      only scripts/results_forecast.py
    python scripts/rebuild_results.py --table-only  only results/README.md, from the files there

Timings against other tools need a quiet machine, so they have their own scripts/benchmark.py.
"""

import argparse
import subprocess
import sys
from pathlib import Path

from published import comparison_page

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = {path.stem.removeprefix("results_"): path for path in ROOT.glob("scripts/results_*.py")}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("subjects", nargs="*", metavar="SUBJECT", help=", ".join(sorted(SCRIPTS)))
    parser.add_argument("--table-only", action="store_true", help="run no study")
    arguments = parser.parse_args()
    if unknown := set(arguments.subjects) - set(SCRIPTS):
        parser.error(f"no subject {min(unknown)!r}; choose from {', '.join(sorted(SCRIPTS))}")
    for subject in () if arguments.table_only else arguments.subjects or sorted(SCRIPTS):
        print(f"Running {SCRIPTS[subject].name}", flush=True)
        if subprocess.run([sys.executable, SCRIPTS[subject]], cwd=ROOT).returncode:
            print(f"{SCRIPTS[subject].name} failed; README.md is left as it was", file=sys.stderr)
            return 1
    (ROOT / "results" / "README.md").write_text(comparison_page(ROOT / "results"), encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
