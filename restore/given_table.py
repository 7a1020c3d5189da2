"""A table that is more than a path: one in memory, one sheet, or one whose columns are mapped."""

import hashlib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias


class GivenTable:
    """`content` is a file, or the text of a table, which workers can be sent.

    `columns` maps our names to the table's own, or to their places from 1. It is no dataclass,
    because pydantic would take one apart.
    """

    def __init__(
        self,
        content: Path | str,
        columns: Mapping[str, str | int] | None = None,
        sheet: str | None = None,
        name: str = "",
        unit: str | None = None,
    ) -> None:
        self.content, self.columns, self.sheet = content, dict(columns or {}), sheet
        self.unit = unit  # of a load series whose header states none
        if isinstance(content, Path):
            self.name = name or str(content)
        else:
            self.name = name or f"DataFrame({content[:60].partition(chr(10))[0].strip()})"

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        digest = hashlib.sha256(str(self.content).encode(errors="replace")).hexdigest()[:16]
        return f"GivenTable({self.name!r}, {self.columns}, {self.sheet!r}, {self.unit}, {digest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenTable) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.content)

    def without_unit(self) -> "GivenTable":
        return GivenTable(self.content, self.columns, self.sheet, self.name)

    def described(self) -> dict[str, Any]:
        """As a scenario would write it."""
        keys = {"file": self.name, "columns": self.columns, "sheet": self.sheet, "unit": self.unit}
        return {key: value for key, value in keys.items() if value}


TableSource: TypeAlias = Path | GivenTable


def as_given(source: GivenTable | str | PathLike[str]) -> GivenTable:
    return source if isinstance(source, GivenTable) else GivenTable(Path(source))


def is_frame(value: object) -> bool:
    """Whether it is a pandas DataFrame or Series, without importing pandas."""
    return hasattr(type(value), "to_csv") and hasattr(type(value), "reset_index")


def frame_text(frame: Any) -> str:
    """As CSV. The index is a column if it has a name, or holds times or labels."""
    index = frame.index
    if any(name is not None for name in index.names):
        return str(frame.to_csv(index=not set(index.names) <= set(getattr(frame, "columns", ()))))
    if index.dtype.kind == "M" and "time" not in frame:
        return str(frame.to_csv(index_label="time"))
    unnamed = frame.ndim == 2 and list(frame.columns) == list(range(frame.shape[1]))
    return str(frame.to_csv(index=index.dtype.kind == "O", header=not unnamed))
