"""Between the checker's balls and the solver's doubles."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from flint import arb, arb_poly
from scipy import sparse

from polyopt_mcn.model.series import Array
from polyopt_mcn.precision import working_precision
from polyopt_mcn.problem import Problem
from polyopt_mcn.verify.certificate.format import MOST_BITS
from polyopt_mcn.verify.certificate.forms import Signal, dot
from polyopt_mcn.verify.certificate.program import Program
from polyopt_mcn.verify.transfer import Ball


def precise_program(problem: Problem, bits: int, *, tolerant: bool) -> tuple[Program, int]:
    """The program, and a precision at which the recurrence of (deadbeat)'s weights keeps half of these bits."""
    wanted = arb(2) ** -(bits // 2)
    while True:
        with working_precision(bits):
            program = Program(problem, bits, tolerant=tolerant)
            weights = [weight for start in unit_starts(program)[-1:] for weight in program.deadbeat_sequence(start)]
            size = min(max((weight.abs_lower() for weight in weights), default=1), arb(1))
            if 2 * bits > MOST_BITS or all(weight.rad() < wanted * size for weight in weights):
                return program, bits
        bits *= 2


def unit_starts(program: Program) -> list[list[Ball]]:
    """A basis of (deadbeat)'s multipliers."""
    count = len(program.kept) - 1
    return [[arb(int(i == j)) for j in range(count)] for i in range(count)]


def doubles(polynomial: Ball, length: int) -> Array:
    """The first coefficients of an exact or a ball polynomial."""
    values = np.zeros(length)
    coefficients = polynomial.coeffs()[:length]
    values[: len(coefficients)] = [float(value) for value in coefficients]
    return values


def signal_map(signal: Signal, frames: int, count: int) -> tuple[sparse.csr_array, Array]:
    """The matrix from the first `count` variables to the signal, and the signal where they are 0 and p(1) is 1."""
    return delayed_copies(doubles(signal.kernel, frames), count), doubles(signal.last, frames)


def delayed_copies(kernel: Array, count: int) -> sparse.csr_array:
    """Column k is the kernel, which ends in enough zeros, delayed by k."""
    places, columns = np.flatnonzero(kernel), np.arange(count)
    entries = np.tile(kernel[places], count), ((columns[:, None] + places).ravel(), columns.repeat(len(places)))
    return sparse.csr_array(entries, shape=(len(kernel), count))


def orthonormal(vectors: list[list[Ball]], length: int) -> list[Ball]:
    """Combinations whose first `length` entries are orthonormal. Those that vanish there are left out."""
    basis: list[Ball] = []
    for vector in map(arb_poly, vectors):
        for earlier in basis:
            vector -= earlier * dot(vector, earlier.truncate(length)).mid()
        square = dot(vector, vector.truncate(length))
        if square > 0:
            basis.append(vector * (1 / square.sqrt()).mid())
    return basis


def written(values: Iterable[Ball], digits: int | None = None) -> list[float | str]:
    """As doubles, or as decimals with so many digits. A value beyond the range of doubles is a decimal anyway."""
    numbers: list[float | str] = []
    for value in map(arb, values):
        is_double = value.is_zero() or (digits is None and math.isfinite(float(value)))
        numbers.append(float(value) if is_double else value.mid().str(digits or 17, radius=False))
    return numbers


def without_trailing_zeros(numbers: Sequence[float | str]) -> list[float | str]:
    """Multipliers that are left out are 0."""
    return list(numbers[: max((place + 1 for place, number in enumerate(numbers) if number), default=0)])
