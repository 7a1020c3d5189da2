"""The properties of one OpenDSS command, and those that must never reach the engine."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from restore.errors import InputError

Property = tuple[str, str]  # its name in lower case, or "" if given by position; its value

_VALUE = r"""\[[^\]]*\]?|\([^)]*\)?|\{[^}]*\}?|"[^"]*"?|'[^']*'?|[^\s,=]+"""
_PROPERTY = re.compile(rf"({_VALUE})(?:\s*(=)\s*({_VALUE})?)?")
_FILE = re.compile(r"""\b((?:csv|sng|dbl|pqcsv)?file)\s*=\s*("[^"]*"|'[^']*'|[^\s,)\]]+)""", re.I)
_RUNS_CODE = ("usermodel", "shaftmodel", "dynadll")
_WRITES = ("debugtrace", "action")
_RENAMED = {"pctpmpp": "%pmpp", "kvarlimit": "kvarmax"}
_WITHDRAWN = {("generator", "rneut"), ("generator", "xneut"), ("storage", "%idlingkvar")}
_HARMLESS_PREFIXES = ("d",)  # a generator's damping
_LEADING_POSITIONS = 8  # no class has such a property this early
GUARDED = {"generator", "pvsystem", "storage", "capcontrol", "regcontrol", "loadshape", "xycurve"}
GUARDED |= {"invcontrol", "expcontrol"}
METERS = {  # the first properties of each class that load allocation reads, in their order
    "energymeter": "element terminal action option kvanormal kvaemerg peakcurrent zonelist",
    "sensor": "element terminal kvbase clear kvs currents kws kvars conn deltadirection",
}


def properties(text: str) -> list[Property]:
    return [
        (bare(first).lower(), value) if equals else ("", first)
        for first, equals, value in _PROPERTY.findall(text)
    ]


def bare(value: str) -> str:
    return value.strip("\"'()[]{} ")


def is_yes(value: str) -> bool:
    return bare(value)[:1].lower() in ("y", "t")


def by_name(given: Sequence[Property], order: Sequence[str]) -> list[Property]:
    """With full names for the class's first properties, `order`, however they were given."""
    named, position = [], -1
    for name, value in given:
        if name:
            matches = (k for k, full in enumerate(order) if full.startswith(name))
            position = next(matches, len(order))
        else:
            position += 1
        named.append((order[position] if position < len(order) else name, bare(value)))
    return named


def measurements(kind: str, text: str) -> str:
    """What a meter tells load allocation, by name. Its `action` can write files."""
    given, order = properties(text), METERS[kind].split()
    wanted = {*order, "enabled", "like"} - {"action"}
    return " ".join(
        f"{name}={value}"
        for (name, _), (_, value) in zip(by_name(given, order), given, strict=True)
        if name in wanted and bare(value)
    )


def harmless(kind: str, text: str, find: Callable[[str], Path], notes: list[str]) -> str:
    """The properties, written anew without those that write files. Library calls are refused."""
    kept, any_named = [], False
    for position, (name, value) in enumerate(properties(text)):
        any_named |= bool(name)
        if not name and (any_named or position >= _LEADING_POSITIONS):
            raise InputError(f"{kind}: give the value {value[:40]!r} with its property's name")
        if name and not re.fullmatch(r"[\w%-]+", name):
            raise InputError(f"{kind}: the property {name[:40]!r} is not understood")
        suspect = name and name not in _HARMLESS_PREFIXES
        if not bare(value) or (suspect and any(full.startswith(name) for full in _WRITES)):
            continue
        if suspect and any(full.startswith(name) for full in _RUNS_CODE):
            raise InputError(f"{kind}: {name} would load a library, which is not done; remove it")
        if kind == "pvsystem" and name in ("mode", "model") and value not in ("1", "2", "3"):
            notes.append(f"a PV system has no model {value}, so it keeps constant power")
            continue
        if (kind, name) in _WITHDRAWN:
            notes.append(f"{name} is no longer a property of a {kind}, and is left out")
            continue
        name = _RENAMED.get(name, name)
        kept.append(f"{name}={value}" if name else value)
    return _FILE.sub(lambda found: f'{found[1]}="{find(bare(found[2]))}"', " ".join(kept))
