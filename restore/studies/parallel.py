"""Where joblib runs its tasks: here, in local processes, or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from restore.errors import InputError

_CONNECT_TIMEOUT_S = 10


@contextmanager
def workers(jobs: int | None = 1, cluster: str | None = None) -> Iterator[None]:
    """Inside this block, a plain `joblib.Parallel()` uses the chosen workers."""
    from joblib import parallel_config

    if jobs is not None and (jobs == 0 or jobs < -1):
        raise InputError(f"jobs must be 1 or more, or -1 for every core, not {jobs}")
    if cluster is None:
        with parallel_config(n_jobs=jobs or 1):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--cluster needs Dask: install this package's extra `cluster`") from None
    try:
        client = Client(cluster, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {cluster}: {error}") from None
    with client, parallel_config(backend="dask", n_jobs=-1):
        yield
