"""The files of an OpenDSS circuit, as they are published: mostly from Windows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from restore.errors import InputError, located
from restore.files.limits import MAX_SCRIPT_BYTES, MAX_SCRIPT_STEPS, require_at_most
from restore.files.text import decode, read_bytes
from restore.network.formats.opendss.properties import bare, properties

_DEEPEST_REDIRECT = 20
_MOST_STRAY_NULS = 0.05  # as a share of the bytes; UTF-16 has far more
_VARIABLE = re.compile(r"@\w+")


class Statement(NamedTuple):
    place: str
    verb: str
    rest: str
    folder: Path  # in which the files that it names are


@dataclass
class Files:
    """Reads a master and all that it redirects to, within the limits on size."""

    _bytes_read: int = 0
    _lines_read: int = 0
    _variables: dict[str, str] = field(default_factory=dict)

    def lines(self, path: Path) -> list[str]:
        content = read_bytes(path, MAX_SCRIPT_BYTES)
        if content.count(0) <= max(_MOST_STRAY_NULS * len(content), 1):
            content = content.replace(b"\0", b"")
        text = decode(content, path)[0]
        self._bytes_read += len(text)
        self._lines_read += text.count("\n") + 1
        require_at_most(MAX_SCRIPT_BYTES, self._bytes_read, "bytes in all files", path)
        require_at_most(MAX_SCRIPT_STEPS, self._lines_read, "lines in all files", path)
        return text.split("\n")

    def statements(self, path: Path) -> Iterator[Statement]:
        """Each command, with redirections followed and variables filled in."""
        return self._statements(path, self.lines(path), 0)

    def _statements(self, path: Path, lines: list[str], depth: int) -> Iterator[Statement]:
        in_comment, folder = False, path.parent
        for number, line in enumerate(lines, 1):
            if in_comment or line.lstrip().startswith("/*"):
                in_comment = "*/" not in line
                continue
            words = re.split("!|//", line)[0].replace("~", "~ ", line.lstrip()[:1] == "~").split()
            if not words:
                continue
            place, verb, rest = f"{path}, line {number}", words[0].lower(), " ".join(words[1:])
            if verb == "var":
                self._variables |= dict(properties(rest))
                continue
            if self._variables:
                rest = _VARIABLE.sub(lambda v: self._variables.get(v[0].lower(), v[0]), rest)
                require_at_most(MAX_SCRIPT_BYTES, len(rest), "bytes in a command", place)
            compiles = len(verb) > 3 and "compile".startswith(verb)
            if not (compiles or (len(verb) > 4 and "redirect".startswith(verb))):
                yield Statement(place, verb, rest, folder)
                continue
            if depth == _DEEPEST_REDIRECT:
                raise InputError(f"{place}: the files redirect to each other without end")
            target = named_file(folder, rest)
            with located(place):
                inner = self.lines(target)
            yield from self._statements(target, inner, depth + 1)
            folder = target.parent if compiles else folder

    def coordinates(self, path: Path) -> dict[str, tuple[float, float]]:
        """Rows of a bus and two numbers. Others, such as headers, are passed over."""
        found = {}
        for line in self.lines(path):
            try:
                bus, first, second = line.replace(",", " ").split()[:3]
                found[bare(bus).lower()] = float(first), float(second)
            except ValueError:
                continue
        return found


def named_file(folder: Path, text: str) -> Path:
    """The file that a command names, with or without quotes and its suffix."""
    first = [bare(value) for _, value in properties(text)[:1]]
    paths = [find_file(folder, name) for name in (bare(text), *first, f"{bare(text)}.dss")]
    return next((path for path in paths if _is_file(path)), paths[0])


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def find_file(folder: Path, name: str) -> Path:
    """Windows has backslashes and ignores letter case."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        try:
            alike = [entry.name for entry in path.iterdir() if entry.name.lower() == part.lower()]
        except (OSError, ValueError):
            alike = []
        path /= part if part in alike or not alike else alike[0]
    return path
