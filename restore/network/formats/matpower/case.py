"""The matrices of a MATPOWER case, checked."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from restore.arrays import Bools, Floats, Ints
from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.limits import MAX_BRANCHES, MAX_BUSES, MAX_SCRIPT_BYTES, require_at_most
from restore.files.text import read_bytes, read_text
from restore.network.formats.matpower.expressions import Value
from restore.network.formats.matpower.mat_file import read_mat
from restore.network.formats.matpower.script import Script, index_constants, read_script

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
_COLUMNS = {
    name: number - 1
    for function in ("idx_bus", "idx_gen", "idx_brch")
    for name, number in index_constants(function).items()
}
_USED = {
    "bus": ("BUS_I", "BUS_TYPE", "PD", "QD", "GS", "BS", "VA", "BASE_KV", "VMAX", "VMIN"),
    "gen": ("GEN_BUS", "PG", "QG", "VG", "GEN_STATUS"),
    "branch": ("F_BUS", "T_BUS", "BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT", "BR_STATUS"),
}
_MAY_BE_INFINITE = ("RATE_A", "VMAX", "VMIN")
_NOT_MODELLED = {
    **dict.fromkeys(("dcline", "busdc", "branchdc", "convdc"), "DC lines"),
    **dict.fromkeys(("bus3p", "line3p", "load3p", "gen3p", "xfmr3p"), "three-phase elements"),
    "storage": "storage units of this format",
    "switch": "switches of this format",
}


@dataclass(frozen=True)
class Matrix:
    """Columns by MATPOWER's names."""

    place: str
    values: Floats

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, _COLUMNS[column]]

    def __len__(self) -> int:
        return len(self.values)

    def note(self, problems: Problems, column: str, wrong: Bools, cause: str) -> None:
        for row in np.flatnonzero(wrong)[:MOST_PROBLEMS_OF_A_KIND]:
            value = self[column][row]
            problems.add(f"{self.place}, row {row + 1}, column {column}: {value:g} {cause}")


@dataclass(frozen=True)
class Case:
    base_mva: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    bus_names: tuple[str, ...]  # empty unless every bus has one
    skipped_lines: tuple[int, ...] = ()  # of statements on which the case does not depend

    def rows_of(self, bus_numbers: Floats) -> Ints:
        order = np.argsort(self.bus["BUS_I"])
        return order[np.searchsorted(self.bus["BUS_I"], bus_numbers, sorter=order)]


def read_case(path: Path) -> Case:
    """Read a `.m` or `.mat` file, and raise one error with all that is wrong in it."""
    skipped_lines: tuple[int, ...] = ()
    if path.suffix.lower() == ".mat":
        variables = read_mat(read_bytes(path), path)
    else:
        script = read_script(read_text(path, MAX_SCRIPT_BYTES), path)
        _require_known_case(script, path)
        variables, skipped_lines = script.variables, script.skipped_lines
    prefix = _case_prefix(variables, path)
    fields = {key.removeprefix(prefix): v for key, v in variables.items() if key.startswith(prefix)}
    problems, matrices = Problems(), {}
    for name in _USED:
        with problems.gathered():
            matrices[name] = _matrix(fields.get(name, ""), f"{path}, {prefix}{name}", name)
    base = fields.get("baseMVA")
    base_mva = base.item() if isinstance(base, np.ndarray) and base.size == 1 else np.nan
    if not 1e-9 < base_mva < 1e9:
        problems.add(f"{path}, {prefix}baseMVA: set it to one positive number")
    problems.raise_any()
    for name, description in _NOT_MODELLED.items():
        if isinstance(rows := fields.get(name), np.ndarray) and _in_use(name, rows):
            problems.add(f"{path}, {prefix}{name}: {description} are not modelled; remove them")
    cells = fields.get("bus_name")
    names = [c.strip() for c in cells if isinstance(c, str)] if isinstance(cells, list) else []
    named = len(names) == len(matrices["bus"])
    bus_names = tuple(names) if named else ()
    case = Case(base_mva, **matrices, bus_names=bus_names, skipped_lines=skipped_lines)
    _note_bad_values(case, problems)
    problems.raise_any()
    return case


def _require_known_case(script: Script, path: Path) -> None:
    """No skipped statement may have set a part of the case, under any name that it can have."""

    def require_known(prefix: str) -> None:
        for field in ("baseMVA", *_USED, *_NOT_MODELLED):
            script.require_known(prefix + field)

    require_known("mpc.")
    require_known(f"{script.returned}.")
    require_known(_case_prefix(script.variables, path))


def _case_prefix(variables: dict[str, Value], path: Path) -> str:
    """`mpc.` as a rule; the struct may have another name, and version 1 has none."""
    found = [key.removesuffix("bus") for key in variables if key.rpartition(".")[2] == "bus"]
    found = [prefix for prefix in found if prefix.count(".") <= 1]
    structs = ["mpc."] if "mpc." in found else [prefix for prefix in found if prefix] or found
    if len(structs) != 1:
        raise InputError(f"{path} must define one MATPOWER case, with a matrix mpc.bus")
    return structs[0]


def _matrix(value: Value, place: str, name: str) -> Matrix:
    width = max(_COLUMNS[column] for column in _USED[name]) + 1
    if not isinstance(value, np.ndarray) or not len(value) or value.shape[1] < width:
        raise InputError(f"{place}: give a matrix of numbers with at least {width} columns")
    limit, things = (MAX_BUSES, "buses") if name == "bus" else (MAX_BRANCHES, "rows")
    require_at_most(limit, len(value), things, place)
    return Matrix(place, value)


def _in_use(name: str, rows: Floats) -> bool:
    return bool(rows[:, 2:3].any() if name == "dcline" else rows.size)  # the third is its status


def _note_bad_values(case: Case, problems: Problems) -> None:
    bus, gen, branch = case.bus, case.gen, case.branch
    for matrix, columns in zip((bus, gen, branch), _USED.values(), strict=True):
        for column in columns:
            largest = np.inf if column in _MAY_BE_INFINITE else 1e15
            wrong = ~(np.abs(matrix[column]) <= largest)
            matrix.note(problems, column, wrong, "is not a usable number; correct it")
    numbers = bus["BUS_I"]
    repeated = np.ones(len(bus), dtype=np.bool_)
    repeated[np.unique(numbers, return_index=True)[1]] = False
    bus.note(problems, "BUS_I", repeated, "appears twice; give each bus its own number")
    bus.note(problems, "BUS_I", np.floor(numbers) < numbers, "must be a whole number")
    unknown = ~np.isin(bus["BUS_TYPE"], (PQ, PV, REFERENCE, ISOLATED))
    bus.note(problems, "BUS_TYPE", unknown, "must be 1, 2, 3 or 4")
    bus.note(problems, "BASE_KV", bus["BASE_KV"] < 0, "must not be negative")
    for matrix, column in ((gen, "GEN_BUS"), (branch, "F_BUS"), (branch, "T_BUS")):
        missing = ~np.isin(matrix[column], numbers)
        matrix.note(problems, column, missing, "is not a bus; add it, or correct the number")
    looped = branch["F_BUS"] == branch["T_BUS"]
    branch.note(problems, "T_BUS", looped, "is also the from bus; a branch needs two buses")
    branch.note(problems, "TAP", branch["TAP"] < 0, "must not be negative")
    running = gen["GEN_STATUS"] > 0
    holding = running & np.isin(gen["GEN_BUS"], numbers[np.isin(bus["BUS_TYPE"], (PV, REFERENCE))])
    gen.note(problems, "VG", holding & (gen["VG"] <= 0), "must be a positive voltage in pu")
    if not np.isin(gen["GEN_BUS"][running], numbers[bus["BUS_TYPE"] == REFERENCE]).any():
        problems.add(f"{gen.place}: there is no source; put a running generator on a bus of type 3")
