"""The loop's signals and conditions as linear maps: the mathematics that every convex program shares.

The unknown is the running sum of a polynomial with a given support, scaled so that tracking makes it end at 1. The
output, in units of the reference, and the input are banded convolutions of that running sum.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from polyopt_mcn.model.divisibility import basis_error, remainder_basis
from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.model.system import System

from ..backends.matrices import MOST_DENSE_ENTRIES, Matrix, as_dense

Support = NDArray[np.intp]


@dataclass(frozen=True)
class Affine:
    """matrix w + offset, where w is the running sum less 1, without its last entry."""

    matrix: Matrix
    offset: Array

    def __call__(self, point: Array) -> Array:
        return np.asarray(self.matrix @ point + self.offset)

    def dense(self) -> Array:
        """The map on the running sum itself, last entry included."""
        matrix = as_dense(self.matrix)
        return np.column_stack([matrix, self.offset - matrix.sum(axis=1)])


def lifted_support(system: System) -> Support:
    """The support of Q = d G_R."""
    return np.unique(np.add.outer(np.arange(system.order + 1), system.actuation.delays))


def convolution(kernel: Array, support: Support, frames: int) -> Affine:
    """The kernel convolved with the running sum, over the first `frames` frames."""
    nonzero = kernel.nonzero()[0]
    steps = np.arange(support[0], support[-1])
    rows, shape = steps[:, None] + nonzero, (frames, len(support) - 1)
    matrix: Matrix
    if frames * (len(support) - 1) <= MOST_DENSE_ENTRIES:
        matrix = np.zeros(shape)
        np.add.at(matrix, (rows, np.searchsorted(support, steps, "right")[:, None] - 1), kernel[nonzero])
    else:
        starts = (support - support[0]) * len(nonzero)
        matrix = sparse.csc_array((np.tile(kernel[nonzero], len(steps)), rows.ravel(), starts), shape=shape)
        matrix.sum_duplicates()
    return Affine(matrix, np.cumsum(padded(np.concatenate([np.zeros(support[0]), kernel]), frames)))


def output_map(system: System, base: Array, support: Support) -> Affine:
    """y / reference for Q = base times the unknown, up to the frame from which it stays 1."""
    kernel = np.convolve(base, system.plant.num / system.plant.gain)
    return convolution(kernel, support, support[-1] + len(kernel))


def input_map(system: System, base: Array, support: Support) -> Affine:
    """u / reference, up to the frame from which it stays constant."""
    kernel = np.convolve(base, system.plant.den / system.plant.gain)
    return convolution(kernel, support, support[-1] + len(kernel))


def sensitivity_map(system: System, base: Array, support: Support, sensing: Array) -> Affine:
    """The coefficients of S = 1 - Q B G_O, for sensing taps that are given at their delays and up to scale."""
    kernel = np.convolve(base, system.plant.num / system.plant.gain)
    kernel = np.convolve(np.convolve(kernel, system.sensing.spread(sensing / sensing.sum())), [-1.0, 1.0])
    loop = convolution(kernel, support, support[-1] + len(kernel) - 1)
    return Affine(loop.matrix, loop.offset + np.eye(1, len(loop.offset))[0])


def limit_ranges(system: System) -> dict[str, tuple[float, float]]:
    """For each peak limit, the middle and the half-width of the range that it allows, in units of the reference."""
    reference = system.problem.reference
    return {
        name: ((low + high) / (2 * reference) + (name == "error"), (high - low) / (2 * abs(reference)))
        for name, (low, high) in system.problem.limits.intervals.items()
    }


def deadbeat_rows(system: System, frames: int) -> tuple[Array, Array]:
    """(deadbeat) on an error e of `frames` frames: the sum over sensing delays l of h[l] (rows[l] e - values[l]) = 0.

    It says that A_u divides the error that the controller sees, and so holds for the taps h at any scale.
    """
    delays = system.sensing.delays
    basis = remainder_basis(system.plant.kept_poles, max(frames - 1 + delays[-1], 0))
    basis = np.column_stack([basis, np.zeros(len(basis))])
    rows = np.array([basis[:, delay : delay + frames] for delay in delays])
    return rows, np.array([basis[:, :delay].sum(axis=1) for delay in delays])


def deadbeat_error(system: System, frames: int) -> float:
    """The relative error of `deadbeat_rows` against the plant as written."""
    return basis_error(system.plant.kept_poles, max(frames - 1 + system.sensing.delays[-1], 0))


def coefficients(system: System, support: Support, point: Array) -> Array:
    """The polynomial, in the plant's own units, whose scaled running sum is 1 + point."""
    polynomial = np.zeros(support[-1] + 1)
    polynomial[support] = np.diff(np.concatenate([[-1.0], point, [0.0]])) / system.plant.gain
    return polynomial
