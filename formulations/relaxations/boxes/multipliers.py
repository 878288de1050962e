"""One set of multipliers for all the corners of a box, for many boxes at once, by an interior-point method.

For each box it maximizes the least, over corners (j, i), of gains[j] y[j] - y[j]' curvatures[j, i] y[j]. The first
`shared` entries of y[j] are the same for every j. Any answer gives a valid bound, so a box is left as soon as it is
clear whether its bound can reach the goal.
"""

import time
from dataclasses import dataclass

import numpy as np

from polyopt_mcn.model.series import Array

_MOST_STEPS = 30
_TO_THE_BOUNDARY = 0.97
_CLOSE_ENOUGH = 0.05
"""A bound is good enough once it can gain only this fraction of what it lacks."""
_CLOSE_WHERE_CHEAP, _CHEAP_ENTRIES = 1e-3, 10_000
"""In a small batch with no signed multiplier, a step or two more often saves a whole round."""
_SETTLED = 0.02
"""Until the error in the optimality conditions has fallen to this fraction, what a bound can gain is not known."""
_CARE = 1e3
"""Where rows nearly cancel, the gain shows only late. So a careful box's error must fall this much further."""
_RIDGE = 1e-13
"""Keeps the steps finite where rows repeat or the box is infeasible. The curvatures' diagonals are about 1."""
_RESOLUTION = 1e-11
"""Relative to the value, a gap that rounding keeps from closing further."""
_LEAST_FRACTION_DONE = 0.25
"""Finished boxes stay in the arrays until they are this fraction of them, since removing them copies everything."""


@dataclass
class _State:
    """The boxes that are still being worked on, and their iterates."""

    numbers: Array
    goal: Array
    gains: Array
    """(box, j, multiplier)"""
    curvatures: Array
    """(box, j, i, multiplier, multiplier)"""
    point: Array
    """(box, j, multiplier)"""
    level: Array
    """(box): the least of the corners' values, once the iteration has converged."""
    slacks: Array
    """(box, j, i + signed multiplier): by how much each corner exceeds the level, and then the signed multipliers."""
    weights: Array
    """The multipliers of the slacks. Those of the corners sum to 1."""
    unsettled: Array
    """(box): the fraction of the start's error in the optimality conditions that is still left."""

    def only(self, chosen: Array) -> "_State":
        return _State(*[array[chosen] for array in vars(self).values()])


def best_multipliers(
    gains: Array, curvatures: Array, shared: int, signed: Array, goal: Array, deadline: float, careful: Array
) -> tuple[Array, Array]:
    """The multipliers (box, j, multiplier), and weights (box, j, i) with which the relaxed solution mixes the corners.

    `signed` lists the multipliers that may not be negative. Boxes marked `careful` are not given up early.
    """
    corners = curvatures.shape[2]
    state = _start(gains, curvatures, shared, signed, goal)
    state.unsettled[careful] *= _CARE
    points, weights = state.point.copy(), state.weights[..., :corners].copy()
    best = np.full(len(gains), -np.inf)
    closeness = _CLOSE_ENOUGH if len(signed) or curvatures.size > _CHEAP_ENTRIES else _CLOSE_WHERE_CHEAP
    for _ in range(_MOST_STEPS):
        bent = _bent(state.curvatures, state.point)
        values = ((state.gains[:, :, None] - bent) @ state.point[..., None])[..., 0]
        least = values.min(axis=(1, 2))
        improved = least > best[state.numbers]
        numbers = state.numbers[improved]
        best[numbers], points[numbers] = least[improved], state.point[improved]
        weights[numbers] = state.weights[improved, :, :corners]
        reached = best[state.numbers]
        if (reached >= state.goal).all():
            break
        try:
            upper = _advance(state, values, state.gains[:, :, None] - 2 * bent, shared, signed)
        except np.linalg.LinAlgError:
            break
        lacking = np.minimum(state.goal - reached, np.abs(reached))
        going = (lacking > 0) & (upper - reached > np.maximum(closeness * lacking, _RESOLUTION * np.abs(reached)))
        going |= (reached <= 0) & np.isfinite(upper)
        if not (left := np.count_nonzero(going)) or time.perf_counter() > deadline:
            break
        if left <= (1 - _LEAST_FRACTION_DONE) * len(going):
            state = state.only(going)
    return points, weights / weights.sum(axis=(1, 2), keepdims=True)


def _start(gains: Array, curvatures: Array, shared: int, signed: Array, goal: Array) -> _State:
    """The best multipliers for the corners' mean, with the signed ones small."""
    boxes, _, corners, width, _ = curvatures.shape
    matrix = 2 * curvatures.mean(axis=2)
    matrix[..., signed, signed] += 1 / _RIDGE
    point = _Arrow(matrix + _RIDGE * np.eye(width), shared).solve(gains)
    size = np.sqrt(np.abs((gains * point).sum(axis=2)).mean(axis=1) / 2 + _RIDGE)[:, None, None]
    # Where the box's centre allows no design these are huge, and many steps would go on shrinking them.
    shrink = np.minimum(np.sqrt(goal)[:, None, None] / size, 1)
    point, size = point * shrink, size * shrink
    point[..., signed] = 0.1 * size / np.maximum(np.abs(gains[..., signed]).max(axis=1, keepdims=True) / size, 1)
    values = ((gains[:, :, None] - _bent(curvatures, point)) @ point[..., None])[..., 0]
    least = values.min(axis=(1, 2))
    spread = values.mean(axis=(1, 2)) - least + _RESOLUTION * size[:, 0, 0] ** 2
    level = least - spread - (0.1 * size[:, 0, 0] ** 2 if len(signed) else 0)
    slacks = np.concatenate([values - level[:, None, None], point[..., signed]], axis=2)
    weights = 1 / slacks
    weights /= weights[..., :corners].sum(axis=(1, 2), keepdims=True)
    return _State(
        np.arange(boxes), goal, gains, curvatures, point, level, slacks, weights, np.full(boxes, float(len(signed) > 0))
    )


def _advance(state: _State, values: Array, slopes: Array, shared: int, signed: Array) -> Array:
    """Take one of Mehrotra's predictor-corrector steps. Returns about the most that each box's bound could be."""
    boxes, sensing_corners, corners, width = slopes.shape
    slacks, weights = state.slacks, state.weights
    # The level comes first among the unknowns, and is shared too.
    normals = np.zeros((boxes, sensing_corners, slacks.shape[2], 1 + width))
    normals[:, :, :corners, 0], normals[:, :, :corners, 1:] = -1, slopes
    if len(signed):
        normals[:, :, corners + np.arange(len(signed)), 1 + signed] = 1
    ratios = weights / slacks
    matrix = normals.mT @ (ratios[..., None] * normals)
    mean = (weights[:, :, None, :corners] @ state.curvatures.reshape(boxes, sensing_corners, corners, -1)).reshape(
        boxes, sensing_corners, width, width
    )
    matrix[:, :, 1:, 1:] += 2 * mean
    diagonal = matrix.reshape(boxes, sensing_corners, -1)[..., :: width + 2]
    diagonal *= 1 + _RIDGE
    diagonal[..., 1:] += _RIDGE * weights[..., :corners].sum(axis=2, keepdims=True)
    system = _Arrow(matrix, 1 + shared)
    missed = np.zeros(slacks.shape)
    missed[..., :corners] = values - state.level[:, None, None] - slacks[..., :corners]

    def direction(wanted: Array | float, missed: Array) -> tuple[Array, Array, Array, Array]:
        right = ((wanted - ratios * missed)[:, :, None] @ normals)[:, :, 0]
        right[:, 0, 0] += 1
        step = system.solve(right)
        on_slacks = (normals @ step[..., None])[..., 0] + missed
        on_weights = wanted - weights - ratios * on_slacks
        steepest = np.minimum(on_slacks / slacks, on_weights / weights).min(axis=(1, 2), keepdims=True)
        return step, on_slacks, on_weights, _TO_THE_BOUNDARY / np.maximum(-steepest, _TO_THE_BOUNDARY)

    step, on_slacks, on_weights, length = direction(0.0, missed)
    gap = (slacks * weights).sum(axis=(1, 2), keepdims=True)
    curved = (_bent(state.curvatures, step[..., 1:]) @ step[..., 1:, None])[..., 0]
    upper = (
        state.level
        + (gap + (weights[..., :corners] * (missed[..., :corners] + curved)).sum(axis=(1, 2), keepdims=True))[:, 0, 0]
    )
    centring = (1 - length) ** 2 * gap / slacks[0].size
    missed[..., :corners] -= length * curved
    step, on_slacks, on_weights, length = direction((centring - length * on_slacks * on_weights) / slacks, missed)
    state.level = state.level + length[:, 0, 0] * step[:, 0, 0]
    state.point = state.point + length * step[..., 1:]
    state.slacks, state.weights = slacks + length * on_slacks, weights + length * on_weights
    if len(signed):
        upper[state.unsettled > _SETTLED] = np.finfo(float).max
        state.unsettled = state.unsettled * (1 - length[:, 0, 0])
    return np.asarray(upper)


def _bent(curvatures: Array, point: Array) -> Array:
    """curvatures[j, i] point[j], as (box, j, i, multiplier)."""
    boxes, sensing_corners, corners, width, _ = curvatures.shape
    product = curvatures.reshape(boxes, sensing_corners, corners * width, width) @ point[..., None]
    return np.asarray(product.reshape(boxes, sensing_corners, corners, width))


class _Arrow:
    """The sum over j of matrices (box, j, unknown, unknown) that have only their first `shared` unknowns in common."""

    def __init__(self, matrices: Array, shared: int) -> None:
        self._shared = shared if matrices.shape[1] > 1 else 0
        shared = self._shared
        self._apart = np.linalg.inv(matrices[..., shared:, shared:])
        if shared:
            self._coupling = self._apart @ matrices[..., shared:, :shared]
            reduced = matrices[..., :shared, :shared] - matrices[..., :shared, shared:] @ self._coupling
            self._common = np.linalg.inv(reduced.sum(axis=1, keepdims=True))

    def solve(self, right: Array) -> Array:
        """For right-hand sides (box, j, unknown), whose shared entries add up over j."""
        shared, right = self._shared, right[..., None]
        apart = self._apart @ right[:, :, shared:]
        if not shared:
            return np.asarray(apart[..., 0])
        common = self._common @ (right[:, :, :shared] - self._coupling.mT @ right[:, :, shared:]).sum(1, keepdims=True)
        solution = np.empty(right.shape)
        solution[:, :, :shared], solution[:, :, shared:] = common, apart - self._coupling @ common
        return solution[..., 0]
