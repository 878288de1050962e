"""Frequencies and weights that turn a signal's sum of squares into a sum over the unit circle (Parseval)."""

import math

import numpy as np

from polyopt_mcn.model.series import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANELS_PER_DEGREE = 0.5
"""A panel then spans one period of the polynomial's highest power."""
_SPARE_PANELS = 8
"""A loop of low degree still has lags, whose responses last longer than its polynomial."""
_GRADING = 4.0
"""Panels shrink by this factor towards a pole, down to its distance from the circle."""


def circle_rule(degree: int, poles: Array, least_count: int) -> tuple[Array, Array]:
    """Rising angles between 0 and pi, and weights that sum to 1, by Gauss's rule on panels.

    They suit a loop whose polynomials have this degree, and whose signals have these stable poles. There are at
    least about `least_count` of them.
    """
    count = max(math.ceil(_PANELS_PER_DEGREE * degree) + _SPARE_PANELS, least_count // len(_NODES))
    edges = [np.linspace(0, np.pi, count + 1)]
    distances = np.maximum(1 - np.abs(poles), np.finfo(float).eps)
    angles = np.abs(np.angle(poles))
    for angle in np.unique(angles):
        nearest = distances[angles == angle].min()
        offsets = nearest * _GRADING ** np.arange(math.ceil(math.log(np.pi / count / nearest, _GRADING)))
        edges += [angle - offsets, angle + offsets]
    ends = np.unique(np.clip(np.concatenate(edges), 0, np.pi))
    middles, radii = (ends[1:] + ends[:-1])[:, None] / 2, np.diff(ends)[:, None] / 2
    return (middles + radii * _NODES).ravel(), (radii * _WEIGHTS).ravel() / np.pi
