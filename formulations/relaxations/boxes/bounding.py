"""One pass over a batch of boxes: their bounds, and what the search should try next with each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.model.tolerances import LIMIT_TOLERANCE

from ..tap_model import ROUNDING, Objective, TapModel
from .boxes import LEAST_SCALE, Boxes
from .charts import Charts, corner_signs
from .corners import Corners, spreads
from .cuts import Cuts, lacks_gain
from .lagrangian import Conditions, CornerBounds, Frames, conditions, has_no_solution, relax
from .reweighting import reweighted
from .weighting import Rows, allowances, for_all_corners

LEAST_BLEND = 1e-3
"""A bound's allowance for rounding grows as 1 / blend (see `lagrangian`), and a smaller blend hardly tightens it."""
FEW_LIMITS = 8
"""This many limits are cheaper to keep than to choose from."""

_MOST_RETRIES = 8
_WORTH_A_RETRY = 0.05
"""More limits are tried while the last ones gained this fraction of what the bound lacks."""
_NEARLY_BINDING = 0.02
"""A limit stays with a box while the relaxed solution comes this close to it."""
_EXCESS_RANGE = (1e-9, 1e-2)
"""An excess over a limit always counts above this range, and never below it."""
_EXCESS_PER_GAP = 0.1
"""Within that range it counts from this fraction of the relative gap: the bound moves about as much as a limit."""
_LEAST_WEIGHT = 0.03
"""While the sensitivity's multipliers add up to less than this fraction of a bound, cuts serve as well as weights."""
_LEAST_GAIN = 1e-3
"""Weighting divides the sensing taps by their sum. Below this, for taps of length 1, that costs too many digits."""
_NEARBY_SOLVES = 12
"""So many solves offer a weighted box their frequencies."""
_FAILED = 0.7
"""Weights that leave a bound below this fraction of the one that it inherited are dropped, and found anew from cuts."""
_WORTH_WEIGHTS = 1e-3
"""Weights only make a box's width cost less. Below this fraction of what its bound lacks, it needs solves instead."""
_IDLE = 1e-3
"""Limits whose multipliers add up to less than this fraction of a bound do not bind."""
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
    is_weighted: Array
    """(box): whether a weighted sensitivity was part of its cost."""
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
            np.concatenate([part.is_weighted for part in parts]),
            min(part.closed for part in parts),
        )


@dataclass(frozen=True)
class _Group:
    """Boxes that are bounded in the same way: all with a weighted sensitivity in their cost, or none."""

    boxes: Boxes
    frames: Frames
    actuation: Corners
    sensing: Corners
    least_at: Array | None = None
    """For weighted boxes alone: `Reweighted.least_at`."""

    @property
    def is_weighted(self) -> bool:
        return self.least_at is not None


class Bounder:
    """Bounds an objective over boxes. Several threads may use it at once."""

    def __init__(self, model: TapModel, objective: Objective, charts: Charts) -> None:
        self.model, self.objective, self.charts = model, objective, charts
        self._split = model.actuation.dimension
        self._common = None
        if not self._split:
            taps = model.actuation.taps(np.ones((1, model.actuation.size)))
            self._common = Frames.of(objective, taps[None] / np.linalg.norm(taps), np.ones(1))

    def __call__(self, boxes: Boxes, goal: float, hopeless: float, cuts: Cuts | None = None) -> Bounded:
        """Bound the boxes, whose arrays are changed. Those already at `hopeless` are only tested for infeasibility.

        `cuts` are for a model with a limit on the sensitivity.
        """
        with np.errstate(all="ignore"):
            return self._bound(boxes, goal, hopeless, cuts)

    def _bound(self, boxes: Boxes, goal: float, hopeless: float, cuts: Cuts | None = None) -> Bounded:
        model, split = self.model, self._split
        guesses, running_sums = (boxes.low + boxes.high) / 2, np.full((len(boxes), len(model.support)), np.nan)
        low, high, axes = boxes.low, boxes.high, self.charts.axes[boxes.chart]
        actuation = Corners.of(model.actuation, low[:, :split], high[:, :split], axes[:, :split])
        sensing = Corners.of(model.sensing, low[:, split:], high[:, split:], axes[:, split:] - model.actuation.size)
        empty = ~(actuation.scales.any(axis=1) & sensing.scales.any(axis=1))
        if cuts is not None:
            sensing.taps[:] *= boxes.sign[:, None, None]
            empty |= lacks_gain(model, sensing.taps, sensing.cancellation)
        corners = sensing.taps
        if model.is_overdetermined:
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
        is_weighted = np.zeros(len(boxes), dtype=bool)
        for places, group in self._groups(replace(boxes, retries=retries), live, actuation, sensing, cuts):
            guesses[places], running_sums[places] = self._bound_group(group, goal, hopeless, cuts)
            is_weighted[places] = group.is_weighted
            for name in ("bound", "losses", "blend", "limits", "cuts", "spectrum", "attained", "retries"):
                getattr(boxes, name)[places] = getattr(group.boxes, name)
        is_open = boxes.bound < goal
        guesses = self.charts.outside_holes(boxes.chart[is_open], guesses[is_open])
        parameters = self.charts.parameters(boxes.chart[is_open], guesses[:, None])[:, 0]
        closed = boxes.bound[~is_open].min(initial=np.inf)
        return Bounded(
            boxes[is_open], parameters, running_sums[is_open], corners[is_open], is_weighted[is_open], closed
        )

    def _groups(
        self, boxes: Boxes, live: Array, actuation: Corners, sensing: Corners, cuts: Cuts | None
    ) -> Iterator[tuple[Array, _Group]]:
        """The live boxes that are narrow enough for a bound, with their places. The others get their losses."""
        if cuts and (weighted := self._weighted_group(boxes, live, actuation, sensing, cuts)):
            yield weighted
            live = np.setdiff1d(live, weighted[0], assume_unique=True)
        if not len(live):
            return
        frames = self._common or Frames.of(self.objective, actuation.taps[live], boxes.blend[live])
        if not frames.usable.all():
            usable = np.broadcast_to(frames.usable, live.shape)
            boxes.losses[live[~usable], : self._split] = spreads(actuation.taps[live[~usable]])
            live = live[usable]
            if self._common is None:
                frames.keep_usable()
        if len(live):
            yield live, _Group(boxes[live], frames, actuation[live], sensing[live])

    def _weighted_group(
        self, boxes: Boxes, live: Array, actuation: Corners, sensing: Corners, cuts: Cuts
    ) -> tuple[Array, _Group] | None:
        is_heavy = boxes.spectrum[live, :1].sum(axis=1) > _LEAST_WEIGHT * (1 + boxes.bound[live])
        places = live[is_heavy & (sensing.taps[live].sum(axis=2).min(axis=1) > _LEAST_GAIN)]
        if not len(places):
            return None
        actuation, sensing = actuation[places], sensing[places].with_unit_gain()
        nearest = np.argsort(cuts.distances(actuation.taps.mean(axis=1), sensing.taps.mean(axis=1)), axis=1)
        rows = Rows.at(self.model, self.objective, actuation.taps, sensing.taps)
        better = reweighted(
            rows, boxes.spectrum[places], cuts.spectra[nearest[:, :_NEARBY_SOLVES]], self.model.deadline
        )
        frames = rows.frames(better.spectra, boxes.blend[places])
        if frames is None or not (usable := frames.usable).any():
            return None
        frames.keep_usable()
        group = _Group(boxes[places[usable]], frames, actuation[usable], sensing[usable], better.least_at[usable])
        group.boxes.spectrum[:] = better.spectra[usable]
        return places[usable], group

    def _bound_group(self, group: _Group, goal: float, hopeless: float, cuts: Cuts | None) -> tuple[Array, Array]:
        """Update the group's boxes. Returns the relaxed solutions' axes (box, axis) and running sums (box, n)."""
        boxes, aim = group.boxes, min(goal, hopeless)
        # With no point to beat, the bounds may end as a proof that there is none.
        leeway = LIMIT_TOLERANCE if goal >= self.objective.ceiling else 0.0
        means = group.actuation.taps.mean(axis=1), group.sensing.taps.mean(axis=1)
        chosen = cuts.chosen(*means, boxes.cuts) if cuts else boxes.cuts
        # A box that comes back for new cuts has had a solve that promises it more.
        found, held = self._relax(group, aim, leeway, cuts, chosen, (boxes.retries > 0) & bool(cuts))
        if group.is_weighted:
            boxes.spectrum[found.bound + 1 < _FAILED * (boxes.bound + 1)] = 0
        boxes.bound[:] = np.maximum(boxes.bound, found.bound)
        guesses, running_sums = self._learn(group, found, aim)
        if cuts:
            boxes.cuts[:] = cuts.serving(found, held, chosen, boxes.cuts.shape[1])
            if not group.is_weighted:
                self._measure_losses(group, guesses, cuts, chosen, aim)
                boxes.spectrum[:] = cuts.spectra_for(found, held, chosen, means[1].sum(axis=1))
            is_narrow = boxes.losses.sum(axis=1) < _WORTH_WEIGHTS * boxes.lacking(boxes.bound, aim)
            # The search for weights leaves the limits on the signals out.
            on_limits = found.multipliers[..., held.shared + 1 :].sum(axis=2).max(axis=1)
            boxes.spectrum[is_narrow | (on_limits > _IDLE * (1 + boxes.bound))] = 0
        return guesses, running_sums

    def _relax(
        self, group: _Group, aim: float, leeway: float, cuts: Cuts | None, chosen: Array, careful: Array
    ) -> tuple[CornerBounds, Conditions]:
        boxes, actuation, sensing = group.boxes, group.actuation, group.sensing
        cancellation, allowed = actuation.cancellation * sensing.cancellation, np.zeros(len(boxes))
        held = conditions(self.model, actuation.taps, sensing.taps, boxes.limits, cancellation, leeway)
        if cuts:
            held = cuts.added_to(held, actuation.taps, sensing.taps, chosen, leeway)
        if group.is_weighted:
            held, allowed = for_all_corners(held), allowances(boxes.spectrum, leeway)
        scale = np.maximum(boxes.bound, LEAST_SCALE) + allowed
        found = relax(group.frames, held, scale, aim + allowed, self.model.deadline, careful)
        return replace(found, bound=found.bound - allowed), held

    def _learn(self, group: _Group, found: CornerBounds, goal: float) -> tuple[Array, Array]:
        """Update the boxes' hints. Returns the relaxed solutions' axes (box, axis) and running sums (box, n)."""
        boxes, frames, actuation, sensing = group.boxes, group.frames, group.actuation, group.sensing
        split, weights = self.model.dimension if group.is_weighted else self._split, np.nan_to_num(found.weights)
        mean = (weights[..., None] * found.minimizers).sum(axis=(1, 2))
        lacking = boxes.lacking(boxes.bound, goal)
        boxes.losses[:, split:] = spreads(found.centres[:, :, 0])
        if split:
            moved = np.concatenate([frames.tops, frames.bottoms], axis=2) @ mean[:, None, :, None]
            boxes.losses[:, :split] = boxes.blend[:, None] * (
                spreads(found.minimizers.mean(axis=1)) + spreads(moved[..., 0])
            )
            boxes.blend[:] = np.clip(np.sqrt(boxes.blend * np.nan_to_num(found.best_blend, nan=1)), LEAST_BLEND, 1)
        # Where cuts are what a bound lacks, even small losses tell the sensing axes apart.
        if not group.is_weighted and (split or not boxes.cuts.shape[1]):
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

        if group.least_at is not None:
            mix = ((1 + corner_signs(split) * group.least_at[:, None]) / 2).prod(axis=2)
            weights = np.where(np.isfinite(mix), mix, weights[:, 0])
        weights = weights.reshape(len(boxes), sensing.taps.shape[1], -1)
        on_actuation, on_sensing = weights.sum(axis=1) * actuation.scales, weights.sum(axis=2) * sensing.scales
        axes = [
            (pulls[:, None] @ corners.points)[:, 0] / pulls.sum(axis=1, keepdims=True)
            for pulls, corners in ((on_actuation, actuation), (on_sensing, sensing))
        ]
        guesses = np.concatenate(axes, axis=1)
        guesses = np.where(np.isfinite(guesses), guesses, (boxes.low + boxes.high) / 2)
        running_sums = (frames.to_sums @ mean[..., None])[..., 0] * on_actuation.sum(axis=1, keepdims=True)
        return np.clip(guesses, boxes.low, boxes.high), running_sums

    def _measure_losses(self, group: _Group, guesses: Array, cuts: Cuts, chosen: Array, goal: float) -> None:
        """Scale each open box's losses to what the same cuts give at its guess alone.

        They decide whether the box gets a solve, which is too dear to rest on an estimate.
        """
        model, boxes = self.model, group.boxes
        live = np.flatnonzero(boxes.bound < goal)
        if not (len(live) and model.dimension):
            return
        taps = model.taps(self.charts.parameters(boxes.chart[live], guesses[live, None])[:, 0])
        actuation = Corners.alone(guesses[live, : self._split], taps[0])
        sensing = Corners.alone(guesses[live, self._split :], taps[1] * boxes.sign[live, None])
        frames = self._common or Frames.of(self.objective, actuation.taps, np.ones(len(live)))
        alone = _Group(boxes[live], frames, actuation, sensing)
        there = self._relax(alone, goal, 0.0, cuts, chosen[live], np.zeros(len(live), dtype=bool))[0].bound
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
