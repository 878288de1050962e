"""The work on one tap model, in short steps: descents for its best point, and boxes or products for its bound."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.settings import Settings

from .charts import Charts
from .crew import Crew
from .incumbent import Incumbent
from .products import ProductRelaxation
from .search import CEILING_MARGIN, Search
from .starts import Hints, at_random, one_moved
from .tap_model import TapModel

_MOST_DIMENSIONS = 9
"""A box has 2 to this power of corners."""
_MOST_BOX_ENTRIES = 3e6
"""Of the arrays of a single box, which beyond this could take a second."""
_MOST_CHARTS = 50_000
_LEAST_GAP = 1e-9

_EASY_WORK = 6e5
"""Most searches end within this much of `Search.work`, about 20 ms, and pay for nothing else."""
_OPERATIONS_PER_WORK = 3000
"""Boxes get about a third of the time that the product relaxation would take, before it has its turn."""
_SLOW_MACHINE = 1e10
"""Operations a second. The product relaxation is not begun unless even this would finish it in time."""
_FRUITLESS_STARTS = 12
"""For each dimension: with no boxes to fall back on, the descents end after so many in a row gain nothing."""


class Attempt:
    """Costs are in units of the reference squared. `floor` is a known lower bound, and `known` a cost to beat."""

    def __init__(self, model: TapModel, hints: Hints, floor: float, known: float, settings: Settings) -> None:
        self.model, self._starts = model, hints.starts
        self._gap, self._rng = max(settings.gap / 2, _LEAST_GAP), np.random.default_rng(settings.seed)
        self.incumbent = Incumbent(model, model.cost, known, settings.seed)
        self.bound = floor
        """Infinite when no point is feasible."""
        self.is_easy = True
        self.is_over = False
        self.proved_by_products = False
        """Whether `bound` comes from the product relaxation."""
        self.searches: list[Search] = []
        """That of the cost comes first."""
        sides = model.actuation, model.sensing
        entries = 2**model.dimension * len(model.support) * (model.deadbeat.shape[2] + 1)
        entries += 2**model.actuation.dimension * model.errors[0].size
        if (
            model.dimension <= _MOST_DIMENSIONS
            and entries <= _MOST_BOX_ENTRIES
            and Charts.count(*sides) <= _MOST_CHARTS
        ):
            charts = Charts(*sides)
            self.searches.append(Search(self.incumbent, charts, floor, self._gap, hints.limits))
            if model.effort is not None and known == np.inf:
                # An input limit bounds the input's energy but hardly the cost, so energy can prove it too tight.
                effort = Incumbent(model, model.effort, np.inf, settings.seed)
                self.searches.append(Search(effort, charts, 0.0, self._gap, hints.limits))
        self._steps: Iterator[None] | None = None

    def advance(self, crew: Crew, floor: float, known: float) -> None:
        """Take in what was found elsewhere, and take one step."""
        self.bound, self.incumbent.value = max(self.bound, floor), min(self.incumbent.value, known)
        self._steps = self._steps or self._plan(crew)
        self.is_over = self._is_closed or next(self._steps, True) is True or self._is_closed

    @property
    def _is_closed(self) -> bool:
        return self.bound >= self.incumbent.value * (1 - self._gap)

    def _plan(self, crew: Crew) -> Iterator[None]:
        yield from self._boxes(crew, _EASY_WORK)
        self.is_easy = False
        while starts := list(islice(self._starts, crew.jobs)):
            if self.searches and not self.incumbent.needs_descents:
                break
            self.incumbent.descend_from_each(starts, crew)
            yield
        operations = ProductRelaxation(self.model, self.bound, self.incumbent.value).operations()
        # It knows nothing of the sensitivity, which is then what usually binds.
        if operations < np.inf and (self.model.most_sensitivity is None or not self.searches):
            yield from self._boxes(crew, _EASY_WORK + operations / _OPERATIONS_PER_WORK)
            if operations < _SLOW_MACHINE * (self.model.deadline - time.perf_counter()):
                yield from self._products(crew)
        yield from self._boxes(crew, np.inf) if self.searches else self._descents()

    def _boxes(self, crew: Crew, most_work: float) -> Iterator[None]:
        while self.searches and self.searches[0].work < most_work:
            search, *others = self.searches
            search.raise_floor(self.bound)
            if search.is_over:
                self._raise_bound(search.bound)
                return
            for effort in others:
                if self.incumbent.value == np.inf and not effort.is_over and effort.work + _EASY_WORK / 2 < search.work:
                    search = effort
            search.advance(crew)
            if search is self.searches[0] or (search.bound == np.inf and not search.incumbent.points):
                self._raise_bound(search.bound)
            elif search.incumbent.points:
                self.incumbent.record_feasible(search.incumbent.points[-1])
            yield

    def _raise_bound(self, bound: float, *, by_products: bool = False) -> None:
        # With a point at hand, "no point is feasible" can only mean that the point passes a limit by rounding.
        if bound > self.bound and (bound < np.inf or self.incumbent.value == np.inf):
            self.bound, self.proved_by_products = bound, by_products

    def _products(self, crew: Crew) -> Iterator[None]:
        relaxation = ProductRelaxation(self.model, self.bound, self.incumbent.value)
        next_look = np.inf
        for bound, lacking in relaxation.bounds(crew):
            self._raise_bound(np.inf if bound > self.model.cost.ceiling * CEILING_MARGIN else bound, by_products=True)
            # Once it is clear that the bound will fall short of the best point, the relaxation may know a better one.
            if 0 < bound + 2 * lacking < self.incumbent.value * (1 - self._gap) and lacking < min(
                next_look, bound / 100
            ):
                next_look = lacking / 100
                self._descend_from(relaxation.parameters())
            yield
        self._descend_from(relaxation.parameters())
        yield

    def _descend_from(self, parameters: Array | None) -> None:
        if parameters is not None:
            self.incumbent.descend_from(parameters)

    def _descents(self) -> Iterator[None]:
        incumbent, fruitless = self.incumbent, 0
        while fruitless < _FRUITLESS_STARTS * self.model.dimension:
            before = incumbent.value
            if incumbent.points and fruitless % 3:
                incumbent.descend_from(one_moved(self.model, incumbent.points[-1].parameters, self._rng))
            else:
                incumbent.descend_from(at_random(self.model, self._rng))
            fruitless = 0 if incumbent.value < before * (1 - self._gap) else fruitless + 1
            yield
