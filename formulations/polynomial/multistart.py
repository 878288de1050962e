"""IPOPT from many starts, in this process and in workers."""

import itertools
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from threadpoolctl import ThreadpoolController

from polyopt_mcn.engine.workers import Worker
from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array

from ..solvers.ipopt_bridge import CompiledModel, LocalSolution, compile_model, require_ipopt
from ..solvers.quadratic_model import OutOfTimeError
from ..solvers.ranges import IPOPT_LOG_LEVEL, solver_seconds
from .answers import NO_COST
from .frequency_block import MOST_ROUNDS
from .model import PolynomialModel
from .starts import Starts

_THREADS = ThreadpoolController()
_SHARE_FOR_FREQUENCIES = 0.4
"""Of the time limit. Under a limit on the sensitivity no start begins in it, so that the optima can be refined."""
_WARM = {"mu_strategy": "monotone", "mu_init": 1e-6, "bound_push": 1e-8, "bound_frac": 1e-8}
"""For going on from a solution. By default IPOPT first moves far inside the bounds."""
_SAME_OPTIMUM = 1e-5
"""Local optima whose costs agree this far, relatively, count as one."""


def is_no_dearer(cost: float, other: float) -> bool:
    """Whether a local optimum is cheaper than another, or the same one."""
    return cost - other <= _SAME_OPTIMUM * cost + NO_COST


class Multistart:
    """Each start depends on the seed and its number alone, so the answer does not depend on who solves it."""

    def __init__(self, model: PolynomialModel, run: Run) -> None:
        self.model, self.run = model, run
        self._compiled = compile_model(model.pyomo, run.deadline)[0]
        self._options = {"print_level": IPOPT_LOG_LEVEL * run.settings.verbose, **run.settings.solver_options}
        self._starts = Starts(model.system, run.settings.seed, fitted=run.settings.assist)
        self._numbers, self._lock = itertools.count(), threading.Lock()
        self._reserved = _SHARE_FOR_FREQUENCIES * solver_seconds(run.settings.time_limit) if model.frequencies else 0.0
        self._found: dict[int, LocalSolution] = {}

    def solve(self) -> list[LocalSolution]:
        """The solutions in the order of their starts, as far as time allowed.

        This process begins at once, and each worker joins in when it has loaded, which can take seconds.
        """
        helpers = min(self.run.settings.jobs, self.run.settings.starts) - 1
        with _THREADS.limit(limits=1), ThreadPoolExecutor(max(helpers, 1)) as threads, ExitStack() as stack:
            workers = [(stack.enter_context(Worker()), threading.Event()) for _ in range(helpers)]
            shares = [threads.submit(self._help, *worker) for worker in workers]
            self._take_starts(lambda function, *arguments: function(*arguments))
            for (worker, loaded), share in zip(workers, shares, strict=True):
                if loaded.is_set():
                    share.result()
                worker.stop()
        return [self._found[number] for number in sorted(self._found)]

    def _help(self, worker: Worker, loaded: threading.Event) -> None:
        worker.call(require_ipopt)
        loaded.set()
        self._take_starts(worker.call)

    def _take_starts(self, call: Callable[..., Any]) -> None:
        while (drawn := self._draw()) is not None:
            number, start = drawn
            found = self._solve_from(start, call)
            if found.converged and not found.iterations:
                # Our start was an optimum already, which shows nothing of IPOPT: let it find the way back there.
                again = self._solve_from(self._starts.displaced(start, number), call)
                if again.converged and again.iterations and is_no_dearer(again.value, found.value):
                    found = replace(again, seconds=found.seconds + again.seconds)
            self._found[number] = found

    def _solve_from(self, start: Array, call: Callable[..., Any]) -> LocalSolution:
        until = time.time() + self.run.remaining()
        found: LocalSolution = call(CompiledModel.solve, self._compiled, start, self._options, until)
        return found

    def _draw(self) -> tuple[int, Array] | None:
        with self._lock:
            number = next(self._numbers)
            if number >= self.run.settings.starts or (self.run.remaining() <= self._reserved and number > 0):
                return None
            self.model.assign(*self._starts.draw(number))
            return number, self.model.point()

    def refine(self, solution: LocalSolution) -> list[LocalSolution]:
        """Load a solution, and solve on from it while it breaks the limit on the sensitivity between frequencies.

        Returns those further solutions. The model holds the last one.
        """
        model, further = self.model, []
        model.load(solution.point)
        with suppress(OutOfTimeError), _THREADS.limit(limits=1):
            for _ in range(MOST_ROUNDS):
                if not (solution.converged and model.frequencies and model.frequencies.add_breaking(self.run.deadline)):
                    break
                compiled = compile_model(model.pyomo, self.run.deadline)[0]
                solution = compiled.solve(model.point(), _WARM | self._options, time.time() + self.run.remaining())
                if solution.converged:
                    further.append(solution)
                    model.load(solution.point)
        return further
