"""The files of an OpenDSS circuit, as they are published: mostly from Windows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError, located
from restore.files.limits import (
    MAX_FILE_BYTES,
    MAX_LINE_LENGTH,
    MAX_REDIRECT_DEPTH,
    MAX_SCRIPT_BYTES,
    MAX_SCRIPT_FILES,
    MAX_SCRIPT_STEPS,
    require_at_most,
)
from restore.files.text import decode, read_bytes
from restore.network.formats.opendss.notes import Notes
from restore.network.formats.opendss.properties import Property, is_yes, items, properties
from restore.network.formats.opendss.values import as_float

_MOST_STRAY_NULS = 0.05  # as a share of the bytes; UTF-16 has far more
_VARIABLE = re.compile(r"@\w+")
_QUOTED_OR_EMPTY_CELL = re.compile(r"""["']|[,\n][ \t]*+,|\A[ \t]*+,""")
_BINARY = {"sngfile": "<f4", "dblfile": "<f8"}
_STARTS_A_SCRIPT = re.compile(
    r"""^[ \t]*(new[ \t]+(object *= *)?["']?(circuit|line)\.|(redirect|compile)[ \t]+\S+\.\w+)""",
    re.I | re.M,
)


class Statement(NamedTuple):
    place: str
    given: list[Property]  # the first is the command


def is_script(path: Path) -> bool:
    """For a file whose suffix does not tell."""
    return bool(_STARTS_A_SCRIPT.search(_text(read_bytes(path), path)[:100_000]))


@dataclass
class Files:
    """Reads a master and all that it names, within the limits on size."""

    notes: Notes
    folder: Path = Path()  # in which the present command's files are
    _files_read: int = 0
    _bytes_read: int = 0
    _lines_read: int = 0
    _array_bytes_read: int = 0
    _variables: dict[str, str] = field(default_factory=dict)
    _listings: dict[Path, dict[str, str]] = field(default_factory=dict)
    _open: list[Path] = field(default_factory=list)

    def _content(self, path: Path) -> bytes:
        self._files_read += 1
        require_at_most(MAX_SCRIPT_FILES, self._files_read, "files read", path)
        return read_bytes(path, MAX_SCRIPT_BYTES)

    def _lines(self, path: Path) -> list[str]:
        text = _text(self._content(path), path)
        self._bytes_read += len(text)
        self._lines_read += text.count("\n") + 1
        require_at_most(MAX_SCRIPT_BYTES, self._bytes_read, "bytes in all files", path)
        require_at_most(MAX_SCRIPT_STEPS, self._lines_read, "lines in all files", path)
        return text.split("\n")

    def statements(self, path: Path) -> Iterator[Statement]:
        """Each command, with redirections followed and variables filled in."""
        return self._statements(path, self._lines(path))

    def _statements(self, path: Path, lines: list[str]) -> Iterator[Statement]:
        in_comment, self.folder, file = False, path.parent, str(path)
        self._open.append(path.resolve())
        for number, line in enumerate(map(str.strip, lines), 1):
            if in_comment or line.startswith("/*"):
                in_comment = "*/" not in line
                continue
            place = f"{file}, line {number}"
            if self._variables and "@" in line and line[:3].lower() != "var":
                line = self._filled_in(line, place)
            require_at_most(MAX_LINE_LENGTH, len(line), "characters in a line", place)
            if not (given := properties(f"~ {line[1:]}" if line[:1] == "~" else line)):
                continue
            verb = "" if given[0][0] else given[0][1].lower()
            if verb == "var":
                self._variables |= {name: _enclosed(value) for name, value in given[1:]}
            elif verb and ("compile".startswith(verb) or _redirects(verb)):
                yield from self._redirected(place, given[1:], stays=verb[0] == "c")
            else:
                yield Statement(place, given)
        self._open.pop()

    def _redirected(self, place: str, given: list[Property], stays: bool) -> Iterator[Statement]:
        """`compile` stays in the folder of its file, and `redirect` comes back."""
        folder, target = self.folder, self.named_file(place, given)
        with located(place):
            lines = self._lines(target)
        if target.resolve() in self._open:
            raise InputError(f"{place}: the files redirect to each other without end")
        require_at_most(MAX_REDIRECT_DEPTH, len(self._open), "nested redirects", place)
        yield from self._statements(target, lines)
        self.folder = target.parent if stays else folder

    def _filled_in(self, line: str, place: str) -> str:
        names = _VARIABLE.findall(line)
        self._bytes_read += sum(len(self._variables.get(name.lower(), "")) for name in names)
        require_at_most(MAX_SCRIPT_BYTES, self._bytes_read, "bytes in all files", place)
        return _VARIABLE.sub(lambda name: self._variables.get(name[0].lower(), name[0]), line)

    def change_folder(self, place: str, name: str) -> None:
        """A master often names a folder on the computer of its author."""
        if _exists(folder := self._find(self.folder, name), folder=True):
            self.folder = folder
        else:
            self.notes.add(place, "there is no folder {}, so the present one is kept", name[:80])

    def named_file(self, place: str, given: list[Property]) -> Path:
        """The file that a command names, with or without quotes and its suffix."""
        whole = " ".join(value for _, value in given)
        for name in (whole, *(value for _, value in given[:1]), f"{whole}.dss"):
            if _exists(path := self._find(self.folder, name)):
                return path
        elsewhere = PureWindowsPath(whole)
        if elsewhere.root and _exists(path := self._find(self.folder, elsewhere.name)):
            self.notes.add(place, "{} is absent, so the file of that name here is read", whole)
            return path
        return self._find(self.folder, whole)

    def _find(self, folder: Path, name: str) -> Path:
        """Windows has backslashes and ignores letter case."""
        path = folder
        for part in Path(name[:1000].replace("\\", "/")).parts:
            if not _exists(path / part, folder=True) and not _exists(path / part):
                part = self._listing(path).get(part.lower(), part)
            path /= part
        return path

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            try:
                names = sorted(entry.name for entry in folder.iterdir())
            except (OSError, ValueError):
                names = []
            self._listings[folder] = {name.lower(): name for name in names}
        return self._listings[folder]

    def coordinates(self, path: Path) -> dict[str, tuple[float, float]]:
        """Rows of a bus and two numbers. Others, such as headers, are passed over."""
        found = {}
        for line in self._lines(path):
            try:
                bus, first, second = items(line)[:3]
                found[bus.lower()] = as_float(first), as_float(second)
            except ValueError:
                continue
        return found

    def array(self, folder: Path, value: str, most: int | None = None) -> Floats:
        """Numbers in place, or those of a file: `file=load.csv col=2 header=yes`."""
        (form, name), *options = properties(value) or [("", "")]
        if not form:
            return np.array([as_float(item) for item in items(value)[:most]])
        column = next((as_float(given) for key, given in options if key.startswith("c")), 1)
        header = any(key.startswith("h") and is_yes(given) for key, given in options)
        return self.columns(folder, form, name, [max(round(column), 1) - 1], most, header)[0]

    def columns(
        self,
        folder: Path,
        form: str,
        name: str,
        wanted: list[int],
        most: int | None = None,
        header: bool = False,
    ) -> list[Floats]:
        """Of a text file; or of a binary one, whose rows end with the last column wanted."""
        content = self._content(path := self._find(folder, name))
        self._array_bytes_read += len(content)
        require_at_most(MAX_FILE_BYTES, self._array_bytes_read, "bytes in all arrays", path)
        binary = next((kind for key, kind in _BINARY.items() if key.startswith(form)), None)
        try:
            if binary:
                table = np.frombuffer(content, binary).reshape(-1, wanted[-1] + 1)[:most, wanted]
            else:
                rows = islice(filter(None, _rows(_text(content, path), header)), most)
                table = np.array([[float(row[k]) for k in wanted] for row in rows])
        except (ValueError, IndexError, OverflowError):
            table = np.zeros(0)
        if not table.size or not np.isfinite(table).all():
            raise InputError(f"{path} does not hold a number in each row and column that is read")
        return list(table.astype(np.float64).T)


def _text(content: bytes, path: Path) -> str:
    if content.count(0) <= max(_MOST_STRAY_NULS * len(content), 1):
        content = content.replace(b"\0", b"")
    return decode(content, path)[0]


def _rows(text: str, header: bool) -> Iterator[list[str]]:
    """The cells of each line. Splitting is much quicker, where it gives the same."""
    if _QUOTED_OR_EMPTY_CELL.search(text):
        return ([cell for _, cell in properties(line)] for line in text.split("\n")[header:])
    return map(str.split, text.replace(",", " ").split("\n")[header:])


def _redirects(verb: str) -> bool:
    return len(verb) > 2 and "redirect".startswith(verb)  # `re` is `reset`


def _enclosed(value: str) -> str:
    return f"[{value}]" if re.search(r"[\s,=]", value) else value


def _exists(path: Path, folder: bool = False) -> bool:
    try:
        return path.is_dir() if folder else path.is_file()
    except (OSError, ValueError):
        return False
