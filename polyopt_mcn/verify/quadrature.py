"""Gauss's rule over the upper half of the unit circle, on panels that are halved where the integrand needs it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .report import Array

_ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_LAST_TERMS = (legendre.legvander(_NODES, _ORDER - 1) * _WEIGHTS[:, None] * (np.arange(_ORDER) + 0.5))[:, -2:]
"""From a function's values on a panel to the last two terms of its Legendre series."""
_RESOLVED = 1e-5
"""The size of those terms against the function's. The rule's error is about the square of this."""
_DEGREE_PER_PANEL = 4
_LEAST_PANELS = 8
_MOST_HALVINGS = 48
"""Doubles cannot place a pole nearer to the circle than such a panel is wide."""
_MOST_GROWTH, _SPARE_PANELS = 64, 4096
"""Beyond so many times the first panels, and so many more, it is rounding that looks unresolved."""
_FFT_ADVANTAGE = 8
"""About how many terms of a plain sum take as long as one panel of the 16 transforms."""


class Rule(NamedTuple):
    """The mean of a function from 0 to pi is about the weighted sum of its values at the angles, which rise."""

    angles: Array
    weights: Array
    values: Array
    """Of each polynomial, at exp(-i angle)."""


def first_panels(degree: int) -> int:
    """How many panels a polynomial of this degree needs. Each has 16 angles."""
    return max(_LEAST_PANELS, 1 << (degree // _DEGREE_PER_PANEL).bit_length())


def adapted_rule(
    polynomials: Array, degree: int, witnesses: Callable[[Array, Array], list[tuple[Array, Array]]]
) -> Rule:
    """A rule for products of these polynomials, one to a row, that have this degree, and of the witnesses.

    From angles and the polynomials' values, `witnesses` gives functions' values, each with the sizes to judge it by.
    """
    count = first_panels(degree)
    panels, budget, done = np.arange(count), _MOST_GROWTH * count + _SPARE_PANELS, []
    for halvings in range(_MOST_HALVINGS + 1):
        width = math.pi / count
        angles, values = (panels[:, None] + (_NODES + 1) / 2) * width, _on_panels(polynomials, panels, count)
        is_rough = np.zeros(len(panels), dtype=bool)
        for function, sizes in witnesses(angles.ravel(), values.reshape(len(polynomials), -1)):
            last_terms = np.abs(function.reshape(-1, _ORDER) @ _LAST_TERMS).max(axis=1)
            is_rough |= ~(last_terms <= _RESOLVED * sizes.reshape(-1, _ORDER).max(axis=1))
        budget -= 2 * int(is_rough.sum())
        is_rough &= budget > 0 and halvings < _MOST_HALVINGS
        weights = np.broadcast_to(_WEIGHTS / (2 * count), angles.shape)
        done.append(np.concatenate([[angles], [weights], values])[:, ~is_rough].reshape(len(values) + 2, -1))
        if not is_rough.any():
            break
        panels, count = (2 * panels[is_rough, None] + (0, 1)).ravel(), 2 * count
    table = np.hstack(done)
    table = table[:, np.argsort(table[0].real)]
    return Rule(table[0].real, table[1].real, table[2:])


def _on_panels(polynomials: Array, panels: Array, count: int) -> Array:
    """The values by polynomial, panel and node, on some of `count` equal panels."""
    width, powers = math.pi / count, np.arange(polynomials.shape[1])
    turns = np.exp(np.outer(powers, -0.5j * width * (_NODES + 1)))
    if len(panels) * len(powers) <= _FFT_ADVANTAGE * count * len(polynomials):
        starts = np.exp(np.outer(panels * (-1j * width), powers))
        return np.array([starts @ (row[:, None] * turns) for row in polynomials])
    return np.array([_by_transform(row[:, None] * turns, 2 * count)[panels] for row in polynomials])


def _by_transform(columns: Array, points: int) -> Array:
    """Each column's polynomial at so many points round the circle. It may have more coefficients than that."""
    folded = np.pad(columns, ((0, -len(columns) % points), (0, 0))).reshape(-1, points, columns.shape[1]).sum(axis=0)
    return np.fft.fft(folded, axis=0)
