"""`restore pick`."""

from typing import Any

import restore
from restore.cli.running import Output, run_study
from restore.cli.text.planning import show_saved


def pick(output: Output, **arguments: Any) -> None:
    """Filter a saved front and pick from it again, without solving again."""
    preferences = arguments.pop("pick", {})
    run_study(lambda: restore.pick(**arguments, **preferences), show_saved, output)
