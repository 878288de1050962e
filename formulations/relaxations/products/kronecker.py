"""Stacks of blocks that are Kronecker products, and are never written out.

Written out, a block of n rows takes n^2 entries for each unknown, and n^2 operations for each entry of the Newton
matrix. Here an entry takes a few dozen.
"""

import math
from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from polyopt_mcn.model.series import Array

from ...solvers.matrices import kronecker
from ...solvers.newton_matrix import Mapper

_NO_FACTORS = np.ones((1, 1, 1))


class KroneckerStack:
    """The unknown (p, a, q) stands for the blocks before[p] x middle[a] x after[q], where x is Kronecker's product.

    `before` and `after` are arrays (unknown, row, column) of matrices with few rows that are not zero. `middle` is an
    array (a, block, row, column) of symmetric matrices, or a size that stands for its `pair_basis` with this sign.
    """

    def __init__(self, before: Array, middle: Array | int, after: Array, sign: int = 1) -> None:
        self._sign, self._others = sign, kronecker(before, after)
        self._middle = pair_basis(middle, sign)[:, None] if isinstance(middle, int) else middle
        count, self._blocks, size, _ = self._middle.shape
        self._counts, self._sizes = (len(before), count, len(after)), (before.shape[1], size, after.shape[1])
        self.unknowns, self.size = math.prod(self._counts), math.prod(self._sizes)
        self._is_basis = isinstance(middle, int)

    @cached_property
    def _on_pairs(self) -> Array | None:
        """(a, block, pair): the middle in the basis of pairs, unless it is that basis."""
        return None if self._is_basis else np.tensordot(self._middle, pair_basis(self._sizes[1]), ((2, 3), (1, 2)))

    def at(self, point: Array) -> Array:
        """(block, row, column)"""
        (before, size, after), count = self._sizes, len(self._middle)
        by_middle = point.reshape(self._counts).swapaxes(0, 1).reshape(count, -1)
        entries = self._middle.reshape(count, -1).T @ (by_middle @ self._others.reshape(len(self._others), -1))
        entries = entries.reshape(-1, size, size, before, after, before, after).transpose(0, 3, 1, 4, 5, 2, 6)
        return np.asarray(entries.reshape(-1, self.size, self.size))

    def adjoint(self, matrices: Array) -> Array:
        """For each unknown, the inner product of its blocks with these."""
        first, count, last = self._counts
        entries = matrices.reshape(-1, *self._sizes, *self._sizes).transpose(0, 2, 5, 1, 3, 4, 6)
        by_middle = self._middle.reshape(count, -1) @ entries.reshape(self._middle[0].size, -1)
        products = by_middle @ self._others.reshape(len(self._others), -1).T
        return np.asarray(products.reshape(count, first, last).swapaxes(0, 1).ravel())

    def written_out(self) -> Array:
        """(unknown, block, row, column)"""
        (first, count, last), (before, size, after) = self._counts, self._sizes
        others = self._others.reshape(first, 1, last, 1, before, 1, after, before, 1, after)
        blocks = others * self._middle.reshape(count, 1, -1, 1, size, 1, 1, size, 1)
        return np.asarray(blocks.reshape(self.unknowns, -1, self.size, self.size))

    def add_half_gram(self, total: Array, scaling: Array, mapper: Mapper) -> None:
        """Add a matrix whose sum with its transpose holds the traces of A W B W, for the unknowns' blocks A and B.

        W is the scaling's transpose times itself. Let i and j index the middle's rows, and k and l the others'. Then
        a trace is the sum of A[ik, jl] B[i'k', j'l'] W[ik, i'k'] W[jl, j'l'], and is summed over k and l first.
        """
        (first, count, last), (before, size, after), blocks = self._counts, self._sizes, self._blocks
        weight = (scaling.mT @ scaling).reshape(blocks, *self._sizes, *self._sizes).transpose(0, 1, 3, 4, 6, 2, 5)
        weight = weight.reshape(blocks, before * after, before * after, size**2).astype(total.dtype)
        others = self._others.astype(total.dtype)
        on_pairs = None if self._on_pairs is None else self._on_pairs.astype(total.dtype)
        on_columns = weight.swapaxes(2, 3)[:, :, None] @ others.transpose(1, 2, 0)
        on_columns = on_columns.reshape(*weight.shape, first, last)  # (block, l, k', j j', p', q')
        straight, crossed, lengths = _pairs_of_pairs(size, self._sign)
        rows = total.reshape(*self._counts, *self._counts)

        def add_rows(number: int) -> None:
            (p, q), other = divmod(number, last), others[number]
            filled = np.flatnonzero(other.any(axis=0))
            left = (other.T[filled] @ weight.reshape(blocks, len(other), -1)).reshape(blocks, -1, size**2)
            # The columns with q' < q are left to the transpose.
            right = on_columns[:, filled, ..., q:].reshape(blocks, left.shape[1], -1)
            sums = (left.mT @ right).reshape(blocks, size**4, -1)
            traces = np.take(sums, straight, axis=1)
            (np.add if self._sign > 0 else np.subtract)(traces, np.take(sums, crossed, axis=1), out=traces)
            traces *= lengths.astype(total.dtype)
            if on_pairs is not None:
                traces = on_pairs.swapaxes(0, 1)[:, None] @ traces
                traces = on_pairs.reshape(count, -1) @ traces.reshape(on_pairs[0].size, -1)
            traces = traces.reshape(count, count, first, -1).swapaxes(1, 2)
            traces[..., 0] /= 2
            rows[p, :, q, :, :, q:] += traces

        list(mapper(add_rows, list(range(len(self._others)))))


@cache
def pair_basis(size: int, sign: int = 1) -> Array:
    """(pair, row, column): an orthonormal basis of the matrices that equal their transpose times the sign."""
    first, second = np.triu_indices(size, sign < 0)
    basis = np.zeros((len(first), size, size))
    basis[np.arange(len(first)), first, second], basis[np.arange(len(first)), second, first] = 1, sign
    return np.asarray(basis / np.linalg.norm(basis, axis=(1, 2), keepdims=True))


def pair_count(sizes: Sequence[int], sign: int = 1) -> int:
    """The product of the lengths of each `pair_basis`. For the sign 1, that is the length of `product_basis`."""
    return math.prod(size * (size + sign) // 2 for size in sizes)


def product_basis(sizes: Sequence[int]) -> Array:
    """(pairs, row, column): the Kronecker products of one `pair_basis` matrix for each size."""
    return kronecker(*map(pair_basis, sizes)) if sizes else _NO_FACTORS


@cache
def _pairs_of_pairs(size: int, sign: int) -> tuple[Array, Array, Array]:
    """For pairs (i, j) and (i', j'): the places of (i, i', j, j') and (i, j', j, i'), and the weight of their sum."""
    first, second = np.triu_indices(size, sign < 0)
    rows, weights = first * size**3 + second * size, np.where(first == second, np.sqrt(0.5), 1)
    straight, crossed = np.add.outer(rows, first * size**2 + second), np.add.outer(rows, second * size**2 + first)
    return straight, crossed, np.outer(weights, weights)[..., None]
