"""Methods in a worker process, which may hang, crash or run out of memory without harm."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from ..engine.solving import unanswered
from ..engine.workers import Worker, WorkerLostError
from ..formulation import SolverError
from ..problem import Problem
from ..programs import PolynomialProgram
from ..result import Progress, Result, Seconds, Status
from ..settings import Settings
from .commands import Command
from .dispatch import Method, kind_of, prepare, refusal, run_method, warm_up
from .timekeeping import Timed, within_limit

_IMPORT_SECONDS = 120.0
_LEAST_RESTART_BYTES = 2**29
"""The imports alone take nearly this much, so a new worker would be no smaller."""


def hard_limit(time_limit: float) -> float:
    """When a worker is killed. Until then it may end by itself, and so keep its imports for the next run."""
    return time_limit + max(2.0, time_limit / 10)


class Isolated:
    """Runs methods in a worker process, which keeps its imports until it is lost."""

    def __init__(self, memory: int | None = None) -> None:
        self.memory = memory
        """In resident bytes."""
        self._worker = Worker()

    def prepare(self, method: str | Command) -> Method:
        """Like `prepare`."""
        if isinstance(method, Command):
            return prepare(method)
        try:
            return self._worker.call(prepare, method, seconds=_IMPORT_SECONDS)
        except WorkerLostError as error:
            return _unloadable(method, error)

    def refusal(self, method: Method, settings: Settings) -> str | None:
        """Like `refusal`."""
        with suppress(WorkerLostError):
            if settings.solver_options and not method.failure:
                return self._worker.call(refusal, method.name, settings, seconds=_IMPORT_SECONDS)
        return None

    def run(
        self, problem: Problem | PolynomialProgram, method: Method, settings: Settings, log: Path | None = None
    ) -> Timed:
        """Like `run_timed`, with the solver's log appended to a file if one is given.

        `details["failure"]` is "time", "memory", "crash" or "lost" where the worker did not answer.
        """
        try:
            if not method.failure:
                self._worker.call(warm_up, method, *kind_of(problem, settings), seconds=_IMPORT_SECONDS)
        except WorkerLostError as error:
            method = _unloadable(method.name, error)
        if method.failure:
            return Timed(run_method(problem, method, settings), [], [])
        reports: list[Progress] = []
        started = time.perf_counter()
        seconds = hard_limit(settings.time_limit) if math.isfinite(settings.time_limit) else None
        try:
            result = self._worker.call(
                _run_there, problem, method, settings, log, seconds=seconds, memory=self.memory, listener=reports.append
            )
        except WorkerLostError as error:
            result = _lost(problem, method, error, time.perf_counter() - started)
        # What one run leaves behind must not count against the next.
        if self.memory is not None and self._worker.resident_bytes() > max(self.memory / 2, _LEAST_RESTART_BYTES):
            self._worker.kill()
        return within_limit(problem, result, reports, settings)

    def stop(self) -> None:
        """End the worker for good. Any thread may call this."""
        self._worker.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()


def _unloadable(name: str, error: WorkerLostError) -> Method:
    return Method(name, failure=f"'{name}' could not be loaded: {error}")


def _lost(problem: Problem | PolynomialProgram, method: Method, error: WorkerLostError, seconds: float) -> Result:
    result = unanswered(problem, method.name, SolverError(error))
    result = replace(result, seconds=Seconds(solve=seconds, total=seconds), details={"failure": error.cause})
    return replace(result, status=Status.NO_SOLUTION, stopped=True) if error.cause == "time" else result


def _run_there(
    problem: Problem | PolynomialProgram,
    method: Method,
    settings: Settings,
    log: Path | None,
    tell: Callable[[Progress], object] = lambda report: None,
) -> Result:
    """What the worker does. It sends each design or point only once, since a search reports thousands of bounds."""
    sent: list[float | None] = [None]

    def report(progress: Progress) -> None:
        tell(replace(progress, design=None, point=None) if progress.cost == sent[0] else progress)
        sent[0] = progress.cost

    with nullcontext() if log is None else _output_to(log):
        return run_method(problem, method, settings if log is None else replace(settings, verbose=True), report)


@contextmanager
def _output_to(log: Path) -> Iterator[None]:
    """For a worker, whose standard output and error are one stream."""
    with log.open("ab") as file, os.fdopen(os.dup(2), "wb") as saved:
        try:
            for stream in (1, 2):
                os.dup2(file.fileno(), stream)
            yield
        finally:
            for stream in (1, 2):
                os.dup2(saved.fileno(), stream)
