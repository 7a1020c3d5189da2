"""Decorators for numba kernels: cached on disk, and free of the GIL."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Infinities and NaN carry meaning in the kernels, so those two fast-math flags stay off.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}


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
    return _cached_if_possible(function, _nrt=False)


def subroutine(function: Function) -> Function:
    """Like `kernel`, for a function that only other kernels call: it compiles faster."""
    return cast(Function, njit(**_OPTIONS, no_cpython_wrapper=True, _nrt=False)(function))


def inlined(function: Function) -> Function:
    """A subroutine that is compiled as part of its caller.

    Each level of calls optimises all the code below it again, so this suits a function that has
    one caller and much below it. It also spares a tiny one a version for each constant argument.
    """
    return cast(Function, njit(**_OPTIONS, inline="always", _nrt=False)(function))


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own or takes a random generator."""
    return _cached_if_possible(function, _nrt=True)


def _cached_if_possible(function: Function, **options: bool) -> Function:
    try:
        return cast(Function, njit(**_OPTIONS, cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written to
        return cast(Function, njit(**_OPTIONS, **options)(function))
