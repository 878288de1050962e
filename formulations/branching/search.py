"""Best-first branch and bound over the boxes of a tap model."""

import heapq
import itertools
import time
from dataclasses import dataclass, field

import numpy as np

from polyopt_mcn.formulation import Run
from polyopt_mcn.model.cones import Box
from polyopt_mcn.model.series import Array

from .box_bound import Blend, BoxBound, Corners, Mask, has_no_solution
from .charts import corner_bits
from .local import LEAST_SENSING_GAIN, Point, at_taps, descend, step_from
from .tap_model import Objective, TapModel

_NARROWEST = 1e-12
_HOPELESS = 1e13
"""A cost beyond this many times the first bound is past what double precision can verify."""
_RANK_TESTS = 2000
_BOXES_BEFORE_DESCENT = 400
_FEW_LIMITS = 16
_FEW_FRAMES = 10


@dataclass
class Node:
    bound: float
    chart: Box
    low: Array
    high: Array
    active: Mask
    guess: Array
    """The parameters of the relaxed solution."""
    running_sum: Array | None = None
    losses: Array | None = None
    """For each parameter, about how much of the bound its width costs."""


@dataclass
class Outcome:
    bound: float
    """Infinite when no point is feasible."""
    points: list[Point] = field(default_factory=list)
    """Each better than the one before."""
    boxes: int = 0
    stopped: bool = False


class Search:
    """Minimizes an objective to a relative `gap`. `floor` is a known lower bound and `known` a known value."""

    def __init__(self, model: TapModel, objective: Objective, run: Run, floor: float, known: float, gap: float) -> None:
        self.model, self.objective, self.run = model, objective, run
        self.floor, self.known, self.gap = floor, known, gap
        self.outcome = Outcome(np.inf)
        self._queue: list[tuple[float, float, int, Node]] = []
        self._order = itertools.count()
        self._misses = 0
        self._hopeless = _HOPELESS * max(floor, 1)
        # Beyond that cost, a box is split only in the hope of showing that its equations have no solution.
        self._rank_tests = _RANK_TESTS if model.deadbeat.shape[2] >= len(model.support) else 0

    @property
    def _enough(self) -> float:
        """A box with this bound needs no more work."""
        return min(self.known * (1 - self.gap), self.objective.ceiling * 1.01)

    def explore(self, charts: list[Box], deadline: float, *, first_point_only: bool = False) -> Outcome:
        """Search until the gap is closed or the deadline, on the clock of `time.perf_counter`, has passed."""
        outcome, limits = self.outcome, len(self.model.ceilings)
        next_descent = _BOXES_BEFORE_DESCENT
        for low, high in charts:
            root = Node(self.floor, (low, high), low, high, np.full(limits, limits <= _FEW_LIMITS), (low + high) / 2)
            self._push(root if time.perf_counter() > deadline else self._bounded(root, None))
        while self._queue and self._queue[0][0] < self._enough and not (first_point_only and outcome.points):
            if time.perf_counter() > deadline:
                outcome.stopped = True
                break
            node = heapq.heappop(self._queue)[-1]
            if outcome.boxes >= next_descent and not first_point_only:
                # Best-first search lingers where bounds are weak, so a long one needs help with its design.
                next_descent *= 2
                self._descend(node, deadline)
            point = self._look_for_point(node) if node.bound < self._hopeless else None
            axis = self._axis(node) if node.bound < self._enough else None
            if axis is None:
                outcome.bound = min(outcome.bound, node.bound)
                continue
            blend = self._blend(node, point)
            for side in range(2):
                low, high = node.low.copy(), node.high.copy()
                (high, low)[side][axis] = (node.low[axis] + node.high[axis]) / 2
                self._push(self._bounded(Node(node.bound, node.chart, low, high, node.active, (low + high) / 2), blend))
        if self._queue:
            outcome.bound = min(outcome.bound, self._queue[0][0])
        return outcome

    def _push(self, node: Node) -> None:
        if node.bound > self.objective.ceiling * 1.001 or node.bound == np.inf:
            return
        if node.bound >= self._enough:
            self.outcome.bound = min(self.outcome.bound, node.bound)
        else:
            heapq.heappush(self._queue, (node.bound, -(node.high - node.low).sum(), next(self._order), node))

    def _blend(self, node: Node, point: Point | None) -> Blend | None:
        if not self.model.actuation.cones or not self.floor:
            return None
        value = max(node.bound, min(self.known, np.inf if point is None else point.value))
        share = max(float(np.sqrt(max(1 - self.floor / value, 0))), 0.01) if len(self.model.support) > 1 else 0.01
        frames = len(self.objective.target)
        if share > 0.5 or (point is None and frames > _FEW_FRAMES):
            return None
        if point is None or frames <= _FEW_FRAMES:
            return Blend(share, np.eye(frames))
        # The residual moves mostly along these as the taps change.
        likely = np.vstack([point.residual, self.objective.target, self.objective.matrices @ point.running_sum])
        return Blend(share, np.linalg.qr(likely.T)[0].T)

    def _bounded(self, node: Node, blend: Blend | None) -> Node:
        model, split = self.model, self.model.actuation.size
        self.outcome.boxes += 1
        g_points, actuation, g_scales = model.actuation.corners(node.low[:split], node.high[:split])
        h_points, sensing, h_scales = model.sensing.corners(node.low[split:], node.high[split:])
        if not (actuation.any() and sensing.any()):
            node.bound = np.inf
            return node
        if has_no_solution(*model.equalities(actuation, sensing)):
            node.bound = np.inf
        if node.bound >= self._hopeless:
            return node
        try:
            corners = Corners(model, self.objective, actuation, sensing, blend)
        except np.linalg.LinAlgError:
            node.losses = np.where(np.arange(len(node.low)) < split, (node.high - node.low) * _HOPELESS**2, 0)
            return node
        found = corners.bound(node.active, node.bound, min(self._enough, self._hopeless), self.run)
        if found is None:
            return node
        node.bound = max(node.bound, found.value)
        if node.bound < self._enough:
            g_weights, h_weights = found.weights.sum(axis=1) * g_scales, found.weights.sum(axis=0) * h_scales
            guess = np.concatenate([g_weights @ g_points / g_weights.sum(), h_weights @ h_points / h_weights.sum()])
            node.guess = np.clip(guess, node.low, node.high)
            node.running_sum = np.einsum("ij,ijn->n", found.weights, found.running_sums) * g_weights.sum()
            node.active = node.active if len(node.active) <= _FEW_LIMITS else found.active
            node.losses = self._losses(node, corners, found)
        return node

    def _losses(self, node: Node, corners: Corners, found: BoxBound) -> Array:
        """How far the solutions at opposite corners lie apart, and how much the tangent misses."""
        split, free = self.model.actuation.size, np.flatnonzero(node.low < node.high)
        responses = found.running_sums @ corners.centre.T
        missed = corners.deviations @ np.einsum("ij,ijn->n", found.weights, found.running_sums)
        losses = np.zeros(len(node.low))
        for side, axes in enumerate((free[free < split], free[free >= split])):
            signs = (2 * corner_bits(len(axes)).T - 1) / responses.shape[side]
            losses[axes] = ((signs @ responses.mean(axis=1 - side)) ** 2).sum(axis=1)
            if side == 0:
                losses[axes] += ((signs @ missed) ** 2).sum(axis=1)
        return losses

    def _axis(self, node: Node) -> int | None:
        widths = node.high - node.low
        if node.bound >= self._hopeless:
            self._rank_tests -= 1
            return int(widths.argmax()) if self._rank_tests > 0 and widths.max() > _NARROWEST else None
        if widths.max() < _NARROWEST:
            return None
        if node.losses is not None:
            losses = np.where(widths > max(widths.max() * 1e-4, _NARROWEST), node.losses, 0)
            if losses.max() > 1e-3 * min(self._enough - node.bound, node.bound):
                return int(losses.argmax())
        return int(widths.argmax())

    def _look_for_point(self, node: Node) -> Point | None:
        parameters = self._with_sensing_gain(node)
        point = at_taps(self.model, self.objective, parameters)
        if point is None and node.running_sum is not None:
            # Where the feasible taps are a thin set only a step finds them. It is dear, so tries get rarer.
            self._misses += 1
            if self._misses < 8 or self._misses % max(int(np.sqrt(self._misses) / 2), 2) == 0:
                reach = 2 * (node.high - node.low)
                point = step_from(self.model, self.objective, node.chart, parameters, node.running_sum, reach)
        self._record(point)
        return point

    def _descend(self, node: Node, deadline: float) -> None:
        starts = [node, *(entry[-1] for entry in self._queue[:: len(self._queue) // 3 + 1][1:])]
        for start in starts:
            self._record(descend(self.model, start.chart, start.guess, deadline))

    def _record(self, point: Point | None) -> None:
        if point is not None and point.value < self.known:
            self.known = point.value
            self.outcome.points.append(point)

    def _with_sensing_gain(self, node: Node) -> Array:
        """The node's guess, moved off sensing taps that sum to zero. Those are limits of designs, but no designs."""
        side, split = self.model.sensing, self.model.actuation.size
        taps = side.taps(node.guess[None, split:])[0]
        wanted = 3 * LEAST_SENSING_GAIN * np.abs(taps).sum()
        if abs(taps.sum()) >= wanted / 2:
            return node.guess
        points = side.corners(node.low[split:], node.high[split:])[0]
        gains = np.abs(side.taps(points).sum(axis=1))
        guess = node.guess.copy()
        guess[split:] += (points[gains.argmax()] - guess[split:]) * min(wanted / (gains.max() or 1), 1)
        return guess
