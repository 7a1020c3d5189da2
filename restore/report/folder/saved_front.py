"""`restore pick`: another solution of a saved front, without solving again."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from restore.choices import PickMethod
from restore.errors import InputError
from restore.files.text import read_text
from restore.network.formats.pandapower.tables import unshared
from restore.network.formats.pandapower.writer import to_pandapower
from restore.network.formats.registry import read_network
from restore.network.model import PandapowerNet
from restore.report.folder.net_changes import with_changes
from restore.report.folder.record import RESULT_FILE, Record, read_record, reading_saved
from restore.report.folder.saving import FRONT_NETS_FILE, FRONT_SCRIPTS_FILE, NET_FILE
from restore.studies.convergence import read_convergence
from restore.studies.front_result import Front, FrontResult
from restore.studies.provenance.paths import made_absolute
from restore.studies.provenance.record import read_provenance

_ADDED_BY_RESULTS = ("format_version", "warnings", "seconds", "objectives", "score")
_LISTED_TABLES = ("units", "steps", "unserved", "measures", "cash_flow", "sensitivity", "years")


@dataclass(frozen=True, eq=False)
class _Folder:
    path: Path
    record: Record

    @cached_property
    def nets(self) -> tuple[PandapowerNet, list[Any]] | None:
        """The net of the solution that was picked, and the changes that give each other one."""
        if not ((self.path / NET_FILE).is_file() and (self.path / FRONT_NETS_FILE).is_file()):
            return None
        changes = json.loads(read_text(self.path / FRONT_NETS_FILE))
        if len(changes) != len(self.record.document["front"]):
            raise ValueError(f"{FRONT_NETS_FILE} is of another front")
        return to_pandapower(read_network(self.path / NET_FILE)), changes


@dataclass(frozen=True, kw_only=True, eq=False)
class SavedSolution(FrontResult):
    """A solution of a saved front, as `pick` returns it.

    Its JSON keys, such as `open_branches`, are its attributes. Like a fresh result it has `front`,
    `objectives` and `pick`, and `save` writes it.
    """

    study = "pick"
    _keys: Mapping[str, Any] = field(repr=False)
    _folder: _Folder = field(repr=False)
    _number: int

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._keys:
            raise AttributeError(f"the saved solution has no key {name!r}")
        return self._keys[name]

    def _document(self) -> dict[str, Any]:
        return {key: value for key, value in self._keys.items() if key not in _ADDED_BY_RESULTS}

    def _report_context(self) -> dict[str, Any]:
        return dict(self._folder.record.context)

    def tables(self) -> dict[str, pd.DataFrame]:
        listed = {name: self._keys[name] for name in _LISTED_TABLES if self._keys.get(name)}
        return self.front_tables() | {name: pd.DataFrame(rows) for name, rows in listed.items()}

    def to_pandapower(self) -> PandapowerNet | None:
        with reading_saved(self._folder.path):
            nets = self._folder.nets
            return nets and unshared(with_changes(nets[0], nets[1][self._number]))

    def to_opendss(self) -> str | None:
        if not (path := self._folder.path / FRONT_SCRIPTS_FILE).is_file():
            return None
        with reading_saved(self._folder.path):
            return str(json.loads(read_text(path))[self._number])


def pick(
    folder: str | PathLike[str],
    solution: int | None = None,
    *,
    method: PickMethod | None = None,
    weights: Mapping[str, float] | None = None,
    rules: str | Sequence[str] | None = None,
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    keep: int | None = None,
) -> SavedSolution:
    """Filter a saved front, thin it and pick from it again, without solving again.

    Args:
        folder: The folder that `save` or `--out` wrote.
        solution: Take the solution of this number, counted from 0, in place of a pick.
        method: "compromise", "max-min" or "rules".
        weights: A weight for each objective, by name; 1 by default.
        rules: Preferences in words, such as "if loss is low then good".
        at_most: By objective, a value in its own unit above which solutions are left out. A front
            of appraised plans can also be bounded in `investment`, `npv`, `irr` and `payback_yr`.
        at_least: Likewise, a value below which they are left out.
        keep: Thin the front to this many solutions.

    Returns:
        The picked solution. Its `front` holds those that are left.

    Raises:
        InputError: If the folder holds no front, or no solution is within the bounds.
    """
    path = Path(folder)
    path = path.parent if path.name == RESULT_FILE and path.is_file() else path
    with reading_saved(path):
        saved = _Folder(path, read_record(path))
        document = saved.record.document
        if not document.get("front") or "objective_units" not in document:
            raise InputError(f"{path} holds no front of plans: that takes several objectives")
        solutions = tuple(
            SavedSolution(
                seconds=0.0,
                warnings=tuple(keys["warnings"]),
                _objectives={n: float(keys["objectives"][n]) for n in document["objective_units"]},
                _keys=keys,
                _folder=saved,
                _number=number,
            )
            for number, keys in enumerate(document["front"])
        )
        front = Front(solutions, dict(document["objective_units"]), document["front_complete"])
        course, made = document.get("convergence"), document.get("provenance")
        whole: SavedSolution = replace(
            solutions[document["picked"]],
            warnings=tuple(document["warnings"]),
            convergence=read_convergence(course) if course else None,
            provenance=read_provenance(made_absolute(made, path)) if made else None,
            _front=replace(front, picked=document["picked"]),
        )
        result = whole.pick(
            solution,
            method=method,
            weights=weights,
            rules=rules,
            at_most=at_most,
            at_least=at_least,
            keep=keep,
        )
        result.front_tables()  # a damaged solution shows here, not halfway through the output
        return result
