"""Proved lower bounds over cells, from answers at their corners.

Over a cell, z and the multipliers are interpolated multilinearly. The Lagrangian is convex in z, so its minimum is at
least its value at that z, less its squared slope over four times its least curvature. Value and slope are polynomials
in the cell's coordinates, so the bound is one too, and it is at least its least Bernstein coefficient. Interpolation
misses the best multipliers by the square of the cell's width, and so the bound by about the fourth power.

The limits are left out, so the bound is of use only where none binds.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from polyopt_mcn.model.series import Array, norm

from ...statement.tap_space import TapSpace
from ..tap_model import ROUNDING, TapModel, mixed
from .nodes import Nodes

_LEAST_CURVATURE = 0.02
"""A cell must keep this much of its centre's curvature, or it is too wide to bound."""
_TRUSTED = 0.9
"""Only this fraction of a curvature is counted on, which covers the rounding in working it out."""
_WORST_CONDITION = 1e-6 / ROUNDING
"""Of the cost's matrix. Up to here, its rounding takes no noticeable part of the least curvature."""


class CellBounds(NamedTuple):
    """Each array is indexed by the cell first."""

    bound: Array
    floors: Array
    """(cell, node): the bound at the cell's `Nodes`."""


def bound_cells(model: TapModel, parameters: Array, answers: Array) -> CellBounds:
    """From the parameters and the answers at the cells' corners, as (cell, corner, entry) in `corner_bits`' order."""
    (cells, corners, _), unknowns = parameters.shape, len(model.support)
    nodes = Nodes.of(model.actuation.dimension, model.sensing.dimension)
    all_taps = [taps.reshape(cells, corners, -1) for taps in model.taps(parameters.reshape(cells * corners, -1))]
    # From here on arrays are (entry, corner or node, cell), since NumPy is slow where the last axis is short.
    on_actuation, on_sensing, at_corners = (np.ascontiguousarray(part.T) for part in (*all_taps, answers))
    actuation, sensing, at = (nodes.weights @ part for part in (on_actuation, on_sensing, at_corners))
    sums, shape = at[:unknowns], at.shape[1:]

    def times(matrices: Array, vectors: Array) -> Array:
        """The sum over k of g[k] matrices[k] times each vector."""
        flat = matrices.swapaxes(0, 1).reshape(matrices.shape[1], -1)
        return np.asarray(flat @ (actuation[:, None] * vectors).reshape(flat.shape[1], -1)).reshape(-1, *shape)

    rows = [model.tracking[:, None], model.deadbeat.reshape(len(model.tracking), -1, unknowns)]
    pulls = np.concatenate([at[unknowns, None], (sensing[:, None] * at[unknowns + 1 :]).reshape(-1, *shape)])
    constant = np.append(1.0, model.deadbeat_values)
    residual, slope = times(model.cost.matrices, sums), times(np.concatenate(rows, axis=1).mT, pulls)
    energy, pulls = _dots(residual, residual), pulls.reshape(len(constant), -1)
    value = energy - 1 + _dots(slope, sums) - (constant @ pulls).reshape(shape)
    slope += 2 * times(model.cost.matrices.mT, residual)

    split, largest = model.actuation.size, np.abs(at_corners).max(axis=1)
    widest = np.abs(np.ascontiguousarray(parameters.swapaxes(0, 1))).max(axis=0)
    size = _tap_sizes(model.actuation, widest[:, :split]) * np.linalg.norm(model.cost.matrices)
    whitening, curvature = _whitening(model, all_taps[0])
    stretch, penalty = _sizes(whitening), 1 / (4 * curvature)
    whitened = np.einsum("nmc,njc->mjc", np.ascontiguousarray(whitening.transpose(1, 2, 0)), slope)
    steepness = penalty * _dots(whitened, whitened)
    floors = value - steepness

    # `blur` bounds the error of the slope, from the model's arrays and from the arithmetic here, and `doubt` that of
    # a floor against the exact polynomial's value at its node.
    length = np.sqrt(_dots(largest[:unknowns], largest[:unknowns]))
    on_deadbeat = model.deadbeat_doubt * largest[unknowns + 1 :].sum(axis=0)
    on_deadbeat *= _tap_sizes(model.sensing, widest[:, split:]) * math.sqrt(len(model.sensing_delays))
    blur = ROUNDING * size * (4 * np.sqrt(energy.max(axis=0)) + largest[unknowns] + on_deadbeat + size * length)
    terms = ((np.abs(constant) @ np.abs(pulls)).reshape(shape) + steepness).max(axis=0) + on_deadbeat + 1
    blurred = blur * stretch * np.sqrt(penalty)
    doubt = blur * length + ROUNDING * terms + blurred * (blurred + 2 * np.sqrt(steepness.max(axis=0)))
    bound = (nodes.to_bernstein.T @ floors).min(axis=0) - nodes.amplification * doubt
    is_usable = np.isfinite(bound) & (curvature > _LEAST_CURVATURE) & (stretch * size < _WORST_CONDITION)
    return CellBounds(np.where(is_usable, bound, -np.inf), floors.T)


def _dots(first: Array, second: Array) -> Array:
    """The inner products along the first axis."""
    return np.asarray(np.einsum("n...,n...->...", first, second))


def _sizes(matrices: Array) -> Array:
    """Their Frobenius norms."""
    return np.asarray(np.sqrt(np.einsum("...mn,...mn->...", matrices, matrices)))


def _tap_sizes(space: TapSpace, widest: Array) -> Array:
    """For each cell, the length of the terms from which the taps are summed, given its widest parameters."""
    taps = space.taps(widest if space.size else widest[:1]).T
    return np.asarray(np.sqrt(_dots(taps, taps)))


def _whitening(model: TapModel, actuation: Array) -> tuple[Array, Array]:
    """For each cell a matrix W, and a c such that |M(g) W u|^2 >= c |u|^2 throughout. Both may serve all the cells.

    With M0 the matrix at the centre, |M u|^2 >= 2 (M0 u)'(M u) - |M0 u|^2, which is linear in g, so least at a corner.
    """
    if not model.actuation.dimension:
        return _whitening_for_all(mixed(actuation[0, 0], model.cost.matrices))
    corners = actuation[:, : 1 << model.actuation.dimension]
    matrices = mixed(corners, model.cost.matrices)
    centre = mixed(np.einsum("cik->ck", corners) / corners.shape[1], model.cost.matrices)
    gram, identity = np.ascontiguousarray(centre.mT) @ centre, np.eye(centre.shape[2])
    ridge = ROUNDING * np.abs(gram).max() * len(identity) * identity
    whitening = np.ascontiguousarray(_inverse_of_lower(np.linalg.cholesky(gram + ridge)).mT)
    turned = centre @ whitening
    across = np.ascontiguousarray(turned.mT)
    cross = across[:, None] @ (matrices @ whitening[:, None])
    # No eigenvalue of a symmetric E exceeds the root of the norm of E^2, which is far quicker than the eigenvalues.
    deviation = cross + cross.mT - (across @ turned + identity)[:, None]
    least = 1 - np.sqrt(_sizes(deviation @ deviation).max(axis=1))
    return whitening, np.maximum(_TRUSTED * least, _LEAST_CURVATURE)


def _whitening_for_all(matrix: Array) -> tuple[Array, Array]:
    """The same where the actuation taps are fixed."""
    whitening = lapack.dtrtri(lapack.dpotrf(matrix.T @ matrix)[0])[0]
    turned = matrix @ whitening
    # A factorization that failed shows here too.
    least = 1 - norm(turned.T @ turned - np.eye(len(whitening)))
    return whitening[None], np.array([max(_LEAST_CURVATURE, _TRUSTED * least)])


def _inverse_of_lower(triangles: Array) -> Array:
    """By substitution in all the matrices at once, which takes a fraction of NumPy's inverse of each."""
    lower = np.ascontiguousarray(triangles.transpose(1, 2, 0))
    inverse = np.zeros_like(lower)
    for row, entries in enumerate(lower):
        inverse[row, :row], inverse[row, row] = -_dots(entries[:row, None], inverse[:row, :row]), 1
        inverse[row] /= entries[row]
    return inverse.transpose(2, 0, 1)
