"""The signals as linear maps of the unknown that every convex program has.

The unknown is the running sum of a polynomial with a given support, scaled so that tracking makes it end at 1. Each
signal, in units of the reference, is a banded convolution of that running sum.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from polyopt_mcn.model.series import Array, convolve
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
        return np.asarray(self.matrix.dot(point) + self.offset)

    def scaled(self, origin: float, unit: float) -> "Affine":
        """The map less `origin`, over `unit`."""
        return Affine(self.matrix / unit, (self.offset - origin) / unit)

    def dense(self) -> Array:
        """The map on the running sum itself, last entry included."""
        matrix = as_dense(self.matrix)
        return np.concatenate([matrix, (self.offset - matrix.sum(axis=1))[:, None]], axis=1)


def stacked(maps: list[Affine]) -> Affine:
    """The maps' entries, one map after another."""
    return Affine(stack_rows([part.matrix for part in maps]), np.concatenate([part.offset for part in maps]))


def lifted_support(system: System) -> Support:
    """The support of Q = d G_R."""
    is_used = np.zeros(system.actuation.delays[-1] + system.order + 1, dtype=bool)
    for delay in system.actuation.delays:
        is_used[delay : delay + system.order + 1] = True
    return is_used.nonzero()[0]


def unknown_of(system: System, actuation: Array | None) -> tuple[Array, Support]:
    """The unknown's base and support. It is d for these actuation taps, given at their delays, and Q for None."""
    if actuation is None:
        return np.ones(1), lifted_support(system)
    return system.actuation.spread(actuation / actuation.sum()), np.arange(system.order + 1)


def convolution(kernel: Array, support: Support, frames: int, constant: float = 0.0) -> Affine:
    """The constant plus the kernel convolved with the running sum, over the first `frames` frames."""
    powers, shape = support.tolist(), (frames, len(support) - 1)
    matrix: Matrix
    if frames * (len(support) - 1) <= MOST_DENSE_ENTRIES:
        matrix = np.zeros(shape)
        for column, (start, end) in enumerate(itertools.pairwise(powers)):
            matrix[start : start + len(kernel), column] = kernel
            for power in range(start + 1, end):
                matrix[power : power + len(kernel), column] += kernel
    else:
        nonzero, steps = kernel.nonzero()[0], np.arange(powers[0], powers[-1])
        rows, starts = steps[:, None] + nonzero, (support - powers[0]) * len(nonzero)
        matrix = scipy.sparse.csc_array((np.tile(kernel[nonzero], len(steps)), rows.ravel(), starts), shape=shape)
        matrix.sum_duplicates()
    pulse = np.zeros(frames + len(kernel))
    pulse[powers[0] : powers[0] + len(kernel)] = kernel
    return Affine(matrix, np.add.accumulate(pulse[:frames]) + constant)


def signal_map(system: System, signal: Signal, base: Array, support: Support) -> Affine:
    """The signal for Q = base times the unknown, up to the frame from which it stays constant."""
    kernel = convolve(base, signal.kernel(system.plant).coefficients / system.plant.gain)
    return convolution(kernel, support, support.item(-1) + len(kernel), signal.constant)


def sensitivity_map(system: System, base: Array, support: Support, sensing: Array) -> Affine:
    """The coefficients of S = 1 - Q B G_O, for sensing taps that are given at their delays and up to scale."""
    kernel = np.convolve(base, OUTPUT.kernel(system.plant).coefficients / system.plant.gain)
    kernel = np.convolve(np.convolve(kernel, system.sensing.spread(sensing / sensing.sum())), [-1.0, 1.0])
    loop = convolution(kernel, support, support[-1] + len(kernel) - 1)
    return Affine(loop.matrix, loop.offset + np.eye(1, len(loop.offset))[0])


def coefficients(system: System, support: Support, point: Array) -> Array:
    """The polynomial, in the plant's own units, whose scaled running sum is 1 + point."""
    polynomial, sums = np.zeros(support.item(-1) + 1), np.zeros(len(support) + 1)
    sums[0], sums[1:-1] = -1, point
    polynomial[support] = (sums[1:] - sums[:-1]) / system.plant.gain
    return polynomial
