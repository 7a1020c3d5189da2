"""The paths of a result: absolute in memory, and in a saved one as its folder sees them."""

import os
import re
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path, PurePath
from typing import Any

_SAVED = re.compile(r"\.\.?/")


def absolute(path: str | PathLike[str]) -> str:
    """A link keeps its own name, whose suffix tells the format."""
    try:
        whole = Path(path).absolute()
        return str(whole.resolve() if whole.name == ".." else whole.parent.resolve() / whole.name)
    except (OSError, RuntimeError, ValueError):  # no result is lost to a path that was never read
        return str(path)


def with_each_text(value: Any, changed: Callable[[str], Any]) -> Any:
    """A copy of JSON data, with each string changed, be it a key or a value."""
    if isinstance(value, Mapping):
        return {changed(key): with_each_text(item, changed) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_each_text(item, changed) for item in value]
    return changed(value) if isinstance(value, str) else value


def make_relative(document: dict[str, Any], folder: Path) -> None:
    """In place, for a result that is saved in `folder`. Its messages name the same files."""
    if not (provenance := document.get("provenance")):
        return
    start, saved = folder.resolve(), dict[str, str]()
    read = {*provenance["inputs"], *provenance["plugins"]}

    def relative(text: str) -> str:
        # A label may look like a path too, but names no file.
        if PurePath(text).is_absolute() and (text in read or os.path.lexists(text)):
            saved[text] = _seen_from(start, text)
        return saved.get(text, text)

    document["provenance"] = with_each_text(provenance, relative)
    if named := sorted(saved.keys() - {provenance["working_folder"]}, key=len, reverse=True):
        pattern = re.compile("|".join(map(re.escape, named)))
        lists = (document.get(key) for key in ("cases", "front"))
        parts = [part for each in lists if isinstance(each, list) for part in each]
        for part in (document, *(part for part in parts if isinstance(part, dict))):
            for key in part.keys() & {"warnings", "reason", "sources"}:
                part[key] = with_each_text(
                    part[key], lambda text: pattern.sub(lambda found: saved[found[0]], text)
                )


def _seen_from(folder: Path, path: str) -> str:
    """With forward slashes, which every system reads, and a start that marks it as a path."""
    try:
        relative = PurePath(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path
    if relative in (".", ".."):
        return f"{relative}/"
    return relative if relative.startswith("../") else f"./{relative}"


def made_absolute(provenance: Any, folder: Path) -> Any:
    """The `provenance` of a result in `folder`. Earlier releases saved absolute paths."""
    start = folder.resolve()
    return with_each_text(
        provenance, lambda text: os.path.normpath(start / text) if _SAVED.match(text) else text
    )
