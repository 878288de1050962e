"""Solves with the banded Gram matrix of a convolution."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array


class Gram:
    """M'M for a sparse M with independent columns. Raises LinAlgError where rounding makes it singular."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self.matrix = sparse.csc_array(matrix.T @ matrix)
        size = self.matrix.shape[0]
        columns = np.repeat(np.arange(size), np.diff(self.matrix.indptr))
        depths = self.matrix.indices - columns
        lower = depths >= 0
        band = np.zeros((depths.max(initial=0) + 1, size))
        band[depths[lower], columns[lower]] = self.matrix.data[lower]
        self._factor, failed = lapack.dpbtrf(band, lower=1) if size else (band, 0)
        if failed:
            raise np.linalg.LinAlgError("the plant's response is too ill-conditioned for double precision")

    def solve(self, right: Array) -> Array:
        """(M'M)^-1 right."""
        return np.asarray(lapack.dpbtrs(self._factor, right, lower=1)[0]) if right.size else right
