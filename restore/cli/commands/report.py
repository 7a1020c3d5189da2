"""`restore report`."""

from typing import Any

import restore
from restore.cli.running import Output
from restore.cli.terminal import say


def report(output: Output, **arguments: Any) -> None:
    """Write report.html again, from saved results."""
    for path in restore.write_report(**arguments):
        say(str(path))
