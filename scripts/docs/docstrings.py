"""A Griffe extension, by which the site shows the docstrings that `help` shows.

Griffe reads the source, which lacks the arguments and attributes that are filled in on import.
"""

from typing import Any

import griffe

import restore


class CompletedDocstrings(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, loader: griffe.GriffeLoader, **_: Any) -> None:
        if pkg.name != "restore":
            return
        for name in restore.__all__:
            written, thing = pkg[name].final_target, getattr(restore, name)
            if written.is_function or written.is_class:
                _complete(written, thing.__doc__)
            for member in written.attributes.values() if written.is_class else ():
                value = vars(thing).get(member.name)
                if hasattr(value, "__set__") and not member.docstring:  # a descriptor of our own
                    member.value = None
                    _complete(member, value.__doc__)


def _complete(written: griffe.Object, text: str | None) -> None:
    if text:
        written.docstring = griffe.Docstring(text, parent=written, parser="google")
