"""Rebuild results/.

    python -m scripts.results                     every subject
    python -m scripts.results forecasting         one subject
    python -m scripts.results.reliability markov  one table
    python -m scripts.results --table-only        only the two pages, from the tables there

Timings against other tools need a quiet machine, so they have their own scripts.benchmarks.
"""

import argparse
import subprocess
import sys

from scripts.paths import RESULTS, ROOT
from scripts.results.published import pages

SUBJECTS = ("forecasting", "planning", "recovery", "reliability", "restoration")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("subjects", nargs="*", metavar="SUBJECT", help=", ".join(SUBJECTS))
    parser.add_argument("--table-only", action="store_true", help="run no study")
    arguments = parser.parse_args()
    if unknown := set(arguments.subjects) - set(SUBJECTS):
        parser.error(f"no subject {min(unknown)!r}; choose from {', '.join(SUBJECTS)}")
    for subject in () if arguments.table_only else arguments.subjects or SUBJECTS:
        module = f"scripts.results.{subject}"
        print(f"Running {module}", flush=True)
        if subprocess.run([sys.executable, "-m", module], cwd=ROOT).returncode:
            print(f"{module} failed; the pages are left as they were", file=sys.stderr)
            return 1
    for name, text in pages(RESULTS).items():
        (RESULTS / name).write_text(text, encoding="utf-8")
    return 0


if __name__ == "__main__":
    sys.exit(main())
