"""The linear system of one step of a semidefinite program. Nearly all the time and memory of a large one go here."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from typing import Any, Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve, get_blas_funcs

from polyopt_mcn.model.series import Array

from .crew import Crew

Mapper = Callable[[Callable[[Any], Any], list[Any]], Iterator[Any]]
"""Like `map`, perhaps over several threads."""

_MANY_UNKNOWNS = 1000
"""From so many, a step is worth threads, and single precision for as long as that will do."""
_MOST_SINGLE_ERROR = 2e-3
"""A solution's relative error grows some thirty times in a step, so beyond this the next needs double precision."""
_TILE = 256
"""A square of this size stays in the processor's cache while it is transposed."""
_DAMPING = 1e-15
"""The diagonal is raised by this fraction, lest rounding make the matrix indefinite."""


class Stack(Protocol):
    """A linear map from the unknowns to symmetric blocks of one size, as an array (block, row, column)."""

    def at(self, point: Array) -> Array:
        """The blocks."""

    def adjoint(self, matrices: Array) -> Array:
        """For each unknown, the inner product of its blocks with these."""

    def add_half_gram(self, total: Array, scaling: Array, mapper: Mapper) -> None:
        """Add a matrix whose sum with its transpose holds the inner products of the unknowns' blocks P A P'."""


class NewtonMatrix:
    """For steps that are orthogonal to the columns of `normals`. One array serves all the steps."""

    def __init__(self, unknowns: int, normals: Array | None, crew: Crew | None) -> None:
        self._normals = np.zeros((unknowns, 0)) if normals is None else normals
        self._crew = crew if unknowns >= _MANY_UNKNOWNS else None
        self._matrix = np.empty((unknowns, unknowns))
        self._single_will_do = unknowns >= _MANY_UNKNOWNS

    def note_error(self, relative_error: float) -> None:
        """Take in how far a solution was off."""
        self._single_will_do &= relative_error < _MOST_SINGLE_ERROR

    def tangential(self, vector: Array) -> Array:
        """The part of the vector along which a step may go."""
        return np.asarray(vector - self._normals @ (vector @ self._normals))

    def factor(self, stacks: Sequence[Stack], scalings: list[Array]) -> None:
        """Build the matrix for these scalings, and factor it in place."""
        if self._single_will_do:
            with suppress(np.linalg.LinAlgError, FloatingPointError):
                first_half = self._matrix.view(np.float32).ravel()[: self._matrix.size]
                return self._factor(first_half.reshape(self._matrix.shape), stacks, scalings)
        self._single_will_do = False
        return self._factor(self._matrix, stacks, scalings)

    def _factor(self, matrix: np.ndarray[Any, Any], stacks: Sequence[Stack], scalings: list[Array]) -> None:
        solve_columns, gram_of, self._solve_column = get_blas_funcs(("trsm", "syrk", "trsv"), dtype=matrix.dtype)
        matrix.fill(0)
        for stack, scaling in zip(stacks, scalings, strict=True):
            stack.add_half_gram(matrix, scaling, self._crew.map if self._crew else map)
        for row in range(0, len(matrix), _TILE):
            for column in range(row, len(matrix), _TILE):
                rows, columns = slice(row, row + _TILE), slice(column, column + _TILE)
                matrix[rows, columns] += matrix[columns, rows].T
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + _DAMPING))
        with self._crew.library_threads() if self._crew else nullcontext():
            self._lower = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0]
            if not np.isfinite(self._lower.diagonal()).all():
                raise np.linalg.LinAlgError("the iterates have overflowed")
            if self._normals.size:
                self._scaled_normals = solve_columns(1.0, self._lower, self._normals, lower=True)
                gram = gram_of(1.0, self._scaled_normals, trans=True)
                self._of_normals = cho_factor(gram, overwrite_a=True, check_finite=False)

    def solve(self, right: Array) -> Array:
        """The step at which the matrix gives `right`, but for a sum of the normals."""
        half = self._solve_column(self._lower, self.tangential(right), lower=True)
        if self._normals.size:
            half -= self._scaled_normals @ cho_solve(self._of_normals, half @ self._scaled_normals, check_finite=False)
        return self.tangential(self._solve_column(self._lower, half, lower=True, trans=True).astype(float))
