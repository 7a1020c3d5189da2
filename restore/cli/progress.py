"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from restore.activity import current_activity
from restore.cli.terminal import complain

_SECONDS_BETWEEN_LINES = 30.0
_SECONDS_BETWEEN_LOOKS = 0.5
_QUIET_S = 3.0
_QUIET_UNANNOUNCED_S = 10.0  # in a log: the time until then may all have gone on imports


@contextmanager
def progress_line() -> Iterator[None]:
    """For any study: after a few seconds, what it is doing and for how long it has run."""
    ended, line = threading.Event(), ProgressLine(sys.stderr.isatty())

    def watch() -> None:
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            line.look()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()
        line.erase()


class ProgressLine:
    """Rewritten in place on a terminal. A log gets new lines, at growing intervals."""

    def __init__(self, on_terminal: bool) -> None:
        self._on_terminal, self._started_s = on_terminal, time.monotonic()
        self._next_s = _QUIET_S if on_terminal else _QUIET_UNANNOUNCED_S
        self._interval_s, self._width, self._announced = _QUIET_S, 0, False

    def look(self) -> None:
        seconds, activity = time.monotonic() - self._started_s, current_activity()
        if activity and not self._announced:
            self._announced, self._next_s = True, min(self._next_s, seconds + _QUIET_S)
        if seconds < self._next_s:
            return
        text = f"{seconds:.0f} s: {activity or 'working'}"
        if self._on_terminal:
            # The cursor is left at the start, so that any other message overwrites the line.
            print(text.ljust(self._width), end="\r", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            complain(text)
            self._interval_s = min(2 * self._interval_s, _SECONDS_BETWEEN_LINES)
            self._next_s = seconds + self._interval_s

    def erase(self) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the number of `unit` that are done, and the number of all."""
    if not sys.stderr.isatty():
        yield _lines(unit)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        unit,
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(unit, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _lines(unit: str) -> Callable[[int, int], None]:
    last_s = -math.inf

    def report(done: int, total: int) -> None:
        nonlocal last_s
        if done == total or time.monotonic() - last_s >= _SECONDS_BETWEEN_LINES:
            last_s = time.monotonic()
            complain(f"{done}/{total} {unit}")

    return report
