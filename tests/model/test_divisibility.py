"""The rows that say whether the kept poles divide a polynomial, against 50 digits."""

import mpmath
import numpy as np
import pytest

from polyopt_mcn.model.divisibility import basis_error, remainder_basis


def exact_rows(real, pair, length):
    """Orthonormal rows that span the modes of the poles as written."""
    modes = [[mpmath.mpf(repr(real)) ** -k for k in range(length)]]
    if pair:
        pole = mpmath.mpc(repr(pair.real), repr(pair.imag))
        modes += [[part(pole**-k) for k in range(length)] for part in (mpmath.re, mpmath.im)]
    rows = []
    for mode in map(mpmath.matrix, modes):
        rest = mode - sum((mpmath.fdot(row, mode) * row for row in rows), 0 * mode)
        rows.append(rest / mpmath.norm(rest))
    return rows


@pytest.mark.parametrize(
    ("real", "pair", "length"),
    [(1.660788, 0.3 + 0.4j, 96), (1.001, 1 + 0.5j, 200), (0.9, None, 150), (-1.0003, None, 400), (0.99, None, 300)],
)
def test_the_rows_lie_within_their_stated_error_of_the_true_modes(real, pair, length):
    poles = np.array([real, pair, pair.conjugate()] if pair else [real], dtype=complex)
    with mpmath.workdps(50):
        exact = exact_rows(real, pair, length)
        for row in map(mpmath.matrix, remainder_basis(poles, length).tolist()):
            miss = row - sum((mpmath.fdot(true, row) * true for true in exact), 0 * row)
            assert mpmath.norm(miss) <= basis_error(poles, length) < 1e-12
