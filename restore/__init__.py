"""Restoration, DER planning and reliability for distribution networks."""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.2.0"  # the build reads it here

# The stub lists the public names. Each is imported on first use, so that `restore --help` loads no
# numerical library.
_HOMES = {
    alias.name: statement.module
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'restore' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
