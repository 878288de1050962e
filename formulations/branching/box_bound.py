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
class Flattening:
    """Keep only `share` of the cost's curvature around `residual`.

    Any share gives a valid bound. A small one makes the tangent's error small, which pays where the taps barely
    matter, as at high controller orders.
    """

    residual: Array
    share: float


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
        self, model: TapModel, objective: Objective, actuation: Array, sensing: Array, flattening: Flattening | None
    ) -> None:
        self.model, self.actuation = model, actuation
        matrices, target, self.offset = mixed(actuation, objective.matrices), objective.target, 0.0
        if flattening is not None:
            root = np.sqrt(flattening.share)
            matrices, target = matrices * root, (target + flattening.residual * (1 - 1 / flattening.share)) * root
            self.offset = float(flattening.residual @ flattening.residual) * (1 - 1 / flattening.share)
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
        self.minima = (residuals**2).sum(axis=1) - (lost**2).sum(axis=1) + self.offset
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
        limits = np.broadcast_to(
            mixed(self.actuation, model.limits[:, active])[:, None], (g_count, h_count, active.sum(), size)
        )
        # (deadbeat) ties the sensing corners together. Tracking and the limits hold at each, with its own multipliers.
        rows = np.concatenate([self.rows[:, :, 1:], self.rows[:, :, :1], limits], axis=2)
        values = np.concatenate(
            [self.values[:, :, 1:], self.values[:, :, :1], np.broadcast_to(model.ceilings[active], limits.shape[:3])],
            axis=2,
        )
        shared = self.rows.shape[2] - 1
        gains = (rows @ self.minimizers[:, None, :, None])[..., 0] - values
        pulls = self.whitening[:, None] @ rows.transpose(0, 1, 3, 2)
        answer = best_multipliers(
            self.minima / scale, gains / scale, pulls / (2 * np.sqrt(scale)), shared, cap / scale, run
        )
        if answer is None:
            return None
        multipliers, weights = answer
        pull = (pulls @ multipliers[None, :, :, None])[..., 0] + self.drift[:, None]
        doubt = ROUNDING * ((np.abs(gains) + np.abs(values) + 1) * np.abs(multipliers)).sum(axis=2)
        at_corners = self.minima[:, None] + (gains * multipliers).sum(axis=2) - (pull**2).sum(axis=2) / 4 - doubt
        running_sums = self.minimizers[:, None] - pull @ self.whitening / 2
        binding = active.copy()
        binding[active] = (multipliers[:, shared + 1 :] > 1e-7 * scale).any(axis=0)
        return BoxBound(float(at_corners.min()), weights, running_sums, binding)

    def is_overdetermined(self) -> bool:
        """Whether the equations outnumber the unknowns and have no solution anywhere in the box."""
        system = np.concatenate([self.rows, self.values[..., None]], axis=3)
        return has_full_rank(system.reshape(-1, *system.shape[2:]))


def has_full_rank(matrices: Array) -> bool:
    """Whether every convex combination of the matrices is shown to have independent columns."""
    if matrices.shape[1] < matrices.shape[2]:
        return False
    left, sizes, right = np.linalg.svd(matrices.mean(axis=0), full_matrices=False)
    if sizes[-1] <= 1e-9 * sizes[0]:
        return False
    relative = left.T @ matrices @ right.T / sizes
    return bool(np.linalg.eigvalsh(relative + relative.transpose(0, 2, 1)).min() > 1e-3)
