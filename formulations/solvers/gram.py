"""Solves with the banded Gram matrix of a convolution."""

from functools import lru_cache

import numpy as np
import scipy
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array, norm

from .matrices import Matrix

_CHOLESKY_CONDITION = 1e6
"""Forming M'M squares M's condition number. Above this one, M itself is factored."""
_MOST_CONDITION = 1e13
"""Above this, the rounding of M's entries alone changes a least-squares cost by more than a bound can allow for."""
_POWER_STEPS = 2
"""Where M is ill-conditioned, its smallest singular values stand so far apart from the rest that this many suffice."""
_BLOCK = 64


class Gram:
    """M'M for an M with independent columns. Raises LinAlgError where rounding makes it singular."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix.T.dot(matrix)
        self.inverse_norm = self.condition = 0.0
        """About the largest |w| / |M w|, and that times the length of M's longest column."""
        size = self.matrix.shape[0]
        if not size:
            return
        if isinstance(matrix, np.ndarray):
            factorize, self._substitute, stored = lapack.dpotrf, lapack.dpotrs, self.matrix
        else:
            outer = np.repeat(np.arange(size), np.diff(self.matrix.indptr))
            depths = self.matrix.indices - outer
            lower = depths >= 0
            factorize, self._substitute, stored = lapack.dpbtrf, lapack.dpbtrs, np.zeros((depths.max() + 1, size))
            stored[depths[lower], outer[lower]] = self.matrix.data[lower]
        self._factor, failed = factorize(stored, lower=1)
        if failed or not self._estimate_condition() <= _CHOLESKY_CONDITION:
            self._factor = _triangle(matrix).T if isinstance(matrix, np.ndarray) else _banded_factor(matrix)
            if self._factor.shape[1] < size or not self._estimate_condition() <= _MOST_CONDITION:
                raise np.linalg.LinAlgError("the plant's response is too ill-conditioned for double precision")

    @property
    def is_ill_conditioned(self) -> bool:
        """Whether a solve loses most of its digits, and so needs more refinement."""
        return self.condition > _CHOLESKY_CONDITION

    def solve(self, right: Array) -> Array:
        """(M'M)^-1 right."""
        return np.asarray(self._substitute(self._factor, right, lower=1)[0]) if right.size else right

    def whiten(self, columns: Array) -> Array:
        """L^-1 columns, where M'M = L L'. It turns a constraint's row on w into one on L'w, whose length is |M w|."""
        return self._solve_triangle(columns, transposed=False)

    def unwhiten(self, vector: Array) -> Array:
        """The w for which L'w is this vector."""
        return self._solve_triangle(vector[:, None], transposed=True)[:, 0]

    def _solve_triangle(self, columns: Array, *, transposed: bool) -> Array:
        if not columns.size:
            return columns
        if isinstance(self.matrix, np.ndarray):
            return np.asarray(lapack.dtrtrs(self._factor, columns, lower=1, trans=int(transposed))[0])
        return np.asarray(lapack.dtbtrs(self._factor, columns, uplo="L", trans="T" if transposed else "N")[0])

    def _estimate_condition(self) -> float:
        """By the power method on the inverse."""
        direction, stretch = _random_direction(self.matrix.shape[0]), 1.0
        for _ in range(_POWER_STEPS):
            direction = self.solve(direction / stretch)
            stretch = norm(direction)
        self.inverse_norm = stretch**0.5
        self.condition = self.inverse_norm * max(self.matrix.diagonal().tolist()) ** 0.5
        return float(self.condition)


@lru_cache(maxsize=64)
def _random_direction(size: int) -> Array:
    direction = np.random.default_rng(0).normal(size=size)
    return np.asarray(direction / np.linalg.norm(direction))


def _triangle(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, "r"))


def _banded_factor(matrix: Matrix) -> Array:
    """R of M = QR, transposed and in LAPACK's band storage, from dense factorizations of one window after another."""
    rows, size = scipy.sparse.csr_array(matrix), matrix.shape[1]
    rows = rows[np.diff(rows.indptr) > 0]
    rows.sort_indices()
    first = rows.indices[rows.indptr[:-1]]
    width = int((rows.indices[rows.indptr[1:] - 1] - first).max())
    step = max(width, _BLOCK)
    stored, carried = np.zeros((width + 1, size)), np.zeros((0, 0))
    for start in range(0, size, step):
        fresh = rows[(first >= start) & (first < start + step)][:, start : start + step + width].toarray()
        window = np.zeros((len(carried) + len(fresh) + step + width, step + width))
        window[: len(carried), : len(carried)] = carried
        window[len(carried) : len(carried) + len(fresh), : fresh.shape[1]] = fresh
        triangle, done = _triangle(window), np.arange(min(step, size - start))
        stored[:, start + done] = triangle[done, done + np.arange(width + 1)[:, None]]
        carried = triangle[step:, step:]
    return stored
