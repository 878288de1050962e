"""Bounds from a grid of cells over up to three tap parameters, which is refined where the bound is low.

Its corners are exact solves, so they give the designs too. It needs the feasible taps to fill a region: thin sets,
and proofs that there is no design, are left to boxes.
"""

import itertools
import time
from collections.abc import Iterator
from functools import cache

import numpy as np

from polyopt_mcn.model.series import Array

from ..recovery.points import Point
from ..relaxations.boxes.charts import Charts, corner_bits
from ..relaxations.contract import Bound, Relaxation
from ..relaxations.interpolation.cells import CellBounds, bound_cells
from ..relaxations.interpolation.corners import Solved, solve_corners
from ..relaxations.interpolation.nodes import Nodes
from .incumbent import Incumbent

_BATCH = {1: 32, 2: 50, 3: 27}
"""For each dimension that a grid serves: so many cells take hardly longer than one."""
_MOST_CHARTS, _MOST_UNKNOWNS = 16, 24
"""Beyond either, boxes are the quicker."""
_MOST_ROUNDS, _MOST_OPEN_CELLS = 10, 24
"""More are needed where the cost has narrow valleys, in which boxes do better."""
_NARROWEST = 1e-7
"""A cell that is still open at this width lacks something that no width cures."""
_PLENTY = 3.0
"""No corner need prove more than this multiple of the goal."""
_NEARLY_TIGHT = 0.99
"""A cell's bound that reaches this fraction of the goal has about the shape of the cost."""
_FIRST_GOAL = 30.0
"""With no point known, the goal is this multiple of the floor."""


class GridRelaxation(Relaxation):
    """Minimizes the incumbent's objective to a relative `gap`. `floor` is a known lower bound."""

    name = "a grid over the taps"

    def __init__(self, incumbent: Incumbent, floor: float, gap: float) -> None:
        self._incumbent, self._model, self._floor, self._gap = incumbent, incumbent.model, floor, gap
        self.cells = 0
        """How many were bounded."""

    def operations(self) -> float:
        model, size = self._model, len(self._model.support)
        applies = model.dimension in _BATCH and not model.is_overdetermined and size <= _MOST_UNKNOWNS
        applies = applies and model.most_sensitivity is None
        applies = applies and Charts.count(model.actuation, model.sensing) <= _MOST_CHARTS
        return float(_BATCH[model.dimension] * size**3) if applies else np.inf

    def bounds(self) -> Iterator[Bound]:
        charts, dimension = Charts(self._model.actuation, self._model.sensing), self._model.dimension
        cells, closed = _first_cells(charts), np.inf
        bounds, focus = np.full(len(cells), self._floor), np.full((len(cells), dimension), np.nan)
        for _ in range(_MOST_ROUNDS + 1):
            parts = max(int((_BATCH[dimension] / len(cells)) ** (1 / dimension)), 2)
            try:
                with np.errstate(all="ignore"):
                    cells, found = self._bound_parts(charts, cells, parts, focus)
                    focus = self._look_in(charts, cells, found)
            except np.linalg.LinAlgError:
                # Boxes do not square the condition of the cost's matrix.
                return
            self.cells += len(cells)
            bounds = np.maximum(found.bound, bounds.repeat(parts**dimension))
            yield Bound(min(closed, bounds.min(), self._model.cost.ceiling))
            is_open = bounds < self._goal
            closed = min(closed, bounds[~is_open].min(initial=np.inf))
            cells, bounds, focus = cells[is_open], bounds[is_open], focus[is_open]
            if not len(cells) or self._is_stuck(cells):
                return

    @property
    def _goal(self) -> float:
        value = self._incumbent.value
        return value * (1 - self._gap) if value < np.inf else _FIRST_GOAL * max(self._floor, 1)

    def _is_stuck(self, cells: Array) -> bool:
        if (cells[:, 2] - cells[:, 1]).max(axis=1).min() < _NARROWEST or time.perf_counter() > self._model.deadline:
            return True
        return len(cells) > _MOST_OPEN_CELLS or self._incumbent.value == np.inf

    def _look_in(self, charts: Charts, cells: Array, found: CellBounds) -> Array:
        """Where the lowest cell's bound is nearly tight, its lowest point is better than its corners.

        Returns (cell, axis): that point's place in its cell, and NaN for the other cells.
        """
        model, lowest = self._model, int(found.bound.argmin())
        focus = np.full((len(cells), cells.shape[2]), np.nan)
        if self._goal * _NEARLY_TIGHT < found.bound[lowest] < self._goal:
            place = Nodes.of(model.actuation.dimension, model.sensing.dimension).lowest_place(found.floors[lowest])
            chart, low, high = cells[lowest]
            self._solve(charts.parameters(chart[:1].astype(int), (low * (1 - place) + high * place)[None, None])[0])
            focus[lowest] = place
        return focus

    def _bound_parts(self, charts: Charts, cells: Array, parts: int, focus: Array) -> tuple[Array, CellBounds]:
        """Each cell in so many parts along every axis, and their bounds. Neighbours share their corners' solves."""
        dimension = cells.shape[2]
        fractions, corners = _lattice(parts, dimension)
        places = fractions if np.isnan(focus).all() else _graded(fractions, focus[:, None])
        points = cells[:, 1:2] * (1 - places) + cells[:, 2:] * places
        parameters = charts.parameters(cells[:, 0, 0].astype(int), points)
        answers = self._solve(parameters.reshape(-1, parameters.shape[2])).aiming_at(_PLENTY * self._goal)
        at_corners = (
            values.reshape(len(cells), len(fractions), -1)[:, corners].reshape(-1, corners.shape[1], values.shape[-1])
            for values in (parameters, answers)
        )
        divided = cells[:, None].repeat(len(corners), 1)
        divided[:, :, 1], divided[:, :, 2] = points[:, corners[:, 0]], points[:, corners[:, -1]]
        return divided.reshape(-1, 3, dimension), bound_cells(self._model, *at_corners)

    def _solve(self, parameters: Array) -> Solved:
        solved = solve_corners(self._model, parameters)
        best = int(solved.costs.argmin())
        self._incumbent.record(Point(float(solved.costs[best]), parameters[best], solved.running_sums[best]))
        return solved


def _first_cells(charts: Charts) -> Array:
    """(cell, 3, axis): the number of the cell's chart, its lower ends and its upper ends. No cell has a hole."""
    cells = []
    for number, by_axis in enumerate(charts.intervals.tolist()):
        for ends in itertools.product(*(dict.fromkeys(map(tuple, intervals)) for intervals in by_axis)):
            cells.append([[number] * len(ends), *zip(*ends, strict=True)])
    return np.array(cells, dtype=float)


def _graded(fractions: Array, focus: Array) -> Array:
    """The fractions drawn towards a cell's focus, if it has one. 0 and 1 stay.

    A bound's error grows with the fourth power of the width, and the cost with the square of the distance from its
    minimum. So the widths may grow with the root of that distance.
    """
    before, after = np.sqrt(focus), np.sqrt(1 - focus)
    root = fractions * (before + after) - before
    is_moved = (fractions > 0) & (fractions < 1) & ~np.isnan(focus)
    return np.where(is_moved, focus + root * np.abs(root), fractions)


@cache
def _lattice(parts: int, dimension: int) -> tuple[Array, Array]:
    """The unit cube in so many parts along every axis: the points (point, axis), and their numbers (part, corner)."""
    points, lowest = (np.indices([count] * dimension).reshape(dimension, -1).T for count in (parts + 1, parts))
    corners = lowest[:, None] + corner_bits(dimension).astype(int)
    return points / parts, corners @ (parts + 1) ** np.arange(dimension)[::-1]
