"""Small dense least-squares problems with constraints, by an exact active-set method."""

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from polyopt_mcn.model.series import Array

_MET = 1e-9
_ROUNDS = 12


def constrained_least_squares(
    matrix: Array, target: Array, equalities: Array, values: Array, inequalities: Array, ceilings: Array
) -> Array | None:
    """Minimize |matrix x - target| subject to equalities x = values and inequalities x <= ceilings.

    None means that no point was found, and proves nothing.
    """
    left, sizes, right = np.linalg.svd(equalities)
    rank = int(np.count_nonzero(sizes > 1e-13 * sizes[0]))
    start, free = right[:rank].T @ (left[:, :rank].T @ values / sizes[:rank]), right[rank:].T
    if np.abs(equalities @ start - values).max() > _MET:
        return None
    if free.shape[1]:
        factors = np.asarray(np.linalg.qr(np.column_stack([matrix @ free, target - matrix @ start]), mode="r"))
        inverse, singular = lapack.dtrtri(factors[: free.shape[1], :-1])
        if singular:
            return None
        # Along these directions the cost is the squared length of the step.
        free = free @ inverse
        start = start + free @ factors[: free.shape[1], -1]
    excess = inequalities @ start - ceilings
    if excess.max(initial=0) <= _MET:
        return np.asarray(start)
    step = _least_distance(inequalities @ free, excess) if free.shape[1] else None
    return None if step is None else start + free @ step


def _least_distance(rows: Array, excess: Array) -> Array | None:
    """The shortest step with rows step + excess <= 0 (Lawson and Hanson), adding rows as they are violated."""
    lengths = np.maximum(np.linalg.norm(rows, axis=1), 1e-12)
    chosen, scale = excess > (_MET if len(rows) > 150 else -np.inf), float((excess / lengths).max())
    target = np.eye(1, rows.shape[1] + 1, rows.shape[1])[0]
    for _ in range(_ROUNDS):
        columns = np.vstack([-rows[chosen].T, excess[chosen] / scale]) / lengths[chosen]
        try:
            active = nnls(columns, target, maxiter=20 * columns.shape[1])[0] > 0
        except RuntimeError:
            return None
        # Solving for the active rows anew is more accurate than reading the step off the residual.
        step = np.linalg.lstsq(columns[:-1, active].T, columns[-1, active] * scale, rcond=1e-14)[0]
        violated = rows @ step + excess > 10 * _MET
        if not violated.any():
            return np.asarray(step)
        if not (violated & ~chosen).any():
            return None
        chosen |= violated
    return None
