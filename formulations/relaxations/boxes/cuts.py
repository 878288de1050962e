"""Cuts on the sensitivity for many polynomials at once. `statement.sensitivity` says what a cut is.

Cuts are arrays (..., cut, 2) of angles and phases, with NaN for a cut that is not used.
"""

import numpy as np

from polyopt_mcn.model.series import Array


def reached(cuts: Array, polynomials: Array) -> Array:
    """(box, cut): the left side of each cut, for polynomials (box, coefficient)."""
    waves = np.cos(cuts[..., :1] * np.arange(polynomials.shape[1]) + cuts[..., 1:])
    return np.asarray((waves @ polynomials[..., None])[..., 0])


def packed(cuts: Array, room: int) -> Array:
    """(box, room, 2): each box's first cuts that are used, then the unused."""
    cuts = np.concatenate([cuts, np.full((len(cuts), max(room - cuts.shape[1], 0), 2), np.nan)], axis=1)
    order = np.argsort(np.isnan(cuts[..., 0]), axis=1, kind="stable")[:, :room]
    return np.take_along_axis(cuts, order[..., None], axis=1)


def most_used(cuts: Array) -> int:
    """The most cuts that any box uses."""
    return int((~np.isnan(cuts[..., 0])).sum(axis=1).max(initial=0))
