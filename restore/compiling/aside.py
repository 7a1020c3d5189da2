"""Compile one large kernel into numba's cache in a second process, while this one does the rest."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# It imports only the kernel's module, never the user's main script, and ends with its parent.
_SECOND_PROCESS = """
import gc, importlib, os, pickle, sys, threading
gc.disable()
sys.path[:], module, name, signature = pickle.load(sys.stdin.buffer)
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
getattr(importlib.import_module(module), name).compile(pickle.loads(signature))
os._exit(0)
"""


class _NotCachedError(Exception):
    pass


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self._kernel:
            raise _NotCachedError

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def compiling_aside(kernel: Callable[..., Any], arguments: Sequence[Any]) -> Iterator[None]:
    """After this block, a call of `kernel` with such arguments finds it in the cache.

    If there is no second core or no cache, or the other process fails, that call compiles it.
    """
    process = _start(kernel, arguments)
    if process is None:
        yield
        return
    try:
        yield
        process.wait()
    finally:
        process.kill()  # after Ctrl-C or an error; numba writes each cache file whole or not at all
        process.wait()
        with suppress(OSError):
            assert process.stdin is not None
            process.stdin.close()


def _start(kernel: Any, arguments: Sequence[Any]) -> "subprocess.Popen[bytes] | None":
    is_compiled_here = not hasattr(kernel, "signatures") or kernel.signatures  # or not at all
    if is_compiled_here or kernel.stats.cache_path is None or not _may_start_a_process():
        return None
    signature = tuple(map(numba.typeof, arguments))
    if _loads_from_cache(kernel, signature):
        return None
    function = kernel.py_func
    order = (list(sys.path), function.__module__, function.__name__, pickle.dumps(signature))
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SECOND_PROCESS],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"NUMBA_CACHE_DIR": numba.config.CACHE_DIR},
        )
    except OSError:
        return None
    with suppress(OSError):  # it has ended already
        assert process.stdin is not None
        process.stdin.write(pickle.dumps(order))
        process.stdin.flush()
    return process


def _may_start_a_process() -> bool:
    """Workers have the cores already, and a program that embeds Python may be no interpreter."""
    from joblib import cpu_count

    is_python = Path(sys.executable or "").name.lower().startswith("python")
    return is_python and multiprocessing.parent_process() is None and cpu_count() > 1


def _loads_from_cache(kernel: Any, signature: tuple[Any, ...]) -> bool:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile(kernel)):
            kernel.compile(signature)
    except _NotCachedError:
        return False
    return True
