"""Proved lower bounds over boxes, from the Lagrangian at their corners.

For the residual e and any vector v, |e|^2 >= 2 v'e - |v|^2. With that in place of the cost, the Lagrangian is linear in
g and in h for every z. Its minimum over z is then concave in each, so over a box it is least at a corner. The bound's
error falls with the square of the box's width.

Each box works in coordinates u = R z in which the residual at its centre is (u, 0), and at corner i is (tops[i] u,
bottoms[i] u). It takes v = ((1 - blend) u0 + blend u, normal). Here u0 minimizes the Lagrangian at the centre, the
blend lies between 0 and 1, and `normal` is chosen along with the multipliers. A blend of 1 gives the cost's tangent in
g. A small one makes the tangent's error small, which pays where the relaxation with Q free is nearly tight.

Arrays are indexed by the box, then a sensing corner j, then an actuation corner i.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array

from ..tap_model import ROUNDING, Objective, TapModel, mixed
from .multipliers import best_multipliers

_LEAST_CURVATURE = 0.02
"""A corner's Lagrangian must keep this much of the centre's curvature, or the box is too wide to bound."""
_WORST_CONDITION = 1e-3 / ROUNDING
"""Beyond this, rounding could take a noticeable part of the least curvature."""
_GAIN_WEIGHT = 1e-4
"""How much a row's value counts in its scale, so that a row of zeros has a scale too."""
_SMALL = 10
"""Up to this many rows, eliminating in all the matrices at once is quicker than a call for each."""
_TINY = 1e-150


class Frames:
    """The coordinates of each box, from the residual's matrices (box, i, row, n). One frame may serve all boxes.

    `size` (box) bounds the terms from which a matrix was summed. Without normals, v has no part across the centre's.
    """

    def __init__(self, matrices: Array, size: Array, blend: Array, *, with_normals: bool = True) -> None:
        self.blend, self.size, unknowns = blend[:, None, None, None], size, matrices.shape[3]
        rotation, triangle = np.linalg.qr(matrices.mean(axis=1), mode="complete" if with_normals else "reduced")
        regular = np.abs(np.diagonal(triangle, axis1=1, axis2=2)).min(axis=1) * _WORST_CONDITION > self.size
        identity = np.eye(unknowns)
        self.to_sums = np.linalg.inv(np.where(regular[:, None, None], triangle[:, :unknowns], identity))
        """(box, n, n): from u to z."""
        self.stretch = np.linalg.norm(self.to_sums, axis=(1, 2))
        turned = rotation.mT[:, None] @ matrices @ self.to_sums[:, None]
        self.tops, self.bottoms = turned[:, :, :unknowns], turned[:, :, unknowns:]
        self.curvature = self.tops + self.tops.mT - self.blend * identity
        """(box, i, n, n): times the blend, the Lagrangian's quadratic form in u."""
        self.usable = regular & (self.stretch * self.size < _WORST_CONDITION)
        self.usable &= _positive_definite(self.curvature - _LEAST_CURVATURE * identity).all(axis=1)

    @classmethod
    def of(cls, objective: Objective, actuation: Array, blend: Array) -> "Frames":
        """For actuation corners (box, i, k) of length 1."""
        size = np.full(len(actuation), np.linalg.norm(objective.matrices))
        return cls(mixed(actuation, objective.compressed), size, blend)

    def keep_usable(self) -> None:
        """Drop the frames of the boxes that cannot be bounded."""
        for name in ("blend", "size", "to_sums", "stretch", "tops", "bottoms", "curvature"):
            setattr(self, name, getattr(self, name)[self.usable])


@dataclass(frozen=True)
class Conditions:
    """The constraints at the corners: rows z = values, or rows z <= values for those that `signed` lists."""

    rows: Array
    """(box, j, i, row, n)"""
    values: Array
    """(box, j, row)"""
    sizes: Array
    """(box, row): the size of the terms from which a row was summed, to which its rounding is proportional."""
    cancellation: Array
    poles: int
    """The first rows are (deadbeat)."""
    shared: int
    """The first rows depend on h, so that all sensing corners must give them the same multipliers."""
    signed: Array


def conditions(
    model: TapModel, actuation: Array, sensing: Array, limits: Array, cancellation: Array, leeway: float
) -> Conditions:
    """(deadbeat), (tracking) and the limits that the mask `limits` (box, limit) chooses, in that order.

    The taps' errors are `cancellation` (box) times as large as rounding alone would make them. The limits are
    loosened by `leeway`.
    """
    boxes, sensing_corners, corners = len(sensing), sensing.shape[1], actuation.shape[1]
    poles, size = model.deadbeat.shape[2:]
    shared, count = poles, int(limits.sum(axis=1).max())
    rows = np.empty((boxes, sensing_corners, corners, shared + 1 + count, size))
    values, sizes = np.ones((boxes, sensing_corners, rows.shape[3])), np.empty((boxes, rows.shape[3]))
    sizes[:] = np.linalg.norm(model.cost.matrices) * np.sqrt(sensing.shape[2])
    sizes[:, :poles] *= model.deadbeat_doubt
    rows[..., :poles, :], values[..., :poles] = model.deadbeat_at(actuation, sensing)
    rows[..., shared, :] = (actuation @ model.tracking)[:, None]
    if count:
        chosen = np.argsort(~limits, axis=1, kind="stable")[:, :count]
        used = np.take_along_axis(limits, chosen, axis=1)
        by_tap = (model.limits[:, chosen] * used[..., None]).swapaxes(0, 1)
        summed = actuation @ by_tap.reshape(boxes, -1, count * size)
        rows[..., shared + 1 :, :] = summed.reshape(boxes, 1, corners, count, size)
        values[..., shared + 1 :] = np.where(used, model.ceilings[chosen] + leeway, 1.0)[:, None]
        sizes[:, shared + 1 :] = np.sqrt((by_tap**2).sum(axis=(1, 3)))
    signed = np.arange(shared + 1, shared + 1 + count)
    return Conditions(rows, values, sizes * cancellation[:, None], cancellation, poles, shared, signed)


@dataclass(frozen=True)
class CornerBounds:
    """The boxes' bounds, and the relaxed solutions that go with them."""

    bound: Array
    weights: Array
    """(box, j, i): how the relaxed solution mixes the corners."""
    centres: Array
    """(box, j, 1, n): u0."""
    minimizers: Array
    """(box, j, i, n): the u that minimizes each corner's Lagrangian."""
    best_blend: Array
    """The blend that would have lost least."""
    multipliers: Array
    """(box, j, row)"""


def relax(frames: Frames, held: Conditions, scale: Array, goal: Array, deadline: float, careful: Array) -> CornerBounds:
    """The bounds. They should come out at about `scale`, and need not pass `goal`. The `careful` get more steps."""
    boxes, sensing_corners, corners, count, size = held.rows.shape
    normals = frames.bottoms.shape[2]
    rows = np.empty((boxes, sensing_corners, corners, count + normals, size))
    rows[..., :count, :] = (held.rows.reshape(boxes, -1, size) @ frames.to_sums).reshape(held.rows.shape)
    rows[..., count:, :] = 2 * frames.bottoms[:, None]
    values = np.concatenate([held.values, np.zeros((boxes, sensing_corners, normals))], axis=2)

    root = np.sqrt(scale + 1)[:, None, None]
    basis = _even_basis(rows, values / root, held.poles, count)
    even = basis.mT[:, None, None] @ rows
    inverse = np.linalg.inv(frames.curvature)[:, None] / frames.blend[..., None]
    curvatures = _curvatures(frames, even, inverse)
    curvatures[..., np.arange(count, count + normals), np.arange(count, count + normals)] += 1
    aim = (goal * (1 + 1e-9) + 1) / root[:, 0, 0] ** 2
    multipliers, weights = best_multipliers(
        -(values @ basis) / root, curvatures, held.shared, held.signed, aim, deadline, careful
    )
    multipliers = multipliers @ basis.mT * root
    multipliers[..., held.signed] = np.maximum(multipliers[..., held.signed], 0)
    multipliers[:, 1:, : held.shared] = multipliers[:, :1, : held.shared]
    return _proved(frames, held, rows, inverse, multipliers, weights)


def _even_basis(rows: Array, values: Array, poles: int, count: int) -> Array:
    """(box, row, row): a basis for the multipliers in which every row has a length of about 1.

    The conditions at nearby poles are nearly parallel, so those rows are made orthogonal too.
    """
    boxes, sensing_corners, corners, width, _ = rows.shape
    squares = np.einsum("bjirn,bjirn->br", rows, rows) / (4 * sensing_corners * corners) + _GAIN_WEIGHT * (
        values**2
    ).mean(axis=1)
    squares[:, count:] = 1
    basis = np.eye(width) / np.sqrt(squares + _TINY)[:, None]
    if poles > 1:
        stacked = rows[..., :poles, :].mT.reshape(boxes, -1, poles) / np.sqrt(4 * sensing_corners * corners)
        floor = np.sqrt(squares[:, :poles].max(axis=1) + _TINY)[:, None, None] * 100 * ROUNDING * np.eye(poles)
        stacked = np.concatenate([stacked, _GAIN_WEIGHT * values[..., :poles], floor], axis=1)
        basis[:, :poles, :poles] = np.linalg.inv(np.linalg.qr(stacked, mode="r"))
    return np.asarray(basis)


def _curvatures(frames: Frames, rows: Array, inverse: Array) -> Array:
    """(box, j, i, row, row): minus the quadratic part of each corner's minimum, as a function of the multipliers."""
    to_centre = -rows.mean(axis=2, keepdims=True) / 2
    at_centre = to_centre @ to_centre.mT
    if rows.shape[2] == 1:
        return np.asarray(at_centre)
    deviations = (frames.tops - np.eye(rows.shape[4]))[:, None]
    tilt = to_centre @ deviations + to_centre + rows / 2
    slopes = tilt + frames.blend[..., None] * (to_centre @ deviations.mT)
    cross = tilt @ to_centre.mT
    return np.asarray(slopes @ inverse @ slopes.mT + at_centre - cross - cross.mT)


def _proved(
    frames: Frames, held: Conditions, rows: Array, inverse: Array, multipliers: Array, weights: Array
) -> CornerBounds:
    """The bound for these multipliers, from the Lagrangian's value and gradient near each corner's minimizer.

    Nothing before this step is trusted. It allows for the rounding of the model's arrays as well as for its own.
    """
    count, blend, tops = held.values.shape[2], frames.blend, frames.tops[:, None]
    pulls = (multipliers[:, :, None, None] @ rows)[..., 0, :] / 2
    centres = -pulls.mean(axis=2, keepdims=True)

    def tangent_at(points: Array) -> tuple[Array, Array, Array]:
        """The top of v, the top of the residual, and half the Lagrangian's gradient."""
        plane, residual = centres + blend * (points - centres), _times(tops, points)
        return plane, residual, _times(tops.mT, plane) + blend * (residual - plane) + pulls

    start = np.broadcast_to(centres, pulls.shape)
    _, residual, first_slope = tangent_at(start)
    minimizers = start - _times(inverse, first_slope)
    plane, reached, slope = tangent_at(minimizers)
    on_rows, normal = multipliers[..., :count], _squares(multipliers[..., count:])[..., None]
    value = (plane * (2 * reached - plane) + 2 * pulls * minimizers).sum(axis=3) - normal
    value -= (on_rows * held.values).sum(axis=2, keepdims=True)

    # `blur` bounds the error of the gradient in z.
    length = np.sqrt(_squares(plane) + normal + _squares(minimizers))
    size = (frames.size * held.cancellation)[:, None, None]
    blur = ROUNDING * (size * length + np.abs(on_rows) @ held.sizes[..., None])
    doubt = blur * np.sqrt(_squares(np.abs(minimizers) @ np.abs(frames.to_sums.mT)[:, None]))
    doubt += blur + ROUNDING * (length**2 + np.abs(on_rows * held.values).sum(axis=2, keepdims=True))
    steepest = np.sqrt(_squares(slope)) + blur * frames.stretch[:, None, None]
    doubt += steepest**2 / (blend[..., 0] * _LEAST_CURVATURE / 2)
    bound = (value - doubt).min(axis=(1, 2)) - 1
    bound[size[:, 0, 0] * frames.stretch >= _WORST_CONDITION] = -np.inf

    # A corner loses about |tilt + blend moved|^2 / blend.
    moved = residual - start
    ratio = _squares(first_slope - blend * moved).sum(axis=(1, 2)) / (_squares(moved).sum(axis=(1, 2)) + _TINY)
    bound = np.where(np.isfinite(bound), bound, -np.inf)
    return CornerBounds(bound, weights, centres, minimizers, np.sqrt(ratio), on_rows)


def has_no_solution(held: Conditions) -> Array:
    """For each box, whether equations that outnumber their unknowns fail for every mixture of the corners.

    They do if the rows, with the values as one more column, have independent columns throughout.
    """
    boxes, sensing_corners, corners, _, size = held.rows.shape
    if held.poles < size:
        return np.zeros(boxes, dtype=bool)
    equations = [*range(held.poles), held.shared]
    matrices = np.empty((boxes, sensing_corners, corners, len(equations), size + 1))
    matrices[..., :size], matrices[..., size] = held.rows[..., equations, :], held.values[:, :, None, equations]
    matrices = matrices.reshape(boxes, sensing_corners * corners, len(equations), size + 1)
    left, sizes, right = np.linalg.svd(matrices.mean(axis=1), full_matrices=False)
    regular = sizes[:, -1] * _WORST_CONDITION > held.sizes[:, 0] + 1
    # Scaled like this, the centre's matrix is the identity. A mixture of positive definite matrices is not singular.
    relative = left.mT[:, None] @ matrices @ (right.mT / np.where(regular[:, None], sizes, 1)[:, None])[:, None]
    definite = _positive_definite(relative + relative.mT - _LEAST_CURVATURE * np.eye(size + 1))
    return np.asarray(regular & definite.all(axis=1))


def _positive_definite(matrices: Array) -> Array:
    """Whether each symmetric matrix is. NumPy's Cholesky refuses a whole stack for one."""
    try:
        return np.asarray(np.isfinite(np.linalg.cholesky(matrices)[..., -1, -1]))
    except np.linalg.LinAlgError:
        definite = np.ones(matrices.shape[:-2], dtype=bool)
    if matrices.shape[-1] > _SMALL:
        for place in np.ndindex(definite.shape):
            factor, failed = lapack.dpotrf(matrices[place], clean=False)
            definite[place] = not failed and np.isfinite(factor[-1, -1])
        return definite
    while matrices.shape[-1]:
        definite &= matrices[..., 0, 0] > 0
        column = matrices[..., 1:, :1] / np.where(definite, matrices[..., 0, 0], np.inf)[..., None, None]
        matrices = matrices[..., 1:, 1:] - column * matrices[..., :1, 1:]
    return definite


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _squares(vectors: Array) -> Array:
    return np.asarray(np.einsum("...n,...n->...", vectors, vectors))
