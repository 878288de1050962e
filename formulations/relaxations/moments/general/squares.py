"""Minimizing out, in exact arithmetic, the variables that occur only in one square.

A variable y that is in no constraint, and in the objective as a y^2 + b(x) y with a > 0, leaves -b(x)^2 / 4a. In
Rosenbrock's function such terms cancel exactly, which no Gram matrix in doubles can show.
"""

import itertools
from collections import Counter
from collections.abc import Mapping, Set
from fractions import Fraction

from polyopt_mcn.programs.polynomials import Monomial, times

_MOST_PRODUCTS = 20_000
"""Of two terms, which bounds the work."""


def with_squares_completed(objective: Mapping[Monomial, Fraction], free: Set[int]) -> dict[Monomial, Fraction]:
    """An objective with the same least value over the `free` variables, without some of them."""
    terms, products = {term: value for term, value in objective.items() if value}, 0
    while products < _MOST_PRODUCTS and (number := next_square(terms, free)) is not None:
        square = terms.pop((number, number))
        holding = [term for term in terms if number in term]
        slope = {tuple(other for other in term if other != number): terms.pop(term) for term in holding}
        for (first, left), (second, right) in itertools.product(slope.items(), repeat=2):
            product = times(first, second)
            terms[product] = terms.get(product, 0) - left * right / (4 * square)
        terms = {term: value for term, value in terms.items() if value}
        products += len(slope) ** 2 + len(terms)
    return terms


def next_square(terms: Mapping[Monomial, Fraction | float], free: Set[int]) -> int | None:
    """The variable in the fewest terms among those that can be minimized out, if there are any."""
    counts = Counter(itertools.chain(*terms))
    ruled_out = {number for term in terms if len(term) > 2 for number in term if term.count(number) > 1}
    squares = (number for number in free - ruled_out if terms.get((number, number), 0) > 0)
    return min(
        (number for number in squares if counts[number] ** 2 < _MOST_PRODUCTS), key=counts.__getitem__, default=None
    )
