"""Writing the tables of one subject to results/."""

import sys
from collections.abc import Callable, Collection, Sequence

import pandas as pd

from scripts.paths import RESULTS, ROOT, SHARED

Table = Callable[[], object]


def write_tables(
    subject: str, tables: Sequence[Table], digits: int, need_shared_data: Collection[Table] = ()
) -> None:
    """Each function gives the rows of the file of its name. Arguments name the ones to run."""
    wanted, names = sys.argv[1:], [table.__name__ for table in tables]
    if unknown := set(wanted) - set(names):
        sys.exit(f"no table {min(unknown)!r}; choose from {', '.join(names)}")
    (RESULTS / subject).mkdir(parents=True, exist_ok=True)
    for table in tables:
        if wanted and table.__name__ not in wanted:
            continue
        path = RESULTS / subject / f"{table.__name__}.csv"
        if table in need_shared_data and not SHARED.exists():
            print(f"{path.name} is left as it is: {SHARED} is absent")
            continue
        pd.DataFrame(table()).to_csv(path, index=False, float_format=f"%.{digits}g")
        print(path.relative_to(ROOT), flush=True)
