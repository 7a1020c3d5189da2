"""What every command does around its study."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from typer import Exit

from restore import usage
from restore.cli.progress import progress_line
from restore.cli.terminal import NO_FEASIBLE_PLAN, complain, say
from restore.stdout import printing_to_stderr

if TYPE_CHECKING:
    from restore.studies.result import Result

AnyResult = TypeVar("AnyResult", bound="Result")


@dataclass(frozen=True)
class Output:
    """Where a command's result goes."""

    folder: Path | None = None
    overwrite: bool = False
    as_json: bool = False


def run_study(
    study: Callable[[], AnyResult],
    show: Callable[[AnyResult], None],
    output: Output,
    has_own_progress: bool = False,
) -> AnyResult:
    """Run, save, then print, so that a failure leaves no partial output."""
    from restore.report.folder.saving import require_room, save, to_json

    if output.folder:
        require_room(output.folder, output.overwrite)
    elif output.overwrite:
        complain("warning: nothing is saved without --out, so --overwrite is not used")
    progress = nullcontext() if has_own_progress else progress_line()
    with printing_to_stderr(), progress, usage.recording() as around:
        around.command_line = True
        result = study()
    if output.folder:
        save(result, output.folder, output.overwrite)
    for warning in result.warnings:
        complain(f"warning: {warning}")
    infeasible = getattr(result, "status", None) == "infeasible"
    if output.as_json:
        print(to_json(result))
    else:
        show(result)
        if infeasible:
            say()
            say(f"INFEASIBLE: {getattr(result, 'reason', '')}")
        if output.folder:
            say()
            say(f"Saved to {output.folder}")
    if infeasible:
        raise Exit(NO_FEASIBLE_PLAN)
    return result
