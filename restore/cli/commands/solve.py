"""`restore solve`."""

from typing import Any

import restore
from restore.cli.running import Output, run_study
from restore.cli.text.restoration import show_plan


def solve(output: Output, **arguments: Any) -> None:
    """Plan what to switch, dispatch and shed after a fault."""
    run_study(lambda: restore.solve(**arguments), show_plan, output)
