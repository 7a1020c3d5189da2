"""What every command does around its study."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from restore.cli.terminal import complain, say
from restore.stdout import printing_to_stderr

if TYPE_CHECKING:
    from restore.studies.result import Result

AnyResult = TypeVar("AnyResult", bound="Result")


def run_study(
    study: Callable[[], AnyResult],
    show: Callable[[AnyResult], None],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> AnyResult:
    """Run, save, then print, so that a failure leaves no partial output."""
    from restore.report.folder.saving import require_room, save, to_json

    if out:
        require_room(out, overwrite)
    with printing_to_stderr():
        result = study()
    if out:
        save(result, out, overwrite)
    for warning in result.warnings:
        complain(f"warning: {warning}")
    if as_json:
        print(to_json(result))
    else:
        show(result)
        if out:
            say()
            say(f"Saved to {out}")
    return result
