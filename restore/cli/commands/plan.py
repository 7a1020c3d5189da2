"""`restore plan`."""

from typing import Any

import restore
from restore.cli.running import Output, run_study
from restore.cli.text.planning import show_units


def plan(output: Output, **arguments: Any) -> None:
    """Choose the sites and sizes of generators, PV, wind and batteries."""
    run_study(lambda: restore.plan(**arguments), show_units, output)
