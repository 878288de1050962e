"""Bounds and proofs of infeasibility, recomputed from multipliers so that no solver is taken at its word."""

from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.exact_plant import EPSILON
from polyopt_mcn.model.series import Array

from .gram import Gram
from .program import Program

ROUNDING = 1e-14
"""The relative error allowed for in each term of a certificate, the rounding of the plant's coefficients included."""
_UNDERESTIMATE = 4.0
"""The factor by which the estimate of a condition number may fall short."""


def _combination(program: Program, multipliers: Array, point: Array, reach: float = 0.0) -> tuple[float, Array]:
    """The value at the point and the gradient of a sum of constraints that no feasible point makes positive.

    The value is lowered by what rounding may have done to the constraints, within `reach` of the point.
    """
    free, signed = multipliers[: len(program.values)], np.maximum(multipliers[len(program.values) :], 0)
    value = free @ (program.equalities @ point - program.values)
    value -= (np.abs(free) * program.doubts).sum() * (1 + np.linalg.norm(point) + reach)
    size, gradient = np.abs(free) @ np.abs(program.values), program.equalities.T @ free
    if signed.any():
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
    error = program.error(near)
    gradient = gradient + 2 * (program.error.matrix.T @ error)
    terms = abs(program.error.matrix) @ np.abs(near) + np.abs(program.error.offset)
    value -= ROUNDING * float(np.abs(error) @ terms)
    # Rounding in the gradient hides a way down, which is the longer the worse the matrix is conditioned.
    value -= (_UNDERESTIMATE * EPSILON * gram.condition) ** 2 * float(error @ error)
    # The exact factor is 1/4. The margin covers the error of an ill-conditioned solve, and is nothing at an optimum.
    return float(error @ error + value - 0.5 * abs(gradient @ gram.solve(gradient)))


def ray_margins(program: Program, multipliers: Array) -> Iterator[float]:
    """For each limit, a floor under the multipliers' sum of constraints wherever that limit holds.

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
