"""From a level's moments to a point of the polynomial problem."""

import numpy as np

from polyopt_mcn.model.series import Array

from .hierarchy import Level
from .polynomials import ONE, Polynomial, PolynomialProblem, variables

_RANK_TOLERANCE = 1e-4
_NEWTON_STEPS = 8
_SOLVED = 1e-15


def has_rank_one(level: Level, moments: Array) -> bool:
    """Whether each block of the moment matrix is that of a single point."""
    matrices = level.program.matrices(level.program.entries @ moments)
    spectra = (
        np.linalg.eigvalsh(own) for block, own in zip(level.blocks, matrices, strict=True) if block.factor is ONE
    )
    return all(values[-2] <= _RANK_TOLERANCE * values[-1] for values in spectra if len(values) > 1)


def likeliest_point(level: Level, moments: Array) -> Array:
    """On each sphere in turn the main axis of the moments, given the axes before it; then the free variables' means."""
    weight, axes = ONE, []
    for sphere in level.problem.spheres:
        own = variables(sphere)
        axis = np.linalg.eigh([[level.mean(moments, weight * (one * other)) for one in own] for other in own])[1][:, -1]
        axes.append(axis if axis.sum() >= 0 else -axis)
        weight *= Polynomial({(number,): value for number, value in zip(sphere, axis.tolist(), strict=True)}) ** 2
    weight = level.completed(weight)
    means = np.array([level.mean(moments, weight * own) for own in variables(range(level.problem.free))])
    return np.concatenate([means / (level.mean(moments, weight) or 1.0), *axes])


def onto_equalities(problem: PolynomialProblem, point: Array) -> Array:
    """A point nearby that meets the equalities, by Newton's method. A solver leaves them at about 1e-6."""
    for _ in range(_NEWTON_STEPS if problem.equalities and problem.spheres else 0):
        misses = np.array([own(point) for own in problem.equalities])
        slopes = np.array([own.gradient(point) for own in problem.equalities])
        if np.abs(misses).max() <= _SOLVED or not np.isfinite(slopes).all():
            break
        # Stepping along the spheres keeps them from shrinking to zero, where every equality holds.
        for sphere in problem.spheres:
            slopes[:, sphere] -= np.outer(slopes[:, sphere] @ point[sphere], point[sphere])
        point = point - np.linalg.lstsq(slopes, misses, rcond=1e-10)[0]
        for sphere in problem.spheres:
            point[sphere] /= np.linalg.norm(point[sphere])
    return point
