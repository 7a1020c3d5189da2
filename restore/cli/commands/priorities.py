"""`restore priorities`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from restore.cli import options
from restore.cli.running import run_study
from restore.cli.terminal import say, show_table

if TYPE_CHECKING:
    from restore.studies.priorities import PrioritiesResult

Hour = Annotated[
    int | None,
    Option("--hour", help="Hour of the year, from 0 on a Monday at 00:00. Default: every hour."),
]


def priorities(
    scenario: options.ScenarioFile = None,
    network: options.Network = None,
    hour: Hour = None,
    seed: options.Seed = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Rank the loads for restoration, hour by hour."""
    from restore.studies.priorities import priorities as study

    run_study(
        lambda: study(network, scenario=scenario, hour=hour, seed=seed),
        _show,
        out,
        overwrite,
        as_json,
    )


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
