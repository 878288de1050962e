"""Least squares under equations, turned into a shortest step: the form that the small exact solvers share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array, norm

from .matrices import decomposed

MET = 1e-9
"""The miss of an equation that counts as none. Rows are of size about 1."""
DEPENDENT = 1e-13
"""An equation this weak, relative to the strongest, is left to the others."""


@dataclass(frozen=True)
class Steps:
    """The points that meet the equations are `start` + `move`(u), and cost |u|^2 more than `start`."""

    start: Array
    on_step: Callable[[Array], Array]
    """Turns rows on the point into rows on u."""
    move: Callable[[Array], Array]


def dense_steps(matrix: Array, target: Array, equalities: Array, values: Array) -> Steps | None:
    """For |matrix x - target|^2 subject to equalities x = values. None where those seem to have no solution."""
    left, sizes, right = decomposed(equalities)
    rank = int(np.count_nonzero(sizes > DEPENDENT * sizes[0]))
    start, free = right[:rank].T @ (left[:, :rank].T @ values / sizes[:rank]), right[rank:].T
    if not np.abs(equalities @ start - values).max() <= MET + DEPENDENT / 100 * sizes[0] * norm(start):
        return None
    if size := free.shape[1]:
        factors = np.triu(lapack.dgeqrf(np.column_stack([matrix @ free, target - matrix @ start]))[0][:size])
        inverse, singular = lapack.dtrtri(factors[:, :-1])
        if singular:
            return None
        free = free @ inverse
        start = start + free @ factors[:, -1]
    return Steps(start, lambda rows: rows @ free, lambda step: free @ step)
