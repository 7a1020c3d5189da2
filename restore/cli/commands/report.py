"""`restore report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import restore
from restore.cli.terminal import say


def report(
    folder: Annotated[Path, Argument(help="A folder that --out has written.")],
    figures: Annotated[
        str | None, Option("--figures", help="Also write every figure, as png, svg or pdf.")
    ] = None,
) -> None:
    """Write report.html again, from saved results."""
    for path in restore.write_report(folder, figures=figures):
        say(str(path))
