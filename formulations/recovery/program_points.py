"""Points of a general program, by local searches from random starts."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from polyopt_mcn.formulation import Candidate, ExportedModel, ProgramFormulation, ProgramRun
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import PolynomialProgram
from polyopt_mcn.programs.ranges import implied_ranges
from polyopt_mcn.programs.writing import count_rows, write_program
from polyopt_mcn.result import Claim, Status
from polyopt_mcn.settings import Settings

from ..solvers.ipopt_bridge import LocalSolution
from ..solvers.local import LocalSolver, local_solver
from ..solvers.multistart import Multistart

_SPREADS = (2.0, 2.0, 0.2, 10.0, 2.0, 100.0, 5.0)
"""The starts take turns at these sizes for variables whose range is open or far wider."""
_WIDE = 1e3
"""A range wider than this is more likely a stand-in for no bound than a hint of the variable's size."""
_COMMON_PLACES, _SCATTER = (0.7, 0.9), 0.05
"""As fractions of a range. They keep away from its middle, where the slopes of even polynomials vanish."""
_RANGED_TERMS_PER_SECOND = 2000
"""Of the time left. Working out the ranges cannot be stopped, and at this rate takes about a fifth of that time."""
_DIVERGED = 1e15
"""A verified cost below minus this suggests that there is no minimum."""


class ExportsProgram(ProgramFormulation):
    """A formulation whose model is the program itself."""

    def export(self, program: PolynomialProgram, settings: Settings, path: Path) -> ExportedModel:
        return ExportedModel(len(list(filter(None, write_program(program, path)))), count_rows(program, path))


class ProgramStarts(Multistart):
    """Starts are random within the ranges that the constraints imply, and round 0 where those are open.

    In every third, the variables have nearly the same place in their ranges, which suits models of networks and
    mixtures, where values of random signs seldom lead to a feasible point.
    """

    def __init__(self, solver: LocalSolver, run: ProgramRun, first: int = 0) -> None:
        super().__init__(solver, run)
        self.run, self._first = run, first
        self._lower, self._upper = np.sort(ranges_in_time(run), axis=0)

    def start(self, number: int) -> Array:
        number += self._first
        rng, spread = np.random.default_rng([self.run.settings.seed, number]), _SPREADS[number % len(_SPREADS)]
        places = rng.random(len(self._lower))
        if number % 3 == 0:
            places = rng.uniform(*_COMMON_PLACES) + _SCATTER * (places - 0.5)
        centre, is_wide = np.clip(0.0, self._lower, self._upper), self._upper - self._lower > _WIDE
        # A wide range that is finite gets every other start all the same.
        is_cut = is_wide & (np.isinf(self._upper - self._lower) | (number % 2 == 0))
        lower = np.where(is_cut, np.maximum(self._lower, centre - spread), self._lower)
        upper = np.where(is_cut, np.minimum(self._upper, centre + spread), self._upper)
        return np.asarray(lower + places * (upper - lower))

    def verified_cost(self, solution: LocalSolution) -> float | None:
        verdict = self.run.verify(solution.point)
        if solution.converged:
            refuted = None if verdict.ok else f"its point fails verification: {verdict.failures[0]}"
            claim = Claim(Status.FEASIBLE.value, solution.value, word=solution.word, refuted=refuted)
            self.claims.append((False, solution.value, claim))
        return verdict.cost if verdict.ok else None

    def is_worth_trying(self, unconverged: LocalSolution) -> bool:
        return unconverged.value < self.run.best_cost

    def solve(self) -> Candidate:
        candidate = super().solve()
        message = "; ".join(filter(None, [candidate.message, divergence(self.run)]))
        return replace(candidate, point=self.run.best[0] if self.run.best else None, message=message)


def ranges_in_time(run: ProgramRun, cutoff: float = math.inf) -> Array:
    """The lower and the upper ends of the implied ranges, or the stated bounds if those would take too long."""
    if run.program.term_count > _RANGED_TERMS_PER_SECOND * (run.remaining() + 1):
        return np.array(run.program.bounds).T
    return np.array(implied_ranges(run.program, cutoff))


def divergence(run: ProgramRun) -> str:
    """A remark for a run whose best cost has run off, and else nothing."""
    return "the objective seems to be unbounded" if run.best_cost < -_DIVERGED else ""


def local_search(run: ProgramRun, numbers: range) -> Candidate:
    """A multistart from the starts with these numbers."""
    if not numbers:
        return Candidate(message="none were made")
    run.settings = replace(run.settings, starts=len(numbers))
    return ProgramStarts(local_solver(run.program), run, numbers.start).solve()
