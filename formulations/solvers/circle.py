"""Real polynomials round the unit circle: their values at angles, and their peaks."""

import math
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

_GRID_PER_DEGREE = 64
"""On a grid this fine, a parabola through three points places a peak so well that its height is right to about 1e-8."""
_NEAR_THE_TOP = 0.999
"""Between the grid's points the magnitude rises by less than this."""


@dataclass(frozen=True)
class Waves:
    """The matrix exp(-i angle power), as two thin factors: its entry is coarse[power // width] fine[power % width]."""

    coarse: Array
    fine: Array

    @classmethod
    def at(cls, angles: Array, length: int) -> "Waves":
        """For the powers below `length`."""
        turns, width = -1j * angles[:, None], math.isqrt(length) + 1
        return cls(np.exp(turns * np.arange(0, length, width)), np.exp(turns * np.arange(width)))

    def values(self, polynomial: Array) -> Array:
        """The polynomial at each angle."""
        width = self.fine.shape[1]
        table = np.zeros((-(-len(polynomial) // width), width), dtype=complex)
        table.flat[: len(polynomial)] = polynomial
        return np.asarray(np.einsum("ap,ap->a", self.fine @ table.T, self.coarse[:, : len(table)]))

    def summed(self, weights: Array, length: int) -> Array:
        """For each power below `length`, the real part of the waves' sum with these complex weights."""
        coarse = self.coarse[:, : -(-length // self.fine.shape[1])]
        return np.asarray(((coarse.T * weights) @ self.fine).real.ravel()[:length])


def peak_angles(polynomials: Array, ceilings: Array) -> tuple[Array, Array]:
    """For rows of coefficients: the row and the angle, from 0 to pi, of some peaks.

    They include each row's highest, unless its ceiling lies below that, and then every one above the ceiling.
    """
    points = 1 << (_GRID_PER_DEGREE * polynomials.shape[1]).bit_length()
    spectrum = np.fft.rfft(polynomials, points)
    squares = spectrum.real**2 + spectrum.imag**2
    mirrored = np.concatenate([squares[:, 1:2], squares, squares[:, -2:-1]], axis=1)
    least = _NEAR_THE_TOP**2 * np.minimum(squares.max(axis=1), ceilings**2)
    rows, places = np.nonzero((squares > mirrored[:, :-2]) & (squares >= mirrored[:, 2:]) & (squares > least[:, None]))
    before, top, after = mirrored[rows, places + np.arange(3)[:, None]]
    return rows, (places + (after - before) / (2 * (2 * top - before - after))) * (2 * np.pi / points)
