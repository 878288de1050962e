"""Minimizing out, in exact arithmetic, the variables that occur only in one square."""

import itertools
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.programs.polynomials import Monomial, times
from polyopt_mcn.programs.program import FREE

_MOST_PRODUCTS = 20_000
"""Of two terms."""


def with_squares_completed(program: PolynomialProgram) -> PolynomialProgram | None:
    """A program with the same optimum, where some variables are minimized out exactly. None if there are none.

    A variable y that is in no constraint, and in the objective as a y^2 + b(x) y with a > 0, leaves -b(x)^2 / 4a. In
    Rosenbrock's function such terms cancel exactly, which no Gram matrix in doubles can show.
    """
    constrained = {number for number, ends in enumerate(program.bounds) if ends != FREE}
    constrained.update(*(row.polynomial.support for row in program.constraints))
    terms = defaultdict(Fraction, {term: Fraction(value) for term, value in program.objective.terms.items()})
    products = 0
    while products < _MOST_PRODUCTS and (number := _next_square(terms, constrained)) is not None:
        square = terms.pop((number, number))
        slope = {_without(term, number): terms.pop(term) for term in list(terms) if number in term}
        for (first, left), (second, right) in itertools.product(slope.items(), repeat=2):
            terms[times(first, second)] -= left * right / (4 * square)
        terms = defaultdict(Fraction, {term: value for term, value in terms.items() if value})
        products += len(slope) ** 2 + len(terms)
    objective = Polynomial({term: float(value) for term, value in terms.items()})
    return replace(program, objective=objective) if products or objective != program.objective else None


def _next_square(terms: dict[Monomial, Fraction], constrained: set[int]) -> int | None:
    counts, ruled_out = defaultdict[int, int](int), set(constrained)
    for term in terms:
        for number in term:
            counts[number] += 1
            if len(term) > 2 and term.count(number) > 1:
                ruled_out.add(number)
    squares = (number for number in counts.keys() - ruled_out if terms.get((number, number), 0) > 0)
    return min(
        (number for number in squares if counts[number] ** 2 < _MOST_PRODUCTS), key=counts.__getitem__, default=None
    )


def _without(term: Monomial, number: int) -> Monomial:
    return tuple(other for other in term if other != number)
