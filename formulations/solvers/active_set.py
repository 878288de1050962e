"""The one active-set method: least squares under inequalities, as Lawson and Hanson's shortest step.

Its points and multipliers are exact to rounding. As with any solver, the caller checks its answer.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from polyopt_mcn.model.series import Array

from .matrices import Matrix, as_dense, stack_rows

_MET = 1e-9
"""The miss of an equation, or a tenth of the excess over a ceiling, that counts as none. Rows are of size about 1."""
_DEPENDENT = 1e-13
"""An equation this weak, relative to the strongest, is left to the others."""
_FEW_ROWS = 60
"""Up to here it is quicker to take all the inequalities than to add them as they are violated."""
_MOST_ROUNDS = 25
_MOST_OPERATIONS = 1e9
"""Rows squared times unknowns, for one round: some tenths of a second."""
_NO_STEP = 1e-13
"""The fit leaves 1 / (1 + the step's squared length). Less than this suggests that there is no step."""


class ActiveSet:
    """The point nearest to `start` that meets inequalities, which come in batches.

    A step u has the length |u|, and moves the point by `move(u)`. `on_step` turns rows on the point into rows on u.
    """

    def __init__(self, start: Array, on_step: Callable[[Array], Array], move: Callable[[Array], Array]) -> None:
        self._start, self._on_step, self._move = start, on_step, move
        self._inequalities: Matrix = np.zeros((0, len(start)))
        self._ceilings = np.zeros(0)
        self.point = start
        self.pulls = np.zeros(0)
        """For each inequality so far, half its multiplier. After a failure they may show that there is no point."""

    def within(self, inequalities: Matrix, ceilings: Array) -> Array | None:
        """The point with inequalities x <= ceilings added. None means that none was found, and proves nothing."""
        rows = self._inequalities = stack_rows([self._inequalities, inequalities])
        self._ceilings = np.concatenate([self._ceilings, ceilings])
        self.pulls = np.concatenate([self.pulls, np.zeros(len(ceilings))])
        chosen = (self.pulls > 0) | (len(self.pulls) <= _FEW_ROWS)
        for number in range(_MOST_ROUNDS):
            violated = rows @ self.point - self._ceilings > 10 * _MET
            if not violated.any():
                return self.point
            if number and not (violated & ~chosen).any():
                break
            chosen |= violated
            if not self._shorten(np.flatnonzero(chosen)):
                break
        return None

    def _shorten(self, chosen: Array) -> bool:
        """Find the shortest step that meets the chosen inequalities."""
        if len(chosen) ** 2 * len(self._start) > _MOST_OPERATIONS:
            return False
        on_point = as_dense(self._inequalities[chosen])
        rows, excess = self._on_step(on_point), on_point @ self._start - self._ceilings[chosen]
        lengths = np.maximum(np.linalg.norm(rows, axis=1), _MET / 1000)
        scale = float((excess / lengths).max())
        columns = np.vstack([-rows.T, excess / scale]) / lengths
        try:
            weights, left = nnls(columns, np.eye(1, len(columns), len(columns) - 1)[0], maxiter=20 * len(chosen))
        except (RuntimeError, ValueError):
            return False
        self.pulls[:] = 0
        self.pulls[chosen] = weights / lengths * scale / max(left**2, _NO_STEP)
        if not rows.shape[1]:
            return False
        # Solving for the active rows anew is more accurate than reading the step off the residual.
        active = columns[:, weights > 0]
        step = np.linalg.lstsq(active[:-1].T, active[-1] * scale, rcond=_DEPENDENT / 10)[0]
        self.point = self._start + self._move(step)
        return True


def dense_least_squares(matrix: Array, target: Array, equalities: Array, values: Array) -> ActiveSet | None:
    """Minimize |matrix x - target| subject to equalities x = values. None where those seem to have no solution."""
    left, sizes, right = np.linalg.svd(equalities)
    rank = int(np.count_nonzero(sizes > _DEPENDENT * sizes[0]))
    start, free = right[:rank].T @ (left[:, :rank].T @ values / sizes[:rank]), right[rank:].T
    if not np.abs(equalities @ start - values).max() <= _MET + _DEPENDENT / 100 * sizes[0] * np.linalg.norm(start):
        return None
    if free.shape[1]:
        factors = np.asarray(np.linalg.qr(np.column_stack([matrix @ free, target - matrix @ start]), mode="r"))
        inverse, singular = lapack.dtrtri(factors[: free.shape[1], :-1])
        if singular:
            return None
        # Along these directions the cost is the squared length of the step.
        free = free @ inverse
        start = start + free @ factors[: free.shape[1], -1]
    return ActiveSet(start, lambda rows: rows @ free, lambda step: free @ step)
