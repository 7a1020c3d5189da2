"""Where joblib runs its tasks: here, in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

import numpy as np

from restore import usage
from restore.errors import InputError, RestoreError

Item = TypeVar("Item")
Answer = TypeVar("Answer")

_MICROSECONDS_WORTH_A_WORKER = 50_000.0


@contextmanager
def workers(jobs: int | None = 1, cluster: str | None = None) -> Iterator[None]:
    """Inside this block, `parallel()` uses the chosen workers."""
    from joblib import parallel_config

    if jobs is not None and (jobs == 0 or jobs < -1):
        raise InputError(f"jobs must be 1 or more, or -1 for every core, not {jobs}")
    if cluster is not None or jobs not in (None, 1):
        usage.current().keyless_flags["--jobs" if cluster is None else "--cluster"] = "workers"
    if cluster is None:
        with parallel_config(n_jobs=jobs or 1):
            yield
        return
    if find_spec("distributed") is None:
        raise InputError("--cluster needs Dask: install this package's extra `cluster`")
    _require_dask_backend()
    from restore.parallel.dask_backend import connected

    with connected(cluster) as backend, parallel_config(backend=backend, n_jobs=-1):
        yield


def _require_dask_backend() -> None:
    """Ours builds on a class that is private to joblib."""
    import joblib

    try:
        from joblib._dask import DaskDistributedBackend as backend
    except ImportError:
        backend = None
    overridden = ("_to_func_args", "submit", "retrieve_result_callback")
    if not all(hasattr(backend, name) for name in overridden):
        raise RestoreError(
            f"--cluster does not work with joblib {joblib.__version__}; "
            "install joblib 1.5 or 1.6, or use --jobs"
        )


def shared_out(work: Callable[[Any], Answer], rows: Any, microseconds_each: float) -> list[Answer]:
    """`work` on consecutive parts of the rows: one part for each worker that is worth asking."""
    from joblib import delayed, effective_n_jobs

    usage.reaches("workers")
    shares = int(len(rows) * microseconds_each / _MICROSECONDS_WORTH_A_WORKER)
    if shares > 1 and (shares := min(shares, len(rows), effective_n_jobs(None))) > 1:
        tasks = (delayed(usage.recorded)(work, part) for part in np.array_split(rows, shares))
        return [usage.merged(answer) for answer in parallel()(tasks)]
    return [work(rows)]


def parallel(jobs: int | None = None, **options: Any) -> Any:
    """A `joblib.Parallel` whose worker processes end with this one."""
    from joblib import Parallel

    start = (os.getpid(), logging.root.manager.disable)
    return Parallel(jobs, initializer=_start_worker, initargs=start, **options)


def _start_worker(parent: int, silenced_level: int) -> None:
    """Leave Ctrl-C to the parent, log no more than it does, and end if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.disable(silenced_level)

    def end_with_parent() -> None:
        # Windows gives an orphan no new parent, but there a worker holds a handle to wait on.
        started_by = multiprocessing.parent_process()
        if started_by is not None and started_by.sentinel is not None:
            started_by.join()
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def as_finished(
    function: Callable[[Item], Answer], items: Sequence[Item]
) -> Generator[tuple[int, Answer | None], None, None]:
    """(position, `function(item)`) for every item, in the order in which they finish.

    When a worker dies, the items in hand are run again one at a time. The answer is None for one
    that then kills its worker again. Call this inside `workers`.
    """
    usage.reaches("workers")
    waiting = dict(enumerate(items))
    while waiting:
        begun: list[int] = []
        try:
            with closing(_run(function, dict(waiting), begun)) as answers:
                for position, answer in answers:
                    del waiting[position]
                    yield position, answer
        except BrokenExecutor:
            for position in [position for position in begun if position in waiting]:
                try:
                    yield from _run(function, {position: waiting.pop(position)}, [])
                except BrokenExecutor:
                    yield position, None


def _run(
    function: Callable[[Item], Answer], items: dict[int, Item], begun: list[int]
) -> Generator[tuple[int, Answer], None, None]:
    from joblib import delayed

    def tasks() -> Iterator[object]:
        for position, item in items.items():
            begun.append(position)
            yield delayed(usage.recorded)(_numbered, function, position, item)

    answers = parallel(
        return_as="generator_unordered",
        batch_size=1,  # items differ too much in length to group, and each is saved as it ends
    )(tasks())
    try:
        for answer in answers:
            yield usage.merged(answer)
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that an early stop leaves tasks undone
            answers.close()


def _numbered(function: Callable[[Item], Answer], position: int, item: Item) -> tuple[int, Answer]:
    return position, function(item)
