"""The base and the field types of everything that a scenario can set."""

from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationError,
    ValidationInfo,
)

from restore import usage
from restore.choices import LoadUnit
from restore.errors import InputError, one_of
from restore.given_table import GivenTable, TableSource, frame_text, is_frame


class Settings(BaseModel):
    """Immutable, and strict about unknown keys and non-finite numbers. Reading a key uses it."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def gives(self, *keys: str) -> bool:
        """Whether the user gave a value for any of these keys. Asking does not use them."""
        values = (vars(self)[key] for key in self.model_fields_set.intersection(keys))
        return any(value is not None and value != () for value in values)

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
        cause += percentage_hint(first)
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{key}: {cause}" if key else cause) from None


def _as_label(value: Any) -> Any:
    return str(value) if isinstance(value, Integral) and not isinstance(value, bool) else value


def as_table_source(given: Any, folder: Path | None = None) -> TableSource:
    """From a path or a DataFrame, or either as the `file` beside `columns`, `sheet` or `unit`."""
    if isinstance(given, GivenTable):
        return given
    if isinstance(given, str | PathLike):
        return Path(folder or "") / expanduser(given)  # noqa: PTH111
    if is_frame(given):
        return GivenTable(frame_text(given))
    if not isinstance(given, Mapping) or isinstance(given.get("file"), Mapping):
        raise InputError("should be the path of a file")
    columns, sheet = given.get("columns", {}), given.get("sheet")
    mapped = isinstance(columns, Mapping) and all(
        isinstance(ours, str) and isinstance(theirs, str | int) for ours, theirs in columns.items()
    )
    if "file" not in given or given.keys() - {"file", "columns", "sheet", "unit"} or not mapped:
        raise InputError('should be a path, or { file = "a.csv", columns = { ours = "Theirs" } }')
    if unit := str(given.get("unit", "")).lower() or None:
        one_of("unit", unit, (*get_args(LoadUnit), "pu"))
    table = as_table_source(given["file"], folder)
    content = table.content if isinstance(table, GivenTable) else table
    return GivenTable(content, columns, None if sheet is None else str(sheet), unit=unit)


def _beside_scenario(given: Any, info: ValidationInfo) -> TableSource:
    return as_table_source(given, (info.context or {}).get("folder"))


def _as_written(table: TableSource, info: SerializationInfo) -> Any:
    if not info.mode_is_json():
        return table
    return table.described() if isinstance(table, GivenTable) else str(table)


def _as_sequence(value: Any) -> Any:
    return (value,) if isinstance(value, str) or not hasattr(value, "__iter__") else value


OneOrMore = BeforeValidator(_as_sequence)
"""Lets a single value stand for a list of one."""

Label = Annotated[str, BeforeValidator(_as_label)]
"""A bus or branch label; `5` and `"5"` are the same."""

Labels = Annotated[tuple[Label, ...], OneOrMore]

InputPath = Annotated[TableSource, PlainValidator(_beside_scenario), PlainSerializer(_as_written)]
"""A table, as `as_table_source` takes it. In a scenario file, a path is relative to that file."""


def percentage_hint(error: Mapping[str, Any]) -> str:
    """To end pydantic's error, if a share of at most 1 seems to be given in per cent."""
    bounds, given = error.get("ctx", {}), error["input"]
    is_share = bounds.get("lt", bounds.get("le")) == 1 and "pct" not in str(error["loc"])
    if is_share and isinstance(given, int | float) and 1 <= given <= 100:
        return f"; for {given:g} %, write {given / 100:g}"
    return ""
