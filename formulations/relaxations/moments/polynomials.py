"""Polynomials in several variables, and problems stated in them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from polyopt_mcn.model.series import Array

from ...solvers.matrices import Matrix

Monomial = tuple[int, ...]
"""The numbers of its variables in rising order, each as often as its power."""


def times(first: Monomial, second: Monomial) -> Monomial:
    """The product of two monomials."""
    return tuple(sorted(first + second))


class Polynomial:
    """Supports +, -, * and whole powers, also inside NumPy object arrays."""

    def __init__(self, terms: Mapping[Monomial, float]) -> None:
        self.terms = {monomial: value for monomial, value in terms.items() if value}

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

    def __call__(self, values: Array) -> float:
        return float(sum(value * math.prod(values[own] for own in monomial) for monomial, value in self.terms.items()))

    def gradient(self, values: Array) -> Array:
        """The slopes at a point."""
        slopes = np.zeros(len(values))
        for monomial, value in self.terms.items():
            for place, own in enumerate(monomial):
                slopes[own] += value * math.prod(values[other] for other in monomial[:place] + monomial[place + 1 :])
        return slopes

    def normalized(self) -> "Polynomial":
        """Scaled so that its largest coefficient has size 1."""
        return self * (1 / max(map(abs, self.terms.values()), default=1))

    def __add__(self, other: "Polynomial | float") -> "Polynomial":
        terms = defaultdict(float, self.terms)
        for monomial, value in self.of(other).terms.items():
            terms[monomial] += value
        return Polynomial(terms)

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        terms: defaultdict[Monomial, float] = defaultdict(float)
        for theirs, factor in self.of(other).terms.items():
            for ours, value in self.terms.items():
                terms[times(ours, theirs)] += value * factor
        return Polynomial(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + other * -1

    def __rsub__(self, other: float) -> "Polynomial":
        return -self + other

    def __pow__(self, power: int) -> "Polynomial":
        return self * self ** (power - 1) if power else ONE


ONE = Polynomial.of(1)


def _coefficients(polynomials: Sequence[Polynomial]) -> tuple[sparse.csr_array, list[Monomial]]:
    """A row for each polynomial, and the monomials that the columns stand for."""
    columns: dict[Monomial, int] = {}
    places = [columns.setdefault(monomial, len(columns)) for own in polynomials for monomial in own.terms]
    values = [value for own in polynomials for value in own.terms.values()]
    starts = np.cumsum([0, *(len(own.terms) for own in polynomials)])
    shape = len(polynomials), len(columns)
    return sparse.csr_array((np.array(values), np.array(places, dtype=int), starts), shape=shape), list(columns)


def combined(matrix: Matrix, polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    """The matrix times a vector of polynomials."""
    coefficients, monomials = _coefficients(polynomials)
    product = sparse.csr_array(matrix) @ coefficients
    keys, values = [monomials[place] for place in product.indices], product.data.tolist()
    return [
        Polynomial(dict(zip(keys[start:end], values[start:end], strict=True)))
        for start, end in zip(product.indptr[:-1], product.indptr[1:], strict=True)
    ]


def sum_of_products(first: Sequence[Polynomial], second: Sequence[Polynomial]) -> Polynomial:
    """The inner product of two vectors of polynomials."""
    (left, on_left), (right, on_right) = _coefficients(first), _coefficients(second)
    gram = (left.T @ right).tocoo()
    terms: defaultdict[Monomial, float] = defaultdict(float)
    for row, column, value in zip(gram.row.tolist(), gram.col.tolist(), gram.data.tolist(), strict=True):
        terms[times(on_left[row], on_right[column])] += value
    return Polynomial(terms)


def sum_of_squares(polynomials: Sequence[Polynomial]) -> Polynomial:
    """The sum of the polynomials' squares."""
    return sum_of_products(polynomials, polynomials)


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The polynomials' sum."""
    return sum(polynomials, Polynomial({}))


def variables(numbers: Iterable[int]) -> list[Polynomial]:
    """The variables with these numbers."""
    return [Polynomial.variable(number) for number in numbers]


@dataclass(frozen=True)
class PolynomialProblem:
    """Minimize objective / unit^2 where the equalities are zero and the inequalities are not negative.

    The free variables are numbered first. The others come in groups, each a vector of length 1. Every polynomial is
    homogeneous in each group, and the objective and the inequalities have an even degree in it.
    """

    free: int
    """How many variables lie on no sphere."""
    objective: Polynomial
    radii: Callable[[float], Array]
    """For a level, bounds that hold at every feasible point whose value is at most that level: one on each free
    variable over the unit, and a last one on 1 over the unit. They may be infinite."""
    equalities: list[Polynomial] = field(default_factory=list)
    inequalities: list[Polynomial] = field(default_factory=list)
    spheres: list[range] = field(default_factory=list)
    """The groups. With any, no polynomial's degree in the free variables exceeds 2."""
    unit: Polynomial = ONE
    """In the groups' variables alone, and 1 without any."""
    doubts: Array | float = 0.0
    """For each equality, how far its coefficients may be from the true ones."""

    def with_equalities(self, more: Sequence[Polynomial], doubts: Array | float = 0.0) -> "PolynomialProblem":
        """The problem with these too, less those that are zero."""
        stated = [index for index, own in enumerate(more) if own.terms]
        both = np.broadcast_to(self.doubts, len(self.equalities)), np.broadcast_to(doubts, len(more))[stated]
        return replace(self, equalities=[*self.equalities, *(more[own] for own in stated)], doubts=np.concatenate(both))
