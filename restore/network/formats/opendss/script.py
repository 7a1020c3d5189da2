"""An OpenDSS script, cut down to the commands that describe a circuit.

OpenDSS scripts can also write files, start programs and load libraries. So the engine never sees
the user's files: only the commands that are listed here.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems, did_you_mean
from restore.files.limits import MAX_SCRIPT_BYTES, MAX_SCRIPT_STEPS, require_at_most
from restore.files.text import read_text

_MODELLED = {"circuit", "vsource", "line", "transformer", "load", "capacitor", "reactor"}
_MODELLED |= {"linecode", "linegeometry", "linespacing", "wiredata", "cndata", "tsdata"}
_MODELLED |= {"xfmrcode", "regcontrol"}
_SHAPES = {"loadshape", "growthshape", "spectrum"}  # loads name them, so an empty one stands in
_OBSERVERS = {"monitor", "energymeter", "sensor", "tcc_curve", "xycurve", "tshape", "priceshape"}
_CONTROLS = {"capcontrol", "fuse", "relay", "recloser"}
_ON_AN_OBJECT = {"new", "edit", "batchedit", "select", "open", "close", "enable", "disable"}
_PLAIN = {"calcv", "calcvoltagebases", "setkvbase", "makebuslist", "setloadandgenkv"}
_IGNORED = {"clear", "clearall", "solve", "show", "export", "plot", "summary", "visualize", "save"}
_IGNORED |= {"dump", "buscoords", "latlongcoords", "setbusxy", "interpolate", "sample", "reset"}
_IGNORED |= {"addbusmarker", "clearbusmarkers", "totals", "closedi"}
_OPTIONS = {"voltagebases", "defaultbasefrequency", "basefrequency", "loadmult", "earthmodel"}
_OPTIONS |= {"controlmode", "maxiterations", "maxcontroliter"}
_IGNORED_OPTIONS = re.compile(
    r"mode|number|stepsize|hour|time|tolerance|algorithm|datapath|editor|casename|demand\w*"
    r"|(norm|emerg)v(min|max)pu|mark\w+|\w*report|\w+marker\w*|diverbose|show\w+|maxiter|maxcontrol\w*"
)
_OBJECT = re.compile(r"""(?:object\s*=\s*)?["']?([a-z_]+)\.([^\s"',=]+)["']?(?:[\s,]+|$)""", re.I)
_OPTION = re.compile(r"""(\w+)\s*=\s*(\[[^\]]*\]|\([^)]*\)|"[^"]*"|'[^']*'|[^\s,]+)[\s,]*""")
_DEEPEST_REDIRECT = 20


@dataclass
class Script:
    """`commands` are pairs of a place in the user's files and a command for the engine."""

    commands: list[tuple[str, str]] = field(default_factory=list)
    controls_left_out: set[str] = field(default_factory=set)
    _continuing: bool = False  # whether `~` goes on with an object that is kept
    _bytes_read: int = 0
    _lines_read: int = 0

    def lines(self, path: Path, depth: int = 0) -> Iterator[tuple[str, str, str]]:
        """The place, the verb and the rest of each command, with redirections followed."""
        text = read_text(path, MAX_SCRIPT_BYTES)
        self._bytes_read += len(text)
        self._lines_read += text.count("\n") + 1
        require_at_most(MAX_SCRIPT_BYTES, self._bytes_read, "bytes in all files", path)
        require_at_most(MAX_SCRIPT_STEPS, self._lines_read, "lines in all files", path)
        in_comment = False
        for number, line in enumerate(text.split("\n"), 1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
                continue
            words = re.split("!|//", line)[0].replace("~", "~ ", line.lstrip()[:1] == "~").split()
            if not words:
                continue
            place, verb, rest = f"{path}, line {number}", words[0].lower(), " ".join(words[1:])
            if verb not in ("redirect", "compile"):
                yield place, verb, rest
            elif depth == _DEEPEST_REDIRECT:
                raise InputError(f"{place}: the files redirect to each other without end")
            else:
                yield from self.lines(_find(path.parent, rest.strip("\"'()[] ")), depth + 1)

    def kept(self, verb: str, rest: str) -> str:
        """The command for the engine, or an empty text. An `InputError` has no place yet."""
        if verb in ("~", "more", "m"):
            return f"~ {rest}" if self._continuing else ""
        if assignment := re.fullmatch(r"(\w+\.[^=]+)\.([\w%]+(?:=.*)?)", verb):  # line.a.r1=2
            verb, rest = "edit", f"{assignment[1]} {assignment[2]} {rest}"
        if verb in _ON_AN_OBJECT:
            self._continuing = False
            return self._on_an_object(verb, rest)
        if verb in ("set", "solve"):
            return _options(rest)
        if verb in _PLAIN:
            return f"{verb} {rest}"
        if verb in _IGNORED:
            return ""
        hint = did_you_mean(verb[:40], _ON_AN_OBJECT | _PLAIN | {"set", "redirect"})
        raise InputError(f"the command {verb[:40]!r} is not run{hint or '; remove it'}")

    def _on_an_object(self, verb: str, rest: str) -> str:
        if not (found := _OBJECT.match(rest)):
            raise InputError(f"{rest[:40]!r} is not understood; name the element as class.name")
        kind, name = found[1].lower(), found[2]
        if kind in _MODELLED:
            self._continuing = True
            return f"{verb} {kind}.{name} {rest[found.end() :]}"
        if kind in _CONTROLS:
            self.controls_left_out.add(kind)
        elif kind not in _SHAPES | _OBSERVERS:
            remedy = "remove it, or write its power as a negative load"
            raise InputError(f"{kind}.{name}: pandapower's converter drops this class; {remedy}")
        return f"new {kind}.{name}" if kind in _SHAPES and verb == "new" else ""


def read_circuit(path: Path) -> Script:
    script, problems = Script(), list[str]()
    for place, verb, rest in script.lines(path):
        try:
            if command := script.kept(verb, rest):
                script.commands.append((place, command))
        except InputError as error:
            problems.append(f"{place}: {error}")
            if len(problems) == MOST_PROBLEMS_OF_A_KIND:
                break
    Problems(problems).raise_any()
    return script


def _options(text: str) -> str:
    kept, position = [], 0
    while position < len(text):
        found = _OPTION.match(text, position)
        name = found[1].lower() if found else text[position:]
        if found and name in _OPTIONS:
            kept.append(f"{name}={found[2]}")
        elif not found or not _IGNORED_OPTIONS.fullmatch(name):
            hint = did_you_mean(name[:40], _OPTIONS) or "; remove it"
            raise InputError(f"the option {name[:40]!r} is not understood{hint}")
        position = found.end()
    return f"set {' '.join(kept)}" if kept else ""


def _find(folder: Path, name: str) -> Path:
    """Most scripts come from Windows, which has backslashes and ignores letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        try:
            alike = [entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()]
        except (OSError, ValueError):
            alike = []
        path /= part if part in alike or not alike else alike[0]
    return path
