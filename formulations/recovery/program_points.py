"""Points of a general program, by local searches from random starts."""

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

from ..solvers.ipopt_bridge import Ipopt, LocalSolution, has_ipopt
from ..solvers.multistart import Multistart
from ..solvers.ranges import solver_seconds

_SPREADS = (1.0, 1.0, 0.1, 10.0, 1.0, 1.0, 3.0, 100.0)
"""The starts take turns at these sizes for variables whose range is open or far wider."""
_WIDE = 1e3
"""A range wider than this is more likely a stand-in for no bound than a hint of the variable's size."""
_DIVERGED = 1e15
"""A verified cost below minus this suggests that there is no minimum."""


class ExportsProgram(ProgramFormulation):
    """A formulation whose model is the program itself."""

    def export(self, program: PolynomialProgram, settings: Settings, path: Path) -> ExportedModel:
        return ExportedModel(len(list(filter(None, write_program(program, path)))), count_rows(program, path))


class ProgramStarts(Multistart):
    """Starts are uniform over the ranges that the constraints imply, and normal where those are open."""

    def __init__(self, ipopt: Ipopt, run: ProgramRun) -> None:
        super().__init__(ipopt, run)
        self.run = run
        self._lower, self._upper = np.sort(implied_ranges(run.program), axis=0)

    def start(self, number: int) -> Array:
        rng, lower, upper = np.random.default_rng([self.run.settings.seed, number]), self._lower, self._upper
        spread, centre = _SPREADS[number % len(_SPREADS)], np.clip(0.0, lower, upper)
        steps = spread * rng.normal(size=len(lower))
        near = np.clip(
            np.where((centre + steps < lower) | (centre + steps > upper), centre - steps, centre + steps), lower, upper
        )
        is_narrow = upper - lower <= (_WIDE if number % 2 == 0 else np.finfo(float).max)
        return np.where(is_narrow, lower + rng.random(len(lower)) * np.where(is_narrow, upper - lower, 0.0), near)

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


def divergence(run: ProgramRun) -> str:
    """A remark for a run whose best cost has run off, and else nothing."""
    return "the objective seems to be unbounded" if run.best_cost < -_DIVERGED else ""


def local_search(run: ProgramRun, seconds: float, starts: int) -> ProgramRun:
    """A silent run of our own on the same program, after a multistart. Without IPOPT it holds no point."""
    settings = Settings(solver_seconds(min(seconds, run.remaining())), starts=starts, seed=run.settings.seed)
    ours = ProgramRun(run.program, settings, None)
    if has_ipopt():
        ProgramStarts(Ipopt(run.program), ours).solve()
    return ours
