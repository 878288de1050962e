"""Branching on the taps, as a relaxation that grows tighter with every step."""

from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.series import Array

from ..relaxations.boxes.charts import Charts
from ..relaxations.contract import Bound, Relaxation
from ..solvers.crew import Crew
from .branching import BoxTree
from .incumbent import Incumbent

EASY_WORK = 6e5
"""Most searches end within this much of `BoxTree.work`, and pay for nothing else."""
OPERATIONS_PER_WORK = 1000
"""A unit of that work takes about as long as so many operations on large matrices."""

_MOST_DIMENSIONS = 9
"""A box has 2 to this power of corners."""
_MOST_BOX_ENTRIES = 3e6
"""Of the arrays of a single box, which beyond this could take a second."""
_MOST_CHARTS = 50_000


class BoxRelaxation(Relaxation):
    """One tree of boxes for the cost and, while no point is known, one for each energy that a limit caps."""

    name = "branching on the taps"

    def __init__(self, incumbent: Incumbent, floor: float, gap: float, limits: Array, crew: Crew) -> None:
        self._incumbent, self._gap, self._limits, self._crew = incumbent, gap, limits, crew
        self.floor = floor
        """A known lower bound. It may be raised between steps."""
        self.trees: list[BoxTree] = []
        """That of the cost comes first."""

    @property
    def work(self) -> float:
        """That of the cost's tree so far."""
        return self.trees[0].work if self.trees else 0.0

    def operations(self) -> float:
        """Those of an easy search. No more can be known beforehand."""
        model = self._incumbent.model
        entries = 2**model.dimension * len(model.support) * (model.deadbeat.shape[2] + 1)
        entries += 2**model.actuation.dimension * model.cost.matrices[0].size
        fits = model.dimension <= _MOST_DIMENSIONS and entries <= _MOST_BOX_ENTRIES
        fits = fits and Charts.count(model.actuation, model.sensing) <= _MOST_CHARTS
        return EASY_WORK * OPERATIONS_PER_WORK if fits else np.inf

    def bounds(self) -> Iterator[Bound]:
        incumbent, model = self._incumbent, self._incumbent.model
        charts = Charts(model.actuation, model.sensing)
        for_cost = BoxTree(incumbent, charts, self.floor, self._gap, self._limits)
        self.trees = [for_cost]
        while True:
            for_cost.raise_floor(self.floor)
            if for_cost.is_over:
                yield Bound(for_cost.bound)
                return
            tree = self._next_tree(charts)
            tree.advance(self._crew)
            if tree is not for_cost and tree.incumbent.points:
                incumbent.record_feasible(tree.incumbent.points[-1])
            yield Bound(np.inf if tree.bound == np.inf and not tree.incumbent.points else for_cost.bound)

    def _next_tree(self, charts: Charts) -> BoxTree:
        incumbent, for_cost = self._incumbent, self.trees[0]
        if incumbent.value < np.inf or for_cost.work <= EASY_WORK / 2:
            return for_cost
        if len(self.trees) == 1:
            for energy in incumbent.model.energies:
                unbeaten = Incumbent(incumbent.model, energy, np.inf, incumbent.seed)
                self.trees.append(BoxTree(unbeaten, charts, 0.0, self._gap, self._limits))
        behind = (tree for tree in self.trees[1:] if not tree.is_over and tree.work + EASY_WORK / 2 < for_cost.work)
        return next(behind, for_cost)
