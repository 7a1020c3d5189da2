"""`restore pick`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import restore
from restore.cli import front_options, options
from restore.cli.running import run_study
from restore.cli.text.planning import show_saved


def pick(
    folder: Annotated[Path, Argument(help="A folder in which --out has saved a front.")],
    method: front_options.Method = None,
    weight: front_options.Weight = None,
    rule: front_options.Rule = None,
    at_most: front_options.AtMost = None,
    keep: front_options.Keep = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Filter a saved front and pick from it again, without solving again."""
    preferences = front_options.preferences(method, weight, rule, at_most, keep)
    run_study(lambda: restore.pick(folder, **preferences), show_saved, out, overwrite, as_json)
