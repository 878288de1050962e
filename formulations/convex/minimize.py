"""Solving a convex program to a checked point and a certified bound."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from polyopt_mcn.model.series import Array, padded

from ..backends.matrices import nonzero_rows, stack_rows, with_column
from ..backends.quadratic import Answer, QuadraticProgram, QuadraticSolver
from .active_set import by_active_set
from .certificates import ROUNDING, dual_bound, ray_margins
from .gram import Gram
from .program import Program

FEASIBLE = 1e-7
"""The relative excess over a limit that a point may have: a tenth of what the verifier allows."""

BORDERLINE = (
    "no design meets the limits exactly, but one may do so within the verifier's tolerance; a looser limit would help"
)

_CONVERGED = 2e-7
_PASSES = 3
_MOST_CUT_ROUNDS = 60
"""Each round of cuts on the sensitivity leaves about a quarter of the excess, so some fifteen are usual."""


@dataclass(frozen=True)
class Solution:
    """Costs are in units of the reference squared."""

    bound: float
    """Infinite when the program is proved infeasible."""
    point: Array | None = None
    cost: float = np.inf
    program: Program | None = None
    """Under a limit on the sensitivity, the program with the cuts that were made."""
    is_borderline: bool = False
    """No point meets the limits exactly, but one may do so within the verifier's tolerance."""


def minimize(program: Program, solver: QuadraticSolver, *, shortcut: bool = True, prove: bool = True) -> Solution:
    """The optimum. With `shortcut`, the solver is not called where no inequality binds, and is helped if it stalls.

    With `prove`, a solver that ends without a point is asked again for a proof that there is none.
    """
    if program.sensitivity is None:
        return _minimize_linear(program, solver, shortcut, prove)
    bound = 0.0
    for _ in range(_MOST_CUT_ROUNDS):
        solution = _minimize_linear(replace(program, sensitivity=None), solver, shortcut, prove)
        bound = max(bound, solution.bound)
        tighter = None if solution.point is None else program.with_cuts(solution.point, FEASIBLE)
        if tighter is None:
            return replace(solution, bound=bound, program=program)
        program = tighter
    return Solution(bound, program=program)


def _minimize_linear(program: Program, solver: QuadraticSolver, shortcut: bool, prove: bool) -> Solution:
    if program.contradictory:
        return Solution(np.inf)
    try:
        gram = Gram(program.error.matrix)
        point, multipliers = least_squares(program, gram, np.zeros(len(program.error.offset)))
    except np.linalg.LinAlgError:
        # What no controller can change still costs.
        unmoved = program.error.offset[~nonzero_rows(program.error.matrix)]
        return Solution(float(unmoved @ unmoved) * (1 - ROUNDING))
    multipliers = padded(multipliers, len(program.values) + len(program.ceilings))
    best = Solution(max(dual_bound(program, gram, multipliers, point), 0.0))
    determined = len(program.values) == len(point)
    if (shortcut or not len(point)) and program.violation(point) <= FEASIBLE:
        return Solution(best.bound, point, program.cost(point))
    if determined and program.violation(point) > FEASIBLE:
        worst = padded(np.zeros(0), len(program.ceilings))
        worst[np.argmax(program.inequalities @ point - program.ceilings)] = 1
        ray = np.concatenate([-program.equalities @ (program.inequalities.T @ worst), worst])
        if not len(point):
            return Solution(np.inf) if program.violation(point) > program.leeway else replace(best, is_borderline=True)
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
        if best.point is not None and best.cost - best.bound <= _CONVERGED * best.cost:
            return best
    if shortcut and best.point is not None:
        answer = by_active_set(program, gram, start, multipliers[: len(program.values)], best.point)
        if answer.point is not None and answer.multipliers is not None:
            best = _improved(best, program, gram, answer.point, answer.multipliers)
    if best.point is None and best.bound < np.inf and prove:
        answer = least_excess(program, solver, np.ones(len(program.ceilings), dtype=bool))
        if answer.multipliers is not None:
            return _after_ray(best, program, answer.multipliers[:-1])
    return best


def _after_ray(best: Solution, program: Program, multipliers: Array) -> Solution:
    """What is known once these multipliers have been tried as a proof that there is no point."""
    # What the sum of constraints loses when each limit is as loose as the verifier takes it.
    loosening = program.leeway * np.maximum(multipliers[len(program.values) :], 0).sum()
    for margin in ray_margins(program, multipliers):
        if margin > loosening:
            return Solution(np.inf)
        if margin > 0:
            best = replace(best, is_borderline=True)
    return best


def _improved(best: Solution, program: Program, gram: Gram, point: Array, multipliers: Array) -> Solution:
    bound = max(best.bound, dual_bound(program, gram, multipliers, point))
    if program.violation(point) <= FEASIBLE and (cost := program.cost(point)) < best.cost:
        return Solution(bound, point, cost)
    return replace(best, bound=bound)


def reproduce(program: Program, error: Array) -> Array | None:
    """The point with this error sequence, if the program has one that is feasible and no dearer."""
    if program.contradictory:
        return None
    point, _ = least_squares(program, Gram(program.error.matrix), padded(error, len(program.error.offset)))
    good = program.violation(point) <= FEASIBLE and program.cost(point) <= (error @ error) * (1 + _CONVERGED)
    return point if good else None


def least_excess(program: Program, solver: QuadraticSolver, elastic: np.typing.NDArray[np.bool_]) -> Answer:
    """Minimize the largest excess over the `elastic` inequalities, which is the last entry of the point."""
    size = program.error.matrix.shape[1] + 1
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
        linear=program.error.matrix.T @ program.error(point) * (2 / scale),
        equalities=program.equalities,
        values=program.values - program.equalities @ point,
        inequalities=program.inequalities,
        ceilings=program.ceilings - program.inequalities @ point,
        as_cost=(scale, program.cost(point)),
    )


def least_squares(program: Program, gram: Gram, target: Array) -> tuple[Array, Array]:
    """The point whose error is nearest to the target under the equalities alone, and their multipliers."""
    rows, transposed = program.equalities, program.error.matrix.T
    directions = gram.solve(rows.T)
    point, multipliers = np.zeros(rows.shape[1]), np.zeros(len(rows))
    # Each further pass wins back digits that the normal equations lose.
    for _ in range(6 if gram.is_ill_conditioned else 2):
        point -= gram.solve(transposed @ (program.error(point) - target) + rows.T @ multipliers)
        if len(rows):
            step = np.linalg.solve(rows @ directions, rows @ point - program.values)
            point, multipliers = point - directions @ step, multipliers + step
    return point, 2 * multipliers
