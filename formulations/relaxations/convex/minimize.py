"""Solving a convex program to a checked point and a proved bound."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polyopt_mcn.model.series import Array, padded

from ...solvers.active_set import ActiveSet
from ...solvers.gram import Gram
from ...solvers.matrices import nonzero_rows, stack_rows, with_column
from ...solvers.quadratic import Answer, QuadraticProgram, QuadraticSolver
from ...statement.sensitivity import with_more_frequencies
from ..contract import Bound, Hindrance, Relaxation, infeasible_or
from .duality import ROUNDING, dual_bound, ray_margins
from .program import Program

FEASIBLE = 1e-7
"""The relative excess over a limit that a point may have: a tenth of what the verifier allows."""

_CONVERGED = 2e-7
_PASSES = 3


@dataclass(frozen=True)
class Solution(Bound):
    """Its point, if it has one, meets the constraints."""

    cost: float = np.inf
    """Of the point."""
    program: Program | None = None
    """Under a limit on the sensitivity, the program with the cuts that were made."""


class ConvexRelaxation(Relaxation):
    """With `shortcut`, the solver is not called where no inequality binds, and is helped if it stalls.

    With `prove`, a solver that ends without a point is asked again for a proof that there is none.
    """

    name = "the convex relaxation"

    def __init__(
        self, program: Program, solver: QuadraticSolver, deadline: float, *, shortcut: bool = True, prove: bool = True
    ) -> None:
        self.program, self.solver, self.deadline, self.shortcut, self.prove = program, solver, deadline, shortcut, prove
        self._highest = 0.0

    def operations(self) -> float:
        return float(np.prod(self.program.residual.matrix.shape))

    def bounds(self) -> Iterator[Solution]:
        yield self.solve()

    def solve(self) -> Solution:
        """The optimum."""
        solution, is_met = with_more_frequencies(self._solve_once, self._cut, self.deadline)
        return replace(solution if is_met else Solution(0.0), value=self._highest, program=self.program)

    def _solve_once(self) -> Solution:
        linear = self.program if self.program.sensitivity is None else replace(self.program, sensitivity=None)
        solution = _minimize_linear(linear, self.solver, self.shortcut, self.prove)
        self._highest = max(self._highest, solution.value)
        return solution

    def _cut(self, solution: Solution) -> bool:
        tighter = None if solution.point is None else self.program.with_cuts(solution.point, FEASIBLE)
        self.program = tighter or self.program
        return tighter is not None


def _minimize_linear(program: Program, solver: QuadraticSolver, shortcut: bool, prove: bool) -> Solution:
    if program.contradictory:
        return Solution(np.inf)
    try:
        gram = Gram(program.residual.matrix)
        point, multipliers = least_squares(program, gram, np.zeros(len(program.residual.offset)))
    except np.linalg.LinAlgError:
        # What no controller can change still costs.
        unmoved = program.residual.offset[~nonzero_rows(program.residual.matrix)]
        return Solution(float(unmoved @ unmoved) * (1 - ROUNDING), hindrance=Hindrance.ILL_CONDITIONED)
    multipliers = padded(multipliers, len(program.values) + len(program.ceilings))
    best = Solution(max(dual_bound(program, gram, multipliers, point), 0.0))
    determined = len(program.values) == len(point)
    if (shortcut or not len(point)) and program.violation(point) <= FEASIBLE:
        return Solution(best.value, point, multipliers, cost=program.cost(point))
    excess = program.inequalities @ point - program.ceilings
    # No point can help a row that has no unknown in it, and no other point exists where the equalities determine it.
    hopeless = np.where(determined | ~nonzero_rows(program.inequalities), excess, 0)
    if hopeless.max(initial=0) > FEASIBLE:
        worst = np.eye(1, len(excess), int(hopeless.argmax()))[0]
        ray = np.concatenate([-program.equalities @ (program.inequalities.T @ worst), worst])
        return _after_ray(best, program, ray) if prove else best

    # A solver's tolerances are relative to its data, so each pass starts from the last one's point.
    start = point
    for _ in range(_PASSES):
        scale = max(program.cost(point), 1.0)
        answer = solver(centred(program, gram, point, scale))
        if answer.multipliers is None or answer.point is None:
            if prove and answer.multipliers is not None:
                best = _after_ray(best, program, answer.multipliers)
            break
        point = point + answer.point
        point += program.equalities.T @ (program.values - program.equalities @ point)
        best = _improved(best, program, gram, point, answer.multipliers * scale)
        if best.point is not None and best.cost - best.value <= _CONVERGED * best.cost:
            return best
    if shortcut and best.point is not None:
        answer = _by_active_set(program, gram, start, multipliers[: len(program.values)])
        if answer.point is not None and answer.multipliers is not None:
            best = _improved(best, program, gram, answer.point, answer.multipliers)
    if best.point is None and best.value < np.inf and prove:
        answer = least_excess(program, solver, np.ones(len(program.ceilings), dtype=bool))
        if answer.multipliers is not None:
            return _after_ray(best, program, answer.multipliers[:-1])
    return best


def _by_active_set(program: Program, gram: Gram, start: Array, multipliers: Array) -> Answer:
    """From the optimum under the equalities alone, and their multipliers."""
    # In the coordinates of `gram.whiten`, a step within the equalities costs its squared length.
    across, triangle = np.linalg.qr(gram.whiten(program.equalities.T))

    def on_step(rows: Array) -> Array:
        whitened = gram.whiten(rows.T)
        return np.asarray(whitened - across @ (across.T @ whitened)).T

    method = ActiveSet(start, on_step, gram.unwhiten)
    point = method.within(program.inequalities, program.ceilings)
    decided = across.T @ gram.whiten((program.inequalities.T @ method.pulls)[:, None])[:, 0]
    on_equalities = multipliers - 2 * np.linalg.solve(triangle, decided)
    return Answer.of(point, np.concatenate([on_equalities, 2 * method.pulls]))


def _after_ray(best: Solution, program: Program, multipliers: Array) -> Solution:
    """What is known once these multipliers have been tried as a proof that there is no point."""
    on_limits = np.maximum(multipliers[len(program.values) :], 0).sum()
    for margin in ray_margins(program, multipliers):
        if infeasible_or(margin, on_limits, 0.0) == np.inf:
            return Solution(np.inf)
        if margin > 0:
            best = replace(best, hindrance=Hindrance.BORDERLINE)
    return best


def _improved(best: Solution, program: Program, gram: Gram, point: Array, multipliers: Array) -> Solution:
    bound = max(best.value, dual_bound(program, gram, multipliers, point))
    if program.violation(point) <= FEASIBLE and (cost := program.cost(point)) < best.cost:
        return Solution(bound, point, multipliers, cost=cost)
    return replace(best, value=bound)


def reproduce(program: Program, error: Array, cost: float) -> Array | None:
    """The point with this error sequence, if the program has one that is feasible and no dearer than `cost`."""
    if program.contradictory:
        return None
    unpriced = replace(program, residual=program.error)
    point, _ = least_squares(unpriced, Gram(program.error.matrix), padded(error, len(program.error.offset)))
    good = program.violation(point) <= FEASIBLE and program.cost(point) <= cost * (1 + _CONVERGED)
    return point if good else None


def least_excess(program: Program, solver: QuadraticSolver, elastic: np.typing.NDArray[np.bool_]) -> Answer:
    """Minimize the largest excess over the `elastic` inequalities, which is the last entry of the point."""
    size = program.residual.matrix.shape[1] + 1
    excess = np.eye(1, size, size - 1)
    rows = with_column(program.inequalities, -elastic.astype(float))
    return solver(
        QuadraticProgram(
            hessian=sparse.csc_array((size, size)),
            linear=excess[0],
            equalities=np.column_stack([program.equalities, np.zeros(len(program.values))]),
            values=program.values,
            inequalities=stack_rows([rows, -excess]),
            ceilings=np.append(program.ceilings, 1.0),
        )
    )


def centred(program: Program, gram: Gram, point: Array, scale: float) -> QuadraticProgram:
    """The program in the step from `point`, with its cost divided by `scale`."""
    return QuadraticProgram(
        hessian=gram.matrix / scale,
        linear=program.residual.matrix.T @ program.residual(point) * (2 / scale),
        equalities=program.equalities,
        values=program.values - program.equalities @ point,
        inequalities=program.inequalities,
        ceilings=program.ceilings - program.inequalities @ point,
        as_cost=(scale, program.cost(point)),
    )


def least_squares(program: Program, gram: Gram, target: Array) -> tuple[Array, Array]:
    """The point whose residual is nearest to the target under the equalities alone, and their multipliers."""
    rows, transposed = program.equalities, program.residual.matrix.T
    directions = gram.solve(rows.T)
    point, multipliers = np.zeros(rows.shape[1]), np.zeros(len(rows))
    # Each further pass wins back digits that the normal equations lose.
    for _ in range(6 if gram.is_ill_conditioned else 2):
        point -= gram.solve(transposed @ (program.residual(point) - target) + rows.T @ multipliers)
        if len(rows):
            step = np.linalg.solve(rows @ directions, rows @ point - program.values)
            point, multipliers = point - directions @ step, multipliers + step
    return point, 2 * multipliers
