"""Taking out of a level what forces its Gram matrices to be singular, so that they can absorb a residual.

This is facial reduction. Whatever is taken out, what is left is still a relaxation, so no rounding here can falsify a
bound.
"""

import itertools
import math
from collections.abc import Set

import numpy as np
from scipy import linalg

from polyopt_mcn.model.series import Array

from ..hierarchy import Level
from ..problem import LARGE

_MOST_MULTIPLES = 400
"""Finding which of the equalities' multiples must cancel takes a dense matrix with a row for each."""
_ZERO = 1e-9


def without_zero_rows(level: Level, left_out: Set[int] = frozenset()) -> Level:
    """The level without the rows that are zero in every Gram matrix, and those that have a variable of `left_out`.

    Where a monomial occurs only on diagonals, and with one sign, nothing can cancel it, so those rows are zero. Without
    constraints, repeating this leaves no more of the basis than half the objective's Newton polytope.
    """
    entries = level.entries_of((block.factor, block.basis) for block in level.blocks)
    ends = np.cumsum([0, *(len(block.basis) for block in level.blocks)])
    spans = [np.arange(start, end) for start, end in itertools.pairwise(ends)]
    rows = np.concatenate([np.repeat(span, len(span)) for span in spans])
    columns = np.concatenate([np.tile(span, len(span)) for span in spans])
    is_kept = np.array([left_out.isdisjoint(monomial) for block in level.blocks for monomial in block.basis])
    sizes, positive, negative = abs(entries), (entries > 0) * 1.0, (entries < 0) * 1.0
    is_wanted = level.objective != 0
    is_wanted[0] = True
    while True:
        is_live = is_kept[rows] & is_kept[columns]
        is_useful, can_cancel = _useful_multiples(level, is_wanted | (sizes.T @ is_live > 0))
        has_both_signs = (positive.T @ is_live > 0) & (negative.T @ is_live > 0)
        can_cancel |= is_wanted | has_both_signs | (sizes.T @ (is_live & (rows != columns)) > 0)
        is_zero = is_live & (sizes @ ~can_cancel > 0)
        if not is_zero.any():
            break
        is_kept[rows[is_zero]] = False
    bases = (
        list(itertools.compress(block.basis, is_kept[span])) for block, span in zip(level.blocks, spans, strict=True)
    )
    return level if is_kept.all() and is_useful.all() else level.restricted(list(bases), is_useful)


def _useful_multiples(level: Level, occurs: Array) -> tuple[Array, Array]:
    """Which multiples of the equalities can have a multiplier, and which moments their sum can have.

    The sum can have no moment but those that `occurs` marks. With bounded variables the question does not arise.
    """
    equalities = level.equalities
    touched = abs(equalities).sum(axis=0) > 0
    lone = np.flatnonzero(touched & ~occurs)
    if not len(lone) or equalities.shape[0] > _MOST_MULTIPLES or level.problem.radii(math.inf).max() <= LARGE:
        return np.ones(equalities.shape[0], dtype=bool), touched
    multipliers = linalg.null_space(equalities[:, lone].toarray().T, rcond=_ZERO)
    return np.linalg.norm(multipliers, axis=1) > _ZERO, np.linalg.norm(equalities.T @ multipliers, axis=1) > _ZERO
