"""`restore reconfigure`."""

from typing import Any

import restore
from restore.cli.running import Output, run_study
from restore.cli.text.planning import show_configuration


def reconfigure(output: Output, **arguments: Any) -> None:
    """Find the best switches to leave open in normal operation."""
    run_study(lambda: restore.reconfigure(**arguments), show_configuration, output)
