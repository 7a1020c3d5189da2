"""Fuses, relays, reclosers and switch controls. They are read here, and never reach the engine."""

from typing import NamedTuple

from restore.files.limits import MAX_CONDUCTORS
from restore.network.formats.opendss.engine import Engine
from restore.network.formats.opendss.properties import is_yes, items
from restore.network.formats.opendss.script import Script

POSITIONS = ("action", "state", "normal")
_SWITCH_TYPES = {"fuse": "fuse", "relay": "CB", "recloser": "recloser", "swtcontrol": "LBS"}


class Device(NamedTuple):
    """What a device makes of its line."""

    kind: str | None  # as the `type` of a pandapower switch
    terminal: int  # from 0
    locked: bool


def switched(stated: dict[str, str]) -> tuple[str, int]:
    """The element that a device opens, and the terminal, from 0."""
    element = (stated.get("switchedobj") or stated.get("monitoredobj", "")).lower()
    terminal = int((stated.get("switchedterm") or stated.get("monitoredterm")) == "2")
    return element if "." in element else f"line.{element}", terminal


def positioning(kind: str, stated: dict[str, str]) -> list[str]:
    """The commands that put a device's line in its position. A fuse has one for each phase."""
    keys = [key for key in stated if key in POSITIONS]
    if kind != "swtcontrol" and len(keys) > 1:  # `normal` only says where a reset puts it
        keys = [key for key in keys if key != "normal"]
    element, terminal = switched(stated)
    words = items(stated[keys[-1]])[:MAX_CONDUCTORS] if keys else ["closed"]
    verbs = ["open" if word.lower().startswith(("o", "t")) else "close" for word in words]
    if kind == "fuse" and keys and keys[-1] != "action":
        return [f"{verb} {element} {terminal + 1} {k}" for k, verb in enumerate(verbs, 1)]
    return [f"{verb} {element} {terminal + 1}" for verb in verbs[:1]]


def devices_by_line(script: Script) -> dict[str, Device]:
    """Where a line has several, one that protects says more than a switch."""
    found: dict[str, Device] = {}
    for kind in ("swtcontrol", "fuse", "relay", "recloser"):
        for name, (place, stated) in script.objects.get(kind, {}).items():
            element, terminal = switched(stated)
            if not element.startswith("line.") or not script.definition(element).place:
                script.notes.add(place, "{}.{} is left out: {} is not a line", kind, name, element)
                continue
            device = Device(_SWITCH_TYPES[kind], terminal, is_yes(stated.get("lock", "")))
            earlier = found.get(element)
            if kind != "swtcontrol" and not is_yes(stated.get("enabled", "yes")):
                script.notes.add(place, "{}.{} is disabled, so it does not protect", kind, name)
                device = earlier or device._replace(kind=None)
            found[element] = device._replace(
                locked=device.locked or bool(earlier and earlier.locked)
            )
    return found


def disarming(dss: Engine, script: Script, devices: dict[str, Device]) -> list[str]:
    """For the user's own master: no device trips, and each line stands as it does in `dss`.

    Any edit of a device puts its line back in the device's position.
    """
    commands = [
        f"batchedit {kind}..* enabled=no" for kind in _SWITCH_TYPES if kind in script.objects
    ]
    for line, device in devices.items():
        dss.Circuit.SetActiveElement(line)
        terminal, phases = device.terminal + 1, range(1, dss.CktElement.NumPhases() + 1)
        opened = [phase for phase in phases if dss.CktElement.IsOpen(terminal, phase)]
        if len(opened) == len(phases):
            commands.append(f"open {line} {terminal}")
        else:
            commands += [f"open {line} {terminal} {phase}" for phase in opened]
    return commands
