"""Where jobs run. Here and on a cluster alike, each is in a worker process of a pool."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Protocol

from ..comparison.commands import Command
from ..settings import Settings
from .jobs import Finished, Job, Prepared, WorkerPool


class Runner(Protocol):
    def prepare(self, method: str | Command, settings: Settings) -> Prepared: ...
    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]: ...
    def close(self) -> None: ...


class LocalRunner:
    """Threads that each wait on one worker process."""

    def __init__(self, jobs: int, memory_mb: int) -> None:
        self._pool, self._threads = WorkerPool(memory_mb), ThreadPoolExecutor(jobs)

    def prepare(self, method: str | Command, settings: Settings) -> Prepared:
        return self._pool.prepare(method, settings)

    def run(self, jobs: Sequence[Job]) -> Iterator[Finished]:
        for future in as_completed([self._threads.submit(self._pool.run, job) for job in jobs]):
            yield future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.stop()
        self._threads.shutdown()
