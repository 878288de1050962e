"""Polynomials in several numbered variables."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..model.series import Array

Monomial = tuple[int, ...]
"""The numbers of its variables in rising order, each as often as its power."""


def times(first: Monomial, second: Monomial) -> Monomial:
    """The product of two monomials."""
    return tuple(sorted(first + second))


class Polynomial:
    """A value that is never changed. It supports +, -, *, division by a number and whole powers."""

    def __init__(self, terms: Mapping[Monomial, float]) -> None:
        self.terms = {monomial: value for monomial, value in terms.items() if value}
        """Each monomial's coefficient: 3 x0^2 x4 - 1 is {(0, 0, 4): 3, (): -1}."""

    @classmethod
    def variable(cls, number: int) -> "Polynomial":
        """The variable with this number."""
        return cls({(number,): 1.0})

    @classmethod
    def of(cls, value: "Polynomial | float") -> "Polynomial":
        """The value as a polynomial."""
        return value if isinstance(value, Polynomial) else cls({(): float(value)})

    @property
    def degree(self) -> int:
        """The total degree."""
        return max(map(len, self.terms), default=0)

    @property
    def constant(self) -> float:
        """The term without variables."""
        return self.terms.get((), 0.0)

    @property
    def support(self) -> set[int]:
        """The numbers of the variables that occur."""
        return {number for monomial in self.terms for number in monomial}

    def __call__(self, values: Array | Sequence[float]) -> float:
        """The value where the variables have these values, by their numbers."""
        terms = self.terms.items()
        return float(sum(value * math.prod(values[number] for number in monomial) for monomial, value in terms))

    def gradient(self, values: Array | Sequence[float]) -> Array:
        """The slopes at a point."""
        slopes = np.zeros(len(values))
        for monomial, value in self.terms.items():
            for place, number in enumerate(monomial):
                slopes[number] += value * math.prod(values[other] for other in monomial[:place] + monomial[place + 1 :])
        return slopes

    def normalized(self) -> "Polynomial":
        """Scaled so that its largest coefficient has size 1."""
        return self * (1 / max(map(abs, self.terms.values()), default=1))

    def __add__(self, other: "Polynomial | float") -> "Polynomial":
        return total((self, other))

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        if not isinstance(other, Polynomial):
            factor = float(other)
            return Polynomial({monomial: value * factor for monomial, value in self.terms.items()})
        terms: defaultdict[Monomial, float] = defaultdict(float)
        for theirs, factor in other.terms.items():
            for ours, value in self.terms.items():
                terms[times(ours, theirs)] += value * factor
        return Polynomial(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: float) -> "Polynomial":
        return Polynomial({monomial: value / float(divisor) for monomial, value in self.terms.items()})

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + other * -1

    def __rsub__(self, other: float) -> "Polynomial":
        return -self + other

    def __pow__(self, power: int) -> "Polynomial":
        if power < 0:
            raise ValueError("a negative power is no polynomial")
        return math.prod([self] * power, start=ONE)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and self.terms == other.terms

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __repr__(self) -> str:
        return f"Polynomial({self.terms})"


ZERO, ONE = Polynomial.of(0), Polynomial.of(1)


def total(summands: Iterable[Polynomial | float]) -> Polynomial:
    """The sum, in time linear in the number of terms."""
    terms: defaultdict[Monomial, float] = defaultdict(float)
    for summand in summands:
        for monomial, value in Polynomial.of(summand).terms.items():
            terms[monomial] += value
    return Polynomial(terms)


def variables(numbers: Iterable[int]) -> list[Polynomial]:
    """The variables with these numbers."""
    return [Polynomial.variable(number) for number in numbers]
