"""The lower bound that a level's duals prove, however inaccurate they are.

They write objective - level * unit^2 as a sum of squares, plus multiples of the constraints, plus a residual. The
residual goes into the squares' Gram matrices. What it takes to make those positive semidefinite again, whatever the
rounding, is charged against the level.
"""

import math

import numpy as np
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...solvers.semidefinite import SemidefiniteAnswer
from ..convex.duality import ROUNDING
from .hierarchy import Block, Level
from .polynomials import ONE

_RAY_LEVELS = (math.inf, 1e9, 1e6, 1e3, 1e1)
"""A ray that does not rule out every point may still rule out all up to one of these values."""
_NEGLIGIBLE = 1e-10
_SHIFTS = np.append(0, np.geomspace(1e-16, 1e8, 1023))


def certified_bound(level: Level, answer: SemidefiniteAnswer) -> float:
    """Infinite where the duals prove that no point is feasible, and minus infinity where they prove nothing."""
    if answer.duals is None:
        return -math.inf
    if answer.point is not None:
        value, grams = _identity(level, answer.duals, is_ray=False)
        return value - _charge(level, grams, value)
    value, grams = _identity(level, answer.duals, is_ray=True, leeway=LIMIT_TOLERANCE)
    for most in _RAY_LEVELS:
        if value > 2 * _charge(level, grams, most):
            return most
    return -math.inf


def _identity(
    level: Level, duals: tuple[Array, Array], *, is_ray: bool, leeway: float = 0.0
) -> tuple[float, list[tuple[Block, Array]]]:
    """The level, and Gram matrices on the moment matrix's whole bases that lie below the exact ones."""
    program, (free, packed) = level.program, duals
    if is_ray:
        size = max(np.abs(free).max(initial=0), np.abs(packed).max(initial=0), 1e-300)
        free, packed = free / size, packed / size
    matrices = program.matrices(packed)
    blocks, grams = [], []
    for index, (block, dual) in enumerate(zip(level.blocks, matrices, strict=True)):
        if block.factor is ONE:
            blocks.append(block)
            grams.append(np.zeros((len(block.basis),) * 2))
            grams[-1][np.ix_(block.kept, block.kept)] = dual
        elif len(dual) > 1:
            values, vectors = np.linalg.eigh(dual)
            matrices[index] = (vectors * np.maximum(values, 0)) @ vectors.T
        else:
            matrices[index] = np.maximum(dual, 0)
    packed = np.concatenate([own.ravel() for own in matrices])
    objective = program.objective * (not is_ray)
    residual = objective - program.equalities.T @ free - program.entries.T @ packed
    # A constraint's small coefficients are differences of large ones, so each is as doubtful as one of size 1.
    doubt = ROUNDING * (np.abs(objective) + (program.entries != 0).T @ np.abs(packed))
    doubt += (program.equalities != 0).T @ (np.abs(free) * (ROUNDING + level.doubts))
    on_limits = np.repeat([block.factor is not ONE for block in level.blocks], np.square(program.sides))
    doubt += leeway * (abs(program.entries).T @ np.abs(packed * on_limits))
    value = float(residual[0] - doubt[0])
    residual[0] = doubt[0] = 0
    entries = level.entries_of([(ONE, block.basis) for block in blocks])
    counts = np.maximum(entries.sum(axis=0), 1)
    ends = np.cumsum([gram.size for gram in grams])[:-1]
    shares = (np.split(entries @ (own / counts), ends) for own in (residual, doubt))
    for block, gram, change, margin in zip(blocks, grams, *shares, strict=True):
        # The kernel's squares are zero at every feasible point, so they may be added for free.
        weight, miss = max(np.abs(gram).max(), 1), block.kernel.size * np.max(level.problem.doubts, initial=0) ** 2
        gram += change.reshape(gram.shape) + weight * (block.kernel.T @ block.kernel - miss * np.eye(len(gram)))
        # The second part covers the rounding of the test for definiteness.
        gram -= np.diag(margin.reshape(gram.shape).sum(axis=1) + ROUNDING * np.abs(gram.diagonal()))
    return value, list(zip(blocks, grams, strict=True))


def _charge(level: Level, grams: list[tuple[Block, Array]], most: float) -> float:
    """How far below zero the squares can sum, over unit^2, at a feasible point whose value is at most `most`."""
    *radii, inverse = level.problem.radii(most).tolist()
    total = 0.0
    for block, gram in grams:
        sizes = np.array([_size(own, radii, inverse) for own in block.basis])
        # Two forms, neither of which exceeds unit^2.
        slack = np.diag(1 / (len(sizes) * np.maximum(sizes, 1e-8) ** 2))
        place = {monomial: index for index, monomial in enumerate(block.basis)}
        for square in level.unit_squares:
            if square.terms.keys() <= place.keys():
                rows, values = [place[own] for own in square.terms], list(square.terms.values())
                slack[np.ix_(rows, rows)] += np.outer(values, values)
        charge = 2 * _least_shift(gram, slack)
        if _NEGLIGIBLE < charge < math.inf and np.isfinite(sizes).all():
            # A rough solution is better mended along its few negative directions.
            spectrum, vectors = np.linalg.eigh(gram)
            mend = (vectors * np.maximum(-spectrum, 0)) @ vectors.T
            charge = min(charge, float(sizes @ np.abs(mend) @ sizes) + 2 * _least_shift(gram + mend, slack))
        total += charge
    return total


def _size(monomial: tuple[int, ...], radii: list[float], inverse: float) -> float:
    """A bound on the monomial over the unit. With two free variables in it, the unit is 1."""
    free = [radii[own] for own in monomial if own < len(radii)]
    return math.prod(free) if free else inverse


def _least_shift(gram: Array, slack: Array) -> float:
    """A small multiple of `slack` that makes `gram` definite. Unlike eigenvalues, Cholesky's test ignores scale."""
    low, high = 0, len(_SHIFTS)
    while low < high:
        middle = (low + high) // 2
        factor, failed = lapack.dpotrf(gram + _SHIFTS[middle] * slack)
        if failed or not np.isfinite(factor).all():
            low = middle + 1
        else:
            high = middle
    return float(_SHIFTS[low]) if low < len(_SHIFTS) else math.inf
