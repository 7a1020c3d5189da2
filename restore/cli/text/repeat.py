"""A repeated study's result, as its own command shows it, and whether it is the same."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from restore.cli.terminal import say

if TYPE_CHECKING:
    from restore.studies.result import Result


def show_repeated(result: "Result", shows: Mapping[str, Callable[[Any], None]]) -> None:
    from restore.report.folder.repeating import DIFFERS

    if show := shows.get(result.study):
        show(result)
        say()
    differences = [warning for warning in result.warnings if warning.startswith(DIFFERS)]
    say(f"DIFFERENT: {differences[0]}" if differences else "SAME: the result has been repeated.")
