"""Solves in the boxes whose bounds lack cuts, where the sensitivity has a limit. They give the points too."""

import time

import numpy as np

from polyopt_mcn.model.series import Array

from ..recovery.points import evaluated
from ..relaxations.boxes.bounding import Bounded
from ..relaxations.boxes.charts import corner_signs
from ..relaxations.boxes.cuts import Cuts
from ..relaxations.boxes.solves import AtTaps, Solved
from .incumbent import Incumbent

_LEAST_SOLVES, _BOXES_PER_SOLVE = 4, 10
"""A round may have so many solves, and one more for so many boxes, which take about as long."""
_EXPLAINED = 0.5
"""Where a box's width costs this fraction of what its bound lacks, splitting is the cheaper cure."""
_SAME_PLACE = 1e-3
"""A solve within this fraction of a box's squared diagonal of its guess leaves another nothing to add."""
_CLOSER = 0.5
"""A box waits for its next bound once a new solve has cut its distance from the nearest to this fraction."""
_WORTH_A_RETRY = 0.2
"""A box is bounded again, and not split, if its solve promises this fraction of what it lacks."""
_FARTHEST_AIM, _PLENTY = 30.0, 3.0
"""A solve aims at no more than the first multiple of its box's bound, and ends at the second multiple of its aim."""
_NEARLY_THERE = 0.9
"""A box whose bound has reached this fraction of the aim needs an exact solve, and not one with slack."""
_SPREAD = 0.25
"""A solve's slack spans this fraction of its box, since the cuts will mostly serve the box's parts."""
_MOST_UNKNOWNS_FOR_SLACK = 190
"""Slack doubles the unknowns. Beyond this, that makes a solve many times as slow."""
_LITTLE_SLACK = 0.03
"""Where slack makes up less than this fraction of a bound, the taps may well allow a design."""
_LEAST_GAIN = 0.1
"""At h(1) = 0 the limit leaves no room at all. So a solve counts on this fraction of its box's largest h(1)."""


class Cutter:
    """Gathers the `cuts` for one tree of boxes."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._model = incumbent, incumbent.model
        self.cuts = Cuts.none(self._model)
        self._solves: list[tuple[Array, Array, Solved]] = []
        """With their actuation and sensing taps."""
        self.heir: Cutter | None = None
        """Where Q is free here: one that has the actuation taps too, and gets a copy of every cut."""

    def tighten(self, found: Bounded, goal: float) -> None:
        """Add cuts, and mark the boxes that are to be bounded again with them."""
        boxes, first = found.boxes, len(self.cuts)
        lacking = boxes.lacking(boxes.attained, goal)
        is_wanting = (boxes.losses.sum(axis=1) < _EXPLAINED * lacking) & ~found.is_weighted
        if found.is_weighted.any():
            # Those find their own frequencies. The most promising is solved for its point, and keeps the others right.
            is_wanting[np.where(found.is_weighted, boxes.attained + boxes.losses.sum(axis=1), np.inf).argmin()] = True
        is_wanting &= np.isfinite(found.running_sums).all(axis=1)
        actuation, sensing = self._model.taps(found.guesses)
        is_wanting &= actuation.any(axis=1) & sensing.any(axis=1)
        before = self.cuts.distances(actuation, sensing).min(axis=1, initial=np.inf)
        is_stalled = is_wanting & (before <= _SAME_PLACE * _squared_diagonals(found))
        is_waiting = is_wanting & ~is_stalled
        for _ in range(_LEAST_SOLVES + len(boxes) // _BOXES_PER_SOLVE):
            if not is_waiting.any() or time.perf_counter() > self._model.deadline:
                break
            box = int(np.where(is_waiting, boxes.attained, np.inf).argmin())
            solved = self._solve_in(found, box, (actuation[box], sensing[box] * boxes.sign[box]), goal)
            is_stalled[box] = solved is None or solved.bound < boxes.attained[box] + _WORTH_A_RETRY * lacking[box]
            is_waiting[box] = False
            if solved is not None:
                self._add(actuation[box], sensing[box], solved)
                is_waiting &= self.cuts.distances(actuation, sensing, slice(-1, None))[:, 0] > _CLOSER * before
        if len(self.cuts) > first:
            boxes.cuts[:, -1] = self.cuts.distances(actuation, sensing).argmin(axis=1)
            boxes.retries[:] = is_wanting & ~is_stalled & ~found.is_weighted

    def learn_from(self, other: "Cutter") -> None:
        """Take in the solves of an earlier search, if it described the actuation network in the same way."""
        if other.cuts.loop_rows.shape[1:] == self.cuts.loop_rows.shape[1:]:
            for solve in other._solves:
                self._add(*solve)

    def is_near_a_point(self, found: Bounded, goal: float) -> Array:
        """For each box, whether a solve within its diagonal had a point below the goal, and not far above its bound."""
        values = np.array([np.inf if solved.running_sum is None else solved.bound for *_, solved in self._solves])
        is_near = self.cuts.distances(*self._model.taps(found.guesses)) <= _squared_diagonals(found)[:, None]
        is_low = values < np.minimum(goal, found.boxes.attained / _NEARLY_THERE)[:, None]
        return np.asarray((is_near & is_low).any(axis=1))

    def _add(self, actuation: Array, sensing: Array, solved: Solved) -> None:
        self.cuts = self.cuts.extended(self._model, actuation, sensing, solved)
        self._solves.append((actuation, sensing, solved))
        if self.heir:
            self.heir._add(np.zeros(self.heir.cuts.actuation.shape[1]), sensing, solved)

    def _solve_in(self, found: Bounded, box: int, taps: tuple[Array, Array], goal: float) -> Solved | None:
        model, incumbent, corners = self._model, self._incumbent, found.sensing[box]
        aim = min(goal, _FARTHEST_AIM * (found.boxes.bound[box] + 1))
        least_gain = _LEAST_GAIN * float(np.abs(corners.sum(axis=1)).max())
        if max(least_gain, taps[1].sum()) <= 0:
            return None
        problem, rough = AtTaps(model, incumbent.objective, taps, _PLENTY * (aim + 1), least_gain), None
        is_far = found.boxes.attained[box] < _NEARLY_THERE * aim
        if is_far and model.sensing.dimension and len(model.support) <= _MOST_UNKNOWNS_FOR_SLACK:
            halves = corner_signs(model.sensing.dimension).T @ corners / len(corners)
            rough = problem.with_slack(_SPREAD * halves, max(found.boxes.attained[box], 0))
            if rough and (rough.bound >= aim or rough.bought >= _LITTLE_SLACK * rough.bound):
                return rough
        solved = problem.exactly(aim, found.running_sums[box])
        if solved and solved.running_sum is not None:
            incumbent.record(evaluated(model, incumbent.objective, found.guesses[box], solved.running_sum))
        return solved or rough


def _squared_diagonals(found: Bounded) -> Array:
    return np.asarray(((found.boxes.high - found.boxes.low) ** 2).sum(axis=1))
