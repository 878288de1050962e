"""From a level's moments to a point of the polynomial problem."""

import time

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.programs.polynomials import ONE, Polynomial, variables

from .hierarchy import Level
from .problem import PolynomialProblem

RANK_TOLERANCE = 1e-4
"""An eigenvalue of a moment matrix that is this far below the largest counts as zero."""
_NEWTON_STEPS = 8
_SOLVED = 1e-15
_MOST_SLOPES = 10**6
"""A step takes a dense matrix of them."""


def has_rank_one(level: Level, moments: Array) -> bool:
    """Whether each block of the moment matrix is that of a single point."""
    matrices = level.program.matrices(level.program.entries @ moments)[-len(level.moment_blocks) :]
    spectra = (np.linalg.eigvalsh(matrix) for matrix in matrices if len(matrix) > 1)
    return all(values[-2] <= RANK_TOLERANCE * values[-1] for values in spectra)


def likeliest_point(level: Level, moments: Array) -> Array:
    """On each sphere in turn the main axis of the moments, given the axes before it; then the free variables' means."""
    weight, axes = ONE, []
    for sphere in level.problem.spheres:
        vector = variables(sphere)
        spread = [[level.mean(moments, weight * (row * column)) for column in vector] for row in vector]
        axis = np.linalg.eigh(spread)[1][:, -1]
        axes.append(axis if axis.sum() >= 0 else -axis)
        weight *= Polynomial({(number,): value for number, value in zip(sphere, axis.tolist(), strict=True)}) ** 2
    weight = level.completed(weight)
    means = np.array([level.mean(moments, weight * variable) for variable in variables(range(level.problem.free))])
    return np.concatenate([means / (level.mean(moments, weight) or 1.0), *axes])


def onto_constraints(
    problem: PolynomialProblem, point: Array, inequalities: list[Polynomial], deadline: float
) -> Array:
    """A point nearby that meets the equalities and these inequalities, by Newton's method.

    A solver leaves them at about 1e-6. `deadline` is on the clock of `time.perf_counter`.
    """
    active = dict.fromkeys(problem.equalities)
    for _ in range(_NEWTON_STEPS):
        if time.perf_counter() > deadline:
            break
        active |= dict.fromkeys(inequality for inequality in inequalities if inequality(point) < 0)
        if not 0 < len(active) * len(point) <= _MOST_SLOPES:
            break
        misses = np.array([constraint(point) for constraint in active])
        slopes = np.array([constraint.gradient(point) for constraint in active])
        if np.abs(misses).max() <= _SOLVED or not np.isfinite([slopes.sum(), misses.sum()]).all():
            break
        # Stepping along the spheres keeps them from shrinking to zero, where every equality holds.
        for sphere in problem.spheres:
            slopes[:, sphere] -= np.outer(slopes[:, sphere] @ point[sphere], point[sphere])
        point = point - np.linalg.lstsq(slopes, misses, rcond=1e-10)[0]
        for sphere in problem.spheres:
            point[sphere] /= np.linalg.norm(point[sphere])
    return point
