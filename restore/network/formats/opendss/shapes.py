"""Load shapes and curves. Only a shape in kW changes a snapshot: its loads take its peak."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from restore.arrays import Floats
from restore.errors import InputError, located
from restore.network.formats.opendss.files import Files
from restore.network.formats.opendss.properties import Property, is_yes
from restore.network.formats.opendss.script import Script
from restore.network.formats.opendss.values import as_float

_FILES = ("csvfile", "sngfile", "dblfile")

Source = tuple[Path, str, str]  # the folder of the command, the property and its value


@dataclass(frozen=True)
class Shape:
    """Its numbers stay unread until a load needs them, which most never do."""

    in_kw: bool = False
    points: str = "0"
    interval: str = "1"
    kw: Source | None = None
    kvar: Source | None = None
    peak_kvar: str = ""

    def edited(self, name: str, value: str, folder: Path) -> "Shape":
        source = folder, name, value
        if name == "useactual":
            return replace(self, in_kw=is_yes(value))
        if name == "action" and value.lower().startswith("n"):  # normalised
            return replace(self, in_kw=False)
        if name == "npts":
            return replace(self, points=value)
        if name.endswith("interval"):
            return replace(self, interval=value)
        if name in ("mult", "pmult", *_FILES):
            return replace(self, kw=source)
        if name == "qmult":
            return replace(self, kvar=source)
        if name == "pqcsvfile":
            return replace(self, kw=source, kvar=source)
        return replace(self, peak_kvar=value) if name == "qmax" else self

    def at_its_peak(self, files: Files) -> str:
        """The properties of a shape of that one point."""
        kw = self._read(files, self.kw, 0)
        if not kw.size:
            raise InputError("it is in kW, but has no points; give `npts`, and then `mult`")
        peak = int(np.abs(kw).argmax())
        kvar = self._read(files, self.kvar, 1)[peak : peak + 1].sum()
        kvar = as_float(self.peak_kvar) if self.peak_kvar else kvar
        return f"npts=1 mult=[{float(kw[peak])!r}] qmult=[{float(kvar)!r}] useactual=yes"

    def _read(self, files: Files, source: Source | None, column: int) -> Floats:
        if source is None or (points := round(as_float(self.points))) < 1:
            return np.zeros(0)
        folder, name, value = source
        if not name.endswith("file"):
            return files.array(folder, value, points)
        has_hours = as_float(self.interval) == 0
        return files.columns(folder, name, value, [column + has_hours], points)[0]


class Shapes:
    """Of one circuit."""

    def __init__(self, script: Script, files: Files) -> None:
        self._script, self._files = script, files
        self._by_name = {"default": Shape(), "none": Shape()}
        self._sent: dict[Shape, str] = {}

    def edit(self, name: str, named: list[Property]) -> None:
        shape = self._by_name.get(name, Shape())
        for key, value in named:
            if key == "like":
                shape = self._by_name.get(value.lower(), shape)
            else:
                shape = shape.edited(key, value, self._files.folder)
        self._by_name[name] = shape

    def with_peaks(self, named: list[Property]) -> list[Property]:
        """A load's or a generator's properties. Only a shape in kW stays, as its peak."""
        found = []
        for key, value in named:
            if key not in ("yearly", "daily", "duty"):
                found.append((key, value))
            elif (shape := self._by_name.get(value.lower())) is None:
                self._script.note("the load shape {} is not defined, and is left out", value[:80])
            elif shape.in_kw:
                found.append((key, self._sent.get(shape) or self._send(value, shape)))
        return found

    def _send(self, name: str, shape: Shape) -> str:
        with located(f"loadshape.{name}"):
            peak = shape.at_its_peak(self._files)
        ours = self._sent[shape] = f"peak{len(self._sent)}"
        self._script.send(f"new loadshape.{ours} {peak}")
        return ours


def with_files_read(curve: list[Property], files: Files) -> list[Property]:
    """The properties of an `xycurve`, with the numbers of its files in place."""
    found: list[Property] = []
    for name, value in curve:
        if name in _FILES:
            columns = files.columns(files.folder, name, value, [0, 1])
            found += zip(("xarray", "yarray"), map(_listed, columns), strict=True)
        elif name == "points":  # the engine crashes on this property
            pairs = files.array(files.folder, value)
            if len(pairs) % 2:
                raise InputError("points: give an x and a y for each")
            if "npts" not in dict(curve):
                found.append(("npts", str(len(pairs) // 2)))
            found += [("xarray", _listed(pairs[::2])), ("yarray", _listed(pairs[1::2]))]
        elif name in ("xarray", "yarray"):
            found.append((name, _listed(files.array(files.folder, value))))
        else:
            found.append((name, value))
    return found


def _listed(numbers: Floats) -> str:
    return " ".join(map(repr, numbers.tolist()))
