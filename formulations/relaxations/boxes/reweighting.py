"""Better weights on the frequencies for each box, by Newton's method. Any weights give a valid bound.

A step is a quadratic program in z and in the place within the box, in which everything is linearized. The old weights
give it the curvature of the limit, and its multipliers are the new weights. Each of its inequalities says that one
weighted mean of |S / M|^2 is at most 1, and all of them may be missed at a price, which caps the weights' total.
"""

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from polyopt_mcn.model.series import Array

from ...solvers.active_set import optimum_and_multipliers
from ...solvers.circle import peak_angles
from .charts import corner_signs
from .weighting import Rows, spectra_at, toeplitz

_ANGLES_PER_COEFFICIENT = 2
"""Of the even grid of frequencies. The peaks of S, and the spectra of earlier solves, make up for what it misses."""
_HIGH_PEAK = 0.99
"""A lower peak of |S / M| will not bind after a step."""
_LEAST_RATIO, _MOST_RATIO = 0.3, 3.0
"""A step changes the weights' total by a factor in this range, beyond which the old curvature would mislead."""
_MOST_STEPS, _SETTLED = 2, 1.5
"""Another step follows one that changed the total by more than this factor."""
_DAMPING = 1e-3
"""The price on a move across the box, against the weighted square of what it changes. It makes the step unique."""


@dataclass(frozen=True)
class Reweighted:
    """Each array is indexed by the box first."""

    spectra: Array
    least_at: Array
    """(box, axis): where the cost seems least, from -1 to 1 across the box. NaN where no step succeeded."""


def reweighted(rows: Rows, spectra: Array, known: Array, deadline: float) -> Reweighted:
    """From the boxes' old spectra, and others (box, number, lag) that are known to have served nearby."""
    corners = rows.cost.shape[1]
    signs = np.vstack([np.ones(corners), corner_signs(corners.bit_length() - 1).T]) / corners
    # (box, 1 + axis, row, n): at the centre, and the slope along each axis.
    parts = [
        (signs @ part.reshape(len(part), corners, -1)).reshape(len(part), len(signs), *part.shape[2:])
        for part in (rows.cost, rows.sensitivity, rows.equations)
    ]
    found, going = Reweighted(spectra.copy(), np.full((len(spectra), len(signs) - 1), np.nan)), np.arange(len(spectra))
    with suppress(np.linalg.LinAlgError):
        sums = _least_at_centre(parts, toeplitz(spectra))
        near = (parts[1][:, 0] @ sums[..., None])[..., 0]
        for _ in range(_MOST_STEPS):
            before = found.spectra[going]
            step = _Step([part[going] for part in parts], sums[going], near[going], before, known[going])
            for number, box in enumerate(going):
                if time.perf_counter() < deadline and (taken := step.taken(number)):
                    found.spectra[box], found.least_at[box], sums[box], near[box] = taken
            going = going[np.abs(np.log(found.spectra[going, 0] / before[:, 0])) > np.log(_SETTLED)]
            if not len(going):
                break
    return found


def _least_at_centre(parts: list[Array], weights: Array) -> Array:
    """(box, n): the z with the least cost and weighted square under the equations."""
    cost, sensitivity, equations = (part[:, 0] for part in parts)
    boxes, count, size = equations.shape
    system = np.zeros((boxes, size + count, size + count))
    system[:, :size, :size] = cost.mT @ cost + sensitivity.mT @ weights @ sensitivity
    system[:, size:, :size], system[:, :size, size:] = equations, equations.mT
    return np.asarray(np.linalg.solve(system, np.eye(size + count)[-1])[:, :size])


class _Step:
    """The boxes' programs, linearized at these z and at these coefficients of S / M, which are `near`.

    The unknowns are the place in the box, the miss of the inequalities, and z.
    """

    def __init__(self, parts: list[Array], sums: Array, near: Array, spectra: Array, known: Array) -> None:
        (boxes, length), self._axes = spectra.shape, parts[0].shape[1] - 1
        cost, self._sensitivity, self._equations = (
            np.concatenate(
                [(part[:, 1:] @ sums[:, None, :, None])[..., 0].mT, np.zeros_like(part[:, 0, :, :1]), part[:, 0]],
                axis=2,
            )
            for part in parts
        )
        weighted = self._sensitivity.mT @ toeplitz(spectra)
        self._hessians = 2 * (cost.mT @ cost + weighted @ self._sensitivity)
        self._linear, first = -2 * (weighted @ near[..., None])[..., 0], np.arange(self._axes + 1)
        moves = self._hessians[:, first, first].sum(axis=1, keepdims=True)
        self._hessians[:, first[:-1], first[:-1]] += _DAMPING * moves + np.finfo(float).eps
        self._hessians[:, first[-1], first[-1]] = self._linear[:, first[-1]] = _MOST_RATIO * spectra[:, 0]

        # A box's bound loses the weighted square of what S changes across it, so each inequality is that much looser.
        polynomials = np.concatenate([near[:, None], self._sensitivity[..., : self._axes].mT], axis=1)
        squares = np.fft.irfft((np.abs(np.fft.rfft(polynomials, 2 * length)) ** 2).sum(axis=1))[:, :length]
        self._rooms = np.column_stack([squares[:, 0] + 1, 2 * squares[:, 1:]])
        self._slopes = 2 * _lagged(near) @ self._sensitivity
        self._slopes[:, 0, self._axes] = -1

        self._old, self._known, self._values = spectra, known, np.eye(self._equations.shape[1])[-1]
        self._grid = spectra_at(np.linspace(0, np.pi, _ANGLES_PER_COEFFICIENT * length), length)
        self._boxes_of_peaks, angles = peak_angles(np.nan_to_num(near), np.full(boxes, _HIGH_PEAK))
        self._peaks = spectra_at(angles, length)
        self._ends = np.append(-np.ones(self._axes), 0), np.append(np.ones(self._axes), np.inf)

    def taken(self, box: int) -> tuple[Array, Array, Array, Array] | None:
        """One box's new spectrum, place, z and coefficients of S / M."""
        old = self._old[box]
        means = np.concatenate([[old / old[0]], self._known[box], self._peaks[self._boxes_of_peaks == box], self._grid])
        found = optimum_and_multipliers(
            (self._hessians[box], self._linear[box]),
            self._ends,
            (means @ self._slopes[box], means @ self._rooms[box]),
            (self._equations[box], self._values),
        )
        if found is None:
            return None
        point, spectrum = found[0], found[1] @ means
        spectrum += max(_LEAST_RATIO - spectrum[0] / old[0], 0) * old
        return spectrum, point[: self._axes], point[self._axes + 1 :], self._sensitivity[box] @ point


def _lagged(polynomials: Array) -> Array:
    """(..., lag, coefficient): a spectrum times this times another polynomial is their weighted product."""
    length, zeros = polynomials.shape[-1], np.zeros_like(polynomials[..., 1:])
    shifted = sliding_window_view(np.concatenate([zeros, polynomials, zeros], axis=-1), length, axis=-1)
    lagged = shifted[..., length - 1 :, :] + shifted[..., length - 1 :: -1, :]
    lagged[..., 0, :] /= 2
    return np.asarray(lagged)
