"""One problem by one method, and the row that records it."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..comparison.dispatch import Isolated, Method
from ..result import Result, Status
from ..settings import Settings
from .environment import hardware, solver_versions, versions
from .plans import LATER_SETTINGS, Plan
from .suites import Instance, digest

_MOST_LOG_BYTES = 2**24
"""A log travels in memory, and through the scheduler on a cluster."""


class Prepared(NamedTuple):
    """A method as it was loaded, with the versions of its solver there."""

    method: Method
    versions: dict[str, str]
    refusal: str | None = None
    """Why the solver refuses the options, if it does."""


class Finished(NamedTuple):
    """A run's row, and its solver's log if that was asked for."""

    row: dict[str, Any]
    log: bytes | None = None


@dataclass(frozen=True)
class Job:
    instance: Instance
    method: Method
    plan: Plan
    label: str
    logged: bool = False

    @cached_property
    def key(self) -> str:
        """The same for the same run, whatever the solver's version. What the first release lacked counts if set."""
        settings = dict(item for item in self.plan.to_dict().items() if item not in list(LATER_SETTINGS.items()))
        label = [self.label] if self.label != self.method.name else []
        return digest([self.instance.content_hash, self.method.name, settings, *label])

    def row(self, results: list[Result]) -> dict[str, Any]:
        """The repeat with the median time, or the one that failed."""
        by_time = sorted(results, key=lambda result: result.seconds.total)
        result = results[-1] if "failure" in results[-1].details else by_time[(len(results) - 1) // 2]
        return result.to_dict() | {
            "key": self.key,
            "label": self.label,
            "problem_hash": self.instance.content_hash,
            "family": self.instance.family,
            "conditions_hold": self.instance.conditions_hold,
            "plainly_infeasible": self.instance.plainly_infeasible,
            "relaxation": self.method.relaxation,
            "settings": self.plan.to_dict(),
            "repeat_seconds": [own.seconds.total for own in results],
            "versions": versions(self.method.name),
            "hardware": hardware(),
        }


class WorkerPool:
    """One worker process for each thread that is calling."""

    def __init__(self, memory_mb: int) -> None:
        self._memory = memory_mb * 2**20
        self._idle: queue.SimpleQueue[Isolated] = queue.SimpleQueue()
        self._all: list[Isolated] = []
        self._stopped = False

    @contextmanager
    def _borrowed(self) -> Iterator[Isolated]:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = Isolated(self._memory)
            self._all.append(worker)
            if self._stopped:
                worker.stop()
        try:
            yield worker
        finally:
            self._idle.put(worker)

    def prepare(self, method: str, settings: Settings) -> Prepared:
        """Load a method. Raises InputError for an unknown one."""
        with self._borrowed() as worker:
            loaded = worker.prepare(method)
            return Prepared(loaded, solver_versions(loaded.name), worker.refusal(loaded, settings))

    def run(self, job: Job) -> Finished:
        """A run that failed or met its time limit is not repeated."""
        results: list[Result] = []
        with self._borrowed() as worker, TemporaryDirectory() if job.logged else nullcontext() as scratch:
            log = Path(scratch, "log") if scratch else None
            while len(results) < job.plan.repeats and not any(r.stopped or r.status == Status.ERROR for r in results):
                results.append(worker.run(job.instance.problem, job.method, job.plan.settings, log))
            return Finished(job.row(results), _ends(log) if log and log.exists() else None)

    def stop(self) -> None:
        """End every worker, busy or not."""
        self._stopped = True
        for worker in self._all:
            worker.stop()


def _ends(log: Path) -> bytes:
    """The whole file, or the start and the end of one that is too long."""
    left_out = log.stat().st_size - _MOST_LOG_BYTES
    with log.open("rb") as file:
        if left_out <= 0:
            return file.read()
        start = file.read(_MOST_LOG_BYTES // 2)
        file.seek(left_out, 1)
        return start + f"\n[{left_out:,} bytes left out]\n".encode() + file.read()
