"""The verdict on a point, in rational arithmetic. It shares no evaluation with any solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from flint import fmpq

from ..errors import InputError
from ..problem.faults import printable
from .polynomials import Polynomial
from .program import FEASIBILITY_TOLERANCE, Point, PolynomialProgram


@dataclass(frozen=True)
class PointVerification:
    """The verdict on a point. It is true when the point passes."""

    failures: tuple[str, ...]
    cost: float | None = None
    """The objective's exact value, rounded once. None where the point is malformed."""
    point: dict[str, float] | None = field(default=None, repr=False)
    """By name, in the program's order. None where it is malformed."""
    violation: float | None = None
    """The most by which a constraint or bound is missed, on the scale of the tolerance of 1e-6."""
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the point passed every check."""
        return not self.failures

    def __bool__(self) -> bool:
        return self.ok


def verify_point(program: PolynomialProgram, point: Point) -> PointVerification:
    """Check every bound and constraint, and measure the cost. A malformed point fails, and raises nothing."""
    try:
        values = program.values(point).tolist()
    except InputError as error:
        return PointVerification((str(error),))
    exact = [_exact(value) for value in values]
    failures, violation = [], 0.0
    rows = [([value], ends) for value, ends in zip(exact, program.bounds, strict=True)]
    rows += [(_terms(row.polynomial, exact), (row.lower, row.upper)) for row in program.constraints]
    for place, (terms, (lower, upper)) in enumerate(rows):
        value = sum(terms, fmpq(0))
        for end, sign, relation in ((lower, 1, "below"), (upper, -1, "above")):
            if math.isinf(end) or (excess := (_exact(end) - value) * sign) <= 0:
                continue
            missed = excess / max(fmpq(1), abs(_exact(end)), *map(abs, terms))
            violation = max(violation, float(missed))
            if missed > _exact(FEASIBILITY_TOLERANCE):
                label = printable(program.variables[place]) if place < len(exact) else program.label(place - len(exact))
                failures.append(f"{label} is {_rounded(value):.9g}, {relation} {end:.9g}")
    cost = _rounded(sum(_terms(program.objective, exact), fmpq(0)))
    named = dict(zip(program.variables, values, strict=True))
    if math.isinf(cost):
        return PointVerification((*failures, "the cost is too large for a double"), None, named, violation)
    return PointVerification(tuple(failures), cost, named, violation)


def _exact(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def _terms(polynomial: Polynomial, values: Sequence[fmpq]) -> list[fmpq]:
    terms = polynomial.terms.items()
    return [math.prod((values[number] for number in monomial), start=_exact(value)) for monomial, value in terms]


def _rounded(value: fmpq) -> float:
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
