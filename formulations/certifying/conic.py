"""A cone program, put together block by block and solved by Clarabel."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from polyopt_mcn.model.series import Array

from ..solvers.clarabel_direct import TOLERANCES, ConeAnswer, ConeKind, ConeProgram, solve_cones

Columns = NDArray[np.intp]
Term = tuple[Columns, Any]
"""Some variables, and the dense or sparse matrix that multiplies them."""

_MOST_ITERATIONS = 100


class Conic:
    """Each constraint puts constants plus terms into a cone, and returns the place of its multipliers."""

    def __init__(self) -> None:
        self.size = 0
        self._height = 0
        self._cones: list[tuple[ConeKind, int]] = []
        self._constants: list[Array] = []
        self._entries: list[tuple[Columns, Columns, Array]] = []

    def variables(self, count: int) -> Columns:
        """The numbers of so many new variables."""
        self.size += count
        return np.arange(self.size - count, self.size)

    def zero(self, constants: Array, *terms: Term) -> slice:
        """Every row is 0."""
        return self._add([("ZeroConeT", len(constants))], constants, terms)

    def positive(self, constants: Array, *terms: Term) -> slice:
        """No row is below 0."""
        return self._add([("NonnegativeConeT", len(constants))], constants, terms)

    def cones(self, size: int, constants: Array, *terms: Term) -> slice:
        """In each run of `size` rows, the first is at least the length of the rest."""
        return self._add([("SecondOrderConeT", size)] * (len(constants) // size), constants, terms)

    def _add(self, cones: list[tuple[ConeKind, int]], constants: Array, terms: tuple[Term, ...]) -> slice:
        start, self._height = self._height, self._height + len(constants)
        if len(constants):
            self._cones += cones
            self._constants.append(constants)
            for columns, matrix in terms:
                if isinstance(matrix, np.ndarray):
                    rows, places = np.nonzero(matrix)
                    values = matrix[rows, places]
                else:
                    rows, places, values = sparse.find(matrix)
                self._entries.append((rows + start, columns[places], -values))
        return slice(start, self._height)

    def minimize(
        self, linear: Array, squares: Array, deadline: float, accuracy: float, **options: Any
    ) -> ConeAnswer | None:
        """The objective weighs the variables by `linear`, and their squares by `squares`. None after a breakdown."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        constants = np.concatenate(self._constants)
        if not (np.isfinite(values).all() and np.isfinite(constants).all()):
            return None
        hessian = sparse.csc_array((squares, np.arange(self.size), np.arange(self.size + 1)))
        matrix = sparse.csc_array((values, (rows, columns)), shape=(self._height, self.size))
        options = {"max_iter": _MOST_ITERATIONS} | dict.fromkeys(TOLERANCES, accuracy) | options
        program = ConeProgram(hessian, linear, matrix, constants, self._cones)
        answer = solve_cones(program, deadline - time.perf_counter(), options)
        return answer if np.isfinite(answer.point).all() and np.isfinite(answer.multipliers).all() else None
