"""Reading and completing the sections of Google-style docstrings, so that each text stands once."""

import re
import textwrap
from collections.abc import Mapping
from inspect import cleandoc
from typing import TypeVar

_WIDTH = 96
_ENTRY = re.compile(r"^    (\w+): (.*(?:\n        .*)*)", re.M)
_LAST_SECTIONS = re.compile(r"^(?=(?:Returns|Raises|Examples?):$)", re.M)

AnyClass = TypeVar("AnyClass", bound=type)


def _section(title: str) -> re.Pattern[str]:
    return re.compile(rf"^{title}:\n(?:    .*(?:\n|\Z))+\n?", re.M)


def entries(docstring: str | None, title: str) -> dict[str, str]:
    """The text of each name under a title such as `Args`, on one line."""
    found = _section(title).search(cleandoc(docstring or ""))
    listed = _ENTRY.findall(found[0]) if found else []
    return {name: " ".join(text.split()) for name, text in listed}


def with_entries(docstring: str, title: str, texts: Mapping[str, str]) -> str:
    """The docstring with these entries under `title`, in place of any that it had."""
    lines = [
        textwrap.fill(
            f"{name}: {text}",
            _WIDTH,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name, text in texts.items()
    ]
    before, *after = _LAST_SECTIONS.split(_section(title).sub("", cleandoc(docstring)), maxsplit=1)
    return "\n\n".join([before.rstrip(), "\n".join([f"{title}:", *lines]), *after])


def attributes_of(kind: type) -> dict[str, str]:
    """The `Attributes` of a class and of its bases. A class's own text wins over a base's."""
    texts: dict[str, str] = {}
    for base in reversed(kind.__mro__):
        if base.__module__.startswith("restore."):
            texts |= entries(base.__doc__, "Attributes")
    return texts


def inherits_attributes(kind: AnyClass) -> AnyClass:
    """Decorates a class, so that `help` shows the `Attributes` of its bases too."""
    if kind.__doc__ and (texts := attributes_of(kind)):
        kind.__doc__ = with_entries(kind.__doc__, "Attributes", texts)
    return kind
