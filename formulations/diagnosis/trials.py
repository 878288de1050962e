"""Quick solves of changed problems, within one budget of time."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.system import System
from polyopt_mcn.problem import Problem
from polyopt_mcn.verify import Verification

from ..search.prover import Prover
from ..statement.problem import Statement

Finding = tuple[str, dict[str, Any]]
"""A sentence, and the changes to the problem that it has seen work."""

_SECONDS_PER_TRIAL = 0.5
_SECONDS = 3.0
_TIME_FRACTION = 0.6
"""Of the time that is left. A trial may overrun, and a proof that comes after the time limit counts for nothing."""
_ANY_DESIGN = 0.99
"""A gap so wide that the first design ends a trial."""


class Trials:
    """Tries changes to one infeasible problem."""

    def __init__(self, system: System, run: Run) -> None:
        self.system, self.problem, self.run = system, system.problem, run
        self.statement = Statement(system)
        self.deadline = time.perf_counter() + min(_TIME_FRACTION * run.remaining(), _SECONDS)

    def works(self, part: str, **changes: Any) -> Verification | None:
        """The verdict on some design for the problem with these fields of one part changed, if one is found quickly."""
        return self._solve(
            self.problem.model_copy(update={part: getattr(self.problem, part).model_copy(update=changes)})
        )

    def _solve(self, problem: Problem) -> Verification | None:
        seconds = min(self.deadline - time.perf_counter(), _SECONDS_PER_TRIAL)
        if seconds <= 0 or (system := System(problem)).obstacle:
            return None
        run = Run(system, replace(self.run.settings, time_limit=seconds, gap=_ANY_DESIGN, jobs=1), None)
        try:
            Prover(system, run).prove()
        except np.linalg.LinAlgError:
            return None
        return run.best[1] if run.best else None
