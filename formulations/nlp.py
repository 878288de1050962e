"""`nlp`: the full nonconvex problem on IPOPT, from many starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from polyopt_mcn.formulation import Candidate, Run
from polyopt_mcn.model.system import System
from polyopt_mcn.result import Claim, Status

from .external.polynomial_files import OUT_OF_TIME, PolynomialFormulation
from .external.scaling import beyond_tolerances
from .polynomial.answers import Answers
from .polynomial.model import PolynomialModel
from .polynomial.multistart import Multistart, is_no_dearer
from .solvers.ipopt_bridge import LocalSolution, check_ipopt_options, require_ipopt
from .solvers.quadratic_model import OutOfTimeError

_MOST_UNCONVERGED = 3
"""A start that ran out of iterations or time may still hold usable weights. This many are tried."""


class Nlp(PolynomialFormulation):
    """A design and the local optima, but no bound: IPOPT proves nothing, not even infeasibility."""

    solvers = ("ipopt",)

    def check_options(self, run: Run) -> None:
        check_ipopt_options(run.settings.solver_options)

    def build(self, system: System, run: Run) -> Multistart | None:
        require_ipopt()
        try:
            return Multistart(PolynomialModel(system, run.deadline), run)
        except OutOfTimeError:
            return None

    def solve(self, model: Multistart | None, run: Run) -> Candidate:
        if model is None:
            return Candidate(stopped=True, message=OUT_OF_TIME)
        system, solutions = model.model.system, model.solve()
        stopped = len(solutions) < run.settings.starts or not (run.remaining() or solutions[-1].converged)
        survey = _Survey(model, Answers(system, run), solutions)
        reached = sum(optimum["starts"] for optimum in survey.optima)
        message = f"{reached} of {len(solutions)} starts reached a verified local optimum"
        if survey.optima:
            message += f" ({len(survey.optima)} distinct), {survey.optima[0]['starts']} of them the best"
        if survey.answers.design is None and (reason := beyond_tolerances(system)):
            message += f"; {reason}"
        converged = sum(solution.converged for solution in solutions)
        return Candidate(
            design=survey.answers.design,
            design_from=survey.answers.origin,
            claimed=survey.claim(),
            stopped=stopped,
            message=message,
            details={"starts": len(solutions), "converged": converged, "local_optima": survey.optima},
        )


class _Survey:
    """The starts' endings, verified from the cheapest up, and grouped into distinct local optima."""

    def __init__(self, multistart: Multistart, answers: Answers, solutions: list[LocalSolution]) -> None:
        self.multistart, self.answers = multistart, answers
        self.optima: list[dict[str, Any]] = []
        self._solves = list(solutions)
        self._claims: list[tuple[bool, float, Claim]] = []
        level, run = -np.inf, multistart.run
        usable = sorted((found for found in solutions if np.isfinite(found.point).all()), key=lambda found: found.value)
        for solution in (found for found in usable if found.converged):
            if is_no_dearer(solution.value, level):
                self.optima[-1]["starts"] += 1
            elif not run.remaining() and answers.design:
                break
            elif (cost := self._verified_cost(solution)) is not None:
                self.optima.append({"cost": cost, "starts": 1})
                level = solution.value
        for solution in [found for found in usable if not found.converged][:_MOST_UNCONVERGED]:
            if answers.design is None:
                self._verified_cost(solution)
        if multistart.model.frequencies:
            self.optima = _merged(self.optima)

    def _verified_cost(self, solution: LocalSolution) -> float | None:
        further = self.multistart.refine(solution)
        self._solves += further
        last = [solution, *further][-1]
        judged = self.answers.judge(self.multistart.model, moved=solution.iterations > 0)
        cost = last.value * self.answers.system.problem.reference**2
        if last.converged:
            claim = Claim(Status.FEASIBLE.value, cost, word=last.word, refuted=judged.refutes(cost))
            self._claims.append((judged.between_frequencies, cost, claim))
        return judged.cost

    def claim(self) -> Claim | None:
        """IPOPT's word on its best start, with the effort of them all."""
        if not self._solves:
            return None
        best = min(self._claims, key=lambda ranked: ranked[:2], default=None)
        return replace(
            best[2] if best else Claim(Status.NO_SOLUTION.value, word=self._solves[0].word),
            seconds=sum(solution.seconds for solution in self._solves),
            iterations=sum(solution.iterations for solution in self._solves),
        )


def _merged(optima: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Optima that differ on the first frequencies may meet, or change places, once more are added."""
    merged: list[dict[str, Any]] = []
    for optimum in sorted(optima, key=lambda own: own["cost"]):
        if merged and is_no_dearer(optimum["cost"], merged[-1]["cost"]):
            merged[-1]["starts"] += optimum["starts"]
        else:
            merged.append(optimum)
    return merged
