"""Cuts on the sensitivity for many polynomials at once. `statement.sensitivity` says what a cut is.

Cuts are arrays (..., cut, 2) of angles and phases, with NaN for a cut that is not used.
"""

import numpy as np

from polyopt_mcn.model.series import Array

_GRID_PER_DEGREE = 64
"""On a grid this fine, a parabola through three points finds a peak's height to about 1e-8."""
_NEAR_THE_TOP = 0.999
"""Between the grid's points the magnitude rises by less than this."""


def reached(cuts: Array, polynomials: Array) -> Array:
    """(box, cut): the left side of each cut, for polynomials (box, coefficient)."""
    waves = np.cos(cuts[..., :1] * np.arange(polynomials.shape[1]) + cuts[..., 1:])
    return np.asarray((waves @ polynomials[..., None])[..., 0])


def at_highest_peaks(polynomials: Array, ceilings: Array, most: int) -> Array:
    """Three cuts at each of up to `most` peaks above each polynomial's ceiling, which is at least 1.

    The outer two are turned a little either way, which keeps the next point from sliding along the first.
    """
    points = 1 << (_GRID_PER_DEGREE * polynomials.shape[1]).bit_length()
    spectrum = np.fft.rfft(polynomials, points)
    squares = spectrum.real**2 + spectrum.imag**2
    mirrored = np.concatenate([squares[:, 1:2], squares, squares[:, -2:-1]], axis=1)
    is_peak = (squares > mirrored[:, :-2]) & (squares >= mirrored[:, 2:])
    boxes, places = np.nonzero(is_peak & (squares > (_NEAR_THE_TOP * ceilings[:, None]) ** 2))
    before, top, after = mirrored[boxes, places + np.arange(3)[:, None]]
    angles = (places + (after - before) / (2 * (2 * top - before - after))) * (2 * np.pi / points)
    values = (np.exp(-1j * np.outer(angles, np.arange(polynomials.shape[1]))) * polynomials[boxes]).sum(axis=1)
    heights = np.abs(values)
    order = np.lexsort((-heights, boxes))
    order = order[heights[order] > ceilings[boxes[order]]]
    ranks = np.arange(len(order)) - np.searchsorted(boxes[order], boxes[order])
    order, ranks = order[ranks < most], ranks[ranks < most]
    cuts = np.full((len(polynomials), ranks.max(initial=-1) + 1, 3, 2), np.nan)
    cuts[boxes[order], ranks, :, 0] = angles[order, None]
    turns = np.arccos(1 / heights[order, None]) / 2 * [0, -1, 1]
    cuts[boxes[order], ranks, :, 1] = np.angle(values[order, None]) + turns
    return cuts.reshape(len(polynomials), -1, 2)


def packed(cuts: Array, room: int) -> Array:
    """(box, room, 2): each box's first cuts that are used, then the unused."""
    cuts = np.concatenate([cuts, np.full((len(cuts), max(room - cuts.shape[1], 0), 2), np.nan)], axis=1)
    order = np.argsort(np.isnan(cuts[..., 0]), axis=1, kind="stable")[:, :room]
    return np.take_along_axis(cuts, order[..., None], axis=1)


def most_used(cuts: Array) -> int:
    """The most cuts that any box uses."""
    return int((~np.isnan(cuts[..., 0])).sum(axis=1).max(initial=0))
