"""The peak of the sensitivity S round the unit circle."""

import math
from typing import Any

import numpy as np

from .report import Array

POINTS_PER_DEGREE = 32
_STRICT_POINTS_PER_DEGREE = 128
"""With this many, the peak is known to 1e-8, a hundredth of the tolerance on its limit."""
_BOTH_ENDS = np.array([[0], [1]])
_FEW = 50
"""Up to this many numbers, Python's arithmetic is quicker than NumPy's."""


def grid_peak(num: Array, den: Array) -> float:
    """The peak of S = num / den on a fine grid, for a loop that is not deadbeat."""
    points = max(1024, 1 << (POINTS_PER_DEGREE * max(len(num), len(den))).bit_length())
    return float(np.abs(np.fft.rfft(num, points) / np.fft.rfft(den, points)).max())


def on_grid(coefficients: Array, points_per_degree: int) -> tuple[float, Array, Array]:
    """The step of a grid from 0 to pi, a polynomial's values on it, and its slopes by the angle times i."""
    points = 1 << (points_per_degree * len(coefficients)).bit_length()
    values, weighted = np.fft.rfft(np.array([coefficients, coefficients * np.arange(len(coefficients))]), points)
    return 2 * math.pi / points, values, weighted


def polynomial_peak(coefficients: Array, *, strict: bool) -> tuple[float, float]:
    """The peak of a deadbeat loop's S, which is a polynomial in the one-frame delay, and its relative error.

    It is the highest of the cubics that match |S|^2 and its slope at both ends of each step of a grid. The error is
    that of cubic interpolation, with Bernstein's bound on the 4th derivative.
    """
    step, values, weighted = on_grid(coefficients, _STRICT_POINTS_PER_DEGREE if strict else POINTS_PER_DEGREE)
    reach, sizes = step * len(coefficients), np.abs(values)
    top = float(sizes[sizes.argmax()])
    is_high = sizes >= top * math.sqrt(1 - reach**2 / 4)
    ends = (is_high[:-1] | is_high[1:]).nonzero()[0] + _BOTH_ENDS
    values = values[ends] / top
    powers, slopes = np.abs(values) ** 2, (values.conj() * weighted[ends]).imag * (2 * step / top)
    if ends.size <= _FEW:
        highest = max(map(_cubic_peak, *powers.tolist(), *slopes.tolist()), default=1.0)
    else:
        highest = _cubic_peak(*powers, *slopes).max()
    return top * math.sqrt(max(highest, 1.0)), reach**4 / 384


def _cubic_peak(left: Any, right: Any, start: Any, end: Any) -> Any:
    """The value at its bend of the cubic with these values and slopes at 0 and 1; or at 0, if it bends outside.

    The arguments are all numbers, or all arrays.
    """
    square, cube = 3 * (right - left) - 2 * start - end, 2 * (left - right) + start + end
    spread = square * square - 3 * cube * start
    # The root of the cubic's slope at which it bends down is start / bend.
    bend = (spread * (spread > 0)) ** 0.5 - square
    is_inside = (start * bend > 0) & (abs(start) < abs(bend))
    at = is_inside * start / (bend + (bend == 0))
    return left + at * (start + at * (square + at * cube))
