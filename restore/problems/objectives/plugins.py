"""From names and functions to criteria: built in, from a plug-in file, or installed."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import TypeAlias, TypeVar

import numpy as np

from restore import usage
from restore.errors import InputError, did_you_mean
from restore.network.model import Network
from restore.problems.objectives.criterion import Criterion, PlanFunction, custom, describe
from restore.problems.objectives.registry import OBJECTIVES, objectives_of

Item = TypeVar("Item")

Catalogue: TypeAlias = dict[str, Callable[[], Criterion]]
"""Built-in criteria by name. Making one may fail, if it needs figures that the user left out."""

Wanted: TypeAlias = "str | PlanFunction | Criterion | Sequence[str | PlanFunction | Criterion]"
PluginFiles: TypeAlias = "str | PathLike[str] | Sequence[str | PathLike[str]] | None"


def built_in(study: str, network: Network, context: object) -> Catalogue:
    """The objectives of the table that a study takes. Their makers are given `context`."""

    def made(name: str) -> Criterion:
        row, after_fault = OBJECTIVES[name], study == "solve"
        if row.needs_ratings and not np.isfinite(network.branches.rating_a).any():
            raise InputError(f"the objective {name!r} needs ratings: set `ratings` under [limits]")
        if row.measure is not None:
            detailed = row.needs_ratings and network.as_given is not network
            return Criterion(name, row.measure, detailed=detailed, unit=row.unit)
        maker = (row.after_fault or "outage:supply_index") if after_fault else row.over_a_year
        criterion: Criterion = resolve_name(f"{__package__}.{maker}")(name, context)
        if after_fault:
            return replace(criterion, unit=row.unit, counts_lost_supply=row.counts_lost_supply)
        return replace(criterion, unit=row.yearly_unit or row.unit)

    return {name: partial(made, name) for name in objectives_of(study)}


def listed(wanted: "Wanted | None") -> list["str | PlanFunction | Criterion"]:
    if wanted is None:
        return []
    return (
        list(wanted) if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    )


def as_built_in(name: Item) -> Item | str:
    """A built-in objective may be written in any case, as `ENS`. Anything else stays as it is."""
    return name.lower() if isinstance(name, str) and name.lower() in OBJECTIVES else name


def resolve(wanted: Wanted, role: str, known: Catalogue | None = None) -> tuple[Criterion, ...]:
    """Each "objective" or "constraint" under a name of its own."""
    found: dict[str, Criterion] = {}
    for item in listed(wanted):
        criterion = _criterion(item, role, known or {})
        if criterion.name in found and isinstance(item, str):
            raise InputError(f"the {role} {criterion.name!r} is given twice")
        if criterion.name in found:
            criterion = replace(criterion, name=f"{criterion.name}_{len(found) + 1}")
        found[criterion.name] = criterion
    if role == "objective" and not found:
        raise InputError("give at least one objective")
    return tuple(found.values())


def _criterion(item: object, role: str, known: Catalogue) -> Criterion:
    if isinstance(item, Criterion):
        return item
    if callable(item):
        return custom(item, role)
    if not isinstance(item, str):
        raise InputError(f"each {role} is a name or a function, not {type(item).__name__}")
    if item in known:
        return known[item]()
    installed = entry_points(group=f"restore.{role}s")
    if item not in installed.names:
        if as_built_in(item) in known:
            return known[as_built_in(item)]()
        names = [*known, *sorted(installed.names)]
        choices = f"; choose from {', '.join(names)}, or" if names else ";"
        hint = did_you_mean(item, names) or f"{choices} define it in a file given by --plugin"
        raise InputError(f"unknown {role} {item!r}{hint}")
    try:
        return custom(installed[item].load(), role, item)
    except Exception as error:
        raise InputError(f"cannot load the installed {role} {item!r}: {describe(error)}") from error


def plugin_paths(files: PluginFiles) -> list[Path]:
    return list(map(Path, [files] if isinstance(files, str | PathLike) else files or ()))


def load_plugins(files: PluginFiles) -> dict[str, PlanFunction]:
    """Run each file, and return the public functions that it defines, by name."""
    functions: dict[str, PlanFunction] = {}
    for path in plugin_paths(files):
        module = _run(path)
        for name, value in vars(module).items():
            home = getattr(getattr(value, "func", value), "__module__", None)
            if callable(value) and home == module.__name__ and not name.startswith("_"):
                if name in functions:
                    raise InputError(f"two plug-ins define {name!r}; the second is {path}")
                functions[name] = value
    return functions


def _run(path: Path) -> ModuleType:
    """The module does not stay in `sys.modules`, so workers are sent its functions by value."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from None
    usage.read_file(path, source)
    module = ModuleType("restore_plugin")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # as for a script; it stays, for workers and for later imports
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"the plug-in {path} raised {describe(error)}") from error
    finally:
        del sys.modules[module.__name__]
    return module


def from_plugins(
    wanted: "Wanted | None", role: str, functions: Mapping[str, PlanFunction]
) -> list["str | PlanFunction | Criterion"]:
    """A plug-in's function wins over a built-in or installed one of the same name."""
    return [
        custom(functions[item], role, item) if isinstance(item, str) and item in functions else item
        for item in listed(wanted)
    ]
