"""One problem by one method, and the row that records it."""

import os
import platform
import queue
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import psutil

from ..comparison.dispatch import Isolated, Method
from ..result import Result, Status
from ..settings import Settings
from .suites import Instance, digest

_PACKAGES = (
    "polyopt-mcn",
    "numpy",
    "scipy",
    "cvxpy",
    "clarabel",
    "scs",
    "pyomo",
    "pyscipopt",
    "cyipopt",
    "cyipopt-wheels",
)


@dataclass(frozen=True)
class Plan:
    """What every run of a benchmark shares."""

    settings: Settings
    repeats: int = 1
    memory_mb: int = 4096

    def to_dict(self) -> dict[str, Any]:
        """Everything whose change makes a run a new one."""
        names = ("time_limit", "gap", "starts", "seed", "moment_order")
        own = {
            "solver_options": dict(self.settings.solver_options),
            "repeats": self.repeats,
            "memory_mb": self.memory_mb,
        }
        return {name: getattr(self.settings, name) for name in names} | own


@dataclass(frozen=True)
class Job:
    instance: Instance
    method: Method
    plan: Plan

    @cached_property
    def key(self) -> str:
        """The same for the same run, and for no other."""
        return digest([self.instance.content_hash, self.method.name, self.plan.to_dict()])

    def row(self, results: list[Result]) -> dict[str, Any]:
        """The repeat with the median time, or the one that failed."""
        by_time = sorted(results, key=lambda result: result.seconds.total)
        result = results[-1] if "failure" in results[-1].details else by_time[(len(results) - 1) // 2]
        return result.to_dict() | {
            "key": self.key,
            "problem_hash": self.instance.content_hash,
            "family": self.instance.family,
            "conditions_hold": self.instance.conditions_hold,
            "relaxation": self.method.relaxation,
            "settings": self.plan.to_dict(),
            "repeat_seconds": [own.seconds.total for own in results],
            "versions": _versions(),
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

    def prepare(self, method: str) -> Method:
        """Load a method. Raises InputError for an unknown one."""
        with self._borrowed() as worker:
            return worker.prepare(method)

    def run(self, job: Job) -> dict[str, Any]:
        """The job's row. A run that failed or met its time limit is not repeated."""
        results: list[Result] = []
        with self._borrowed() as worker:
            while len(results) < job.plan.repeats and not any(r.stopped or r.status == Status.ERROR for r in results):
                results.append(worker.run(job.instance.problem, job.method, job.plan.settings))
        return job.row(results)

    def stop(self) -> None:
        """End every worker, busy or not."""
        self._stopped = True
        for worker in self._all:
            worker.stop()


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


@cache
def hardware() -> dict[str, Any]:
    """This machine, without its name."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), processor)
    return {
        "cpu": processor,
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
    }
