"""The result of `restore sweep` as text."""

from typing import TYPE_CHECKING

import restore
from restore.cli.terminal import SWITCHING_RULES, figure, say, show_table
from restore.report.hours import load_and_hour

if TYPE_CHECKING:
    from restore.studies.sweep.result import SweepCase

_MOST_ROWS, _MOST_LIMITS = 25, 5
_HEADER = ("Rank", "Zone of", "Faults", "Objective", "Gap %", "ENS kWh", "Isolated kWh")


def show_sweep(result: "restore.SweepResult") -> None:
    from restore.studies.sweep.result import cut_short

    counts = ", ".join(f"{count} {status}" for status, count in result.counts.items() if count)
    resumed = f"; {result.resumed} from the checkpoint" if result.resumed else ""
    say(
        f"{result.network}: {len(result.cases)} cases of {result.duration_h:g} h "
        f"in {result.seconds:.1f} s ({counts}{resumed})"
    )
    for hour in result.hours[:_MOST_ROWS]:
        say(f"Load: {load_and_hour(**hour)}")
    say(SWITCHING_RULES[result.switching_rule])
    say(result.devices)
    if result.search_limit:
        say(f"Search: {result.search_limit}")
    _show_ranking(result)
    if limits := result.limits[:_MOST_LIMITS]:
        rows = ((row["limit"], f"{row['zones']:,}", f"{row['ens_kwh']:,.1f}") for row in limits)
        show_table("What binds most often", ("Limit", "Zones", "Their ENS, kWh"), rows)
    if unproved := cut_short(result.cases):
        say()
        say(
            f"Not proved: {len(unproved):,} of the cases, so better plans may exist. To search "
            f"one further, sweep with --fault {'+'.join(unproved[0].faults)} --time-limit 30; "
            "for all, give --fault-sets the file unproved.csv that --out writes."
        )


def _show_ranking(result: "restore.SweepResult") -> None:
    from restore.studies.sweep.result import ranks_by_ens

    zones = result.zones
    order = "ENS, then by " if ranks_by_ens(result.objective_name) else ""
    title = f"Switching zones, worst first, by {order}objective ({result.objective_name})"
    shown, names_hours = zones[:_MOST_ROWS], len(result.hours) > 1
    rows = (_row(rank, cases, names_hours) for rank, cases in enumerate(shown, 1))
    show_table(title, (*_HEADER, "Ops", "Limit"), rows)
    if len(zones) > _MOST_ROWS:
        say(f"and {len(zones) - _MOST_ROWS:,} more; --out and --json give them all")
    say("Isolated: what isolation alone would lose. Ops: switch operations after the isolation.")
    if any(cases[0].doubtful for cases in shown):
        say("?: may be far too high; the search has not ruled out a much better plan.")


def _row(rank: int, cases: tuple["SweepCase", ...], names_hour: bool) -> tuple[object, ...]:
    worst = cases[0]
    return (
        f"{rank} ?" if worst.doubtful else rank,
        f"{worst.zone} at {worst.start_hour} h" if names_hour else worst.zone,
        len(cases),
        figure(worst.objective, ".4g" if abs(worst.objective) < 1e3 else ".0f"),
        figure(100 * worst.gap, ".0f" if worst.gap >= 0.1 else ".1f"),
        figure(worst.ens_kwh, ".1f"),
        figure(worst.isolation_ens_kwh, ".1f"),
        worst.switch_operations if worst.has_plan else "-",
        worst.limit if worst.has_plan else worst.status,
    )
