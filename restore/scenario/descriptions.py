"""What each scenario key and each argument of a study means.

A key is described once, under `Attributes` in the docstring of its section. An argument that sets
a key takes that text, and any other argument the help of its option.
"""

import inspect
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, Literal, get_args, get_origin

from restore.docstrings import attributes_of, entries, with_entries
from restore.options import COMMANDS, Option, options_of
from restore.scenario.schema import Scenario
from restore.settings import Settings
from restore.solvers.registry import solvers_of

_FUNCTIONS = {"reliability": "assess_reliability", "report": "write_report"}
# What Python takes in these is more than a flag or a key can hold.
_IN_PYTHON = {
    "scenario": "A TOML file, a mapping of its keys, or a `Scenario`. Every other argument wins "
    "over it, and one that is None leaves the scenario's value or its default. Wherever a table "
    "is wanted, a DataFrame serves as well as a path.",
    "constraints": "Functions of an `EvaluatedPlan`, or the names of those in a plug-in. One holds "
    "where it returns zero or less, or True.",
    "plugins": "Python files whose functions can be named as objectives and constraints. They are "
    "run.",
    "pick": "How to pick from a front: `Preferences`, or a mapping of its keys.",
}
_OBJECTIVES = "Give names, or functions of an `EvaluatedPlan`."

_attributes_of = cache(attributes_of)


def sections_in(annotation: Any) -> Iterator[type[Settings]]:
    """The classes of settings that a field of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for inner in get_args(annotation):
        yield from sections_in(inner)


def key_description(key: str) -> str | None:
    """Of a dotted key, such as `limits.v_min_pu`."""
    *path, name = key.split(".")
    sections: list[type[Settings]] = [Scenario]
    for part in path:
        fields = [s.model_fields[part] for s in sections if part in s.model_fields]
        sections = [inner for field in fields for inner in sections_in(field.annotation)]
    return next(filter(None, (_attributes_of(section).get(name) for section in sections)), None)


def function_of(command: str) -> str:
    """The public name of what a command runs."""
    return _FUNCTIONS.get(command, command.replace("-", "_"))


def help_of(option: Option, command: str) -> str:
    return option.help if isinstance(option.help, str) else option.help(command)


def with_arguments(study: Callable[..., Any]) -> str | None:
    """The docstring of a study, with every argument under `Args`. Its own entries win."""
    if not study.__doc__:  # as under `python -OO`
        return None
    command = next((name for name in COMMANDS if function_of(name) == study.__name__), "")
    texts = {option.argument: _argument_text(option, command) for option in options_of(command)}
    texts |= _IN_PYTHON | entries(study.__doc__, "Args")
    known = {name: texts[name] for name in inspect.signature(study).parameters if name in texts}
    return with_entries(study.__doc__, "Args", known) if known else study.__doc__


def _argument_text(option: Option, command: str) -> str:
    if option.key == "objective":
        return f"{help_of(option, command)} {_OBJECTIVES}"
    text = key_description(option.key or "") or help_of(option, command)
    words = get_args(option.type) if get_origin(option.type) is Literal else ()
    if option.key == "solver":
        text += f" It can be {_listed(solvers_of(command))}."
    elif not all(f"`{word}`" in text for word in words):
        text += f" It can be {_listed(words)}."
    return f"{text} Scenario key: `{option.key}`." if option.key else text


def _listed(words: Iterable[str]) -> str:
    *others, last = (f"`{word}`" for word in words)
    return f"{', '.join(others)} or {last}" if others else last
