"""`restore init`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import restore
from restore.cli import options
from restore.cli.terminal import say


def init(
    folder: Annotated[Path, Argument(help="Where to write them.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Write the bundled scenarios to a folder, to edit."""
    for path in restore.init(folder, overwrite=overwrite):
        say(str(path))
