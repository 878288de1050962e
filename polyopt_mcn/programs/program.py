"""A polynomial program: its variables, its objective and its constraints."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Protocol

import numpy as np

from ..errors import InputError
from ..model.series import Array
from ..problem import Design, Problem
from ..problem.faults import first_few, printable
from . import sizes
from .polynomials import Polynomial

Point = Mapping[str, float] | Sequence[float] | Array
"""The variables' values, by name or in the program's order."""

FREE = (-math.inf, math.inf)
FEASIBILITY_TOLERANCE = 1e-6
"""A constraint must hold to this fraction of its largest term at the point, or of 1 if that is more."""


@dataclass(frozen=True)
class Constraint:
    """lower <= polynomial <= upper. An end may be infinite, and equal ends make an equation."""

    polynomial: Polynomial
    lower: float = 0.0
    upper: float = math.inf
    name: str = field(default="", compare=False)


class Origin(Protocol):
    """The control problem that a program was compiled from."""

    @property
    def problem(self) -> Problem:
        """The problem as written."""

    @property
    def form(self) -> str:
        """One of "weights", "taps" and "compact"."""

    def design(self, values: Array) -> Design:
        """The design at the variables' values, which are in the program's order."""


@dataclass(frozen=True, repr=False)
class PolynomialProgram:
    """Minimize or maximize a polynomial in real variables, under bounds and polynomial constraints.

    Two programs are equal if they state the same, whatever their names. Bad data raises InputError.
    """

    variables: tuple[str, ...]
    """The names. A polynomial refers to a variable by its place here, counted from 0."""
    objective: Polynomial
    constraints: tuple[Constraint, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
    """For each variable, its least and its greatest value. They are infinite by default."""
    sense: str = "min"
    """Or "max"."""
    name: str = field(default="program", compare=False)
    origin: Origin | None = field(default=None, compare=False)
    """None unless the program was compiled from a control problem."""
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        bounds = tuple((float(lower), float(upper)) for lower, upper in self.bounds) or (FREE,) * len(self.variables)
        vars(self).update(variables=tuple(self.variables), constraints=tuple(self.constraints), bounds=bounds)
        if self.sense not in ("min", "max"):
            raise InputError(f"the sense is 'min' or 'max', not '{printable(self.sense)}'")
        self._check_variables()
        self._check_polynomials()

    def _check_variables(self) -> None:
        sizes.require_at_most(len(self.variables), sizes.MAX_VARIABLES, "the program has {} variables")
        if not self.variables:
            raise InputError("the program has no variables")
        if not all(isinstance(name, str) and name and name.isprintable() for name in self.variables):
            raise InputError("each variable's name must be printable text, and not empty")
        if repeated := [printable(name) for name, count in Counter(self.variables).items() if count > 1]:
            raise InputError(f"variables' names are repeated: {first_few(repeated)}")
        if len(self.bounds) != len(self.variables):
            raise InputError(f"there are {len(self.bounds)} pairs of bounds for {len(self.variables)} variables")
        for name, (lower, upper) in zip(self.variables, self.bounds, strict=True):
            _check_ends(lower, upper, f"the variable {printable(name)}")

    def _check_polynomials(self) -> None:
        sizes.require_at_most(len(self.constraints), sizes.MAX_CONSTRAINTS, "the program has {} constraints")
        polynomials = [self.objective, *(constraint.polynomial for constraint in self.constraints)]
        sizes.require_at_most(self.term_count, sizes.MAX_TERMS, "the program has {} terms")
        sizes.require_at_most(self.degree, sizes.MAX_DEGREE, "the program has degree {}")
        for place, polynomial in enumerate(polynomials):
            label = self.label(place - 1) if place else "the objective"
            if not all(map(math.isfinite, polynomial.terms.values())):
                raise InputError(f"{label} has a coefficient that is not finite")
            if any(
                monomial and not 0 <= monomial[0] <= monomial[-1] < len(self.variables) for monomial in polynomial.terms
            ):
                raise InputError(f"{label} has a variable that is not among the program's {len(self.variables)}")
            if place:
                _check_ends(self.constraints[place - 1].lower, self.constraints[place - 1].upper, label)

    @staticmethod
    def from_terms(
        variables: int | Sequence[str],
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        bounds: Any = None,
        sense: str = "min",
        name: str = "program",
    ) -> "PolynomialProgram":
        """A program from plain data.

        Args:
            variables: Their names, or how many there are.
            objective: Its terms: `{exponents: coefficient}`, or a list of terms as in POEMA's files.
            constraints: Pairs of terms and a set: ">=0", "<=0", "=0" or `(lower, upper)`.
            bounds: `(lower, upper)` for each variable, in a list or by name. None leaves an end free.
            sense: "min" or "max".
            name: For results.
        """
        from .expressions import from_terms

        return from_terms(variables, objective, constraints, bounds, sense, name)

    @staticmethod
    def from_sympy(
        objective: Any,
        constraints: Iterable[Any] = (),
        *,
        variables: Sequence[Any] | None = None,
        bounds: Any = None,
        sense: str = "min",
        name: str = "program",
    ) -> "PolynomialProgram":
        """A program from a SymPy expression and relations. The variables are their symbols, sorted by name.

        A strict inequality counts as its closure. The other keywords are those of `from_terms`.
        """
        from .expressions import from_sympy

        return from_sympy(objective, constraints, variables, bounds, sense, name)

    @staticmethod
    def from_pyomo(model: Any) -> "PolynomialProgram":
        """A program from a concrete Pyomo model's active parts. Fixed variables and parameters count as numbers."""
        from .pyomo_models import from_pyomo

        return from_pyomo(model)

    @property
    def degree(self) -> int:
        """The highest in the objective and the constraints."""
        return max([self.objective.degree, *(constraint.polynomial.degree for constraint in self.constraints)])

    @property
    def term_count(self) -> int:
        """In the objective and the constraints together."""
        return len(self.objective.terms) + sum(len(row.polynomial.terms) for row in self.constraints)

    @property
    def equalities(self) -> list[Polynomial]:
        """The polynomials that must be 0, with one for each variable whose bounds are equal."""
        return [row.polynomial - row.lower for row in self._with_bounds() if row.lower == row.upper]

    @property
    def inequalities(self) -> list[Polynomial]:
        """The polynomials that must not be negative: one for each finite end of the other constraints and bounds."""
        return [
            (row.polynomial - end) * sign
            for row in self._with_bounds()
            for end, sign in ((row.lower, 1), (row.upper, -1))
            if row.lower != row.upper and math.isfinite(end)
        ]

    @property
    def obstacle(self) -> str | None:
        """A reason why no point exists that takes no solver to see: ends that cross by more than the tolerance."""
        for place, row in enumerate(self.constraints):
            if not row.polynomial.degree and _crosses(
                max(row.lower, row.polynomial.constant), min(row.upper, row.polynomial.constant)
            ):
                return f"{self.label(place)} has no variables, and is false"
        for name, (lower, upper) in zip(self.variables, self.bounds, strict=True):
            if _crosses(lower, upper):
                return f"the variable {printable(name)} cannot lie between {lower:g} and {upper:g}"
        return None

    def _with_bounds(self) -> list[Constraint]:
        bounded = ((number, ends) for number, ends in enumerate(self.bounds) if ends != FREE)
        return [*self.constraints, *(Constraint(Polynomial.variable(number), *ends) for number, ends in bounded)]

    def label(self, place: int) -> str:
        """How a message names the constraint at this place, counted from 0."""
        return f"constraint {printable(self.constraints[place].name or place + 1)}"

    def minimized(self) -> "PolynomialProgram":
        """The program itself, or for a maximum, the minimum of the objective's negative."""
        return self if self.sense == "min" else replace(self, objective=-self.objective, sense="min")

    def values(self, point: Point) -> Array:
        """The point in the variables' order. Raises InputError unless it gives each variable one finite number."""
        if isinstance(point, Mapping):
            if missing := [printable(name) for name in self.variables if name not in point]:
                raise InputError(f"the point has no value for {first_few(missing)}")
            if len(point) > len(self.variables):
                unknown = sorted(map(printable, point.keys() - set(self.variables)))
                raise InputError(f"the point has variables that the program lacks: {first_few(unknown)}")
            listed = [point[name] for name in self.variables]
        elif isinstance(point, Sequence) or np.ndim(point) == 1:
            listed = list(point)
        else:
            raise InputError(f"a point maps the variables' names to numbers, and is not {printable(point)}")
        if len(listed) != len(self.variables):
            raise InputError(f"the point has {len(listed)} values for {len(self.variables)} variables")
        for name, value in zip(self.variables, listed, strict=True):
            if not is_finite_number(value):
                raise InputError(f"the point's value for {printable(name)} is no finite number: {printable(value)}")
        return np.array(listed, dtype=float)

    def design(self, point: Point) -> Design:
        """The design at this point, for a program that was compiled from a control problem. It is not yet verified."""
        if self.origin is None:
            raise InputError(f"{self.name} was not compiled from a control problem, so its points are no designs")
        return self.origin.design(self.values(point))

    def to_dict(self) -> dict[str, Any]:
        """The program as JSON data in POEMA's format, where bounds are constraints. Equal programs give equal data."""
        from .poema import to_poema

        return to_poema(self)

    def __repr__(self) -> str:
        counts = f"{len(self.variables)} variables, {len(self.constraints)} constraints, degree {self.degree}"
        return f"<PolynomialProgram {self.name}: {self.sense}, {counts}>"


def is_finite_number(value: object) -> bool:
    """Whether it is a real number that a double can hold. True and False are not."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def _crosses(lower: float, upper: float) -> bool:
    return lower - upper > 3 * FEASIBILITY_TOLERANCE * max(abs(lower), abs(upper), 1.0)


def _check_ends(lower: float, upper: float, label: str) -> None:
    """Ends that cross are allowed: they make the program infeasible."""
    if not (lower < math.inf and upper > -math.inf):
        raise InputError(f"{label} cannot lie between {lower:g} and {upper:g}")
