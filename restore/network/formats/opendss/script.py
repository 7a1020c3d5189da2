"""An OpenDSS script, as commands that are written anew and only describe a circuit.

OpenDSS scripts can also write files, start programs and load libraries. So the engine never gets
the user's text. `parsing.py` cuts each command into its class, name and properties, and what
`classes.py` and `commands.py` list is written again, with its object and every property named.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from restore.network.formats.opendss.notes import Notes

SOLVE, ALLOCATE = "solve", "allocateloads"
INVERTER_CONTROLS = ("invcontrol", "expcontrol")  # they act in the normal state only
LEAST_ITERATIONS = 500
SOURCE = "vsource.source"  # which `new circuit` makes

Command = tuple[str, str]  # a place in the user's files, and a command for the engine


def iterations(most: int = LEAST_ITERATIONS) -> str:
    """The command that stands in for the file's own limits on a solve."""
    return f"set maxiterations={most} maxcontroliter=200"


class Definition(NamedTuple):
    """What the files say of one object."""

    place: str
    stated: dict[str, str]  # the last value of each property, as the user wrote it


@dataclass
class Script:
    balanced: bool = False
    commands: list[Command] = field(default_factory=list)
    objects: dict[str, dict[str, Definition]] = field(default_factory=dict)  # by class and name
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)
    leaves_snapshot: bool = False
    place: str = ""  # of the command that is being read

    def definition(self, label: str) -> Definition:
        """Without a place if there is no such object."""
        kind, _, name = label.lower().partition(".")
        return self.objects.get(kind, {}).get(name) or Definition("", {})

    def send(self, command: str) -> None:
        self.commands.append((self.place, command))

    def note(self, kind: str, *details: object) -> None:
        self.notes.add(self.place, kind, *details)
