"""A `Scenario` from a TOML file or a mapping, with arguments laid over it."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args

from pydantic import BaseModel, ValidationError

from restore import usage
from restore.errors import MOST_PROBLEMS_OF_A_KIND, InputError, Problems
from restore.files.limits import MAX_SCENARIO_BYTES
from restore.files.text import read_text
from restore.network.formats.registry import READERS, is_named
from restore.scenario.schema import Scenario
from restore.settings import percentage_hint

ScenarioSource: TypeAlias = "Scenario | Mapping[str, Any] | str | PathLike[str] | None"
KeyPath: TypeAlias = tuple[str | int, ...]

DROPPED = object()
"""As an override, it gives a key its default again."""

_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n.]*+"|'[^'\n.]*+')[ \t]*+){30}""")
_TOML_SLIPS = {
    "\xa0": "; replace the no-break space with a plain one",
    r"\\": "; write a path with / in place of \\",
    "[\u2018\u2019\u201c\u201d]": '; use straight quotation marks (")',
    r"=\s*-?\d+,\d": "; write a decimal point, or put a list in [brackets]",
    r"(?i)=\s*(true|false|yes|no)\b": "; write true or false, in lower case",
    r"=\s*[^\W\d]": "; put text in quotation marks",
}
_IN_TOML_WORDS = {
    **dict.fromkeys(("model_type", "model_attributes_type", "dict_type"), "should be a [section]"),
    "tuple_type": "should be a list, or sections with [[double brackets]]",
    "path_type": "should be the path of a file",
}


@usage.not_as_use()
def load_scenario(
    source: ScenarioSource = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """`overrides` maps dotted keys to values that win over the file; None means not given."""
    place, folder = "", None
    if isinstance(source, str | PathLike):
        place, folder = f"{source}: ", Path(source).resolve().parent
        source = _read_toml(Path(source))
    if not isinstance(source, Scenario | Mapping | None):
        raise InputError(f"a scenario must be a TOML file or a mapping, not {type(source)}")
    scenario = source if isinstance(source, Scenario) else _validate(source or {}, place, folder)
    keys = given_keys(scenario)
    for dotted, value in (overrides or {}).items():
        if value is not None:
            *sections, key = dotted.split(".")
            target = keys
            for section in sections:
                target[section] = given_keys(target.get(section))
                target = target[section]
            target[key] = value
            if value is DROPPED:
                del target[key]
    return _validate(keys, "", None)


def given_keys(section: BaseModel | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(section, BaseModel):
        return {key: getattr(section, key) for key in section.model_fields_set}
    return dict(section or {})


def _read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in READERS or os.path.isdir(path):  # noqa: PTH112 (it never raises)
        raise InputError(f"{path} is not a TOML scenario; give a network with --network")
    try:
        text = read_text(path, MAX_SCENARIO_BYTES)
    except InputError as error:
        hint = "; give a network with --network" if is_named(str(path)) else ""
        raise InputError(f"{error}{hint}") from None
    if dotted := _LONG_KEY.search(text):  # the parser's time grows with the square of its parts
        raise InputError(f"{path}: unknown key {dotted.group()[:40]!r}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cause = f"{str(error)[:200]}{_toml_remedy(text, str(error))}"
        raise InputError(f"{path} is not a valid TOML scenario: {cause}") from None


def _toml_remedy(text: str, error: str) -> str:
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1 if number else -1].strip()[:200]
    remedies = (remedy for sign, remedy in _TOML_SLIPS.items() if re.search(sign, line))
    return f", in {line[:60]!r}{next(remedies, '')}" if line else ""


def _validate(keys: Mapping[str, Any], place: str, folder: Path | None) -> Scenario:
    try:
        context = {"folder": folder} if folder else None
        scenario = Scenario.model_validate(dict(keys), context=context)
    except ValidationError as error:
        # A newer format explains unknown keys, and a misspelt key explains a missing one.
        errors = sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        errors = [found for found in errors if found["loc"] == ("format_version",)] or errors
        described: dict[KeyPath, str] = {}
        for found in errors[:MOST_PROBLEMS_OF_A_KIND]:
            path = _written_path(keys, found)
            if not any(path == known[: len(path)] for known in described if path):
                described[path] = place + _describe(found, path)
        raise InputError(*described.values()) from None
    Problems(
        f"{place}{_dotted(path)}: should be a number, not true or false"
        for path in _flags_taken_as_numbers(keys, scenario, ())
    ).raise_any()
    return scenario


def _flags_taken_as_numbers(given: Any, read: Any, path: KeyPath) -> Iterator[KeyPath]:
    if isinstance(given, bool):
        if type(read[0] if isinstance(read, tuple) and read else read) in (int, float):
            yield path
    elif isinstance(given, Mapping) and isinstance(read, BaseModel):
        for key, value in given.items():
            yield from _flags_taken_as_numbers(value, getattr(read, key, None), (*path, key))
    elif isinstance(given, list | tuple) and isinstance(read, tuple):
        for position, pair in enumerate(zip(given, read, strict=False)):
            yield from _flags_taken_as_numbers(*pair, (*path, position))


def _written_path(keys: Any, error: Mapping[str, Any]) -> KeyPath:
    """The error's place, without the names that pydantic adds for the members of a union."""
    path = []
    for depth, part in enumerate(error["loc"], 1):
        listed = isinstance(keys, list | tuple) and isinstance(part, int)
        if listed or (isinstance(keys, Mapping) and part in keys):
            keys = keys[part]
        elif error["type"] != "missing" or depth < len(error["loc"]):
            continue
        path.append(part)
    return tuple(path)


def _dotted(path: KeyPath) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)[1:]


def _describe(error: Mapping[str, Any], path: KeyPath) -> str:
    key, kind = _dotted(path), error["type"]
    if kind == "extra_forbidden":
        return f"unknown key {key[:80]!r}{_nearest_key(path)}"
    if kind == "missing":
        return f"the key {key!r} is missing; add it"
    if kind == "union_tag_not_found":
        return f"{key}: the key {error['ctx']['discriminator']} is missing; add it"
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if kind == "union_tag_invalid":
        cause = f"the kind should be one of {error['ctx']['expected_tags']}"
        cause += f", not {error['ctx']['tag'][:40]!r}"
    cause = _IN_TOML_WORDS.get(kind, cause)
    if isinstance(error["input"], str | int | float) and kind != "value_error":
        cause += f", not {error['input']!r:.60}{percentage_hint(error)}"
    return f"{key}: {cause}" if key else str(cause)


def _nearest_key(path: KeyPath) -> str:
    """Where this key belongs, or else the closest key: in the same section if there is one."""
    wrong = str(path[-1])[:80].lower()
    models: list[type[BaseModel]] = [Scenario]
    for part in path[:-1]:
        fields = [model.model_fields[part] for model in models if part in model.model_fields]
        models = [model for field in fields for model in _models_in(field.annotation)] or models
    here = {key for model in models for key in model.model_fields}
    if wrong in here and wrong == path[-1]:
        return "; it does not go with this kind"
    homes = dict.fromkeys(Scenario.model_fields, "at the top, before any [section]")
    for name, field in Scenario.model_fields.items():
        for model in _models_in(field.annotation):
            homes = dict.fromkeys(model.model_fields, f"under [{name}]") | homes
    if wrong in homes and wrong not in here:
        return f"; it belongs {homes[wrong]}"
    in_a_list = any(isinstance(part, int) for part in path)
    for candidates, cutoff in ((here, 0.8), (here if in_a_list else set(homes), 0.75), (here, 0.0)):
        for nearest in get_close_matches(wrong, candidates, n=1, cutoff=cutoff):
            return f"; did you mean {nearest!r}{'' if nearest in here else ' ' + homes[nearest]}?"
    return ""


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
