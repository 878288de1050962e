"""The least cost at single taps under (tracking) and (deadbeat), with its multipliers, for many taps at once.

An answer is a row: z, the multiplier of (tracking), and those of (deadbeat). Any answer leads to a valid bound.
"""

from typing import NamedTuple

import numpy as np

from polyopt_mcn.model.series import Array

from ..tap_model import TapModel, has_gain, mixed

_RIDGE = 1e-13
"""Relative to the cost's largest entry. It keeps a batch solvable where one corner's equations are singular."""
_MET = 1e-9
"""The miss of an equation, relative to its terms, up to which a corner's z counts as a point."""


class Solved(NamedTuple):
    """Each array is indexed by the corner first."""

    answers: Array
    bounds: Array
    """About what each answer proves at its own taps."""
    costs: Array
    """Those of the `running_sums`, or infinite where they break a constraint."""
    running_sums: Array

    def aiming_at(self, target: float) -> Array:
        """The answers, with multipliers no larger than it takes to prove the target.

        Towards taps that allow no design they grow without bound, and could not be interpolated. A fraction t of an
        answer still has the z that makes its Lagrangian least, and gains 2 t - t^2 of what the whole does.
        """
        gain = np.minimum((target + 1) / (self.bounds + 1), 1)
        return np.asarray(self.answers * (gain / (1 + np.sqrt(1 - gain)))[:, None])


def solve_corners(model: TapModel, parameters: Array) -> Solved:
    """At each row of parameters."""
    (actuation, sensing), size = model.taps(parameters), len(model.support)
    matrices, width = mixed(actuation, model.cost.matrices), size + 1 + model.deadbeat.shape[2]
    rows, values = model.deadbeat_at(actuation[:, None], sensing[:, None])
    system, right = np.zeros((len(actuation), width, width)), np.zeros((len(actuation), width))
    system[:, :size, :size] = 2 * matrices.mT @ matrices
    system[:, size, :size], system[:, size + 1 :, :size] = actuation @ model.tracking, rows[:, 0, 0]
    system[:, :size, size:] = system[:, size:, :size].mT
    right[:, size], right[:, size + 1 :] = 1, values[:, 0]
    diagonals = system.reshape(len(system), -1)[:, :: width + 1]
    diagonals[:, :size] += _RIDGE * diagonals.max()
    diagonals[:, size:] = -(_RIDGE**2)
    answers = np.linalg.solve(system, right[..., None])[..., 0]
    sums = answers[:, :size, None]
    costs = ((matrices[:, :-1] @ sums) ** 2).sum(axis=(1, 2))
    bounds = np.maximum(-(answers * right).sum(axis=1) / 2 - 1, 0)
    misses = np.abs((system[:, size:, :size] @ sums)[..., 0] - right[:, size:]).max(axis=1)
    is_point = (misses <= _MET * np.sqrt(1 + costs)) & has_gain(sensing)
    if len(model.ceilings):
        is_point &= ((mixed(actuation, model.limits) @ sums)[..., 0] <= model.ceilings).all(axis=1)
    return Solved(answers, bounds, np.where(is_point, costs, np.inf), sums[..., 0])
