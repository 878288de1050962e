"""Linear algebra on vectors of polynomials. It stands apart because SciPy's sparse matrices are slow to import."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..model.series import Array
from .polynomials import Monomial, Polynomial, times


def coefficients(polynomials: Sequence[Polynomial]) -> tuple[sparse.csr_array, list[Monomial]]:
    """A row for each polynomial, and the monomials that the columns stand for."""
    columns: dict[Monomial, int] = {}
    places = [columns.setdefault(monomial, len(columns)) for row in polynomials for monomial in row.terms]
    values = [value for row in polynomials for value in row.terms.values()]
    starts = np.cumsum([0, *(len(row.terms) for row in polynomials)])
    shape = len(polynomials), len(columns)
    matrix = sparse.csr_array((np.array(values, dtype=float), np.array(places, dtype=int), starts), shape=shape)
    return matrix, list(columns)


def combined(matrix: Array | sparse.sparray, polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    """The matrix times a vector of polynomials."""
    rows, monomials = coefficients(polynomials)
    product = sparse.csr_array(matrix) @ rows
    keys, values = [monomials[place] for place in product.indices], product.data.tolist()
    return [
        Polynomial(dict(zip(keys[start:end], values[start:end], strict=True)))
        for start, end in zip(product.indptr[:-1], product.indptr[1:], strict=True)
    ]


def sum_of_products(first: Sequence[Polynomial], second: Sequence[Polynomial]) -> Polynomial:
    """The inner product of two vectors of polynomials."""
    (left, on_left), (right, on_right) = coefficients(first), coefficients(second)
    gram = (left.T @ right).tocoo()
    terms: defaultdict[Monomial, float] = defaultdict(float)
    for row, column, value in zip(gram.row.tolist(), gram.col.tolist(), gram.data.tolist(), strict=True):
        terms[times(on_left[row], on_right[column])] += value
    return Polynomial(terms)


def sum_of_squares(polynomials: Sequence[Polynomial]) -> Polynomial:
    """The sum of the polynomials' squares."""
    return sum_of_products(polynomials, polynomials)
