"""One problem by one method, and the row that records it."""

import queue
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ..comparison.commands import Command
from ..comparison.dispatch import Method
from ..comparison.isolation import Isolated
from ..comparison.timekeeping import Timed
from ..engine.processes import copy_ends
from ..result import Status
from ..settings import Settings
from .environment import common_versions, hardware, solver_versions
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

    @property
    def settings(self) -> dict[str, Any]:
        """The plan, and for an outside solver its command as it was written."""
        command = self.method.command
        written = {"command": shlex.join(command.words), "format": command.format} if command else {}
        return written | self.plan.to_dict()

    @cached_property
    def key(self) -> str:
        """The same for the same run, whatever the solver's version. What earlier releases lacked counts if set."""
        settings = dict(item for item in self.settings.items() if item not in list(LATER_SETTINGS.items()))
        label = [self.label] if self.label != self.method.name else []
        return digest([self.instance.content_hash, self.method.name, settings, *label])

    def row(self, repeats: list[Timed]) -> dict[str, Any]:
        """The repeat with the median time, or the one that failed."""
        by_time = sorted(repeats, key=lambda repeat: repeat.result.seconds.total)
        last = repeats[-1].result
        failed = "failure" in last.details or last.status == Status.ERROR
        result, trace, own_trace = repeats[-1] if failed else by_time[(len(repeats) - 1) // 2]
        return result.to_dict() | {
            "key": self.key,
            "label": self.label,
            "problem_hash": self.instance.content_hash,
            "family": self.instance.family,
            "file_stem": self.instance.file_stem,
            "size": self.instance.size,
            "conditions_hold": self.instance.conditions_hold,
            "plainly_infeasible": self.instance.plainly_infeasible,
            "relaxation": self.method.relaxation,
            "settings": self.settings,
            "trace": [list(step) for step in trace],
            **({"own_trace": [list(step) for step in own_trace]} if own_trace != trace else {}),
            "repeat_seconds": [repeat.result.seconds.total for repeat in repeats],
            "versions": common_versions() | solver_versions(self.method),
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

    def prepare(self, method: str | Command, settings: Settings) -> Prepared:
        """Load a method. Raises InputError for an unknown one."""
        with self._borrowed() as worker:
            loaded = worker.prepare(method)
            return Prepared(loaded, solver_versions(loaded), worker.refusal(loaded, settings))

    def run(self, job: Job) -> Finished:
        """A run that failed or met its time limit is not repeated."""
        repeats: list[Timed] = []
        with self._borrowed() as worker, TemporaryDirectory() if job.logged else nullcontext() as scratch:
            log = Path(scratch, "log") if scratch else None
            for _ in range(job.plan.repeats):
                repeats.append(worker.run(job.instance.problem, job.method, job.plan.settings, log))
                if repeats[-1].result.stopped or repeats[-1].result.status == Status.ERROR:
                    break
            return Finished(job.row(repeats), _ends(log) if log and log.exists() else None)

    def stop(self) -> None:
        """End every worker, busy or not."""
        self._stopped = True
        for worker in self._all:
            worker.stop()


def _ends(log: Path) -> bytes:
    """The whole file, or the start and the end of one that is too long."""
    kept = bytearray()
    copy_ends(log.open("rb"), kept.extend, _MOST_LOG_BYTES)
    return bytes(kept)
