"""Any method by name, in this process or in one that may hang, crash or run out of memory without harm."""

import math
import os
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

from .. import scheduling
from ..engine import registry
from ..engine.solving import solve_with
from ..engine.workers import Worker, WorkerLostError
from ..errors import InputError, SolverOptionError
from ..formulation import Run, SolverError
from ..model.system import System
from ..problem import Problem, load
from ..result import Result, Seconds, Status
from ..settings import Settings

_IMPORT_SECONDS = 120.0
_TINY_PROBLEM = "paper-3-free"


@dataclass(frozen=True)
class Method:
    name: str
    """In full, with its solver."""
    relaxation: bool = False
    failure: str | None = None
    """Why it cannot be loaded."""


def prepare(method: str) -> Method:
    """Load a formulation, or `schedule`. Raises InputError for an unknown name."""
    name, _, variant = str(method).partition(":")
    if name == "schedule":
        return Method(scheduling.full_name(variant or "search"))
    try:
        formulation, full_name, _ = registry.find(method)
    except SolverError as error:
        return Method(method, failure=str(error))
    return Method(full_name, formulation.relaxation)


def run_method(problem: Problem, method: Method, settings: Settings) -> Result:
    """A problem that the method cannot take, such as one without a schedule, is a result too."""
    ended = partial(Result, problem.name, method.name, warnings=problem.warnings)
    if method.failure:
        return ended(Status.ERROR, method.failure)
    name, _, variant = method.name.partition(":")
    try:
        if name == "schedule":
            return scheduling.schedule_with(problem, variant, settings)
        return solve_with(problem, method.name, settings)
    except SolverOptionError as error:
        return ended(Status.ERROR, str(error), details={"refused_option": True})
    except InputError as error:
        return ended(Status.NOT_APPLICABLE, str(error))


def _refusal(method: str, settings: Settings) -> str | None:
    # Any other failure will show in the runs, as their error.
    with suppress(Exception):
        formulation, _, solver = registry.find("auto" if method.startswith("schedule:") else method)
        try:
            formulation.check_options(Run(System(load(_TINY_PROBLEM)), settings, solver))
        except InputError as error:
            return str(error)
    return None


def _run_logged(problem: Problem, method: Method, settings: Settings, log: Path | None) -> Result:
    """For a worker, whose standard output and error are one stream."""
    if log is None:
        return run_method(problem, method, settings)
    with log.open("ab") as file, os.fdopen(os.dup(2), "wb") as saved:
        try:
            for stream in (1, 2):
                os.dup2(file.fileno(), stream)
            return run_method(problem, method, replace(settings, verbose=True))
        finally:
            for stream in (1, 2):
                os.dup2(saved.fileno(), stream)


def _warmed_up(method: str) -> Method:
    """Solvers import more on their first call, which must not be timed."""
    prepared = prepare(method)
    if method.partition(":")[0] in registry.BUILT_IN:
        run_method(load(_TINY_PROBLEM), prepared, Settings(time_limit=2, starts=1))
    return prepared


def hard_limit(time_limit: float) -> float:
    """When a run is killed. Until then it may still hand over what it holds."""
    return time_limit + max(2.0, time_limit / 10)


class Isolated:
    """Runs methods in a worker process, which keeps its imports until it is lost."""

    def __init__(self, memory: int | None = None) -> None:
        self.memory = memory
        """In resident bytes."""
        self._worker = Worker()
        self._loaded: dict[str, int | None] = {}

    def prepare(self, method: str) -> Method:
        """Like `prepare`."""
        try:
            prepared = self._worker.call(_warmed_up, method, seconds=_IMPORT_SECONDS)
        except WorkerLostError as error:
            return Method(method, failure=f"'{method}' could not be loaded: {error}")
        self._loaded[prepared.name] = self._worker.pid
        return prepared

    def refusal(self, method: Method, settings: Settings) -> str | None:
        """Why the method's solver refuses the options, if it does."""
        with suppress(WorkerLostError):
            if settings.solver_options and not method.failure:
                return self._worker.call(_refusal, method.name, settings, seconds=_IMPORT_SECONDS)
        return None

    def run(self, problem: Problem, method: Method, settings: Settings, log: Path | None = None) -> Result:
        """Like `run_method`, with the solver's log appended to a file if one is given.

        `details["failure"]` is "time", "memory", "crash" or "lost" where the worker did not answer.
        """
        if not method.failure and self._loaded.get(method.name, 0) != self._worker.pid:
            method = self.prepare(method.name)
        if method.failure:
            return run_method(problem, method, settings)
        started = time.perf_counter()
        seconds = hard_limit(settings.time_limit) if math.isfinite(settings.time_limit) else None
        try:
            result = self._worker.call(_run_logged, problem, method, settings, log, seconds=seconds, memory=self.memory)
        except WorkerLostError as error:
            spent, late = time.perf_counter() - started, error.cause == "time"
            return Result(
                problem.name,
                method.name,
                Status.NO_SOLUTION if late else Status.ERROR,
                f"stopped at the time limit: {error}" if late else str(error),
                seconds=Seconds(solve=spent, total=spent),
                stopped=late,
                warnings=problem.warnings,
                details={"failure": error.cause},
            )
        # What one run leaves behind must not count against the next.
        if self.memory is not None and self._worker.resident_bytes() > max(self.memory / 2, 2**29):
            self._worker.kill()
        return result

    def stop(self) -> None:
        """End the worker for good. Any thread may call this."""
        self._worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
