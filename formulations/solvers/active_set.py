"""The one active-set method: least squares under inequalities, as a shortest step that DAQP finds.

As with any solver, the caller checks its answer.
"""

import daqp
import numpy as np

from polyopt_mcn.model.series import Array

from .matrices import Matrix, as_dense, stack_rows
from .steps import MET, Steps

_FEW_ROWS = 60
"""Up to here it is quicker to take all the inequalities than to add them as they are violated."""
_MOST_ROUNDS = 25
_MOST_OPERATIONS = 1e9
"""Rows squared times unknowns, for one round: some tenths of a second."""
_TOLERANCES = {"primal_tol": 1e-12, "sing_tol": 1e-14}
"""For rows of length 1. DAQP's own suit control in real time, and would take nearly parallel limits for a conflict."""
_HINT_TOLERANCE = 1e-9
"""For an answer that is only a hint: well within the gap that a search is asked to close."""
_EQUATION = 5
"""DAQP's mark for a row that must hold with equality."""


class ActiveSet:
    """The cheapest point of `steps` that meets inequalities, which come in batches."""

    def __init__(self, steps: Steps) -> None:
        start = self._start = steps.start
        self._on_step, self._move = steps.on_step, steps.move
        self._inequalities: Matrix = np.zeros((0, len(start)))
        self._ceilings = np.zeros(0)
        self.point = start
        self.pulls = np.zeros(0)
        """For each inequality so far, half its multiplier."""

    def within(self, inequalities: Matrix, ceilings: Array) -> Array | None:
        """The point with inequalities x <= ceilings added. None means that none was found, and proves nothing."""
        rows = self._inequalities = stack_rows([self._inequalities, inequalities])
        self._ceilings = np.concatenate([self._ceilings, ceilings])
        self.pulls = np.concatenate([self.pulls, np.zeros(len(ceilings))])
        chosen = (self.pulls > 0) | (len(self.pulls) <= _FEW_ROWS)
        for number in range(_MOST_ROUNDS):
            violated = rows @ self.point - self._ceilings > 10 * MET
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
        if not (size := rows.shape[1]):
            return False
        lengths = np.maximum(np.linalg.norm(rows, axis=1), MET / 1000)
        distances = excess / lengths
        scale = float(distances.max())
        if not (0 < scale < np.inf and np.isfinite(lengths).all()):
            return False
        normals = np.ascontiguousarray(rows / lengths[:, None])
        step, _, status, details = daqp.solve(np.eye(size), np.zeros(size), normals, distances / -scale, **_TOLERANCES)
        if status < 1:
            return False
        self.pulls[:] = 0
        self.pulls[chosen] = details["lam"] * scale / lengths
        self.point = self._start + self._move(step * scale)
        return True


def optimum_and_multipliers(
    objective: tuple[Array, Array],
    ends: tuple[Array, Array],
    limits: tuple[Array, Array],
    equations: tuple[Array, Array],
) -> tuple[Array, Array] | None:
    """For a small program whose answer is only a hint: the point, and the multipliers of the limits.

    It minimizes x' H x / 2 + f' x for the objective (H, f). The first entries of x lie between the `ends`, the limits'
    rows times x may not exceed their ceilings, and the equations' rows times x must equal their values.
    """
    first, count = len(ends[0]), len(limits[1])
    upper = np.concatenate([ends[1], limits[1], equations[1]])
    lower = np.concatenate([ends[0], np.full(count, -np.inf), equations[1]])
    senses = np.zeros(len(upper), dtype=np.intc)
    senses[first + count :] = _EQUATION
    rows = np.concatenate([limits[0], equations[0]])
    if not np.isfinite(rows.sum() + objective[0].sum()):
        return None
    point, _, status, details = daqp.solve(*objective, rows, upper, lower, senses, primal_tol=_HINT_TOLERANCE)
    multipliers = np.maximum(details["lam"][first : first + count], 0)
    return (point, multipliers) if status >= 1 and np.isfinite(point.sum() + multipliers.sum()) else None
