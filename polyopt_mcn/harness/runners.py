"""Where jobs run: on this machine, or on a Dask cluster. Either way each is in a worker process of the pool."""

import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any, Protocol

from ..comparison.dispatch import Method
from ..errors import InputError
from ..formulation import SolverError
from ..result import Result, Status
from .jobs import Job, WorkerPool

_CONNECT_SECONDS = 10
_POOLS: dict[str, WorkerPool] = {}
"""On a Dask worker: one for each coordinator."""


class Runner(Protocol):
    def prepare(self, method: str) -> Method: ...
    def rows(self, jobs: Sequence[Job]) -> Iterator[dict[str, Any]]: ...
    def close(self) -> None: ...


class LocalRunner:
    """Threads that each wait on one worker process."""

    def __init__(self, jobs: int, memory_mb: int) -> None:
        self._pool, self._threads = WorkerPool(memory_mb), ThreadPoolExecutor(jobs)

    def prepare(self, method: str) -> Method:
        return self._pool.prepare(method)

    def rows(self, jobs: Sequence[Job]) -> Iterator[dict[str, Any]]:
        for future in as_completed([self._threads.submit(self._pool.run, job) for job in jobs]):
            yield future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.stop()
        self._threads.shutdown()


class ClusterRunner:
    """Problems and rows travel through the scheduler, so no disk is shared. A lost worker's jobs go to another."""

    def __init__(self, address: str, memory_mb: int) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask distributed: install polyopt-mcn with the extra 'cluster'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
        self._pool = uuid.uuid4().hex, memory_mb

    def prepare(self, method: str) -> Method:
        prepared = self._client.submit(_prepare_there, self._pool, method, pure=False).result()
        if isinstance(prepared, InputError):
            raise prepared
        assert isinstance(prepared, Method)
        return prepared

    def rows(self, jobs: Sequence[Job]) -> Iterator[dict[str, Any]]:
        from distributed import KilledWorker
        from distributed import as_completed as as_completed_there

        waiting = {self._client.submit(_run_there, self._pool, job, pure=False): job for job in jobs}
        for future in as_completed_there(list(waiting), loop=self._client.loop):
            job = waiting.pop(future)
            try:
                row = future.result()
            except KilledWorker:
                message = "every cluster worker that took this run was lost"
                row = job.row([Result(job.instance.problem.name, job.method.name, Status.ERROR, message)])
            except Exception as error:
                raise SolverError(
                    f"the cluster failed ({type(error).__name__}: {error}); finished runs are kept"
                ) from None
            future.release()
            yield row

    def close(self) -> None:
        with suppress(Exception):
            self._client.run(_stop_there, self._pool[0], on_error="ignore", callback_timeout=2)
        self._client.close()


def _pool_there(name: str, memory_mb: int) -> WorkerPool:
    return _POOLS.setdefault(name, WorkerPool(memory_mb))


def _prepare_there(pool: tuple[str, int], method: str) -> Method | InputError:
    try:
        return _pool_there(*pool).prepare(method)
    except InputError as error:
        return error


def _run_there(pool: tuple[str, int], job: Job) -> dict[str, Any]:
    return _pool_there(*pool).run(job)


def _stop_there(name: str) -> None:
    # The pool stays, stopped, so that a job which is already on its way starts no new process.
    _pool_there(name, 0).stop()
