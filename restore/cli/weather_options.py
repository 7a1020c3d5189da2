"""The flags of the commands that read weather and load series."""

from pathlib import Path
from typing import Annotated

from typer import Option

Weather = Annotated[
    str | None,
    Option("--weather", help="A TMY2, TMY3, EPW or CSV file, or greensboro, sand_point or miami."),
]
Load = Annotated[Path | None, Option("--load", help="A measured load series: time and load_kw.")]
Hour = Annotated[
    int | None, Option("--hour", help="Forecast from this hour; 0 is the first of the series.")
]
SampledYears = Annotated[int | None, Option("--years", help="Synthetic years to draw.")]
Days = Annotated[
    int | None, Option("--days", help="Plan over this many representative days of the year.")
]
Draws = Annotated[
    int | None, Option("--scenarios", help="Plan for this many draws of load and generation.")
]
Share = Annotated[
    float | None, Option("--share", help="The share of scenarios to hold in; 0.95 by default.")
]
