"""The signals as linear maps of the unknown that every convex program has.

The unknown is the running sum of a polynomial with a given support, scaled so that tracking makes it end at 1. Each
signal, in units of the reference, is a banded convolution of that running sum.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from polyopt_mcn.model.series import Array, padded
from polyopt_mcn.model.system import System

from ..solvers.matrices import MOST_DENSE_ENTRIES, Matrix, as_dense, stack_rows
from .signals import OUTPUT, Signal

Support = NDArray[np.intp]


@dataclass(frozen=True)
class Affine:
    """matrix w + offset, where w is the running sum less 1, without its last entry."""

    matrix: Matrix
    offset: Array

    def __call__(self, point: Array) -> Array:
        return np.asarray(self.matrix @ point + self.offset)

    def scaled(self, origin: float, unit: float) -> "Affine":
        """The map less `origin`, over `unit`."""
        return Affine(self.matrix / unit, (self.offset - origin) / unit)

    def dense(self) -> Array:
        """The map on the running sum itself, last entry included."""
        matrix = as_dense(self.matrix)
        return np.column_stack([matrix, self.offset - matrix.sum(axis=1)])


def stacked(maps: list[Affine]) -> Affine:
    """The maps' entries, one map after another."""
    return Affine(stack_rows([part.matrix for part in maps]), np.concatenate([part.offset for part in maps]))


def lifted_support(system: System) -> Support:
    """The support of Q = d G_R."""
    return np.unique(np.add.outer(np.arange(system.order + 1), system.actuation.delays))


def unknown_of(system: System, actuation: Array | None) -> tuple[Array, Support]:
    """The unknown's base and support. It is d for these actuation taps, given at their delays, and Q for None."""
    if actuation is None:
        return np.ones(1), lifted_support(system)
    return system.actuation.spread(actuation / actuation.sum()), np.arange(system.order + 1)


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
        matrix = scipy.sparse.csc_array((np.tile(kernel[nonzero], len(steps)), rows.ravel(), starts), shape=shape)
        matrix.sum_duplicates()
    return Affine(matrix, np.cumsum(padded(np.concatenate([np.zeros(support[0]), kernel]), frames)))


def signal_map(system: System, signal: Signal, base: Array, support: Support) -> Affine:
    """The signal for Q = base times the unknown, up to the frame from which it stays constant."""
    kernel = np.convolve(base, signal.kernel(system.plant).coefficients / system.plant.gain)
    running = convolution(kernel, support, support[-1] + len(kernel))
    return Affine(running.matrix, running.offset + signal.constant)


def sensitivity_map(system: System, base: Array, support: Support, sensing: Array) -> Affine:
    """The coefficients of S = 1 - Q B G_O, for sensing taps that are given at their delays and up to scale."""
    kernel = np.convolve(base, OUTPUT.kernel(system.plant).coefficients / system.plant.gain)
    kernel = np.convolve(np.convolve(kernel, system.sensing.spread(sensing / sensing.sum())), [-1.0, 1.0])
    loop = convolution(kernel, support, support[-1] + len(kernel) - 1)
    return Affine(loop.matrix, loop.offset + np.eye(1, len(loop.offset))[0])


def coefficients(system: System, support: Support, point: Array) -> Array:
    """The polynomial, in the plant's own units, whose scaled running sum is 1 + point."""
    polynomial = np.zeros(support[-1] + 1)
    polynomial[support] = np.diff(np.concatenate([[-1.0], point, [0.0]])) / system.plant.gain
    return polynomial
