"""Polynomials in doubles, each with a bound on its error."""

from collections.abc import Sequence

import numpy as np
from flint import arb
from scipy.linalg.blas import dasum, idamax

from .report import Array
from .transfer import LAST_DIGIT, Ball

ROUNDOFF = 0.501 * LAST_DIGIT
"""The relative error of one operation, with a little over for the products of such errors."""


class Rounded:
    """A polynomial, the sum of its coefficients' magnitudes, and a bound on that sum for its error."""

    __slots__ = ("error", "size", "values")

    def __init__(self, values: Array, error: float = 0.0) -> None:
        self.values, self.error = values, error
        self.size: float = dasum(values)

    @classmethod
    def from_balls(cls, polynomial: Ball) -> "Rounded":
        """A polynomial of balls, as the nearest doubles."""
        balls = polynomial.coeffs()
        rounded = cls(np.array(list(map(float, balls)) or [0.0]))
        rounded.error = LAST_DIGIT * rounded.size + sum(map(float, map(arb.rad, balls)))
        return rounded

    @classmethod
    def product(cls, factors: Sequence[Sequence[float]]) -> "Rounded":
        """The product of polynomials that are exact."""
        product = cls(np.array(factors[0], dtype=float))
        for factor in factors[1:]:
            product *= cls(np.array(factor, dtype=float))
        return product

    def __mul__(self, other: "Rounded") -> "Rounded":
        if other is ONE:
            return self
        terms = min(len(self.values), len(other.values))
        error = self.error * (other.size + other.error) + self.size * (other.error + terms * ROUNDOFF * other.size)
        return Rounded(np.correlate(self.values, other.values[::-1], "full"), error)

    def __add__(self, other: "Rounded") -> "Rounded":
        return self._plus(other, other.values)

    def __sub__(self, other: "Rounded") -> "Rounded":
        return self._plus(other, -other.values)

    def _plus(self, other: "Rounded", addend: Array) -> "Rounded":
        longer, shorter = (self.values, addend) if len(self.values) > len(addend) else (addend, self.values)
        values = longer.copy()
        values[: len(shorter)] += shorter
        return Rounded(values, self.error + other.error + ROUNDOFF * (self.size + other.size))

    @property
    def most(self) -> float:
        """A bound on the sum of the true coefficients' magnitudes."""
        return self.size + self.error


ONE = Rounded(np.ones(1))


def peak_of(values: Array) -> float:
    """The largest magnitude among finite doubles."""
    peak: float = abs(values.item(idamax(values)))
    return peak
