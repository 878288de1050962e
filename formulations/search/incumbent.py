"""The best point that a search knows, and the heuristics that look for a better one."""

import time
from functools import cached_property

import numpy as np

from polyopt_mcn.model.series import Array

from ..recovery.descent import descend
from ..recovery.points import Point, at_taps, centred, evaluated, on_feasible_taps, step_from
from ..relaxations.boxes.bounding import Bounded
from ..relaxations.tap_model import LEAST_SENSING_GAIN, Objective, TapModel
from ..solvers.crew import Crew

_BOXES_PER_GUESS = 150
_FIRST_DESCENT = 6e5
"""In units of `BoxTree.work`. Most searches with one or two parameters end sooner, and need no descent."""
_WORK_PER_EVALUATION = 1.5e4
"""Boxes get this much work for each evaluation of a descent, which leaves descents about a third of the time."""
_FREE_ENTRIES = 1500
"""Constraints with this many entries double the time of an evaluation."""
_DESCENT_GROWTH = 1.25
"""Descents from open boxes are spaced by at least this factor, so that in a long search they take ever less."""
_MOST_DIMENSIONS_FOR_SOLVES = 3
"""Up to here those solves close in on the optimum sooner than a descent, which has to carry every frequency."""
_LATE_DESCENT, _FAR_BELOW = 1.5e6, 0.9
"""After this much work, a bound below this fraction of the value calls for descents even there."""
_WORTH_POLISHING = 1e-4
"""A guess that gains less than this fraction has only refined the same optimum."""
_LOSSES_FOR_A_STEP, _WORTH_A_STEP = 4.0, 1e-5
"""A box is likely to hold a better point if its bound lacks so many times its losses, and this fraction of itself."""
_SHARPER = 4.0
"""Another step is worth its time once the guesses are so much sharper, by their boxes' losses."""


class Incumbent:
    """`value` is the least that is known to be attainable. It may come from elsewhere, with no point here."""

    def __init__(self, model: TapModel, objective: Objective, value: float, seed: int) -> None:
        self.model, self.objective, self.value, self.seed = model, objective, value, seed
        self.points: list[Point] = []
        """Each better than the one before."""
        self._next_descent = _FIRST_DESCENT
        self._comes_from_solves = model.most_sensitivity is not None and not model.is_overdetermined
        """Whether the solves that make the boxes' cuts give points, which they cannot if equations leave z no room."""
        self._polished = self._losses_for_a_step = np.inf
        self._failed_steps = self._steps_to_skip = 0

    @cached_property
    def rng(self) -> np.random.Generator:
        """For all the random choices of the search."""
        return np.random.default_rng(self.seed)

    @property
    def needs_descents(self) -> bool:
        """Along a single axis the boxes' own guesses close in on the optimum, once there is any point."""
        least = _MOST_DIMENSIONS_FOR_SOLVES if self._comes_from_solves else bool(self.points)
        return self.objective is self.model.cost and self.model.dimension > least

    def is_eluded(self, bound: float) -> bool:
        """Whether the optimum may lie at the edge of the feasible taps, where the solves' guesses are just outside."""
        # With no point known, only a search of the actuation taps has a sign that there is one: a free Q had one.
        is_hopeful = self.objective is self.model.cost and (self.value < np.inf or self.model.actuation.dimension > 0)
        return self._comes_from_solves and is_hopeful and bound < _FAR_BELOW * self.value

    def record(self, point: Point | None) -> None:
        """Keep the point if it is the best so far."""
        if point is not None and point.value < self.value:
            self.value = point.value
            self.points.append(point)

    def record_feasible(self, point: Point) -> None:
        """Take in a point that was found under another objective."""
        self.record(evaluated(self.model, self.objective, point.parameters, point.running_sum))
        self.record(at_taps(self.model, self.objective, point.parameters))

    def descend_from(self, parameters: Array, running_sum: Array | None = None) -> None:
        """Record the local optimum near these parameters."""
        self._take_descent(*descend(self.model, parameters, running_sum))

    def look_near(self, parameters: Array) -> None:
        """Record the point at or next to these parameters, which a relaxation takes for the optimum."""
        find = on_feasible_taps if self.model.is_overdetermined else at_taps
        self.record(find(self.model, self.objective, parameters))

    def descend_from_each(self, starts: list[Array], crew: Crew) -> None:
        """Record the local optima near these parameters, which the jobs seek in parallel."""
        for point, evaluations in crew.begin(self._descent, starts)():
            self._take_descent(point, evaluations)

    def _descent(self, parameters: Array) -> tuple[Point | None, int]:
        return descend(self.model, parameters, None)

    def _take_descent(self, point: Point | None, evaluations: int) -> None:
        before = self.value
        self.record(point)
        if self.value < before:
            self._polished = self.value
        # An evaluation takes longer with every constraint that SLSQP has to carry.
        rows = len(self.model.ceilings) + (
            0 if self.model.most_sensitivity is None else 4 * self.model.impulse.shape[1]
        )
        self._next_descent += evaluations * _WORK_PER_EVALUATION * (1 + rows * len(self.model.support) / _FREE_ENTRIES)

    def look_in(self, found: Bounded, work: float, hopeless: float) -> None:
        """Try the guesses of the most promising boxes."""
        boxes = found.boxes
        # A box's best point lies about its losses above its bound.
        promise = np.where(np.isnan(found.running_sums[:, 0]), np.inf, boxes.bound + boxes.losses.sum(axis=1))
        ranked = np.argsort(promise, kind="stable")
        ranked = ranked[boxes.bound[ranked] < hopeless]
        if not len(ranked):
            return
        lowest = ranked[boxes.bound[ranked].argmin()]
        self._step_from_weighted(found, int(ranked[0]))
        if self._comes_from_solves and not self.needs_descents:
            if work >= max(self._next_descent, _LATE_DESCENT) and self.is_eluded(boxes.bound[lowest]):
                self.descend_from(found.guesses[ranked[0]], found.running_sums[ranked[0]])
                self._next_descent = max(self._next_descent, _DESCENT_GROWTH * work)
            return
        tried = [] if self._comes_from_solves else [*ranked[: 1 + len(boxes) // _BOXES_PER_GUESS], lowest]
        for rank, box in enumerate(dict.fromkeys(tried)):
            if time.perf_counter() > self.model.deadline:
                return
            parameters = self._with_sensing_gain(found.guesses[box])
            point = at_taps(self.model, self.objective, parameters, self.points[-1] if self.points else None)
            if point is None and not rank and promise[box] < self.value and self.model.dimension:
                point = self._step_from(parameters, found.running_sums[box], boxes.high[box] - boxes.low[box])
            self.record(point)
        if work < self._next_descent or not self.needs_descents:
            return
        if self.points and self.value < self._polished * (1 - _WORTH_POLISHING):
            self._polished = self.value
            self.descend_from(self.points[-1].parameters, self.points[-1].running_sum)
        else:
            box = self.rng.choice(ranked[: 1 + len(ranked) // 2])
            self.descend_from(found.guesses[box], found.running_sums[box])
        self._next_descent = max(self._next_descent, _DESCENT_GROWTH * work)

    def _step_from_weighted(self, found: Bounded, box: int) -> None:
        """A weighted box's guess may lie just outside the feasible taps, and then the solves there give no point."""
        boxes, losses = found.boxes, float(found.boxes.losses[box].sum())
        lacking = self.value - boxes.bound[box]
        is_promising = lacking > max(_LOSSES_FOR_A_STEP * losses, _WORTH_A_STEP * boxes.bound[box])
        is_due = losses < self._losses_for_a_step or self.is_eluded(boxes.bound[box])
        if found.is_weighted[box] and self.objective is self.model.cost and is_promising and is_due:
            self.record(self._step_from(found.guesses[box], found.running_sums[box], boxes.high[box] - boxes.low[box]))
            self._losses_for_a_step = losses / _SHARPER

    def _step_from(self, parameters: Array, running_sum: Array, widths: Array) -> Point | None:
        """Where the feasible taps are a thin set only a step finds them. It is dear, so failures make it rarer."""
        self._steps_to_skip -= 1
        if self._steps_to_skip >= 0 or not widths.any():
            return None
        point = step_from(self.model, self.objective, parameters, running_sum, 2 * float(widths.max()))
        self._failed_steps = 0 if point is not None and point.value < self.value else self._failed_steps + 1
        self._steps_to_skip = self._failed_steps // 2
        return point

    def _with_sensing_gain(self, parameters: Array) -> Array:
        """The guess, moved off sensing taps that sum to zero. Those are limits of designs, but no designs."""
        space, split = self.model.sensing, self.model.actuation.size
        taps = space.taps(parameters[None, split:])[0]
        wanted = 3 * LEAST_SENSING_GAIN * np.abs(taps).sum()
        if abs(taps.sum()) >= wanted / 2 or not space.size:
            return parameters
        slopes = space.taps(parameters[split:] + np.eye(space.size)).sum(axis=1) - taps.sum()
        steepest, moved = int(np.abs(slopes).argmax()), parameters.copy()
        moved[split + steepest] += wanted / max(abs(slopes[steepest]), wanted, np.finfo(float).tiny)
        return centred(self.model, moved, np.zeros(0))[0]
