"""Small semidefinite programs whose blocks are given entry by entry."""

from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.series import Array

from .newton_matrix import Mapper
from .path_following import Iterate, Program, central_path

_CHUNK_ENTRIES = 200_000
"""Scaling this many entries at a time keeps them in the processor's cache."""


def iterates(objective: Array, constants: list[Array], slopes: list[Array]) -> Iterator[Iterate]:
    """Minimize objective x such that each constants + x slopes is positive semidefinite, until rounding ends it.

    Constants are stacks (block, size, size), and slopes are (unknown, block, size, size).
    """
    return central_path(Program(objective, constants, [DenseStack(stack) for stack in slopes]))


class DenseStack:
    """Blocks (unknown, block, row, column) for the unknowns from `first` on. The others leave them alone."""

    def __init__(self, slopes: Array, first: int = 0) -> None:
        self._slopes, self._flat, self._first = slopes, slopes.reshape(len(slopes), -1), first

    def at(self, point: Array) -> Array:
        return np.asarray((point[self._first :] @ self._flat).reshape(self._slopes.shape[1:]))

    def adjoint(self, matrices: Array) -> Array:
        return np.append(np.zeros(self._first), self._flat @ matrices.ravel())

    def add_half_gram(self, total: Array, scaling: Array, mapper: Mapper) -> None:
        count, blocks, size, _ = self._slopes.shape
        first, second = np.triu_indices(size)
        weights, transposed = np.where(first == second, np.sqrt(0.5), 1), scaling.mT.copy()
        triangles, chunk = np.empty((count, blocks, len(first))), max(_CHUNK_ENTRIES // self._flat.shape[1], 1)

        def scale(start: int) -> None:
            scaled = (scaling @ self._slopes[start : start + chunk] @ transposed).reshape(-1, blocks, size**2)
            triangles[start : start + chunk] = np.take(scaled, first * size + second, axis=-1) * weights

        list(mapper(scale, list(range(0, count, chunk))))
        rows = triangles.reshape(count, -1)
        total[self._first :, self._first :] += rows @ rows.T
