"""A certified lower bound over a box of tap parameters.

With the cost replaced by its tangent in g, the Lagrangian is linear in g and in h for every z. Its minimum over z is
then concave in each, so over the box it is least at a corner. A small cone program picks the multipliers, and the
bound is recomputed from them in closed form. Its error falls with the square of the box's width.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.series import Array

from ..convex.certificates import ROUNDING
from .multipliers import best_multipliers
from .tap_model import Objective, TapModel, mixed

Mask = NDArray[np.bool_]

_ROUNDS = 8
_LARGEST_RISE = 100.0


@dataclass(frozen=True)
class Blend:
    """Leave only `share` of the cost to the tangent in g, and bound the rest by a plane that the cone program picks.

    Any share gives a valid bound. A small one makes the tangent's error small, which pays where the relaxation
    with Q free is nearly tight.
    """

    share: float
    directions: Array
    """Orthonormal rows that span the plane's possible slopes."""


@dataclass(frozen=True)
class BoxBound:
    """Arrays are indexed by a corner of the actuation side and then by one of the sensing side."""

    value: float
    weights: Array
    """How the relaxed solution mixes the corners."""
    running_sums: Array
    active: Mask
    """The limits that bind."""


class Corners:
    """The Lagrangian at a box's corners. Raises LinAlgError where the box is too wide for a convex tangent."""

    def __init__(
        self, model: TapModel, objective: Objective, actuation: Array, sensing: Array, blend: Blend | None
    ) -> None:
        self.model, self.actuation = model, actuation
        matrices, target = mixed(actuation, objective.matrices), objective.target
        blend = blend or Blend(1.0, np.zeros((0, len(target))))
        # For the residual e and any v, |e|^2 >= share |e|^2 + 2 sqrt(1 - share) v'e - |v|^2.
        slopes = 2 * np.sqrt(1 - blend.share) * blend.directions
        self.plane_rows, self.plane_values = slopes @ matrices, slopes @ target
        matrices, target = matrices * np.sqrt(blend.share), target * np.sqrt(blend.share)
        self.centre = matrices.mean(axis=0)
        self.deviations = matrices - self.centre
        cross = self.centre.T @ self.deviations
        lower = np.linalg.cholesky(self.centre.T @ self.centre + cross + cross.transpose(0, 2, 1))
        self.whitening = np.array([lapack.dtrtri(factor, lower=1)[0] for factor in lower])
        if np.abs(self.whitening).max() * np.abs(lower).max() > 1e7:
            raise np.linalg.LinAlgError("the tangent is too nearly singular to certify")
        self.minimizers = ((self.whitening @ (target @ matrices)[..., None]).transpose(0, 2, 1) @ self.whitening)[:, 0]
        residuals = (matrices @ self.minimizers[..., None])[..., 0] - target
        lost = (self.deviations @ self.minimizers[..., None])[..., 0]
        self.minima = (residuals**2).sum(axis=1) - (lost**2).sum(axis=1)
        slopes = (residuals[:, None] @ matrices - lost[:, None] @ self.deviations)[:, 0]
        self.drift = 2 * (self.whitening @ slopes[..., None])[..., 0]
        """What rounding left of the gradient at the minimizers."""
        self.rows, self.values = model.equalities(actuation, sensing)

    def bound(self, active: Mask, floor: float, enough: float, run: Run) -> BoxBound | None:
        """The bound, starting from the limits in `active`. It is about `floor` or more, and need not pass `enough`."""
        best, scale = None, max(floor, 1e-3)
        for _ in range(_ROUNDS):
            cap = min(enough * 1.001, scale * _LARGEST_RISE)
            found = self._solve(active, scale, cap, run)
            if found is None:
                break
            best = found if best is None or found.value >= best.value * (1 - 1e-7) else best
            if found.value >= enough:
                break
            violated = (self._excess(found) > 1e-7).any(axis=0) & ~active
            if found.value > cap / 2 and cap < enough:
                scale = found.value
            elif not violated.any():
                break
            active = active | violated
        return best

    def _excess(self, found: BoxBound) -> Array:
        """For each sensing corner, by how much the relaxed solution exceeds each limit."""
        by_tap = np.einsum("ik,ij,ijn->knj", self.actuation, found.weights, found.running_sums)
        return np.asarray(
            (self.model.limits @ by_tap).sum(axis=0).T - np.outer(found.weights.sum(axis=0), self.model.ceilings)
        )

    def _solve(self, active: Mask, scale: float, cap: float, run: Run) -> BoxBound | None:
        model = self.model
        g_count, h_count, _, size = self.rows.shape
        shared, planes = self.rows.shape[2] - 1, len(self.plane_values)
        own_rows = np.concatenate([self.plane_rows, mixed(self.actuation, model.limits[:, active])], axis=1)
        # (deadbeat) ties the sensing corners together. All else holds at each of them, with its own multipliers.
        rows = np.empty((g_count, h_count, shared + 1 + own_rows.shape[1], size))
        values = np.ones(rows.shape[:3])
        rows[:, :, :shared], values[:, :, :shared] = self.rows[:, :, 1:], self.values[:, :, 1:]
        rows[:, :, shared] = self.rows[:, :, 0]
        rows[:, :, shared + 1 :] = own_rows[:, None]
        values[:, :, shared + 1 :] = np.concatenate([self.plane_values, model.ceilings[active]])
        gains = (rows @ self.minimizers[:, None, :, None])[..., 0] - values
        pulls = np.empty((g_count, h_count, size + planes, rows.shape[2]))
        pulls[:, :, :size] = self.whitening[:, None] @ rows.transpose(0, 1, 3, 2)
        pulls[:, :, size:] = 2 * np.eye(planes, rows.shape[2], shared + 1)
        scaled = self.minima / scale, gains / scale, pulls / (2 * np.sqrt(scale))
        answer = best_multipliers(*scaled, shared, 1 + planes, cap / scale, run)
        if answer is None:
            return None
        multipliers, weights = answer
        pull = (pulls @ multipliers[None, :, :, None])[..., 0]
        pull[..., :size] += self.drift[:, None]
        doubt = ROUNDING * ((np.abs(gains) + np.abs(values) + 1) * np.abs(multipliers)).sum(axis=2)
        at_corners = self.minima[:, None] + (gains * multipliers).sum(axis=2) - (pull**2).sum(axis=2) / 4 - doubt
        running_sums = self.minimizers[:, None] - pull[..., :size] @ self.whitening / 2
        binding = active.copy()
        binding[active] = (multipliers[:, shared + 1 + planes :] > 1e-7 * scale).any(axis=0)
        return BoxBound(float(at_corners.min()), weights, running_sums, binding)


def has_no_solution(rows: Array, values: Array) -> bool:
    """Whether equations that outnumber their unknowns are shown to fail for every mixture of the corners.

    They do if the rows with the values appended have independent columns throughout.
    """
    if rows.shape[2] <= rows.shape[3]:
        return False
    matrices = np.concatenate([rows, values[..., None]], axis=3).reshape(-1, rows.shape[2], rows.shape[3] + 1)
    left, sizes, right = np.linalg.svd(matrices.mean(axis=0), full_matrices=False)
    if sizes[-1] <= 1e-9 * sizes[0]:
        return False
    relative = left.T @ matrices @ right.T / sizes
    return bool(np.linalg.eigvalsh(relative + relative.transpose(0, 2, 1)).min() > 1e-3)
