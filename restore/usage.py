"""A record of what a study really reads, so that it can warn of the rest of its input.

Every `Settings`, `Table` and file reports here by itself, which also gives a result's provenance.
Outside a study nothing is recorded.
"""

import hashlib
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path, PurePath
from typing import Any, Literal, TypeVar

Answer = TypeVar("Answer")

Purpose = Literal[
    "power flow", "random network", "switching", "switching times", "time limit", "workers"
]
"""Work that only some studies do, with input that is read for all of them."""


@dataclass
class Usage:
    """Its dictionaries keep the order of events, so that the warnings repeat."""

    scenario: Any = None
    reads_are_known: bool = True  # not where an earlier run did the work
    command: str = ""  # whose options the arguments are
    weighed: dict[str, Any] = field(default_factory=dict)  # arguments that won, by their key
    files: dict[Path, str] = field(default_factory=dict)  # the digest of each one that was read
    command_line: bool = False  # the arguments came from flags
    flags: dict[str, str] = field(default_factory=dict)  # by the key that each gave
    keyless_flags: dict[str, Purpose] = field(default_factory=dict)
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)  # by table
    reads: dict[Hashable, set[Purpose | None]] = field(default_factory=dict)
    reached: set[Purpose | None] = field(default_factory=lambda: {None})
    reasons: dict[tuple[str, str], str] = field(default_factory=dict)  # by class and key
    defaults: dict[tuple[str, str], Purpose | None] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)  # other warnings about the input
    purpose: Purpose | None = None  # of what is being read now

    def read(self, what: Hashable) -> None:
        self.reads.setdefault(what, set()).add(self.purpose)

    def used(self, what: Hashable) -> bool:
        return not self.reached.isdisjoint(self.reads.get(what, ()))


_CURRENT: ContextVar[Usage | None] = ContextVar("usage", default=None)


def current() -> Usage:
    """That of the running study, or else one that nobody looks at."""
    return _CURRENT.get() or Usage()


@contextmanager
def recording() -> Iterator[Usage]:
    """What this block reads goes to a new record, and to no other."""
    token = _CURRENT.set(usage := Usage())
    try:
        yield usage
    finally:
        _CURRENT.reset(token)


@contextmanager
def not_as_use() -> Iterator[None]:
    """For a block or a function that only validates, copies or hashes settings."""
    with recording():
        yield


def key_read(settings: object, key: str, value: object) -> Hashable:
    """A key is known by its class and value, so a copy counts unless it has another value there."""
    if isinstance(value, tuple | dict):
        value = bool(value)
    elif not isinstance(value, str | int | float | PurePath | None):
        value = True
    return type(settings).__qualname__, key, value


def read_key(settings: object, key: str, value: object) -> None:
    if usage := _CURRENT.get():
        usage.read(key_read(settings, key, value))


def read_file(path: Path, content: bytes) -> None:
    if usage := _CURRENT.get():
        usage.files[path] = hashlib.sha256(content).hexdigest()


def read_columns(table: str, columns: Iterable[str]) -> None:
    for column in columns:
        current().read((table, column))


@contextmanager
def only_for(purpose: Purpose) -> Iterator[None]:
    """What this block reads or assumes counts only if the study also `reaches` the purpose."""
    usage = current()
    outer, usage.purpose = usage.purpose, purpose
    try:
        yield
    finally:
        usage.purpose = outer


def reaches(purpose: Purpose) -> None:
    current().reached.add(purpose)


def unused(settings: object, *keys: str, why: str) -> None:
    """These keys, or else all, have no effect even if they were read. Given ones get a warning."""
    for key in keys or vars(settings):
        current().reasons[type(settings).__qualname__, key] = why


def assumed(what: str, remedy: str) -> None:
    """A default stands in for data. All with one remedy share a warning."""
    usage = current()
    usage.defaults[what, remedy] = usage.purpose


def warn(*warnings: str) -> None:
    """About input, from a reader that returns no warnings of its own."""
    current().notes |= dict.fromkeys(warnings)


def recorded(function: Callable[..., Answer], *arguments: Any) -> tuple[Answer, Usage]:
    """For a call on a worker: hand what it returns to `merged`."""
    with recording() as usage:
        return function(*arguments), usage


def merged(recorded_answer: tuple[Answer, Usage]) -> Answer:
    (answer, other), usage = recorded_answer, current()
    for what, purposes in other.reads.items():
        usage.reads.setdefault(what, set()).update(purposes)
    usage.reached |= other.reached
    usage.files |= other.files
    usage.columns |= other.columns
    usage.reasons |= other.reasons
    usage.defaults |= other.defaults
    usage.notes |= other.notes
    return answer


def recorded_cache(function: Callable[..., Answer]) -> Callable[..., Answer]:
    """A small cache for a function that reads settings or tables: a hit counts as reading them."""
    cached = lru_cache(maxsize=4)(lambda *arguments: recorded(function, *arguments))
    return wraps(function)(lambda *arguments: merged(cached(*arguments)))
