"""The plant's transfer function in rational numbers, and how far the user's own rounding blurs it."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, arb, fmpq, fmpq_mat, fmpq_poly

from ..problem.parts import Plant, WrittenMatrices, WrittenRoots

LAST_DIGIT = 2.0**-52
COMPUTED = 1e-14
"""The relative error of a number that another program has worked out, as in a change of basis."""

Ball = Any
"""A real or complex number with an error bound, or a polynomial of such numbers. python-flint has no types."""


def rational(number: float) -> Any:
    """The shortest decimal that reads back as this double."""
    return fmpq(*Decimal(repr(float(number))).as_integer_ratio())


def roots_by_factor(polynomial: Any) -> list[tuple[Ball, Any]]:
    """Each root, as often as it is repeated, with the irreducible factor that has it."""
    found = []
    for factor, count in polynomial.factor()[1] if polynomial.degree() > 0 else ():
        roots = [(acb(arb(-factor[0] / factor[1])), 1)] if factor.degree() == 1 else factor.complex_roots()
        found += [(root, factor) for root, _ in roots] * count
    return found


class Transfer:
    """num / den, with every common factor still in."""

    def __init__(self, plant: Plant) -> None:
        self.written = written = plant.written
        self.continuous = plant.domain == "s"
        if isinstance(written, WrittenMatrices):
            self.num, self.den = _of_matrices(written)
        elif isinstance(written, WrittenRoots):
            self.num, self.den = rational(written.gain) * _of_roots(written.zeros), _of_roots(written.poles)
        else:
            self.num, self.den = (fmpq_poly([rational(c) for c in reversed(own)]) for own in (plant.num, plant.den))

    def may_be_pole(self, point: complex, factor: Any, speed: float) -> bool:
        """Whether rounding could have moved a root of this factor of den away from the point.

        In s, a coefficient is also lost in the rounding of the one above it times the plant's `speed`.
        """
        if isinstance(self.written, WrittenMatrices):
            return self._may_be_singular(point, self._system_matrix[:-1, :-1])
        if isinstance(self.written, WrittenRoots):
            speed = abs(point)
        sizes = [abs(arb(c)) for c in factor.coeffs()]
        errors = [size * LAST_DIGIT * len(sizes) for size in sizes]
        if self.continuous:
            for power in reversed(range(len(sizes) - 1)):
                above = errors[power + 1] if errors[power + 1] >= sizes[power + 1] else sizes[power + 1] * LAST_DIGIT
                errors[power] = max(errors[power], above * speed)
        return _may_vanish(factor, errors, point)

    def may_be_root(self, point: complex) -> bool:
        """Whether rounding could have moved a zero or a pole away from the point."""
        if isinstance(self.written, WrittenMatrices):
            whole = self._system_matrix
            return self._may_be_singular(point, whole) or self._may_be_singular(point, whole[:-1, :-1])
        if isinstance(self.written, WrittenRoots):
            roots = (*self.written.zeros, *self.written.poles)
            return any(abs(point - complex(*root)) <= COMPUTED * abs(point) for root in roots)
        parts = (self.num, self.den)
        return any(_may_vanish(own, [abs(arb(c)) * COMPUTED for c in own.coeffs()], point) for own in parts)

    @cached_property
    def _system_matrix(self) -> Any:
        assert isinstance(self.written, WrittenMatrices)
        own = self.written
        return np.array([*((*row, entry) for row, entry in zip(own.A, own.B, strict=True)), (*own.C, own.D)])

    def _may_be_singular(self, point: complex, matrix: Any) -> bool:
        """To first order, the determinant changes by the sum of each entry's error times its cofactor."""
        shift = np.diag(np.arange(len(matrix)) < len(self._system_matrix) - 1) * point
        try:
            inverse = np.linalg.inv(matrix - shift)
        except np.linalg.LinAlgError:
            return True
        with np.errstate(all="ignore"):
            return not COMPUTED * np.trace(np.abs(inverse) @ (np.abs(matrix) + np.abs(shift))) < 1


def _may_vanish(polynomial: Any, errors: Sequence[Ball], point: complex) -> bool:
    at, value, error = acb(point), acb(0), arb(0)
    for coefficient, own in zip(reversed(polynomial.coeffs()), reversed(errors), strict=True):
        value, error = value * at + coefficient, error * abs(point) + own
    return not abs(value) > error


def _of_roots(roots: Sequence[tuple[float, float]]) -> Any:
    product = fmpq_poly([1])
    for real, imag in roots:
        if imag >= 0:
            linear = fmpq_poly([-rational(real), 1])
            product *= linear**2 + rational(imag) ** 2 if imag else linear
    return product


def _of_matrices(system: WrittenMatrices) -> tuple[Any, Any]:
    """The numerator is the polynomial part of den times D + CB/s + CAB/s^2 + ..."""
    states = len(system.B)
    dynamics = fmpq_mat(states, states, [rational(entry) for row in system.A for entry in row])
    column = fmpq_mat(states, 1, [rational(entry) for entry in system.B])
    row = fmpq_mat(1, states, [rational(entry) for entry in system.C])
    markov = [rational(system.D)]
    for _ in range(states):
        markov.append((row * column)[0, 0])
        column = dynamics * column
    den = dynamics.charpoly()
    return (den * fmpq_poly(markov[::-1])).right_shift(states), den
