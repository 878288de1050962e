"""A program in a solver's own variables and operators."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from polyopt_mcn.programs import Constraint, Polynomial, PolynomialProgram
from polyopt_mcn.programs.poema import numbered_names
from polyopt_mcn.programs.polynomials import Monomial, times
from polyopt_mcn.programs.program import FREE

from ..deadlines import require_time

Row = tuple[Any, float, float]
"""An expression with its lower and its upper end."""


def stated(
    program: PolynomialProgram,
    variables: Sequence[Any],
    total: Callable[[Iterable[Any]], Any],
    deadline: float = math.inf,
) -> tuple[Any, list[Row]]:
    """The objective and the constraints, with the solver's own sum. Raises OutOfTimeError."""

    def expression(polynomial: Polynomial) -> Any:
        require_time(deadline)
        # A constant alone would be a number to the solver, and no expression.
        return total([*map(term, polynomial.terms.items()), *([] if polynomial.degree else [0.0 * variables[0]])])

    def term(item: tuple[Monomial, float]) -> Any:
        powers = Counter(item[0]).items()
        return math.prod(
            (variables[number] ** power if power > 1 else variables[number] for number, power in powers),
            start=float(item[1]),
        )

    rows = [row for row in program.constraints if row.polynomial.degree and (row.lower, row.upper) != FREE]
    ends = [(row.lower - row.polynomial.constant, row.upper - row.polynomial.constant) for row in rows]
    bodies = [expression(row.polynomial - row.polynomial.constant) for row in rows]
    return expression(program.objective), [(body, *pair) for body, pair in zip(bodies, ends, strict=True)]


def one_sided(rows: list[Row]) -> tuple[list[Any], list[Any]]:
    """For a solver that takes no ranges: the expressions that must be zero, and those that must not be positive."""
    upper = [row - high for row, low, high in rows if low != high < math.inf]
    lower = [low - row for row, low, high in rows if -math.inf < low != high]
    return [row - low for row, low, high in rows if low == high], upper + lower


def quadratic(program: PolynomialProgram) -> PolynomialProgram:
    """For a solver that takes no higher degree: the program with more variables at its end, each a product of two."""
    if program.degree <= 2:
        return program
    numbers: dict[Monomial, int] = {(number,): number for number in range(len(program.variables))}
    definitions = []

    def halves(monomial: Monomial) -> Monomial:
        # Taking every other factor turns an even power into a square.
        return monomial if len(monomial) <= 2 else times((number_for(monomial[::2]),), (number_for(monomial[1::2]),))

    def number_for(monomial: Monomial) -> int:
        if monomial not in numbers:
            product = halves(monomial)
            numbers[monomial] = len(numbers)
            definitions.append(Constraint(Polynomial({product: 1.0, (numbers[monomial],): -1.0}), 0.0, 0.0))
        return numbers[monomial]

    def lowered(polynomial: Polynomial) -> Polynomial:
        return Polynomial({halves(monomial): value for monomial, value in polynomial.terms.items()})

    objective = lowered(program.objective)
    rows = [replace(row, polynomial=lowered(row.polynomial)) for row in program.constraints]
    bounds = program.bounds + (FREE,) * len(definitions)
    return PolynomialProgram(numbered_names(len(numbers)), objective, (*rows, *definitions), bounds)
