"""The reference of the Python API: a directive for mkdocstrings for each public name."""

import dataclasses
import inspect

from pymoo.core.problem import Problem

import restore
from restore.docstrings import attributes_of
from restore.options import COMMANDS
from restore.scenario.descriptions import function_of
from restore.settings import Settings

_STUDIES = {function_of(command) for command in COMMANDS}
# These have further methods, which are for the solvers.
_PROBLEM_METHODS = ["plan", "evaluated", "sample"]
_METHODS = {"Network": ["find_bus", "find_branch", "find_load"], "Audit": ["passed"]}
_GROUPS = (
    "A function for each command",
    "Other functions",
    "Results",
    "Parts of results",
    "Settings",
    "Problems for pymoo",
    "Networks, plans and errors",
)


def _group(name: str) -> str:
    studies, functions, results, parts, settings, problems, others = _GROUPS
    thing = getattr(restore, name)
    if inspect.isfunction(thing):
        return studies if name in _STUDIES else functions
    if not inspect.isclass(thing) or thing is restore.Network:
        return others
    for base, group in ((restore.Result, results), (Settings, settings), (Problem, problems)):
        if issubclass(thing, base):
            return group
    return parts if dataclasses.is_dataclass(thing) else others


def _members(name: str) -> list[str]:
    """The methods and properties that a user of this class may want."""
    kind = getattr(restore, name)
    if not inspect.isclass(kind) or issubclass(kind, Settings):
        return []
    if name in _METHODS or issubclass(kind, Problem):
        return _METHODS.get(name, _PROBLEM_METHODS)
    # What all results share stands under Result.
    bases = [base for base in kind.__mro__ if base is kind or base is not restore.Result]
    described = (
        member
        for base in bases
        if base.__module__.startswith("restore.")
        for member, value in vars(base).items()
        if hasattr(value, "__get__") and value.__doc__ and not member.startswith("_")
    )
    return [member for member in dict.fromkeys(described) if member not in attributes_of(kind)]


def _directive(name: str) -> str:
    return f"::: restore.{name}\n    options:\n      members: [{', '.join(_members(name))}]\n"


def api_reference() -> str:
    parts = []
    for group in _GROUPS:
        parts += [f"## {group}\n", *(_directive(n) for n in restore.__all__ if _group(n) == group)]
    return "\n".join(parts)
