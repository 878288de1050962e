"""The plant's transfer function in rational numbers, and how far the user's own rounding blurs it."""

from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from flint import acb, arb, fmpq, fmpq_mat, fmpq_poly

from ..deadline import check_time
from ..problem.parts import Plant, WrittenMatrices, WrittenRoots

LAST_DIGIT = 2.0**-52
COMPUTED = 1e-14
"""The relative error of a number that another program has worked out, as in a change of basis."""

Ball = Any
"""A real or complex number with an error bound, or a polynomial of such numbers. python-flint has no types."""


@lru_cache(maxsize=1024)
def rational(number: float) -> Any:
    """The shortest decimal that reads back as this double."""
    return fmpq(*Decimal(repr(float(number))).as_integer_ratio())


def roots_by_factor(polynomial: Any) -> list[tuple[Ball, Any]]:
    """Each root, as often as it is repeated, with the irreducible factor that has it."""
    found, degree = [], polynomial.degree()
    for factor, count in polynomial.factor()[1] if degree > 1 else [(polynomial, 1)] * degree:
        found += [(root, factor) for root in _roots(factor)] * count
    return found


def _roots(factor: Any) -> list[Ball]:
    if factor.degree() == 1:
        return [acb(arb(-factor[0] / factor[1]))]
    if factor.degree() > 2:
        check_time()
        return [root for root, _ in factor.complex_roots()]
    constant, linear, square = factor.coeffs()
    spread = acb(arb(linear**2 - 4 * square * constant)).sqrt()
    if linear**2 < 4 * square * constant:
        return [(sign * spread - linear) / (2 * square) for sign in (1, -1)]
    # Of the two forms of the quadratic formula, each root takes the one that does not cancel.
    large = -(spread + abs(linear)) / 2 * (-1 if linear < 0 else 1)
    return [large / square, constant / large]


class Transfer:
    """num / den, with every common factor still in."""

    def __init__(self, plant: Plant) -> None:
        self.written = written = plant.written
        self.continuous = plant.domain == "s"
        self.is_converted = self.continuous and not isinstance(written, WrittenRoots)
        """Whether it is in s and in a form that mixes slow modes' numbers with fast ones'."""
        if isinstance(written, WrittenMatrices):
            self.num, self.den = _of_matrices(written)
        elif isinstance(written, WrittenRoots):
            self.num, self.den = rational(written.gain) * _of_roots(written.zeros), _of_roots(written.poles)
        else:
            self.num, self.den = (fmpq_poly([rational(c) for c in reversed(part)]) for part in (plant.num, plant.den))

    def may_be_pole(self, point: complex, factor: Any, speed: float) -> bool:
        """Whether rounding could have moved a root of this factor of den away from the point.

        In s, a coefficient is also lost in the rounding of the one above it times the plant's `speed`.
        """
        if isinstance(self.written, WrittenMatrices):
            return self._may_be_singular(point, self._system_matrix[:-1, :-1])
        if isinstance(self.written, WrittenRoots):
            speed = abs(point)
        return self._may_vanish(factor, point, LAST_DIGIT * (factor.degree() + 1), speed)

    def may_be_root(self, point: complex, root: Ball, factor: Any, speed: float, *, is_zero: bool) -> bool:
        """Whether another program's rounding could have moved this zero or pole away from the point."""
        if isinstance(self.written, WrittenMatrices):
            return self._may_be_singular(point, self._system_matrix if is_zero else self._system_matrix[:-1, :-1])
        if isinstance(self.written, WrittenRoots):
            return abs(point - complex(root)) <= COMPUTED * abs(point)
        return self._may_vanish(factor, point, COMPUTED, speed)

    def _may_vanish(self, factor: Any, point: complex, rounding: float, speed: float) -> bool:
        at, value, error, lost = acb(point), acb(0), arb(0), arb(0)
        for coefficient in reversed(factor.coeffs()):
            size = abs(arb(coefficient))
            blur = max(size * rounding, lost)
            value, error = value * at + coefficient, error * abs(point) + blur
            if self.continuous:
                lost = (blur if blur >= size else size * (COMPUTED if self.is_converted else LAST_DIGIT)) * speed
        return not abs(value) > error

    @cached_property
    def _system_matrix(self) -> Any:
        assert isinstance(self.written, WrittenMatrices)
        system = self.written
        return np.array(
            [*((*row, entry) for row, entry in zip(system.A, system.B, strict=True)), (*system.C, system.D)]
        )

    def _may_be_singular(self, point: complex, matrix: Any) -> bool:
        """To first order, the determinant changes by the sum of each entry's error times its cofactor."""
        shift = np.diag(np.arange(len(matrix)) < len(self._system_matrix) - 1) * point
        try:
            inverse = np.linalg.inv(matrix - shift)
        except np.linalg.LinAlgError:
            return True
        with np.errstate(all="ignore"):
            return not COMPUTED * np.trace(np.abs(inverse) @ (np.abs(matrix) + np.abs(shift))) < 1


def _of_roots(roots: Sequence[tuple[float, float]]) -> Any:
    product = fmpq_poly([1])
    for real, imag in roots:
        if imag >= 0:
            linear = fmpq_poly([-rational(real), 1])
            product *= linear**2 + rational(imag) ** 2 if imag else linear
    return product


@lru_cache(maxsize=4)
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
