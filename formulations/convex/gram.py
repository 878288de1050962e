"""Solves with the banded Gram matrix of a convolution."""

import numpy as np
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array

from ..backends.matrices import Matrix


class Gram:
    """M'M for an M with independent columns. Raises LinAlgError where rounding makes it singular."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix.T @ matrix
        size = self.matrix.shape[0]
        if isinstance(matrix, np.ndarray):
            factorize, self._substitute, stored = lapack.dpotrf, lapack.dpotrs, self.matrix
        else:
            outer = np.repeat(np.arange(size), np.diff(self.matrix.indptr))
            depths = self.matrix.indices - outer
            lower = depths >= 0
            factorize, self._substitute, stored = lapack.dpbtrf, lapack.dpbtrs, np.zeros((depths.max() + 1, size))
            stored[depths[lower], outer[lower]] = self.matrix.data[lower]
        self._factor, failed = factorize(stored, lower=1) if size else (stored, 0)
        if failed:
            raise np.linalg.LinAlgError("the plant's response is too ill-conditioned for double precision")

    def solve(self, right: Array) -> Array:
        """(M'M)^-1 right."""
        return np.asarray(self._substitute(self._factor, right, lower=1)[0]) if right.size else right
