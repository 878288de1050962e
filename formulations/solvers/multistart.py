"""IPOPT from many starts, in this process and in workers, and a survey of where they end."""

import itertools
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from polyopt_mcn.engine.workers import Worker
from polyopt_mcn.formulation import BaseRun, Candidate
from polyopt_mcn.model.series import Array
from polyopt_mcn.result import Claim, Status

from .ipopt_bridge import LocalSolution, has_ipopt
from .local import LocalSolver
from .ranges import IPOPT_LOG_LEVEL
from .threads import single_threaded

_SAME_OPTIMUM = 1e-5
"""Local optima whose values agree this far, relative to the larger of their size and 1, count as one."""
_DISPLACEMENT = 0.1
"""Of a variable's size: far beyond IPOPT's tolerance, and mostly within the optimum's basin."""
_MOST_UNCONVERGED = 3
"""A start that ran out of iterations or time may still hold a usable point. This many are tried."""


def _is_same(value: float, other: float) -> bool:
    return abs(value - other) <= _SAME_OPTIMUM * max(abs(value), 1.0)


@dataclass
class _Optimum:
    values: list[float]
    """IPOPT's. There are several where they became one after frequencies were added."""
    cost: float
    """As verified, in the program's units."""
    starts: int = 1


class Multistart(ABC):
    """Each start depends on the seed and its number alone, so the answer does not depend on who solves it.

    A solution that beats the best so far is verified as it arrives, and the others at the end.
    """

    def __init__(self, solver: LocalSolver, run: BaseRun[Any, Any], unit: float = 1.0) -> None:
        self.solver, self._run, self._unit = solver, run, unit
        self.options = {"print_level": IPOPT_LOG_LEVEL * run.settings.verbose, **run.settings.solver_options}
        self.further: list[LocalSolution] = []
        """Solves that went on from a start's solution. They count towards IPOPT's effort."""
        self.claims: list[tuple[bool, float, Claim]] = []
        """IPOPT's word on each solution that was judged. The least is reported."""
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._found: dict[int, LocalSolution] = {}
        self._surveyed = 0
        self._postponed: list[LocalSolution] = []
        self._optima: list[_Optimum] = []

    @abstractmethod
    def start(self, number: int) -> Array:
        """The starting point with this number."""

    @abstractmethod
    def verified_cost(self, solution: LocalSolution) -> float | None:
        """Have the run verify the solution. Its cost in the problem's units, if it passes."""

    def solve(self) -> Candidate:
        """What became of the starts, as far as time allowed. The best answer is the run's.

        This process begins at once, and each worker joins in when it has loaded, which can take seconds.
        """
        helpers = min(self._run.settings.jobs, self._run.settings.starts) - 1
        with single_threaded(), ThreadPoolExecutor(max(helpers, 1)) as threads, ExitStack() as stack:
            workers = [(stack.enter_context(Worker()), threading.Event()) for _ in range(helpers)]
            futures = [threads.submit(self._help, *worker) for worker in workers]
            while self._take_start(lambda function, *arguments: function(*arguments)):
                self._survey_arrivals()
            for (worker, loaded), future in zip(workers, futures, strict=True):
                if loaded.is_set():
                    future.result()
                worker.stop()
            self._survey_arrivals()
            self._survey_the_rest()
        return self._summary()

    def _help(self, worker: Worker, loaded: threading.Event) -> None:
        worker.call(has_ipopt)
        loaded.set()
        while self._take_start(worker.call):
            pass

    def _take_start(self, call: Callable[..., Any]) -> bool:
        with self._lock:
            number = next(self._numbers)
            if number >= self._run.settings.starts or (number and not self._run.remaining()):
                return False
            start = self.start(number)
        found = self._solve_from(start, call)
        if found.converged and not found.iterations:
            # Our start was an optimum already, which shows nothing of IPOPT: let it find the way back there.
            moves = np.random.default_rng([self._run.settings.seed, number]).normal(size=len(start))
            again = self._solve_from(start * (1 + _DISPLACEMENT * moves), call)
            if (
                again.converged
                and again.iterations
                and (again.value < found.value or _is_same(again.value, found.value))
            ):
                found = replace(again, seconds=found.seconds + again.seconds)
        self._found[number] = found
        return True

    def _solve_from(self, start: Array, call: Callable[..., Any]) -> LocalSolution:
        until = time.time() + self._run.remaining()
        found: LocalSolution = call(type(self.solver).solve, self.solver, start, self.options, until)
        return found

    def _survey_arrivals(self) -> None:
        while (solution := self._found.get(self._surveyed)) is not None:
            self._surveyed += 1
            if not (np.isfinite(solution.point).all() and np.isfinite(solution.value)):
                continue
            if solution.converged and all(solution.value < optimum.cost for optimum in self._optima):
                self._count(solution)
            else:
                self._postponed.append(solution)

    def _survey_the_rest(self) -> None:
        self._postponed.sort(key=lambda solution: solution.value)
        for solution in self._postponed:
            if solution.converged:
                self._count(solution)
        for solution in [solution for solution in self._postponed if not solution.converged][:_MOST_UNCONVERGED]:
            if self.is_worth_trying(solution):
                self.verified_cost(solution)

    def is_worth_trying(self, unconverged: LocalSolution) -> bool:
        """Whether to verify a point at which IPOPT gave up."""
        return self._run.best is None

    def _count(self, solution: LocalSolution) -> None:
        for optimum in self._optima:
            if any(_is_same(solution.value, value) for value in optimum.values):
                optimum.starts += 1
                return
        if (self._optima and not self._run.remaining()) or (cost := self.verified_cost(solution)) is None:
            return
        if same := next((optimum for optimum in self._optima if _is_same(optimum.cost, cost / self._unit)), None):
            same.values.append(solution.value)
            same.starts += 1
        else:
            self._optima.append(_Optimum([solution.value], cost / self._unit))

    def _summary(self) -> Candidate:
        solutions = [self._found[number] for number in sorted(self._found)]
        optima = sorted(self._optima, key=lambda optimum: optimum.cost)
        message = (
            f"{sum(optimum.starts for optimum in optima)} of {len(solutions)} starts reached a verified local optimum"
        )
        if optima:
            message += f" ({len(optima)} distinct), {optima[0].starts} of them the best"
        best = min(self.claims, key=lambda ranked: ranked[:2], default=None)
        claim = replace(
            best[2] if best else Claim(Status.NO_SOLUTION.value, word=solutions[0].word),
            seconds=sum(solution.seconds for solution in (*solutions, *self.further)),
            iterations=sum(solution.iterations for solution in (*solutions, *self.further)),
        )
        details = {
            "starts": len(solutions),
            "converged": sum(solution.converged for solution in solutions),
            "local_optima": [{"cost": optimum.cost * self._unit, "starts": optimum.starts} for optimum in optima],
        }
        stopped = len(solutions) < self._run.settings.starts or not (self._run.remaining() or solutions[-1].converged)
        return Candidate(claimed=claim, stopped=stopped, message=message, details=details)
