"""`restore init`."""

from typing import Any

import restore
from restore.cli.running import Output
from restore.cli.terminal import say


def init(output: Output, **arguments: Any) -> None:
    """Write the bundled scenarios to a folder, to edit."""
    for path in restore.init(**arguments, overwrite=output.overwrite):
        say(str(path))
