"""A `Scenario` from a TOML file or a mapping, with arguments laid over it."""

import tomllib
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args

from pydantic import BaseModel, ValidationError

from restore.errors import InputError, did_you_mean
from restore.scenario.schema import Scenario

ScenarioSource: TypeAlias = "Scenario | Mapping[str, Any] | str | PathLike[str] | None"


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
    keys = _given(scenario)
    for dotted, value in (overrides or {}).items():
        if value is not None:
            *sections, key = dotted.split(".")
            target = keys
            for section in sections:
                target[section] = _given(target.get(section))
                target = target[section]
            target[key] = value
    return _validate(keys, "", None)


def _given(section: BaseModel | Mapping[str, Any] | None) -> dict[str, Any]:
    if isinstance(section, BaseModel):
        return {key: getattr(section, key) for key in section.model_fields_set}
    return dict(section or {})


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the scenario {path}: {error.strerror}") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not a valid TOML scenario: {error}") from None


def _validate(keys: Mapping[str, Any], place: str, folder: Path | None) -> Scenario:
    try:
        return Scenario.model_validate(dict(keys), context={"folder": folder} if folder else None)
    except ValidationError as error:
        # A misspelt key also makes the right one go missing; the spelling is the cause.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(place + _describe(first)) from None


def _describe(error: Mapping[str, Any]) -> str:
    path = error["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
    if error["type"] == "extra_forbidden":
        return f"unknown key {key!r}{_nearest_key(path)}"
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "missing":
        return f"the key {key!r} is missing"
    if isinstance(error["input"], str | int | float) and error["type"] != "value_error":
        cause += f", not {error['input']!r}"
    return f"{key}: {cause}" if key else str(cause)


def _nearest_key(path: tuple[str | int, ...]) -> str:
    """The closest key of the same section, or else the section in which this key belongs."""
    wrong = str(path[-1])
    models: list[type[BaseModel]] = [Scenario]
    for part in path[:-1]:
        fields = [model.model_fields[part] for model in models if part in model.model_fields]
        models = [model for field in fields for model in _models_in(field.annotation)] or models
    for name, field in Scenario.model_fields.items():
        if len(path) == 1 and any(wrong in m.model_fields for m in _models_in(field.annotation)):
            return f"; it belongs under [{name}]"
    if len(path) > 1 and wrong in Scenario.model_fields:
        return "; it belongs at the top, before any [section]"
    return did_you_mean(wrong, (key for model in models for key in model.model_fields))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
