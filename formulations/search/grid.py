"""Bounds from a grid of cells over one or two tap parameters, which is refined where the bound is low.

Its corners are exact solves, so they give the designs too. It needs the feasible taps to fill a region: thin sets,
and proofs that there is no design, are left to boxes.
"""

import itertools
import time
from collections.abc import Iterator

import numpy as np

from polyopt_mcn.model.series import Array

from ..recovery.points import Point
from ..relaxations.boxes.charts import Charts, corner_bits
from ..relaxations.contract import Bound, Relaxation
from ..relaxations.interpolation.cells import CellBounds, bound_cells
from ..relaxations.interpolation.corners import PLENTY, Solved, solve_corners
from ..relaxations.interpolation.nodes import Nodes
from .incumbent import Incumbent

_MOST_DIMENSIONS = 2
_MOST_CHARTS = 16
_MOST_BATCHED_UNKNOWNS = 24
"""Without a limit on the sensitivity, boxes are the quicker beyond this."""
_BATCH = {1: 64, 2: 128}
"""By dimension: so many cells take hardly longer than one, where their corners are solved all at once."""
_MOST_BATCHED_ROUNDS = 10
_MOST_OPEN_CELLS = 24
"""More are left open where the cost has narrow valleys, in which boxes do better."""
_CELLS_PER_ROUND = 3
"""Where each corner is a solve of its own, so many cells are halved at a time."""
_MOST_FRUITLESS_CORNERS = 30
"""For each dimension. If none of so many is feasible, the feasible taps are few, or none."""
_NARROWEST = 1e-7
"""A cell that is still open at this width lacks something that no width cures."""
_MOST_SLENDER = 64.0
"""No cell is halved along an axis that is narrower than its widest by this factor."""
_LEADS = (2.0, 0.5, 0.1)
_LEAST_GAIN_RATIO, _GAIN_STEP = 0.5, 2.0
_NEARLY_TIGHT = 0.999
_FIRST_GOAL = 30.0
"""With no point known, corners are solved up to this multiple of the floor."""


class GridRelaxation(Relaxation):
    """Minimizes the incumbent's objective to a relative `gap`. `floor` is a known lower bound."""

    name = "a grid over the taps"

    def __init__(self, incumbent: Incumbent, floor: float, gap: float) -> None:
        self._incumbent, self._model, self._floor, self._gap = incumbent, incumbent.model, floor, gap
        self._is_batched = self._model.most_sensitivity is None
        self._solved: dict[tuple[bytes, float], Solved] = {}
        self.cells = 0
        """How many were bounded."""

    def operations(self) -> float:
        model, size = self._model, len(self._model.support)
        applies = 0 < model.dimension <= _MOST_DIMENSIONS and model.deadbeat.shape[2] < size
        applies = applies and Charts.count(model.actuation, model.sensing) <= _MOST_CHARTS
        applies = applies and size <= _MOST_BATCHED_UNKNOWNS and self._is_batched
        return float(_BATCH[model.dimension] * size**3) if applies else np.inf

    def bounds(self) -> Iterator[Bound]:
        charts, dimension = Charts(self._model.actuation, self._model.sensing), self._model.dimension
        cells, closed = _first_cells(charts), np.inf
        waiting, bounds, losses = cells[:0], np.zeros(0), np.zeros((0, dimension))
        inherited = np.full(len(cells), self._floor)
        for number in itertools.count():
            if self._is_batched:
                parts = max(int((_BATCH[dimension] / len(cells)) ** (1 / dimension)), 2)
                cells, inherited = _divided(cells, parts), np.repeat(inherited, parts**dimension)
            found = self._bound(charts, cells)
            self.cells += len(cells)
            self._look_in(charts, cells, found)
            waiting, losses = np.concatenate([waiting, cells]), np.concatenate([losses, found.losses])
            bounds = np.concatenate([bounds, np.maximum(found.bound, inherited)])
            yield Bound(min(closed, bounds.min(), self._model.cost.ceiling))
            is_open = bounds < self._goal
            closed = min(closed, bounds[~is_open].min(initial=np.inf))
            ranked = np.flatnonzero(is_open)[np.argsort(bounds[is_open], kind="stable")]
            chosen, rest = np.split(ranked, [_BATCH[dimension] if self._is_batched else _CELLS_PER_ROUND])
            if not len(chosen) or self._is_stuck(number, waiting[chosen], len(rest)):
                return
            cells, inherited = waiting[chosen], bounds[chosen]
            if not self._is_batched:
                cells, inherited = _halved(cells, losses[chosen]), np.tile(inherited, 2)
            waiting, bounds, losses = waiting[rest], bounds[rest], losses[rest]

    @property
    def _goal(self) -> float:
        value = self._incumbent.value
        return value * (1 - self._gap) if value < np.inf else _FIRST_GOAL * max(self._floor, 1)

    def _is_stuck(self, rounds: int, chosen: Array, others: int) -> bool:
        if (chosen[:, 2] - chosen[:, 1]).max(axis=1).min() < _NARROWEST or time.perf_counter() > self._model.deadline:
            return True
        has_point = self._incumbent.value < np.inf
        if self._is_batched:
            return rounds >= _MOST_BATCHED_ROUNDS or len(chosen) + others > _MOST_OPEN_CELLS or not has_point
        return not has_point and len(self._solved) > _MOST_FRUITLESS_CORNERS * self._model.dimension

    def _look_in(self, charts: Charts, cells: Array, found: CellBounds) -> None:
        """Where the lowest cell's bound is nearly tight, its lowest point is better than its corners."""
        model, lowest = self._model, int(found.bound.argmin())
        if self._goal * _NEARLY_TIGHT < found.bound[lowest] < self._goal:
            place = Nodes.of(model.actuation.dimension, model.sensing.dimension).lowest_place(found.floors[lowest])
            chart, low, high = cells[lowest]
            self._solve(
                charts.parameters(chart[:1].astype(int), (low * (1 - place) + high * place)[None, None])[0], 0.0
            )

    def _bound(self, charts: Charts, cells: Array) -> CellBounds:
        points = np.where(corner_bits(self._model.dimension), cells[:, 2, None], cells[:, 1, None])
        parameters = charts.parameters(cells[:, 0, 0].astype(int), points)
        rows = parameters.reshape(-1, parameters.shape[2])
        solved = self._solve(rows, 0.0) if self._is_batched else self._solve_singly(parameters)
        goal = self._goal
        margin = max(goal - self._floor, 0)
        targets = [PLENTY * goal] if self._is_batched else [PLENTY * goal, *(goal + lead * margin for lead in _LEADS)]
        answers = np.concatenate([solved.aiming_at(target) for target in targets])
        if len(targets) == 1:
            return bound_cells(self._model, parameters, answers.reshape(*parameters.shape[:2], -1))
        found = bound_cells(
            self._model,
            np.tile(parameters, (len(targets), 1, 1)),
            answers.reshape(-1, points.shape[1], answers.shape[1]),
        )
        best = found.bound.reshape(len(targets), -1).argmax(axis=0) * len(cells) + np.arange(len(cells))
        return CellBounds(found.bound[best], found.losses[best], found.floors[best])

    def _solve_singly(self, parameters: Array) -> Solved:
        """Neighbouring cells have corners in common, which are solved once."""
        parts = []
        for corners in parameters:
            gains = np.abs(self._model.taps(corners)[1].sum(axis=1))
            # A corner whose taps nearly cancel would get multipliers that serve nowhere else in the cell.
            least = _LEAST_GAIN_RATIO * gains.max()
            least = _GAIN_STEP ** np.floor(np.log(least) / np.log(_GAIN_STEP)) if least else 0.0
            for corner, gain in zip(corners, gains, strict=True):
                key = corner.tobytes(), least if least > gain else 0.0
                if key not in self._solved:
                    self._solved[key] = self._solve(corner[None], key[1])
                parts.append(self._solved[key])
        return Solved(*map(np.concatenate, zip(*parts, strict=True)))

    def _solve(self, parameters: Array, least_gain: float) -> Solved:
        solved = solve_corners(self._model, parameters, self._goal, least_gain)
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


def _divided(cells: Array, parts: int) -> Array:
    """Each cell in so many equal parts along every axis."""
    dimension = cells.shape[2]
    places = np.indices([parts] * dimension).reshape(dimension, -1).T
    fractions = np.stack([places, places + 1], axis=1) / parts
    divided = np.repeat(cells[:, None], len(places), axis=1)
    divided[:, :, 1:] = cells[:, None, 1:2] * (1 - fractions) + cells[:, None, 2:] * fractions
    return divided.reshape(-1, 3, dimension)


def _halved(cells: Array, losses: Array) -> Array:
    """The lower halves and then the upper ones, along the axis where the bound sags most."""
    widths, each = cells[:, 2] - cells[:, 1], np.arange(len(cells))
    sags = np.where(widths * _MOST_SLENDER > widths.max(axis=1, keepdims=True), np.maximum(losses, 0), 0)
    axis = np.where(sags.any(axis=1), sags.argmax(axis=1), widths.argmax(axis=1))
    lower, upper = cells.copy(), cells.copy()
    lower[each, 2, axis] = upper[each, 1, axis] = (cells[each, 1, axis] + cells[each, 2, axis]) / 2
    return np.concatenate([lower, upper])
