"""Jobs on a Dask cluster."""

import queue
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from ..comparison.commands import Command
from ..comparison.timekeeping import Timed
from ..engine.solving import unanswered
from ..errors import InputError
from ..formulation import SolverError
from ..settings import Settings
from .jobs import Finished, Job, Prepared, WorkerPool
from .storage import LOST, Warn

_CONNECT_SECONDS = 10
_CENSUS_SECONDS = 1.0
_RESUME = "finished runs are kept, and the same command makes the rest"
_POOLS: dict[str, WorkerPool] = {}
"""On a Dask worker: one for each coordinator."""


class ClusterRunner:
    """Problems and rows travel through the scheduler, so no disk is shared. A lost worker's jobs go to another."""

    def __init__(self, address: str, memory_mb: int, patience: float, warn: Warn) -> None:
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
        self._address, self._patience, self._warn = address, patience, warn

    def prepare(self, method: str | Command, settings: Settings) -> Prepared:
        with _cluster_faults():
            future = self._client.submit(_prepare_there, self._pool, method, settings, pure=False)
            prepared = next(self._as_completed([future])).result()
        if isinstance(prepared, InputError):
            raise prepared
        assert isinstance(prepared, Prepared)
        return prepared

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        from distributed import KilledWorker

        with _cluster_faults():
            waiting = {self._client.submit(_run_there, self._pool, job, pure=False): job for job in jobs}
            for future in self._as_completed(list(waiting)):
                job = waiting.pop(future)
                try:
                    finished = future.result()
                except KilledWorker:
                    lost = unanswered(job.instance.problem, job.method.name, SolverError(LOST))
                    finished = Finished(job.row([Timed(replace(lost, details={"failure": "lost"}), [], [])]))
                future.release()
                yield finished

    def _as_completed(self, futures: list[Any]) -> Iterator[Any]:
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(done.put)
        left = len(futures)
        while left:
            try:
                future = done.get(timeout=_CENSUS_SECONDS)
            except queue.Empty:
                self._await_workers()
                continue
            # A result that went down with its worker is being made again.
            if not future.done():
                future.add_done_callback(done.put)
                continue
            left -= 1
            yield future

    def _await_workers(self) -> None:
        if self._client.nthreads():
            return
        self._warn(f"the cluster at {self._address} has no workers; waiting up to {self._patience:g} s for one")
        deadline = time.monotonic() + self._patience
        while not self._client.nthreads():
            if time.monotonic() >= deadline:
                raise SolverError(f"the cluster has had no workers for {self._patience:g} s; {_RESUME}")
            time.sleep(_CENSUS_SECONDS)

    def close(self) -> None:
        with suppress(Exception):
            self._client.run(_stop_there, self._pool[0], on_error="ignore", callback_timeout=2)
        self._client.close()


@contextmanager
def _cluster_faults() -> Iterator[None]:
    try:
        yield
    except SolverError:
        raise
    except Exception as error:
        raise SolverError(f"the cluster failed ({type(error).__name__}: {error}); {_RESUME}") from None


def _pool_there(name: str, memory_mb: int) -> WorkerPool:
    return _POOLS.setdefault(name, WorkerPool(memory_mb))


def _prepare_there(pool: tuple[str, int], method: str | Command, settings: Settings) -> Prepared | InputError:
    try:
        return _pool_there(*pool).prepare(method, settings)
    except InputError as error:
        return error


def _run_there(pool: tuple[str, int], job: Job) -> Finished:
    return _pool_there(*pool).run(job)


def _stop_there(name: str) -> None:
    # The pool stays, stopped, so that a job which is already on its way starts no new process.
    _pool_there(name, 0).stop()
