"""Polynomials in several variables, and problems stated in them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from polyopt_mcn.model.series import Array

Monomial = tuple[int, ...]
"""The numbers of its variables in rising order, each as often as its power."""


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
        return float(sum(value * values[list(monomial)].prod() for monomial, value in self.terms.items()))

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
                terms[tuple(sorted(ours + theirs))] += value * factor
        return Polynomial(terms)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + other * -1

    def __rsub__(self, other: float) -> "Polynomial":
        return -self + other

    def __pow__(self, power: int) -> "Polynomial":
        return self * self ** (power - 1) if power else self.of(1)


@dataclass(frozen=True)
class PolynomialProblem:
    """Minimize the objective where the equalities are zero and the inequalities are not negative."""

    variables: int
    objective: Polynomial
    radii: Callable[[float], Array]
    """For a level, a bound on each variable's size at every feasible point whose objective is at most that level."""
    equalities: list[Polynomial] = field(default_factory=list)
    inequalities: list[Polynomial] = field(default_factory=list)
