"""Best-first branch and bound over the boxes of a tap model, a round of many boxes at a time."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

from ..relaxations.boxes.bounding import FEW_LIMITS, LEAST_BLEND, Bounded, Bounder
from ..relaxations.boxes.boxes import NARROWEST, Boxes
from ..relaxations.boxes.charts import Charts
from ..relaxations.boxes.cuts import CUTS_PER_SLOT, UNUSED, Cuts
from ..relaxations.boxes.weighting import spectrum_length
from ..relaxations.contract import CEILING_MARGIN, infeasible_or
from ..solvers.crew import Crew
from .cutting import Cutter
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
_WORK_FOR_WEIGHTS = 2e4
"""Finding a weighted box its weights takes about as long as this much work."""
_SAMPLE = 64
"""So many of the newest boxes tell how many limits the next ones will carry."""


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

    _most_levels = _MOST_LEVELS

    def __init__(self, incumbent: Incumbent, charts: Charts, floor: float, gap: float, limits: Array) -> None:
        self.incumbent, self.charts, self.gap = incumbent, charts, gap
        self.model, self.objective = incumbent.model, incumbent.objective
        self.boxes = 0
        """How many were bounded."""
        self.work = 0.0
        self._bounder = Bounder(self.model, self.objective, charts)
        self._floor, self._left_behind = min(floor, self.objective.ceiling), np.inf
        self._hopeless = _HOPELESS * max(floor, 1)
        self._rank_tests = _MOST_RANK_TESTS if self.model.is_overdetermined else 0
        self.cutter = None if self.model.most_sensitivity is None else Cutter(incumbent)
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
        return max(infeasible_or(min(self._left_behind, self.least_open), 0.0, self.objective.ceiling), self._floor)

    @property
    def is_over(self) -> bool:
        """Whether nothing is left to split, or to gain."""
        return self._floor >= self.goal or self.least_open >= self.goal

    @property
    def least_open(self) -> float:
        """The lowest bound of an open box."""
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
        found = Bounded.joined(done) if done else None
        still_open = [self._still_open(found)] if found else []
        self._open, self._round = Boxes.joined([self._open, *undone, *still_open]), None
        count = sum(len(batch) for batch, answer in answers if answer is not None)
        self.boxes, self.work = self.boxes + count, self.work + count * current.work_per_box + _FREE_WORK
        self._left_behind = min([self._left_behind, *(answer.closed for answer in done)])
        if not found or time.perf_counter() > self.model.deadline:
            return
        if crew.jobs > 1 and len(answers) > 1 and not self.is_over:
            # The other jobs go on while this one looks for points and designs.
            self._round = self._begin(crew)
        self.incumbent.look_in(found, self.work, self._hopeless)

    def give_up_boxes(self) -> Boxes:
        """The open boxes. Whoever takes them answers for their bound."""
        boxes, self._open = self._open, self._open[:0]
        return boxes

    def take_on(self, boxes: Boxes) -> None:
        """Add to the open boxes."""
        self._open = Boxes.joined([self._open, boxes])

    def _still_open(self, found: Bounded) -> Boxes:
        if self.cutter:
            self.cutter.tighten(found, self.goal)
        return found.boxes

    def _begin(self, crew: Crew) -> _Round:
        if self.cutter or self.work > _SHARED_FROM:
            crew.start()
        goal, work, jobs = self.goal, self._work_per_box(), crew.jobs if self.work > _SHARED_FROM else 1
        size, least = max(int(_BATCH_WORK / work), 1), jobs * max(int(_FREE_WORK / work), 2)
        # The solves between rounds take as long as the boxes, and should not wait for many of them.
        most = size * jobs * (_BATCHES_PER_JOB if self.cutter is None else 2)
        children, self._open = self._take(goal, most, least)
        self._lend_binding_rows(children)
        children.blend[children.attained == -np.inf] = self._first_blend()
        count = min(jobs * -(-len(children) // (jobs * size)), len(children))
        # This process takes batches from the end. It loses no time in pipes, so it gets the larger ones.
        batches = [children[np.arange(start, len(children), count)] for start in reversed(range(count))]
        cuts = self.cutter.cuts if self.cutter else None
        finish = crew.begin(self._bound_batch, [(batch, goal, cuts) for batch in batches])
        return _Round(batches, finish, float(children.bound.min(initial=np.inf)), work)

    def _bound_batch(self, task: tuple[Boxes, float, Cuts | None]) -> Bounded | None:
        """It may run in a copy of this process, where `time.perf_counter` is the same clock."""
        if time.perf_counter() > self.model.deadline:
            return None
        boxes, goal, cuts = task
        return self._bounder(boxes, goal, self._hopeless, cuts)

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
        is_signed = self.cutter and model.sensing.cones and not model.statement.system.sensing.positive
        signs = [1.0, -1.0] if is_signed else [1.0]
        chart = np.tile(np.arange(count), len(signs))
        sign, count = np.repeat(signs, count), len(chart)
        return Boxes(
            chart=chart,
            low=charts.low[chart],
            high=charts.high[chart],
            sign=sign,
            bound=np.full(count, float(self._floor)),
            losses=np.zeros((count, model.dimension)),
            blend=np.ones(count),
            limits=np.tile((limits & (self.cutter is None)) | (len(limits) <= FEW_LIMITS), (count, 1)),
            # The cuts of so many solves can enclose a point, and one more slot is for the newest.
            cuts=np.full((count, model.dimension + 2 if self.cutter else 0), UNUSED),
            spectrum=np.zeros((count, spectrum_length(model))),
            attained=np.full(count, -np.inf),
            retries=np.ones(count, dtype=np.int8),
        )

    def _work_per_box(self) -> float:
        """About the entries of the corners' rows, the multipliers' Newton matrices and the frames."""
        model, sample = self.model, self._open[-_SAMPLE:]
        rows, size = self.objective.compressed.shape[1:]
        width = 2 + model.deadbeat.shape[2] + rows - size + sample.limits.sum(axis=1).max(initial=0)
        if self.cutter:
            width += CUTS_PER_SLOT * sample.cuts.shape[1] * (1 + (len(model.ceilings) > 0))
        elif not self.boxes and self.incumbent.value == np.inf and len(model.ceilings) > FEW_LIMITS:
            # Boxes that have yet to find their limits may each need as many as there are unknowns.
            width += size
        frames = 2**model.actuation.dimension * rows * size if model.actuation.dimension else 0
        weighted = _WORK_FOR_WEIGHTS * (sample.spectrum[:, :1] > 0).sum() / max(len(sample), 1)
        return float(weighted + 2**model.dimension * (width + 4) * (width + size) + 4 * (width + 4) ** 2 + frames)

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
        if 2 * count <= least and self.model.dimension and self._most_levels > 1:
            again[:] = False
        spent = ((chosen.high - chosen.low).max(axis=1, initial=0) <= NARROWEST) | (hopeless & (self._rank_tests <= 0))
        self._leave(chosen.bound[spent & ~again])
        halves = chosen[~spent & ~again]
        halves.retries[:] = 0
        if len(halves):
            # While a round is too small to cost anything, splitting further saves rounds.
            halves = halves.split(self.charts, min(max((least // len(halves)).bit_length() - 1, 1), self._most_levels))
        return Boxes.joined([chosen[again], halves]), waiting

    def _lend_binding_rows(self, boxes: Boxes) -> None:
        """What binds at the best point binds in most boxes near it, and saves them finding that out."""
        best = self.incumbent.points[-1] if self.incumbent.points else None
        if best is not None and best.limits is not None and not self.cutter:
            boxes.limits[:] |= best.limits

    def _leave(self, bounds: Array) -> None:
        self._left_behind = min(self._left_behind, float(bounds.min(initial=np.inf)))
