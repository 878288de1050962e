"""The limit on the sensitivity as a weighted mean square, which becomes part of a box's cost.

With any weights on the frequencies, the mean of |S / M|^2 is at most 1. A linear cut is a tangent of that fact. Where
the limit can only just be met, the multipliers are large, and a tangent serves only a tiny range of taps. The square
itself serves a far wider one.

Weights are held as a spectrum: entry k is the sum of each weight times cos(k frequency), so entry 0 is their total.
Scaled to h(1) = 1, S is linear in z and in the products g[k] h[l]. So every corner of a box then has the part that an
actuation corner has in `lagrangian`.
"""

from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array

from ..tap_model import Objective, TapModel, mixed
from .lagrangian import Conditions, Frames, conditions

_MOST_UNKNOWNS, _MOST_DIMENSIONS = 64, 5
"""Beyond either, a weighted box takes as long as a solve."""
_RIDGE = 1e-11
"""For each entry of a spectrum, relative to its total. It outweighs the rounding of the spectrum and of its factor."""


@dataclass(frozen=True)
class Rows:
    """The matrices (box, corner, row, n) on z, at the corners (j, i) of boxes."""

    cost: Array
    sensitivity: Array
    """The coefficients of S / M, with the final output in the place of 1."""
    equations: Array
    """Those of (deadbeat), which must give 0, and last (tracking), which must give 1."""
    sizes: Array
    """(box, 2): of the terms from which the first two were summed."""

    @classmethod
    def at(cls, model: TapModel, objective: Objective, actuation: Array, sensing: Array) -> "Rows":
        """For corners (box, i, k) of length 1, and (box, j, l) with h(1) = 1."""
        assert model.most_sensitivity is not None
        boxes, delays = len(actuation), len(model.sensing_delays)
        # (k, l, coefficient, n): what the product g[k] h[l] adds to S.
        by_pair = -model.loop(np.eye(delays)[:, None, :, None] * model.impulse.mT[:, None, :, None]).mT
        by_pair[:, :, 0] += model.tracking[:, None]
        pairs = (actuation[:, None, :, :, None] * sensing[:, :, None, None]).reshape(
            boxes, -1, by_pair.shape[0] * delays
        )
        sensitivity = mixed(pairs, by_pair.reshape(-1, *by_pair.shape[2:]) / model.most_sensitivity)
        cost = np.tile(mixed(actuation, objective.compressed), (1, sensing.shape[1], 1, 1))
        held = conditions(model, actuation, sensing, np.zeros((boxes, 0), dtype=bool), np.ones(boxes), 0.0)
        # The impulse is a difference of the cost's rows, and so at most three times as large.
        terms = 3 * np.linalg.norm(model.cost.matrices) * (1 + np.abs(sensing).sum(axis=2).max(axis=1))
        sizes = np.column_stack([np.full(boxes, np.linalg.norm(objective.matrices)), terms])
        return cls(cost, sensitivity, for_all_corners(held).rows[:, 0], sizes)

    def frames(self, spectra: Array, blend: Array) -> Frames | None:
        """For the cost plus the square of S / M with these weights. None unless they are all positive."""
        try:
            root = np.linalg.cholesky(toeplitz(spectra))
        except np.linalg.LinAlgError:
            return None
        matrices = np.concatenate([self.cost, root.mT[:, None] @ self.sensitivity], axis=2)
        size = self.sizes[:, 0] + self.sizes[:, 1] * np.linalg.norm(root, axis=(1, 2))
        return Frames(matrices, size, blend, with_normals=False)


def spectrum_length(model: TapModel) -> int:
    """That of S, or 0 where boxes are never weighted."""
    if model.most_sensitivity is None or len(model.support) > _MOST_UNKNOWNS or model.dimension > _MOST_DIMENSIONS:
        return 0
    return model.sensitivity_length if model.dimension else 0


def spectra_at(angles: Array, length: int) -> Array:
    """(frequency, lag): for a weight of 1 at each frequency."""
    return np.asarray(np.cos(np.outer(angles, np.arange(length))))


def toeplitz(spectra: Array) -> Array:
    """For each spectrum, the definite matrix T for which p' T p is a polynomial's weighted square, or just over."""
    length, lags = spectra.shape[1], np.arange(spectra.shape[1])
    ridge = _RIDGE * length * spectra[:, :1, None] * np.eye(length)
    return np.asarray(spectra[:, np.abs(lags[:, None] - lags)] + ridge)


def allowances(spectra: Array, leeway: float) -> Array:
    """For each box, the most that the weighted square adds to a design's cost, if the limit is looser by `leeway`.

    The squares of the coefficients of S / M add up to 1 at most (Parseval), which bounds what the ridge adds.
    """
    return np.asarray(spectra[:, 0] * (1 + 3 * _RIDGE * spectra.shape[1]) * (1 + leeway) ** 2)


def for_all_corners(held: Conditions) -> Conditions:
    """The conditions at corners with h(1) = 1, with each pair (j, i) as an actuation corner. Their rows are changed.

    Times the final output, the values of (deadbeat) become part of its rows. No other value depends on h then.
    """
    rows, values, poles = held.rows, held.values[:, :1].copy(), held.poles
    rows[..., :poles, :] -= held.values[:, :, None, :poles, None] * rows[..., held.shared, None, :]
    values[..., :poles] = 0
    return replace(held, rows=rows.reshape(len(rows), 1, -1, *rows.shape[3:]), values=values, sizes=2 * held.sizes)
