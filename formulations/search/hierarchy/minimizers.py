"""Verified points of a program, from the moments of its relaxations."""

import math

import numpy as np

from polyopt_mcn.engine.status import closes_gap
from polyopt_mcn.formulation import ProgramRun
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import PointVerification

from ...relaxations.moments.general.extraction import extracted
from ...relaxations.moments.general.scaling import Scaled
from ...relaxations.moments.hierarchy import Level
from ...relaxations.moments.points import onto_constraints

_MOST_GUESSES = 3
"""Of the points of moments that are not flat."""
_SAME = 1e-2
"""Points count as one if each variable agrees to this fraction of its size, or of 1."""


class Minimizers:
    """All the points that have passed verification."""

    def __init__(self, run: ProgramRun) -> None:
        self.run = run
        self.source = "assist" if run.best else "solver"
        """Of the best point: see `Result.design_from`."""
        self._passed: list[PointVerification] = []

    def meets(self, cost: float, bound: float) -> bool:
        """Whether the cost is within the gap of the bound."""
        return bound > -math.inf and closes_gap(self.run.program, cost, bound, self.run.settings.gap)

    def search(self, scaled: Scaled, level: Level, moments: Array, bound: float) -> bool:
        """Verify the points that the moments stand for. Whether those are flat, and all the points meet the bound."""
        points, is_flat = extracted(level, moments)
        problem = level.problem

        def miss(point: Array) -> float:
            """By how much the point's objective and constraints differ from their means."""
            misses = [problem.objective(point) - level.objective @ moments, *(row(point) for row in problem.equalities)]
            return float(np.abs([*misses, *(min(row(point), 0) for row in problem.inequalities)]).sum())

        if is_flat and all(self._try(scaled, point, bound) for point in points):
            return True
        guesses = sorted(points, key=miss)[:_MOST_GUESSES]
        # A symmetry can put every guess where the constraints have no slope.
        guesses.append(guesses[0] + np.random.default_rng(self.run.settings.seed).normal(size=problem.free) / 2)
        for guess in guesses[is_flat:]:
            if not self.meets(self.run.best_cost, bound):
                self._try(scaled, guess, bound)
        return False

    def _try(self, scaled: Scaled, point: Array, bound: float) -> bool:
        """Whether the point meets the bound, if need be after a polish."""
        run, problem = self.run, scaled.problem
        if self._passed and not run.remaining():
            return False
        start = scaled.point(onto_constraints(problem, point, problem.inequalities, run.deadline))
        start = start[: len(run.program.variables)]
        if self._keep(run.verify(start), bound, "solver"):
            return True
        if not (run.settings.assist and run.remaining() and np.isfinite(start).all()):
            return False
        from ...solvers.local import polish

        return self._keep(polish(run.program, start, run), bound, "polish")

    def _keep(self, verdict: PointVerification, bound: float, source: str) -> bool:
        self.source = source if self.run.best and self.run.best[1] is verdict else self.source
        self._passed += [verdict] * verdict.ok
        return verdict.ok and self.meets(verdict.cost or 0.0, bound)

    def meeting(self, bound: float) -> list[dict[str, float]]:
        """The different points that are within the gap of the bound, the best first."""
        found: list[dict[str, float]] = []
        for verdict in sorted(self._passed, key=lambda verdict: verdict.cost or 0.0):
            values = list((verdict.point or {}).values())
            is_new = not any(np.allclose(values, list(other.values()), _SAME, _SAME) for other in found)
            if is_new and self.meets(verdict.cost or 0.0, bound):
                found.append(verdict.point or {})
        return found
