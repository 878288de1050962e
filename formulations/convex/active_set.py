"""Finishes a convex program on which an interior-point solver has stalled, by Lawson and Hanson's shortest step.

Its multipliers are exact to rounding. As with any solver, the caller checks its answer.
"""

import numpy as np
from scipy.optimize import nnls

from polyopt_mcn.model.series import Array

from ..backends.matrices import as_dense
from ..backends.quadratic import Answer
from .gram import Gram
from .program import Program

_BROKEN = 1e-10
"""A smaller excess over a limit, relative to it, is rounding."""
_NEARLY_BINDING = 0.05
"""Limits with less room than this share at the solver's point make up the first round."""
_MOST_ROUNDS = 12
_MOST_OPERATIONS = 1e8
"""Rows squared times unknowns, for one round: about a tenth of a second."""
_NO_STEP = 1e-13
"""The fit leaves 1 / (1 + the step's squared length). Less than this suggests that there is no step."""
_SHORTEST_ROW = 1e-13
"""What is left of a row that the equalities decide, as a share of it."""


def by_active_set(program: Program, gram: Gram, start: Array, multipliers: Array, near: Array) -> Answer:
    """From the optimum under the equalities alone, their multipliers, and the point at which a solver ended.

    The answer is empty if none was found, which proves nothing.
    """
    # In the coordinates of `gram.whiten`, a step within the equalities costs its squared length.
    across, triangle = np.linalg.qr(gram.whiten(program.equalities.T))
    excess = program.inequalities @ start - program.ceilings
    chosen, whitened = np.zeros(0, dtype=int), np.zeros((len(start), 0))
    fresh = np.flatnonzero(program.inequalities @ near - program.ceilings > -_NEARLY_BINDING)
    for _ in range(_MOST_ROUNDS):
        chosen = np.concatenate([chosen, fresh])
        if len(chosen) ** 2 * len(start) > _MOST_OPERATIONS:
            break
        whitened = np.hstack([whitened, gram.whiten(as_dense(program.inequalities[fresh]).T)])
        decided = across.T @ whitened
        rows = whitened - across @ decided
        lengths = np.maximum(np.linalg.norm(rows, axis=0), _SHORTEST_ROW * np.linalg.norm(whitened, axis=0))
        try:
            pulls = _shortest_step(rows, excess[chosen], np.where(lengths > 0, lengths, 1))
            on_equalities = -np.linalg.solve(triangle, decided @ pulls)
        except (RuntimeError, ValueError):
            break
        point = start - gram.unwhiten(rows @ pulls)
        broken = program.inequalities @ point - program.ceilings > _BROKEN
        broken[chosen] = False
        if not len(fresh := np.flatnonzero(broken)):
            on_inequalities = np.zeros(len(excess))
            on_inequalities[chosen] = pulls
            return Answer.of(point, np.concatenate([multipliers + 2 * on_equalities, 2 * on_inequalities]))
    return Answer(None, None)


def _shortest_step(rows: Array, excess: Array, lengths: Array) -> Array:
    """Pulls p >= 0 for which -rows p is the shortest step u with rows' u + excess <= 0."""
    scale = float((excess / lengths).max(initial=0))
    if not scale > 0:
        return np.zeros(len(excess))
    columns = np.vstack([-rows, excess / scale]) / lengths
    weights, left = nnls(columns, np.eye(1, len(columns), len(columns) - 1)[0], maxiter=20 * len(excess))
    if not left**2 > _NO_STEP:
        raise ValueError("the inequalities seem to have no solution")
    return np.asarray(weights / lengths * scale / left**2)
