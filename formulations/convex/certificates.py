"""Bounds and proofs of infeasibility, recomputed from multipliers so that no solver is taken at its word."""

import numpy as np

from polyopt_mcn.model.series import Array

from .gram import Gram
from .program import Program

ROUNDING = 1e-14
"""The relative error allowed for in each term of a certificate."""


def _combination(program: Program, multipliers: Array, point: Array) -> tuple[float, Array]:
    """The value at the point and the gradient of a sum of constraints that no feasible point makes positive."""
    free, signed = multipliers[: len(program.values)], np.maximum(multipliers[len(program.values) :], 0)
    value = free @ (program.equalities @ point - program.values)
    value += signed @ (program.inequalities @ point - program.ceilings)
    size = np.abs(free) @ np.abs(program.values) + signed @ np.abs(program.ceilings)
    return float(value - ROUNDING * size), program.equalities.T @ free + program.inequalities.T @ signed


def dual_bound(program: Program, gram: Gram, multipliers: Array, near: Array) -> float:
    """The exact minimum of the Lagrangian: a lower bound for any multipliers, and a tight one for good ones."""
    value, gradient = _combination(program, multipliers, near)
    error = program.error(near)
    gradient = gradient + 2 * (program.error.matrix.T @ error)
    # The exact factor is 1/4. The margin covers the error of an ill-conditioned solve, and is nothing at an optimum.
    return float(error @ error + value - 0.5 * abs(gradient @ gram.solve(gradient)))


def proves_infeasible(program: Program, multipliers: Array) -> bool:
    """Whether the multipliers' sum of constraints is positive everywhere that one of the limits allows."""
    for signal in program.bounded:
        try:
            gram = Gram(signal.matrix)
        except np.linalg.LinAlgError:
            continue
        centre = -gram.solve(signal.matrix.T @ signal.offset)
        value, gradient = _combination(program, multipliers, centre)
        radius = np.sqrt(len(signal.offset)) + np.linalg.norm(signal(centre))
        if value > 2 * radius * np.sqrt(abs(gradient @ gram.solve(gradient))):
            return True
    return False
