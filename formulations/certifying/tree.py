"""Halves boxes of taps until each reaches a known goal."""

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.boxes import box_bound
from polyopt_mcn.verify.certificate.checker import program_axes
from polyopt_mcn.verify.certificate.format import LOOP_ENERGIES, Box, Range, Role, UnprovedError

from .corners import Corners
from .dense_program import DenseProgram
from .multipliers import Active, Bounded, best_multipliers
from .plans import Plan, limited_size
from .precision import doubles

_NARROWEST = 1e-8
"""The angle between taps below which doubles no longer tell the halves of a box apart."""
_PROBE_EVERY = 8
"""So often the worst box's centre is solved alone: if it falls short of the goal, no halving can help."""
_SHORT = -1e-7
"""A margin below this is not the solver's error."""
_MOST_CORNER_PAIRS = 1024
_LOPSIDED = 4.0
"""A cut is moved from the middle while the taps turn so many times as far in one half as in the other."""
_ENERGY_MARGIN = 1.001
"""To show that a box holds no design, the goal is this multiple of the energy that the limits allow."""


class Tree:
    """`goal` is a cost in units of the reference squared, or infinite; `floor` is a bound that holds for all taps."""

    def __init__(self, dense: DenseProgram, plan: Plan, goal: float, floor: float, deadline: float) -> None:
        self.dense, self.plan, self.goal, self.deadline = dense, plan, goal, deadline
        self.program = dense.program
        self.axes = program_axes(self.program, list(plan.free_taps))
        self.tangent = 1.0 if goal == math.inf else min(max(math.sqrt(max(1 - floor / goal, 0)), 0.01), 1.0)
        self.closed: list[Box] = []
        self.bound = math.inf
        self._open: list[tuple[float, int, Box, Active]] = []
        self.is_hopeless = False
        self._numbers = itertools.count(0, -1)

    def grow(self, most_cuts: int) -> bool:
        """Whether `closed` covers all taps, after at most so many more cuts. It may be called again."""
        if not (self._open or self.closed or self.is_hopeless):
            whole = {role: self.axes[role].whole for role in self.plan.roles}
            self._visit(Box(whole.get("actuation"), whole.get("sensing"), energy=self.plan.energy), Active())
        for count in range(most_cuts):
            if not self._open or self.is_hopeless or time.perf_counter() > self.deadline:
                break
            _, _, box, active = heapq.heappop(self._open)
            halves = [] if count % _PROBE_EVERY == 0 and self._falls_short(box, active) else self._halves(box)
            self.is_hopeless = not halves
            for half in halves:
                self._visit(half, active)
        return not (self._open or self.is_hopeless)

    def _visit(self, box: Box, active: Active) -> None:
        for role in self.plan.roles:
            axes, extent = self.axes[role], getattr(box, role)
            for first, second in itertools.combinations(range(len(axes.junctions)), 2):
                if axes.is_mirror(extent.low, extent.high, first, second):
                    self.closed.append(Box(box.actuation, box.sensing, (role, first, second)))
                    return
        found = self._solve(box, active)
        if found is not None and found.margin > 0:
            try:
                bound = box_bound(self.program, self.axes, found.box)
            except UnprovedError:
                bound = 0.0
            if bound >= self.goal:
                self.closed.append(found.box)
                self.bound = min(self.bound, bound)
                return
        margin, active = (-math.inf, active) if found is None else (found.margin, found.binding)
        heapq.heappush(self._open, (margin, next(self._numbers), box, active))

    def _taps(self, role: Role, extent: Range | None) -> Array | None:
        """A row for each corner; None for a network that is relaxed."""
        axes, length = self.axes[role], self.dense.length if role == "actuation" else self.dense.width
        if extent is not None:
            return np.array([doubles(taps, length) for taps in axes.corners(extent.low, extent.high)])
        known = axes.network.known_taps
        return None if known is None or role == "actuation" else doubles(known, length)[None]

    def _solve(self, box: Box, active: Active) -> Bounded | None:
        """None for a box that is too wide to bound."""
        for role in self.plan.roles:
            if not self.axes[role].network.positive and self._several_faces(role, getattr(box, role)) is not None:
                return None
        try:
            actuation, sensing = self._taps("actuation", box.actuation), self._taps("sensing", box.sensing)
            box = replace(box, tangent=self._tangent(actuation, sensing))
            if box.energy == "remainder":
                return Bounded(box, 1.0, active)
            pairs = (1 if sensing is None else len(sensing)) * (
                len(actuation) if box.tangent and actuation is not None else 1
            )
            if pairs > _MOST_CORNER_PAIRS:
                return None
            corners = Corners(self.dense, box, actuation, sensing)
            goal = self.goal
            if goal == math.inf:
                gain = np.abs(corners.gains).max() if corners.sees_sensing else 1.0
                goal = max(limited_size(self.program, box.energy) * gain**2 * _ENERGY_MARGIN, 1e-12)
            return best_multipliers(corners, goal, active, self.deadline)
        except (UnprovedError, np.linalg.LinAlgError):
            return None

    def _tangent(self, actuation: Array | None, sensing: Array | None) -> float | None:
        if self.plan.energy in LOOP_ENERGIES:
            return 1.0
        if actuation is None:
            return None
        gains = actuation.sum(axis=1) / np.abs(actuation).sum(axis=1)
        if self.program.order == 0 and (gains.min() > -1e-15 or gains.max() < 1e-15):
            return None
        return self.tangent if len(actuation) > 1 else 1.0

    def _several_faces(self, role: Role, extent: Range) -> int | None:
        """The first axis on which the box spans more than one face."""
        starts = (place.start for place in self.axes[role].places)
        return next((axis for axis in starts if extent.high[axis] - extent.low[axis] > 1), None)

    def _centre(self, role: Role, extent: Range) -> Range:
        low = [(a + b) / 2 for a, b in zip(extent.low, extent.high, strict=True)]
        high = list(low)
        for place in self.axes[role].places:
            low[place.start], high[place.start] = extent.low[place.start], extent.low[place.start] + 1
        return Range(low, high)

    def _falls_short(self, box: Box, active: Active) -> bool:
        centre = replace(box, **{role: self._centre(role, getattr(box, role)) for role in self.plan.roles})  # type: ignore[arg-type]
        found = self._solve(centre, active)
        return found is not None and found.is_settled and found.margin < _SHORT

    def _direction(self, role: Role, centre: Range, axis: int, place: float) -> Array:
        low, high = list(centre.low), list(centre.high)
        low[axis] = high[axis] = place
        try:
            (taps,) = self._taps(role, Range(low, high))  # type: ignore[misc]
        except UnprovedError:
            return np.zeros(1)
        return np.asarray(taps / np.linalg.norm(taps))

    def _halves(self, box: Box) -> list[Box]:
        """Faces are parted first. After that, the axis along which the taps turn furthest is cut."""
        choices = []
        for role in self.plan.roles:
            extent = getattr(box, role)
            if (axis := self._several_faces(role, extent)) is not None:
                return _cut(box, role, axis, float((extent.low[axis] + extent.high[axis]) // 2))
        for role in self.plan.roles:
            extent = getattr(box, role)
            centre = self._centre(role, extent)
            for place in self.axes[role].places:
                for axis in range(place.start + 1, place.stop):
                    ends = [self._direction(role, centre, axis, corner[axis]) for corner in (extent.low, extent.high)]
                    choices.append((float(np.linalg.norm(ends[0] - ends[1])), role, axis, centre, ends))
        if not choices or max(choice[0] for choice in choices) < _NARROWEST:
            return []
        _, role, axis, centre, ends = max(choices, key=lambda choice: choice[0])
        low, high = getattr(box, role).low[axis], getattr(box, role).high[axis]
        while low < (middle := (low + high) / 2) < high:
            before, after = (np.linalg.norm(self._direction(role, centre, axis, middle) - end) for end in ends)
            if max(before, after) <= _LOPSIDED * min(before, after):
                return _cut(box, role, axis, middle)
            low, high = (low, middle) if before > after else (middle, high)
        low, high = getattr(box, role).low[axis], getattr(box, role).high[axis]
        return _cut(box, role, axis, (low + high) / 2) if low < (low + high) / 2 < high else []


def _cut(box: Box, role: Role, axis: int, place: float) -> list[Box]:
    extent = getattr(box, role)
    low, high = list(extent.low), list(extent.high)
    low[axis] = high[axis] = place
    return [replace(box, **{role: half}) for half in (Range(extent.low, high), Range(low, extent.high))]  # type: ignore[arg-type]
