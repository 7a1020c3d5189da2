"""The base and the field types of everything that a scenario can set."""

from collections.abc import Mapping
from numbers import Integral
from os.path import expanduser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
)

from restore import usage
from restore.errors import InputError


class Settings(BaseModel):
    """Immutable, and strict about unknown keys and non-finite numbers. Reading a key uses it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    if not TYPE_CHECKING:  # a type checker would take any attribute for valid

        def __getattribute__(self, name):
            value = object.__getattribute__(self, name)
            if name in object.__getattribute__(self, "__dict__"):
                usage.read_key(self, name, value)
            return value

        def model_dump(self, **options):
            dumped = super().model_dump(**options)
            for name in dumped:
                usage.read_key(self, name, vars(self)[name])
            return dumped


AnySettings = TypeVar("AnySettings", bound=Settings)


def validated(kind: type[AnySettings], keys: AnySettings | Mapping[str, Any] | None) -> AnySettings:
    """Settings that come from arguments, not from a scenario."""
    if not isinstance(keys, kind | Mapping | None):
        raise InputError(f"{kind.__name__} should be a mapping, not {type(keys).__name__}")
    try:
        with usage.not_as_use():
            return kind.model_validate(keys or {})
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "should")
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{key}: {cause}" if key else cause) from None


def _as_label(value: Any) -> Any:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "")) / expanduser(path)  # noqa: PTH111


def _as_sequence(value: Any) -> Any:
    return (value,) if isinstance(value, str) or not hasattr(value, "__iter__") else value


OneOrMore = BeforeValidator(_as_sequence)
"""Lets a single value stand for a list of one."""

Label = Annotated[str, BeforeValidator(_as_label)]
"""A bus or branch label; `5` and `"5"` are the same."""

Labels = Annotated[tuple[Label, ...], OneOrMore]

InputPath = Annotated[Path, AfterValidator(_beside_scenario)]
"""A path; in a scenario file it is relative to that file."""
