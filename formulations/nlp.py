"""`nlp`: the full nonconvex problem on IPOPT, from many starts."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from polyopt_mcn.engine.workers import Worker
from polyopt_mcn.formulation import Candidate, Formulation, Run
from polyopt_mcn.model.series import Array
from polyopt_mcn.model.system import System
from polyopt_mcn.settings import Settings

from .backends.ipopt_bridge import CompiledModel, LocalSolution, compile_model, require_ipopt
from .convex.completion import Completion
from .polynomial.answers import verify_values
from .polynomial.model import PolynomialModel, write_model
from .polynomial.starts import Starts

_SAME_OPTIMUM = 1e-5
_THREADS = ThreadpoolController()


@dataclass(frozen=True)
class Multistart:
    model: PolynomialModel
    compiled: CompiledModel
    variables: list[Any]


class Nlp(Formulation):
    """A design and the local optima, but no bound: IPOPT proves nothing, not even infeasibility."""

    solvers = ("ipopt",)

    def build(self, system: System, run: Run) -> Multistart:
        require_ipopt()
        model = PolynomialModel(system)
        return Multistart(model, *compile_model(model.pyomo))

    def solve(self, model: Multistart, run: Run) -> Candidate:
        solutions = _run_starts(model, run)
        completion = Completion(model.model.system, run)
        optima: list[dict[str, Any]] = []
        level = -np.inf
        for solution in sorted((found for found in solutions if found.converged), key=lambda found: found.value):
            if solution.value - level <= _SAME_OPTIMUM * solution.value + 1e-12:
                optima[-1]["starts"] += 1
            elif (cost := _verified_cost(model, solution, completion)) is not None:
                optima.append({"cost": cost, "starts": 1})
                level = solution.value
        # A start that ran out of iterations or time may still hold usable weights.
        for solution in sorted((found for found in solutions if not found.converged), key=lambda found: found.value)[
            :3
        ]:
            if run.best is None and np.isfinite(solution.point).all():
                _verified_cost(model, solution, completion)
        reached = sum(optimum["starts"] for optimum in optima)
        message = f"{reached} of {len(solutions)} starts reached a verified local optimum"
        if optima:
            message += f" ({len(optima)} distinct), {optima[0]['starts']} of them the best"
        return Candidate(
            design=run.best[0] if run.best else None,
            stopped=len(solutions) < run.settings.starts or not (run.remaining() or solutions[-1].converged),
            message=message,
            details={
                "starts": len(solutions),
                "converged": sum(s.converged for s in solutions),
                "local_optima": optima,
            },
        )

    def export(self, system: System, settings: Settings, path: Path) -> None:
        write_model(system, path)


def _verified_cost(multistart: Multistart, solution: LocalSolution, completion: Completion) -> float | None:
    for variable, value in zip(multistart.variables, solution.point.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    return verify_values(multistart.model, completion)


def _run_starts(multistart: Multistart, run: Run) -> list[LocalSolution]:
    """The solutions in the order of their starts, as far as time allowed."""
    settings, starts = run.settings, Starts(multistart.model.system, run.settings.seed)
    options = {"print_level": 5 if settings.verbose else 0, **settings.solver_options}

    def start(number: int) -> Array:
        multistart.model.assign(*starts.draw(number))
        return np.array([variable.value or 0.0 for variable in multistart.variables])

    jobs = min(settings.jobs, settings.starts)
    numbers = itertools.takewhile(lambda _: run.remaining(), range(settings.starts))
    if jobs == 1:
        with _THREADS.limit(limits=1):
            return [
                found
                for n in numbers
                for found in _solve_each(multistart.compiled, [start(n)], options, time.time() + run.remaining())
            ]
    with _THREADS.limit(limits=1):
        points = [start(number) for number in numbers]
    with ThreadPoolExecutor(jobs) as threads, ExitStack() as stack:
        until = time.time() + run.remaining()
        shares = [
            threads.submit(
                stack.enter_context(Worker()).call, _solve_each, multistart.compiled, points[job::jobs], options, until
            )
            for job in range(jobs)
        ]
        numbered = {
            job + jobs * turn: found for job, share in enumerate(shares) for turn, found in enumerate(share.result())
        }
    return [numbered[number] for number in sorted(numbered)]


def _solve_each(
    compiled: CompiledModel, starts: list[Array], options: dict[str, Any], until: float
) -> list[LocalSolution]:
    """`until` is on the clock of `time.time`, which processes share."""
    return [
        compiled.solve(start, {"max_wall_time": min(left, 1e19), **options})
        for start in starts
        if (left := until - time.time()) > 0
    ]
