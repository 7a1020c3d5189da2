"""What a shell offers for the value of a flag. Where that is nothing, the shell offers files."""

import glob
from collections.abc import Callable
from pathlib import Path
from typing import Literal, get_args, get_origin

from restore.options import Option

COMPLETING = "_RESTORE_COMPLETE"
"""The environment variable by which a shell asks."""


def completer(option: Option, command: str) -> Callable[[str], list[str]] | None:
    if get_origin(option.type) is Literal:
        words = list(get_args(option.type))
    elif option.words is not None:
        words = list(option.words(command))
    else:
        return None

    def complete(incomplete: str) -> list[str]:
        fitting = [word for word in words if word.startswith(incomplete)]
        return fitting + _paths(incomplete) if fitting and option.or_a_path else fitting

    return complete


def _paths(start: str) -> list[str]:
    paths = sorted(Path().glob(f"{glob.escape(start)}*"))
    return [f"{path}{'/' * path.is_dir()}" for path in paths if not path.name.startswith(".")]
