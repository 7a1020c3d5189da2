"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def _screened(network: str | None) -> str | None:
    """Refuse a network past the limits now, since loading a study's libraries takes seconds."""
    if network:
        from restore.files.size_check import refuse_oversized

        refuse_oversized(Path(network))
    return network


def _screened_scenario(scenario: Path | None) -> Path | None:
    if scenario:
        from restore.files.size_check import refuse_oversized_scenario

        refuse_oversized_scenario(scenario)
    return scenario


ScenarioFile = Annotated[
    Path | None, Argument(help="A TOML scenario; flags win over it.", callback=_screened_scenario)
]
Network = Annotated[
    str | None,
    Option(
        "--network",
        help="A bundled name such as ieee33, pandapower:NAME, a file or a folder.",
        callback=_screened,
    ),
]
VMin = Annotated[float | None, Option("--v-min", help="Lowest voltage allowed, in pu.")]
VMax = Annotated[float | None, Option("--v-max", help="Highest voltage allowed, in pu.")]
AcceptExisting = Annotated[
    bool,
    Option("--accept-existing", help="Allow broken limits that are no worse than before."),
]
Objective = Annotated[list[str] | None, Option("--objective", help="What to minimise.")]
Solver = Annotated[str | None, Option("--solver", help="The search method; auto picks one.")]
TimeLimit = Annotated[float | None, Option("--time-limit", help="Seconds of search.")]
Seed = Annotated[int | None, Option("--seed", help="Seed of every random draw.")]
Out = Annotated[Path | None, Option("--out", help="Folder to write the results to.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Shedding = Annotated[
    str | None,
    Option("--shedding", help="Which loads may be shed: anywhere, interrupted or switching."),
]
Priority = Annotated[str | None, Option("--priority", help="tiers, strict, weighted or off.")]
Lock = Annotated[
    list[str] | None, Option("--lock", help="A switch or branch that must not be operated.")
]
Jobs = Annotated[int, Option("--jobs", help="Worker processes; -1 uses every core.")]
Cluster = Annotated[str | None, Option("--cluster", help="The address of a Dask scheduler.")]
