"""Taking out of a relaxation what forces its Gram matrices to be singular, so that they can absorb a residual."""

import copy
import itertools
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np

from polyopt_mcn.programs import Polynomial, PolynomialProgram
from polyopt_mcn.programs.polynomials import Monomial, times
from polyopt_mcn.programs.program import FREE

from ..hierarchy import Level

_MOST_PRODUCTS = 20_000
"""Of two terms in exact arithmetic, in completing squares."""


def without_zero_rows(level: Level) -> Level:
    """The level without the rows that are zero in every Gram matrix. Its value is the same.

    Where a monomial occurs only on diagonals, and with one sign, nothing can cancel it, so those rows are zero. Without
    constraints, repeating this leaves no more of the basis than half the objective's Newton polytope.
    """
    entries = level.entries_of((block.factor, block.basis) for block in level.blocks)
    ends = np.cumsum([0, *(len(block.basis) for block in level.blocks)])
    spans = [np.arange(start, end) for start, end in itertools.pairwise(ends)]
    rows = np.concatenate([np.repeat(span, len(span)) for span in spans])
    columns = np.concatenate([np.tile(span, len(span)) for span in spans])
    can_cancel = level.objective != 0
    can_cancel[0] = can_cancel[level.equalities.indices] = True
    is_kept, positive, negative = np.ones(ends[-1], dtype=bool), (entries > 0) * 1.0, (entries < 0) * 1.0
    while True:
        is_live = is_kept[rows] & is_kept[columns]
        has_both_signs = (positive.T @ is_live > 0) & (negative.T @ is_live > 0)
        is_off_diagonal = abs(entries).T @ (is_live & (rows != columns)) > 0
        is_zero = is_live & (abs(entries) @ ~(can_cancel | has_both_signs | is_off_diagonal) > 0)
        if not is_zero.any():
            break
        is_kept[rows[is_zero]] = False
    if is_kept.all():
        return level
    reduced = copy.copy(level)
    bases = (
        list(itertools.compress(block.basis, is_kept[span])) for block, span in zip(level.blocks, spans, strict=True)
    )
    reduced.blocks = [
        level.block(block.factor, basis) for block, basis in zip(level.blocks, bases, strict=True) if basis
    ]
    return reduced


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
