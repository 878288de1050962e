"""Bounds and proofs of infeasibility, recomputed from multipliers so that no solver is taken at its word."""

from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.exact_plant import EPSILON
from polyopt_mcn.model.series import Array, norm
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...solvers.gram import Gram
from ...solvers.matrices import as_dense, nonzero_rows
from .program import Program

ROUNDING = 1e-14
"""The relative error allowed for in each term of a proof, the rounding of the plant's coefficients included."""
_UNDERESTIMATE = 4.0
"""The factor by which the estimate of a condition number may fall short."""
_NEGLIGIBLE_PULLS = (1e-3, 1e-6, 1e-9)
"""Fractions of the largest multiplier. Each is tried as the level below which a solver meant 0."""
_MOST_PULLED_ENTRIES = 1e6
"""The rows that pull are factored as a dense matrix."""


def _combination(program: Program, multipliers: Array, point: Array, reach: float = 0.0) -> tuple[float, Array]:
    """The value at the point and the gradient of a sum of constraints that no feasible point makes positive.

    The value is lowered by what rounding may have done to the constraints, within `reach` of the point.
    """
    free, signed = multipliers[: len(program.values)], np.maximum(multipliers[len(program.values) :], 0)
    value, size, gradient = 0.0, 0.0, free.dot(program.equalities)
    if len(free):
        value = free.dot(program.equalities.dot(point) - program.values)
        value -= (np.abs(free) * program.doubts).sum() * (1 + norm(point) + reach)
        size = np.abs(free).dot(np.abs(program.values))
    if len(signed) and signed.any():
        value += signed @ (program.inequalities @ point - program.ceilings)
        size += signed @ (np.abs(program.ceilings) + abs(program.inequalities) @ np.abs(point))
        gradient = gradient + program.inequalities.T @ signed
    return float(value - ROUNDING * size), gradient


def _gradient_terms(program: Program, multipliers: Array) -> float:
    """The size of the terms that sum to the combination's gradient."""
    free, signed = multipliers[: len(program.values)], np.maximum(multipliers[len(program.values) :], 0)
    return float(np.linalg.norm(free) + np.linalg.norm(abs(program.inequalities).T @ signed))


def dual_bound(program: Program, gram: Gram, multipliers: Array, near: Array) -> float:
    """The exact minimum of the Lagrangian: a lower bound for any multipliers, and a tight one for good ones."""
    value, gradient = _combination(program, multipliers, near)
    residual, matrix = program.residual(near), program.residual.matrix
    gradient, cost = gradient + 2 * matrix.T.dot(residual), float(residual.dot(residual))
    terms = abs(matrix).dot(np.abs(near)) + np.abs(program.residual.offset)
    value -= ROUNDING * float(np.abs(residual).dot(terms))
    # Rounding in the gradient hides a way down, which is the longer the worse the matrix is conditioned.
    value -= (_UNDERESTIMATE * EPSILON * gram.condition) ** 2 * cost
    # The exact factor is 1/4. The margin covers the error of an ill-conditioned solve, and is nothing at an optimum.
    return cost + value - 0.5 * abs(float(gradient.dot(gram.solve(gradient))))


def ray_margins(program: Program, multipliers: Array) -> Iterator[float]:
    """Floors under the multipliers' sum of constraints at any verified design, each by another argument.

    A positive one proves that no point meets the constraints exactly.
    """
    for signal in program.bounded:
        try:
            gram = Gram(signal.matrix)
        except np.linalg.LinAlgError:
            continue
        centre = -gram.solve(signal.matrix.T @ signal.offset)
        radius = np.sqrt(len(signal.offset)) + np.linalg.norm(signal(centre))
        reach = _UNDERESTIMATE * radius * gram.inverse_norm
        value, gradient = _combination(program, multipliers, centre, reach)
        value -= _UNDERESTIMATE * EPSILON * reach * _gradient_terms(program, multipliers)
        yield float(value - 2 * radius * np.sqrt(abs(gradient @ gram.solve(gradient))))
    free, signed = multipliers[: len(program.values)], multipliers[len(program.values) :]
    for fraction in _NEGLIGIBLE_PULLS:
        pulls = np.where(signed > fraction * signed.max(initial=0), signed, 0)
        yield _margin_by_slacks(program, free, pulls)
        if free.any():
            yield _margin_by_slacks(program, 0 * free, pulls)


def _margin_by_slacks(program: Program, free: Array, pulls: Array) -> float:
    """The floor where no signal is bounded at both ends.

    The slacks s of the rows that pull are not negative, and pulls's is minus the sum of constraints. So they are small,
    and where the rows determine every unknown that they touch, that keeps the point near the one where they are least.
    """
    used = np.flatnonzero(pulls)
    if not len(used) or len(used) * program.inequalities.shape[1] > _MOST_PULLED_ENTRIES:
        return -np.inf
    weight = np.abs(free).max(initial=0)
    rows = np.vstack([as_dense(program.inequalities[used]) * pulls[used, None], weight * program.equalities])
    targets = np.concatenate([program.ceilings[used] * pulls[used], weight * program.values])
    touched = nonzero_rows(rows.T) | bool(weight)
    centre, smallest = np.zeros(len(touched)), np.inf
    if touched.any():
        centre[touched], _, rank, sizes = np.linalg.lstsq(rows[:, touched], targets)
        if rank < touched.sum():
            return -np.inf
        smallest = sizes[-1]
    multipliers = np.concatenate([free, pulls])
    value, gradient = _combination(program, multipliers, centre)
    doubt = (np.abs(free).sum() + weight * len(free)) * np.max(program.doubts, initial=0)
    slope = np.linalg.norm(gradient) + doubt + ROUNDING * _gradient_terms(program, multipliers)
    # Loosened, a slack can be negative by the tolerance, which adds that much to the distance.
    distance = np.linalg.norm(rows @ centre - targets) + LIMIT_TOLERANCE * pulls.sum()
    distance += doubt * (1 + np.linalg.norm(centre))
    lean = _UNDERESTIMATE * slope / smallest
    return float(value - lean * distance) if lean < 1 else -np.inf
