"""The result of `restore priorities` as text."""

import restore
from restore.cli.terminal import say, show_table


def show_priorities(result: "restore.PrioritiesResult") -> None:
    say(f"{result.network}: hour {result.hour} ({result.time})")
    rows = [
        (r.priority_rank, r.load, r.sector, f"{r.criticality:g}", r.dsm_contract, f"{r.score:.3f}")
        for r in result.to_frame().itertuples()
    ]
    show_table("Served first", ("Rank", "Load", "Sector", "Class", "Contract", "Score"), rows)
    if len(result.tables()["hourly_ranks"]) > 1:
        say()
        say("--hour picks another hour; --out writes the ranks of all hours to hourly_ranks.csv.")
