"""joblib's Dask backend, made to survive the loss of a worker and to report that of a cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker
from joblib._dask import DaskDistributedBackend

from restore.errors import InputError, RestoreError

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 30


class ClusterBackend(DaskDistributedBackend):  # type: ignore[misc]
    call_data_futures: Any

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Told that there is one worker, joblib would do the work here instead.
        return max(2, int(sum(self.client.nthreads().values())))

    async def _to_func_args(self, batch: Any) -> Any:
        # joblib would place large arguments on one worker, and they would be lost with it.
        self.call_data_futures, kept = None, self.call_data_futures
        try:
            return await super()._to_func_args(batch)
        finally:
            self.call_data_futures = kept

    def submit(self, batch: Any, callback: Callable[[Any], None]) -> "Future[Any]":
        def report_error(done: "Future[Any]") -> None:
            # joblib calls back only with results, so it would wait for ever after Dask's errors.
            if (error := done.exception()) is not None:
                callback(error)

        future: Future[Any] = super().submit(batch, callback)
        future.add_done_callback(report_error)
        return future

    def retrieve_result_callback(self, answer: Any) -> Any:
        if isinstance(answer, KilledWorker):
            raise BrokenExecutor(str(answer))
        if isinstance(answer, CancelledError):
            raise RestoreError("the connection to the Dask scheduler was lost")
        if isinstance(answer, BaseException):
            raise RestoreError(f"the Dask cluster cannot run this study: {answer}")
        return super().retrieve_result_callback(answer)


@contextmanager
def connected(address: str) -> Iterator[ClusterBackend]:
    """A backend on the scheduler at `address`, once that has a worker."""
    if not address.strip():
        raise InputError("the cluster address is empty; give one like tcp://HOST:8786")
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
        except TimeoutError:
            hint = f"start one with `dask worker {address}`"
            raise InputError(f"the Dask scheduler at {address} has no worker; {hint}") from None
        yield ClusterBackend(client=client)
