"""`restore sweep`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import restore
from restore.cli import options, weather_options
from restore.cli.progress import progress_bar
from restore.cli.running import run_study
from restore.cli.terminal import NO_FEASIBLE_PLAN, SWITCHING_RULES, complain, say, show_table

if TYPE_CHECKING:
    from restore.studies.sweep.result import SweepResult

CHECKPOINT_FILE = "checkpoint.jsonl"
INTERRUPTED = 130
_MOST_ROWS = 40


def sweep(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    fault: Annotated[
        list[str] | None,
        Option("--fault", help="One case: a branch, or several as 5+20. Repeat it for more."),
    ] = None,
    fault_sets: Annotated[
        Path | None,
        Option("--fault-sets", help="A table of case and branch; a case's rows fail together."),
    ] = None,
    steps: Annotated[
        int | None, Option("--steps", help="Steps in each outage; by default of one hour each.")
    ] = None,
    hour: Annotated[
        list[int] | None,
        Option("--hour", help="The hour at which each fault happens; repeat it for more."),
    ] = None,
    weather: weather_options.Weather = None,
    load: weather_options.Load = None,
    v_min: options.VMin = None,
    v_max: options.VMax = None,
    accept_existing: options.AcceptExisting = False,
    objective: options.Objective = None,
    shedding: options.Shedding = None,
    priority: options.Priority = None,
    lock: options.Lock = None,
    solver: options.Solver = None,
    strategy: Annotated[str | None, Option("--strategy", help="joint or staged.")] = None,
    time_limit: Annotated[
        float | None, Option("--time-limit", help="Seconds of search for each case.")
    ] = None,
    search_budget: Annotated[
        int | None,
        Option("--search-budget", help="Work for each case instead of seconds, so results repeat."),
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = 1,
    cluster: options.Cluster = None,
    checkpoint: Annotated[
        Path | None,
        Option("--checkpoint", help=f"File of finished cases; by default OUT/{CHECKPOINT_FILE}."),
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Finish a run that was stopped, from its checkpoint.")
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Plan for every single fault, and rank the faults by what is still lost."""
    own_checkpoint = out / CHECKPOINT_FILE if out else None
    checkpoint = checkpoint or own_checkpoint
    # Results that lie beside the checkpoint being resumed are that run's own.
    replaces = (
        resume and checkpoint is not None and checkpoint == own_checkpoint and checkpoint.exists()
    )

    def study() -> "SweepResult":
        with progress_bar("cases") as progress:
            return restore.sweep(
                network,
                fault or None,
                scenario=scenario,
                fault_sets=fault_sets,
                steps=steps,
                hours=hour or None,
                weather=weather,
                load=load,
                v_min_pu=v_min,
                v_max_pu=v_max,
                accept_existing=accept_existing or None,
                objective=objective or None,
                shedding=shedding,
                priority=priority,
                locked=lock or None,
                solver=solver,
                strategy=strategy,
                time_limit_s=time_limit,
                search_budget=search_budget,
                seed=seed,
                jobs=jobs,
                cluster=cluster,
                checkpoint=checkpoint,
                resume=resume,
                overwrite=overwrite,
                progress=progress,
            )

    try:
        result = run_study(study, _show, out, overwrite or replaces, as_json)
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
