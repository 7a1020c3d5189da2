"""`restore priorities`."""

from typing import TYPE_CHECKING, Any

import restore
from restore.cli.running import Output, run_study
from restore.cli.terminal import say, show_table

if TYPE_CHECKING:
    from restore.studies.priorities import PrioritiesResult


def priorities(output: Output, **arguments: Any) -> None:
    """Rank the loads for restoration, hour by hour."""
    run_study(lambda: restore.priorities(**arguments), _show, output)


def _show(result: "PrioritiesResult") -> None:
    say(f"{result.network}: hour {result.hour} ({result.time})")
    rows = [
        (r.priority_rank, r.load, r.sector, f"{r.criticality:g}", r.dsm_contract, f"{r.score:.3f}")
        for r in result.to_frame().itertuples()
    ]
    show_table("Served first", ("Rank", "Load", "Sector", "Class", "Contract", "Score"), rows)
    if len(result.tables()["hourly_ranks"]) > 1:
        say()
        say("--hour picks another hour; --out writes the ranks of all hours to hourly_ranks.csv.")
