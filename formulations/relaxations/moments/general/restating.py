"""Programs that stand in for another: with cuts that its ranges imply, in quadratics alone, or within the tolerance."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from polyopt_mcn.programs import Constraint, Polynomial, PolynomialProgram
from polyopt_mcn.programs.polynomials import Monomial
from polyopt_mcn.programs.program import FEASIBILITY_TOLERANCE, FREE
from polyopt_mcn.programs.ranges import Range, implied_ranges, monomial_range

_ROOM = 1e-9
"""A range is widened by this fraction of its ends before they are multiplied out in doubles."""


def with_squares_bounded(program: PolynomialProgram) -> PolynomialProgram:
    """With (x - low)(high - x) >= 0 wherever no constraint has x^2. Linear bounds leave the highest moments free."""
    terms = set().union(*(row.polynomial.terms for row in program.constraints if row.polynomial.degree == 2))
    squares = ((number, number) for number in range(len(program.variables)))
    cuts = _mccormick_cuts(_ranges(program), (square for square in squares if square not in terms))
    return replace(program, constraints=(*program.constraints, *cuts))


def as_quadratic(program: PolynomialProgram) -> PolynomialProgram:
    """With more variables that each stand for a product of two, and McCormick's cuts on every product that occurs."""
    names, ranges, definitions = list(program.variables), _ranges(program), []
    numbers: dict[Monomial, int] = {(number,): number for number in range(len(names))}

    def halved(monomial: Monomial) -> Monomial:
        is_square = monomial[::2] == monomial[1::2]
        halves = (monomial[::2],) * 2 if is_square else (monomial[: len(monomial) // 2], monomial[len(monomial) // 2 :])
        return tuple(sorted(map(standing_for, halves))) if len(monomial) > 2 else monomial

    def standing_for(monomial: Monomial) -> int:
        if monomial not in numbers:
            product = halved(monomial)
            numbers[monomial] = len(names)
            definitions.append(Constraint(Polynomial({(len(names),): 1.0, product: -1.0}), 0.0, 0.0))
            names.append("[" + " ".join(program.variables[number] for number in monomial) + "]")
            ranges.append(monomial_range(monomial, ranges))
        return numbers[monomial]

    def quadratic(polynomial: Polynomial) -> Polynomial:
        return Polynomial({halved(term): value for term, value in polynomial.terms.items()})

    objective = quadratic(program.objective)
    rows = [replace(row, polynomial=quadratic(row.polynomial)) for row in program.constraints] + definitions
    terms = itertools.chain(objective.terms, *(row.polynomial.terms for row in rows))
    products = {term for term in terms if len(term) == 2}
    products |= {(number, number) for number in itertools.chain(*products)}
    return replace(
        program,
        variables=tuple(names),
        objective=objective,
        constraints=(*rows, *_mccormick_cuts(ranges, sorted(products))),
        bounds=(*program.bounds, *[FREE] * len(definitions)),
    )


def within_tolerance(program: PolynomialProgram) -> PolynomialProgram:
    """A program that has every point which passes verification. A constraint with unbounded terms is left out."""
    ranges, rows = _ranges(program, tolerant=True), []
    for row in program.constraints:
        sizes = [
            abs(value * end) for term, value in row.polynomial.terms.items() for end in monomial_range(term, ranges)
        ]
        ends = [abs(end) for end in (row.lower, row.upper) if math.isfinite(end)]
        if math.isfinite(slack := FEASIBILITY_TOLERANCE * max(1.0, *sizes, *ends)):
            rows.append(replace(row, lower=row.lower - slack, upper=row.upper + slack))
    return replace(program, constraints=tuple(rows), bounds=tuple(ranges))


def _ranges(program: PolynomialProgram, *, tolerant: bool = False) -> list[Range]:
    lower, upper = implied_ranges(program, tolerant=tolerant)
    if (lower > upper).any():
        return [FREE] * len(lower)
    return list(zip((lower - _ROOM * np.abs(lower)).tolist(), (upper + _ROOM * np.abs(upper)).tolist(), strict=True))


def _mccormick_cuts(ranges: list[Range], products: Iterable[Monomial]) -> Iterator[Constraint]:
    """The products of two variables' distances to the ends of their ranges."""

    def distances(number: int) -> list[Polynomial]:
        ends = zip((1, -1), ranges[number], strict=True)
        return [(Polynomial.variable(number) - end) * sign for sign, end in ends if math.isfinite(end)]

    for first, second in products:
        pairs = itertools.product(distances(first), distances(second))
        for left, right in itertools.combinations(distances(first), 2) if first == second else pairs:
            product = left * right
            # The constant's rounding must not cut off a point at which one distance is zero.
            yield Constraint(product, -1e-15 * abs(product.constant))
