"""The result of `restore sweep` as text."""

import restore
from restore.cli.terminal import (
    SWITCHING_RULES,
    figure,
    say,
    show_table,
)
from restore.report.hours import load_and_hour

_MOST_ROWS = 40


def show_sweep(result: "restore.SweepResult") -> None:
    from restore.studies.sweep.result import cut_short, ranks_by_ens

    counts = ", ".join(f"{count} {status}" for status, count in result.counts.items() if count)
    resumed = f"; {result.resumed} from the checkpoint" if result.resumed else ""
    say(
        f"{result.network}: {len(result.cases)} cases of {result.duration_h:g} h "
        f"in {result.seconds:.1f} s ({counts}{resumed})"
    )
    for hour in result.hours:
        say(f"Load: {load_and_hour(**hour)}")
    say(SWITCHING_RULES[result.switching_rule])
    say(result.devices)
    if result.search_limit:
        say(f"Search: {result.search_limit}")
    header = ("Rank", "Fault", "Status", "Objective", "Gap %", "ENS kWh", "Cut off kWh", "SAIFI")
    rows = (
        (
            rank,
            "+".join(case.faults) + ("" if case.start_hour is None else f" at {case.start_hour} h"),
            case.status,
            figure(case.objective, ".6g"),
            figure(100 * case.gap, ".1f"),
            figure(case.ens_kwh, ".1f"),
            figure(case.interrupted_kwh, ".1f"),
            figure(case.saifi, ".4f"),
            case.switch_operations if case.has_plan else "-",
        )
        for rank, case in enumerate(result.cases[:_MOST_ROWS], 1)
    )
    order = "ENS, then by " * ranks_by_ens(result.objective_name)
    title = f"Worst first, by {order}objective ({result.objective_name})"
    show_table(title, (*header, "Switching"), rows)
    if len(result.cases) > _MOST_ROWS:
        say(f"and {len(result.cases) - _MOST_ROWS} more; --out and --json give them all")
    if unproved := cut_short(result.cases):
        say(
            f"Not proved: {len(unproved):,} of the cases, so better plans may exist. To search "
            f"one further, sweep with --fault {'+'.join(unproved[0].faults)} --time-limit 30; "
            "for all, give --fault-sets the file unproved.csv that --out writes."
        )
