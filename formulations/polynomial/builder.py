"""A polynomial program, stated one variable and one constraint at a time."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from polyopt_mcn.formulation import NotApplicableError
from polyopt_mcn.model.series import Array
from polyopt_mcn.programs import Constraint, Polynomial, PolynomialProgram, sizes
from polyopt_mcn.programs.program import Origin
from polyopt_mcn.programs.vectors import sum_of_squares

from ..solvers.deadlines import require_time

_ROUNDING = 1e-9
"""A constant may lie this far outside its range, since it was computed."""
_MOST_TERMS = 600_000
"""Pyomo and the solvers keep objects for each term, so a larger model would exhaust the time or the memory."""


class Builder:
    """Names are a family and a number, as in error(3), so no user's text reaches an exported model.

    If it `substitutes`, what is defined gets no variable. Every step raises OutOfTimeError once the deadline has
    passed, and NotApplicableError once the program is too large.
    """

    def __init__(self, deadline: float = math.inf, *, substitutes: bool = False) -> None:
        self.deadline, self.substitutes = deadline, substitutes
        self.names: list[str] = []
        self.constraints: list[Constraint] = []
        self._bounds: list[tuple[float, float]] = []
        self._definitions: list[tuple[int, Polynomial]] = []
        self._counts: Counter[str] = Counter()
        self._terms = 0

    def variable(
        self, family: str, index: int | None = None, lower: float = -math.inf, upper: float = math.inf
    ) -> Polynomial:
        """A new variable. Without an index, the family's name is its own."""
        self.names.append(family if index is None else f"{family}({index})")
        self._bounds.append((lower, upper))
        return Polynomial.variable(len(self.names) - 1)

    def next_index(self, family: str) -> int:
        """1, 2 and so on, for a family whose members have no number of their own."""
        self._counts[family] += 1
        return self._counts[family]

    def define(
        self, family: str, index: int, value: Polynomial, lower: float = -math.inf, upper: float = math.inf
    ) -> Polynomial:
        """A variable that equals the value. Its bounds only help solvers: the program must imply them."""
        if self.substitutes:
            self.make_room(len(value.terms))
            return value
        variable = self.variable(family, index, lower, upper)
        self._definitions.append((number_of(variable), value))
        self._add(f"{family}_definition({index})", variable - value, 0.0, 0.0)
        return variable

    def require(self, family: str, value: Polynomial, lower: float, upper: float, scale: float = 1.0) -> None:
        """Hold the value between two ends: by a variable's bounds if it can, else by a constraint over `scale`."""
        if not value.degree:
            if lower - _ROUNDING * scale <= value.constant <= upper + _ROUNDING * scale:
                return
            # Solvers refuse a constraint without variables, so a false one is stated on a variable held at zero.
            value += self._zero()
        elif lower < upper and self._narrow(value, lower, upper):
            return
        self._add(f"{family}({self.next_index(family)})", value / scale, lower / scale, upper / scale)

    def _narrow(self, value: Polynomial, lower: float, upper: float) -> bool:
        if value.degree > 1 or len(value.support) > 1:
            return False
        (number,) = value.support
        low, high = sorted((end - value.constant) / value.terms[number,] for end in (lower, upper))
        low, high = max(low, self._bounds[number][0]), min(high, self._bounds[number][1])
        if low <= high:
            self._bounds[number] = low, high
        return low <= high

    def _zero(self) -> Polynomial:
        return (
            Polynomial.variable(self.names.index("zero")) if "zero" in self.names else self.variable("zero", None, 0, 0)
        )

    def _add(self, name: str, value: Polynomial, lower: float, upper: float) -> None:
        self.make_room(len(value.terms))
        self.constraints.append(Constraint(value, lower, upper, name))

    def make_room(self, terms: int, *, keep: bool = True) -> None:
        """Count these terms, or without `keep`, only make sure that they would fit."""
        require_time(self.deadline)
        if self._terms + terms > _MOST_TERMS or len(self.names) > sizes.MAX_VARIABLES:
            advice = "; the form taps has fewer" * self.substitutes
            limits = f"{_MOST_TERMS:,} terms and {sizes.MAX_VARIABLES:,} variables"
            raise NotApplicableError(f"the polynomial model is too large: its limits are {limits}{advice}")
        self._terms += terms * keep

    def squares(self, values: Sequence[Polynomial]) -> Polynomial:
        """The sum of the values' squares, if there is room for it."""
        distinct = len(set().union(*(value.terms for value in values)))
        self.make_room(min(sum(len(value.terms) ** 2 for value in values), distinct**2) // 2, keep=False)
        return sum_of_squares(values)

    def completed(self, values: Array, first: int = 0) -> Array:
        """The values, with each defined variable from the number `first` on worked out from the others."""
        listed = [*values.tolist(), *[0.0] * (len(self.names) - len(values))]
        for number, value in self._definitions:
            if number >= first:
                listed[number] = value(listed)
        return np.array(listed)

    def program(self, objective: Polynomial, name: str, origin: Origin | None = None) -> PolynomialProgram:
        """What has been stated so far."""
        if not self.names:
            self._zero()
        degree = max([objective.degree, *(row.polynomial.degree for row in self.constraints)])
        if degree > sizes.MAX_DEGREE:
            raise NotApplicableError(f"the model has degree {degree}, above the limit of {sizes.MAX_DEGREE}")
        bounds, constraints = tuple(self._bounds), tuple(self.constraints)
        return PolynomialProgram(tuple(self.names), objective, constraints, bounds, name=name, origin=origin)


def number_of(variable: Polynomial) -> int:
    """The number of the variable that this polynomial is."""
    return next(iter(variable.terms))[0]
