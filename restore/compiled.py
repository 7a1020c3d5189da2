"""Decorators for numba kernels: cached on disk, and free of the GIL."""

import hashlib
import multiprocessing
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.registry import cpu_target

from restore.compiling.linking import SUBROUTINE_OPTIONS

Function = TypeVar("Function", bound=Callable[..., Any])
Answer = TypeVar("Answer")

_SECONDS_BETWEEN_LOOKS = 0.1
# Infinities and NaN carry meaning in the kernels, so those two fast-math flags stay off.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}
# The switch for reference counts is private to numba. Without it, kernels are only slower.
_UNCOUNTED = {"_nrt": False} if hasattr(cpu_target.options, "_nrt") else {}
_COUNTED = dict.fromkeys(_UNCOUNTED, True)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """numba reports a compilation only where its cache has no answer."""

    def __init__(self) -> None:
        self.given = False

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith(f"{__package__}.")
        if ours and not self.given and multiprocessing.parent_process() is None:
            self.given = True
            print(
                "compiling the numerical kernels; this can take a minute, on the first run only",
                file=sys.stderr,
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile a function that allocates no array and returns none.

    Leaving out reference counts makes calls between kernels several times cheaper.
    """
    return _cached_if_possible(function, **_UNCOUNTED)


def subroutine(function: Function) -> Function:
    """Like `kernel`, for a function that only other kernels call: it compiles faster."""
    options = _OPTIONS | _UNCOUNTED | SUBROUTINE_OPTIONS
    return cast(Function, njit(**options, no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A subroutine that is compiled as part of its caller.

    numba is slow at this, so it suits a tiny function: it spares that a version for each
    constant argument.
    """
    return cast(Function, njit(**_OPTIONS, inline="always", **_UNCOUNTED)(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own or takes a random generator."""
    return _cached_if_possible(function, **_COUNTED)


def interruptibly(call: Callable[[], Answer]) -> Answer:
    """Python hears Ctrl-C only between compiled calls, so a long one runs on another thread.

    After Ctrl-C it runs on to its end there, unless the process ends first.
    """
    answer: Future[Answer] = Future()

    def run() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    (thread := threading.Thread(target=run, daemon=True)).start()
    while thread.is_alive():
        thread.join(_SECONDS_BETWEEN_LOOKS)  # on Windows, Ctrl-C ends no wait
    return answer.result()


def _cached_if_possible(function: Function, **options: bool) -> Function:
    try:
        compiled = njit(**_OPTIONS, cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written to
        return cast(Function, njit(**_OPTIONS, **options)(function))
    _drop_unreadable_cache(compiled)
    _tie_cache_to_release(compiled)
    return cast(Function, compiled)


def _drop_unreadable_cache(compiled: Any) -> None:
    """numba unpickles its index before it checks the age, so a class that is gone would raise."""
    stored: Any = getattr(compiled, "_cache", None)
    if not (hasattr(stored, "load_overload") and hasattr(stored, "flush")):
        return
    load = stored.load_overload

    def load_or_start_again(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except (AttributeError, ImportError, TypeError, EOFError, pickle.UnpicklingError):
            stored.flush()
            return None

    stored.load_overload = load_or_start_again


def _tie_cache_to_release(compiled: Any) -> None:
    """numba watches only a kernel's own file, so after an upgrade it could keep an old callee."""
    index: Any = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if hasattr(index, "_source_stamp") and (digest := _installed_digest()):
        index._source_stamp = (index._source_stamp, digest)


@cache
def _installed_digest() -> str:
    """Of all our source. Empty in a checkout, where each edit would compile everything again."""
    package = Path(__file__).parent
    if (package.parent / "pyproject.toml").exists():
        return ""
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()
