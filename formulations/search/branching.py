"""Best-first branch and bound over the boxes of a tap model, a round of many boxes at a time."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

from ..relaxations.boxes.bounding import FEW_LIMITS, LEAST_BLEND, Bounded, Bounder
from ..relaxations.boxes.boxes import NARROWEST, Boxes
from ..relaxations.boxes.charts import Charts
from ..relaxations.boxes.cuts import most_used, packed
from ..relaxations.contract import CEILING_MARGIN, infeasible_or
from ..solvers.crew import Crew
from .incumbent import Incumbent

_HOPELESS = 1e13
"""A cost beyond this many times the first bound is past what double precision can verify."""
_MOST_RANK_TESTS = 20_000
"""Beyond that cost a box is split only in the hope of showing that its equations have no solution."""

_FREE_WORK = 8e4
"""Work is counted in entries of the largest arrays. This much takes no longer than the calls to NumPy themselves."""
_BATCH_WORK = 6e5
"""One batch: enough to outweigh those calls, and short enough for the time limit."""
_BATCHES_PER_JOB = 6
_SHARED_FROM = 6e5
"""Until it has done this much work, a search may end sooner than another process could start."""
_ROUND_FRACTION = 0.4
"""A round splits at most this fraction of the open boxes, those with the lowest bounds."""
_MOST_LEVELS = 5
"""The most halvings of a box in one round."""
_MOST_BYTES = 2e8
"""The open boxes' memory. Past it the least promising are given up, and their bound caps the search's."""
_BLEND_AT_ORDER_0 = 0.01
"""There the bound tends to the least cost over the corners' cone as the blend falls."""
_LARGEST_FIRST_BLEND = 0.3
"""The smaller the blend, the wider the boxes that can be bounded at all."""
_SAMPLE = 64
"""So many of the newest boxes tell how many limits and cuts the next ones will carry."""
_CUTS_PER_UNKNOWN = 2
_LEAST_CUTS, _MOST_CUTS = 16, 240
"""A box has room for this many cuts, and more for each unknown, since as many can bind as there are unknowns."""


@dataclass(frozen=True)
class _Round:
    """Batches that are being bounded."""

    batches: list[Boxes]
    finish: Callable[[], list[Bounded | None]]
    least_bound: float
    work_per_box: float


class BoxTree:
    """Minimizes the incumbent's objective to a relative `gap`.

    `floor` is a known lower bound, and `limits` marks those that are likely to bind.
    """

    def __init__(self, incumbent: Incumbent, charts: Charts, floor: float, gap: float, limits: Array) -> None:
        self.incumbent, self.charts, self.gap = incumbent, charts, gap
        self.model, self.objective = incumbent.model, incumbent.objective
        self.boxes = 0
        """How many were bounded."""
        self.work = 0.0
        self._bounder = Bounder(self.model, self.objective, charts)
        self._floor, self._left_behind = min(floor, self.objective.ceiling), np.inf
        self._hopeless = _HOPELESS * max(floor, 1)
        self._rank_tests = _MOST_RANK_TESTS if self.model.deadbeat.shape[2] >= len(self.model.support) else 0
        self._open = self._roots(limits)
        self._round: _Round | None = None

    @property
    def goal(self) -> float:
        """A box with this bound needs no more work."""
        return min(self.incumbent.value * (1 - self.gap), self.objective.ceiling * CEILING_MARGIN)

    @property
    def bound(self) -> float:
        """Over all boxes; infinite when no point is feasible."""
        # Until there is a point, boxes are bounded under the loosest limits.
        return max(infeasible_or(min(self._left_behind, self._least_open), 0.0, self.objective.ceiling), self._floor)

    @property
    def is_over(self) -> bool:
        """Whether nothing is left to split, or to gain."""
        return self._floor >= self.goal or self._least_open >= self.goal

    @property
    def _least_open(self) -> float:
        return float(self._open.bound.min(initial=self._round.least_bound if self._round else np.inf))

    def raise_floor(self, bound: float) -> None:
        """Take in a bound from elsewhere."""
        self._floor = max(self._floor, min(bound, self.objective.ceiling))

    def advance(self, crew: Crew) -> None:
        """Split and bound the boxes with the lowest bounds, and look for better points in them."""
        current = self._round or self._begin(crew)
        answers = list(zip(current.batches, current.finish(), strict=True))
        done = [answer for _, answer in answers if answer is not None]
        undone = [batch for batch, answer in answers if answer is None]
        self._open, self._round = Boxes.joined([self._open, *undone, *(answer.boxes for answer in done)]), None
        count = sum(len(batch) for batch, answer in answers if answer is not None)
        self.boxes, self.work = self.boxes + count, self.work + count * current.work_per_box + _FREE_WORK
        self._left_behind = min([self._left_behind, *(answer.closed for answer in done)])
        if not done or time.perf_counter() > self.model.deadline:
            return
        if crew.jobs > 1 and len(answers) > 1 and not self.is_over:
            # The other jobs go on while this one looks for points and designs.
            self._round = self._begin(crew)
        self.incumbent.look_in(Bounded.joined(done), self.work, self._hopeless)

    def _begin(self, crew: Crew) -> _Round:
        goal, work, jobs = self.goal, self._work_per_box(), crew.jobs if self.work > _SHARED_FROM else 1
        size, least = max(int(_BATCH_WORK / work), 1), jobs * max(int(_FREE_WORK / work), 2)
        children, self._open = self._take(goal, size * _BATCHES_PER_JOB * jobs, least)
        self._lend_binding_rows(children)
        children.blend[children.attained == -np.inf] = self._first_blend()
        count = min(jobs * -(-len(children) // (jobs * size)), len(children))
        # This process takes batches from the end. It loses no time in pipes, so it gets the larger ones.
        batches = [children[np.arange(start, len(children), count)] for start in reversed(range(count))]
        finish = crew.begin(self._bound_batch, [(batch, goal) for batch in batches])
        return _Round(batches, finish, float(children.bound.min(initial=np.inf)), work)

    def _bound_batch(self, task: tuple[Boxes, float]) -> Bounded | None:
        """It may run in a copy of this process, where `time.perf_counter` is the same clock."""
        if time.perf_counter() > self.model.deadline:
            return None
        return self._bounder(*task, self._hopeless)

    def _first_blend(self) -> float:
        """For a box that has not learnt its own: the root of the fraction of the cost that the floor leaves open."""
        if not self.model.actuation.dimension:
            return 1.0
        if len(self.model.support) == 1:
            return _BLEND_AT_ORDER_0
        open_fraction = max(1 - self._floor / self.incumbent.value, 0) if self.incumbent.value else 0
        return float(np.clip(np.sqrt(open_fraction), LEAST_BLEND, _LARGEST_FIRST_BLEND))

    def _roots(self, limits: Array) -> Boxes:
        """The charts, marked as yet to be bounded."""
        model, charts, count = self.model, self.charts, len(self.charts.low)
        room = (
            0
            if model.most_sensitivity is None
            else min(_LEAST_CUTS + _CUTS_PER_UNKNOWN * len(model.support), _MOST_CUTS)
        )
        return Boxes(
            chart=np.arange(count),
            low=charts.low.copy(),
            high=charts.high.copy(),
            bound=np.full(count, float(self._floor)),
            losses=np.zeros(charts.low.shape),
            blend=np.ones(count),
            limits=np.tile(limits | (len(limits) <= FEW_LIMITS), (count, 1)),
            cuts=np.full((count, room, 2), np.nan),
            attained=np.full(count, -np.inf),
            retries=np.ones(count, dtype=np.int8),
        )

    def _work_per_box(self) -> float:
        """About the entries of the corners' rows, the multipliers' Newton matrices and the frames."""
        model, sample = self.model, self._open[-_SAMPLE:]
        rows, size = self.objective.compressed.shape[1:]
        width = 2 + model.deadbeat.shape[2] + rows - size + sample.limits.sum(axis=1).max(initial=0)
        width += most_used(sample.cuts)
        # Boxes that have yet to find their limits and cuts may each need as many as there are unknowns.
        seeks_limits = self.incumbent.value == np.inf and len(model.ceilings) > FEW_LIMITS
        if not self.boxes and (sample.cuts.shape[1] or seeks_limits):
            width += size
        frames = 2**model.actuation.dimension * rows * size if model.actuation.dimension else 0
        return float(2**model.dimension * (width + 4) * (width + size) + 4 * (width + 4) ** 2 + frames)

    def _take(self, goal: float, most: int, least: int) -> tuple[Boxes, Boxes]:
        """About `least` to `most` boxes to bound next, and the other open boxes."""
        boxes = self._open
        ranked = np.argsort(boxes.bound, kind="stable")
        kept = min(int((boxes.bound < goal).sum()), int(_MOST_BYTES * len(boxes) / boxes.nbytes))
        count = min(max(int(_ROUND_FRACTION * kept), least), most // 2, kept)
        if not self.boxes:
            count = min(kept, most)
        self._leave(boxes.bound[ranked[kept:]])
        chosen, waiting = boxes[ranked[:count]], boxes[ranked[count:kept]]
        hopeless = chosen.bound >= self._hopeless
        self._rank_tests -= int(hopeless.sum())
        again = (chosen.retries > 0) & ~hopeless
        if 2 * count <= least and self.model.dimension:
            again[:] = False
        spent = ((chosen.high - chosen.low).max(axis=1, initial=0) <= NARROWEST) | (hopeless & (self._rank_tests <= 0))
        self._leave(chosen.bound[spent & ~again])
        halves = chosen[~spent & ~again]
        halves.retries[:] = 0
        if len(halves):
            # While a round is too small to cost anything, splitting further saves rounds.
            halves = halves.split(self.charts, min(max((least // len(halves)).bit_length() - 1, 1), _MOST_LEVELS))
        return Boxes.joined([chosen[again], halves]), waiting

    def _lend_binding_rows(self, boxes: Boxes) -> None:
        """What binds at the best point binds in most boxes near it, and saves them finding that out."""
        best = self.incumbent.points[-1] if self.incumbent.points else None
        if best is not None and best.limits is not None and best.cuts is not None:
            boxes.limits[:] |= best.limits
            if len(best.cuts):
                has_it = (boxes.cuts[:, None, :, 1] == best.cuts[:, 1:]).any(axis=2)
                lent, (tightest, others) = (
                    np.where(has_it[..., None], np.nan, best.cuts),
                    np.array_split(boxes.cuts, 2, 1),
                )
                boxes.cuts[:] = packed(np.concatenate([tightest, lent, others], axis=1), boxes.cuts.shape[1])

    def _leave(self, bounds: Array) -> None:
        self._left_behind = min(self._left_behind, float(bounds.min(initial=np.inf)))
