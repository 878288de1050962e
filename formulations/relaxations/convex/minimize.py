"""Solving a convex program to a checked point and a proved bound."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polyopt_mcn.model.series import Array, padded

from ...solvers.gram import Gram
from ...solvers.matrices import nonzero_rows
from ...solvers.quadratic import QuadraticSolver
from ...statement.sensitivity import with_more_frequencies
from ..contract import Hindrance, Relaxation
from .duality import ROUNDING
from .optimum import CONVERGED, FEASIBLE, Optimum, Solution
from .program import Program
from .subproblems import least_squares

__all__ = ["FEASIBLE", "ConvexRelaxation", "Solution", "least_squares", "reproduce"]


class ConvexRelaxation(Relaxation):
    """With `shortcut`, our exact methods come first, and the solver is called only where they do not settle it.

    With `prove`, a solver that ends without a point is asked again for a proof that there is none.
    """

    name = "the convex relaxation"

    def __init__(
        self, program: Program, solver: QuadraticSolver, deadline: float, *, shortcut: bool = True, prove: bool = True
    ) -> None:
        self.program, self.solver, self.deadline, self.shortcut, self.prove = program, solver, deadline, shortcut, prove

    def operations(self) -> float:
        return float(np.prod(self.program.residual.matrix.shape))

    def bounds(self) -> Iterator[Solution]:
        yield self.solve()

    def solve(self) -> Solution:
        """The optimum."""
        program = self.program
        if program.contradictory:
            return Solution(np.inf)
        try:
            optimum = Optimum(program, self.prove)
        except np.linalg.LinAlgError:
            # What no controller can change still costs.
            unmoved = program.residual.offset[~nonzero_rows(program.residual.matrix)]
            return Solution(float(unmoved @ unmoved) * (1 - ROUNDING), hindrance=Hindrance.ILL_CONDITIONED)
        linear = optimum.under_inequalities(self.solver, self.shortcut)
        if program.sensitivity is None or linear.point is None or program.violation(linear.point) <= FEASIBLE:
            return linear
        if self.shortcut:
            exact = optimum.under_sensitivity(self.deadline)
            if exact.point is not None or exact.value == np.inf or exact.hindrance or not self.prove:
                return exact
        return self._by_cuts(optimum, linear)

    def _by_cuts(self, optimum: Optimum, first: Solution) -> Solution:
        """The limit on the sensitivity for a solver that takes only linear constraints."""
        waiting = [first]

        def solve() -> Solution:
            return waiting.pop() if waiting else optimum.under_inequalities(self.solver, self.shortcut)

        def cut(solution: Solution) -> bool:
            tighter = None if solution.point is None else optimum.program.with_cuts(solution.point, FEASIBLE)
            optimum.program = tighter or optimum.program
            return tighter is not None

        solution, is_met = with_more_frequencies(solve, cut, self.deadline)
        return solution if is_met else Solution(solution.value, program=optimum.program)


def reproduce(program: Program, error: Array, cost: float) -> Array | None:
    """The point with this error sequence, if the program has one that is feasible and no dearer than `cost`."""
    if program.contradictory:
        return None
    unpriced = replace(program, residual=program.error)
    point, _ = least_squares(unpriced, Gram(program.error.matrix), padded(error, len(program.error.offset)))
    good = program.violation(point) <= FEASIBLE and program.cost(point) <= cost * (1 + CONVERGED)
    return point if good else None
