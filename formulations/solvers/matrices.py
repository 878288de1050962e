"""Matrices that are dense while small, where SciPy's sparse classes cost more than the arithmetic."""

from typing import Any, TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.linalg import lapack

Matrix: TypeAlias = Any
"""A NumPy array or a SciPy sparse array."""

MOST_DENSE_ENTRIES = 10_000
_FEW_ENTRIES = 400
"""Up to here, a call through NumPy takes longer than the arithmetic."""
_BLOCK = 64
"""LAPACK's largest block of columns, for which it needs room."""


def stack_rows(blocks: list[Matrix]) -> Matrix:
    """The blocks on top of each other: sparse if one of them is."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.vstack(blocks)
    return scipy.sparse.vstack(
        [scipy.sparse.csr_array(block) for block in blocks if block.shape[0]] or blocks, format="csr"
    )


def with_column(matrix: Matrix, column: NDArray[Any]) -> Matrix:
    """The matrix with one more column."""
    if isinstance(matrix, np.ndarray):
        return np.column_stack([matrix, column])
    return scipy.sparse.hstack([matrix, scipy.sparse.csr_array(column[:, None])], format="csr")


def nonzero_rows(matrix: Matrix) -> NDArray[np.bool_]:
    """Which rows have an entry."""
    return np.asarray(matrix.any(axis=1) if isinstance(matrix, np.ndarray) else np.diff(matrix.tocsr().indptr) > 0)


def as_dense(matrix: Matrix) -> NDArray[Any]:
    """The matrix as a NumPy array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def shortest_fit(matrix: NDArray[Any], target: NDArray[Any], least_size: float) -> tuple[NDArray[Any], int]:
    """The shortest x that minimizes |matrix x - target|, and the rank: `np.linalg.lstsq`, in a third of its time.

    Singular values below `least_size` times the largest count as zero.
    """
    rows, columns = matrix.shape
    right = np.zeros(max(rows, columns))
    right[:rows] = target
    _, solution, _, rank, _, failed = lapack.dgelss(matrix, right, least_size)
    if failed:
        raise np.linalg.LinAlgError("the singular values did not converge")
    return solution[:columns], rank


def decomposed(matrix: NDArray[Any], *, full: bool = True) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """`np.linalg.svd`, which takes twice as long for a small matrix."""
    if 0 < matrix.size <= _FEW_ENTRIES:
        left, sizes, right, failed = lapack.dgesvd(matrix, full_matrices=full)
        if not failed and np.isfinite(sizes[0]):
            return left, sizes, right
    return np.linalg.svd(matrix, full_matrices=full)


def complement(columns: NDArray[Any]) -> NDArray[Any]:
    """Orthonormal columns that are orthogonal to these, which are independent."""
    size, count = columns.shape
    if not 0 < count < size:
        return np.eye(size)[:, count:]
    reflections, scales, _, _ = lapack.dgeqrf(columns)
    others = np.eye(size, size - count, -count, order="F")
    return np.asarray(lapack.dormqr("L", "N", reflections, scales, others, _BLOCK * size, overwrite_c=True)[0])


def kronecker(product: NDArray[Any], *factors: NDArray[Any]) -> NDArray[Any]:
    """`np.kron` of arrays with the same number of axes, from left to right, in a fifth of its time for small ones."""
    for factor in factors:
        spread = product[(slice(None), None) * product.ndim] * factor[(None, slice(None)) * factor.ndim]
        product = spread.reshape([left * right for left, right in zip(product.shape, factor.shape, strict=True)])
    return product
