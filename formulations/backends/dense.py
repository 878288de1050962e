"""Small dense least-squares problems with constraints, by an exact active-set method."""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from polyopt_mcn.model.series import Array

_MET = 1e-9
"""The miss of an equation, or a tenth of the excess over a ceiling, that counts as none. Rows are of size about 1."""
_DEPENDENT = 1e-13
"""An equation this weak, relative to the strongest, is left to the others."""
_FEW_ROWS = 60
"""Up to here it is quicker to take all the inequalities than to add them as they are violated."""
_MOST_ROUNDS = 25


class LeastSquares:
    """Minimize |matrix x - target| subject to equalities x = values, and to inequalities that come in batches."""

    def __init__(self, matrix: Array, target: Array, equalities: Array, values: Array) -> None:
        left, sizes, right = np.linalg.svd(equalities)
        rank = int(np.count_nonzero(sizes > _DEPENDENT * sizes[0]))
        start, free = right[:rank].T @ (left[:, :rank].T @ values / sizes[:rank]), right[rank:].T
        allowed = _MET + _DEPENDENT / 100 * sizes[0] * np.linalg.norm(start)
        self._is_solvable = bool(np.abs(equalities @ start - values).max() <= allowed)
        if self._is_solvable and free.shape[1]:
            factors = np.asarray(np.linalg.qr(np.column_stack([matrix @ free, target - matrix @ start]), mode="r"))
            inverse, singular = lapack.dtrtri(factors[: free.shape[1], :-1])
            # Along these directions the cost is the squared length of the step.
            free = free @ inverse
            start, self._is_solvable = start + free @ factors[: free.shape[1], -1], not singular
        self._start, self._free = start, free
        self._rows, self._excess = np.zeros((0, free.shape[1])), np.zeros(0)
        self._step = np.zeros(free.shape[1])
        self.binding = np.zeros(0, dtype=bool)
        """For each inequality so far, whether it holds the solution back."""

    def within(self, inequalities: Array, ceilings: Array) -> Array | None:
        """The solution with inequalities x <= ceilings added. None means that none was found, and proves nothing."""
        if not self._is_solvable:
            return None
        self._rows = np.concatenate([self._rows, inequalities @ self._free])
        self._excess = np.concatenate([self._excess, inequalities @ self._start - ceilings])
        self.binding = np.concatenate([self.binding, np.zeros(len(ceilings), dtype=bool)])
        chosen = self.binding | (len(self.binding) <= _FEW_ROWS)
        for number in range(_MOST_ROUNDS):
            violated = self._rows @ self._step + self._excess > 10 * _MET
            if not violated.any():
                return np.asarray(self._start + self._free @ self._step)
            if number and not (violated & ~chosen).any():
                break
            chosen |= violated
            if not (len(self._step) and self._shorten(np.flatnonzero(chosen))):
                break
        return None

    def _shorten(self, chosen: Array) -> bool:
        """Find the shortest step that meets the chosen inequalities (Lawson and Hanson)."""
        rows, excess = self._rows[chosen], self._excess[chosen]
        lengths = np.maximum(np.linalg.norm(rows, axis=1), _MET / 1000)
        scale = float((excess / lengths).max())
        columns = np.vstack([-rows.T, excess / scale]) / lengths
        try:
            active = nnls(columns, np.eye(1, len(columns), len(columns) - 1)[0], maxiter=20 * len(chosen))[0] > 0
        except (RuntimeError, ValueError):
            return False
        # Solving for the active rows anew is more accurate than reading the step off the residual.
        self._step = np.linalg.lstsq(columns[:-1, active].T, columns[-1, active] * scale, rcond=_DEPENDENT / 10)[0]
        self.binding[:] = False
        self.binding[chosen[active]] = True
        return True
