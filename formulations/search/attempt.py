"""The work on one tap model, in short steps: descents for its best point, and relaxations for its bound."""

import time
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from polyopt_mcn.formulation import Run

from ..recovery.points import at_taps
from ..recovery.starts import Hints, at_random, one_moved
from ..relaxations.contract import Relaxation
from ..relaxations.products.one_solve import ProductsInOneSolve
from ..relaxations.products.relaxation import ProductRelaxation
from ..relaxations.tap_model import TapModel
from ..solvers.crew import Crew
from ..solvers.speed import FAST_MACHINE
from .boxes import EASY_WORK, OPERATIONS_PER_WORK, BoxRelaxation
from .grid import GridRelaxation
from .incumbent import Incumbent
from .log import log

WHOLE_RELAXATIONS = (ProductRelaxation,)
"""Those that bound the cost over all the taps at once. Each comes after boxes have had their turn."""

_LEAST_GAP = 1e-9
_QUICK_SOLVE = 2e8
"""Up to so many operations, one solve of the product relaxation is quicker than boxes, or than a long grid search."""
_ROUGH = 0.5
"""A grid whose first round leaves the bound below this fraction of the goal has narrow valleys, and takes many more."""
_PATIENCE = 15
"""Under a limit on the sensitivity the actuation taps are dear to search, and the optimum with a free Q may be a design
where earlier points were none. So that search gets this multiple of `EASY_WORK`. Its cuts serve the next one too."""
_TIME_FOR_BOXES = _TIME_FOR_DESCENTS = 1 / 6
"""Each gets this fraction of the time that a whole relaxation would take, before it has its turn."""
_QUICK_DIMENSIONS = 5
"""With more parameters, boxes never end sooner than a whole relaxation."""
_OPERATIONS_PER_DESCENT = 2e9
"""A descent takes about as long as so many operations on large matrices."""
_FRUITLESS_STARTS = 12
"""For each dimension: with no boxes to fall back on, the descents end after so many in a row gain nothing."""
_LOOK_AGAIN = 1e-2
"""A relaxation's point is worth another descent once what its bound lacks has fallen to this fraction."""
_NEGLIGIBLE = 1e-2
"""A relaxation ends once its bound lacks only this fraction of the gap that is allowed."""


class Attempt:
    """Costs are in units of the reference squared. `floor` is a known lower bound, and `known` a cost to beat."""

    def __init__(self, model: TapModel, hints: Hints, floor: float, known: float, run: Run, crew: Crew) -> None:
        self.model, self._starts, self._run, self._crew = model, hints.starts, run, crew
        self._gap = max(run.settings.gap / 2, _LEAST_GAP)
        self.incumbent = Incumbent(model, model.cost, known, run.settings.seed)
        self.bound = floor
        """Infinite when no point is feasible."""
        self.is_early = True
        """Whether it is still within the work in which most searches end."""
        self.is_over = False
        self.boxes = BoxRelaxation(self.incumbent, floor, self._gap, hints.limits, crew)
        self.grid = GridRelaxation(self.incumbent, floor, self._gap)
        self.proved_by: Relaxation = self.boxes
        """Where `bound` comes from."""
        self._box_bounds, self._steps = self.boxes.bounds(), self._plan()

    def advance(self, floor: float, known: float) -> None:
        """Take in what was found elsewhere, and take one step."""
        self.bound, self.incumbent.value = max(self.bound, floor), min(self.incumbent.value, known)
        self.is_over = self._is_closed or next(self._steps, True) is True or self._is_closed

    @cached_property
    def has_boxes(self) -> bool:
        """Whether there are few enough parameters to branch on."""
        return self.boxes.operations() < np.inf

    @property
    def is_easy(self) -> bool:
        """Whether to go on with it although its best point is no design."""
        is_hopeful = self._has_free_loop and self._run.best is not None
        return self.is_early or (is_hopeful and self.boxes.work < _PATIENCE * EASY_WORK)

    @property
    def _has_free_loop(self) -> bool:
        """Whether the sensitivity has a limit, and the actuation taps are not searched."""
        return self.model.most_sensitivity is not None and not self.model.actuation.cones

    @property
    def _is_closed(self) -> bool:
        return self.bound >= self._goal

    @property
    def _goal(self) -> float:
        return self.incumbent.value * (1 - self._gap)

    def _plan(self) -> Iterator[None]:
        yield from self._try_quick_ways()
        if self._has_free_loop:
            yield from self._seek_first_point()
        yield from self._branch(EASY_WORK, "most searches end within a few rounds")
        self.is_early = False
        while starts := list(islice(self._starts, self._crew.jobs)):
            if self.has_boxes and not (self.incumbent.needs_descents or self.incumbent.is_eluded(self.bound)):
                break
            log(self._run, "descending from the weaker relaxation's point, for a better design")
            self.incumbent.descend_from_each(starts, self._crew)
            yield
        for kind in WHOLE_RELAXATIONS:
            yield from self._try_whole(kind)
        if self.has_boxes:
            yield from self._branch(np.inf, "nothing quicker is left")
        else:
            log(self._run, "descending from random taps: there are too many parameters for boxes")
            yield from self._descend_at_random()

    def _try_whole(self, kind: type[ProductRelaxation]) -> Iterator[None]:
        """A relaxation is tightest when its goal lies just below the optimum, so a better point starts it anew."""
        operations = kind(self.model, self.bound, self._goal, self._crew).operations()
        # Under a limit on the sensitivity it is seldom tight.
        if operations == np.inf or (self.model.most_sensitivity is not None and self.has_boxes):
            log(self._run, f"passing over {kind.name}: it does not suit this problem, or would not fit in memory")
            return
        work = EASY_WORK + _TIME_FOR_BOXES * operations / OPERATIONS_PER_WORK
        if self._has_time_for(operations):
            yield from islice(self._descend_at_random(), int(_TIME_FOR_DESCENTS * operations / _OPERATIONS_PER_DESCENT))
            if self.model.dimension <= _QUICK_DIMENSIONS:
                yield from self._branch(work, f"it may end sooner than {kind.name}")
        while self._has_time_for(operations):
            goal = self._goal
            log(self._run, f"trying {kind.name}, of about {operations:.0e} operations: a gap is left")
            for _ in self._relax(kind(self.model, self.bound, goal, self._crew)):
                yield
                if self.incumbent.value < goal and self._has_time_for(operations):
                    break
            if self.incumbent.value >= goal:
                return
        log(self._run, f"passing over {kind.name}: it would not finish in time")

    def _has_time_for(self, operations: float) -> bool:
        return operations < FAST_MACHINE * (self.model.deadline - time.perf_counter())

    def _seek_first_point(self) -> Iterator[None]:
        """A limit that one sensing delay cannot meet leaves few feasible taps. The factors of a loop gain are some."""
        for start in self._starts if self.incumbent.value == np.inf else ():
            self.incumbent.record(at_taps(self.model, self.model.cost, start))
            yield

    def _try_quick_ways(self) -> Iterator[None]:
        """The grid, and one solve of the product relaxation: whichever is likely to end sooner comes first."""
        model, has_grid = self.model, self.grid.operations() < np.inf
        rounds = self._refine_grid() if has_grid else iter(())
        # Where the equations alone determine z, the cost has poles, which a grid is slow to enclose.
        is_grid_quick = has_grid and model.dimension < 3 and model.deadbeat.shape[2] + 1 < len(model.support)
        if is_grid_quick:
            yield from islice(rounds, 1)
            if self.bound > _ROUGH * self._goal:
                yield from rounds
        if model.dimension:
            yield from self._solve_products()
        yield from rounds

    def _solve_products(self) -> Iterator[None]:
        relaxation = ProductsInOneSolve(self.model, self.bound, self._gap)
        if relaxation.operations() <= _QUICK_SOLVE:
            log(self._run, f"trying {relaxation.name}: it is small enough for one quick solve")
            for bound in relaxation.bounds():
                self._raise_bound(bound.value, relaxation)
                if bound.point is not None and 0 < bound.value < self._goal:
                    self.incumbent.look_near(bound.point)
                yield

    def _refine_grid(self) -> Iterator[None]:
        log(self._run, f"trying {self.grid.name}: with so few parameters it is quick")
        for bound in self.grid.bounds():
            self._raise_bound(bound.value, self.grid)
            yield

    def _branch(self, most_work: float, why: str) -> Iterator[None]:
        if self.has_boxes:
            log(self._run, f"{self.boxes.name}: {why}")
        while self.has_boxes and self.boxes.work < most_work:
            self.boxes.floor = self.bound
            if (bound := next(self._box_bounds, None)) is None:
                return
            self._raise_bound(bound.value, self.boxes)
            yield

    def _raise_bound(self, bound: float, relaxation: Relaxation) -> None:
        # With a point at hand, "no point is feasible" can only mean that the point passes a limit by rounding.
        if bound > self.bound and (bound < np.inf or self.incumbent.value == np.inf):
            self.bound, self.proved_by = bound, relaxation

    def _relax(self, relaxation: Relaxation) -> Iterator[None]:
        next_look, point = np.inf, None
        for bound in relaxation.bounds():
            self._raise_bound(bound.value, relaxation)
            point = bound.point
            # Once it is clear that the bound will fall short of the best point, the relaxation may know a better one.
            falls_short = 0 < bound.value + 2 * bound.lacking < self._goal
            if point is not None and falls_short and bound.lacking < min(next_look, bound.value * _LOOK_AGAIN):
                next_look = bound.lacking * _LOOK_AGAIN
                self.incumbent.descend_from(point)
            yield
            if bound.lacking < _NEGLIGIBLE * self._gap * self.bound < np.inf:
                break
        if point is not None:
            self.incumbent.descend_from(point)
        yield

    def _descend_at_random(self) -> Iterator[None]:
        incumbent, fruitless, rng = self.incumbent, 0, self.incumbent.rng
        while fruitless < _FRUITLESS_STARTS * self.model.dimension:
            before = incumbent.value
            if incumbent.points and fruitless % 3:
                incumbent.descend_from(one_moved(self.model, incumbent.points[-1].parameters, rng))
            else:
                incumbent.descend_from(at_random(self.model, rng))
            fruitless = 0 if incumbent.value < before * (1 - self._gap) else fruitless + 1
            yield
