"""Small semidefinite programs whose blocks are given entry by entry."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from polyopt_mcn.model.series import Array

from .clarabel_direct import ConeKind, ConeProgram, solve_cones
from .newton_matrix import Mapper
from .path_following import Iterate, Program, central_path

_CHUNK_ENTRIES = 200_000
"""Scaling this many entries at a time keeps them in the processor's cache."""
_FOR_SMALL_PROGRAMS = {
    "equilibrate_enable": False,
    "presolve_enable": False,
    "chordal_decomposition_enable": False,
    "iterative_refinement_enable": False,
}
"""Clarabel's options. The programs come dense and well scaled, so these steps would only take time."""


def iterates(objective: Array, constants: list[Array], slopes: list[Array]) -> Iterator[Iterate]:
    """Minimize objective x such that each constants + x slopes is positive semidefinite, until rounding ends it.

    Constants are stacks (block, size, size), and slopes are (unknown, block, size, size).
    """
    return central_path(Program(objective, constants, [DenseStack(stack) for stack in slopes]))


def optimum(
    objective: Array, start: Array, directions: Array, stacks: list[Array], seconds: float
) -> tuple[Array, list[Array]] | None:
    """The x = start + directions u that minimizes objective x with the stacks semidefinite, and their dual matrices.

    Stacks are (entry of x, block, size, size). The answer is Clarabel's, and None where that has no point.
    """
    packings = [_packing(stack.shape[2]) for stack in stacks]
    rows = np.concatenate(
        [
            (stack.reshape(-1, len(packing)) @ packing).reshape(len(stack), -1)
            for stack, packing in zip(stacks, packings, strict=True)
        ],
        axis=1,
    ).T
    cones: list[tuple[ConeKind, int]] = [("PSDTriangleConeT", block.shape[0]) for stack in stacks for block in stack[0]]
    count = directions.shape[1]
    program = ConeProgram(np.zeros((count, count)), objective @ directions, -rows @ directions, rows @ start, cones)
    found = solve_cones(program, seconds, _FOR_SMALL_PROGRAMS)
    if found.claims_infeasible or not np.isfinite(found.point.sum() + found.multipliers.sum()):
        return None
    duals, rest = [], found.multipliers
    for stack, packing in zip(stacks, packings, strict=True):
        length = stack.shape[1] * packing.shape[1]
        duals.append((rest[:length].reshape(stack.shape[1], -1) @ packing.T).reshape(stack.shape[1:]))
        rest = rest[length:]
    return start + directions @ found.point, duals


def root_of(matrices: Array) -> Array:
    """For each symmetric matrix, an R such that R R' is the nearest semidefinite one."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0))[:, None])


@cache
def _packing(size: int) -> Array:
    """(entry, pair): orthonormal columns that take a symmetric matrix to its triangle, in Clarabel's order."""
    first, second = np.tril_indices(size)
    packing, pairs = np.zeros((size, size, len(first))), np.arange(len(first))
    packing[first, second, pairs] = packing[second, first, pairs] = np.where(first == second, 1, np.sqrt(0.5))
    return packing.reshape(size**2, -1)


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
