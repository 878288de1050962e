"""One set of multipliers for all the corners of a box, from a cone program.

Energies are in units of the goal. The program maximizes the margin by which the Lagrangian exceeds the goal at every
corner. It may weigh the sensing corners differently, which is the same as scaling their taps.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from polyopt_mcn.model.series import Array
from polyopt_mcn.verify.certificate.format import Box, Multipliers

from ..statement.sensitivity import peaks, with_more_frequencies
from .conic import Columns, Conic
from .corners import Corners
from .precision import without_trailing_zeros

_ACCURACY = 1e-8
_OPTIONS = {"equilibrate_enable": False, "presolve_enable": False, "max_iter": 60}
"""The program is scaled already, and Clarabel's scaling would undo that."""
_ENOUGH_MARGIN = 0.5
"""Where a box holds no design the margin has no end."""
_HUGE, _PENALTY = 1e6, 1e-12
"""Where any large multipliers would do, huge ones would not survive rounding. Their squares then get a penalty."""
_LEAST_WEIGHT = 0.05
"""A sensing corner's weight divides its margin, and with it the solver's error."""
_LOW_GAIN = 0.05
_CLEARANCE = 2e-8
"""At corners of low gain, the checker magnifies any error in the multipliers on Q, so they keep this clear of 0."""
_MOST_ROUNDS = 10
_BROKEN = 1e-8
"""The relative excess over a limit that is taken for the solver's error."""
_WORTH_A_ROUND = 0.1
"""Mending an excess below this fraction of the lack of margin is not expected to close the box."""
_BINDING = 1e-6
"""A multiplier below this fraction of the largest of its kind does not bind."""
_FEW_LIMITS = 100
"""So many rows cost less than the rounds that it takes to find those that bind."""
_WORST_CONDITION = 1e-9
"""A direction of (deadbeat)'s multipliers that acts less than this, relatively, is not magnified further."""


@dataclass(frozen=True)
class Active:
    """The inequalities that get multipliers."""

    angles: Array = field(default_factory=lambda: np.zeros(0))
    """Where the sensitivity is cut."""
    limits: Columns = field(default_factory=lambda: np.arange(0))
    """Rows of the limits on signals."""


@dataclass(frozen=True)
class Bounded:
    box: Box
    margin: float
    """Positive where the box is expected to reach the goal."""
    binding: Active
    is_settled: bool = True
    """Whether no inequality that was left out is expected to make the margin positive."""


class _CornerVariables(NamedTuple):
    """The variables of one sensing corner, and where its cones stand."""

    tracking: Columns
    product: Columns
    limits: Columns
    shift: Columns
    cones: slice


def best_multipliers(corners: Corners, goal: float, active: Active, deadline: float) -> Bounded | None:
    """Start from these inequalities, and add those that the relaxation's solution breaks. None after a breakdown."""
    found, limits = None, corners.dense.limits
    needed = np.arange(len(limits)) if len(limits) <= _FEW_LIMITS else corners.lone_rows
    active = replace(active, limits=np.union1d(active.limits, needed))

    def tighten(answer: tuple[Bounded, Array] | None) -> bool:
        nonlocal found, active
        if answer is None:
            return False
        found, mixture = answer
        if found.margin > 0:
            return False
        angles, excess = _breaking_angles(corners, mixture)
        rows = np.setdiff1d(np.flatnonzero((mixture @ limits.T).max(axis=0) > _BROKEN), active.limits)
        found = replace(found, is_settled=not (len(rows) or excess > -found.margin * _WORTH_A_ROUND))
        active = Active(np.concatenate([found.binding.angles, angles]), np.union1d(active.limits, rows))
        return not found.is_settled

    with_more_frequencies(lambda: _ConeProgram(corners, goal, active).solve(deadline), tighten, deadline, _MOST_ROUNDS)
    return found


def _breaking_angles(corners: Corners, mixture: Array) -> tuple[Array, float]:
    """Where the sensitivity peaks above its limit, and by what fraction at most."""
    ceiling = float(corners.allowances @ mixture.sum(axis=1)) * (1 + _BROKEN)
    if not (corners.has_sensing and ceiling > 0):
        return np.zeros(0), 0.0
    angles, values = peaks(np.einsum("jkq,jq->k", corners.sensitivity, mixture), ceiling)
    return angles[np.abs(values) > ceiling], float(np.abs(values).max(initial=0)) / ceiling - 1


class _ConeProgram:
    def __init__(self, corners: Corners, goal: float, active: Active) -> None:
        self.corners, self.goal, self.active = corners, goal, active
        dense, conic, count = corners.dense, Conic(), len(corners.gains)
        plain = -np.vstack([np.ones(dense.length), np.eye(dense.length)[corners.product_places]])
        on_deadbeat, on_cuts, on_limits, on_plain = (
            corners.pulls(rows) * math.sqrt(goal)
            for rows in (corners.deadbeat_rows(), corners.cut_rows(active.angles), dense.limits[active.limits], plain)
        )
        self.basis, self.limit_units = _evening_basis(on_deadbeat), 1 / _sizes(on_limits)
        self.cut_unit = 1 / (_sizes(on_cuts).max(initial=0) or 1)
        on_shift = np.broadcast_to(2 * corners.offsets.swapaxes(1, 2), (*on_plain.shape[:3], corners.offsets.shape[1]))
        pulls = [on_deadbeat @ self.basis, on_cuts * self.cut_unit, on_plain, on_limits * self.limit_units, on_shift]

        self.conic, self.margin, self.weights = conic, conic.variables(1), conic.variables(count)
        self.deadbeat, self.cuts = conic.variables(len(self.basis)), conic.variables(3 * len(active.angles))
        conic.positive(np.array([_ENOUGH_MARGIN]), (self.margin, -np.eye(1)))
        conic.cones(3, np.zeros(len(self.cuts)), (self.cuts, np.eye(len(self.cuts))))
        if corners.sees_sensing or count == 1:
            conic.zero(-np.ones(count), (self.weights, np.eye(count)))
        else:
            conic.zero(-np.ones(1), (self.weights, np.full((1, count), 1 / count)))
            conic.positive(np.full(count, -_LEAST_WEIGHT), (self.weights, np.eye(count)))
        self.by_corner = [
            self._add_corner(*pair) for pair in zip(self.weights[:, None], np.concatenate(pulls, axis=3), strict=True)
        ]

    def _add_corner(self, weight: Columns, pulls: Array) -> _CornerVariables:
        """At each actuation corner, |pulls|^2 <= 4 weight (tracking - weight - margin - the charge for the shift)."""
        conic, corners = self.conic, self.corners
        counts = 1, len(corners.product_places), len(self.limit_units), corners.offsets.shape[1]
        tracking, product, limits, shift = map(conic.variables, counts)
        conic.positive(np.zeros(len(limits)), (limits, np.eye(len(limits))))
        # The checker wants 2 sqrt(constant) of them. Twice the tangent to that leaves room for corners to differ.
        lone = np.isin(self.active.limits, corners.lone_rows)
        on_lone, twos = np.diag(self.limit_units)[lone] * math.sqrt(self.goal), np.full((lone.sum(), 1), -2.0)
        conic.positive(np.zeros(lone.sum()), (limits, on_lone), (tracking, twos), (weight, twos))
        if corners.hull is not None:
            conic.positive(-_CLEARANCE * (corners.hull.sum(axis=1) < _LOW_GAIN), (product, corners.hull))
        charge = conic.variables(min(len(shift), 1))
        if len(shift):
            rows = 2 * np.eye(2 + len(shift))
            rows[:2, :2] = [[1, 1], [1, -1]]
            conic.cones(len(rows), np.zeros(len(rows)), (np.concatenate([weight, charge, shift]), rows))
        scalars = np.concatenate([weight, tracking, self.margin, charge])
        rows = np.zeros((len(pulls), 2 + pulls.shape[1], len(scalars) + pulls.shape[2]))
        rows[:, :2, : len(scalars)] = np.array([[0, 1, -1, -1], [2, -1, 1, 1]])[:, : len(scalars)]
        rows[:, 2:, len(scalars) :] = pulls
        columns = np.concatenate([scalars, self.deadbeat, self.cuts, tracking, product, limits, shift])
        flat = rows.reshape(-1, len(columns))
        return _CornerVariables(
            tracking, product, limits, shift, conic.cones(rows.shape[1], np.zeros(len(flat)), (columns, flat))
        )

    def solve(self, deadline: float) -> tuple[Bounded, Array] | None:
        """The box with its multipliers, and for each sensing corner its part of the relaxation's Q."""
        corners, size = self.corners, self.conic.size
        for penalty in (0.0, _PENALTY):
            answer = self.conic.minimize(-np.eye(1, size)[0], np.full(size, penalty), deadline, _ACCURACY, **_OPTIONS)
            if answer is not None and np.abs(answer.point).max() < _HUGE:
                break
        if answer is None or answer.claims_infeasible or answer.point[self.weights].min() <= 0:
            return None
        values, count = answer.point, corners.products.shape[1]
        duals = np.array([answer.multipliers[corner.cones].reshape(count, -1)[:, 2:] for corner in self.by_corner])
        mixture = np.einsum("jiqn,jin->jq", corners.products, duals) * math.sqrt(self.goal)
        on_cuts, on_limits = (
            values[self.cuts][::3],
            np.max([values[corner.limits] for corner in self.by_corner], axis=0),
        )
        angles, limits = (sizes > _BINDING * sizes.max(initial=0) for sizes in (on_cuts, on_limits))
        binding = Active(self.active.angles[angles], self.active.limits[limits])
        return Bounded(self._box(values), float(values[0]), binding), mixture

    def _box(self, values: Array) -> Box:
        corners, weights = self.corners, values[self.weights]
        cuts = values[self.cuts].reshape(-1, 3) * (self.cut_unit * self.goal)
        allowed = cuts[:, 0].sum() * corners.allowances / weights
        box = replace(
            corners.box,
            deadbeat=corners.dense.deadbeat_multipliers(self.basis @ values[self.deadbeat] * self.goal),
            cuts=[tuple(cut) for cut in np.column_stack([self.active.angles, cuts[:, 1:]]).tolist()],
            multipliers=[self._multipliers(values, *row) for row in zip(self.by_corner, weights, allowed, strict=True)],
        )
        if box.sensing is not None:
            box.sensing = replace(box.sensing, scales=(corners.sensing_scales / weights).tolist())
        if box.actuation is not None and box.tangent is not None:
            box.actuation = replace(box.actuation, scales=corners.actuation_scales.tolist())
        return box

    def _multipliers(self, values: Array, corner: _CornerVariables, weight: float, allowed: float) -> Multipliers:
        dense, unit = self.corners.dense, self.goal / weight
        program = dense.program
        # Here each limit is a multiple of Q(1), and for the checker a constant. Tracking makes up the difference.
        tracking = values[corner.tracking][0] * unit + allowed
        lists = {name: np.zeros(program.frames[name]) for name in program.limited}
        for row, value in zip(self.active.limits, values[corner.limits].clip(0) * self.limit_units * unit, strict=True):
            name, frame, sign = dense.limit_places[row]
            lists[name][frame] += sign * value
            tracking += sign * value * float(program.responses[name].ends[sign] - program.responses[name].offset)
        product = np.zeros(dense.length)
        product[self.corners.product_places] = values[corner.product] * unit
        lists["product"] = product[program.actuation.delays[0] :]
        if len(corner.shift):
            columns = dense.factored(self.corners.box.energy).Q
            lists["shift"] = columns @ values[corner.shift] * (math.sqrt(self.goal) / weight)
        return Multipliers(
            float(tracking), **{key: without_trailing_zeros(part.tolist()) for key, part in lists.items()}
        )


def _sizes(pulls: Array) -> Array:
    """The root mean square of each multiplier's pull."""
    return np.asarray(np.maximum(np.sqrt((pulls**2).sum(axis=2).mean(axis=(0, 1))), 1e-150))


def _evening_basis(pulls: Array) -> Array:
    """Combinations of multipliers that pull equally hard. Those of nearby poles are nearly parallel."""
    count = pulls.shape[3]
    if not count:
        return np.zeros((0, 0))
    stacked = np.vstack([pulls.reshape(-1, count), np.zeros((count, count))]) / math.sqrt(math.prod(pulls.shape[:2]))
    _, sizes, right = np.linalg.svd(stacked, full_matrices=False)
    return np.asarray(right.T / np.maximum(sizes, _WORST_CONDITION * sizes[0] + 1e-150))
