"""`restore sweep`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from typer import Exit

import restore
from restore.cli.progress import progress_bar
from restore.cli.running import Output, run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN, SWITCHING_RULES, complain, say, show_table
from restore.options import CHECKPOINT_FILE

if TYPE_CHECKING:
    from restore.studies.sweep.result import SweepResult

INTERRUPTED = 130
_MOST_ROWS = 40


def sweep(output: Output, **arguments: Any) -> None:
    """Plan for every single fault, and rank the faults by what is still lost."""
    own_checkpoint = output.folder / CHECKPOINT_FILE if output.folder else None
    checkpoint = arguments.setdefault("checkpoint", own_checkpoint)
    # Results that lie beside the checkpoint being resumed are that run's own.
    is_own = checkpoint is not None and checkpoint == own_checkpoint and checkpoint.exists()
    replaces = is_own and "resume" in arguments

    def study() -> "SweepResult":
        with progress_bar("cases") as progress:
            return restore.sweep(**arguments, overwrite=output.overwrite, progress=progress)

    try:
        result = run_study(study, _show, replace(output, overwrite=output.overwrite or replaces))
    except KeyboardInterrupt:
        if checkpoint is None:
            complain("stopped; with --out or --checkpoint, a sweep can be resumed")
        else:
            complain(f"stopped; add --resume to go on from the cases in {checkpoint}")
        raise Exit(INTERRUPTED) from None
    if not any(case.has_plan for case in result.cases):
        raise Exit(NO_FEASIBLE_PLAN)


def _figure(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-"


def _show(result: "SweepResult") -> None:
    counts = ", ".join(f"{count} {status}" for status, count in result.counts.items() if count)
    resumed = f"; {result.resumed} from the checkpoint" if result.resumed else ""
    say(
        f"{result.network}: {len(result.cases)} cases of {result.duration_h:g} h "
        f"in {result.seconds:.1f} s ({counts}{resumed})"
    )
    say(SWITCHING_RULES[result.switching_rule])
    header = ("Rank", "Fault", "Status", "Objective", "Bound", "ENS kWh", "Cut off kWh", "SAIFI")
    rows = (
        (
            rank,
            "+".join(case.faults) + ("" if case.start_hour is None else f" at {case.start_hour} h"),
            case.status,
            _figure(case.objective, ".6g"),
            _figure(case.lower_bound, ".6g") if case.has_plan else "-",
            _figure(case.ens_kwh, ".1f"),
            _figure(case.interrupted_kwh, ".1f"),
            _figure(case.saifi, ".4f"),
            case.switch_operations if case.has_plan else "-",
        )
        for rank, case in enumerate(result.cases[:_MOST_ROWS], 1)
    )
    show_table(f"Worst first, by objective ({result.objective_name})", (*header, "Switching"), rows)
    if len(result.cases) > _MOST_ROWS:
        say(f"and {len(result.cases) - _MOST_ROWS} more; --out and --json give them all")
