"""Proved lower bounds over cells, from answers at their corners.

Over a cell, z and the multipliers are interpolated multilinearly. The Lagrangian is convex in z, so its minimum is at
least its value at that z, less its squared slope over four times its least curvature. Value and slope are polynomials
in the cell's coordinates, so the bound is one too, and it is at least its least Bernstein coefficient. Interpolation
misses the best multipliers by the square of the cell's width, and so the bound by about the fourth power.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from polyopt_mcn.model.series import Array

from ...statement.tap_space import TapSpace
from ..tap_model import ROUNDING, TapModel, mixed
from .corners import Layout
from .nodes import Nodes

_SPLIT = 1e-3
"""(a + b)^2 is at most (1 + this) a^2 + (1 + 1 / this) b^2, which keeps the slope's doubt apart from the polynomial."""
_LEAST_CURVATURE = 0.02
"""A cell must keep this much of its centre's curvature, or it is too wide to bound."""
_WORST_CONDITION = 1e-3 / math.sqrt(ROUNDING)
"""Of the cost's matrix. Beyond this, rounding in its square could take a noticeable part of the least curvature."""


@dataclass(frozen=True)
class CellBounds:
    """Each array is indexed by the cell first."""

    bound: Array
    losses: Array
    """(cell, axis): how far the bound sags between the corners along each axis."""
    floors: Array
    """(cell, node): the bound at the cell's `Nodes`."""


def bound_cells(model: TapModel, parameters: Array, answers: Array) -> CellBounds:
    """From the parameters and the answers at the cells' corners, as (cell, corner, entry) in `corner_bits`' order."""
    layout, (cells, corners, _) = Layout(model), parameters.shape
    nodes = Nodes.of(model.actuation.dimension, model.sensing.dimension)
    at_corners = [taps.reshape(cells, corners, -1) for taps in model.taps(parameters.reshape(cells * corners, -1))]
    actuation, sensing, at = (nodes.weights @ part for part in (*at_corners, answers))
    sums = at[..., layout.sums]

    def times(matrices: Array, vectors: Array) -> Array:
        """The sum over k of g[k] matrices[k] times each vector."""
        pairs = actuation[..., None] * vectors[..., None, :]
        flat = pairs.reshape(cells * len(nodes.weights), -1) @ matrices.swapaxes(1, 2).reshape(-1, matrices.shape[1])
        return np.asarray(flat.reshape(cells, -1, matrices.shape[1]))

    on_deadbeat = (sensing[..., None] * at[..., None, layout.deadbeat]).reshape(*at.shape[:2], -1)
    rows = [model.tracking[:, None], model.deadbeat.reshape(len(model.tracking), -1, sums.shape[2]), model.limits]
    multipliers = [at[..., layout.tracking, None], on_deadbeat, at[..., layout.limits]]
    constants = [np.ones(1), model.deadbeat_values.ravel(), model.ceilings]
    value = peak_terms = np.zeros(at.shape[:2])
    if model.most_sensitivity is not None:
        cut, frames = at[..., layout.cut] / model.most_sensitivity, model.impulse.shape[1]
        delayed = (
            sensing[..., place, None] * cut[..., lag : lag + frames] for place, lag in enumerate(model.sensing_delays)
        )
        rows, multipliers = [*rows, model.impulse], [*multipliers, -reduce(np.add, delayed)]
        constants.append(np.zeros(frames))
        # |h(1)| is convex, so it lies below its interpolation.
        peak_terms = at[..., layout.cut_ceiling] * (np.abs(at_corners[1].sum(axis=2)) @ nodes.weights.T)
        value = cut[..., 0] * sensing.sum(axis=2) - peak_terms
    stacked, pulls, constant = (
        np.concatenate(rows, axis=1),
        np.concatenate(multipliers, axis=2),
        np.concatenate(constants),
    )
    residual, slope = times(model.cost.matrices, sums), times(stacked.swapaxes(1, 2), pulls)
    value = value + (residual**2).sum(axis=2) - 1 + (slope * sums).sum(axis=2) - pulls @ constant
    slope += 2 * times(model.cost.matrices.swapaxes(1, 2), residual)

    whitening, curvature = _whitening(model, at_corners[0])
    penalty = (1 + _SPLIT) / (4 * curvature)
    steepness = penalty[:, None] * ((slope @ whitening) ** 2).sum(axis=2)
    floors = value - steepness

    # `blur` bounds the error of the slope, from the model's arrays and from the arithmetic here.
    on_actuation, on_sensing = (
        _tap_sizes(space, part)
        for space, part in zip(
            (model.actuation, model.sensing), np.split(parameters, [model.actuation.size], axis=2), strict=True
        )
    )
    largest = np.abs(answers).max(axis=1)
    size, length = on_actuation * np.linalg.norm(model.cost.matrices), np.linalg.norm(largest[:, layout.sums], axis=1)
    on_shared = model.deadbeat_doubt * largest[:, layout.deadbeat].sum(axis=1) + largest[:, layout.cut].sum(axis=1)
    on_shared *= on_sensing * np.sqrt(len(model.sensing_delays))
    blur = size * (4 * np.linalg.norm(residual, axis=2).max(axis=1) + largest[:, layout.tracking] + on_shared)
    blur += on_actuation * (largest[:, layout.limits] @ np.sqrt((model.limits**2).sum(axis=(0, 2))))
    blur = ROUNDING * (blur + size**2 * length)
    terms = (np.abs(pulls) @ np.abs(constant) + 2 * peak_terms + steepness).max(axis=1) + on_shared + 1
    blurred = blur * np.linalg.norm(whitening, axis=(1, 2))
    doubt = blur * length + ROUNDING * terms + 2 * blurred * np.sqrt(penalty * steepness.max(axis=1))
    bound = (floors @ nodes.to_bernstein).min(axis=1) - nodes.amplification * (doubt + penalty / _SPLIT * blurred**2)
    is_usable = np.isfinite(bound) & (curvature > _LEAST_CURVATURE)
    return CellBounds(np.where(is_usable, bound, -np.inf), floors @ nodes.to_sags, floors)


def _tap_sizes(space: TapSpace, parameters: Array) -> Array:
    """For each cell, the length of the terms from which the taps are summed."""
    if not space.size:
        return np.full(len(parameters), np.linalg.norm(space.taps(parameters[:1, 0])))
    return np.asarray(np.linalg.norm(space.taps(np.abs(parameters).max(axis=1)), axis=1))


def _whitening(model: TapModel, actuation: Array) -> tuple[Array, Array]:
    """For each cell a matrix W, and a c such that |M(g) W u|^2 >= c |u|^2 throughout. Both may serve all the cells.

    With M0 the matrix at the centre, |M u|^2 >= 2 (M0 u)'(M u) - |M0 u|^2, which is linear in g, so least at a corner.
    """
    corners = actuation[:, : 1 << model.actuation.dimension] if model.actuation.dimension else actuation[:1, :1]
    matrices = mixed(corners, model.cost.matrices)
    centre = matrices.mean(axis=1)
    gram = centre.mT @ centre
    ridge = ROUNDING * np.abs(gram).max() * gram.shape[1] * np.eye(gram.shape[1])
    whitening = np.linalg.inv(np.linalg.cholesky(gram + ridge)).mT
    turned = centre @ whitening
    cross = turned.mT[:, None] @ (matrices @ whitening[:, None])
    least = np.linalg.eigvalsh(cross + cross.mT - (turned.mT @ turned)[:, None])[..., 0].min(axis=1)
    condition = np.linalg.norm(whitening, axis=(1, 2)) * np.linalg.norm(model.cost.matrices) * np.abs(corners).max()
    # Only nine tenths of the curvature are counted on, which covers the rounding of all this.
    return whitening, np.where(
        condition < _WORST_CONDITION**2, np.maximum(0.9 * least, _LEAST_CURVATURE), _LEAST_CURVATURE
    )
