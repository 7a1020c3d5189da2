"""Each command: its help, the study that it runs, and how the result is shown."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from typer import Exit

import restore
from restore.cli.progress import progress_bar
from restore.cli.running import Output, run_study
from restore.cli.terminal import BAD_INPUT, NO_FEASIBLE_PLAN, complain, say
from restore.cli.text.check import show_check
from restore.cli.text.forecast import show_forecast
from restore.cli.text.hosting import show_hosting
from restore.cli.text.planning import show_configuration, show_saved, show_units
from restore.cli.text.priorities import show_priorities
from restore.cli.text.recovery import show_recovery
from restore.cli.text.reinforcement import show_reinforcement
from restore.cli.text.reliability import show_reliability
from restore.cli.text.repeat import show_repeated
from restore.cli.text.restoration import show_plan
from restore.cli.text.size_storage import show_size_storage
from restore.cli.text.sweep import show_sweep
from restore.errors import InputError
from restore.options import CHECKPOINT_FILE

INTERRUPTED = 130
SHOW_BY_STUDY: dict[str, Callable[[Any], None]] = {  # for `repeat`
    "check": show_check,
    "forecast": show_forecast,
    "hosting": show_hosting,
    "plan": show_units,
    "priorities": show_priorities,
    "reconfigure": show_configuration,
    "recover": show_recovery,
    "reinforce": show_reinforcement,
    "reliability": show_reliability,
    "size-storage": show_size_storage,
    "solve": show_plan,
    "sweep": show_sweep,
}


def check(output: Output, **arguments: Any) -> None:
    """List every problem of a network or scenario, or print its summary and power flow."""
    try:
        run_study(lambda: restore.check(**arguments), show_check, output)
    except InputError as error:
        for problem in error.problems:
            complain(f"error: {problem}")
        raise Exit(BAD_INPUT) from None


def forecast(output: Output, **arguments: Any) -> None:
    """Forecast weather or load, draw scenarios, and test the model on unseen hours."""
    run_study(lambda: restore.forecast(**arguments), show_forecast, output)


def hosting(output: Output, **arguments: Any) -> None:
    """Find the most generation, or load, that each bus can take, and the limit that binds."""
    run_study(lambda: restore.hosting(**arguments), show_hosting, output)


def init(output: Output, **arguments: Any) -> None:
    """Write the bundled scenarios to a folder, to edit."""
    for path in restore.init(**arguments, overwrite=output.overwrite):
        say(str(path))


def pick(output: Output, **arguments: Any) -> None:
    """Filter a saved front and pick from it again, without solving again."""
    preferences = arguments.pop("pick", {})

    def show(picked: "restore.SavedSolution") -> None:
        (show_reinforcement if hasattr(picked, "measures") else show_saved)(picked)

    run_study(lambda: restore.pick(**arguments, **preferences), show, output)


def plan(output: Output, **arguments: Any) -> None:
    """Choose the sites and sizes of generators, PV, wind and batteries."""
    run_study(lambda: restore.plan(**arguments), show_units, output)


def priorities(output: Output, **arguments: Any) -> None:
    """Rank the loads for restoration, hour by hour."""
    run_study(lambda: restore.priorities(**arguments), show_priorities, output)


def reconfigure(output: Output, **arguments: Any) -> None:
    """Find the best switches to leave open in normal operation."""
    run_study(lambda: restore.reconfigure(**arguments), show_configuration, output)


def recover(output: Output, **arguments: Any) -> None:
    """Route the repair crews after a storm, and plan the switching for each stage."""
    run_study(lambda: restore.recover(**arguments), show_recovery, output)


def reinforce(output: Output, **arguments: Any) -> None:
    """Choose the switches to automate, and the switches, reclosers and ties to build."""
    run_study(lambda: restore.reinforce(**arguments), show_reinforcement, output)


def reliability(output: Output, **arguments: Any) -> None:
    """Find how often, and for how long, customers lose supply."""
    run_study(lambda: restore.assess_reliability(**arguments), show_reliability, output)


def repeat(output: Output, **arguments: Any) -> None:
    """Run a saved result's study again, and say whether the result is the same."""
    show = partial(show_repeated, shows=SHOW_BY_STUDY)
    run_study(lambda: restore.repeat(**arguments), show, output)


def report(output: Output, **arguments: Any) -> None:
    """Write report.html again, from saved results."""
    for path in restore.write_report(**arguments):
        say(str(path))


def size_storage(output: Output, **arguments: Any) -> None:
    """Weigh battery capacity against the loss-of-load probability, for PV and wind supply."""
    run_study(lambda: restore.size_storage(**arguments), show_size_storage, output)


def solve(output: Output, **arguments: Any) -> None:
    """Plan what to switch, dispatch and shed after a fault."""
    run_study(lambda: restore.solve(**arguments), show_plan, output)


def sweep(output: Output, **arguments: Any) -> None:
    """Plan for every single fault, and rank the faults by what is still lost."""
    own_checkpoint = output.folder / CHECKPOINT_FILE if output.folder else None
    checkpoint = arguments.setdefault("checkpoint", own_checkpoint)
    # Results that lie beside the checkpoint being resumed are that run's own.
    is_own = checkpoint is not None and checkpoint == own_checkpoint and checkpoint.exists()
    replaces = is_own and "resume" in arguments

    def study() -> "restore.SweepResult":
        with progress_bar("cases") as progress:
            return restore.sweep(**arguments, overwrite=output.overwrite, progress=progress)

    try:
        only_checkpoint = checkpoint is not None and output.folder is None
        overwrite = (output.overwrite or replaces) and not only_checkpoint
        result = run_study(
            study, show_sweep, replace(output, overwrite=overwrite), has_own_progress=True
        )
    except KeyboardInterrupt:
        if checkpoint is None:
            complain("stopped; with --out or --checkpoint, a sweep can be resumed")
        else:
            complain(f"stopped; add --resume to go on from the cases in {checkpoint}")
        raise Exit(INTERRUPTED) from None
    if not any(case.has_plan for case in result.cases):
        raise Exit(NO_FEASIBLE_PLAN)
