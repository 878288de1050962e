"""One pass over a batch of boxes: their bounds, and what the search should try next with each."""

from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ...statement.tap_space import TapSpace
from ..tap_model import ROUNDING, Objective, TapModel
from .boxes import Boxes
from .charts import Charts, corner_bits
from .cuts import Cuts, lacks_gain
from .lagrangian import CornerBounds, Frames, conditions, has_no_solution, relax

LEAST_BLEND = 1e-3
"""A bound's allowance for rounding grows as 1 / blend (see `lagrangian`), and a smaller blend hardly tightens it."""
FEW_LIMITS = 8
"""This many limits are cheaper to keep than to choose from."""
LEAST_SCALE = 1e-3
"""Stands in for a bound that is still 0, wherever something is measured against the bound."""

_MOST_RETRIES = 8
_WORTH_A_RETRY = 0.05
"""More limits are tried while the last ones gained this fraction of what the bound lacks."""
_NEARLY_BINDING = 0.02
"""A limit stays with a box while the relaxed solution comes this close to it."""
_EXCESS_RANGE = (1e-9, 1e-2)
"""An excess over a limit always counts above this range, and never below it."""
_EXCESS_PER_GAP = 0.1
"""Within that range it counts from this fraction of the relative gap: the bound moves about as much as a limit."""
_NEGLIGIBLE_LOSS = 0.03
"""Losses below this fraction of the gap explain nothing, so the widest axis is split."""


@dataclass(frozen=True)
class Bounded:
    """The boxes that are still open, with a guess at the best point of each."""

    boxes: Boxes
    guesses: Array
    """(box, parameter)"""
    running_sums: Array
    """(box, n): z at the guess, or NaN."""
    sensing: Array
    """(box, j, l): the corners' taps, of length 1 and with the box's sign."""
    closed: float
    """The least bound among the boxes that reached the goal."""

    @staticmethod
    def joined(parts: "list[Bounded]") -> "Bounded":
        """Several batches as one."""
        return Bounded(
            Boxes.joined([part.boxes for part in parts]),
            np.concatenate([part.guesses for part in parts]),
            np.concatenate([part.running_sums for part in parts]),
            np.concatenate([part.sensing for part in parts]),
            min(part.closed for part in parts),
        )


@dataclass(frozen=True)
class _Corners:
    """One network's corners. The cone of their taps holds the whole box's, since the taps are multilinear."""

    points: Array
    """(box, corner, axis)"""
    taps: Array
    """(box, corner, tap), of length 1."""
    scales: Array
    """(box, corner): the factors that gave them that length."""
    cancellation: Array
    """(box): how much larger than the taps the terms are from which they were summed."""

    def __getitem__(self, chosen: Array) -> "_Corners":
        return _Corners(self.points[chosen], self.taps[chosen], self.scales[chosen], self.cancellation[chosen])


class Bounder:
    """Bounds an objective over boxes. Several threads may use it at once."""

    def __init__(self, model: TapModel, objective: Objective, charts: Charts) -> None:
        self.model, self.objective, self.charts = model, objective, charts
        self._split = model.actuation.dimension
        self._common = None
        if not self._split:
            taps = model.actuation.taps(np.ones((1, model.actuation.size)))
            self._common = Frames(objective, taps[None] / np.linalg.norm(taps), np.ones(1))

    def __call__(self, boxes: Boxes, goal: float, hopeless: float, cuts: Cuts | None = None) -> Bounded:
        """Bound the boxes, whose arrays are changed. Those already at `hopeless` are only tested for infeasibility.

        `cuts` are for a model with a limit on the sensitivity.
        """
        with np.errstate(all="ignore"):
            return self._bound(boxes, goal, hopeless, cuts)

    def _bound(self, boxes: Boxes, goal: float, hopeless: float, cuts: Cuts | None = None) -> Bounded:
        model, split = self.model, self._split
        guesses, running_sums = (boxes.low + boxes.high) / 2, np.full((len(boxes), len(model.support)), np.nan)
        actuation = self._corners(boxes, model.actuation, slice(0, split), 0)
        sensing = self._corners(boxes, model.sensing, slice(split, None), model.actuation.size)
        empty = ~(actuation.scales.any(axis=1) & sensing.scales.any(axis=1))
        if cuts is not None:
            sensing.taps[:] *= boxes.sign[:, None, None]
            empty |= lacks_gain(model, sensing.taps, sensing.cancellation)
        corners = sensing.taps
        if model.deadbeat.shape[2] >= len(model.support):
            held = conditions(
                model,
                actuation.taps,
                sensing.taps,
                boxes.limits[:, :0],
                actuation.cancellation * sensing.cancellation,
                0.0,
            )
            empty |= has_no_solution(held)
        boxes.bound[empty] = np.inf
        retries = boxes.retries.copy()
        boxes.losses[:], boxes.retries[:] = 0, 0
        live = np.flatnonzero(boxes.bound < hopeless)
        frames = self._common or (
            Frames(self.objective, actuation.taps[live], boxes.blend[live]) if len(live) else None
        )
        if frames is not None and not frames.usable.all():
            usable = np.broadcast_to(frames.usable, live.shape)
            boxes.losses[live[~usable], :split] = _spreads(actuation.taps[live[~usable]])
            live = live[usable]
            if self._common is None:
                frames.keep_usable()
        if frames is not None and len(live):
            bounded, actuation, sensing = replace(boxes[live], retries=retries[live]), actuation[live], sensing[live]
            # With no point to beat, the bounds may end as a proof that there is none.
            leeway = LIMIT_TOLERANCE if goal >= self.objective.ceiling else 0.0
            held = conditions(
                model,
                actuation.taps,
                sensing.taps,
                bounded.limits,
                actuation.cancellation * sensing.cancellation,
                leeway,
            )
            aim, scale = min(goal, hopeless), np.maximum(bounded.bound, LEAST_SCALE)
            if cuts:
                chosen = cuts.chosen(actuation.taps.mean(axis=1), sensing.taps.mean(axis=1), bounded.cuts)
                held = cuts.added_to(held, actuation.taps, sensing.taps, chosen, leeway)
            # A box that comes back for new cuts has had a solve that promises it more.
            found = relax(frames, held, scale, aim, model.deadline, (bounded.retries > 0) & bool(cuts))
            bounded.bound[:] = np.maximum(bounded.bound, found.bound)
            guesses[live], running_sums[live] = self._learn(bounded, frames, found, actuation, sensing, aim)
            if cuts:
                bounded.cuts[:] = cuts.serving(found, held, chosen, bounded.cuts.shape[1])
                self._measure_losses(bounded, guesses[live], cuts, chosen, aim)
            for name in ("bound", "losses", "blend", "limits", "cuts", "attained", "retries"):
                getattr(boxes, name)[live] = getattr(bounded, name)
        is_open = boxes.bound < goal
        guesses = self.charts.outside_holes(boxes.chart[is_open], guesses[is_open])
        parameters = self.charts.parameters(boxes.chart[is_open], guesses[:, None])[:, 0]
        closed = boxes.bound[~is_open].min(initial=np.inf)
        return Bounded(boxes[is_open], parameters, running_sums[is_open], corners[is_open], closed)

    def _corners(self, boxes: Boxes, space: TapSpace, axes: slice, first: int) -> _Corners:
        points = np.where(corner_bits(space.dimension), boxes.high[:, None, axes], boxes.low[:, None, axes])
        parameters = np.ones((*points.shape[:2], space.size))
        np.put_along_axis(parameters, self.charts.axes[boxes.chart, None, axes] - first, points, axis=2)
        parameters = parameters.reshape(points.shape[0] * points.shape[1], space.size)
        taps = space.taps(parameters).reshape(*points.shape[:2], -1)
        lengths = np.linalg.norm(taps, axis=2)
        scales = np.where(lengths > 0, 1 / lengths, 0)
        taps = taps * scales[..., None]
        cancellation = np.ones(len(taps))
        if space.mixing is not None and not space.mixing.routes.positive:
            cancellation = (space.taps(np.abs(parameters)).max(axis=1).reshape(scales.shape) * scales).max(
                axis=1, initial=1
            )
        if not lengths.all():
            # A zero adds nothing to a cone, so a copy of another corner stands in for it.
            longest = taps[np.arange(len(taps)), lengths.argmax(axis=1)]
            taps = np.where(lengths[..., None] > 0, taps, longest[:, None])
        return _Corners(points, taps, scales, cancellation)

    def _learn(
        self, boxes: Boxes, frames: Frames, found: CornerBounds, actuation: _Corners, sensing: _Corners, goal: float
    ) -> tuple[Array, Array]:
        """Update the boxes' hints. Returns the relaxed solutions' axes (box, axis) and running sums (box, n)."""
        split, weights = self._split, np.nan_to_num(found.weights)
        mean = (weights[..., None] * found.minimizers).sum(axis=(1, 2))
        lacking = np.minimum(goal - boxes.bound, np.maximum(boxes.bound, LEAST_SCALE))
        boxes.losses[:, split:] = _spreads(found.centres[:, :, 0])
        if split:
            moved = np.concatenate([frames.tops, frames.bottoms], axis=2) @ mean[:, None, :, None]
            boxes.losses[:, :split] = boxes.blend[:, None] * (
                _spreads(found.minimizers.mean(axis=1)) + _spreads(moved[..., 0])
            )
            boxes.blend[:] = np.clip(np.sqrt(boxes.blend * np.nan_to_num(found.best_blend, nan=1)), LEAST_BLEND, 1)
        # Where cuts are what a bound lacks, even small losses tell the sensing axes apart.
        if split or not boxes.cuts.shape[1]:
            boxes.losses[~(boxes.losses.max(axis=1) > _NEGLIGIBLE_LOSS * lacking)] = 0

        lacks_rows = np.zeros(len(boxes), dtype=bool)
        if boxes.limits.shape[1] > FEW_LIMITS and not boxes.cuts.shape[1]:
            sums = weights[..., None] * (found.minimizers @ frames.to_sums.mT[:, None])
            by_tap = (actuation.taps.mT[:, None] @ sums).reshape(*weights.shape[:2], -1)
            noticed = np.clip(_EXCESS_PER_GAP * lacking / np.maximum(boxes.bound, LEAST_SCALE), *_EXCESS_RANGE)
            lacks_rows = self._choose_limits(boxes, by_tap, weights.sum(axis=2), noticed)
        has_gained = (boxes.retries == 0) | (found.bound - boxes.attained > _WORTH_A_RETRY * lacking)
        boxes.attained[:] = found.bound
        again = lacks_rows & has_gained & (boxes.losses.sum(axis=1) < lacking) & (boxes.retries < _MOST_RETRIES)
        boxes.retries[:] = np.where(again, boxes.retries + 1, 0)

        on_actuation, on_sensing = weights.sum(axis=1) * actuation.scales, weights.sum(axis=2) * sensing.scales
        axes = [
            (pulls[:, None] @ corners.points)[:, 0] / pulls.sum(axis=1, keepdims=True)
            for pulls, corners in ((on_actuation, actuation), (on_sensing, sensing))
        ]
        guesses = np.concatenate(axes, axis=1)
        guesses = np.where(np.isfinite(guesses), guesses, (boxes.low + boxes.high) / 2)
        running_sums = (frames.to_sums @ mean[..., None])[..., 0] * on_actuation.sum(axis=1, keepdims=True)
        return np.clip(guesses, boxes.low, boxes.high), running_sums

    def _measure_losses(self, boxes: Boxes, guesses: Array, cuts: Cuts, chosen: Array, goal: float) -> None:
        """Scale each open box's losses to what the same cuts give at its guess alone.

        They decide whether the box gets a solve, which is too dear to rest on an estimate.
        """
        model, live = self.model, np.flatnonzero(boxes.bound < goal)
        if not (len(live) and model.dimension):
            return
        taps = model.taps(self.charts.parameters(boxes.chart[live], guesses[live, None])[:, 0])
        actuation, sensing = (np.nan_to_num(part / np.linalg.norm(part, axis=1)[:, None])[:, None] for part in taps)
        sensing, ones = sensing * boxes.sign[live, None, None], np.ones(len(live))
        held = conditions(model, actuation, sensing, boxes.limits[live], ones, 0.0)
        frames = self._common or Frames(self.objective, actuation, ones)
        held = cuts.added_to(held, actuation, sensing, chosen[live], 0.0)
        scale = np.maximum(boxes.bound[live], LEAST_SCALE)
        there = relax(frames, held, scale, goal, model.deadline, np.zeros(len(live), dtype=bool)).bound
        loss = np.maximum(np.minimum(there, goal) - boxes.attained[live], ROUNDING)
        parts = np.where(boxes.losses.any(axis=1, keepdims=True), boxes.losses, (boxes.high - boxes.low) ** 2)[live]
        boxes.losses[live] = np.nan_to_num(loss[:, None] * (parts / parts.sum(axis=1, keepdims=True)), posinf=0)

    def _choose_limits(self, boxes: Boxes, by_tap: Array, weights: Array, noticed: Array) -> Array:
        """Keep the limits that nearly bind, and add those that the relaxed solution breaks most, if any.

        `by_tap` is the solution's g[k] z at each sensing corner, as (box, j, k n), times its `weights` (box, j).
        """
        model = self.model
        rows = model.limits.swapaxes(0, 1).reshape(len(model.ceilings), -1)
        excess = by_tap @ rows.T - weights[..., None] * model.ceilings
        broken = np.where(boxes.limits, 0, np.maximum(excess, 0).sum(axis=1))
        most = min(2 + len(model.support) // 2, len(rows))
        wanted = (broken > noticed[:, None]) & (broken >= np.partition(broken, -most, axis=1)[:, -most, None])
        significant = weights[..., None] > _NEARLY_BINDING
        close = (significant & (excess > -_NEARLY_BINDING * weights[..., None])).any(axis=1)
        boxes.limits[:] = wanted | (boxes.limits & (close | (boxes.retries > 0)[:, None]))
        return np.asarray(wanted.any(axis=1))


def _spreads(at_corners: Array) -> Array:
    """From vectors (box, corner, entry) to (box, axis): the square of half their mean change along each axis."""
    corners = at_corners.shape[1]
    signs = (2 * corner_bits(corners.bit_length() - 1).T - 1) / corners
    return np.asarray(((signs @ at_corners) ** 2).sum(axis=2))
