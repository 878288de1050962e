"""The lower bound that a level's duals prove, however inaccurate they are.

They write objective - value * unit^2 as a sum of squares, plus multiples of the constraints, plus a residual. The
residual goes into the squares' Gram matrices. What it takes to make those positive semidefinite again, whatever the
rounding, is charged against the value. Where a variable is unbounded, that can only be paid by lowering the value.
"""

import bisect
import math

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE
from polyopt_mcn.programs.polynomials import ONE, Monomial

from ...solvers.semidefinite import Duals
from ..contract import infeasible_or
from ..convex.duality import ROUNDING
from .hierarchy import Block, Level
from .problem import LARGE

_RAY_VALUES = (1e9, 1e6, 1e3, 1e1)
"""A ray that does not rule out every point may still rule out all whose objective is below one of these."""
_NEGLIGIBLE = 1e-10
_SHIFTS = np.append(0, np.geomspace(1e-16, 1e8, 1023))
_MOST_STRAYS = 2000
"""Passing their residual to the constraints' multipliers takes the eigenvalues of a matrix of this many rows."""
_MOST_EXACT_ENTRIES = 40_000
_FULL_RANK = 1e-10
"""An eigenvalue this far below the largest may be nothing but rounding."""


def proved_bound(level: Level, duals: Duals) -> float:
    """Minus infinity where the duals prove nothing."""
    identity = _Identity(level, level.objective, duals)
    return identity.value - identity.charge(identity.value)


def ray_bound(level: Level, duals: Duals) -> float:
    """What duals prove that claim there is no point: infinity if that holds within the tolerance of the limits."""
    size = max(np.abs(duals[0]).max(initial=0), np.abs(duals[1]).max(initial=0), 1e-300)
    identity = _Identity(level, np.zeros(len(level.columns)), (duals[0] / size, duals[1] / size))
    # The limits' multipliers are polynomials. Only their constant part is a number, and the rest goes into the doubt.
    on_limits = identity.on_limits()
    identity.doubt[1:] += LIMIT_TOLERANCE * on_limits[1:]
    if infeasible_or(identity.value - 2 * identity.charge(math.inf), on_limits[0], 0.0) == math.inf:
        return math.inf
    return next((most for most in _RAY_VALUES if identity.value > 2 * identity.charge(most)), -math.inf)


class _Identity:
    """The objective less the duals' sum of constraints and squares, which leaves `value` and a residual."""

    def __init__(self, level: Level, objective: Array, duals: Duals) -> None:
        self.level, self._objective, program, free = level, objective, level.program, duals[0]
        self.matrices = [
            dual if block.factor is ONE else _nearest_semidefinite(dual)
            for block, dual in zip(level.blocks, program.matrices(duals[1]), strict=True)
        ]
        packed = np.concatenate([dual.ravel() for dual in self.matrices])
        self.residual = objective - program.equalities.T @ free - program.entries.T @ packed
        # A constraint's small coefficients are differences of large ones, so each is as doubtful as one of size 1.
        self.doubt = ROUNDING * (np.abs(objective) + (program.entries != 0).T @ np.abs(packed))
        self.doubt += (program.equalities != 0).T @ (np.abs(free) * (ROUNDING + level.doubts))
        self.value = float(self.residual[0] - self.doubt[0])
        self.residual[0] = self.doubt[0] = 0
        self._squares = level.entries_of((ONE, block.basis) for block in level.moment_blocks)
        self._strays = np.flatnonzero((self._squares.sum(axis=0)[1:] == 0) & program.used[1:]) + 1
        """The moments that are no entries of the moment matrix, so that no square can take their residual."""

    def on_limits(self) -> Array:
        """For each moment, the size of its terms in the inequalities times their multipliers."""
        pairs = zip(self.level.blocks, self.matrices, strict=True)
        sizes = np.concatenate([np.abs(dual.ravel()) * (block.factor is not ONE) for block, dual in pairs])
        return np.asarray(abs(self.level.program.entries).T @ sizes)

    def charge(self, most: float) -> float:
        """How far below zero the rest can sum, over unit^2, at a feasible point whose objective is at most `most`."""
        radii = self.level.problem.radii(most)
        charge = self._charge_within(radii.tolist())
        if charge > _NEGLIGIBLE and len(self._strays) and ((radii > LARGE) & (radii < math.inf)).any():
            charge = min(charge, self._charge_within(np.where(radii > LARGE, math.inf, radii).tolist()))
        return charge

    def _charge_within(self, radii: list[float]) -> float:
        level, strays, monomials = self.level, self._strays, list(self.level.columns)
        counts, misses = self._squares.sum(axis=0), np.abs(self.residual) + self.doubt
        sizes = np.array([_size(monomials[column], radii) for column in strays])
        is_bounded = np.isfinite(sizes)
        passed_on = self._passed_on(strays[~is_bounded], misses)
        if passed_on is None:
            return math.inf
        total = float((misses + passed_on)[strays[is_bounded]] @ sizes[is_bounded] + passed_on[0])
        doubt = self.doubt + np.append(0, passed_on[1:])
        ends = np.cumsum([len(block.basis) ** 2 for block in level.moment_blocks])[:-1]
        spread = (np.split(self._squares @ (part / np.maximum(counts, 1)), ends) for part in (self.residual, doubt))
        duals = self.matrices[len(level.blocks) - len(level.moment_blocks) :]
        for block, dual, change, margin in zip(level.moment_blocks, duals, *spread, strict=True):
            if total < math.inf:
                total += self._mending(block, self._gram(block, dual, change, margin), radii)
        return total

    def _passed_on(self, strays: Array, misses: Array) -> Array | None:
        """The doubt in each moment, once the constraints' multipliers have been changed to take the strays' residual.

        None if they cannot take it, or if that might leave a multiplier no sum of squares.
        """
        program = self.level.program
        if not misses[strays].any():
            return np.zeros(len(misses))
        if len(strays) > _MOST_STRAYS:
            return None
        rows = sparse.vstack([program.equalities, program.entries], format="csc")
        is_touched = abs(rows[:, strays]).sum(axis=1) > 0
        taking = rows[:, strays].tocsr()[np.flatnonzero(is_touched)]
        spectrum = np.linalg.eigvalsh((taking.T @ taking).toarray())
        rank = int(np.count_nonzero(spectrum > _FULL_RANK * spectrum[-1]))
        # A residual that comes from the multipliers alone can be taken back, but only if no direction is merely weak.
        is_theirs = self.level.problem.is_exact and not self._objective[strays].any()
        if not rank or (rank < len(strays) and not (is_theirs and _has_rank(taking, rank))):
            return None
        changes = is_touched * 2 * np.linalg.norm(misses[strays]) / math.sqrt(spectrum[-rank])
        for dual, change in zip(self.matrices, program.matrices(changes[program.equalities.shape[0] :]), strict=True):
            if change.any() and not _is_definite(dual - np.diag(change.max(axis=1))):
                return None
        return np.asarray(abs(rows).T @ changes)

    def _gram(self, block: Block, dual: Array, change: Array, margin: Array) -> Array:
        """A matrix on the block's whole basis that lies below the exact Gram matrix."""
        gram = np.zeros((len(block.basis),) * 2)
        gram[np.ix_(block.kept, block.kept)] = dual
        # The kernel's squares are zero at every feasible point, so they may be added for free.
        weight = max(np.abs(gram).max(), 1)
        miss = block.kernel.size * np.max(self.level.problem.doubts, initial=0) ** 2
        gram += change.reshape(gram.shape) + weight * (block.kernel.T @ block.kernel - miss * np.eye(len(gram)))
        # The second part covers the rounding of the test for definiteness.
        gram -= np.diag(margin.reshape(gram.shape).sum(axis=1) + ROUNDING * np.abs(gram.diagonal()))
        return gram

    def _mending(self, block: Block, gram: Array, radii: list[float]) -> float:
        """How far below zero the block's form can be, over unit^2."""
        sizes = np.array([_size(monomial, radii) for monomial in block.basis])
        # Two forms, neither of which exceeds unit^2.
        slack = np.diag(1 / (len(sizes) * np.maximum(sizes, 1e-8) ** 2))
        place = {monomial: index for index, monomial in enumerate(block.basis)}
        for square in self.level.unit_squares:
            if square.terms.keys() <= place.keys():
                rows, values = [place[term] for term in square.terms], list(square.terms.values())
                slack[np.ix_(rows, rows)] += np.outer(values, values)
        charge = 2 * _least_shift(gram, slack)
        if charge > _NEGLIGIBLE and np.isfinite(sizes).all() and np.isfinite(gram).all():
            # A rough solution is better mended along its few negative directions.
            mend = _nearest_semidefinite(-gram)
            charge = min(charge, float(sizes @ np.abs(mend) @ sizes) + 2 * _least_shift(gram + mend, slack))
        return charge


def _has_rank(matrix: sparse.csr_array, rank: int) -> bool:
    """Whether that is its rank in exact arithmetic. False too where it would take long to tell."""
    if rank == matrix.shape[0] or math.prod(matrix.shape) > _MOST_EXACT_ENTRIES:
        return bool(rank == matrix.shape[0])
    exact, entries = fmpq_mat(*matrix.shape), matrix.tocoo()
    for row, column, value in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        exact[row, column] = fmpq(*value.as_integer_ratio())
    return bool(exact.rank() == rank)


def _nearest_semidefinite(matrix: Array) -> Array:
    if len(matrix) < 2:
        return np.maximum(matrix, 0)
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 0)) @ vectors.T)


def _size(monomial: Monomial, radii: list[float]) -> float:
    """A bound on the monomial over the unit. With two free variables in it, the unit is 1."""
    free = [radii[number] for number in monomial if number < len(radii) - 1]
    return math.prod(free) if free else radii[-1]


def _is_definite(matrix: Array) -> bool:
    """Unlike eigenvalues, Cholesky's test ignores scale."""
    factor, failed = lapack.dpotrf(matrix)
    return not failed and bool(np.isfinite(factor).all())


def _least_shift(gram: Array, slack: Array) -> float:
    """A small multiple of `slack` that makes `gram` definite."""
    if _is_definite(gram):
        return 0.0
    place = bisect.bisect(_SHIFTS, False, key=lambda shift: _is_definite(gram + shift * slack))
    return float(_SHIFTS[place]) if place < len(_SHIFTS) else math.inf
