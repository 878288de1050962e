"""Best-first branch and bound over the boxes of a tap model, a round of many boxes at a time."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from polyopt_mcn.model.series import Array

from .bounding import FEW_LIMITS, LEAST_SHARE, Bounded, Bounder
from .boxes import NARROWEST, Boxes
from .charts import Charts
from .cuts import most_used, packed
from .incumbent import Incumbent

Mapper = Callable[[Callable[[Boxes], Bounded | None], list[Boxes]], Iterator[Bounded | None]]

_HOPELESS = 1e13
"""A cost beyond this many times the first bound is past what double precision can verify."""
_MOST_RANK_TESTS = 20_000
"""Beyond that cost a box is split only in the hope of showing that its equations have no solution."""
CEILING_MARGIN = 1.001
"""A design may pass a limit by a millionth, so a proof of infeasibility must clear the ceiling by more."""

_FREE_WORK = 8e4
"""Work is counted in entries of the largest arrays. This much takes no longer than the calls to NumPy themselves."""
_BATCH_WORK = 6e5
"""One batch: enough to outweigh those calls, and short enough for the time limit."""
_BATCHES_PER_ROUND = 8
_ROUND_SHARE = 0.4
"""A round splits at most this share of the open boxes, those with the lowest bounds."""
_MOST_LEVELS = 6
_MOST_BYTES = 2e8
"""The open boxes' memory. Past it the least promising are given up, and their bound caps the search's."""
_SHARE_AT_ORDER_0 = 0.01
"""There the bound tends to the least cost over the corners' cone as the share falls."""
_LARGEST_FIRST_SHARE = 0.3
"""The smaller the share, the wider the boxes that can be bounded at all."""
_CUTS_PER_UNKNOWN = 2
_LEAST_CUTS = 16


class Search:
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
        self._floor, self._left_behind = floor, np.inf
        self._hopeless = _HOPELESS * max(floor, 1)
        self._rank_tests = _MOST_RANK_TESTS if self.model.deadbeat.shape[2] >= len(self.model.support) else 0
        self._open = self._roots(limits)

    @property
    def goal(self) -> float:
        """A box with this bound needs no more work."""
        return min(self.incumbent.value * (1 - self.gap), self.objective.ceiling * CEILING_MARGIN)

    @property
    def bound(self) -> float:
        """Over all boxes; infinite when no point is feasible."""
        bound = max(min(self._left_behind, float(self._open.bound.min(initial=np.inf))), self._floor)
        return np.inf if bound >= self.objective.ceiling * CEILING_MARGIN else bound

    @property
    def is_over(self) -> bool:
        """Whether nothing is left to split, or to gain."""
        return self._floor >= self.goal or not (self._open.bound < self.goal).any()

    def raise_floor(self, bound: float) -> None:
        """Take in a bound from elsewhere."""
        self._floor = max(self._floor, bound)

    def advance(self, deadline: float, mapper: Mapper = map) -> None:
        """Split and bound the boxes with the lowest bounds. The outcome does not depend on how `mapper` works."""
        goal, work = self.goal, self._work_per_box()
        size = max(int(_BATCH_WORK / work), 1)
        children, waiting = self._take(goal, size * _BATCHES_PER_ROUND, max(int(_FREE_WORK / work), 2))
        self._lend_binding_rows(children)
        children.share[children.attained == -np.inf] = self._first_share()
        # An even number of batches, so that two jobs finish together.
        count = 1 if 2 * len(children) <= size else 2 * -(-len(children) // (2 * size))
        batches = [children[start::count] for start in range(min(count, len(children)))]

        def bound(batch: Boxes) -> Bounded | None:
            return self._bounder(batch, goal, self._hopeless) if time.perf_counter() < deadline else None

        answers = list(zip(batches, mapper(bound, batches), strict=True))
        done = [answer for _, answer in answers if answer is not None]
        undone = [batch for batch, answer in answers if answer is None]
        self._open = Boxes.joined([waiting, *undone, *(answer.boxes for answer in done)])
        if not done:
            return
        count = len(children) - sum(map(len, undone))
        self.boxes, self.work = self.boxes + count, self.work + count * work + _FREE_WORK
        self._left_behind = min(self._left_behind, *(answer.closed for answer in done))
        if time.perf_counter() < deadline:
            found = Bounded(
                self._open[len(self._open) - sum(len(answer.boxes) for answer in done) :],
                np.concatenate([answer.guesses for answer in done]),
                np.concatenate([answer.running_sums for answer in done]),
                np.inf,
            )
            self.incumbent.look_in(found, self.work, self._hopeless)

    def _first_share(self) -> float:
        """For a box that has not learnt its own: the square root of the cost's share that the floor leaves open."""
        if not self.model.actuation.dimension:
            return 1.0
        if len(self.model.support) == 1:
            return _SHARE_AT_ORDER_0
        open_share = max(1 - self._floor / self.incumbent.value, 0) if self.incumbent.value else 0
        return float(np.clip(np.sqrt(open_share), LEAST_SHARE, _LARGEST_FIRST_SHARE))

    def _roots(self, limits: Array) -> Boxes:
        """The charts, marked as yet to be bounded."""
        model, charts, count = self.model, self.charts, len(self.charts.low)
        room = 0 if model.most_sensitivity is None else _LEAST_CUTS + _CUTS_PER_UNKNOWN * len(model.support)
        return Boxes(
            chart=np.arange(count),
            low=charts.low.copy(),
            high=charts.high.copy(),
            bound=np.full(count, float(self._floor)),
            losses=np.zeros(charts.low.shape),
            share=np.ones(count),
            limits=np.tile(limits | (len(limits) <= FEW_LIMITS), (count, 1)),
            cuts=np.full((count, room, 2), np.nan),
            attained=np.full(count, -np.inf),
            retries=np.ones(count, dtype=np.int8),
        )

    def _work_per_box(self) -> float:
        model, sample = self.model, self._open[-64:]
        rows, size = self.objective.compressed.shape[1:]
        width = 2 + model.deadbeat.shape[2] + rows - size + sample.limits.sum(axis=1).max(initial=0)
        width += most_used(sample.cuts)
        if not self.boxes and sample.cuts.shape[1]:
            width += size
        frames = 2**model.actuation.dimension * rows * size if model.actuation.dimension else 0
        return float(2**model.dimension * (width + 4) * (width + size) + 4 * (width + 4) ** 2 + frames)

    def _take(self, goal: float, most: int, least: int) -> tuple[Boxes, Boxes]:
        """About `least` to `most` boxes to bound next, and the other open boxes."""
        boxes = self._open
        ranked = np.argsort(boxes.bound, kind="stable")
        kept = min(int((boxes.bound < goal).sum()), int(_MOST_BYTES * len(boxes) / boxes.nbytes))
        count = min(max(int(_ROUND_SHARE * kept), least), most // 2, kept)
        if not self.boxes:
            count = min(kept, most)
        self._leave(boxes.bound[ranked[kept:]])
        chosen, waiting = boxes[ranked[:count]], boxes[ranked[count:kept]]
        hopeless = chosen.bound >= self._hopeless
        self._rank_tests -= int(hopeless.sum())
        again = (chosen.retries > 0) & ~hopeless
        if not self.boxes and 2 * count <= least and self.model.dimension:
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
                lent = np.where(
                    (boxes.cuts[:, None, :, 1] == best.cuts[:, 1:]).any(axis=2)[..., None], np.nan, best.cuts
                )
                room = boxes.cuts.shape[1]
                boxes.cuts[:] = packed(
                    np.concatenate([boxes.cuts[:, : room // 2], lent, boxes.cuts[:, room // 2 :]], axis=1), room
                )

    def _leave(self, bounds: Array) -> None:
        self._left_behind = min(self._left_behind, float(bounds.min(initial=np.inf)))
