"""Branching on the taps, as a relaxation that grows tighter with every step."""

from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.series import Array

from ..relaxations.boxes.charts import Charts
from ..relaxations.contract import Bound, Relaxation
from ..relaxations.loop_model import loop_model
from ..relaxations.tap_model import Objective, TapModel
from ..solvers.crew import Crew
from .branching import BoxTree
from .cutting import Cutter
from .incumbent import Incumbent
from .sieve import Sieve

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
        self._earlier: Cutter | None = None
        self._for_cost: list[BoxTree] = []
        """The cost's tree, and its sieve if it has one."""

    @property
    def work(self) -> float:
        """That on the cost so far."""
        return sum(tree.work for tree in self._for_cost)

    def follow(self, earlier: "BoxRelaxation") -> None:
        """Start with the cuts that a weaker description of the networks has found."""
        self._earlier = earlier._for_cost[0].cutter if earlier._for_cost else None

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
        self._for_cost = [BoxTree(incumbent, charts, self.floor, self._gap, self._limits)]
        if self._couples_networks:
            self._for_cost.append(Sieve(self._for_cost[0], self.floor))
        self.trees = list(self._for_cost)
        if self._earlier and (cutter := self._for_cost[-1].cutter):
            cutter.learn_from(self._earlier)
        while True:
            for tree in self._for_cost:
                tree.raise_floor(self.floor)
            if all(tree.is_over for tree in self._for_cost):
                yield Bound(self._bound)
                return
            tree = self._next_tree(charts)
            tree.advance(self._crew)
            if tree in self._for_cost:
                yield Bound(self._bound)
                continue
            if tree.model is model and tree.incumbent.points:
                incumbent.record_feasible(tree.incumbent.points[-1])
            yield Bound(np.inf if tree.bound == np.inf and not tree.incumbent.points else self._bound)

    @property
    def _couples_networks(self) -> bool:
        """Whether a limit on the sensitivity depends on unknown taps of both networks."""
        model = self._incumbent.model
        return bool(model.most_sensitivity and model.actuation.dimension and model.sensing.dimension)

    @property
    def _bound(self) -> float:
        return min(tree.bound for tree in self._for_cost)

    def _next_tree(self, charts: Charts) -> BoxTree:
        incumbent, first = self._incumbent, len(self._for_cost)
        # In a tie the sieve goes first, so that the tree gets its boxes together.
        lowest = min((tree for tree in self._for_cost[::-1] if not tree.is_over), key=lambda tree: tree.least_open)
        if incumbent.value < np.inf or self.work <= EASY_WORK / 2:
            return lowest
        if len(self.trees) == first:
            if self._couples_networks:
                model, energy = loop_model(incumbent.model)
                self._add_tree(model, energy, Charts(model.actuation, model.sensing))
            for energy in incumbent.model.energies:
                self._add_tree(incumbent.model, energy, charts)
        # A point shows that its tree will prove nothing.
        hopeful = (tree for tree in self.trees[first:] if not (tree.is_over or tree.incumbent.points))
        return next((tree for tree in hopeful if tree.work + EASY_WORK / 2 < self.work), lowest)

    def _add_tree(self, model: TapModel, energy: Objective, charts: Charts) -> None:
        unbeaten = Incumbent(model, energy, np.inf, self._incumbent.seed)
        self.trees.append(BoxTree(unbeaten, charts, 0.0, self._gap, self._limits[: len(model.ceilings)]))
