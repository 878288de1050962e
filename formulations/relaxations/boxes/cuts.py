"""The cuts that stand for the limits in boxes, where the sensitivity has a limit.

That limit binds over whole bands of frequencies, so a box would need about as many plain cuts as there are unknowns.
But the multipliers of an exact solve sum them all to one cut, and the signals' limits to another. Such sums hold at any
taps, and near those of the solve they give nearly its cost. So a box needs only the cuts of a few solves around it.
"""

from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array

from ..tap_model import ROUNDING, TapModel
from .lagrangian import Conditions, CornerBounds
from .solves import Solved
from .weighting import spectra_at, spectrum_length

CUTS_PER_SLOT = 2
"""A box is bounded with the cuts that it kept, and with as many again from the solves nearest to it."""
UNUSED = -1
"""Marks an empty slot of `Boxes.cuts`."""

_FREE_CUTS = 2
"""So many can lie either side of a box."""
_SIGNIFICANT = 0.02
"""A box keeps a cut whose multiplier is this fraction of its largest."""


@dataclass(frozen=True)
class Cuts:
    """Each array is indexed by the solve first."""

    actuation: Array
    """(solve, k): its taps, of length 1. They are 0 for a solve in which Q was free."""
    sensing: Array
    loop_rows: Array
    """(solve, l, k, n). The cut says: the sum of h[l] g[k] rows z <= h(1) (1 - first), where h(1) > 0."""
    firsts: Array
    spectra: Array
    """(solve, lag): the weights of the cut's frequencies, as `weighting` holds them."""
    limit_rows: Array
    """(solve, k, n): a weighted mean of the limits."""
    ceilings: Array
    sizes: Array
    """Of the terms from which that mean was summed. They are 0 where no limit binds."""

    @classmethod
    def none(cls, model: TapModel) -> "Cuts":
        """Those of no solve."""
        (taps, size), delays = model.tracking.shape, len(model.sensing_delays)
        shapes = (taps,), (delays,), (delays, taps, size), (), (spectrum_length(model),), (taps, size), (), ()
        return cls(*(np.zeros((0, *shape)) for shape in shapes))

    def __len__(self) -> int:
        return len(self.firsts)

    def extended(self, model: TapModel, actuation: Array, sensing: Array, solved: Solved) -> "Cuts":
        """With one more solve's."""
        assert model.most_sensitivity is not None
        cut, frames = solved.cut / model.most_sensitivity, model.impulse.shape[1]
        # With a free Q the solve may have had more limits, which come last.
        on_limits = solved.on_limits[: len(model.ceilings)]
        weights = on_limits / (on_limits.sum() or 1)
        new = (
            actuation / (np.linalg.norm(actuation) or 1),
            sensing / np.linalg.norm(sensing),
            np.array([-cut[delay : delay + frames] @ model.impulse for delay in model.sensing_delays]),
            cut[0],
            solved.on_angles @ spectra_at(solved.angles, self.spectra.shape[1]),
            weights @ model.limits,
            weights @ (model.ceilings + ROUNDING * np.abs(model.ceilings)),
            weights @ np.sqrt((model.limits**2).sum(axis=(0, 2))),
        )
        return Cuts(*(np.concatenate([old, [row]]) for old, row in zip(vars(self).values(), new, strict=True)))

    def distances(self, actuation: Array, sensing: Array, solves: slice = slice(None)) -> Array:
        """(point, solve), for rows of taps: a sum of the squared sines of the angles to the solves' taps.

        The higher the order, the more of a change in the actuation taps d makes up for, and so the less it counts.
        """
        on_actuation = _squared_sines(actuation, self.actuation[solves]) / self.limit_rows.shape[2]
        return np.asarray(on_actuation + _squared_sines(sensing, self.sensing[solves]))

    def chosen(self, actuation: Array, sensing: Array, wanted: Array) -> Array:
        """(box, cut): the solves that are `wanted` (box, slot), and then those nearest to the taps.

        Some with a free Q are always among them, since their cuts serve for all actuation taps alike.
        """
        distances, free = self.distances(actuation, sensing), np.flatnonzero(~self.actuation.any(axis=1))
        slots = wanted.shape[1]
        wanted = np.column_stack([wanted, free[np.argsort(distances[:, free], axis=1)[:, :_FREE_CUTS]]])
        boxes, places = np.nonzero(wanted != UNUSED)
        distances[boxes, wanted[boxes, places]] = -np.inf
        count = min(CUTS_PER_SLOT * slots, len(self))
        return np.argpartition(distances, count - 1, axis=1)[:, :count]

    def serving(self, found: CornerBounds, held: Conditions, chosen: Array, slots: int) -> Array:
        """(box, slot): the chosen solves with the largest multipliers. The last slot is left for a new one."""
        pulls = found.multipliers[:, 0, held.poles : held.shared]
        if self.sizes[chosen].any():
            pulls = pulls + (found.weights.sum(axis=2)[:, None] @ found.multipliers[..., -chosen.shape[1] :])[:, 0]
        significant = np.where(pulls > _SIGNIFICANT * pulls.max(axis=1, keepdims=True), chosen, UNUSED)
        best = np.take_along_axis(significant, np.argsort(-pulls, axis=1)[:, : slots - 1], axis=1)
        return np.pad(best, ((0, 0), (0, slots - best.shape[1])), constant_values=UNUSED)

    def spectra_for(self, found: CornerBounds, held: Conditions, chosen: Array, gains: Array) -> Array:
        """(box, lag): the weights whose square has the chosen cuts for its tangent. `gains` are the boxes' h(1)."""
        pulls = found.multipliers[:, 0, held.poles : held.shared] * np.maximum(gains, 0)[:, None] / 2
        return np.asarray((np.nan_to_num(pulls, posinf=0)[:, None] @ self.spectra[chosen])[:, 0])

    def added_to(self, held: Conditions, actuation: Array, sensing: Array, chosen: Array, leeway: float) -> Conditions:
        """The conditions at corners (box, i, k) and (box, j, l), with the chosen cuts loosened by `leeway`.

        Those on the sensitivity follow (deadbeat), and those on the signals come last.
        """
        boxes, sensing_corners, corners, width, size = held.rows.shape
        count, gains = chosen.shape[1], sensing.sum(axis=2, keepdims=True)
        limiting = chosen if self.sizes[chosen].any() else chosen[:, :0]
        pairs = sensing[:, :, None, :, None] * actuation[:, None, :, None]
        pairs = pairs.reshape(boxes, sensing_corners * corners, -1)
        on_loop = pairs @ self.loop_rows[chosen].transpose(0, 2, 3, 1, 4).reshape(boxes, pairs.shape[2], -1)
        on_limits = actuation @ self.limit_rows[limiting].swapaxes(1, 2).reshape(boxes, actuation.shape[2], -1)
        cuts, total = slice(held.shared, held.shared + count), width + count + limiting.shape[1]
        old, limits = np.r_[: cuts.start, cuts.stop : width + count], slice(width + count, total)
        rows = np.empty((boxes, sensing_corners, corners, total, size))
        values, sizes = np.empty((boxes, sensing_corners, total)), np.empty((boxes, total))
        rows[..., old, :], values[..., old], sizes[:, old] = held.rows, held.values, held.sizes
        rows[..., cuts, :] = on_loop.reshape(boxes, sensing_corners, corners, count, size)
        values[..., cuts] = gains * (1 + leeway - self.firsts[chosen][:, None])
        sizes[:, cuts] = held.sizes[:, held.shared, None]
        rows[..., limits, :] = on_limits.reshape(boxes, 1, corners, limiting.shape[1], size)
        values[..., limits] = np.where(self.sizes[limiting] > 0, self.ceilings[limiting] + leeway, 1.0)[:, None]
        sizes[:, limits] = self.sizes[limiting] * held.cancellation[:, None]
        signed = np.r_[cuts, held.signed + count, limits]
        return replace(held, rows=rows, values=values, sizes=sizes, shared=cuts.stop, signed=signed)


def _squared_sines(taps: Array, units: Array) -> Array:
    squares = np.maximum((taps**2).sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return np.asarray(1 - (taps @ units.T) ** 2 / squares)


def lacks_gain(model: TapModel, sensing: Array, cancellation: Array) -> Array:
    """For each box, whether h(1) is too small for any design throughout. The corners (box, j, l) have a length of 1.

    |Q B H| <= (1 + M) h(1) on the unit circle. The peak of |Q B| is at least 1, and within 1 / frames of it half is
    left (Bernstein's inequality). Somewhere on that arc |H| is at least |h| / (5 frames)^span (Remez's).
    """
    assert model.most_sensitivity is not None
    least = (5.0 * model.impulse.shape[1]) ** -float(np.ptp(model.sensing_delays)) / (2 + 2 * model.most_sensitivity)
    # This is at most |h|, and is linear in h.
    lengths = (sensing @ sensing.mean(axis=1)[..., None])[..., 0]
    rounding = ROUNDING * sensing.shape[2] * cancellation[:, None]
    return np.asarray((sensing.sum(axis=2) + rounding < least * lengths).all(axis=1))
