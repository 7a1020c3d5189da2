"""What this process is busy with, for whoever wants to show progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_under_way: list[Callable[[], str]] = []


@contextmanager
def doing(what: str, how_far: Callable[[], str] = str) -> Iterator[None]:
    """`how_far` may be called from another thread, at any time inside the block."""

    def text() -> str:
        return ", ".join(filter(None, (what, how_far())))

    _under_way.append(text)
    try:
        yield
    finally:
        _under_way.remove(text)


def current_activity() -> str:
    """The innermost one; empty if nothing has been announced."""
    return "".join(text() for text in _under_way[-1:])
