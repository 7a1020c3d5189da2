"""The flags of the commands that take objectives, plug-ins and preferences."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from restore.errors import InputError

Constraint = Annotated[
    list[str] | None, Option("--constraint", help="A custom constraint, by name.")
]
Plugin = Annotated[
    list[Path] | None,
    Option("--plugin", help="A Python file that defines objectives or constraints; it is run."),
]
Profile = Annotated[
    Path | None, Option("--profile", help="A table of load_pu, pv_pu and wind_pu by step.")
]
Method = Annotated[
    str | None, Option("--pick", help="How to pick from a front: compromise, max-min or rules.")
]
Weight = Annotated[
    list[str] | None, Option("--weight", help="An objective's weight in the pick, as loss=2.")
]
Rule = Annotated[
    list[str] | None, Option("--rule", help="A preference, as 'if loss is low then good'.")
]
AtMost = Annotated[
    list[str] | None, Option("--at-most", help="Leave out what is above this, as switching=4.")
]
Keep = Annotated[int | None, Option("--keep", help="Thin the front to this many solutions.")]


def preferences(
    method: str | None,
    weight: list[str] | None,
    rule: list[str] | None,
    at_most: list[str] | None,
    keep: int | None,
) -> dict[str, Any]:
    return {
        "method": method,
        "weights": _by_name("--weight", weight),
        "rules": rule or None,
        "at_most": _by_name("--at-most", at_most),
        "keep": keep,
    }


def _by_name(flag: str, pairs: list[str] | None) -> dict[str, float] | None:
    values = {}
    for pair in pairs or ():
        name, _, number = pair.partition("=")
        try:
            values[name.strip()] = float(number)
        except ValueError:
            raise InputError(f"{flag} takes NAME=NUMBER, such as loss=2, not {pair!r}") from None
    return values or None
